//! The components that much larger ones drown in their round-off, when the larger lie on a few long columns.

use ndarray::s;
use pca_ops::internal::Random;
use pca_ops::{Result, Scalar};

use super::deflation::Deflated;
use super::{SoFar, Stage};
use crate::solvers::cost::{Costs, Facts};
use crate::solvers::estimate::{Assessed, Deflation, Outcome};
use crate::solvers::problem::Problem;
use crate::solvers::search::Rivals;
use crate::solvers::stop::Form;

/// The fewest passes that it is worth starting for.
pub(super) const LEAST_PASSES: usize = 12;

/// Keeps the components of the largest columns, and finds the others anew. It repeats, a scale at a time.
pub struct DeflatedLanczos;

impl<T: Scalar> Stage<T> for DeflatedLanczos {
    fn name(&self) -> &'static str {
        "deflated-lanczos"
    }

    fn applies(&self, _: &Problem<'_, T>, so_far: &SoFar<T>) -> bool {
        so_far.is_blurred_by_large_columns()
    }

    fn needs(&self, facts: &Facts<'_>, rank: usize) -> Result<usize> {
        facts.budget.check_lanczos(rank, true).map(|()| LEAST_PASSES)
    }

    fn work(&self, facts: &Facts<'_>, rank: usize) -> f64 {
        let costs = Costs::new(&facts.workload);
        LEAST_PASSES as f64 * costs.pass(1.0, rank as f64) + costs.measuring(rank as f64)
    }

    fn repeats(&self) -> bool {
        true
    }

    fn run(
        &mut self,
        problem: &Problem<'_, T>,
        so_far: &mut SoFar<T>,
        _: Rivals<'_>,
        random: &mut Random,
    ) -> Result<Outcome<T>> {
        let Assessed { triplets, accuracy } = so_far.result.take().expect("it applies only to a result");
        let Deflation { count, scale } = accuracy.next_deflation.expect("it applies only where there is one");
        let leading = problem.matrix().backward(triplets.left().slice(s![.., ..count]))?;
        so_far.vectors = Some(triplets.v);
        drop(triplets.u);
        let mut deflated = Deflated::new(problem);
        deflated.lock(leading.view(), &triplets.values[..count], random)?;
        let outcome = deflated.search(triplets.values.len() - count, scale, Form::TwoSided, random)?;
        deflated.with_the_locked(outcome, random)
    }
}
