//! Lanczos on a copy of a dense matrix in 16 bits, whose passes read a half or a quarter of the bytes.
//!
//! The result is measured on the matrix itself. Outside its vectors, that has at most the copy's norm plus the norm of
//! the copy's errors.

use pca_ops::internal::{Random, ShortCopy, memory};
use pca_ops::{Error, Result, Scalar};

use super::{SoFar, Stage};
use crate::matrix::Matrix;
use crate::solvers::cost::{Costs, Eigenvalues, Facts, Workload, slowly_falling};
use crate::solvers::estimate::{Estimate, Outcome, Rest};
use crate::solvers::problem::Problem;
use crate::solvers::search::{Rivals, Search, Start};
use crate::solvers::stop::{Form, Goal, StoppingRule};

/// The share of the tolerance that the search aims at. An error bound may be twice the tolerance, and the search takes
/// twice this share of that.
const SEARCH_SHARE: f64 = 0.45;
/// The share of the tolerance that the copy's errors may then take.
const NOISE_SHARE: f64 = 1.15;
/// About the greatest magnitude in a row of thousands of entries, and that in the longest row, over the matrix's root mean square.
const USUAL_PEAKS: [f64; 2] = [4.0, 6.0];
/// With fewer passes left, none is spent on a copy.
const LEAST_PASSES: usize = 100;

pub struct ShortLanczos {
    /// What the last wanted value is expected to be.
    pub least: f64,
}

impl ShortLanczos {
    /// Whether the problem may have a copy.
    pub fn is_allowed(facts: &Facts<'_>) -> bool {
        let fits = |copy: Workload| copy.resident_bytes() <= facts.budget.room_for_a_copy();
        let suits = facts.rank().is_some() && !facts.promoted && facts.passes.left() >= LEAST_PASSES;
        suits && facts.workload.of_short_copy().is_some_and(fits)
    }

    /// Its work for `rank` components of this spectrum. It is infinite if the copy is expected to be too coarse.
    pub fn work_on<T: Scalar>(problem: &Problem<'_, T>, rank: usize, spectrum: Eigenvalues<'_>) -> f64 {
        let (facts, goal) = (&problem.facts, goal_on_the_copy(&problem.goal));
        let [greatest, least] = [1, rank].map(|rank| spectrum(rank as f64).sqrt());
        let [rows, columns] = [facts.workload.rows, facts.workload.columns].map(|side| (side as f64).sqrt());
        let deviation = ShortCopy::relative_error() * problem.goal.norm.unwrap_or(f64::INFINITY) / (rows * columns);
        let noise = deviation * (USUAL_PEAKS[0] * rows + USUAL_PEAKS[1] * columns);
        let suffices =
            noise <= NOISE_SHARE * problem.goal.tolerance * least && goal.allows_squaring::<f32>(greatest, least);
        if suffices { work(facts, rank, spectrum) } else { f64::INFINITY }
    }
}

fn work(facts: &Facts<'_>, rank: usize, spectrum: Eigenvalues<'_>) -> f64 {
    let Some(copy) = facts.workload.of_short_copy() else { return f64::INFINITY };
    let costs = Costs::new(&facts.workload);
    costs.copying()
        + copy.search_work(rank, SEARCH_SHARE * facts.settings.tolerance, spectrum)
        + costs.measuring(rank as f64)
}

fn goal_on_the_copy(goal: &Goal) -> Goal {
    Goal { tolerance: SEARCH_SHARE * goal.tolerance, norm: None, ..*goal }
}

impl<T: Scalar> Stage<T> for ShortLanczos {
    fn name(&self) -> &'static str {
        "short-lanczos"
    }

    fn applies(&self, problem: &Problem<'_, T>, so_far: &SoFar<T>) -> bool {
        so_far.falls_short() && problem.goal.count().is_some() && problem.facts.descriptor.processes().count() == 1
    }

    fn needs(&self, _: &Facts<'_>, _: usize) -> Result<usize> {
        Ok(LEAST_PASSES)
    }

    fn work(&self, facts: &Facts<'_>, rank: usize) -> f64 {
        work(facts, rank, &slowly_falling)
    }

    fn run(
        &mut self,
        problem: &Problem<'_, T>,
        so_far: &mut SoFar<T>,
        rivals: Rivals<'_>,
        random: &mut Random,
    ) -> Result<Outcome<T>> {
        let facts = &problem.facts;
        let copy = match ShortCopy::of(&problem.operator, facts.settings.seed) {
            Ok(Some(copy)) => copy,
            Ok(None) | Err(Error::TooLarge(_)) => return Ok(Outcome::Unavailable),
            Err(other) => return Err(other),
        };
        facts.passes.count_one()?;
        // The entries were rounded to single precision on their way.
        let noise = copy.noise() + f64::from(f32::EPSILON) * problem.goal.norm.unwrap_or(0.0);
        if noise > NOISE_SHARE * problem.goal.tolerance * self.least {
            return Ok(Outcome::Unavailable);
        }
        let start = so_far.take_over().vectors().map(memory::converted).transpose()?;
        let workload = facts.workload.of_short_copy().unwrap_or(facts.workload.in_single_precision());
        let search = Search {
            a: Matrix::new(&copy, facts.descriptor, facts.passes),
            rule: StoppingRule::new(goal_on_the_copy(&problem.goal), Form::Normal),
            workload,
            budget: facts.budget.beside(workload.resident_bytes()),
            rivals,
        };
        let outcome = match search.run(Start::new(start.as_ref(), true), random) {
            Err(Error::Memory { .. }) => Outcome::Unavailable,
            outcome => outcome?,
        };
        match outcome {
            Outcome::IllConditioned { values, ceiling } => {
                Ok(Outcome::IllConditioned { values, ceiling: ceiling + noise })
            }
            outcome => outcome.map(|Estimate { vectors, values, rest, .. }| {
                let rest = if let Rest::AtMost(rest) = rest { Rest::AtMost(rest + noise) } else { Rest::Unknown };
                Ok(Estimate::new(memory::converted(vectors.view())?, values, rest))
            }),
        }
    }
}
