//! An array that lies in a file as it is, perhaps with gaps between the steps of its first axis.

use std::ops::Range;

use super::catalog::{Array, Cells, Take};
use super::tiles::runs;
use crate::base::{Result, memory};
use crate::io::disk::Disk;

pub struct Strided {
    disk: Disk,
    offset: u64,
    shape: Vec<usize>,
    value_bytes: usize,
    /// The bytes of a step of the first axis, and from one to the next.
    row_bytes: usize,
    stride: u64,
}

impl Strided {
    /// For an array of numbers. `None` if the file ends before it does.
    pub fn new(disk: &Disk, offset: u64, array: &Array, stride: Option<u64>) -> Option<Self> {
        let shape = if array.shape.is_empty() { vec![1] } else { array.shape.clone() };
        let value_bytes = array.dtype?.size;
        let row_bytes = shape[1..].iter().product::<usize>() * value_bytes;
        let stride = stride.unwrap_or(row_bytes as u64);
        let last = (shape[0] as u64).saturating_sub(1).checked_mul(stride)?.checked_add(offset)?;
        let fits = array.len() == 0 || last.checked_add(row_bytes as u64)? <= disk.len();
        fits.then_some(Self { disk: disk.clone(), offset, shape, value_bytes, row_bytes, stride })
    }
}

impl Cells for Strided {
    fn chunk(&self) -> Vec<usize> {
        vec![1; self.shape.len()]
    }

    fn place(&self) -> Option<(&Disk, u64)> {
        (self.stride == self.row_bytes as u64).then_some((&self.disk, self.offset))
    }

    fn read(&self, sides: &[Range<usize>], take: Take<'_>) -> Result<()> {
        let mut bytes = memory::zeros::<u8>(sides.iter().map(Range::len).product::<usize>() * self.value_bytes)?;
        let mut rest = &mut bytes[..];
        for run in runs(sides, &self.shape) {
            let (mut start, end) = (run.start * self.value_bytes, run.end * self.value_bytes);
            while start < end {
                let (row, within) = (start / self.row_bytes, start % self.row_bytes);
                let length =
                    if self.place().is_some() { end - start } else { (end - start).min(self.row_bytes - within) };
                let piece;
                (piece, rest) = rest.split_at_mut(length);
                self.disk.read(self.offset + row as u64 * self.stride + within as u64, piece)?;
                start += length;
            }
        }
        take(&bytes)
    }
}
