//! The last pass of every solver: the best triplets within a subspace, and their true residuals.

use ndarray::{Array2, ArrayViewMut2, Axis, s};
use num_complex::Complex64;
use pca_ops::internal::{memory, split, transform_in_place};
use pca_ops::{Result, Scalar};
use rayon::prelude::*;

use crate::dense::{TallQr, column_norms, svd};
use crate::matrix::Matrix;

/// Singular triplets in falling order.
pub struct Triplets<T> {
    pub u: Array2<T>,
    pub values: Vec<f64>,
    pub v: Array2<T>,
    /// Empty if they were not measured.
    pub residuals: Vec<f64>,
}

impl<T: Scalar> Triplets<T> {
    pub fn truncated(mut self, rank: usize) -> Self {
        self.u.slice_collapse(s![.., ..rank]);
        self.v.slice_collapse(s![.., ..rank]);
        self.values.truncate(rank);
        self.residuals.truncate(rank);
        self
    }
}

/// Whether `Aᴴu` may be taken from `Aᴴ(A v) / σ`, whose round-off is up to `σ₁/σ` times that of a product.
fn fused_is_accurate<T: Scalar>(values: &[f64]) -> bool {
    let (Some(greatest), Some(&least)) = (values.first(), values.last()) else { return true };
    least > 0.0 && greatest / least <= if T::TYPE.is_single() { 30.0 } else { 1000.0 }
}

/// The Rayleigh-Ritz triplets in the span of `vectors`, for which `A V = U Σ`, with `‖Aᴴu − σv‖`.
/// `expected` estimates the singular values. One pass, or two when they are far apart.
pub fn measure<T: Scalar>(a: &Matrix<'_, T>, vectors: Array2<T>, expected: &[f64]) -> Result<Triplets<T>> {
    let (rows, columns) = (a.range(), a.domain());
    let mut v = columns.qr(vectors)?.0;
    let (mut u, mut fused);
    if fused_is_accurate::<T>(expected) {
        u = memory::block(rows.length, v.ncols())?;
        fused = Some(a.normal(v.view(), Some(&mut u))?);
    } else {
        (u, fused) = (a.forward(v.view())?, None);
    }
    let qr = TallQr::new(u.view_mut(), rows.sharing)?;
    let mut small = svd(qr.r.view())?.agreed(rows.all)?;
    transform_in_place(v.view_mut(), small.v.view())?;
    let mut phases = fix_signs(v.view_mut());
    rows.all.agree(&mut phases)?;
    let (v, values) = (columns.copied(v)?, small.values);
    split::map(small.u.view_mut(), |_, j, value| value * phases[j]);
    qr.form_times(small.u.view())?;

    fused.take_if(|_| !fused_is_accurate::<T>(&values));
    let mut images = match fused {
        Some(mut z) => {
            split::map(small.v.view_mut(), |_, j, value| (value * phases[j]).times(values[j].recip()));
            transform_in_place(z.view_mut(), small.v.view())?;
            z
        }
        None => a.backward(u.view())?,
    };
    for (j, &value) in values.iter().enumerate() {
        split::update(images.slice_mut(s![.., j..=j]), v.slice(s![.., j..=j]), |image, v| image - v.times(value));
    }
    let mut residuals = column_norms(images.view());
    rows.all.agree(&mut residuals)?;
    Ok(Triplets { u, values, v, residuals })
}

/// Makes the entry of largest magnitude in each column real and positive. Returns the factors used.
///
/// Among entries that differ by round-off alone the first wins, and is set to the largest magnitude.
pub fn fix_signs<T: Scalar>(mut vectors: ArrayViewMut2<'_, T>) -> Vec<T> {
    let fix = |mut column: ndarray::ArrayViewMut1<'_, T>| {
        let greatest = column.fold(0.0, |greatest: f64, value| greatest.max(value.square()));
        let near = greatest * (1.0 - 32.0 * T::ROUNDING);
        let Some(place) = column.iter().position(|value| value.square() >= near).filter(|_| greatest > 0.0) else {
            return T::one();
        };
        let entry: Complex64 = column[place].widen();
        let phase = T::narrow(entry.conj() / entry.norm());
        column.mapv_inplace(|value| value * phase);
        // Turning a complex entry can change its magnitude in the last place.
        column[place] = T::real(greatest.sqrt() * (1.0 + 2.0 * (T::PARTS - 1) as f64 * T::ROUNDING));
        phase
    };
    let least = (1 << 15) / vectors.nrows().max(1) + 1;
    let columns: Vec<_> = vectors.axis_iter_mut(Axis(1)).collect();
    if columns.len() <= least {
        return columns.into_iter().map(fix).collect();
    }
    columns.into_par_iter().map(fix).collect()
}
