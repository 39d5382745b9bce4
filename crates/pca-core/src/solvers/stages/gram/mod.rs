//! The exact route: the leading eigenvectors of the short side's Gram matrix.

mod certificate;
mod eigenpairs;
mod matrix;

use ndarray::{ArrayView2, s};
use pca_ops::internal::{Arithmetic, OnePass, Random, memory, norm, span};
use pca_ops::{ColumnStatistics, Operator, Result, Scalar};

use super::{SoFar, Stage};
use crate::solvers::cost::{Eigenvalues, Facts, GramSide, RowSide, slowly_falling};
use crate::solvers::estimate::{Estimate, Outcome, Rest};
use crate::solvers::problem::Problem;
use crate::solvers::search::Rivals;
use crate::solvers::stop::Goal;
use matrix::GramMatrix;

/// The `ε σ₁²` by which an eigenvalue of a Gram matrix may be off without the residuals showing it.
const GRAM_ROUND_OFF: f64 = 16.0;
/// How far a residual may exceed what the noise of quantizing predicts.
const NOISE_MARGIN: f64 = 1.5;
/// The passes that must be left to risk one on the statistics and a Gram matrix together.
const PASSES_TO_RISK_ONE: usize = 5;
/// The passes that are enough for a search on a steep spectrum.
const PASSES_TO_START_ANEW: usize = 300;

pub struct Gram {
    side: GramSide,
    arithmetic: Arithmetic,
    /// The sums, if they came with the statistics.
    scatter: Option<Box<OnePass>>,
}

impl Gram {
    pub fn new(side: GramSide, arithmetic: Arithmetic) -> Self {
        Self { side, arithmetic, scatter: None }
    }

    /// The same stage, with none of its work done.
    pub fn again(&self) -> Self {
        Self::new(self.side, self.arithmetic)
    }

    /// Whether the pass that forms it can measure the columns too. It may turn out not to, and be wasted.
    pub fn can_measure_columns(&self, facts: &Facts<'_>) -> bool {
        let is_of_real_columns = !facts.workload.scalar.is_complex() && !self.side.transposed;
        let is_the_first_pass = facts.passes.taken() == 0 && facts.passes.left() >= PASSES_TO_RISK_ONE;
        facts.workload.is_dense() && is_of_real_columns && !self.is_rounded() && is_the_first_pass
    }

    /// Its work for `rank` components of this spectrum.
    pub fn work_on<T: Scalar>(&self, problem: &Problem<'_, T>, rank: usize, spectrum: Eigenvalues<'_>) -> f64 {
        let nonzero = problem.columns.as_ref().map(|columns| columns.norms.iter().filter(|&&norm| norm > 0.0).count());
        let side = nonzero.map_or(self.side, |columns| self.side.with_nonzero(columns));
        side.work(&problem.facts, self.arithmetic, rank, spectrum)
    }

    /// Until its vectors are measured.
    pub fn passes(&self) -> usize {
        self.side.passes + 1
    }

    fn is_rounded(&self) -> bool {
        !matches!(self.arithmetic, Arithmetic::Double(_))
    }

    fn estimate<D: Scalar, U: Scalar>(
        &self,
        vectors: ArrayView2<'_, D>,
        values: Vec<f64>,
        rest: f64,
    ) -> Result<Estimate<U>> {
        let estimate = Estimate::new(memory::converted(vectors)?, values, Rest::OfGram(rest));
        Ok(Estimate { transposed: self.side.transposed, ..estimate })
    }

    /// Whether rounding is expected to leave these eigenpairs of a Gram matrix within the tolerance.
    fn rounding_suffices<T: Scalar>(
        &self,
        problem: &Problem<'_, T>,
        values: &[f64],
        vectors: ArrayView2<'_, T::Double>,
        gram: &GramMatrix<T::Double>,
    ) -> Result<bool> {
        let is_quantized = self.arithmetic == Arithmetic::Quantized;
        let mut expected =
            [if is_quantized { growth(values, vectors, gram) * self.side.quantization_noise() } else { 0.0 }];
        problem.facts.descriptor.processes().agree(&mut expected)?;
        let ends = [values[0].min(gram.norm_multiplied()), values[values.len() - 1]];
        Ok(single_suffices(&problem.goal, &ends) && NOISE_MARGIN * expected[0] <= problem.goal.tolerance)
    }
}

