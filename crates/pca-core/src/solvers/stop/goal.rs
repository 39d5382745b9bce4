//! When a measured result has converged.

use pca_ops::Scalar;
use pca_ops::internal::norm;

use super::wanted::Wanted;

/// A residual may exceed `tolerance · σ` by this many `ε σ₁`.
const ROUND_OFF: f64 = 50.0;
/// A value may be off by this many `ε` of itself. A running sum of a thousand equal terms comes to a quarter of it.
const LONG_SUMS: f64 = 256.0;
/// In single precision a value may be off by this many `ε σ₁`. It is less than [`ROUND_OFF`] because
/// the small factorizations are done in double.
const SINGLE_PRODUCTS: f64 = 4.0;
/// However loose the tolerance, the noise of squaring must be under this share of the least eigenvalue.
const SQUARING_NOISE: f64 = 1e-2;
/// The relative error of a norm from column statistics, whose long sums may also lose two digits in cancelling.
const NORM_ROUND_OFF: f64 = 1e-11;

/// What is asked of a result. Its methods take the type of the arithmetic.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    pub wanted: Wanted,
    pub tolerance: f64,
    /// The norm of what cancels in each product, such as a mean that is subtracted after it. It adds to the round-off.
    pub cancelled: f64,
    /// A residual that is always small enough, because the data's own rounding is as large.
    pub negligible: f64,
    /// What has been added to the values. The tolerance is a share of them as they were.
    pub shift: f64,
    /// The Frobenius norm, if it is known.
    pub norm: Option<f64>,
    /// The short side.
    pub most: usize,
}

/// Why a result has not converged.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shortfall {
    /// The components do not reach the fraction.
    TooFew,
    /// This component's residual is too large, by the most.
    Residual(usize),
    /// The residuals are small enough, but not this component's error bound.
    Bound(usize),
}

impl Goal {
    /// So many of `most` components, of a matrix of which nothing else is known.
    pub fn new(count: usize, most: usize, tolerance: f64) -> Self {
        Self { wanted: Wanted::Count(count), tolerance, cancelled: 0.0, negligible: 0.0, shift: 0.0, norm: None, most }
    }

    /// Whether these components have converged as far as running sums of so many terms in double precision allow. Equal
    /// terms, as of counts or categories, all round the same way, and so may put a sum off by a quarter of an `ε` each.
    pub fn is_met_but_for_sums_of<T: Scalar>(
        &self,
        terms: usize,
        values: &[f64],
        residuals: &[f64],
        bounds: &[f64],
    ) -> bool {
        let share = terms as f64 * f64::EPSILON / 4.0;
        // A null component's left vector may be constant. Its product is then such a sum, less the mean that it equals.
        let unexplained = |(&value, &residual): (&f64, &f64)| {
            if value <= self.round_off::<T>(values[0]) { residual - share * self.cancelled } else { residual }
        };
        let residuals: Vec<f64> = values.iter().zip(residuals).map(unexplained).collect();
        Self { tolerance: self.tolerance.max(share), ..*self }.shortfall::<T>(values, &residuals, bounds).is_none()
    }

    /// The number of components, if it is known ahead.
    pub fn count(&self) -> Option<usize> {
        self.wanted.count()
    }

    /// How many of these falling singular values are wanted. `None` if there are too few.
    pub fn rank<T: Scalar>(&self, values: &[f64]) -> Option<usize> {
        self.wanted.rank(values, self.most, ROUND_OFF * T::ROUNDING)
    }

    /// The most components that may be wanted, whatever follows these leading values.
    pub fn greatest_rank(&self, values: &[f64]) -> usize {
        self.wanted.greatest_rank(values, self.most, self.norm)
    }

    /// What keeps these components from having converged, if anything does.
    pub fn shortfall<T: Scalar>(&self, values: &[f64], residuals: &[f64], bounds: &[f64]) -> Option<Shortfall> {
        let worst = |found: &[f64], allowed: &dyn Fn(f64) -> f64| {
            let failing = (0..found.len()).filter(|&j| found[j].is_nan() || found[j] > allowed(values[j]));
            failing.max_by(|&i, &j| (found[i] / values[i]).total_cmp(&(found[j] / values[j])))
        };
        let residual = worst(residuals, &|value| self.allowed_residual::<T>(value, values[0]));
        let bound = worst(bounds, &|value| self.allowed_error::<T>(value, values[0], values.len()));
        residual.map(Shortfall::Residual).or(bound.map(Shortfall::Bound))
    }

