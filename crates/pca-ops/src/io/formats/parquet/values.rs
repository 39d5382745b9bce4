//! What a column's stored values mean.

use half::f16;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::record::Field;
use parquet::schema::types::ColumnDescPtr;

use crate::io::text::decode;

#[derive(Clone, Copy, PartialEq)]
pub enum Meaning {
    Single,
    Double,
    Half,
    Signed,
    Unsigned,
    /// An integer, over ten to this power.
    Decimal(i32),
    Boolean,
    Text,
    /// Days since 1970.
    Date,
    /// So many steps a second since then.
    Timestamp(i64),
    /// A time of day, as its number of steps.
    Time,
    /// Bytes such as an image's, or a map or a nesting other than one list.
    Other,
}

pub struct Column {
    pub name: String,
    /// That of the table's column, of which this may be a field.
    pub outermost: String,
    pub meaning: Meaning,
    pub is_list: bool,
    /// The definition level of a value that is there, and the least of a place in a list.
    pub present: i16,
    pub in_list: i16,
}

impl Column {
    pub fn new(leaf: &ColumnDescPtr) -> Self {
        let is_list = leaf.max_rep_level() == 1;
        // A list's leaf is named `NAME.list.element`.
        let parts = leaf.path().parts();
        let own = if is_list { &parts[..parts.len().saturating_sub(2).max(1)] } else { parts };
        let is_of_a_map = is_list && parts.iter().skip(1).any(|part| part == "key_value");
        Self {
            name: own.join("."),
            outermost: parts.first().cloned().unwrap_or_default(),
            meaning: if leaf.max_rep_level() > 1 || is_of_a_map { Meaning::Other } else { meaning(leaf) },
            is_list,
            present: leaf.max_def_level(),
            in_list: leaf.repeated_ancestor_def_level(),
        }
    }

    pub fn is_numeric(&self) -> bool {
        use Meaning::*;
        matches!(self.meaning, Single | Double | Half | Signed | Unsigned | Decimal(_))
    }

    pub fn is_single(&self) -> bool {
        self.meaning == Meaning::Single
    }

    pub fn is_fractional(&self) -> bool {
        self.is_numeric() && !matches!(self.meaning, Meaning::Signed | Meaning::Unsigned)
    }
}

fn meaning(leaf: &ColumnDescPtr) -> Meaning {
    use ConvertedType as Converted;
    match (leaf.physical_type(), leaf.logical_type_ref(), leaf.converted_type()) {
        (Type::BOOLEAN, ..) => Meaning::Boolean,
        (Type::FLOAT, ..) => Meaning::Single,
        (Type::DOUBLE, ..) => Meaning::Double,
        (Type::INT96, ..) => Meaning::Timestamp(1_000_000),
        (_, Some(LogicalType::Unknown), _) => Meaning::Other,
        (_, Some(LogicalType::Float16), _) => Meaning::Half,
        (_, _, Converted::DECIMAL) => Meaning::Decimal(leaf.type_scale()),
        (_, _, Converted::UTF8 | Converted::ENUM | Converted::JSON) => Meaning::Text,
        (Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY, ..) => Meaning::Other,
        (_, Some(LogicalType::Timestamp(kind)), _) => Meaning::Timestamp(match kind.unit {
            TimeUnit::MILLIS => 1_000,
            TimeUnit::MICROS => 1_000_000,
            TimeUnit::NANOS => 1_000_000_000,
        }),
        (_, _, Converted::TIMESTAMP_MILLIS) => Meaning::Timestamp(1_000),
        (_, _, Converted::TIMESTAMP_MICROS) => Meaning::Timestamp(1_000_000),
        (_, Some(LogicalType::Time(_)), _) | (_, _, Converted::TIME_MILLIS | Converted::TIME_MICROS) => Meaning::Time,
        (_, _, Converted::DATE) => Meaning::Date,
        (_, _, Converted::UINT_8 | Converted::UINT_16 | Converted::UINT_32 | Converted::UINT_64) => Meaning::Unsigned,
        _ => Meaning::Signed,
    }
}

/// A value as it is stored. The integers come with their bits read both ways.
#[derive(Clone, Copy)]
pub enum Value<'a> {
    Real(f64),
    Integer(i64, u64),
    Bytes(&'a [u8]),
}

impl Meaning {
    #[inline(always)]
    pub fn number(self, value: Value<'_>) -> f64 {
        let number = match (self, value) {
            (_, Value::Real(number)) => return number,
            (Self::Unsigned, Value::Integer(_, unsigned)) => unsigned as f64,
            (_, Value::Integer(signed, _)) => signed as f64,
            (Self::Half, Value::Bytes(bytes)) => {
                bytes.try_into().map_or(f64::NAN, |bytes| f16::from_le_bytes(bytes).into())
            }
            (_, Value::Bytes(bytes)) => big_integer(bytes),
        };
        if let Self::Decimal(scale) = self { number / 10_f64.powi(scale) } else { number }
    }

    pub fn text(self, value: Value<'_>) -> String {
        /// The days from 1970 to the years 1 and 10000, beyond which dates are left as numbers.
        const DAYS: std::ops::Range<i64> = -719_162..2_932_897;
        match (self, value) {
            (Self::Text, Value::Bytes(bytes)) => decode(bytes).into_owned(),
            (Self::Boolean, Value::Integer(flag, _)) => if flag == 0 { "False" } else { "True" }.into(),
            (Self::Date, Value::Integer(days, _)) if DAYS.contains(&days) => Field::Date(days as i32).to_string(),
            (Self::Timestamp(steps), Value::Integer(time, _)) if DAYS.contains(&(time / steps).div_euclid(86_400)) => {
                let micros = (i128::from(time) * 1_000_000 / i128::from(steps)) as i64;
                Field::TimestampMicros(micros)
                    .to_string()
                    .trim_end_matches(" +00:00")
                    .trim_end_matches(".000000")
                    .into()
            }
            (Self::Unsigned, Value::Integer(_, unsigned)) => unsigned.to_string(),
            (Self::Decimal(_), _) => self.number(value).to_string(),
            (_, Value::Integer(signed, _)) => signed.to_string(),
            (Self::Single | Self::Half, _) => (self.number(value) as f32).to_string(),
            _ => self.number(value).to_string(),
        }
    }
}

/// In two's complement, with the highest byte first.
fn big_integer(bytes: &[u8]) -> f64 {
    let is_negative = bytes.first().is_some_and(|&first| first >= 0x80);
    let magnitude =
        bytes.iter().fold(0.0, |high, &byte| 256.0 * high + f64::from(if is_negative { !byte } else { byte }));
    if is_negative { -(magnitude + 1.0) } else { magnitude }
}
