//! The rows of a matrix beside those that they are written to.

use std::borrow::Cow;
use std::marker::PhantomData;

use ndarray::{ArrayView2, ArrayViewMut2};

use crate::kernels::prefetch_later_line;

/// Contiguous rows up to this long are written so many at a time, as one line. The end of a vectorized
/// loop would otherwise cost more than its body.
pub const SHORT_ROW: usize = 64;
const JOINED_ROWS: usize = 16;

/// The rows of two arrays of one shape. ndarray's own iterators cost more for each row than a short row does.
pub struct RowPairs<'a, S, T> {
    from: *const S,
    to: *mut T,
    /// From one line to the next, in each array.
    steps: [isize; 2],
    length: usize,
    are_joined: bool,
    /// In all lines, of which only the last may be shorter.
    entries: usize,
    borrows: PhantomData<(&'a [S], &'a mut [T])>,
}

impl<'a, S, T> RowPairs<'a, S, T> {
    /// `None` unless the rows of both are contiguous.
    pub fn new(from: ArrayView2<'a, S>, to: &'a mut ArrayViewMut2<'_, T>) -> Option<Self> {
        assert!(from.dim() == to.dim());
        (from.strides()[1] == 1 && to.strides()[1] == 1).then(|| Self {
            from: from.as_ptr(),
            to: to.as_mut_ptr(),
            steps: [from.strides()[0], to.strides()[0]],
            length: from.ncols(),
            are_joined: false,
            entries: from.len(),
            borrows: PhantomData,
        })
    }

    /// Makes one line of every [`JOINED_ROWS`], if they are short and follow each other. Says whether it has.
    pub fn join_short_rows(&mut self) -> bool {
        self.are_joined = self.length <= SHORT_ROW && self.steps == [self.length as isize; 2];
        if self.are_joined {
            self.length *= JOINED_ROWS;
            self.steps = [self.length as isize; 2];
        }
        self.are_joined
    }

    /// A number for each entry of a line, from one for each column.
    pub fn along_a_line<'n, N: Copy>(&self, numbers: &'n [N]) -> Cow<'n, [N]> {
        if self.are_joined { numbers.repeat(JOINED_ROWS).into() } else { numbers.into() }
    }

    /// Gives `write` each line's number, and that line of both arrays. It must be `#[inline(always)]`.
    #[inline(always)]
    pub fn for_each(self, mut write: impl FnMut(usize, &[S], &mut [T])) {
        let (mut line, mut left) = (0, self.entries);
        while left > 0 {
            let length = self.length.min(left);
            // SAFETY: these are the same rows of each array, which are borrowed, and contiguous as `new` has checked.
            let (from, to) = unsafe {
                let from = self.from.offset(line as isize * self.steps[0]);
                let to = self.to.offset(line as isize * self.steps[1]);
                (std::slice::from_raw_parts(from, length), std::slice::from_raw_parts_mut(to, length))
            };
            prefetch_later_line(from.as_ptr(), self.length, self.steps[0]);
            write(line, from, to);
            (line, left) = (line + 1, left - length);
        }
    }
}
