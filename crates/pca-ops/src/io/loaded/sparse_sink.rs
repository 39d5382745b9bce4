//! Collecting a sparse matrix whose entries come in any order, in memory or in a scratch file.

use std::ops::Range;

use super::entries::{Entries, Spill};
use super::plan::{Loaded, Plan};
use super::sparse_file::SparseFile;
use crate::base::stored::Word;
use crate::base::{Result, memory};
use crate::io::disk::Disk;

pub struct SparseSink<T> {
    plan: Plan,
    rows: Range<usize>,
    columns: usize,
    entries: Entries<T>,
    spill: Option<Spill>,
}

impl<T: Word> SparseSink<T> {
    /// For a file's matrix of this shape, which claims to have so many entries.
    pub fn new(plan: Plan, shape: (usize, usize), claimed: usize) -> Self {
        let (rows, columns) = plan.oriented(shape);
        let mut this = Self { plan, rows: plan.rows(rows), columns, entries: Entries::with_room(0), spill: None };
        this.entries = Entries::with_room((plan.share.of(claimed as u64) as usize).min(this.room()));
        this
    }

    /// The entries that may wait in memory. Sorting them takes as much again.
    fn room(&self) -> usize {
        (if self.spill.is_some() { self.plan.block } else { self.plan.in_memory / 2 }) / Entries::<T>::BYTES
    }

    /// Whether so many entries are all its own, and would stay in memory.
    pub fn would_keep_all(&self, entries: usize) -> bool {
        self.plan.share.is_whole() && entries <= self.room()
    }

    pub fn push(&mut self, mut batch: Entries<T>) -> Result<()> {
        if self.plan.transpose {
            std::mem::swap(&mut batch.rows, &mut batch.columns);
        }
        if !self.plan.share.is_whole() {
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

    pub fn finish(mut self) -> Result<Loaded> {
        if self.spill.is_some() {
            self.write_out()?;
        }
        Ok(match self.spill {
            Some(spill) => Box::new(SparseFile::<T>::sorted(spill, self.columns, self.plan.block)?),
            None => Box::new(self.entries.compressed(0..self.rows.len(), self.columns)?),
        })
    }
}
