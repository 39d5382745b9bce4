//! Collecting a dense matrix whose values come in order, in memory or in a scratch file.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, ShapeBuilder};

use super::dense_file::DenseFile;
use super::on_demand::Visit;
use super::plan::{Loaded, Plan};
use crate::base::stored::Word;
use crate::base::{Result, memory};
use crate::blocks::Block;
use crate::io::disk::Disk;
use crate::npy::Dtype;

pub struct DenseSink<T> {
    plan: Plan,
    /// Whether the lines, which come one after the other, are the result's columns.
    by_columns: bool,
    length: usize,
    /// The result's rows: lines, or places in a line.
    kept: Range<usize>,
    seen: usize,
    /// The rows that have been passed on.
    drained: usize,
    values: Vec<T>,
    scratch: Option<Disk>,
}

impl<T: Word> DenseSink<T> {
    /// For lines of `length` values, which are the file's columns if `file_by_columns`, and else its
    /// rows. Their `count` must be known if only a share of them is kept.
    pub fn new(plan: Plan, file_by_columns: bool, length: usize, count: Option<usize>) -> Self {
        let by_columns = file_by_columns != plan.transpose;
        let kept = if by_columns { plan.rows(length) } else { count.map_or(0..usize::MAX, |count| plan.rows(count)) };
        let this = Self { plan, by_columns, length, kept, seen: 0, drained: 0, values: Vec::new(), scratch: None };
        this.with_room(count.unwrap_or(0).saturating_mul(length))
    }

    /// Sets memory aside for a file of up to so many values. It is touched only as they come.
    pub fn with_room(self, values: usize) -> Self {
        let room = (self.plan.share.of(values as u64) as usize)
            .saturating_add(self.length)
            .min(self.plan.in_memory / size_of::<T>());
        Self { values: memory::with_room(room), ..self }
    }

    pub fn push(&mut self, mut values: &[T]) -> Result<()> {
        if self.plan.share.is_whole() {
            self.seen += values.len();
            return self.keep(values);
        }
        while !values.is_empty() {
            let line = self.seen / self.length;
            let place = self.seen % self.length;
            let part = values.len().min(self.length - self.seen % self.length);
            if self.by_columns {
                let [start, end] = [self.kept.start, self.kept.end].map(|end| end.clamp(place, place + part) - place);
                self.keep(&values[start..end])?;
            } else if self.kept.contains(&line) {
                self.keep(&values[..part])?;
            }
            (self.seen, values) = (self.seen + part, &values[part..]);
        }
        Ok(())
    }

    fn keep(&mut self, values: &[T]) -> Result<()> {
        let room = if self.scratch.is_some() { self.plan.block } else { self.plan.in_memory };
        if size_of_val(&self.values[..]) + size_of_val(values) <= room {
            return memory::extend(&mut self.values, values);
        }
        let scratch = match &mut self.scratch {
            Some(scratch) => scratch,
            none => none.insert(Disk::scratch()?),
        };
        scratch.append(&std::mem::take(&mut self.values))?;
        scratch.append(values)
    }

    /// Gives `visit` the rows so far and forgets them, if they make a batch.
    pub fn drain(&mut self, visit: Visit<'_>) -> Result<()> {
        if self.by_columns || self.scratch.is_some() || self.resident() < self.plan.batch_bytes(self.length) {
            return Ok(());
        }
        let rows = ArrayView2::from_shape((self.values.len() / self.length, self.length), &self.values);
        self.drained += self.values.len() / self.length;
        visit(Block::dense(rows.expect("whole rows have come")))?;
        self.values.clear();
        Ok(())
    }

    /// The bytes that it holds in memory.
    pub fn resident(&self) -> usize {
        size_of_val(&self.values[..])
    }

    /// The lines that have come.
    pub fn lines(&self) -> usize {
        self.seen / self.length.max(1)
    }

    pub fn finish(self) -> Result<Loaded> {
        let shape = match self.by_columns {
            true => (self.kept.len(), self.lines()),
            false => (self.kept.end.min(self.lines()).saturating_sub(self.kept.start) - self.drained, self.length),
        };
        let Some(mut disk) = self.scratch else {
            return Ok(Box::new(
                Array2::from_shape_vec(shape.set_f(self.by_columns), self.values).expect("whole lines have come"),
            ));
        };
        disk.append(&self.values)?;
        let dtype = Dtype::of::<T>();
        let by_columns = self.by_columns;
        let block_bytes = self.plan.block;
        Ok(DenseFile { disk, offset: 0, dtype, shape, by_columns, rows: 0..shape.0, columns: 0..shape.1, block_bytes }
            .streamed::<T>())
    }
}
