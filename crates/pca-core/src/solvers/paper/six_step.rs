//! Remark 4.3.

use pca_ops::internal::Random;
use pca_ops::{Result, Scalar};

use super::parameters::{Choices, Job, OVERSAMPLE, paper_method};
use super::steps::{pivoted_vectors, power_sketch, svd_within};
use crate::accuracy::Triplets;
use crate::matrix::Matrix;

/// The six-step algorithm of Rokhlin, Szlam and Tygert, Remark 4.3, for `k < l ≤ m − k`.
///
/// It keeps all l directions until the end, and applies each of `A` and `Aᴴ` to `il + l` vectors.
/// With `l ≥ 2k`, the default, its bound is that of [`FiveStep`](crate::FiveStep) over `√l`.
///
/// ```
/// use pca_core::{SixStep, TruncatedSvd};
///
/// let a = ndarray::Array2::from_shape_fn((40, 60), |(i, j)| if i == j { 0.5_f64.powi(i as i32) } else { 0.0 });
/// let svd = TruncatedSvd::new(3).method(SixStep::new().iterations(1).oversample(5)).fit(&a)?;
/// assert!((svd.singular_values()[2] - 0.25).abs() < 1e-3);
/// # Ok::<(), pca_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SixStep {
    choices: Choices,
}

paper_method!(SixStep);

impl SixStep {
    pub(crate) fn run<T: Scalar>(self, a: Matrix<'_, T>, job: Job<'_>, random: &mut Random) -> Result<Triplets<T>> {
        let parameters = self.choices.checked(job, 1, OVERSAMPLE.max(job.rank))?;
        let sketch = power_sketch(a, parameters, random)?; // 1: R = G (A Aᴴ)ⁱ A
        let basis = pivoted_vectors(a.domain(), sketch)?; // 2: Rᴴ = Q S
        svd_within(a, basis, parameters.rank) // 3 to 6: T = A Q = U Σ Wᴴ, V = Q W, the leading k
    }
}
