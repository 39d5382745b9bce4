//! The moments of one column.

use num_complex::Complex64;

use crate::base::scalar::norm;

/// The weighted moments of one column. Roots are kept, not squares, so that no magnitude overflows.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moments {
    /// The sum of the rows' weights.
    pub weight: f64,
    /// The mean.
    pub mean: Complex64,
    /// The root of the mean squared distance from the mean. Exactly zero for a constant column.
    pub spread: f64,
}

impl Moments {
    /// The root of the mean square.
    pub fn root_mean_square(&self) -> f64 {
        let square = self.spread * self.spread + self.mean.norm_sqr();
        if square.is_normal() { square.sqrt() } else { self.spread.hypot(self.magnitude_of_mean()) }
    }

    /// Without the cost of `hypot` for a real one: genotypes have a million columns.
    pub fn magnitude_of_mean(&self) -> f64 {
        if self.mean.im == 0.0 { self.mean.re.abs() } else { self.mean.norm() }
    }

    /// The moments of both sets of rows, by the formula of Chan, Golub and LeVeque.
    #[must_use]
    pub fn merge(self, other: Self) -> Self {
        if self.weight == 0.0 || other.weight == 0.0 {
            return if self.weight == 0.0 { other } else { self };
        }
        let weight = self.weight + other.weight;
        let left = self.weight / weight;
        let right = other.weight / weight;
        let step = other.mean - self.mean;
        let between = (left * right).sqrt();
        let parts = [left.sqrt() * self.spread, right.sqrt() * other.spread, between * step.re, between * step.im];
        Self { weight, mean: self.mean + step * right, spread: norm(parts.into_iter()) }
    }

    pub(super) fn to_array(self) -> [f64; 4] {
        [self.weight, self.mean.re, self.mean.im, self.spread]
    }

    pub(super) fn from_array([weight, re, im, spread]: [f64; 4]) -> Self {
        Self { weight, mean: Complex64::new(re, im), spread }
    }
}

pub(super) fn merge_all(mut left: Vec<Moments>, right: Vec<Moments>) -> Vec<Moments> {
    left.iter_mut().zip(right).for_each(|(left, right)| *left = left.merge(right));
    left
}
