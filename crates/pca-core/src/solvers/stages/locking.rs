//! Lanczos on `AᴴA` beside a few long columns, such as one of times, whose squares would drown all else.
//!
//! Their components stand so far apart that a few steps find them. Once those are locked, the others can be
//! squared after all, which is several times as quick as the two-sided search that they would otherwise need.

use pca_ops::internal::Random;
use pca_ops::{Result, Scalar};

use super::deflated::LEAST_PASSES;
use super::deflation::Deflated;
use super::{SoFar, Stage};
use crate::accuracy::GRADING;
use crate::solvers::cost::{Costs, Facts};
use crate::solvers::estimate::Outcome;
use crate::solvers::problem::Problem;
use crate::solvers::search::Rivals;
use crate::solvers::stop::Form;

pub struct LockingLanczos;

impl<T: Scalar> Stage<T> for LockingLanczos {
    fn name(&self) -> &'static str {
        "locking-lanczos"
    }

    fn applies(&self, problem: &Problem<'_, T>, so_far: &SoFar<T>) -> bool {
        let can_do_better = so_far.falls_short() || so_far.is_blurred_by_large_columns();
        can_do_better && problem.goal.count().is_some() && dominant_count(problem, &so_far.values, 0).is_some()
    }

    fn needs(&self, facts: &Facts<'_>, rank: usize) -> Result<usize> {
        facts.budget.check_lanczos(rank, false).map(|()| 2 * LEAST_PASSES)
    }

    fn work(&self, facts: &Facts<'_>, rank: usize) -> f64 {
        let costs = Costs::new(&facts.workload);
        LEAST_PASSES as f64 * costs.pass(2.0, rank as f64) + costs.measuring(rank as f64)
    }

    fn run(
        &mut self,
        problem: &Problem<'_, T>,
        so_far: &mut SoFar<T>,
        _: Rivals<'_>,
        random: &mut Random,
    ) -> Result<Outcome<T>> {
        so_far.take_over();
        let columns = problem.columns.as_ref().expect("it applies only to columns of known sizes");
        let mut deflated = Deflated::new(problem);
        let mut scale = problem.goal.cancelled;
        let mut outcome = Outcome::IllConditioned { values: so_far.values.clone(), ceiling: f64::INFINITY };
        while let Outcome::IllConditioned { values, .. } = &outcome
            && let Some(count) = dominant_count(problem, values, deflated.locked().ncols())
            && problem.facts.passes.left() >= LEAST_PASSES
        {
            let Outcome::Finished(leading) = deflated.search(count, scale, Form::Normal, random)? else { break };
            let products = deflated.matrix().normal(leading.vectors.view(), None)?;
            deflated.lock(products.view(), &leading.values, random)?;
            let mut left = [columns.norm_outside(deflated.locked())?];
            problem.facts.descriptor.processes().agree(&mut left)?;
            scale = left[0];
            outcome = deflated.search(values.len() - count, scale, Form::Normal, random)?;
        }
        deflated.with_the_locked(outcome, random)
    }
}

/// How many of these estimated values, which follow so many `locked` ones, dwarf both the later ones and all but
/// as many columns. They must be near enough to each other to be squared together.
fn dominant_count<T: Scalar>(problem: &Problem<'_, T>, values: &[f64], locked: usize) -> Option<usize> {
    let norms = problem.columns.as_ref().filter(|columns| columns.are_graded())?.falling();
    let stand_apart = |count: usize| values[count - 1] > GRADING * values[count].max(norms[locked + count]);
    let can_be_squared = |count: usize| problem.goal.allows_squaring::<T>(values[0], values[count - 1]);
    (1..values.len()).rev().find(|&count| stand_apart(count) && can_be_squared(count))
}
