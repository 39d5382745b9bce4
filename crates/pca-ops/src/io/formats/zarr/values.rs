//! Zarr's data types, its fill values and its attributes.

use std::collections::HashMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;

use crate::io::formats::arrays::{Attribute, NumberType, joined_letters};
use crate::npy::{Dtype, Kind};

#[derive(Clone, Copy, PartialEq)]
pub enum Values {
    Numbers(Dtype),
    /// Dates or durations, as counts of their unit. They are no data.
    Times(Dtype),
    /// Texts of so many bytes.
    Bytes(usize),
    /// Texts of so many characters in UTF-32, and whether the highest byte comes first.
    Wide(usize, bool),
    /// Texts of any length.
    Strings,
}

impl Values {
    /// From NumPy's name for the type, as version 2 has it.
    pub fn of_numpy(name: &str) -> Option<Self> {
        let is_big_endian = name.starts_with('>');
        let rest = name.strip_prefix(['<', '>', '|'])?;
        let length = || rest[1..].parse::<u32>().ok().filter(|&length| length > 0).map(|length| length as usize);
        match rest.chars().next()? {
            'O' => Some(Self::Strings),
            'S' => length().map(Self::Bytes),
            'U' => length().map(|length| Self::Wide(length, is_big_endian)),
            'M' | 'm' => Dtype::new(Kind::Signed, 8, is_big_endian).map(Self::Times),
            _ => Dtype::parse(name).map(Self::Numbers),
        }
    }

    /// From version 3's name and configuration.
    pub fn of_name(name: &str, configuration: &Value, is_big_endian: bool) -> Option<Self> {
        let length = configuration["length_bytes"].as_u64().filter(|length| (1..1 << 32).contains(length));
        let length = length.map(|length| length as usize);
        let (letters, bits) = name.split_at(name.trim_end_matches(|c: char| c.is_ascii_digit()).len());
        let kind = match letters {
            "string" | "variable_length_utf" => return Some(Self::Strings),
            "null_terminated_bytes" => return length.map(Self::Bytes),
            "fixed_length_utf" => return length.map(|bytes| Self::Wide(bytes.div_ceil(4), is_big_endian)),
            "numpy.datetime" | "numpy.timedelta" => return Dtype::new(Kind::Signed, 8, is_big_endian).map(Self::Times),
            "bool" => return Dtype::new(Kind::Bool, 1, false).map(Self::Numbers),
            "int" => Kind::Signed,
            "uint" => Kind::Unsigned,
            "float" => Kind::Float,
            "bfloat" => Kind::BrainFloat,
            "complex" => Kind::Complex,
            _ => return None,
        };
        let bits: usize = bits.parse().ok().filter(|bits| bits % 8 == 0)?;
        Dtype::new(kind, bits / 8, is_big_endian).map(Self::Numbers)
    }

    /// The bytes of a value, unless they vary.
    pub fn size(self) -> Option<usize> {
        match self {
            Self::Numbers(dtype) | Self::Times(dtype) => Some(dtype.size),
            Self::Bytes(length) => Some(length),
            Self::Wide(length, _) => Some(4 * length),
            Self::Strings => None,
        }
    }

    /// Of values of a fixed size.
    pub fn texts(self, bytes: &[u8]) -> Vec<String> {
        let each = bytes.chunks(self.size().unwrap_or(1));
        match self {
            Self::Numbers(Dtype { kind: Kind::Bool, .. }) => {
                each.map(|flag| if flag[0] == 0 { "False" } else { "True" }.into()).collect()
            }
            Self::Numbers(dtype) | Self::Times(dtype) => each.map(|value| dtype.text(value)).collect(),
            Self::Wide(_, is_big_endian) => {
                let code = if is_big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
                let letter = |bytes: &[u8; 4]| char::from_u32(code(*bytes)).unwrap_or(char::REPLACEMENT_CHARACTER);
                each.map(|text| text.as_chunks().0.iter().map(letter).take_while(|&c| c != '\0').collect()).collect()
            }
            Self::Bytes(_) | Self::Strings => joined_letters(bytes, self.size().unwrap_or(1)),
        }
    }
}

/// A number, or the word for one that JSON lacks.
pub fn number(value: &Value) -> Option<f64> {
    match value {
        Value::Bool(flag) => Some(u8::from(*flag).into()),
        Value::String(word) => ["NaN", "Infinity", "-Infinity"].contains(&word.as_str()).then(|| word.parse().ok())?,
        _ => value.as_f64(),
    }
}

/// The stored bytes of a fill value. Without one, zarr-python gives zeros.
pub fn fill_bytes(fill: &Value, dtype: Dtype) -> Option<Vec<u8>> {
    match (dtype.kind, fill) {
        (_, Value::Null) => Some(vec![0; dtype.size]),
        (Kind::Complex, _) => {
            let part = Dtype::new(Kind::Float, dtype.size / 2, dtype.is_big_endian())?;
            let (real, imaginary) = if fill.is_array() { (&fill[0], &fill[1]) } else { (fill, &Value::Null) };
            Some([fill_bytes(real, part)?, fill_bytes(imaginary, part)?].concat())
        }
        (_, Value::String(bits)) if bits.starts_with("0x") => {
            Some(dtype.encode_integer(u64::from_str_radix(&bits[2..], 16).ok()?.into()))
        }
        (Kind::Float | Kind::BrainFloat, _) => {
            let number = number(fill)?;
            let bits = match (dtype.kind, dtype.size) {
                (Kind::BrainFloat, _) => half::bf16::from_f64(number).to_bits().into(),
                (_, 2) => half::f16::from_f64(number).to_bits().into(),
                (_, 4) => (number as f32).to_bits().into(),
                _ => number.to_bits(),
            };
            Some(dtype.encode_integer(bits.into()))
        }
        _ => {
            let exact = fill.as_i64().map(i128::from).or(fill.as_u64().map(i128::from));
            Some(dtype.encode_integer(exact.or(number(fill).map(|number| number as i128))?))
        }
    }
}

pub fn attributes(all: &Value) -> HashMap<String, Attribute> {
    let convert = |(name, value): (&String, &Value)| Some((name.clone(), attribute(name, value)?));
    all.as_object().into_iter().flatten().filter_map(convert).collect()
}

fn attribute(name: &str, value: &Value) -> Option<Attribute> {
    let list = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    if let Some(numbers) = list.iter().map(number).collect() {
        let are_integers = list.iter().all(|number| number.is_i64() || number.is_u64());
        return Some(Attribute::Numbers(numbers, if are_integers { NumberType::Integer } else { NumberType::Double }));
    }
    let text = list.iter().map(Value::as_str).collect::<Option<Vec<_>>>()?.join(" ");
    // In version 3, xarray writes the eight bytes of a float's fill value in Base64.
    let bytes = BASE64_STANDARD.decode(&text).ok().filter(|_| name == "_FillValue");
    Some(match bytes.and_then(|bytes| bytes.try_into().ok()) {
        Some(bytes) => Attribute::Numbers(vec![f64::from_le_bytes(bytes)], NumberType::Double),
        None => Attribute::Text(text),
    })
}
