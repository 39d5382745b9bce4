//! An array that is stored in chunks of equal sides. Those at the edges are stored whole too.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::boxes::{Edge, copy_box, steps, take_run};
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
    store: Box<dyn ChunkStore>,
    shape: Vec<usize>,
    sides: Vec<usize>,
    /// The bytes of a value in a chunk that was never written.
    fill: Vec<u8>,
    has_filled: AtomicBool,
}

impl Chunked {
    pub fn new(store: Box<dyn ChunkStore>, shape: Vec<usize>, sides: Vec<usize>, fill: Vec<u8>) -> Self {
        Self { store, shape, sides, fill, has_filled: AtomicBool::new(false) }
    }

    fn decode(&self, corner: &[usize], take: Take<'_>) -> Result<()> {
        if self.store.decode(corner, take)? {
            return Ok(());
        }
        self.has_filled.store(true, Relaxed);
        take(&self.fill.repeat(self.sides.iter().product()))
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
        let own_bytes = own_shape.iter().product::<usize>() * size;
        let mut out = Vec::new();
        let parts = Tiles::new(wanted.to_vec(), &self.shape, &self.sides, 1);
        for part in (0..parts.count()).map(|number| parts.get(number)) {
            let axes = 0..part.len();
            let corner: Vec<usize> =
                axes.clone().map(|axis| part[axis].start / self.sides[axis] * self.sides[axis]).collect();
            let from: usize = axes.clone().map(|axis| (part[axis].start - corner[axis]) * chunk_steps[axis]).sum();
            let to: usize = axes.clone().map(|axis| (part[axis].start - wanted[axis].start) * own_steps[axis]).sum();
            let edge =
                |axis: usize| Edge { side: part[axis].len(), from_step: chunk_steps[axis], to_step: own_steps[axis] };
            let mut edges: Vec<Edge> = axes.map(edge).collect();
            let run_bytes = take_run(&mut edges, size);
            let place = self.store.place(&corner).filter(|_| edges.is_empty());
            // One run of one chunk needs no copy.
            if place.is_none() && run_bytes == own_bytes {
                return self.decode(&corner, &mut |bytes| take(&bytes[from..][..run_bytes]));
            }
            if out.is_empty() {
                out = memory::zeros::<u8>(own_bytes)?;
            }
            match place {
                Some((disk, place)) => disk.read(place + from as u64, &mut out[to..][..run_bytes]).map(drop)?,
                None => self.decode(&corner, &mut |bytes| {
                    copy_box(&bytes[from..], &mut out[to..], &edges, run_bytes);
                    Ok(())
                })?,
            }
        }
        take(&out)
    }

    fn fill_in_use(&self) -> Option<&[u8]> {
        self.has_filled.load(Relaxed).then_some(&self.fill)
    }
}
