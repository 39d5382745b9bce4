//! An array that is stored in chunks of equal sides. Those at the edges are stored whole too.

use std::ops::Range;

use super::catalog::{Cells, Take};
use super::tiles::Tiles;
use crate::base::{Result, memory};
use crate::io::disk::Disk;

/// The chunks of one array, each known by its `corner`: the place of its first value.
pub trait ChunkStore: Send + Sync {
    /// The file and the place in it, if the chunk lies there whole and as it is.
    fn place(&self, _corner: &[usize]) -> Option<(&Disk, u64)> {
        None
    }

    /// Gives `take` all its values, and no other number of them. Returns false if it was never written.
    fn decode(&self, corner: &[usize], take: Take<'_>) -> Result<bool>;
}

pub struct Chunked {
    pub store: Box<dyn ChunkStore>,
    pub shape: Vec<usize>,
    pub sides: Vec<usize>,
    /// The bytes of a value in a chunk that was never written.
    pub fill: Vec<u8>,
}

/// The bytes from each value to the next along each axis of an array of this shape.
fn steps(shape: &[usize], value_bytes: usize) -> Vec<usize> {
    (0..shape.len()).map(|axis| shape[axis + 1..].iter().product::<usize>() * value_bytes).collect()
}

/// Copies a box that starts each of two arrays. For each axis there is its side, and its steps in the two.
fn copy_box(from: &[u8], to: &mut [u8], axes: &[[usize; 3]], run_bytes: usize) {
    match *axes {
        [] => to[..run_bytes].copy_from_slice(&from[..run_bytes]),
        [[side, from_step, to_step]] => {
            for (from, to) in from.chunks(from_step).zip(to.chunks_mut(to_step)).take(side) {
                to[..run_bytes].copy_from_slice(&from[..run_bytes]);
            }
        }
        [[side, from_step, to_step], ..] => {
            (0..side).for_each(|at| copy_box(&from[at * from_step..], &mut to[at * to_step..], &axes[1..], run_bytes));
        }
    }
}

impl Chunked {
    fn decode(&self, corner: &[usize], take: Take<'_>) -> Result<()> {
        if self.store.decode(corner, take)? { Ok(()) } else { take(&self.fill.repeat(self.sides.iter().product())) }
    }
}

impl Cells for Chunked {
    fn chunk(&self) -> Vec<usize> {
        self.sides.clone()
    }

    fn place(&self) -> Option<(&Disk, u64)> {
        None
    }

    fn read(&self, wanted: &[Range<usize>], take: Take<'_>) -> Result<()> {
        let size = self.fill.len();
        let own_shape: Vec<usize> = wanted.iter().map(Range::len).collect();
        let chunk_steps = steps(&self.sides, size);
        let own_steps = steps(&own_shape, size);
        let mut out = memory::zeros::<u8>(own_shape.iter().product::<usize>() * size)?;
        let parts = Tiles::new(wanted.to_vec(), &self.shape, &self.sides, 1);
        for part in (0..parts.count()).map(|number| parts.get(number)) {
            let axes = 0..part.len();
            let corner: Vec<usize> =
                axes.clone().map(|axis| part[axis].start / self.sides[axis] * self.sides[axis]).collect();
            let from: usize = axes.clone().map(|axis| (part[axis].start - corner[axis]) * chunk_steps[axis]).sum();
            let to: usize = axes.clone().map(|axis| (part[axis].start - wanted[axis].start) * own_steps[axis]).sum();
            let mut outer: Vec<_> = axes.map(|axis| [part[axis].len(), chunk_steps[axis], own_steps[axis]]).collect();
            // The last axes are one run, as far as both arrays have no gaps in them.
            let mut run_bytes = size;
            while let Some([side, ..]) = outer.pop_if(|[_, from, to]| *from == run_bytes && *to == run_bytes) {
                run_bytes *= side;
            }
            match self.store.place(&corner).filter(|_| outer.is_empty()) {
                Some((disk, place)) => disk.read(place + from as u64, &mut out[to..][..run_bytes]).map(drop)?,
                None => self.decode(&corner, &mut |bytes| {
                    copy_box(&bytes[from..], &mut out[to..], &outer, run_bytes);
                    Ok(())
                })?,
            }
        }
        take(&out)
    }
}
