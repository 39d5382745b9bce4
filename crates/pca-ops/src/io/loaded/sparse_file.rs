//! A sparse matrix in a scratch file, as blocks of compressed rows.

use std::marker::PhantomData;
use std::ops::Range;

use super::entries::{Entries, Spill};
use super::read_ahead::overlapped;
use crate::base::stored::Word;
use crate::base::{Result, memory};
use crate::blocks::Block;
use crate::blocks::sparse::OwnedLines;
use crate::io::disk::Disk;
use crate::traits::{Layout, RowSource};

struct Region {
    rows: Range<usize>,
    entries: usize,
    offset: u64,
}

impl Region {
    fn write<T: Word>(&self, disk: &mut Disk, lines: &OwnedLines<T>) -> Result<()> {
        let offset = disk.write(self.offset, &lines.starts)?;
        let offset = disk.write(offset, &lines.indices)?;
        disk.write(offset, &lines.values).map(drop)
    }
}

pub struct SparseFile<T> {
    stored: PhantomData<T>,
    shape: (usize, usize),
    disk: Disk,
    regions: Vec<Region>,
    block_bytes: usize,
}

impl<T: Word> SparseFile<T> {
    fn empty(row_counts: &[u64], columns: usize, block_bytes: usize) -> Result<Self> {
        let shape = (row_counts.len(), columns);
        let regions = regions::<T>(row_counts, block_bytes);
        Ok(Self { shape, disk: Disk::scratch()?, regions, block_bytes, stored: PhantomData })
    }

    /// With no rows yet.
    pub fn new(columns: usize, block_bytes: usize) -> Result<Self> {
        Self::empty(&[], columns, block_bytes)
    }

    pub fn append(&mut self, rows: &OwnedLines<T>) -> Result<()> {
        let counts: Vec<u64> = rows.starts.windows(2).map(|pair| pair[1] - pair[0]).collect();
        for Region { rows: own, entries, .. } in regions::<T>(&counts, self.block_bytes) {
            let offset = self.disk.len();
            let positions = rows.starts[own.start] as usize..rows.starts[own.end] as usize;
            self.disk.append(&rows.starts[own.start..=own.end])?;
            self.disk.append(&rows.indices[positions.clone()])?;
            self.disk.append(&rows.values[positions])?;
            self.regions.push(Region { rows: self.shape.0..self.shape.0 + own.len(), entries, offset });
            self.shape.0 += own.len();
        }
        Ok(())
    }

    /// For rows with so many entries each, of which `block` gives any range.
    pub fn in_order(
        row_counts: &[u64],
        columns: usize,
        block_bytes: usize,
        block: &dyn Fn(Range<usize>) -> Result<OwnedLines<T>>,
    ) -> Result<Self> {
        let mut this = Self::empty(row_counts, columns, block_bytes)?;
        for region in &this.regions {
            region.write(&mut this.disk, &block(region.rows.clone())?)?;
        }
        Ok(this)
    }

    /// Sorts spilled entries in two readings. The rows' counts give each block a region of a new
    /// file; the entries are dealt out to the regions, and each region is then compressed in place.
    pub(super) fn sorted(spill: Spill, columns: usize, block_bytes: usize) -> Result<Self> {
        let mut this = Self::empty(&spill.row_counts, columns, block_bytes)?;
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
            region.write(&mut this.disk, &lines)?;
        }
        Ok(this)
    }

    fn buffer(&self) -> Result<OwnedLines<T>> {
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
fn regions<T: Word>(row_counts: &[u64], block_bytes: usize) -> Vec<Region> {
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

impl<T: Word> RowSource for SparseFile<T> {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn for_each_block(&self, visit: &mut dyn FnMut(Block<'_>) -> Result<()>) -> Result<()> {
        let fill = |number: usize, lines: &mut OwnedLines<T>, readers| {
            let Region { rows, entries, offset } = &self.regions[number];
            lines.starts.resize(rows.len() + 1, 0);
            let offset = self.disk.read(*offset, &mut lines.starts)?;
            let offset = self.disk.read_by(readers, offset, &mut lines.indices[..*entries])?;
            self.disk.read_by(readers, offset, &mut lines.values[..*entries]).map(drop)
        };
        overlapped(self.regions.len(), [self.buffer()?, self.buffer()?], fill, |_, lines| lines.for_each_block(visit))
    }

    fn layout(&self) -> Layout {
        Layout::sparse::<T>(self.regions.iter().map(|region| region.entries).sum()).streamed(2 * self.block_bytes)
    }
}
