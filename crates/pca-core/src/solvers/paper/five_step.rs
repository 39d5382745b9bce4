//! Section 4.1.

use pca_ops::internal::Random;
use pca_ops::{Result, Scalar};

use super::parameters::{Choices, Job, OVERSAMPLE, paper_method};
use super::steps::{leading_left_vectors, power_sketch, svd_within};
use crate::accuracy::Triplets;
use crate::matrix::Matrix;

/// The five-step algorithm of Rokhlin, Szlam and Tygert, section 4.1, for `k < l ≤ m − k`.
///
/// It applies `A` to `il + k` vectors and `Aᴴ` to `il + l`, and [`ErrorBound`](crate::ErrorBound) is
/// its guarantee. Accuracy is lost once `(σₖ/σ₁)^(2i+1)` falls below the precision;
/// [`Blanczos`](crate::Blanczos) holds out longer.
///
/// ```
/// use pca_core::{FiveStep, TruncatedSvd};
///
/// let a = ndarray::Array2::from_shape_fn((40, 60), |(i, j)| if i == j { 0.5_f64.powi(i as i32) } else { 0.0 });
/// let svd = TruncatedSvd::new(3).method(FiveStep::new().iterations(1).oversample(5)).fit(&a)?;
/// assert!((svd.singular_values()[2] - 0.25).abs() < 1e-3);
/// # Ok::<(), pca_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct FiveStep {
    choices: Choices,
}

paper_method!(FiveStep);

impl FiveStep {
    pub(crate) fn run<T: Scalar>(self, a: Matrix<'_, T>, job: Job<'_>, random: &mut Random) -> Result<Triplets<T>> {
        let parameters = self.choices.checked(job, 1, OVERSAMPLE)?;
        let sketch = power_sketch(a, parameters, random)?; // 1: R = G (A Aᴴ)ⁱ A
        let basis = leading_left_vectors(a.domain(), sketch, parameters.rank)?; // 2: Q
        svd_within(a, basis, parameters.rank) // 3 to 5: T = A Q = U Σ Wᴴ, V = Q W
    }
}
