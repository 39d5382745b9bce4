//! What a file of named arrays can tell, and hand out.

use std::collections::HashMap;
use std::ops::Range;

use crate::base::Result;
use crate::io::disk::Disk;
use crate::npy::Dtype;

#[derive(Clone)]
pub enum Attribute {
    Text(String),
    /// And whether they were stored in single precision.
    Numbers(Vec<f64>, bool),
}

#[derive(Clone, Default)]
pub struct Array {
    /// With its groups, as in `run/pressure`.
    pub name: String,
    /// Its product does not overflow, in bytes either.
    pub shape: Vec<usize>,
    /// `None` unless it holds numbers.
    pub dtype: Option<Dtype>,
    /// In NetCDF, the names of its dimensions, which are those of their coordinates. Else empty.
    pub axes: Vec<String>,
    pub attributes: HashMap<String, Attribute>,
}

impl Array {
    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    /// With all axes but the first as one.
    pub fn matrix_shape(&self) -> (usize, usize) {
        (self.shape[0], self.shape[1..].iter().product())
    }

    /// An attribute, or nothing.
    pub fn text(&self, name: &str) -> &str {
        if let Some(Attribute::Text(text)) = self.attributes.get(name) { text } else { "" }
    }

    /// An attribute, or nothing.
    pub fn numbers(&self, name: &str) -> &[f64] {
        if let Some(Attribute::Numbers(numbers, _)) = self.attributes.get(name) { numbers } else { &[] }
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