    /// Whether a component meets the tolerance with no allowance for the arithmetic's round-off.
    pub fn is_met_outright(&self, value: f64, residual: f64, bound: f64) -> bool {
        let allowed = self.tolerated(value) + self.negligible;
        residual <= allowed && bound <= 2.0 * allowed
    }

    /// The tolerance's share of a value.
    pub fn tolerated(&self, value: f64) -> f64 {
        self.tolerance * (value - self.shift).abs()
    }

    /// The greatest residual of a converged component.
    pub fn allowed_residual<T: Scalar>(&self, value: f64, greatest: f64) -> f64 {
        self.tolerated(value) + self.round_off::<T>(greatest)
    }

    /// The greatest error bound of a converged component, one of `rank`. The residuals of equal
    /// values add up in squares, and so does the round-off that each may hold.
    pub fn allowed_error<T: Scalar>(&self, value: f64, greatest: f64, rank: usize) -> f64 {
        let round_off = (2.0 + (rank as f64).sqrt()) * self.round_off::<T>(greatest);
        2.0 * self.tolerated(value) + LONG_SUMS * T::ROUNDING * value + round_off
    }

    /// The residual that round-off alone may cause.
    pub fn round_off<T: Scalar>(&self, greatest: f64) -> f64 {
        self.round_off_at::<T>(greatest + self.cancelled)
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

    /// About how far round-off moves the eigenvalues of `AᴴA`.
    pub fn squaring_noise<T: Scalar>(&self, greatest: f64) -> f64 {
        T::ROUNDING * greatest * (greatest + self.cancelled)
    }

    /// Whether `AᴴA` can resolve the singular value `least`.
    pub fn allows_squaring<T: Scalar>(&self, greatest: f64, least: f64) -> bool {
        let allowed = self.tolerance.min(SQUARING_NOISE) * least + self.round_off::<T>(greatest) / 4.0;
        self.squaring_noise::<T>(greatest) <= least * allowed
    }

    /// A bound on the Frobenius norm of what these singular values leave out. Infinite if the whole is not known.
    pub fn norm_left_out<T: Scalar>(&self, values: &[f64]) -> f64 {
        let Some(whole) = self.norm else { return f64::INFINITY };
        let scale = values.first().map_or(0.0, |greatest| greatest + self.cancelled);
        let surely = |&value: &f64| (value - Self::value_round_off::<T>(value, scale)).max(0.0);
        let found = norm(values.iter().map(surely));
        let whole = whole * (1.0 + NORM_ROUND_OFF);
        ((whole - found).max(0.0) * (whole + found)).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shortfall_names_the_worst_residual_before_any_bound() {
        let shortfall = |residuals: &[f64], bounds: &[f64]| {
            Goal::new(3, 9, 1e-3).shortfall::<f64>(&[100.0, 10.0, 1.0], residuals, bounds)
        };
        assert_eq!(shortfall(&[0.1, 0.01, 0.001], &[0.2, 0.02, 0.002]), None);
        assert_eq!(shortfall(&[0.2, 0.03, 0.001], &[9.0; 3]), Some(Shortfall::Residual(1)));
        assert_eq!(shortfall(&[0.0; 3], &[0.2, 0.02, 0.0021]), Some(Shortfall::Bound(2)));
        assert_eq!(shortfall(&[f64::NAN, 0.0, 0.0], &[0.0; 3]), Some(Shortfall::Residual(0)));
    }

    #[test]
    fn at_tolerance_zero_a_residual_may_be_fifty_roundings_of_the_greatest_value() {
        let (goal, unit) = (Goal::new(2, 9, 0.0), f64::from(f32::EPSILON) * 8.0);
        assert_eq!(goal.shortfall::<f32>(&[8.0, 0.0], &[0.0, 50.0 * unit], &[0.0; 2]), None);
        assert!(goal.shortfall::<f32>(&[8.0, 0.0], &[0.0, 51.0 * unit], &[0.0; 2]).is_some());
    }

    #[test]
    fn squaring_resolves_values_down_to_the_root_of_the_precision_over_the_tolerance() {
        // √(2.2e-16 / 1e-4) is 1.5e-6.
        let goal = Goal::new(2, 9, 1e-4);
        assert!(goal.allows_squaring::<f64>(1.0, 1.6e-6) && !goal.allows_squaring::<f64>(1.0, 1.4e-6));
    }

    #[test]
    fn the_norm_left_out_follows_from_pythagoras() {
        let goal = Goal { norm: Some(13.0), ..Goal::new(2, 9, 1e-4) };
        assert!((12.0..12.0 + 1e-9).contains(&goal.norm_left_out::<f64>(&[4.0, 3.0])));
    }
}
