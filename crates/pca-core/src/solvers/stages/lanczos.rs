//! A Lanczos search on the problem's matrix.

use pca_ops::internal::{Random, memory};
use pca_ops::{Result, Scalar};

use super::{SoFar, Stage};
use crate::matrix::Matrix;
use crate::solvers::cost::{Costs, Facts, Workload, basis_limit, lanczos_vectors};
use crate::solvers::estimate::{Estimate, Outcome};
use crate::solvers::problem::Problem;
use crate::solvers::search::{Rival, Search, Start};
use crate::solvers::stop::{Form, StoppingRule};

/// The fewest passes that are worth starting a later search for.
const LEAST_PASSES: usize = 4;
/// The components that a fraction is taken to need, in choosing a side.
const GUESSED_RANK: usize = 50;

/// The precision of a search's vectors. A cheaper copy of the entries would be a further variant.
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
        let workload = self.workload(facts);
        let (vectors, width) = (self.vectors_on_a_steep_spectrum(facts, rank), workload.block_width(rank));
        let length = if workload.can_transpose { workload.short_side() } else { workload.columns };
        let limit = basis_limit(rank, width);
        let search = Costs::new(&workload).search(2.0, vectors, width as f64, length as f64, limit as f64);
        search + Costs::new(&facts.workload).measuring(rank as f64)
    }

    fn run(
        &mut self,
        problem: &Problem<'_, T>,
        so_far: &mut SoFar<T>,
        rival: Option<Rival<'_>>,
        random: &mut Random,
    ) -> Result<Outcome<T>> {
        let start = so_far.take_over();
        if self.blocks == Blocks::Native {
            return self.search(problem, problem.matrix(), start, rival, random);
        }
        let facts = &problem.facts;
        let single = problem.operator.single()?;
        let all_can = facts.descriptor.processes().true_on_all(single.is_some())?;
        let Some(single) = single.filter(|_| all_can) else { return Ok(Outcome::Unavailable) };
        let a = Matrix::new(&single, facts.descriptor, facts.passes);
        let start = start.vectors().map(memory::converted).transpose()?;
        self.search(problem, a, Start::new(start.as_ref(), true), rival, random)?.map(|estimate| {
            let Estimate { vectors, values, rest, .. } = estimate.on_the_right(a)?;
            Ok(Estimate::new(memory::converted(vectors.view())?, values, rest))
        })
    }
}

impl Lanczos {
    /// The vectors that it multiplies if the j-th squared value is `1 / j³`.
    pub fn vectors_on_a_steep_spectrum(&self, facts: &Facts<'_>, rank: usize) -> f64 {
        let workload = self.workload(facts);
        let (width, most) = (workload.block_width(rank), workload.short_side());
        lanczos_vectors(rank, width, most, facts.settings.tolerance, &|j| j.powi(-3))
    }

    fn workload(&self, facts: &Facts<'_>) -> Workload {
        if self.blocks == Blocks::Single { facts.workload.in_single_precision() } else { facts.workload }
    }

    /// On `a`, which is the problem's matrix in this stage's precision.
    fn search<T: Scalar, U: Scalar>(
        &self,
        problem: &Problem<'_, T>,
        a: Matrix<'_, U>,
        start: Start<'_, U>,
        rival: Option<Rival<'_>>,
        random: &mut Random,
    ) -> Result<Outcome<U>> {
        let (facts, workload) = (&problem.facts, self.workload(&problem.facts));
        // Vectors on the column side are given up for the short side, unless they are nearly right.
        let may_transpose = self.form == Form::Normal && !matches!(start, Start::Refined(_));
        let transposed = may_transpose
            && facts.passes.left() >= LEAST_PASSES
            && workload.is_better_transposed(facts.rank().unwrap_or(GUESSED_RANK));
        let (a, start) = if transposed { (a.adjoint(), Start::Cold) } else { (a, start) };
        let rule = StoppingRule::new(problem.goal, self.form);
        Search { a, rule, workload, budget: facts.budget, rival }.run(start, random)
    }
}
