//! What a file of named arrays can tell, and hand out.

use std::collections::HashMap;
use std::ops::Range;

use crate::base::Result;
use crate::io::disk::Disk;
use crate::npy::Dtype;

#[derive(Clone)]
pub enum Attribute {
    Text(String),
    Numbers(Vec<f64>, NumberType),
}

/// How an attribute's numbers were stored.
#[derive(Clone, Copy, PartialEq)]
pub enum NumberType {
    Integer,
    Single,
    Double,
}

#[derive(Clone, Default)]
pub struct Array {
    /// With its groups, as in `run/pressure`.
    pub name: String,
    /// Its product does not overflow, in bytes either.
    pub shape: Vec<usize>,
    /// `None` unless it holds numbers.
    pub dtype: Option<Dtype>,
    /// In NetCDF and from xarray, the names of its dimensions, which are those of their coordinates. Else empty.
    pub axes: Vec<String>,
    pub attributes: HashMap<String, Attribute>,
    /// Whether NetCDF has written it, which marks missing values even without a `_FillValue`.
    pub has_default_fill: bool,
    /// Why it cannot be read, if it might hold data. A link has no shape.
    pub obstacle: Option<String>,
}

impl Array {
    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    /// An attribute, or nothing.
    pub fn text(&self, name: &str) -> &str {
        if let Some(Attribute::Text(text)) = self.attributes.get(name) { text } else { "" }
    }

    /// An attribute, or nothing.
    pub fn numbers(&self, name: &str) -> &[f64] {
        if let Some(Attribute::Numbers(numbers, _)) = self.attributes.get(name) { numbers } else { &[] }
    }

    pub fn number_type(&self, name: &str) -> Option<NumberType> {
        if let Some(Attribute::Numbers(_, stored)) = self.attributes.get(name) { Some(*stored) } else { None }
    }

    /// The sides as `usize`, if all of the array could be addressed.
    pub fn checked_shape(sides: impl IntoIterator<Item = u64>) -> Option<Vec<usize>> {
        const WIDEST_VALUE: usize = 16;
        let shape: Vec<usize> = sides.into_iter().map(|side| side.try_into().ok()).collect::<Option<_>>()?;
        shape.iter().try_fold(WIDEST_VALUE, |bytes, &side| bytes.checked_mul(side.max(1))).map(|_| shape)
    }
}

/// Takes the bytes of some values as they are stored.
pub type Take<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// The values of one array.
pub trait Cells: Send + Sync {
    /// The sides of a box that is stored as a whole, and so is best read as one.
    fn chunk(&self) -> Vec<usize>;

    /// The file and the place in it, if all values lie there as they are, one after the other.
    fn place(&self) -> Option<(&Disk, u64)>;

    /// Gives `take` a box of values, with the last axis running fastest.
    fn read(&self, sides: &[Range<usize>], take: Take<'_>) -> Result<()>;

    /// The bytes of the value that stood in for a chunk that was never written, if one has been read.
    fn fill_in_use(&self) -> Option<&[u8]> {
        None
    }
}

/// With all axes but the first as one.
pub fn matrix_shape(shape: &[usize]) -> (usize, usize) {
    (shape[0], shape[1..].iter().product())
}

/// A name without its groups.
pub fn own_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or_default()
}

pub trait Catalog: Send + Sync {
    fn arrays(&self) -> Result<Vec<Array>>;

    fn array(&self, name: &str) -> Result<Option<Array>> {
        Ok(self.arrays()?.into_iter().find(|array| array.name == name))
    }

    /// Of an array of numbers. It checks that the file can hold as many as are claimed.
    fn cells(&self, array: &Array) -> Result<Box<dyn Cells>>;

    /// Each value, for labels and masks.
    fn texts(&self, array: &Array) -> Result<Vec<String>>;
}

/// Gives `take` all values of an array of this shape.
pub fn read_whole(cells: &dyn Cells, shape: &[usize], take: Take<'_>) -> Result<()> {
    cells.read(&Vec::from_iter(shape.iter().map(|&side| 0..side)), take)
}

/// The most bytes of values that so many `stored` bytes are taken to hold. gzip shrinks by at most 1,032 times, and an
/// array that is far larger than that in its file was never written. Any file may claim 64 MiB.
pub fn most_bytes(stored: u64) -> usize {
    const GREATEST_RATIO: u64 = 4096;
    stored.saturating_mul(GREATEST_RATIO).try_into().unwrap_or(usize::MAX).max(64 << 20)
}

pub fn check_claim(bytes: usize, stored: u64) -> Result<(), String> {
    match bytes <= most_bytes(stored) {
        true => Ok(()),
        false => {
            Err(format!("it claims {bytes} bytes where {stored} are stored, so it is damaged or was never written"))
        }
    }
}
