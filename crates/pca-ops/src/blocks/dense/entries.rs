//! A borrowed dense matrix of any stored type.

use std::marker::PhantomData;
use std::ops::Range;

use ndarray::{ArrayView2, Axis, ShapeBuilder};

use crate::base::Scalar;
use crate::base::stored::{Stored, StoredType, Word};

/// An `ArrayView2` whose type of entry is known only at run time.
#[derive(Clone, Copy)]
pub struct Dense<'a> {
    /// The entry in row 0 and column 0.
    start: *const u8,
    shape: [usize; 2],
    /// In entries.
    strides: [isize; 2],
    stored: StoredType,
    borrowed: PhantomData<&'a [u8]>,
}

// SAFETY: it stands for a shared view of a `Stored` type, which is `Sync`.
unsafe impl Send for Dense<'_> {}
// SAFETY: as above.
unsafe impl Sync for Dense<'_> {}

impl<'a> Dense<'a> {
    pub fn new<S: Stored>(view: ArrayView2<'a, S>) -> Self {
        let (shape, strides) = ([view.nrows(), view.ncols()], [view.strides()[0], view.strides()[1]]);
        Self { start: view.as_ptr().cast(), shape, strides, stored: S::STORED, borrowed: PhantomData }
    }

    /// The entries, which must be of the type `S`.
    pub fn view<S: Word>(self) -> ArrayView2<'a, S> {
        assert_eq!(self.stored, S::STORED);
        if self.is_empty() {
            return ArrayView2::from_shape(self.dim(), &[]).expect("no entries fit an empty shape");
        }
        let backward = [0, 1].into_iter().filter(|&axis| self.strides[axis] < 0);
        let lowest: isize = backward.clone().map(|axis| self.strides[axis] * (self.shape[axis] - 1) as isize).sum();
        let shape = self.dim().strides((self.strides[0].unsigned_abs(), self.strides[1].unsigned_abs()));
        // SAFETY: this is part of the view that `new` was given, from its lowest address. The sealed
        // `STORED` names `S` only for `S` itself, and for `bool` if that is `u8`.
        let mut view = unsafe { ArrayView2::from_shape_ptr(shape, self.start.cast::<S>().offset(lowest)) };
        backward.for_each(|axis| view.invert_axis(Axis(axis)));
        view
    }

    /// The entries, if they are stored as `T`.
    pub fn native<T: Scalar>(self) -> Option<ArrayView2<'a, T>> {
        (self.stored == T::STORED).then(|| self.view())
    }

    pub fn stored(self) -> StoredType {
        self.stored
    }

    pub fn dim(self) -> (usize, usize) {
        (self.shape[0], self.shape[1])
    }

    pub fn nrows(self) -> usize {
        self.shape[0]
    }

    pub fn ncols(self) -> usize {
        self.shape[1]
    }

    pub fn len(self) -> usize {
        self.shape[0] * self.shape[1]
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// Whether the rows are lines that the kernels can read.
    pub fn rows_are_lines(self) -> bool {
        (self.strides[1] == 1 || self.ncols() == 1) && self.strides[0] >= 0
    }

    /// Whether the entries of a row are nearer to each other than those of a column.
    pub fn lies_by_rows(self) -> bool {
        self.strides[1].abs() <= self.strides[0].abs()
    }

    /// The address of the first entry, and the bytes from a row to the next. They are for prefetching.
    pub fn addresses(self) -> (usize, isize) {
        (self.start.addr(), self.strides[0].wrapping_mul(self.stored.size() as isize))
    }

    /// The addresses of all entries, if the rows follow one another closely enough to be fetched as one run.
    pub fn run(self) -> Range<usize> {
        let is_a_run = self.strides[1] == 1 && (1..=2 * self.shape[1] as isize).contains(&self.strides[0]);
        let bytes = if is_a_run { self.shape[0] * self.strides[0] as usize * self.stored.size() } else { 0 };
        self.start.addr()..self.start.addr() + bytes
    }

    pub fn transposed(mut self) -> Self {
        self.shape.reverse();
        self.strides.reverse();
        self
    }

    pub fn part(mut self, Axis(axis): Axis, range: Range<usize>) -> Self {
        assert!(range.start <= range.end && range.end <= self.shape[axis]);
        self.start = self.start.wrapping_offset(self.strides[axis] * (range.start * self.stored.size()) as isize);
        self.shape[axis] = range.len();
        self
    }
}
