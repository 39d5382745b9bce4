//! The whole column side as the subspace. Measuring that is a QR of the matrix itself, and an SVD of its triangle.

use pca_ops::internal::{Random, identity_columns};
use pca_ops::{Result, Scalar};

use super::{SoFar, Stage};
use crate::solvers::cost::{Costs, Facts};
use crate::solvers::estimate::{Estimate, Outcome, Rest};
use crate::solvers::problem::Problem;
use crate::solvers::search::Rivals;

pub struct WholeQr;

impl<T: Scalar> Stage<T> for WholeQr {
    fn name(&self) -> &'static str {
        "whole-qr"
    }

    fn applies(&self, _: &Problem<'_, T>, so_far: &SoFar<T>) -> bool {
        so_far.falls_short() || so_far.is_blurred_by_large_columns()
    }

    fn needs(&self, _: &Facts<'_>, _: usize) -> Result<usize> {
        Ok(2)
    }

    fn work(&self, facts: &Facts<'_>, _: usize) -> f64 {
        Costs::new(&facts.workload).measuring(facts.workload.columns as f64)
    }

    fn run(
        &mut self,
        problem: &Problem<'_, T>,
        so_far: &mut SoFar<T>,
        _: Rivals<'_>,
        _: &mut Random,
    ) -> Result<Outcome<T>> {
        so_far.take_over();
        let columns = problem.facts.workload.columns;
        let is_graded = problem.columns.as_ref().is_some_and(|columns| columns.are_graded());
        let estimate = Estimate::new(identity_columns(columns, 0..columns)?, vec![0.0; columns], Rest::Unknown);
        Ok(Outcome::Finished(Estimate { deflated: if is_graded { usize::MAX } else { 0 }, ..estimate }))
    }
}
