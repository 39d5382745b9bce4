//! A dense matrix less its means.

use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut2, Axis, Zip};

use super::entries::Dense;
use super::row_pairs::RowPairs;
use crate::base::Scalar;
use crate::base::stored::{Sealed, Word, with_stored};
use crate::compiled;
use crate::kernels::vectorized;

/// A matrix less one number per row or per column, subtracted entry by entry as it is read.
#[derive(Clone, Copy)]
pub struct Shifted<'a, T> {
    pub(super) entries: Dense<'a>,
    /// The numbers, and the axis that counts them.
    pub(super) shift: Option<(Axis, &'a [T])>,
    /// Whether a missing entry is taken to equal its number.
    pub(super) gaps: bool,
}

impl<'a, T: Scalar> Shifted<'a, T> {
    pub fn new(entries: Dense<'a>, per_column: Option<&'a [T]>) -> Self {
        Self { entries, shift: per_column.map(|numbers| (Axis(1), numbers)), gaps: false }
    }

    pub fn with_gaps(self, gaps: bool) -> Self {
        Self { gaps, ..self }
    }

    pub fn plain(entries: ArrayView2<'a, T>) -> Self {
        Self::new(Dense::new(entries), None)
    }

    /// Whether the kernels can read the entries as they are. They cannot tell that half of a complex one is missing.
    pub fn is_native(self) -> bool {
        self.entries.stored() == T::STORED && !(self.gaps && T::PARTS == 2)
    }

    /// Writes the differences, on this thread.
    pub fn write(self, out: ArrayViewMut2<'_, T>) {
        type Write<T> = fn(Shifted<'_, T>, ArrayViewMut2<'_, T>);
        compiled!(write, Write)(self, out);
    }

    fn write_rows<S: Word>(self, entries: ArrayView2<'_, S>, mut out: ArrayViewMut2<'_, T>) {
        let (per_row, along) = match self.shift {
            None => (None, None),
            Some((Axis(0), numbers)) => (Some(numbers), None),
            Some((_, numbers)) => (None, Some(numbers)),
        };
        let gaps = self.gaps;
        let own = move |i: usize| per_row.map_or(T::zero(), |numbers| numbers[i]);
        // Real entries with complex arithmetic are too rare for vector loops of their own.
        if const { S::STORED.is_complex() == (T::PARTS == 2) }
            && let Some(mut pairs) = RowPairs::new(entries, &mut out)
        {
            if along.is_some() {
                pairs.join_short_rows();
            }
            let along = along.map(|numbers| pairs.along_a_line(numbers));
            let along = along.as_deref();
            return vectorized(
                #[inline(always)]
                move || {
                    pairs.for_each(
                        #[inline(always)]
                        |i, from, to| write_line(to, from, own(i), along, gaps),
                    )
                },
            );
        }
        let shift = |i: usize, j: usize| along.map_or(own(i), |numbers| numbers[j]);
        Zip::indexed(out).and(entries).for_each(|(i, j), to, from| {
            let difference = from.to::<T>() - shift(i, j);
            *to = if gaps { difference.or_zero() } else { difference };
        });
    }

    pub fn transposed(self) -> Self {
        let shift = self.shift.map(|(axis, numbers)| (Axis(1 - axis.0), numbers));
        Self { entries: self.entries.transposed(), shift, ..self }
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

fn write<T: Scalar>(a: Shifted<'_, T>, out: ArrayViewMut2<'_, T>) {
    let (a, out) = if a.entries.lies_by_rows() { (a, out) } else { (a.transposed(), out.reversed_axes()) };
    with_stored!(a.entries.stored(), S => if const { T::PARTS == 2 || !S::STORED.is_complex() } {
        a.write_rows(a.entries.view::<S>(), out);
    } else {
        unreachable!("complex entries have complex arithmetic");
    });
}

#[inline(always)]
fn write_line<S: Word, T: Scalar>(to: &mut [T], from: &[S], own: T, along: Option<&[T]>, gaps: bool) {
    if const { S::STORED.is_floating() } && gaps {
        write_differences(to, from, own, along, T::or_zero)
    } else {
        write_differences(to, from, own, along, |difference| difference)
    }
}

#[inline(always)]
fn write_differences<S: Word, T: Scalar>(
    to: &mut [T],
    from: &[S],
    own: T,
    along: Option<&[T]>,
    finish: impl Fn(T) -> T,
) {
    if let Some(numbers) = along {
        for ((to, &entry), &number) in to.iter_mut().zip(from).zip(numbers) {
            *to = finish(entry.to::<T>() - number);
        }
    } else {
        for (to, &entry) in to.iter_mut().zip(from) {
            *to = finish(entry.to::<T>() - own);
        }
    }
}
