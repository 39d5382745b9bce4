//! What a file of named arrays can tell, and hand out.

use std::collections::HashMap;
use std::ops::Range;

use super::packing::Packing;
use crate::base::Result;
use crate::io::disk::Disk;
use crate::io::formats::opened::Request;
use crate::io::text::quoted;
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

/// Each number with the fewest digits that tell it apart in its own type, and nothing for a missing one.
pub fn number_texts(catalog: &impl Catalog, array: &Array) -> Result<Vec<String>> {
    let (cells, packing, mut texts) = (catalog.cells(array)?, Packing::of(array), Vec::new());
    let text = |bytes: &[u8]| {
        let mut number = [0.0_f64];
        packing.unpack(bytes, &mut number);
        match number[0] {
            number if number.is_nan() => String::new(),
            number if packing.is_scaled() => number.to_string(),
            _ => packing.dtype.text(bytes),
        }
    };
    cells.read(&Vec::from_iter(array.shape.iter().map(|&side| 0..side)), &mut |bytes| {
        texts.extend(bytes.chunks(packing.dtype.size).map(text));
        Ok(())
    })?;
    Ok(texts)
}

/// The mask that these texts spell. A missing value is false.
pub fn flags(texts: &[String], name: &str, request: &Request) -> Result<Vec<bool>> {
    let flag = |text: &String| match text.to_ascii_lowercase().as_str() {
        "true" | "1" => Ok(true),
        "false" | "0" | "" => Ok(false),
        _ => Err(request.fault(format!("the mask {} holds {}, not true or false", quoted(name), quoted(text)))),
    };
    let flags: Vec<bool> = texts.iter().map(flag).collect::<Result<_>>()?;
    if flags.contains(&true) {
        Ok(flags)
    } else {
        Err(request.fault(format!("the mask {} keeps no column", quoted(name))))
    }
}
