//! Standardized entries of a dense matrix, written out a tile at a time.

use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut2, Zip, aview1, s};

use crate::base::Scalar;
use crate::base::scalar::Element;
use crate::blocks::row_map::RowFactors;
use crate::kernels;

pub(crate) struct Tile<'a, T: Scalar> {
    pub a: ArrayView2<'a, T>,
    pub mean: &'a [T::Double],
    pub factors: &'a [f64],
    pub rows: RowFactors<'a>,
}

impl<T: Scalar> Tile<'_, T> {
    /// Writes these rows and columns, or their conjugates. They are rounded to `U` only once centred.
    pub fn write<U: Scalar>(
        &self,
        rows: Range<usize>,
        columns: Range<usize>,
        mut out: ArrayViewMut2<'_, U>,
        conjugate: bool,
    ) {
        let a = self.a.slice(s![rows.clone(), columns.clone()]);
        let (mean, factors, row_factors) =
            (&self.mean[columns.clone()], &self.factors[columns], self.rows.from(rows.start));
        let entry = |value: T, mean: T::Double, factor: f64, row_factor: f64| -> U {
            let value = (value.convert::<T::Double>() - mean).times(factor).times(row_factor);
            if conjugate { value.conjugate() } else { value }.convert()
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
