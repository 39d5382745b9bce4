//! The values of a dataset that is in chunks, or in its own header, as they are stored.

use std::ops::Range;

use hdf5_reader::error::{Error, Result as Outcome};
use hdf5_reader::{Dataset, Datatype, H5Type, SliceInfo, SliceInfoElem};

use super::file::File;
use crate::base::Result;
use crate::io::formats::arrays::{Cells, Take};

pub struct Chunks<'a> {
    pub file: &'a File,
    pub dataset: Dataset,
    pub value_bytes: usize,
}

/// The bytes of a value of any type of this size.
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Raw<const N: usize>([u8; N]);

// SAFETY: it is an array of bytes.
unsafe impl<const N: usize> bytemuck::NoUninit for Raw<N> {}

impl<const N: usize> H5Type for Raw<N> {
    fn hdf5_type() -> Datatype {
        Datatype::Opaque { size: N as u32, tag: String::new() }
    }

    fn from_bytes(bytes: &[u8], _: &Datatype) -> Outcome<Self> {
        bytes.first_chunk().copied().map(Self).ok_or_else(|| Error::InvalidData("a value is cut short".into()))
    }

    fn element_size(_: &Datatype) -> usize {
        N
    }

    fn native_copy_compatible(_: &Datatype) -> bool {
        true
    }
}

impl Chunks<'_> {
    fn read_as<const N: usize>(&self, sides: &[Range<usize>], take: Take<'_>) -> Result<()> {
        let slice =
            |side: &Range<usize>| SliceInfoElem::Slice { start: side.start as u64, end: side.end as u64, step: 1 };
        let selection = SliceInfo { selections: sides.iter().map(slice).collect() };
        let values = self.file.call(|| self.dataset.read_slice::<Raw<N>>(&selection))?;
        take(bytemuck::cast_slice(values.as_slice().expect("a slice is read in the order of its axes")))
    }
}

impl Cells for Chunks<'_> {
    fn chunk(&self) -> Vec<usize> {
        let sides = self.dataset.chunks().filter(|sides| sides.len() == self.dataset.ndim());
        sides.map_or(vec![1; self.dataset.ndim()], |sides| sides.into_iter().map(|side| side as usize).collect())
    }

    fn place(&self) -> Option<(&crate::io::disk::Disk, u64)> {
        None
    }

    fn read(&self, sides: &[Range<usize>], take: Take<'_>) -> Result<()> {
        match self.value_bytes {
            1 => self.read_as::<1>(sides, take),
            2 => self.read_as::<2>(sides, take),
            4 => self.read_as::<4>(sides, take),
            8 => self.read_as::<8>(sides, take),
            _ => self.read_as::<16>(sides, take),
        }
    }
}
