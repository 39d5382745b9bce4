//! The power method's estimate of a spectral norm.

use pca_ops::internal::{Random, split};
use pca_ops::{Error, Operator, Result, Scalar, Variates};

use crate::dense::check_rank;
use crate::matrix::{Descriptor, Matrix, Passes};

/// Estimates `‖A‖₂` by `iterations` steps of the power method on `AᴴA`, from a Gaussian vector.
///
/// The estimate never exceeds the norm, and rises toward it; the paper's tables use 20 iterations.
/// [`Svd::estimate_error`](crate::Svd::estimate_error) applies it to `A − U Σ Vᴴ`.
///
/// # Errors
/// [`Error::Parameter`] for no iterations, [`Error::Empty`], and an error for a product that is not finite.
///
/// ```
/// let norm = pca_core::estimate_norm(&ndarray::array![[3.0, 0.0], [0.0, 1.0]], 20, 0)?;
/// assert!((norm - 3.0).abs() < 1e-9);
/// # Ok::<(), pca_core::Error>(())
/// ```
pub fn estimate_norm<T: Scalar>(
    matrix: &(impl Operator<Scalar = T> + ?Sized),
    iterations: usize,
    seed: u64,
) -> Result<f64> {
    matrix.processes().settle(power_method(&matrix, iterations, seed))
}

fn power_method<T: Scalar>(operator: &dyn Operator<Scalar = T>, iterations: usize, seed: u64) -> Result<f64> {
    if iterations == 0 {
        return Err(Error::Parameter("the power method needs at least one iteration".into()));
    }
    let descriptor = Descriptor::of(operator)?;
    let passes = Passes::default();
    check_rank(descriptor.shape(), None)?;
    let mut a = Matrix::new(operator, descriptor, &passes);
    let mut x = descriptor.columns.random::<T>(&mut Random::new(seed), Variates::Gaussian, 1)?;
    let mut lengths = [0.0, descriptor.columns.norm(x.view())?];
    for _ in 0..iterations.saturating_mul(2) {
        if lengths[1] < f64::MIN_POSITIVE {
            return Ok(0.0);
        }
        let factor = lengths[1].recip();
        split::map(x.view_mut(), |_, _, value| value.times(factor));
        x = a.forward(x.view())?;
        lengths = [lengths[1], a.range().norm(x.view())?];
        if !lengths[1].is_finite() {
            return Err(Error::Data("the matrix holds NaN or infinity, or its norm overflows".into()));
        }
        a = a.adjoint();
    }
    // ‖AᴴA x‖ for a unit x is the product of the last two lengths.
    Ok(lengths[0].sqrt() * lengths[1].sqrt())
}
