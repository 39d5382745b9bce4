//! A search under way, and what it has found so far.

mod beginning;
mod decision;
mod room;

use ndarray::s;
use pca_ops::internal::Random;
use pca_ops::{Result, Scalar};

pub use decision::Decision;

use super::course::Course;
use super::probes::{Pairs, ProbeVectors};
use super::products::KeptProducts;
use super::schedule::Schedule;
use super::task::Search;
use crate::solvers::estimate::{Estimate, Rest};
use crate::solvers::krylov::{KrylovSpace, Recurrence};
use crate::solvers::stop::{StoppingRule, Verdict};

pub struct State<'s, T> {
    task: &'s Search<'s, T>,
    space: KrylovSpace<'s, T>,
    recurrence: Box<dyn Recurrence<T> + 's>,
    kept: &'s KeptProducts<T>,
    probes: ProbeVectors<T>,
    schedule: Schedule,
    course: Option<Course<'s>>,
    /// The vectors to a block, once earlier vectors have dropped out of it.
    width: usize,
    /// The size at which the space is restarted.
    limit: usize,
    /// The components wanted, or the present estimate of it.
    rank: usize,
    /// Since the probe vectors were drawn.
    steps: usize,
    /// The last of those after which a wanted residual was seen above round-off.
    last_above_round_off: usize,
    /// The greatest wanted residual at that step.
    residual_before: f64,
    /// Whether the space has been restarted since then.
    restarted: bool,
    /// A bound on the greatest value.
    ceiling: f64,
}

impl<T: Scalar> State<'_, T> {
    /// Multiplies one more block.
    pub fn expand(&mut self, random: &mut Random) -> Result<()> {
        self.schedule.add_step(self.space.size(), self.space.width());
        self.steps += 1;
        self.recurrence.expand(&mut self.space, random)
    }

    pub fn is_time_to_check(&mut self) -> bool {
        let must = self.is_exhausted() || self.is_full() || self.task.is_out_of_passes() || self.is_the_last_chance();
        let may_narrow = self.space.width() > self.width;
        let is_due = |course: &Course<'_>| course.is_forecast_due(self.steps, &self.schedule);
        let may_forecast = self.is_a_quadrature() && self.course.as_ref().is_some_and(is_due);
        let has_enough = self.recurrence.count(&self.space) >= self.task.rule.goal.count().unwrap_or(1);
        must || may_narrow
            || may_forecast
            || (has_enough && (self.task.workload.is_dear || self.schedule.is_due(self.space.size())))
    }

    pub fn rayleigh_ritz(&self) -> Result<Pairs<T>> {
        let ritz = self.recurrence.ritz(&self.space)?;
        Ok(Pairs { found: self.task.rule.form.approximations(&ritz.values, &ritz.residuals), ritz })
    }

    pub fn wanted_values(&self, pairs: &Pairs<T>) -> Vec<f64> {
        pairs.found.values.iter().copied().take(self.rank).collect()
    }

    pub fn estimate(&self, pairs: &Pairs<T>, rest: f64) -> Result<Estimate<T>> {
        let values = self.wanted_values(pairs);
        let vectors = self.space.vectors(&pairs.ritz, values.len())?;
        let products = self.kept.with(pairs.ritz.right.slice(s![.., ..values.len()]))?;
        let transposed = self.task.a.is_transposed();
        Ok(Estimate { transposed, products, ..Estimate::new(vectors, values, Rest::AtMost(rest)) })
    }

    pub fn unfinished(&self, pairs: &Pairs<T>, random: &mut Random) -> Result<Estimate<T>> {
        let values = self.wanted_values(pairs);
        let vectors = self.space.vectors(&pairs.ritz, values.len())?;
        let estimate = self.task.unfinished(Some(vectors.view()), &values, self.rank, random)?;
        Ok(Estimate { rest: Rest::AtMost(self.rest_so_far(pairs)?), ..estimate })
    }

    /// A bound on the matrix outside the wanted vectors, from a looser tolerance that they meet or else from the whole.
    fn rest_so_far(&self, pairs: &Pairs<T>) -> Result<f64> {
        let is_met = |rule: &StoppingRule<T>| rule.count_converged(&pairs.found, self.rank) == self.rank;
        for rule in self.task.rule.loosened().filter(is_met) {
            if let Verdict::Converged { rest } = self.verdict(pairs, &rule)? {
                return Ok(rest.min(self.ceiling(pairs)?));
            }
        }
        self.ceiling(pairs)
    }

    /// A bound on the greatest value.
    pub fn ceiling(&self, pairs: &Pairs<T>) -> Result<f64> {
        if self.restarted || self.probes.count() == 0 {
            return Ok(self.ceiling);
        }
        let (rule, greatest) = (&self.task.rule, pairs.found.values[0]);
        let ratio = self.probes.as_a_start(&self.space)?.greatest_ratio(self.steps);
        // The space has forgotten directions and residuals that are within the tolerance.
        let greatest = greatest + rule.goal.allowed_residual::<T>(greatest, greatest);
        Ok(self.ceiling.min(greatest * rule.form.value(ratio)))
    }

    fn is_exhausted(&self) -> bool {
        self.space.width() == 0
    }

    fn is_full(&self) -> bool {
        self.space.size() + self.space.width() > self.limit
    }
}
