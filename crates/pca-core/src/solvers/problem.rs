//! A matrix made ready for a solver, and what comes back.

use pca_ops::internal::{Random, normalizer};
use pca_ops::{Error, Operator, Result, Scalar, Standardized};

use super::sizes::Budget;
use super::{Method, Settings, adaptive, paper};
use crate::accuracy::{Goal, Report, Triplets, Wanted, measure};
use crate::matrix::{Frame, Matrix, Passes};

/// Norms whose squares, and fourth powers at a pinch, fit single precision.
const MODERATE: std::ops::Range<f64> = 1e-7..1e9;

/// The factor, a power of two, that makes a matrix of this norm moderate.
pub fn magnification(norm: f64) -> f64 {
    if MODERATE.contains(&norm) { 1.0 } else { normalizer(norm) }
}

pub struct Problem<'a, T: Scalar> {
    pub operator: Standardized<&'a dyn Operator<Scalar = T>>,
    pub frame: Frame<'a>,
    pub passes: &'a Passes,
    pub settings: &'a Settings,
    pub goal: Goal,
    pub budget: Budget,
    /// What the matrix was multiplied by.
    factor: f64,
}

pub struct Solution<T> {
    pub triplets: Triplets<T>,
    pub report: Report,
    /// Singular values up to this are round-off.
    pub round_off: f64,
}

impl<'a, T: Scalar> Problem<'a, T> {
    /// For `rank` components of a matrix whose Frobenius norm is about `norm`.
    pub fn new(
        operator: Standardized<&'a dyn Operator<Scalar = T>>,
        (frame, passes, settings): (Frame<'a>, &'a Passes, &'a Settings),
        norm: f64,
        rank: usize,
    ) -> Result<Self> {
        if !norm.is_finite() {
            return Err(Error::Data("the matrix's norm overflows double precision: rescale the data".into()));
        }
        let (factor, budget) = (magnification(norm), Budget::new::<T>(frame, settings.memory)?);
        let goal = Goal {
            wanted: Wanted::Count(rank),
            tolerance: settings.tolerance,
            cancelled: 0.0,
            most: frame.short_side(),
        };
        Ok(Self { operator: operator.magnified(factor), frame, passes, settings, goal, budget, factor })
    }

    /// Asks instead for the fewest components whose singular values have this norm.
    pub fn reaching(mut self, norm: f64) -> Self {
        self.goal.wanted = Wanted::Squares((norm * self.factor).powi(2));
        self
    }

    /// Allows for a mean of this norm that is subtracted after each product.
    pub fn cancelling(mut self, norm: f64) -> Self {
        self.goal.cancelled = (norm * self.factor).min(1e100);
        self
    }

    pub fn matrix(&self) -> Matrix<'_, T> {
        Matrix::new(&self.operator, self.frame, self.passes)
    }

    pub fn solve(self) -> Result<Solution<T>> {
        let (mut random, mut method) = (Random::new(self.settings.seed), self.settings.method);
        let (mut triplets, converged);
        if method.is_adaptive() {
            (triplets, method, converged) = adaptive::solve(&self, &mut random).map(|(t, m, c)| (t, m, Some(c)))?;
        } else {
            (triplets, converged) = (self.solve_as_printed(method, &mut random)?, None);
        }
        let round_off = self.goal.round_off::<T>(triplets.values[0]) / self.factor;
        triplets.values.iter_mut().chain(&mut triplets.residuals).for_each(|value| *value /= self.factor);
        let residuals = std::mem::take(&mut triplets.residuals);
        let report = Report { method: method.name().into(), passes: self.passes.taken(), converged, residuals };
        Ok(Solution { triplets, report, round_off })
    }

    fn solve_as_printed(&self, method: Method, random: &mut Random) -> Result<Triplets<T>> {
        let Some(rank) = self.goal.count() else {
            return Err(Error::Parameter(format!(
                "{} needs k: a variance fraction takes auto, lanczos or exact",
                method.name()
            )));
        };
        self.passes.note(0, rank);
        let Triplets { u, values, v, .. } = paper::solve(method, self.matrix(), rank, &self.budget, random)?;
        if !self.settings.measure_residuals {
            return Ok(Triplets { u, values, v, residuals: Vec::new() });
        }
        drop(u);
        measure(&self.matrix(), v, &values, None)
    }
}

impl Report {
    /// The result itself, or the error that carries it if it fell short of the tolerance.
    pub(crate) fn deliver<R: Send + Sync + 'static>(
        &self,
        settings: &Settings,
        values: &[f64],
        result: R,
    ) -> Result<R> {
        if self.converged != Some(false) {
            return Ok(result);
        }
        let relative = self.residuals.iter().zip(values).map(|(residual, value)| residual / value);
        let worst = relative.filter(|ratio| ratio.is_finite()).fold(0.0, f64::max);
        let advice = if self.passes + 2 >= settings.max_passes {
            "allow more passes"
        } else {
            "the products are too noisy for it"
        };
        let message = format!(
            "not converged after {} passes: the worst relative residual is {worst:.1e} and the tolerance {:.1e}; {advice}",
            self.passes, settings.tolerance
        );
        Err(Error::not_converged(message, result))
    }
}
