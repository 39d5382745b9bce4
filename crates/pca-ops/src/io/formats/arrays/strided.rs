//! An array that lies in a file as it is, perhaps with gaps between the steps of its first axis.

use std::ops::Range;

use super::catalog::{Array, Cells, Take};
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

    /// Within a step of the first axis, the box must be one run.
    fn read(&self, sides: &[Range<usize>], take: Take<'_>) -> Result<()> {
        let (rows, rest) = sides.split_first().map_or((0..1, &[][..]), |(rows, rest)| (rows.clone(), rest));
        let skipped = rest.iter().zip(&self.shape[1..]).fold(0, |before, (side, length)| before * length + side.start);
        let run_bytes = rest.iter().map(Range::len).product::<usize>() * self.value_bytes;
        let mut bytes = memory::zeros::<u8>(rows.len() * run_bytes)?;
        let at_once = if run_bytes as u64 == self.stride { bytes.len() } else { run_bytes };
        for (row, run) in rows.zip(bytes.chunks_mut(at_once.max(1))) {
            self.disk.read(self.offset + row as u64 * self.stride + (skipped * self.value_bytes) as u64, run)?;
        }
        take(&bytes)
    }
}
