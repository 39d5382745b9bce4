//! A dense matrix less its means.

use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut2, Axis, Zip};

use super::entries::Dense;
use crate::base::Scalar;
use crate::base::stored::{Word, with_stored};
use crate::kernels::vectorized;

/// A matrix less one number per row or per column, subtracted entry by entry as it is read.
#[derive(Clone, Copy)]
pub struct Shifted<'a, T> {
    pub(super) entries: Dense<'a>,
    /// The numbers, and the axis that counts them.
    pub(super) shift: Option<(Axis, &'a [T])>,
}

impl<'a, T: Scalar> Shifted<'a, T> {
    pub fn new(entries: Dense<'a>, per_column: Option<&'a [T]>) -> Self {
        Self { entries, shift: per_column.map(|numbers| (Axis(1), numbers)) }
    }

    pub fn plain(entries: ArrayView2<'a, T>) -> Self {
        Self::new(Dense::new(entries), None)
    }

    /// Whether the kernels can read the entries without widening them.
    pub fn is_native(self) -> bool {
        self.entries.stored() == T::STORED
    }

    /// Writes the differences, on this thread.
    pub fn write(self, out: ArrayViewMut2<'_, T>) {
        if !self.entries.lies_by_rows() {
            return self.transposed().write(out.reversed_axes());
        }
        with_stored!(self.entries.stored(), S => self.write_rows(self.entries.view::<S>(), out));
    }

    fn write_rows<S: Word>(self, entries: ArrayView2<'_, S>, mut out: ArrayViewMut2<'_, T>) {
        for (i, (mut to, from)) in out.rows_mut().into_iter().zip(entries.rows()).enumerate() {
            let (own, along) = match self.shift {
                None => (T::zero(), None),
                Some((Axis(0), numbers)) => (numbers[i], None),
                Some((_, numbers)) => (T::zero(), Some(numbers)),
            };
            if let (Some(to), Some(from)) = (to.as_slice_mut(), from.as_slice()) {
                vectorized(
                    #[inline(always)]
                    || write_line(to, from, own, along),
                );
            } else {
                let shift = |j: usize| along.map_or(own, |numbers| numbers[j]);
                Zip::indexed(to).and(from).for_each(|j, to, from| *to = from.to::<T>() - shift(j));
            }
        }
    }

    pub fn transposed(self) -> Self {
        let shift = self.shift.map(|(axis, numbers)| (Axis(1 - axis.0), numbers));
        Self { entries: self.entries.transposed(), shift }
    }

    pub fn part(mut self, axis: Axis, range: Range<usize>) -> Self {
        self.entries = self.entries.part(axis, range.clone());
        if let Some((along, numbers)) = &mut self.shift
            && *along == axis
        {
            *numbers = &numbers[range];
        }
        self
    }
}

#[inline(always)]
fn write_line<S: Word, T: Scalar>(to: &mut [T], from: &[S], own: T, along: Option<&[T]>) {
    if let Some(numbers) = along {
        for ((to, &entry), &number) in to.iter_mut().zip(from).zip(numbers) {
            *to = entry.to::<T>() - number;
        }
    } else {
        for (to, &entry) in to.iter_mut().zip(from) {
            *to = entry.to::<T>() - own;
        }
    }
}
