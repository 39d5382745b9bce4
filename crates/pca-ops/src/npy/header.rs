//! The header of a `.npy` file, in versions 1, 2 and 3.

use std::io::{ErrorKind, Read};
use std::path::Path;

use super::dtype::{Dtype, Kind};
use crate::base::{Error, Result, Scalar};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

/// The longest header. A plain array's is about a hundred bytes.
const LONGEST: usize = 1 << 16;

const QUOTES: [char; 2] = ['\'', '"'];

/// What a header says.
#[derive(Clone, Debug)]
pub struct Header {
    pub(crate) dtype: Dtype,
    pub(crate) by_columns: bool,
    pub(crate) shape: Vec<usize>,
    /// The bytes of the header itself.
    #[cfg_attr(not(feature = "io"), allow(dead_code))]
    pub(crate) length: u64,
    /// The bytes of the values.
    pub(crate) data_length: u64,
}

/// The bytes that begin the `.npy` file of an array of this shape, which lies by rows.
pub fn header_bytes<T: Scalar>(shape: &[usize]) -> Vec<u8> {
    let sides: String = shape.iter().map(|side| format!("{side}, ")).collect();
    let text = format!("{{'descr': '{}', 'fortran_order': False, 'shape': ({sides}), }}", Dtype::name::<T>());
    let width = (10 + text.len() + 1).next_multiple_of(64) - 11;
    [MAGIC, &[1, 0], &(width as u16 + 1).to_le_bytes(), format!("{text:width$}\n").as_bytes()].concat()
}

impl Header {
    /// Reads up to the first value.
    pub fn read(source: &mut dyn Read, path: &Path) -> Result<Self> {
        let mut take = |count: usize| {
            let mut bytes = vec![0; count];
            source.read_exact(&mut bytes).map(|()| bytes).map_err(|error| match error.kind() {
                ErrorKind::UnexpectedEof => Error::format(path, "the file is cut short inside its .npy header"),
                _ => Error::io(path)(error),
            })
        };
        let start = take(8)?;
        if !start.starts_with(MAGIC) {
            return Err(Error::format(path, "it does not begin as a .npy file does"));
        }
        let width = match start[6] {
            1 => 2,
            2 | 3 => 4,
            version => {
                return Err(Error::format(path, format!(".npy version {version} is unknown: 1 to 3 can be read")));
            }
        };
        let length = take(width)?.iter().rev().fold(0, |length, &byte| length << 8 | usize::from(byte));
        if length > LONGEST {
            return Err(Error::format(path, format!("its .npy header claims {length} bytes; the limit is {LONGEST}")));
        }
        Self::parse(&String::from_utf8_lossy(&take(length)?), (8 + width + length) as u64)
            .map_err(|cause| Error::format(path, cause))
    }

    fn parse(text: &str, length: u64) -> Result<Self, String> {
        let damaged = || "its .npy header is damaged".to_string();
        if value_of("descr", text).is_some_and(|types| types.starts_with('[')) {
            return Err("it holds records with named fields: save a plain array of numbers".into());
        }
        let (Some(name), Some(by_columns), Some(sides)) = (
            value_of("descr", text).and_then(string),
            value_of("fortran_order", text).and_then(truth),
            value_of("shape", text).and_then(integers),
        ) else {
            return Err(damaged());
        };
        let dtype = Dtype::parse(name).ok_or_else(|| {
            format!("its values have the type {name:?}: booleans, integers, floats of 16 to 64 bits and complex numbers can be read")
        })?;
        let overflow = || "the shape in its .npy header is negative or overflows".to_string();
        let side = |side: &&str| side.parse::<isize>().ok()?.try_into().ok();
        let shape: Vec<usize> = sides.iter().map(side).collect::<Option<_>>().ok_or_else(overflow)?;
        let data_length = shape
            .iter()
            .try_fold(dtype.size as i64, |bytes, &side| bytes.checked_mul(side as i64))
            .ok_or_else(overflow)?;
        Ok(Self { dtype, by_columns, shape, length, data_length: data_length as u64 })
    }

    /// The rows and columns. A vector is one column.
    pub(crate) fn matrix_shape(&self, path: &Path) -> Result<(usize, usize)> {
        match self.shape[..] {
            _ if self.dtype.kind == Kind::Text => Err(Error::format(path, "it holds text, not numbers")),
            [rows] => Ok((rows, 1)),
            [rows, columns] => Ok((rows, columns)),
            _ => {
                Err(Error::format(path, format!("the array has shape {:?}: reshape it to rows × columns", self.shape)))
            }
        }
    }

