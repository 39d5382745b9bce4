//! Some rows of a dense matrix that lies in a file.

use std::ops::Range;

use ndarray::{Array2, ArrayViewMut2, s};

use super::{Disk, Held, Plan, overlapped};
use crate::base::{Result, Scalar, memory, split};
use crate::io::input::Meter;
use crate::npy::Dtype;
use crate::traits::storage::{Block, Layout, Stream, Visitor};

/// The values in one read: a conversion's input stays in cache.
const STEP: usize = 1 << 17;

pub struct DenseFile {
    pub disk: Disk,
    pub offset: u64,
    pub dtype: Dtype,
    /// Of all that the file holds.
    pub shape: (usize, usize),
    pub by_columns: bool,
    pub rows: Range<usize>,
    pub block_bytes: usize,
}

impl DenseFile {
    /// Reads the rows into memory if the plan has room for them.
    pub fn held<T: Scalar>(self, plan: &Plan, meter: &Meter) -> Result<Held<T>> {
        if self.rows.len().saturating_mul(self.shape.1).saturating_mul(size_of::<T>()) > plan.in_memory {
            return Ok(Held::DenseFile(self));
        }
        let mut matrix = self.allocate(self.rows.len())?;
        self.read(self.rows.start, matrix.view_mut(), meter)?;
        Ok(Held::Dense(matrix))
    }

    fn allocate<T: Scalar>(&self, rows: usize) -> Result<Array2<T>> {
        if self.by_columns { memory::block(rows, self.shape.1) } else { memory::row_major(rows, self.shape.1) }
    }

    fn read<T: Scalar>(&self, first: usize, mut out: ArrayViewMut2<'_, T>, meter: &Meter) -> Result<()> {
        let mut raw = Vec::new();
        let mut read_run = |start: usize, values: &mut [T]| {
            let mut offset = self.offset + start as u64 * self.dtype.size as u64;
            for values in values.chunks_mut(STEP) {
                if self.dtype == Dtype::of::<T>() {
                    offset = self.disk.read(offset, values)?;
                } else {
                    raw.resize(values.len() * self.dtype.size, 0);
                    offset = self.disk.read(offset, &mut raw)?;
                    self.dtype.decode(&raw, values);
                }
                meter.add(values.len() * self.dtype.size);
            }
            Ok(())
        };
        if out.is_empty() {
            return Ok(());
        }
        if !self.by_columns || out.nrows() == self.shape.0 {
            return read_run(
                first * self.shape.1,
                out.as_slice_memory_order_mut().expect("whole lines are contiguous"),
            );
        }
        out.columns_mut().into_iter().enumerate().try_for_each(|(number, column)| {
            read_run(number * self.shape.0 + first, column.into_slice().expect("a column is contiguous"))
        })
    }

    fn block_rows<T>(&self) -> usize {
        (self.block_bytes / size_of::<T>() / self.shape.1.max(1)).min(self.rows.len()).max(1)
    }
}

impl<T: Scalar> Stream<T> for DenseFile {
    fn visit(&self, visitor: Visitor<'_, T>) -> Result<()> {
        let (height, silent) = (self.block_rows::<T>(), Meter::new(None, None));
        let blocks: Vec<_> = split::ranges(self.rows.len(), height).collect();
        overlapped(
            blocks.len(),
            [self.allocate::<T>(height)?, self.allocate(height)?],
            |number, buffer| {
                self.read(
                    self.rows.start + blocks[number].start,
                    buffer.slice_mut(s![..blocks[number].len(), ..]),
                    &silent,
                )
            },
            |number, buffer| visitor(blocks[number].start, Block::Dense(buffer.slice(s![..blocks[number].len(), ..]))),
        )
    }

    fn layout(&self) -> Layout {
        let (entries, resident) =
            (self.rows.len() * self.shape.1, 2 * self.block_rows::<T>() * self.shape.1 * size_of::<T>());
        Layout { entries: Some(entries), dense: true, streamed: true, fused: true, resident }
    }
}
