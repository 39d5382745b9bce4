//! Section 4.4.

use ndarray::Axis;
use pca_ops::internal::{Random, memory, split};
use pca_ops::{Result, Scalar};

use super::parameters::{Choices, Job, OVERSAMPLE, paper_method};
use super::steps::{pivoted_vectors, power, random_block, rescaled, svd_within};
use crate::accuracy::Triplets;
use crate::matrix::Matrix;

/// The blanczos algorithm of Rokhlin, Szlam and Tygert, section 4.4, for `k < l` and `(i + 1) l ≤ m − k`.
///
/// It keeps every iterate, not only the last, so it is more accurate than
/// [`FiveStep`](crate::FiveStep) and far less hurt by round-off. It applies `A` to `(2i + 1) l`
/// vectors and `Aᴴ` to `(i + 1) l`.
///
/// ```
/// use pca_core::{Blanczos, TruncatedSvd};
///
/// let a = ndarray::Array2::from_shape_fn((40, 60), |(i, j)| if i == j { 0.5_f64.powi(i as i32) } else { 0.0 });
/// let svd = TruncatedSvd::new(3).method(Blanczos::new().iterations(1).oversample(5)).fit(&a)?;
/// assert!((svd.singular_values()[2] - 0.25).abs() < 1e-3);
/// # Ok::<(), pca_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Blanczos {
    choices: Choices,
}

paper_method!(Blanczos);

impl Blanczos {
    pub(crate) fn run<T: Scalar>(self, a: Matrix<'_, T>, job: Job<'_>, random: &mut Random) -> Result<Triplets<T>> {
        let blocks = self.choices.iterations.saturating_add(1);
        let parameters = self.choices.checked(job, blocks, OVERSAMPLE)?;
        // 1: R⁽⁰⁾ = G A and R⁽ʲ⁾ = R⁽ʲ⁻¹⁾ Aᴴ A, side by side
        let mut sketch = memory::block(a.domain().length, blocks * parameters.samples)?;
        let mut iterate = a.backward(random_block(a, parameters, random)?.view())?;
        for (j, place) in sketch.axis_chunks_iter_mut(Axis(1), parameters.samples).enumerate() {
            iterate = rescaled(a.domain(), power(a, iterate, j.min(1))?)?;
            split::assign(place, iterate.view());
        }
        drop(iterate);
        let basis = pivoted_vectors(a.domain(), sketch)?; // 2: Rᴴ = Q S
        svd_within(a, basis, parameters.rank) // 3 to 5: T = A Q = U Σ Wᴴ, V = Q W, the leading k
    }
}
