//! Theorem 4.1 of Rokhlin, Szlam and Tygert.

use std::f64::consts::PI;

use pca_ops::{Error, Result};

/// The paper's guarantee for the five-step algorithm and blanczos with Gaussian variates:
/// `‖A − U Σ Vᴴ‖ ≤ factor · σₖ₊₁`, except with a small probability.
///
/// It holds in exact arithmetic, and the errors seen in practice are far smaller.
///
/// ```
/// // Remark 4.2: with l = k + 12, β = 2.57 and γ = 2.43, failure is rarer than 1e-15.
/// let bound = pca_core::ErrorBound::new(10_000, 10, 12, 2, 2.57, 2.43)?;
/// assert!(bound.failure_probability() < 1e-15);
/// assert!(bound.factor() < 100.0 * 22.0 * (9990.0_f64 / 22.0).powf(0.1));
/// # Ok::<(), pca_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ErrorBound {
    factor: f64,
    failure_probability: f64,
}

impl ErrorBound {
    /// The bound for a matrix whose short side is m, with k = `rank`, l = k + `oversample` and
    /// i = `iterations`. Larger `beta` and `gamma` loosen the bound and make it surer.
    ///
    /// # Errors
    /// [`Error::Parameter`] unless `0 < k < l ≤ m − k`, `γ > 1`, `(l − k + 1) β ≥ 1`, `2 l² γ² β² ≥ 1`
    /// and the probability of success is not negative.
    pub fn new(
        short_side: usize,
        rank: usize,
        oversample: usize,
        iterations: usize,
        beta: f64,
        gamma: f64,
    ) -> Result<Self> {
        let [m, k, p, i] = [short_side, rank, oversample, iterations].map(|count| count as f64);
        let l = k + p;
        if rank == 0 || oversample == 0 || l > m - k {
            return Err(Error::Parameter(format!(
                "the bound needs 0 < k < l ≤ m − k, but k = {k}, l = {l} and m = {m}"
            )));
        }
        if !(gamma > 1.0 && gamma.is_finite()) {
            return Err(Error::Parameter(format!("gamma must be above 1 and finite, not {gamma}")));
        }
        let least_beta = (p + 1.0).recip().max((2.0_f64.sqrt() * l * gamma).recip());
        if !(beta >= least_beta && beta.is_finite()) {
            return Err(Error::Parameter(format!("beta must be at least {least_beta} and finite, not {beta}")));
        }
        // Each term is the exponential of its logarithm, and they are never subtracted from one.
        let square = (gamma * gamma).min(f64::MAX / 4.0);
        let large_norm = |size: f64| {
            (size * ((2.0 * square).ln() - (square - 1.0))).exp() / (2.0 * (square - 1.0) * (PI * size * square).sqrt())
        };
        let small_value = ((p + 1.0) * (1.0 - ((p + 1.0) * beta).ln())).exp() / (2.0 * PI * (p + 1.0)).sqrt();
        let failure_probability = large_norm(m - k) + large_norm(l) + small_value;
        if failure_probability > 1.0 {
            return Err(Error::Parameter(format!("beta = {beta} and gamma = {gamma} guarantee nothing: raise them")));
        }
        Ok(Self { factor: 16.0 * gamma * beta * l * ((m - k) / l).powf((4.0 * i + 2.0).recip()), failure_probability })
    }

    /// `16 γ β l ((m − k) / l)^(1 / (4i + 2))`
    pub fn factor(&self) -> f64 {
        self.factor
    }

    /// The paper's `1 − Π`, to full relative accuracy.
    pub fn failure_probability(&self) -> f64 {
        self.failure_probability
    }
}
