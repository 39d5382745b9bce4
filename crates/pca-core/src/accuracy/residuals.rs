//! The last pass of every solver: the best triplets within a subspace, and their true residuals.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};
use num_complex::Complex64;
use pca_ops::internal::{memory, product, split, transform_in_place};
use pca_ops::{Result, Scalar};
use rayon::prelude::*;

use crate::dense::{TallQr, agreed, column_norms, svd};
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
    // The squares must be in range too.
    (1e-15..1e15).contains(greatest) && greatest / least <= if T::TYPE.is_single() { 30.0 } else { 1000.0 }
}

/// `A V` and `Aᴴ(A V)`.
pub struct Products<T> {
    pub images: Array2<T>,
    pub normals: Option<Array2<T>>,
}

/// The Rayleigh-Ritz triplets in the span of `v`, for which `A V = U Σ`, with `‖Aᴴu − σv‖`.
/// `expected` estimates the singular values. It takes one pass, or two when they are far apart, and
/// none if the products with orthonormal vectors are `known`.
pub fn measure<T: Scalar>(
    a: &Matrix<'_, T>,
    mut v: Array2<T>,
    expected: &[f64],
    known: Option<Products<T>>,
) -> Result<Triplets<T>> {
    let (rows, columns) = (a.range(), a.domain());
    // V times this is orthonormal. It is cheaper to carry along than to apply.
    let straighten;
    let Products { images: mut u, normals: mut fused } = match known.filter(|_| fused_is_accurate::<T>(expected)) {
        Some(products) => {
            straighten = Array2::eye(v.ncols());
            products
        }
        None => {
            straighten = agreed(rows.all, TallQr::new(v.view_mut(), columns.sharing)?.defer()?)?;
            v = columns.copied(v)?;
            multiply(a, v.view(), fused_is_accurate::<T>(expected))?
        }
    };
    let qr = TallQr::new(u.view_mut(), rows.sharing)?;
    let mut small = svd(product(qr.r.view(), straighten.view())?.view())?.agreed(rows.all)?;
    small.v = product(straighten.view(), small.v.view())?;
    transform_in_place(v.view_mut(), small.v.view())?;
    v = columns.copied(v)?;
    let mut phases = fix_signs(v.view_mut());
    rows.all.agree(&mut phases)?;
    let (v, values) = (columns.copied(v)?, small.values);
    split::map(small.u.view_mut(), |_, j, value| value * phases[j]);
    qr.form_times(small.u.view())?;

    fused.take_if(|_| !fused_is_accurate::<T>(&values));
    let mut residuals = Vec::new();
    let mut compare = |mut images: Array2<T>| {
        for (mut image, j) in images.axis_chunks_iter_mut(Axis(1), 1).zip(residuals.len()..) {
            split::update(image.view_mut(), v.slice(s![.., j..=j]), |image, v| image - v.times(values[j]));
            residuals.extend(column_norms(image.view()));
        }
    };
    match fused {
        Some(mut z) => {
            split::map(small.v.view_mut(), |_, j, value| (value * phases[j]).times(values[j].recip()));
            transform_in_place(z.view_mut(), small.v.view())?;
            compare(z);
        }
        None => a.backward_in_parts(u.view(), compare)?,
    }
    rows.all.agree(&mut residuals)?;
    Ok(Triplets { u, values, v, residuals })
}

/// A matrix that has no fused product is better applied to `U` itself, later.
fn multiply<T: Scalar>(a: &Matrix<'_, T>, v: ArrayView2<'_, T>, may_fuse: bool) -> Result<Products<T>> {
    if !may_fuse || (a.frame.is_sparse() && !a.frame.layout.fused) {
        return Ok(Products { images: a.forward(v)?, normals: None });
    }
    let mut images = memory::block(a.range().length, v.ncols())?;
    Ok(Products { normals: Some(a.normal(v, Some(&mut images))?), images })
}

/// Makes the entry of largest magnitude in each column real and positive. Returns the factors used.
///
/// Among entries that differ by round-off alone the first wins, and is set to the largest magnitude.
pub fn fix_signs<T: Scalar>(mut vectors: ArrayViewMut2<'_, T>) -> Vec<T> {
    let fix = |mut column: ndarray::ArrayViewMut1<'_, T>| {
        let greatest =
            column.fold(0.0, |greatest: f64, value| if value.square() > greatest { value.square() } else { greatest });
        let near = greatest * (1.0 - 64.0 * T::ROUNDING);
        let Some(place) = column.iter().position(|value| value.square() >= near).filter(|_| greatest > 0.0) else {
            return T::one();
        };
        let entry: Complex64 = column[place].widen();
        let phase = T::narrow(entry.conj() / entry.norm());
        if !(phase - T::one()).is_zero() {
            column.mapv_inplace(|value| value * phase);
        }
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
