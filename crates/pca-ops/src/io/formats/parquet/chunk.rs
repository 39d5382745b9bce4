//! One column of one row group, a batch of rows at a time.

use std::path::Path;

use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result as Outcome};

use super::library::call;
use super::values::{Column, Value};
use crate::base::Result;

pub struct Chunk<'a> {
    reader: ColumnReader,
    column: &'a Column,
    name: &'a Path,
    levels: Levels,
}

/// For each place of the last batch, how much of it is defined, and 0 if it begins a row.
#[derive(Default)]
struct Levels {
    definition: Vec<i16>,
    repetition: Vec<i16>,
}

/// Evaluates `$body` with `$reader` as the typed reader, and `$value` as what turns its values into a [`Value`].
macro_rules! with_reader {
    ($any:expr, $reader:ident, $value:ident => $body:expr) => {
        with_reader!(@ $any, $reader, $value, $body,
            BoolColumnReader bool: |flag| Value::Integer((*flag).into(), (*flag).into()),
            Int32ColumnReader i32: |number| Value::Integer((*number).into(), number.cast_unsigned().into()),
            Int64ColumnReader i64: |number| Value::Integer(*number, number.cast_unsigned()),
            Int96ColumnReader parquet::data_type::Int96: |time| Value::Integer(time.to_micros(), 0),
            FloatColumnReader f32: |number| Value::Real((*number).into()),
            DoubleColumnReader f64: |number| Value::Real(*number),
            ByteArrayColumnReader parquet::data_type::ByteArray: |bytes| Value::Bytes(bytes.data()),
            FixedLenByteArrayColumnReader parquet::data_type::FixedLenByteArray: |bytes| Value::Bytes(bytes.data()))
    };
    (@ $any:expr, $reader:ident, $value:ident, $body:expr, $($kind:ident $type:ty: |$stored:ident| $convert:expr),*) => {
        match $any {$(
            ColumnReader::$kind($reader) => {
                #[inline(always)]
                #[allow(dead_code)]
                fn $value($stored: &$type) -> Value<'_> {
                    $convert
                }
                $body
            }
        )*}
    };
}

fn too_short() -> ParquetError {
    ParquetError::General("a column has fewer rows than its row group".into())
}

impl Levels {
    /// The values that are there, of the next `rows`.
    fn read<D: DataType>(&mut self, reader: &mut ColumnReaderImpl<D>, rows: usize) -> Outcome<Vec<D::T>> {
        let mut values = Vec::new();
        self.definition.clear();
        self.repetition.clear();
        let (found, ..) =
            reader.read_records(rows, Some(&mut self.definition), Some(&mut self.repetition), &mut values)?;
        if found == rows { Ok(values) } else { Err(too_short()) }
    }

    /// Puts `absent` among the `values` that are there, at each place that has none.
    fn spread<V: Clone>(&self, column: &Column, values: &mut Vec<V>, absent: V) {
        if self.definition.len() > values.len() {
            let mut present = std::mem::take(values).into_iter();
            let places = self.definition.iter().filter(|&&level| !column.is_list || level >= column.in_list);
            let value = |&level: &i16| if level == column.present { present.next() } else { None };
            values.extend(places.map(value).map(|value| value.unwrap_or_else(|| absent.clone())));
        }
    }
}

impl<'a> Chunk<'a> {
    /// Passes over so many `rows`.
    pub fn new(mut reader: ColumnReader, column: &'a Column, name: &'a Path, rows: usize) -> Result<Self> {
        call(name, || {
            with_reader!(&mut reader, reader, _value => match reader.skip_records(rows)? == rows {
                true => Ok(()),
                false => Err(too_short()),
            })
        })?;
        Ok(Self { reader, column, name, levels: Levels::default() })
    }

    /// Replaces `out` by the values of the next `rows`, with NaN for a null.
    pub fn numbers(&mut self, rows: usize, out: &mut Vec<f64>) -> Result<()> {
        let Self { reader, column, name, levels } = self;
        let meaning = column.meaning;
        out.clear();
        call(name, || {
            with_reader!(reader, reader, value => {
                out.extend(levels.read(reader, rows)?.iter().map(|stored| meaning.number(value(stored))));
                levels.spread(column, out, f64::NAN);
                if column.is_list || out.len() == rows { Ok(()) } else { Err(too_short()) }
            })
        })
    }

    /// The same for a column of lists. Returns the length of each, and `None` for a row that has no list or an empty one.
    pub fn lists(&mut self, rows: usize, out: &mut Vec<f64>) -> Result<Vec<Option<usize>>> {
        self.numbers(rows, out)?;
        let Levels { definition, repetition } = &self.levels;
        let (mut lengths, mut start) = (Vec::with_capacity(rows), 0);
        while let Some(&level) = definition.get(start) {
            let places = 1 + first_zero(repetition.get(start + 1..).unwrap_or_default());
            lengths.push((level >= self.column.in_list).then_some(places));
            start += places;
        }
        let fits = lengths.len() == rows && lengths.iter().flatten().sum::<usize>() == out.len();
        call(self.name, || if fits { Ok(lengths) } else { Err(too_short()) })
    }

    /// The values of the next `rows`, with nothing for a null.
    pub fn texts(&mut self, rows: usize) -> Result<Vec<String>> {
        let Self { reader, column, name, levels } = self;
        call(name, || {
            with_reader!(reader, reader, value => {
                let mut texts = levels.read(reader, rows)?.iter().map(|stored| column.meaning.text(value(stored))).collect();
                levels.spread(column, &mut texts, String::new());
                if texts.len() == rows { Ok(texts) } else { Err(too_short()) }
            })
        })
    }
}

/// The length, if there is none. Whole groups are passed over by vector instructions.
fn first_zero(levels: &[i16]) -> usize {
    const GROUP: usize = 32;
    let has_none = |group: &&[i16; GROUP]| group.iter().fold(true, |so_far, &level| so_far & (level != 0));
    let passed = GROUP * levels.as_chunks().0.iter().take_while(has_none).count();
    passed + levels[passed..].iter().take_while(|&&level| level != 0).count()
}