impl<T: Scalar> Stage<T> for Gram {
    fn name(&self) -> &'static str {
        match self.arithmetic {
            Arithmetic::Quantized => "quantized-gram",
            Arithmetic::Single => "single-gram",
            Arithmetic::Double(None) => "double-gram",
            Arithmetic::Double(Some(_)) => "integer-gram",
        }
    }

    fn applies(&self, problem: &Problem<'_, T>, so_far: &SoFar<T>) -> bool {
        let is_double_throughout = !self.is_rounded() && !T::TYPE.is_single();
        let is_ruled_out = self.is_rounded() && !single_suffices(&problem.goal, &extremes(problem));
        let may_suffice = is_double_throughout || single_suffices(&problem.goal, &so_far.values);
        so_far.falls_short() && may_suffice && !is_ruled_out
    }

    fn needs(&self, _: &Facts<'_>, _: usize) -> Result<usize> {
        Ok(self.passes())
    }

    fn work(&self, facts: &Facts<'_>, rank: usize) -> f64 {
        self.side.work(facts, self.arithmetic, rank, &slowly_falling)
    }

    fn measure_columns(
        &mut self,
        facts: &Facts<'_>,
        a: &dyn Operator<Scalar = T>,
        weights: Option<&[f64]>,
    ) -> Result<Option<ColumnStatistics>> {
        let Arithmetic::Double(integers) = self.arithmetic else { return Ok(None) };
        if !(self.can_measure_columns(facts) && OnePass::suits(a)?) {
            return Ok(None);
        }
        facts.passes.enter(Stage::<T>::name(self));
        let (scatter, statistics) = OnePass::measure(a, weights, integers)?.unzip();
        self.scatter = scatter.map(Box::new);
        facts.passes.count_one().map(|()| statistics)
    }

    /// Gives up where the values show that its arithmetic will not do. Otherwise residuals have the last word.
    fn run(
        &mut self,
        problem: &Problem<'_, T>,
        so_far: &mut SoFar<T>,
        _: Rivals<'_>,
        _: &mut Random,
    ) -> Result<Outcome<T>> {
        so_far.take_over();
        let (facts, goal) = (&problem.facts, &problem.goal);
        let gram = matrix::form(problem, self.side, self.arithmetic, self.scatter.take().map(|scatter| *scatter))?;
        span::begin_lap("eigenpairs");
        let pairs = eigenpairs::leading(facts, goal, &gram, self.is_rounded())?;
        let mut values: Vec<f64> = pairs.values.iter().map(|square| square.max(0.0).sqrt()).collect();
        let rank = goal.rank::<T>(&values).unwrap_or(goal.most);
        let noise = noise(gram.rounding, values[0].min(gram.norm_multiplied()), goal.cancelled);
        let rest = values.get(rank).copied().unwrap_or(pairs.rest.sqrt()).hypot(noise);
        values.truncate(rank);
        let vectors = pairs.vectors.slice(s![.., ..rank]);
        // Twice the Frobenius norm is safely above any rounding.
        let ceiling = 2.0 * gram.norm_multiplied().max(gram.trace().sqrt());
        if self.is_rounded() && !self.rounding_suffices(problem, &values, vectors, &gram)? {
            return Ok(Outcome::IllConditioned { values, ceiling });
        }

        // Scores are as orthogonal as the Gram matrix is precise, so it must have the data's own precision.
        let is_precise = self.arithmetic != Arithmetic::Quantized && gram.rounding <= T::ROUNDING;
        let may_certify = is_precise && !self.side.transposed && facts.row_side != RowSide::Vectors;
        if may_certify && let Some(certified) = certificate::certify(problem, &gram, vectors, rest)? {
            return Ok(Outcome::Certified(certified));
        }
        let is_lost_in_the_noise = rank < self.side.length && values[rank - 1] <= noise && noise > 0.0;
        if is_precise && (is_lost_in_the_noise || needs_double(problem, &values)) && can_start_anew(facts, rank) {
            so_far.squaring_has_failed = true;
            if !is_lost_in_the_noise && gram.rounding <= f64::EPSILON {
                so_far.in_double = Some(self.estimate(vectors, values.clone(), rest)?);
            }
            return Ok(Outcome::IllConditioned { values, ceiling });
        }
        self.estimate(vectors, values, rest).map(Outcome::Finished)
    }
}

/// The singular value that is lost in the `rounding` of a Gram matrix.
pub(super) fn noise(rounding: f64, greatest: f64, cancelled: f64) -> f64 {
    (GRAM_ROUND_OFF * rounding * greatest * (greatest + cancelled)).sqrt()
}

/// From the columns' norms alone: what the first value is at least, and the last wanted one at most. Empty if unknown.
fn extremes<T: Scalar>(problem: &Problem<'_, T>) -> Vec<f64> {
    let (Some(columns), Some(rank)) = (&problem.columns, problem.goal.count()) else { return Vec::new() };
    let norms = columns.falling();
    vec![(norms[0] - problem.goal.cancelled).max(0.0), norm(norms[rank - 1..].iter().copied())]
}

/// Whether these values are too far apart to be measured to the tolerance in single precision, and need not be.
fn needs_double<T: Scalar>(problem: &Problem<'_, T>, values: &[f64]) -> bool {
    let least = values[values.len() - 1];
    let is_too_small = !problem.goal.is_met_outright(least, 0.0, Goal::value_round_off::<T>(least, values[0]));
    T::TYPE.is_single() && is_too_small && problem.facts.workload.entries().is_some()
}

/// Whether a search that squares nothing can be run from a cold start. If not, these vectors are the best to be had.
fn can_start_anew(facts: &Facts<'_>, rank: usize) -> bool {
    // Its vectors may be in double precision.
    facts.passes.left() >= PASSES_TO_START_ANEW && facts.budget.check_lanczos(4 * rank, true).is_ok()
}

/// Whether a Gram matrix in single precision may resolve these values. True if none are known.
fn single_suffices(goal: &Goal, values: &[f64]) -> bool {
    // The bound is for the worst case.
    values.last().is_none_or(|least| goal.allows_squaring::<f32>(values[0], 4.0 * least))
}

/// The greatest relative residual over the noise of quantizing, if the errors `Δ` of the entries are
/// independent. It comes from `Δᴴ A v`, and from the part of `Aᴴ Δ v` outside the vectors found.
fn growth<D: Scalar>(values: &[f64], vectors: ArrayView2<'_, D>, gram: &GramMatrix<D>) -> f64 {
    let whole: f64 = gram.squares.iter().sum();
    let tail = (gram.trace() - values.iter().map(|value| value * value).sum::<f64>()).max(0.0);
    let each = values.iter().zip(vectors.columns()).map(|(value, vector)| {
        let along: f64 = vector.iter().zip(&gram.squares).map(|(entry, square)| entry.square() * square).sum();
        (whole + tail * along / (value * value)).sqrt() / value
    });
    each.fold(0.0, |greatest, growth| if growth.is_nan() { f64::INFINITY } else { greatest.max(growth) })
}
