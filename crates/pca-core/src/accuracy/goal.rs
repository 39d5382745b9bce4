//! When a result is good enough.

use pca_ops::Scalar;

/// A residual may exceed `tolerance · σ` by this many `ε σ₁`.
pub const ROUND_OFF: f64 = 50.0;

/// How many components.
#[derive(Clone, Copy, Debug)]
pub enum Wanted {
    Count(usize),
    /// The fewest whose squared singular values reach this sum.
    Squares(f64),
}

#[derive(Clone, Copy, Debug)]
pub struct Goal {
    pub wanted: Wanted,
    pub tolerance: f64,
    /// The norm of a mean that is subtracted after each product, and so adds to its round-off.
    pub cancelled: f64,
    /// The short side.
    pub most: usize,
}

impl Goal {
    /// How many of these falling singular values are wanted. `None` if there are too few.
    pub fn rank<T: Scalar>(&self, values: &[f64]) -> Option<usize> {
        match self.wanted {
            Wanted::Count(count) => (count <= values.len()).then_some(count),
            Wanted::Squares(target) => {
                let mut sum = 0.0;
                let reached = values.iter().take(self.most).position(|value| {
                    sum += value * value;
                    sum >= target * (1.0 - ROUND_OFF * T::ROUNDING)
                });
                reached.map(|last| last + 1).or((values.len() >= self.most).then_some(self.most))
            }
        }
    }

    pub fn count(&self) -> Option<usize> {
        match self.wanted {
            Wanted::Count(count) => Some(count),
            Wanted::Squares(_) => None,
        }
    }

    /// The residual that round-off alone may cause.
    pub fn round_off<T: Scalar>(&self, greatest: f64) -> f64 {
        ROUND_OFF * T::ROUNDING * (greatest + self.cancelled)
    }

    /// How many of the residuals are small enough.
    pub fn converged<T: Scalar>(&self, values: &[f64], residuals: &[f64]) -> usize {
        let round_off = self.round_off::<T>(values[0]);
        values
            .iter()
            .zip(residuals)
            .filter(|&(value, &residual)| residual <= self.tolerance * value + round_off)
            .count()
    }

    /// Whether `AᴴA` in the precision of `T`, whose eigenvalues are off by about `ε σ₁²`, can resolve `least`.
    pub fn allows_squaring<T: Scalar>(&self, greatest: f64, least: f64) -> bool {
        let noise = T::ROUNDING * greatest * (greatest + self.cancelled);
        noise <= least * (self.tolerance.min(1e-2) * least + self.round_off::<T>(greatest) / 4.0)
    }
}
