//! Section 4.3.

use pca_ops::internal::Random;
use pca_ops::{Result, Scalar};

use super::parameters::{Choices, Job, OVERSAMPLE, paper_method};
use super::steps::{leading_left_vectors, of_adjoint, pivoted_vectors, power, random_block, svd_within};
use crate::accuracy::Triplets;
use crate::matrix::Matrix;

/// The modified algorithm of Rokhlin, Szlam and Tygert, section 4.3, for `k < l ≤ m − k` and `i ≥ 1`.
///
/// It is [`FiveStep`](crate::FiveStep) with one product fewer: `A` is applied to `il` vectors and `Aᴴ`
/// to `il + k`. Its error grows as `m^(1/(4i))`, not `m^(1/(4i+2))`.
///
/// ```
/// use pca_core::{Modified, TruncatedSvd};
///
/// let a = ndarray::Array2::from_shape_fn((40, 60), |(i, j)| if i == j { 0.5_f64.powi(i as i32) } else { 0.0 });
/// let svd = TruncatedSvd::new(3).method(Modified::new().iterations(1).oversample(5)).fit(&a)?;
/// assert!((svd.singular_values()[2] - 0.25).abs() < 1e-3);
/// # Ok::<(), pca_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Modified {
    choices: Choices,
    six_step: bool,
}

paper_method!(Modified);

impl Modified {
    /// Whether to keep all l directions until the end, as [`SixStep`](crate::SixStep) does.
    #[must_use]
    pub fn six_step(self, six_step: bool) -> Self {
        Self { six_step, ..self }
    }

    pub(crate) fn is_six_step(&self) -> bool {
        self.six_step
    }

    pub(crate) fn run<T: Scalar>(self, a: Matrix<'_, T>, job: Job<'_>, random: &mut Random) -> Result<Triplets<T>> {
        if self.choices.iterations == 0 {
            return Err(pca_ops::Error::Parameter("the modified algorithm needs at least 1 iteration, not 0".into()));
        }
        let parameters =
            self.choices.checked(job, 1, if self.six_step { OVERSAMPLE.max(job.rank) } else { OVERSAMPLE })?;
        let sketch = power(a.adjoint(), random_block(a, parameters, random)?, parameters.iterations)?; // 1: R = G (A Aᴴ)ⁱ
        let basis = match self.six_step {
            false => leading_left_vectors(a.range(), sketch, parameters.rank)?, // 2: Q
            true => pivoted_vectors(a.range(), sketch)?,
        };
        svd_within(a.adjoint(), basis, parameters.rank).map(of_adjoint) // 3 to 5: T = Aᴴ Q = U Σ Wᴴ, V = Q W
    }
}
