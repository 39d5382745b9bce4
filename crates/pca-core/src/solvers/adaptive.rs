//! The one loop of the solvers that run to a tolerance: run a stage, measure its result, and move on
//! to the next stage if it falls short.

use std::collections::VecDeque;

use ndarray::Array2;
use pca_ops::internal::{Arithmetic, Random, identity_columns, memory};
use pca_ops::{Error, Result, Scalar};

use super::assessment::{Assessed, assess};
use super::deflation;
use super::estimate::{Estimate, Outcome, Rest};
use super::gram::{self, Found};
use super::lanczos::{Allowance, Form, Lanczos, Start};
use super::method::Method;
use super::plan::{PROMOTION_PASSES, Stage, gram_cost, plan};
use super::problem::Problem;
use super::promotion;
use crate::matrix::Matrix;

/// The fewest passes that are worth starting a later search for, and a search of the next tier of columns.
const SEARCH_PASSES: usize = 4;
const DEFLATION_PASSES: usize = 12;
/// With more dense rows than this to a component, the products far outweigh the orthogonalization.
const ROWS_PER_COMPONENT: usize = 20;
/// The components that a fraction is taken to need, in choosing a side.
const GUESSED_RANK: usize = 50;

pub struct Run<T> {
    pub assessed: Assessed<T>,
    pub method: Method,
    /// What kept the result from being better.
    pub obstacle: Obstacle,
}

#[derive(Clone, Copy)]
pub enum Obstacle {
    Passes,
    /// The next stage needs a budget of so many bytes.
    Memory(usize),
    Noise,
}

/// What the stages so far have left.
struct State<T> {
    /// The last result, until a stage takes it over.
    latest: Option<Assessed<T>>,
    /// The best right vectors so far, when there is no `latest`.
    start: Option<Array2<T>>,
    start_is_the_callers: bool,
    /// The singular values as last estimated.
    values: Vec<f64>,
    obstacle: Obstacle,
}

pub fn solve<T: Scalar>(
    problem: &Problem<'_, T>,
    method: Method,
    start: Option<Array2<T>>,
    random: &mut Random,
) -> Result<Run<T>> {
    // The plan that the statistics began is not made again for the passes that are left.
    let early_plan = problem.early_plan.take();
    let mut under_way = early_plan.is_some();
    let mut chosen = early_plan.map_or_else(|| plan(&problem.facts, method), Ok)?;
    let mut stages = VecDeque::from(std::mem::take(&mut chosen.stages));
    let mut state = State {
        latest: None,
        start,
        start_is_the_callers: !problem.facts.promoted,
        values: Vec::new(),
        obstacle: Obstacle::Noise,
    };
    problem.facts.passes.note(0, problem.goal.count().unwrap_or(0));
    while let Some(stage) = stages.pop_front() {
        if !state.calls_for(problem, stage)? {
            continue;
        }
        if stage == Stage::DoublePrecision {
            match state.in_double_precision(problem, chosen.method, random)? {
                Some(run) => return Ok(run),
                None => continue,
            }
        }
        if !std::mem::take(&mut under_way) {
            problem.facts.passes.enter(stage.name());
        }
        let outcome = match state.run(problem, stage, chosen.may_change_course, random)? {
            Found::Other(outcome) => outcome,
            Found::Certified(assessed) => {
                return Ok(Run { assessed, method: chosen.method, obstacle: Obstacle::Noise });
            }
        };
        match outcome {
            Outcome::Finished(estimate) => state.measure(problem, estimate)?,
            Outcome::OutOfPasses(estimate) => {
                state.measure(problem, estimate)?;
                state.obstacle = Obstacle::Passes;
                break;
            }
            Outcome::TooIllConditioned(values) => state.values = values,
            Outcome::TooSlow => {
                chosen = plan(&problem.facts, Method::Exact)?;
                stages = std::mem::take(&mut chosen.stages).into();
            }
        }
        if stage == Stage::DeflatedLanczos {
            stages.push_front(stage);
        }
    }
    let obstacle = state.obstacle;
    Ok(Run { assessed: state.into_result(problem, random)?, method: chosen.method, obstacle })
}

