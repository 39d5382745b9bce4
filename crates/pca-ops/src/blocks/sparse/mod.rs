//! Sparse matrices, compressed by rows or by columns.

mod lines;
mod product;
mod sort;

use std::ops::Deref;

use ndarray::{Array2, ArrayView2, ArrayViewMut2};
use sprs::{CsMatBase, SpIndex};

pub(crate) use lines::{Lines, OwnedLines};
pub(crate) use product::normal;

use crate::base::{Result, Scalar, memory};
use crate::kernels::sparse::{Indices, Pattern, Values};
use crate::traits::Operator;
use crate::traits::storage::{Block, Storage};

/// Below this many entries per place, scattering cannot be split over threads without buffers that
/// cost as much as the product. A transposed copy, which is then about the size of a Krylov basis,
/// turns it into a gather.
const MIRROR_BELOW: usize = 128;

/// A borrowed sparse matrix. Entries may be unsorted and repeated; repeats add up.
#[derive(Clone, Copy)]
pub struct Sparse<'a, T: Scalar> {
    lines: Lines<'a, T>,
    by_rows: bool,
    /// The same matrix compressed the other way.
    mirror: Option<Lines<'a, T>>,
}

impl<'a, T: Scalar> Sparse<'a, T> {
    pub(crate) fn new(lines: Lines<'a, T>, by_rows: bool) -> Self {
        Self { lines, by_rows, mirror: None }
    }

    pub(crate) fn shape(&self) -> (usize, usize) {
        if self.by_rows { (self.lines.count, self.lines.length) } else { (self.lines.length, self.lines.count) }
    }

    pub(crate) fn entries(&self) -> usize {
        self.lines.entries()
    }

    /// The memory of the matrix, and of the mirror that products will make.
    pub(crate) fn bytes(&self) -> usize {
        (self.entries() * (size_of::<T>() + 4) + 8 * self.lines.count) * (1 + usize::from(self.wants_mirror()))
    }

    pub(crate) fn transposed(self) -> Self {
        Self { by_rows: !self.by_rows, ..self }
    }

    /// The rows, if the matrix or its mirror is compressed that way.
    pub(crate) fn rows(&self) -> Option<Lines<'a, T>> {
        if self.by_rows { Some(self.lines) } else { self.mirror }
    }

    /// The stored lines, and whether they are rows.
    pub(crate) fn lines(&self) -> (Lines<'a, T>, bool) {
        (self.lines, self.by_rows)
    }

    pub(crate) fn fuses(&self) -> bool {
        self.by_rows && self.mirror.is_none()
    }

    /// Whether it will still fuse once products have prepared it.
    pub(crate) fn stays_fused(&self) -> bool {
        self.fuses() && !self.wants_mirror()
    }

    pub(crate) fn wants_mirror(&self) -> bool {
        let small = self.entries() < product::LEAST_PIECE;
        self.mirror.is_none() && !small && self.entries() / MIRROR_BELOW < self.lines.length
    }

    pub(crate) fn with_mirror(self, mirror: Option<Lines<'a, T>>) -> Self {
        Self { mirror: mirror.or(self.mirror), ..self }
    }

    /// The same matrix for blocks in single precision. Values are rounded as they are read.
    pub(crate) fn single(self) -> Sparse<'a, T::Single> {
        Sparse { lines: self.lines.single(), by_rows: self.by_rows, mirror: self.mirror.map(Lines::single) }
    }

    /// A dense copy of some columns.
    pub(crate) fn columns(&self, columns: &[usize]) -> Result<Array2<T>> {
        let mut dense = memory::block(self.shape().0, columns.len())?;
        if let Some(lines) = self.transposed().rows() {
            for (slot, &column) in columns.iter().enumerate() {
                lines.for_each(column, |row, value| dense[[row, slot]] += value);
            }
            return Ok(dense);
        }
        let mut slots = vec![None; self.shape().1];
        for (slot, &column) in columns.iter().enumerate() {
            slots[column] = Some(slot);
        }
        crate::base::split::for_rows(dense.view_mut(), &|first, mut piece| {
            for (row, mut dense) in piece.rows_mut().into_iter().enumerate() {
                self.lines.for_each(first + row, |column, value| {
                    if let Some(slot) = slots[column] {
                        dense[slot] += value;
                    }
                });
            }
        });
        Ok(dense)
    }
}

/// Indices of 32 or 64 bits, which sprs keeps nonnegative, as unsigned ones.
fn unsigned<I: SpIndex>(indices: &[I]) -> Option<Indices<'_>> {
    let (start, length) = (indices.as_ptr(), indices.len());
    let primitive = |size: usize| size_of::<I>() == size && start.addr() % size == 0;
    // SAFETY: an `SpIndex` of this size is an integer, and the address is aligned for one.
    unsafe {
        if primitive(4) {
            Some(Indices::Narrow(std::slice::from_raw_parts(start.cast(), length)))
        } else if primitive(8) {
            Some(Indices::Wide(std::slice::from_raw_parts(start.cast(), length)))
        } else {
            None
        }
    }
}

fn borrow<T: Scalar, I: SpIndex, P: SpIndex>(a: sprs::CsMatViewI<'_, T, I, P>) -> Option<Block<'_, T>> {
    let (by_rows, count, length) = (a.is_csr(), a.outer_dims(), a.inner_dims());
    let (starts, indices, values) = a.into_raw_storage();
    let pattern = Pattern { starts: unsigned(starts)?, indices: unsigned(indices)? };
    let lines = Lines { pattern, values: Values::Same(bytemuck::cast_slice(values)), count, length };
    Some(Block::Sparse(Sparse::new(lines, by_rows)))
}

/// Runs `work` on the matrix. Indices of 16 bits, for which there is no kernel, are widened first.
fn with_block<T: Scalar, I: SpIndex, P: SpIndex>(
    a: sprs::CsMatViewI<'_, T, I, P>,
    work: impl FnOnce(Block<'_, T>) -> Result<()>,
) -> Result<()> {
    if let Some(block) = borrow(a.view()) {
        return work(block);
    }
    let lines = OwnedLines {
        starts: a.proper_indptr().iter().map(|start| start.index() as u64).collect(),
        indices: a.indices().iter().map(|index| index.index() as u32).collect(),
        values: a.data().to_vec(),
        length: a.inner_dims(),
    };
    work(Block::Sparse(Sparse::new(lines.view(), a.is_csr())))
}

impl<T, I, P, Starts, Places, Data> Operator for CsMatBase<T, I, Starts, Places, Data, P>
where
    T: Scalar,
    I: SpIndex,
    P: SpIndex,
    Starts: Deref<Target = [P]>,
    Places: Deref<Target = [I]>,
    Data: Deref<Target = [T]>,
{
    type Scalar = T;

    fn shape(&self) -> (usize, usize) {
        (self.rows(), self.cols())
    }

    fn apply(&self, x: ArrayView2<'_, T>, y: ArrayViewMut2<'_, T>) -> Result<()> {
        with_block(self.view(), |a| a.apply(x, y))
    }

    fn apply_adjoint(&self, y: ArrayView2<'_, T>, x: ArrayViewMut2<'_, T>) -> Result<()> {
        with_block(self.view(), |a| a.apply_adjoint(y, x))
    }

    fn apply_normal(
        &self,
        x: ArrayView2<'_, T>,
        y: Option<ArrayViewMut2<'_, T>>,
        z: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        with_block(self.view(), |a| a.apply_normal(x, y, z))
    }

    fn storage(&self) -> Storage<'_, T> {
        borrow(self.view()).map_or(Storage::Opaque, Storage::Memory)
    }
}
