//! When a result is good enough.

use pca_ops::Scalar;

/// A residual may exceed `tolerance · σ` by this many `ε σ₁`.
const ROUND_OFF: f64 = 50.0;
/// A value may be off by this many `ε` of itself. A running sum of a thousand equal terms comes to a quarter of it.
const LONG_SUMS: f64 = 256.0;
/// In single precision a value may be off by this many `ε σ₁`. It is less than [`ROUND_OFF`] because
/// the small factorizations are done in double.
const SINGLE_PRODUCTS: f64 = 4.0;
/// A Lanczos search leaves all but this share of the allowed round-off to the measuring pass.
const SEARCH_SHARE: f64 = 0.125;
/// However loose the tolerance, the noise of squaring must be under this share of the least eigenvalue.
const SQUARING_NOISE: f64 = 1e-2;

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
    /// The norm of what cancels in each product, such as a mean that is subtracted after it. It adds to the round-off.
    pub cancelled: f64,
    /// A residual that is always small enough, because the data's own rounding is as large.
    pub negligible: f64,
    /// The Frobenius norm, if it is known.
    pub norm: Option<f64>,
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

    /// The most components that may be wanted, whatever follows these leading values: the greatest
    /// of the others hold at least their even share of what is left.
    pub fn greatest_rank(&self, values: &[f64]) -> usize {
        let target = match self.wanted {
            Wanted::Count(count) => return count,
            Wanted::Squares(target) => target,
        };
        let found: f64 = values.iter().map(|value| value * value).sum();
        let total = self.norm.map_or(target, |norm| norm * norm).max(target);
        let share = if found < target { (target - found) / (total - found) } else { 0.0 };
        let others = self.most.saturating_sub(values.len()) as f64;
        (values.len() + (share * others).ceil() as usize).clamp(1, self.most)
    }

    pub fn count(&self) -> Option<usize> {
        match self.wanted {
            Wanted::Count(count) => Some(count),
            Wanted::Squares(_) => None,
        }
    }

    /// The residual that round-off alone may cause.
    pub fn round_off<T: Scalar>(&self, greatest: f64) -> f64 {
        self.round_off_at::<T>(greatest + self.cancelled)
    }

    /// The residual below which a search gains nothing.
    pub fn search_floor<T: Scalar>(&self, greatest: f64) -> f64 {
        SEARCH_SHARE * self.round_off::<T>(greatest)
    }

    /// The round-off of products whose terms have the norm `scale`.
    pub fn round_off_at<T: Scalar>(&self, scale: f64) -> f64 {
        ROUND_OFF * T::ROUNDING * scale + self.negligible
    }

    /// How far round-off may move a value that comes from such products.
    pub fn value_round_off<T: Scalar>(value: f64, scale: f64) -> f64 {
        let products = if T::TYPE.is_single() { SINGLE_PRODUCTS } else { ROUND_OFF };
        T::ROUNDING * (LONG_SUMS * value + products * scale)
    }

    /// The greatest residual of a converged component.
    pub fn allowed_residual<T: Scalar>(&self, value: f64, greatest: f64) -> f64 {
        self.tolerance * value + self.round_off::<T>(greatest)
    }

    /// The greatest error bound of a converged component, one of `rank`. The residuals of equal
    /// values add up in squares, and so does the round-off that each may hold.
    pub fn allowed_error<T: Scalar>(&self, value: f64, greatest: f64, rank: usize) -> f64 {
        let round_off = (2.0 + (rank as f64).sqrt()) * self.round_off::<T>(greatest);
        (2.0 * self.tolerance + LONG_SUMS * T::ROUNDING) * value + round_off
    }

    /// Whether `AᴴA` in the precision of `T`, whose eigenvalues are off by about `ε σ₁²`, can resolve `least`.
    pub fn allows_squaring<T: Scalar>(&self, greatest: f64, least: f64) -> bool {
        let noise = T::ROUNDING * greatest * (greatest + self.cancelled);
        noise <= least * (self.tolerance.min(SQUARING_NOISE) * least + self.round_off::<T>(greatest) / 4.0)
    }
}
