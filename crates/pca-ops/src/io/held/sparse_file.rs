//! A sparse matrix in a scratch file, as blocks of compressed rows.

use std::ops::Range;

use super::sparse_sink::{Entries, Spill};
use super::{Disk, overlapped};
use crate::base::{Result, Scalar, memory};
use crate::blocks::sparse::{OwnedLines, Sparse};
use crate::traits::storage::{Block, Layout, Stream, Visitor};

struct Region {
    rows: Range<usize>,
    entries: usize,
    offset: u64,
}

pub struct SparseFile {
    pub shape: (usize, usize),
    disk: Disk,
    regions: Vec<Region>,
    block_bytes: usize,
}

impl SparseFile {
    /// Sorts spilled entries in two readings. The rows' counts give each block a region of a new
    /// file; the entries are dealt out to the regions, and each region is then compressed in place.
    pub(super) fn sorted<T: Scalar>(spill: Spill, columns: usize, block_bytes: usize) -> Result<Self> {
        let regions = regions::<T>(&spill.row_counts, block_bytes);
        let mut this = Self { shape: (spill.row_counts.len(), columns), disk: Disk::scratch()?, regions, block_bytes };
        let (mut filled, mut offset) = (vec![0; this.regions.len()], 0);
        for &count in &spill.batches {
            let batch = Entries::<T>::read(&spill.disk, offset, count)?;
            offset += (count * Entries::<T>::BYTES) as u64;
            let (mut dealt, mut number): (Vec<_>, _) =
                (this.regions.iter().map(|_| Entries::with_room(0)).collect(), 0);
            for (at, &row) in batch.rows.iter().enumerate() {
                if !this.regions[number].rows.contains(&(row as usize)) {
                    number = this.regions.partition_point(|region| region.rows.end <= row as usize);
                }
                dealt[number].push(row, batch.columns[at], batch.values[at]);
            }
            for ((region, filled), dealt) in
                this.regions.iter().zip(&mut filled).zip(dealt).filter(|(_, dealt)| !dealt.rows.is_empty())
            {
                let place =
                    |before: usize, size: usize| region.offset + (before * region.entries + size * *filled) as u64;
                this.disk.write(place(0, 4), &dealt.rows)?;
                this.disk.write(place(4, 4), &dealt.columns)?;
                this.disk.write(place(8, size_of::<T>()), &dealt.values)?;
                *filled += dealt.rows.len();
            }
        }
        drop(spill);
        for region in &this.regions {
            let lines = Entries::<T>::read(&this.disk, region.offset, region.entries)?
                .compressed(region.rows.clone(), columns)?;
            let offset = this.disk.write(region.offset, &lines.starts)?;
            let offset = this.disk.write(offset, &lines.indices)?;
            this.disk.write(offset, &lines.values)?;
        }
        Ok(this)
    }

    fn buffer<T: Scalar>(&self) -> Result<OwnedLines<T>> {
        let most = self.regions.iter().map(|region| region.entries).max().unwrap_or(0);
        Ok(OwnedLines {
            starts: Vec::new(),
            indices: memory::zeros(most)?,
            values: memory::zeros(most)?,
            length: self.shape.1,
        })
    }
}

/// Each region has room for its entries in either form.
fn regions<T: Scalar>(row_counts: &[u64], block_bytes: usize) -> Vec<Region> {
    let bytes = |region: &Region| region.entries * Entries::<T>::BYTES + 8 * (region.rows.len() + 1);
    let mut regions: Vec<Region> = Vec::new();
    for (row, entries) in row_counts.iter().map(|&count| count as usize).enumerate() {
        match regions.last_mut() {
            Some(last) if bytes(last) + entries * Entries::<T>::BYTES < block_bytes => {
                last.rows.end += 1;
                last.entries += entries;
            }
            last => {
                let offset = last.map_or(0, |last| last.offset + bytes(last) as u64);
                regions.push(Region { rows: row..row + 1, entries, offset });
            }
        }
    }
    regions
}

impl<T: Scalar> Stream<T> for SparseFile {
    fn visit(&self, visitor: Visitor<'_, T>) -> Result<()> {
        let fill = |number: usize, lines: &mut OwnedLines<T>| {
            let Region { rows, entries, offset } = &self.regions[number];
            lines.starts.resize(rows.len() + 1, 0);
            let offset = self.disk.read(self.disk.read(*offset, &mut lines.starts)?, &mut lines.indices[..*entries])?;
            self.disk.read(offset, &mut lines.values[..*entries]).map(drop)
        };
        overlapped(self.regions.len(), [self.buffer()?, self.buffer()?], fill, |number, lines| {
            visitor(self.regions[number].rows.start, Block::Sparse(Sparse::new(lines.view(), true)))
        })
    }

    fn layout(&self) -> Layout {
        let entries = self.regions.iter().map(|region| region.entries).sum();
        Layout { entries: Some(entries), dense: false, streamed: true, fused: true, resident: 2 * self.block_bytes }
    }
}
