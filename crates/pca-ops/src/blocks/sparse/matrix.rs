//! A borrowed sparse matrix.

use std::any::TypeId;

use ndarray::Array2;
use num_complex::Complex64;
use sprs::{CsMatViewI, SpIndex};

use super::lines::{Fill, LEAST_PIECE, Lines, Values};
use crate::base::stored::Stored;
use crate::base::{Result, Scalar, memory};
use crate::blocks::counts::RowScaling;
use crate::kernels::sparse::{Indices, Pattern};

/// Below this many entries per place, scattering cannot be split over threads without buffers that
/// cost as much as the product. A transposed copy, which is then about the size of a Krylov basis,
/// turns it into a gather.
const MIRROR_BELOW: usize = 256;
/// Up to so many places, the buffers stay in cache and are cheap, and that limit is so many times lower.
pub(super) const CACHED_PLACES: usize = 1 << 15;
pub(super) const CACHED_GAIN: usize = 4;

/// A borrowed sparse matrix. Entries may be unsorted and repeated; repeats add up.
#[derive(Clone, Copy)]
pub struct Sparse<'a> {
    lines: Lines<'a>,
    by_rows: bool,
    /// The same matrix compressed the other way.
    mirror: Option<Lines<'a>>,
}

impl<'a> Sparse<'a> {
    pub fn new(lines: Lines<'a>, by_rows: bool) -> Self {
        Self { lines, by_rows, mirror: None }
    }

    /// `None` for indices of a caller's own type.
    pub fn borrow<S: Stored, I: SpIndex, P: SpIndex>(a: CsMatViewI<'a, S, I, P>) -> Option<Self> {
        let (by_rows, count, length) = (a.is_csr(), a.outer_dims(), a.inner_dims());
        let (starts, indices, values) = a.into_raw_storage();
        let pattern = Pattern { starts: unsigned(starts)?, indices: unsigned(indices)? };
        Some(Self::new(Lines::new(pattern, Values::new(values), count, length), by_rows))
    }

    pub fn shape(&self) -> (usize, usize) {
        if self.by_rows { (self.lines.count, self.lines.length) } else { (self.lines.length, self.lines.count) }
    }

    pub fn entries(&self) -> usize {
        self.lines.entries()
    }

    /// The memory of the matrix, and of the mirror that products with scalars of so many bytes will make.
    pub fn bytes(&self, scalar_bytes: usize) -> usize {
        let with_entries_of = |bytes: usize| self.entries() * bytes + 8 * self.lines.count;
        let index_bytes = if let Indices::Short(_) = self.lines.pattern.indices { 2 } else { 4 };
        with_entries_of(self.lines.values.stored.size() + index_bytes)
            + if self.wants_mirror() { with_entries_of(scalar_bytes + 4) } else { 0 }
    }

    pub fn transposed(self) -> Self {
        Self { by_rows: !self.by_rows, ..self }
    }

    /// The rows, if the matrix or its mirror is compressed that way.
    pub fn rows(&self) -> Option<Lines<'a>> {
        if self.by_rows { Some(self.lines) } else { self.mirror }
    }

    /// The stored lines, and whether they are rows.
    pub fn lines(&self) -> (Lines<'a>, bool) {
        (self.lines, self.by_rows)
    }

    pub fn fuses(&self) -> bool {
        self.by_rows && self.mirror.is_none()
    }

    /// Whether it will still fuse once products have prepared it.
    pub fn stays_fused(&self) -> bool {
        self.fuses() && !self.wants_mirror()
    }

    pub fn wants_mirror(&self) -> bool {
        let small = self.entries() < LEAST_PIECE;
        let least = MIRROR_BELOW / if self.lines.length <= CACHED_PLACES { CACHED_GAIN } else { 1 };
        self.mirror.is_none() && !small && self.entries() / least < self.lines.length
    }

    pub fn with_mirror(self, mirror: Option<Lines<'a>>) -> Self {
        Self { mirror: mirror.or(self.mirror), ..self }
    }

    /// With its rows scaled as they are read. No cell may be stored twice.
    pub fn scaled(mut self, scaling: RowScaling<'a>) -> Self {
        self.lines.scaling = Some((scaling, self.by_rows));
        Self { mirror: None, ..self }
    }

    /// With each missing value read as its column's `fill`. A mirror must have been made of the filled matrix.
    pub fn filled(mut self, fill: Option<&'a [Complex64]>) -> Self {
        self.lines.fill = fill.map(if self.by_rows { Fill::PerPlace } else { Fill::PerLine }).or(self.lines.fill);
        self
    }

    /// Gives `work` the rows, from a transposed copy if the matrix lies by columns.
    pub fn with_rows<T: Scalar, R>(&self, work: impl FnOnce(Lines<'_>) -> Result<R>) -> Result<R> {
        match self.rows() {
            Some(rows) => work(rows),
            None => work(self.lines.transposed::<T>()?.view()),
        }
    }

    /// A dense copy of some columns.
    pub fn columns<T: Scalar>(&self, columns: &[usize]) -> Result<Array2<T>> {
        let mut dense = memory::block::<T>(self.shape().0, columns.len())?;
        if let Some(lines) = self.transposed().rows() {
            for (slot, &column) in columns.iter().enumerate() {
                lines.for_each(column, |row, value: T| dense[[row, slot]] += value);
            }
            return Ok(dense);
        }
        let mut slots = vec![None; self.shape().1];
        for (slot, &column) in columns.iter().enumerate() {
            slots[column] = Some(slot);
        }
        crate::base::split::for_rows(dense.view_mut(), &|first, mut piece| {
            for (row, mut dense) in piece.rows_mut().into_iter().enumerate() {
                self.lines.for_each(first + row, |column, value: T| {
                    if let Some(slot) = slots[column] {
                        dense[slot] += value;
                    }
                });
            }
        });
        Ok(dense)
    }
}

/// Indices of one of Rust's own integer types, which sprs keeps nonnegative, as unsigned ones.
/// `SpIndex` is not sealed and does not require `'static`, so `TypeId::of` cannot be asked. `typeid::of` ignores
/// lifetimes, of which an integer has none.
fn unsigned<I: SpIndex>(indices: &[I]) -> Option<Indices<'_>> {
    const INTEGERS: [TypeId; 8] = [
        TypeId::of::<u16>(),
        TypeId::of::<i16>(),
        TypeId::of::<u32>(),
        TypeId::of::<i32>(),
        TypeId::of::<u64>(),
        TypeId::of::<i64>(),
        TypeId::of::<usize>(),
        TypeId::of::<isize>(),
    ];
    let (start, length) = (indices.as_ptr(), indices.len());
    if !INTEGERS.contains(&typeid::of::<I>()) {
        return None;
    }
    // SAFETY: `I` is an integer, and each arm takes the unsigned one of its size and alignment.
    Some(unsafe {
        match size_of::<I>() {
            2 => Indices::Short(std::slice::from_raw_parts(start.cast(), length)),
            4 => Indices::Narrow(std::slice::from_raw_parts(start.cast(), length)),
            _ => Indices::Wide(std::slice::from_raw_parts(start.cast(), length)),
        }
    })
}
