//! A Lanczos search on the problem's matrix.

use pca_ops::internal::{Random, memory};
use pca_ops::{Operator, Result, Scalar};

use super::occupied::Occupied;
use super::{SoFar, Stage};
use crate::matrix::{Inspection, Matrix};
use crate::solvers::cost::{Costs, Facts, Workload, lanczos_vectors};
use crate::solvers::estimate::{Estimate, Outcome};
use crate::solvers::problem::Problem;
use crate::solvers::search::{Rivals, Search, Start};
use crate::solvers::stop::{Form, Goal, StoppingRule};

/// The fewest passes that are worth starting a later search for.
const LEAST_PASSES: usize = 4;
/// The components that a fraction is taken to need, in choosing a side.
const GUESSED_RANK: usize = 50;

/// The precision of a search's vectors.
#[derive(Clone, Copy, PartialEq)]
pub enum Blocks {
    /// The problem's own.
    Native,
    Single,
}

pub struct Lanczos {
    pub form: Form,
    pub blocks: Blocks,
}

impl<T: Scalar> Stage<T> for Lanczos {
    fn name(&self) -> &'static str {
        match (self.form, self.blocks) {
            (Form::TwoSided, _) => "two-sided-lanczos",
            (_, Blocks::Single) => "single-lanczos",
            (_, Blocks::Native) => "lanczos",
        }
    }

    fn applies(&self, problem: &Problem<'_, T>, so_far: &SoFar<T>) -> bool {
        // An estimate may be of a noisy Gram matrix, so only measured values rule squaring out.
        let measured = so_far.result.as_ref().map(|result| &result.triplets.values);
        let allows_squaring =
            |values: &Vec<f64>| problem.goal.allows_squaring::<T>(values[0], 2.0 * values[values.len() - 1]);
        let may_square = !so_far.squaring_has_failed && measured.is_none_or(allows_squaring);
        so_far.falls_short() && (self.form != Form::Normal || may_square)
    }

    fn needs(&self, facts: &Facts<'_>, rank: usize) -> Result<usize> {
        facts.budget.check_lanczos(rank, self.form == Form::TwoSided)?;
        Ok(if self.form == Form::Hermitian { 2 } else { LEAST_PASSES })
    }

    fn work(&self, facts: &Facts<'_>, rank: usize) -> f64 {
        let search = self.workload(facts).search_work(rank, facts.settings.tolerance, &steep);
        search + Costs::new(&facts.workload).measuring(rank as f64)
    }

    fn run(
        &mut self,
        problem: &Problem<'_, T>,
        so_far: &mut SoFar<T>,
        rivals: Rivals<'_>,
        random: &mut Random,
    ) -> Result<Outcome<T>> {
        let start = so_far.take_over();
        if self.blocks == Blocks::Native {
            return self.search(problem, &problem.operator, problem.inspection, start, rivals, random);
        }
        let facts = &problem.facts;
        let single = problem.operator.single()?;
        let all_can = facts.descriptor.processes().true_on_all(single.is_some())?;
        let Some(single) = single.filter(|_| all_can) else { return Ok(Outcome::Unavailable) };
        let a = Matrix::new(&single, facts.descriptor, facts.passes);
        let start = start.vectors().map(memory::converted).transpose()?;
        self.search(problem, &single, None, Start::new(start.as_ref(), true), rivals, random)?.map(|estimate| {
            let Estimate { vectors, values, rest, .. } = estimate.on_the_right(a)?;
            Ok(Estimate::new(memory::converted(vectors.view())?, values, rest))
        })
    }
}

/// The j-th squared value of a spectrum that is kind to a search.
fn steep(j: f64) -> f64 {
    j.powi(-3)
}

impl Lanczos {
    pub fn vectors_on_a_steep_spectrum(&self, facts: &Facts<'_>, rank: usize) -> f64 {
        let workload = self.workload(facts);
        let (width, most) = (workload.block_width(rank), workload.short_side());
        lanczos_vectors(rank, width, most, facts.settings.tolerance, &steep)
    }

    fn workload(&self, facts: &Facts<'_>) -> Workload {
        if self.blocks == Blocks::Single { facts.workload.in_single_precision() } else { facts.workload }
    }

    /// On the `operator`, which is the problem's matrix in this stage's precision.
    fn search<T: Scalar, U: Scalar>(
        &self,
        problem: &Problem<'_, T>,
        operator: &dyn Operator<Scalar = U>,
        inspection: Option<Inspection<'_, U>>,
        start: Start<'_, U>,
        rivals: Rivals<'_>,
        random: &mut Random,
    ) -> Result<Outcome<U>> {
        let (facts, workload) = (&problem.facts, self.workload(&problem.facts));
        // Vectors on the column side are given up for the short side, unless they are nearly right.
        let may_transpose = self.form == Form::Normal && !matches!(start, Start::Refined(_));
        let transposed = may_transpose
            && facts.passes.left() >= LEAST_PASSES
            && workload.is_better_transposed(facts.rank().unwrap_or(GUESSED_RANK));
        let search = |a: Matrix<'_, U>, start: Start<'_, U>, random: &mut Random| {
            let goal = Goal { most: a.descriptor.short_side(), ..problem.goal };
            Search { a, rule: StoppingRule::new(goal, self.form), workload, budget: facts.budget, rivals }
                .run(start, random)
        };
        let whole = Matrix::new(operator, facts.descriptor, facts.passes).inspected_by(inspection.map(|it| it as _));
        let a = if transposed { whole.adjoint() } else { whole };
        let may_leave_out = self.form != Form::Hermitian && (transposed || matches!(start, Start::Cold));
        let occupied = may_leave_out.then(|| Occupied::of(problem, operator, a.domain().dimension)).flatten();
        let Some(occupied) = occupied else { return search(a, if transposed { Start::Cold } else { start }, random) };
        search(Matrix::new(&occupied, occupied.descriptor(facts.descriptor), facts.passes), Start::Cold, random)?
            .map(|estimate| Ok(Estimate { vectors: occupied.expanded(estimate.vectors.view())?, ..estimate }))
    }
}