    /// Checks the number of bytes that follow the header.
    pub(crate) fn check_length(&self, found: u64, path: &Path) -> Result<()> {
        let fault = match found.cmp(&self.data_length) {
            std::cmp::Ordering::Equal => return Ok(()),
            std::cmp::Ordering::Less => "the file is cut short",
            std::cmp::Ordering::Greater => "the file goes on after its array",
        };
        Err(Error::format(
            path,
            format!("{fault}: shape {:?} takes {} bytes, and there are {found}", self.shape, self.data_length),
        ))
    }
}

/// What follows the `key` in a Python dictionary that has it once.
fn value_of<'a>(key: &str, dictionary: &'a str) -> Option<&'a str> {
    let fields = dictionary.trim().strip_prefix('{')?.strip_suffix('}')?;
    let mut values = fields.match_indices(key).filter_map(|(at, _)| {
        let quote = fields[..at].chars().next_back().filter(|letter| QUOTES.contains(letter))?;
        fields[at + key.len()..].strip_prefix(quote)?.trim_start().strip_prefix(':')
    });
    values.next().filter(|_| values.next().is_none()).map(str::trim_start)
}

/// The string that `text` begins with.
fn string(text: &str) -> Option<&str> {
    let quote = text.chars().next().filter(|letter| QUOTES.contains(letter))?;
    Some(text[1..].split_once(quote)?.0)
}

/// The boolean that `text` begins with.
fn truth(text: &str) -> Option<bool> {
    match text.split(',').next()?.trim() {
        "True" => Some(true),
        "False" => Some(false),
        _ => None,
    }
}

/// The digits, with any sign, of each integer in the tuple that `text` begins with. Python 2 wrote long ones as `3L`.
fn integers(text: &str) -> Option<Vec<&str>> {
    fn integer(item: &str) -> Option<&str> {
        let signed = item.trim().trim_end_matches('L');
        let digits = signed.strip_prefix('-').unwrap_or(signed);
        (!digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())).then_some(signed)
    }
    text.strip_prefix('(')?.split_once(')')?.0.trim().split_terminator(',').map(integer).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_dictionary_is_read_however_its_writer_spaces_and_orders_it() {
        for (text, by_columns, shape) in [
            ("{'descr': '<f8', 'fortran_order': False, 'shape': (3, 4), }   \n", false, &[3, 4][..]),
            ("{'descr':'<f8','fortran_order':True,'shape':(3,4)}", true, &[3, 4]),
            ("{\"shape\" : ( 3L , 4L , ), \"descr\": \"<f8\", \"fortran_order\": True }", true, &[3, 4]),
            ("{u'descr': '<f8', 'fortran_order': False, 'shape': (7,), 'shaped': 1}", false, &[7]),
            ("{'descr': '<f8', 'fortran_order': False, 'shape': (), }", false, &[]),
        ] {
            let header = Header::parse(text, 0).unwrap();
            assert_eq!((header.by_columns, &header.shape[..], header.dtype.size), (by_columns, shape, 8), "{text}");
        }
    }

    #[test]
    fn a_damaged_dictionary_is_refused() {
        let whole = "{'descr': '<f8', 'fortran_order': False, 'shape': (3, 4), }";
        for (from, to, cause) in [
            ("}", "", "damaged"),
            ("False", "Falsehood", "damaged"),
            ("(3, 4)", "(3 4)", "damaged"),
            ("(3, 4)", "(3,, 4)", "damaged"),
            ("(3, 4)", "((3, 4), 5)", "damaged"),
            ("(3, 4)", "(3.5, 4)", "damaged"),
            ("(3, 4)", "(3, 4), 'shape': (4, 3)", "damaged"),
            ("'descr'", "'dëscr'", "damaged"),
            ("(3, 4)", "[3, 4]", "damaged"),
            ("'<f8'", "[('a', '<f8'), ('shape', '<i4')]", "named fields"),
            ("<f8", "<M8[ns]", "the type \"<M8[ns]\""),
            ("(3, 4)", "(-3, 4)", "negative"),
            ("(3, 4)", "(99999999999999999999, 4)", "overflows"),
        ] {
            assert!(Header::parse(&whole.replace(from, to), 0).unwrap_err().contains(cause), "{to}");
        }
    }
}