impl<T: Scalar> State<T> {
    /// Whether `stage` could do better than those before it, within the limits on passes and memory.
    fn calls_for(&mut self, problem: &Problem<'_, T>, stage: Stage) -> Result<bool> {
        let accuracy = self.latest.as_ref().map(|latest| &latest.accuracy);
        let falls_short = accuracy.is_none_or(|accuracy| accuracy.shortfall.is_some());
        let has_tiers = accuracy.is_some_and(|accuracy| accuracy.next_tier.is_some() && !accuracy.precise);
        let could_help = match stage {
            Stage::Gram(Arithmetic::Double(_)) if T::TYPE.is_single() => {
                falls_short && gram::single_suffices(&problem.goal, &self.values)
            }
            Stage::Gram(Arithmetic::Double(_)) | Stage::TwoSidedLanczos => falls_short,
            Stage::DoublePrecision => T::TYPE.is_single() && accuracy.is_none_or(|accuracy| !accuracy.precise),
            Stage::Gram(_) => falls_short && gram::single_suffices(&problem.goal, &self.values),
            Stage::SingleLanczos | Stage::Lanczos => falls_short && self.may_square(problem),
            Stage::WholeQr => {
                (falls_short || has_tiers) && (accuracy.is_some() || !T::TYPE.is_single() || self.values.is_empty())
            }
            Stage::DeflatedLanczos => has_tiers,
        };
        if !could_help || (self.latest.is_none() && self.values.is_empty()) {
            return Ok(could_help);
        }
        let (passes, fits) = match stage {
            Stage::Gram(_) => (problem.facts.gram_side()?.passes + 1, Ok(())),
            Stage::WholeQr => (2, Ok(())),
            Stage::DoublePrecision => (PROMOTION_PASSES, Ok(())),
            Stage::SingleLanczos | Stage::Lanczos => {
                (SEARCH_PASSES, problem.facts.budget.check_lanczos(self.values.len(), false))
            }
            Stage::TwoSidedLanczos => (SEARCH_PASSES, problem.facts.budget.check_lanczos(self.values.len(), true)),
            Stage::DeflatedLanczos => (DEFLATION_PASSES, problem.facts.budget.check_lanczos(self.values.len(), true)),
        };
        self.obstacle = match fits {
            Err(Error::Memory { needed, .. }) => Obstacle::Memory(needed),
            _ if problem.facts.passes.left() < passes => Obstacle::Passes,
            _ => return Ok(true),
        };
        Ok(false)
    }

    /// A later estimate may be of a noisy Gram matrix, so only a measured one rules squaring out.
    fn may_square(&self, problem: &Problem<'_, T>) -> bool {
        let values = self.latest.as_ref().map(|latest| &latest.triplets.values);
        values.is_none_or(|values| problem.goal.allows_squaring::<T>(values[0], 2.0 * values[values.len() - 1]))
    }

    fn run(
        &mut self,
        problem: &Problem<'_, T>,
        stage: Stage,
        may_change_course: bool,
        random: &mut Random,
    ) -> Result<Found<T>> {
        match (stage, self.latest.take()) {
            (Stage::DeflatedLanczos, Some(latest)) => {
                return deflation::next_tier(problem, latest, random).map(Found::Other);
            }
            (_, Some(latest)) => self.start = Some(latest.triplets.v),
            (_, None) => {}
        }
        let start = Start::new(self.start.as_ref(), self.start_is_the_callers);
        let mut search = |form| lanczos(problem, problem.matrix(), form, start, may_change_course, random);
        Ok(Found::Other(match stage {
            Stage::Gram(arithmetic) => return gram::run(problem, arithmetic),
            Stage::WholeQr => Outcome::Finished(whole_side(problem)?),
            Stage::SingleLanczos => single_lanczos(problem, self.start.as_ref(), may_change_course, random)?,
            Stage::Lanczos => search(Form::Normal)?,
            Stage::TwoSidedLanczos | Stage::DeflatedLanczos => search(Form::TwoSided)?,
            Stage::DoublePrecision => unreachable!("it has a plan of its own"),
        }))
    }

    /// The rest of the fit in double precision. `None` if the entries cannot be read, or the vectors would not fit.
    fn in_double_precision(
        &mut self,
        problem: &Problem<'_, T>,
        method: Method,
        random: &mut Random,
    ) -> Result<Option<Run<T>>> {
        let Some(promoted) = promotion::promoted(problem)? else { return Ok(None) };
        let rank = problem.goal.count().unwrap_or(self.values.len());
        if let Err(Error::Memory { needed, .. }) = promoted.facts.budget.check_lanczos(2 * rank, true) {
            self.obstacle = Obstacle::Memory(needed);
            return Ok(None);
        }
        problem.facts.passes.enter(Stage::DoublePrecision.name());
        let start = self.latest.take().map(|latest| latest.triplets.v).or(self.start.take());
        let start = start.map(|start| memory::converted(start.view())).transpose()?;
        let method = match method {
            Method::Exact if promoted.facts.gram_side().is_ok() => Method::Exact,
            _ if problem.facts.settings.method == Method::Auto => Method::Auto,
            _ => Method::Lanczos,
        };
        let Run { assessed, method, obstacle } =
            problem.facts.passes.keeping(1, || solve(&promoted, method, start, random))?;
        Ok(Some(Run { assessed: promotion::rounded(&promoted, assessed)?, method, obstacle }))
    }

