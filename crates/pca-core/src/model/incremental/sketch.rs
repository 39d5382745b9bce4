//! Keeping only the leading directions of a scatter matrix.
//!
//! It is the incremental SVD of Ross, Lim, Lin and Yang (2008), with spare directions. Each
//! truncation discards a positive semidefinite matrix, whose norm is the first eigenvalue left out.
//! So `0 ≼ YᴴY − BᴴB ≼ δ I` for the centred rows `Y` and the sketch `B`, where `δ` is the sum of those eigenvalues.

use ndarray::{Array2, s};
use pca_ops::internal::{product, self_products};
use pca_ops::{Result, Scalar};

use super::bounds::PRODUCT_ROUNDINGS;
use crate::dense::leading_eigenpairs;
use crate::model::options::Options;

/// The leading directions of `rows` that the `options` call for, and a bound on the squared norm of the rest.
/// `norm` is that of all rows so far.
pub fn truncated<D: Scalar>(rows: Array2<D>, options: &Options, norm: f64) -> Result<(Array2<D>, f64)> {
    let least = options.directions_for(options.least_rank());
    if rows.nrows() <= least {
        return Ok((rows, 0.0));
    }
    // This is the conjugate of `rows rowsᴴ`, so its vectors combine the transposed rows.
    let gram = self_products(rows.t())?;
    let pairs = leading_eigenpairs(gram.view(), if options.has_open_rank() { rows.nrows() } else { least + 1 })?;
    let values: Vec<f64> = pairs.values.iter().map(|square| square.max(0.0).sqrt()).collect();
    let kept = if options.has_open_rank() { options.directions_among(&values, norm).min(rows.ncols()) } else { least };
    if kept == rows.nrows() {
        return Ok((rows, 0.0));
    }
    let leading = product(rows.t(), pairs.vectors.slice(s![.., ..kept]))?.reversed_axes();
    let trace: f64 = gram.diag().iter().map(|square| square.magnitude()).sum();
    let round_off = (PRODUCT_ROUNDINGS + rows.nrows() as f64) * f64::EPSILON * trace;
    Ok((leading, pairs.values[kept].max(0.0) + round_off))
}
