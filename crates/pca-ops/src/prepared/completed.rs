//! A matrix whose missing cells are filled by a prediction of low rank, a block of rows at a time.

use std::marker::PhantomData;
use std::ops::Range;

use ndarray::{ArrayViewMut2, Axis, s};

use super::gaps::stored_entries;
use super::operator::Prepared;
use super::prediction::Prediction;
use crate::base::{Processes, Result, Scalar, memory, split};
use crate::blocks::dense::{self, Dense, Shifted};
use crate::blocks::sparse::{Lines, OwnedLines, Sparse};
use crate::blocks::{Block, Entries};
use crate::kernels::vectorized;
use crate::traits::operator::delegate_products;
use crate::traits::{Layout, Operator, Origin, RowSource, Storage};

/// The entries of a block: few enough for the last cache, and at most so many to give a Gram matrix enough rows.
const BLOCK: Range<usize> = 1 << 19..1 << 21;
/// A sparse block has at least so many entries to a column, to outweigh the work on each.
const ENTRIES_PER_COLUMN: usize = 16;

/// An operator with arithmetic in `T`, whose blocks are filled in the double-precision type `D`.
pub struct Completed<'a, T, D> {
    origin: Origin<'a>,
    processes: Processes<'a>,
    prediction: &'a Prediction<D>,
    scalar: PhantomData<T>,
}

impl<'a, T: Scalar, D: Scalar> Completed<'a, T, D> {
    /// For a matrix of stored entries, with the shape of the prediction.
    pub fn new<U: Scalar>(a: &'a dyn Operator<Scalar = U>, prediction: &'a Prediction<D>) -> Result<Self> {
        Ok(Self { origin: stored_entries(a)?, processes: a.processes(), prediction, scalar: PhantomData })
    }

    fn dense_rows(&self) -> usize {
        let columns = self.prediction.offset.len().max(1);
        (4 * columns.saturating_mul(columns).min(BLOCK.end)).clamp(BLOCK.start, BLOCK.end).div_ceil(columns)
    }

    /// Writes the rows of `a`, the first of which has the number `first`.
    fn write_dense(&self, a: Dense<'_>, first: usize, out: ArrayViewMut2<'_, D>) -> Result<()> {
        let Prediction { offset, scores, basis } = self.prediction;
        let leaf = |top: usize, mut out: ArrayViewMut2<'_, D>| {
            let rows = top..top + out.nrows();
            Shifted::new(a.part(Axis(0), rows.clone()), None).write(out.view_mut());
            let mut predicted = memory::row_major(rows.len(), offset.len())?;
            dense::add_product(
                scores.slice(s![first + rows.start..first + rows.end, ..]),
                basis.t(),
                predicted.view_mut(),
            )?;
            let (out, predicted) = out.into_slice().zip(predicted.as_slice()).expect("both lie by rows");
            vectorized(
                #[inline(always)]
                || {
                    for (row, predicted) in out.chunks_mut(offset.len()).zip(predicted.chunks(offset.len())) {
                        for ((entry, &predicted), &offset) in row.iter_mut().zip(predicted).zip(offset) {
                            *entry = if entry.is_missing() { predicted + offset } else { *entry };
                        }
                    }
                },
            );
            Ok(())
        };
        split::over_rows(out, split::piece_rows(offset.len()), &leaf, &Result::and)
    }

    /// The next block of sparse rows, from `top` on.
    fn sparse_block(&self, a: Lines<'_>, first: usize, top: usize) -> OwnedLines<D> {
        let mut block = OwnedLines { starts: vec![0], indices: Vec::new(), values: Vec::new(), length: a.length };
        for row in top..a.count {
            a.for_each_merged(row, |column, value: D| {
                block.indices.push(column as u32);
                block.values.push(if value.is_missing() { self.prediction.at(first + row, column) } else { value });
            });
            block.starts.push(block.values.len() as u64);
            if block.values.len() >= BLOCK.start.max(ENTRIES_PER_COLUMN * a.length) {
                break;
            }
        }
        block
    }
}

impl<T: Scalar, D: Scalar> RowSource for Completed<'_, T, D> {
    fn shape(&self) -> (usize, usize) {
        (self.prediction.scores.nrows(), self.prediction.offset.len())
    }

    fn layout(&self) -> Layout {
        let (stored, (rows, columns)) = (self.origin.layout::<T>(), RowSource::shape(self));
        let buffer = self.dense_rows().min(rows) * columns * size_of::<D>();
        let resident = stored.resident + buffer;
        Layout { in_blocks: true, fused: true, packed: false, integer_range: None, resident, ..stored }
    }

    fn for_each_block(&self, visit: &mut dyn FnMut(Block<'_>) -> Result<()>) -> Result<()> {
        let shape = RowSource::shape(self);
        let mut buffer = memory::row_major(self.dense_rows().min(shape.0), shape.1)?;
        self.origin.visit::<D>(shape, |first, block| match block {
            Entries::Dense(a) => split::ranges(a.nrows(), buffer.nrows()).try_for_each(|rows| {
                let mut filled = buffer.slice_mut(s![..rows.len(), ..]);
                self.write_dense(a.part(Axis(0), rows.clone()), first + rows.start, filled.view_mut())?;
                visit(Block::dense(filled.view()))
            }),
            Entries::Sparse(a) => a.with_rows::<D, _>(|rows| {
                let mut top = 0;
                while top < rows.count {
                    let filled = self.sparse_block(rows, first, top);
                    top += filled.view().count;
                    visit(Block(Entries::Sparse(Sparse::new(filled.view(), true))))?;
                }
                Ok(())
            }),
        })
    }
}

impl<T: Scalar, D: Scalar> Operator for Completed<'_, T, D> {
    type Scalar = T;

    fn shape(&self) -> (usize, usize) {
        RowSource::shape(self)
    }

    delegate_products!(this => Prepared::plain(Storage::of(this)));

    fn processes(&self) -> Processes<'_> {
        self.processes
    }

    fn storage(&self) -> Option<Storage<'_>> {
        Some(Storage::of(self))
    }
}
