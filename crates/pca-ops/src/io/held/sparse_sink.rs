//! Collecting a sparse matrix whose entries come in any order, in memory or in a scratch file.

use std::ops::Range;

use super::sparse_file::SparseFile;
use super::{Disk, Held, Plan};
use crate::base::{Result, Scalar, memory};
use crate::blocks::sparse::OwnedLines;

/// Entries by their coordinates.
pub struct Entries<T> {
    pub rows: Vec<u32>,
    pub columns: Vec<u32>,
    pub values: Vec<T>,
}

impl<T: Scalar> Entries<T> {
    pub const BYTES: usize = 8 + size_of::<T>();

    pub fn with_room(count: usize) -> Self {
        Self { rows: memory::with_room(count), columns: memory::with_room(count), values: memory::with_room(count) }
    }

    #[inline(always)]
    pub fn push(&mut self, row: u32, column: u32, value: T) {
        self.rows.push(row);
        self.columns.push(column);
        self.values.push(value);
    }

    /// Reads `count` entries whose three arrays follow each other.
    pub(super) fn read(disk: &Disk, offset: u64, count: usize) -> Result<Self> {
        let mut this =
            Self { rows: memory::zeros(count)?, columns: memory::zeros(count)?, values: memory::zeros(count)? };
        disk.read(disk.read(disk.read(offset, &mut this.rows)?, &mut this.columns)?, &mut this.values)?;
        Ok(this)
    }

    /// Compresses entries that all lie in these rows.
    pub(super) fn compressed(self, rows: Range<usize>, length: usize) -> Result<OwnedLines<T>> {
        if !self.rows.is_sorted() {
            // SAFETY: the entries are ours, and do not change.
            return unsafe {
                OwnedLines::collect((rows.len(), length), self.rows.len(), self.rows.len(), |range, lines| {
                    range.for_each(|at| {
                        lines.entry(self.rows[at] as usize - rows.start, self.columns[at], self.values[at])
                    });
                })
            };
        }
        let (mut starts, mut at) = (memory::zeros::<u64>(rows.len() + 1)?, 0);
        for (row, end) in rows.zip(&mut starts[1..]) {
            at += self.rows[at..].iter().take_while(|&&other| other as usize == row).count();
            *end = at as u64;
        }
        Ok(OwnedLines { starts, indices: self.columns, values: self.values, length })
    }
}

/// Entries that did not fit: batches in the order in which they came, and how many each row has.
pub(super) struct Spill {
    pub disk: Disk,
    pub batches: Vec<usize>,
    pub row_counts: Vec<u64>,
}

pub struct SparseSink<T> {
    plan: Plan,
    rows: Range<usize>,
    columns: usize,
    entries: Entries<T>,
    spill: Option<Spill>,
}

impl<T: Scalar> SparseSink<T> {
    /// For a file's matrix of this shape, which claims to have so many entries.
    pub fn new(plan: Plan, shape: (usize, usize), claimed: usize) -> Self {
        let (rows, columns) = plan.turned(shape);
        let mut this = Self { plan, rows: plan.rows(rows), columns, entries: Entries::with_room(0), spill: None };
        this.entries = Entries::with_room((claimed / plan.share.1).min(this.room()));
        this
    }

    /// The entries that may wait in memory. Sorting them takes as much again.
    fn room(&self) -> usize {
        (if self.spill.is_some() { self.plan.block } else { self.plan.in_memory / 2 }) / Entries::<T>::BYTES
    }

    pub fn push(&mut self, mut batch: Entries<T>) -> Result<()> {
        if self.plan.transpose {
            std::mem::swap(&mut batch.rows, &mut batch.columns);
        }
        if self.plan.share.1 > 1 {
            let all = std::mem::replace(&mut batch, Entries::with_room(0));
            for at in (0..all.rows.len()).filter(|&at| self.rows.contains(&(all.rows[at] as usize))) {
                batch.push(all.rows[at] - self.rows.start as u32, all.columns[at], all.values[at]);
            }
        }
        memory::extend(&mut self.entries.rows, &batch.rows)?;
        memory::extend(&mut self.entries.columns, &batch.columns)?;
        memory::extend(&mut self.entries.values, &batch.values)?;
        if self.entries.rows.len() > self.room() { self.write_out() } else { Ok(()) }
    }

    fn write_out(&mut self) -> Result<()> {
        let spill = match &mut self.spill {
            Some(spill) => spill,
            none => none.insert(Spill {
                disk: Disk::scratch()?,
                batches: Vec::new(),
                row_counts: memory::zeros(self.rows.len())?,
            }),
        };
        let Entries { rows, columns, values } = std::mem::replace(&mut self.entries, Entries::with_room(0));
        rows.iter().for_each(|&row| spill.row_counts[row as usize] += 1);
        for batch in crate::base::split::ranges(rows.len(), self.plan.block / Entries::<T>::BYTES) {
            spill.disk.append(&rows[batch.clone()])?;
            spill.disk.append(&columns[batch.clone()])?;
            spill.disk.append(&values[batch.clone()])?;
            spill.batches.push(batch.len());
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Held<T>> {
        if self.spill.is_some() {
            self.write_out()?;
        }
        match self.spill {
            Some(spill) => SparseFile::sorted::<T>(spill, self.columns, self.plan.block).map(Held::SparseFile),
            None => self.entries.compressed(0..self.rows.len(), self.columns).map(Held::Sparse),
        }
    }
}
