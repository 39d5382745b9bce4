//! How far the entries that are multiplied may be from those that the user gave.

use super::Scalar;
use super::types::Digits;

/// A bound on the error of each entry.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rounding {
    /// The greatest error, over the entry's magnitude.
    pub relative: f64,
    /// Entries up to this magnitude have none.
    pub exact_up_to: f64,
}

impl Default for Rounding {
    fn default() -> Self {
        Self::EXACT
    }
}

impl Rounding {
    /// No entry has changed.
    pub const EXACT: Self = Self { relative: 0.0, exact_up_to: f64::MAX };

    /// Any entry may have this `relative` error.
    pub const fn by(relative: f64) -> Self {
        Self { relative, exact_up_to: 0.0 }
    }

    /// Of a result that is rounded to the type `T`.
    pub fn to<T: Scalar>() -> Self {
        Self::by(T::ROUNDING / 2.0)
    }

    /// Of numbers with these `digits`, once they have the type `T`.
    pub fn of<T: Scalar>(digits: Digits) -> Self {
        let bits = Digits::of_scalar(T::TYPE).bits;
        match digits {
            _ if digits.bits <= bits => Self::EXACT,
            // The next power of two is exact too, but a greater number may have become it.
            Digits { whole: true, .. } => Self { exact_up_to: 2_f64.powi(bits as i32) - 1.0, ..Self::to::<T>() },
            Digits { whole: false, .. } => Self::to::<T>(),
        }
    }

    /// Of this rounding and then the `next`.
    #[must_use]
    pub fn then(self, next: Self) -> Self {
        Self { relative: self.relative + next.relative, ..self.or(next) }
    }

    /// Of entries that have had this rounding or the `other`.
    #[must_use]
    pub fn or(self, other: Self) -> Self {
        Self { relative: self.relative.max(other.relative), exact_up_to: self.exact_up_to.min(other.exact_up_to) }
    }

    /// The greatest relative error of entries up to this `magnitude`.
    pub fn relative_up_to(self, magnitude: f64) -> f64 {
        if magnitude <= self.exact_up_to { 0.0 } else { self.relative }
    }

    /// The root mean square of the errors in a column, at most. Its mean has the magnitude `mean`.
    pub fn of_column(self, mean: f64, spread: f64) -> f64 {
        let any = mean.hypot(spread);
        // An entry beyond the exact ones is at most this many times its distance from the mean.
        let stretch = 1.0 / (1.0 - mean / self.exact_up_to);
        self.relative * if mean < self.exact_up_to { any.min(stretch * spread) } else { any }
    }
}

/// Knuth's rounded sum, and its error.
#[inline(always)]
pub fn two_sum<D: Scalar>(a: D, b: D) -> (D, D) {
    let sum = a + b;
    let of_b = sum - a;
    (sum, (a - (sum - of_b)) + (b - of_b))
}

/// The relative round-off of a matrix whose parts have so many rows with such a round-off each.
pub fn precision_by_shares(parts: impl IntoIterator<Item = (usize, f64)>) -> f64 {
    let parts: Vec<(f64, f64)> = parts.into_iter().map(|(rows, precision)| (rows as f64, precision)).collect();
    let coarsest = parts.iter().filter(|part| part.0 > 0.0).map(|part| part.1).fold(0.0, f64::max);
    if coarsest == 0.0 {
        return 0.0;
    }
    let squares: f64 = parts.iter().map(|(rows, precision)| rows * (precision / coarsest).powi(2)).sum();
    coarsest * (squares / parts.iter().map(|part| part.0).sum::<f64>()).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bound_for_a_column_of_whole_numbers_holds_on_either_side_of_the_last_exact_one() {
        let rounding = Rounding::of::<f32>(Digits::of_integer(4));
        for (first, step) in [(0, 1), (16_000_000, 1), (16_000_001, 1111), (16_777_000, 1), (900_000_000, 7)] {
            let column: Vec<f64> = (0..1000).map(|row| f64::from(first + row * step)).collect();
            let mean_of = |figure: &dyn Fn(f64) -> f64| column.iter().map(|&x| figure(x)).sum::<f64>() / 1000.0;
            let mean = mean_of(&|x| x);
            let bound = rounding.of_column(mean, mean_of(&|x| (x - mean).powi(2)).sqrt());
            let error = mean_of(&|x| (f64::from(x as f32) - x).powi(2)).sqrt();
            assert!(error <= bound && (error > 0.0 || bound < 1e-3), "{first}: {error} against {bound}");
        }
    }

    #[test]
    fn a_few_coarse_rows_count_for_little() {
        assert_eq!(precision_by_shares([(1, 1e-7), (99, 0.0), (0, 1.0)]), 1e-7 * 0.1);
        assert_eq!(precision_by_shares([(3, 1e-7), (4, 1e-7)]), 1e-7);
    }
}
