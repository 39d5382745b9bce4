//! Standardized entries of a dense matrix, written out a tile at a time.

use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut2, Zip, aview1, s};
use num_complex::Complex64;

use crate::base::Scalar;
use crate::base::stored::{Word, with_stored};
use crate::blocks::dense::Dense;
use crate::blocks::row_map::RowFactors;
use crate::kernels;

pub(crate) struct Tile<'a> {
    pub a: Dense<'a>,
    pub mean: &'a [Complex64],
    pub factors: &'a [f64],
    pub rows: RowFactors<'a>,
}

impl Tile<'_> {
    /// Writes these rows and columns, or their conjugates. They are rounded to `U` only once centred.
    pub fn write<U: Scalar>(
        &self,
        rows: Range<usize>,
        columns: Range<usize>,
        out: ArrayViewMut2<'_, U>,
        conjugate: bool,
    ) {
        with_stored!(self.a.stored(), S => self.write_from(self.a.view::<S>(), rows, columns, out, conjugate));
    }

    fn write_from<S: Word, U: Scalar>(
        &self,
        a: ArrayView2<'_, S>,
        rows: Range<usize>,
        columns: Range<usize>,
        mut out: ArrayViewMut2<'_, U>,
        conjugate: bool,
    ) {
        let a = a.slice(s![rows.clone(), columns.clone()]);
        let (mean, factors, row_factors) =
            (&self.mean[columns.clone()], &self.factors[columns], self.rows.from(rows.start));
        let entry = |value: S, mean: Complex64, factor: f64, row_factor: f64| -> U {
            let value = (value.exact() - mean) * factor * row_factor;
            U::narrow(if conjugate { value.conj() } else { value })
        };
        if a.strides()[0].abs() < a.strides()[1].abs() {
            for (j, (to, from)) in out.columns_mut().into_iter().zip(a.columns()).enumerate() {
                Zip::indexed(to)
                    .and(from)
                    .for_each(|i, to, &from| *to = entry(from, mean[j], factors[j], row_factors.of(i)));
            }
            return;
        }
        for (i, (mut to, from)) in out.rows_mut().into_iter().zip(a.rows()).enumerate() {
            let row_factor = row_factors.of(i);
            if let (Some(to), Some(from)) = (to.as_slice_mut(), from.as_slice()) {
                kernels::vectorized(
                    #[inline(always)]
                    || {
                        for (((to, &from), &mean), &factor) in to.iter_mut().zip(from).zip(mean).zip(factors) {
                            *to = entry(from, mean, factor, row_factor);
                        }
                    },
                );
            } else {
                Zip::from(to).and(from).and(aview1(mean)).and(aview1(factors)).for_each(|to, &from, &mean, &factor| {
                    *to = entry(from, mean, factor, row_factor);
                });
            }
        }
    }
}
