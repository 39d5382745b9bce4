//! Judging the Ritz pairs: whether a search is done, goes on, or changes its course.

use pca_ops::{Result, Scalar};

use super::State;
use crate::solvers::estimate::Way;
use crate::solvers::krylov::TILE;
use crate::solvers::search::course::{Outlook, Position};
use crate::solvers::search::forecast::Node;
use crate::solvers::search::probes::Pairs;
use crate::solvers::stop::{Form, Growth, StoppingRule, Verdict};

/// A block that a cluster has filled is widened by this factor.
const WIDENING: usize = 3;

/// Residuals that have fallen to this share are still falling.
const PROGRESS: f64 = 0.7;

/// What a search does after it has checked its Ritz pairs.
pub enum Decision {
    /// Outside the wanted vectors, the matrix has at most the norm `rest`.
    Converged {
        rest: f64,
    },
    AddProbes {
        fresh: usize,
    },
    /// With a block of so many vectors.
    StartOver {
        width: usize,
    },
    Continue,
    OutOfPasses,
    IllConditioned,
    GiveWay(Way),
}

impl<T: Scalar> State<'_, T> {
    pub fn decide(&mut self, pairs: &Pairs<T>) -> Result<Decision> {
        let (rule, found) = (&self.task.rule, &pairs.found);
        let wanted = rule.goal.rank::<T>(&found.values);
        self.rank = wanted.unwrap_or(self.rank.max(found.values.len()));
        let converged = rule.count_converged(found, self.rank);
        self.task.a.passes.note(converged, self.rank);
        self.schedule.add_check(self.space.size(), converged, self.rank);

        let settled = wanted == Some(converged) || self.is_exhausted();
        // Inexact products leave a floor under the residuals, as round-off does.
        let residual = found.residuals.iter().take(self.rank).copied().fold(0.0, f64::max);
        let is_at_a_floor = rule.form == Form::Hermitian && settled && residual > PROGRESS * self.residual_before;
        if !is_at_a_floor && !rule.are_at_round_off(found, self.rank) {
            (self.last_above_round_off, self.residual_before) = (self.steps, residual);
        }
        if wanted.is_some() && rule.squaring_fails(found, self.rank, settled) && !self.task.is_out_of_passes() {
            return Ok(Decision::IllConditioned);
        }
        let verdict = if settled { self.verdict(pairs, rule)? } else { Verdict::Continue };
        let is_unsettled_cluster =
            wanted.is_some() && !settled && rule.has_a_full_cluster(found, self.rank, self.width);
        let wider = if is_unsettled_cluster { self.wider_start() } else { None };
        let outlook = if wider.is_some() { Outlook::StartsOver } else { Outlook::of(verdict, settled) };
        let can_multiply = |width: usize| self.task.a.passes.can_multiply(2 * width);
        if !matches!(verdict, Verdict::Converged { .. })
            && let Some(way) = self.better_way(pairs, outlook)?
        {
            return Ok(Decision::GiveWay(way));
        }
        Ok(match verdict {
            Verdict::Converged { rest } => Decision::Converged { rest },
            _ if self.task.is_out_of_passes() => Decision::OutOfPasses,
            Verdict::NeedsProbes { fresh } if !can_multiply(self.space.width() + fresh) => Decision::OutOfPasses,
            Verdict::NeedsProbes { fresh } => Decision::AddProbes { fresh },
            Verdict::Continue => wider.map_or(Decision::Continue, |width| Decision::StartOver { width }),
        })
    }

    pub(super) fn verdict(&self, pairs: &Pairs<T>, rule: &StoppingRule<T>) -> Result<Verdict> {
        let growth = Growth {
            probes: self.probes.count(),
            steps: self.steps,
            steps_at_round_off: self.steps - self.last_above_round_off,
            is_exhausted: self.is_exhausted(),
        };
        rule.verdict(&pairs.found, self.rank, growth, || self.probes.finding(&self.space, pairs, rule, self.rank))
    }

    /// The block to start over with, if there are the memory and the passes for that. New vectors in the old space
    /// would converge out of step with it, and round-off mixes their residuals into those of all equal values.
    fn wider_start(&self) -> Option<usize> {
        let wanted = (WIDENING * self.width).min(self.rank.next_multiple_of(TILE)).min(self.task.rule.goal.most);
        let (width, _) = self.task.sizes(self.rank, wanted, &[]).ok()?;
        let has_the_passes = self.task.a.passes.left() >= WIDENING * self.steps * self.task.passes_to_go_on();
        let has_the_vectors = self.task.a.passes.can_multiply(2 * width * self.steps);
        (self.probes.are_the_start && width > self.width && has_the_passes && has_the_vectors).then_some(width)
    }

    /// Whether the rival has the passes that it needs, but would not after another step.
    pub(super) fn is_the_last_chance(&self) -> bool {
        let (left, step) = (self.task.a.passes.left(), self.task.passes_to_go_on());
        self.task.rivals.direct.is_some_and(|rival| (rival.passes..rival.passes + step).contains(&left))
    }

    fn better_way(&mut self, pairs: &Pairs<T>, outlook: Outlook) -> Result<Option<Way>> {
        let lacks_passes = self.task.rivals.direct.is_some_and(|rival| self.task.a.passes.left() < rival.passes);
        if self.is_exhausted() || lacks_passes {
            return Ok(None);
        }
        self.forecast(pairs)?;
        let Some(course) = &self.course else { return Ok(None) };
        // Only a process that is alone has a copy, so none need agree to this.
        if let Some(least) = course.favours_the_copy(self.schedule.work(), outlook) {
            return Ok(Some(Way::Copy { least }));
        }
        let mut is_cheaper = [u8::from(course.should_give_way(self.schedule.work(), outlook))];
        self.space.ambient().all.agree(&mut is_cheaper)?;
        Ok((is_cheaper[0] == 1 || self.is_the_last_chance()).then_some(Way::Direct))
    }

    /// Whether the Ritz values and the weights of the start are a Gauss quadrature for the spectrum.
    pub(super) fn is_a_quadrature(&self) -> bool {
        self.probes.are_the_start && !self.restarted
    }

    /// Forecasts the course if that is due, or if a restart is about to make it impossible.
    fn forecast(&mut self, pairs: &Pairs<T>) -> Result<()> {
        let (rule, found) = (&self.task.rule, &pairs.found);
        let (can_tell, is_full) = (self.is_a_quadrature() && found.values[0] > 0.0, self.is_full());
        let Some(course) = self.course.as_mut().filter(|_| can_tell) else { return Ok(()) };
        if !(is_full || course.is_forecast_due(self.steps, &self.schedule)) {
            return Ok(());
        }
        let weights = self.probes.weights(&self.space, &pairs.ritz)?;
        let node = |j: usize| Node {
            eigenvalue: rule.form.eigenvalue(found.values[j]),
            residual: rule.form.eigenpair_residual(found.values[j], found.residuals[j]),
            count: weights.row(j).iter().map(|weight| weight.square()).sum::<f64>()
                / (T::PARTS * self.probes.count()) as f64,
        };
        let nodes: Vec<Node> = (0..found.values.len()).map(node).collect();
        let position = Position {
            goal: &rule.goal,
            schedule: &self.schedule,
            width: self.width,
            has_products: self.kept.are_whole(),
            found: rule.goal.rank::<T>(&found.values),
        };
        course.forecast(&nodes, position);
        Ok(())
    }
}