    fn measure(&mut self, problem: &Problem<'_, T>, estimate: Estimate<T>) -> Result<()> {
        (self.start, self.start_is_the_callers) = (None, false);
        let assessed = assess(problem, estimate.on_the_right(problem.matrix())?)?;
        let values = &assessed.triplets.values;
        let residuals = &assessed.triplets.residuals;
        let is_small = |&j: &usize| residuals[j] <= problem.goal.allowed_residual::<T>(values[j], values[0]);
        problem.facts.passes.note((0..values.len()).filter(is_small).count(), values.len());
        self.values.clone_from(values);
        self.latest = Some(assessed);
        self.obstacle = Obstacle::Noise;
        Ok(())
    }

    /// The last result or, if the last stage gave up and no other could run, the best vectors there are.
    fn into_result(self, problem: &Problem<'_, T>, random: &mut Random) -> Result<Assessed<T>> {
        if let Some(latest) = self.latest {
            return Ok(latest);
        }
        let rank = problem.goal.count().unwrap_or(self.values.len().max(1));
        let vectors = match self.start {
            Some(start) if start.ncols() == rank => start,
            _ => problem.matrix().domain().random(random, pca_ops::Variates::Gaussian, rank)?,
        };
        assess(problem, Estimate::new(vectors, vec![0.0; rank], Rest::Unknown))
    }
}

fn whole_side<T: Scalar>(problem: &Problem<'_, T>) -> Result<Estimate<T>> {
    let columns = problem.facts.descriptor.columns.dimension;
    let graded = problem.columns.as_ref().is_some_and(|columns| columns.are_graded());
    let estimate = Estimate::new(identity_columns(columns, 0..columns)?, vec![0.0; columns], Rest::Unknown);
    Ok(Estimate { deflated: if graded { usize::MAX } else { 0 }, ..estimate })
}

/// A search on `a`, which is the problem's matrix in some precision.
fn lanczos<T: Scalar, U: Scalar>(
    problem: &Problem<'_, T>,
    a: Matrix<'_, U>,
    form: Form,
    start: Start<'_, U>,
    may_change_course: bool,
    random: &mut Random,
) -> Result<Outcome<U>> {
    let (rows, columns) = problem.facts.descriptor.shape();
    // The shorter side has less to orthogonalize, but beside dense products that is little, and transposing costs passes.
    let layout = problem.facts.descriptor.layout;
    let rank = problem.goal.count().unwrap_or(GUESSED_RANK);
    let cheap_columns = layout.dense && !layout.packed && rows > ROWS_PER_COMPONENT * rank;
    let is_wide = 5 * rows < 4 * columns && !cheap_columns;
    let may_transpose = problem.facts.descriptor.can_transpose() && problem.facts.passes.left() > 3;
    let transposed = is_wide && may_transpose && !matches!(start, Start::Refined(_)) && form == Form::Normal;
    // A caller's vectors lie on the other side, and are not worth giving up the short one for.
    let (a, start) = if transposed { (a.adjoint(), Start::Cold) } else { (a, start) };
    let facts = &problem.facts;
    let side = facts.gram_side().ok().filter(|_| may_change_course);
    let work = |rank: usize| side.map_or(f64::INFINITY, |side| gram_cost(facts, side, rank));
    let allowance = side.map(|side| Allowance { work: &work, passes: side.passes + 1 });
    Lanczos { a, form, goal: problem.goal, budget: facts.budget, allowance }.run(start, random)
}

fn single_lanczos<T: Scalar>(
    problem: &Problem<'_, T>,
    start: Option<&Array2<T>>,
    may_change_course: bool,
    random: &mut Random,
) -> Result<Outcome<T>> {
    let descriptor = problem.facts.descriptor;
    let single = problem.operator.single()?;
    let all_can = !descriptor.processes().gather(usize::from(single.is_some()))?.contains(&0);
    let Some(single) = single.filter(|_| all_can) else { return Ok(Outcome::TooIllConditioned(Vec::new())) };
    let a = Matrix::new(&single, descriptor, problem.facts.passes);
    let start = start.map(|start| memory::converted(start.view())).transpose()?;
    lanczos(problem, a, Form::Normal, Start::new(start.as_ref(), true), may_change_course, random)?.map(|estimate| {
        let Estimate { vectors, values, rest, .. } = estimate.on_the_right(a)?;
        Ok(Estimate::new(memory::converted(vectors.view())?, values, rest))
    })
}
