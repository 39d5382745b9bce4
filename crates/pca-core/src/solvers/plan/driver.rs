//! The one loop of the solvers that run to a tolerance: run a stage, measure its result, and move on
//! to the next stage if it falls short.

use ndarray::Array2;
use pca_ops::internal::{Random, memory};
use pca_ops::{ColumnStatistics, Error, Operator, Result, Scalar, Variates};

use super::choice::{Attempt, PROMOTION_PASSES, Plan, Step};
use super::promotion;
use crate::dense::Breakdown;
use crate::solvers::assessment::assess;
use crate::solvers::cost::{Eigenvalues, Facts, GramSide};
use crate::solvers::estimate::{Assessed, Estimate, Outcome, Rest, Way};
use crate::solvers::low_rank;
use crate::solvers::method::Method;
use crate::solvers::problem::Problem;
use crate::solvers::search::{Rival, Rivals, Work};
use crate::solvers::stages::{ShortLanczos, SoFar};

pub struct Run<T> {
    pub assessed: Assessed<T>,
    pub method: Method,
    /// What kept the result from being better.
    pub obstacle: Obstacle,
}

#[derive(Clone, Copy)]
pub enum Obstacle {
    Passes,
    /// The progress callback ended the search.
    Callback,
    /// The next stage needs a budget of so many bytes.
    Memory(usize),
    Noise,
}

/// Takes one fit from the columns' statistics to a measured result.
pub struct Driver<T> {
    /// The plan whose first stage began its work with the statistics.
    begun: Option<Plan<T>>,
    /// A bound on the greatest value, from a fit in a lower precision.
    ceiling: f64,
}

impl<T> Default for Driver<T> {
    fn default() -> Self {
        Self { begun: None, ceiling: f64::INFINITY }
    }
}

impl<T: Scalar> Driver<T> {
    /// The columns' statistics, from a pass that checks the entries. The first stage is offered that pass.
    pub fn measure_columns(
        &mut self,
        facts: &Facts<'_>,
        a: &dyn Operator<Scalar = T>,
        weights: Option<&[f64]>,
    ) -> Result<ColumnStatistics> {
        let method = facts.settings.method;
        // A refusal of the plan waits until the data has been checked.
        if method.is_adaptive()
            && let Ok(mut plan) = Plan::new(facts, method)
            && let Some(Step::Stage(first)) = plan.steps.front_mut()
            && let Some(statistics) = first.stage.measure_columns(facts, a, weights)?
        {
            self.begun = Some(plan);
            return Ok(statistics);
        }
        Self::measure_columns_alone(facts, a, weights)
    }

    /// The same in a pass that does nothing else.
    pub fn measure_columns_alone(
        facts: &Facts<'_>,
        a: &dyn Operator<Scalar = T>,
        weights: Option<&[f64]>,
    ) -> Result<ColumnStatistics> {
        facts.passes.enter("statistics");
        let statistics = ColumnStatistics::measure(a, weights)?;
        let probes = if facts.workload.entries().is_some() { 0 } else { facts.workload.short_side() };
        facts.passes.count_products(probes).map(|()| statistics)
    }

    /// By `method`, one of those that run to a tolerance, and from the vectors of `start`.
    pub fn solve(
        self,
        problem: &Problem<'_, T>,
        method: Method,
        start: Option<Array2<T>>,
        random: &mut Random,
    ) -> Result<Run<T>> {
        let facts = &problem.facts;
        let mut is_under_way = self.begun.is_some();
        let mut plan = self.begun.map_or_else(|| Plan::new(facts, method), Ok)?;
        let vectors_are_the_callers = !facts.promoted;
        let so_far = SoFar {
            result: None,
            vectors: start,
            vectors_are_the_callers,
            values: Vec::new(),
            squaring_has_failed: false,
            rest: Rest::Unknown,
            in_double: None,
        };
        let mut fit = Fit { problem, so_far, obstacle: Obstacle::Noise, ceiling: self.ceiling };
        facts.passes.note(0, problem.goal.count().unwrap_or(0));

        while let Some(step) = plan.steps.pop_front() {
            facts.passes.heed_the_callback(facts.descriptor.processes())?;
            let Step::Stage(mut attempt) = step else {
                match fit.in_double_precision(plan.method, random)? {
                    Some(run) => return Ok(run),
                    None => continue,
                }
            };
            let Attempt { stage, needs_a_steep_spectrum, .. } = &attempt;
            let applies = stage.applies(problem, &fit.so_far) && (!*needs_a_steep_spectrum || fit.so_far.is_steep());
            if !(applies && fit.can_afford(|rank| stage.needs(facts, rank))?) {
                continue;
            }
            if !std::mem::take(&mut is_under_way) {
                facts.passes.enter(stage.name());
            }
            let next = fit.attempt(&mut attempt, random);
            match facts.descriptor.processes().settle(next) {
                Ok(Next::Stage) => {}
                Ok(Next::Finish) => break,
                Ok(Next::Rival(Way::Direct)) => plan = Plan::new(facts, Method::Exact)?,
                Ok(Next::Rival(Way::Copy { least })) => {
                    plan.turn_to_the_copy(attempt, least);
                    continue;
                }
                // The stage has fallen short, and leaves the vectors that it started from.
                Err(error) if Breakdown::caused(&error) => {
                    facts.passes.align(facts.descriptor.processes())?;
                    fit.forget_unless_all_have_it()?;
                    continue;
                }
                Err(error) => return Err(error),
            }
            if attempt.stage.repeats() {
                plan.steps.push_front(Step::Stage(attempt));
            }
        }
        fit.finish(plan.method, random)
    }
}

/// What follows a stage.
enum Next {
    Stage,
    Finish,
    Rival(Way),
}

/// A plan that is being run.
struct Fit<'p, 'a, T: Scalar> {
    problem: &'p Problem<'a, T>,
    so_far: SoFar<T>,
    obstacle: Obstacle,
    /// A bound on the greatest value.
    ceiling: f64,
}

impl<T: Scalar> Fit<'_, '_, T> {
    /// Whether there are the passes and the memory that a stage `needs` for a rank. If not, that is the obstacle.
    /// The first stage always runs, as a refusal of its own says more.
    fn can_afford(&mut self, needs: impl FnOnce(usize) -> Result<usize>) -> Result<bool> {
        if self.so_far.values.is_empty() {
            return Ok(true);
        }
        self.obstacle = match needs(self.so_far.values.len()) {
            Ok(passes) if passes <= self.problem.facts.passes.left() => return Ok(true),
            Ok(_) => Obstacle::Passes,
            Err(Error::Memory { needed, .. }) => Obstacle::Memory(needed),
            Err(other) => return Err(other),
        };
        Ok(false)
    }

    /// Runs a stage, and measures what it has found.
    fn attempt(&mut self, attempt: &mut Attempt<T>, random: &mut Random) -> Result<Next> {
        let (problem, facts, rival) = (self.problem, &self.problem.facts, attempt.rival.as_ref());
        let work = |rank, spectrum: Eigenvalues<'_>| rival.map_or(0.0, |gram| gram.work_on(problem, rank, spectrum));
        let on_a_copy: Work<'_> = &|rank, spectrum| ShortLanczos::work_on(problem, rank, spectrum);
        let direct = rival.map(|gram| Rival { work: &work, passes: gram.passes() });
        let rivals = Rivals { direct, copy: attempt.may_copy.then_some(on_a_copy) };
        match attempt.stage.run(problem, &mut self.so_far, rivals, random)? {
            Outcome::Certified(assessed) => {
                (self.so_far.result, self.obstacle) = (Some(assessed), Obstacle::Noise);
                return Ok(Next::Finish);
            }
            Outcome::Finished(estimate) => self.measure(estimate, random)?,
            Outcome::OutOfPasses(estimate) => {
                self.measure(estimate, random)?;
                self.obstacle = Obstacle::Passes;
                return Ok(Next::Finish);
            }
            Outcome::IllConditioned { values, ceiling } => {
                (self.so_far.values, self.ceiling) = (values, self.ceiling.min(ceiling));
            }
            Outcome::Unavailable => facts.passes.withdraw(),
            Outcome::GaveWay(way) => return Ok(Next::Rival(way)),
        }
        Ok(Next::Stage)
    }

    /// A breakdown may stop the processes at different places, and they must go on from the same one.
    fn forget_unless_all_have_it(&mut self) -> Result<()> {
        let (so_far, processes) = (&mut self.so_far, self.problem.facts.descriptor.processes());
        if !processes.true_on_all(so_far.result.is_some())? {
            so_far.take_over();
        }
        if !processes.true_on_all(so_far.vectors.is_some())? {
            so_far.vectors = None;
        }
        if processes.count() > 1 {
            so_far.rest = Rest::Unknown;
            processes.agree(std::slice::from_mut(&mut self.ceiling))?;
        }
        let counts = processes.gather(so_far.values.len())?;
        so_far.values.resize(counts[0], 0.0);
        processes.agree(&mut so_far.values)
    }

    fn measure(&mut self, estimate: Estimate<T>, random: &mut Random) -> Result<()> {
        let Problem { facts, goal, .. } = self.problem;
        (self.so_far.vectors, self.so_far.vectors_are_the_callers) = (None, false);
        let rest = estimate.rest.below(self.ceiling);
        let assessed = match low_rank::assess(self.problem, &estimate, random)? {
            Some(assessed) => assessed,
            None => assess(self.problem, Estimate { rest, ..estimate })?,
        };
        self.ceiling = self.ceiling.min(assessed.triplets.values[0] + assessed.accuracy.bounds[0]);
        let (values, residuals) = (&assessed.triplets.values, &assessed.triplets.residuals);
        let is_small = |&j: &usize| residuals[j] <= goal.allowed_residual::<T>(values[j], values[0]);
        facts.passes.note((0..values.len()).filter(is_small).count(), values.len());
        self.so_far.values.clone_from(values);
        // A stage may measure more vectors than are kept, and its bound is for all of those.
        self.so_far.rest = if goal.count().is_some() { rest } else { Rest::Unknown };
        self.so_far.result = Some(assessed);
        self.obstacle = Obstacle::Noise;
        Ok(())
    }

    /// The rest of the fit in double precision. `None` if that is not called for, or not possible.
    fn in_double_precision(&mut self, method: Method, random: &mut Random) -> Result<Option<Run<T>>> {
        let Problem { facts, goal, .. } = self.problem;
        let in_double = self.so_far.in_double.take();
        let is_called_for = T::TYPE.is_single() && self.so_far.accuracy().is_none_or(|accuracy| !accuracy.precise);
        if !(is_called_for && self.can_afford(|_| Ok(PROMOTION_PASSES))?) {
            return Ok(None);
        }
        let Some(promoted) = promotion::promoted(self.problem)? else { return Ok(None) };
        let rank = goal.count().unwrap_or(self.so_far.values.len());
        if let Err(Error::Memory { needed, .. }) = promoted.facts.budget.check_lanczos(2 * rank, true) {
            self.obstacle = Obstacle::Memory(needed);
            return Ok(None);
        }
        facts.passes.enter(Step::<T>::DoublePrecision.name());
        self.so_far.take_over();
        let start = self.so_far.vectors.take().map(|start| memory::converted(start.view())).transpose()?;
        let method = match method {
            Method::Exact if GramSide::of(&promoted.facts).is_ok() => Method::Exact,
            _ if facts.settings.method == Method::Auto => Method::Auto,
            _ => Method::Lanczos,
        };
        let in_double = in_double.filter(|_| method == Method::Exact && facts.settings.steering.stages.is_none());
        let begun = in_double.map(|estimate| Plan::after_the_gram(&promoted.facts, estimate)).transpose()?;
        let driver = Driver { begun, ceiling: self.ceiling };
        // One pass is kept back to measure the rounded vectors.
        let run = facts.passes.keeping(1, || driver.solve(&promoted, method, start, random))?;
        let Run { assessed, method, obstacle } = run;
        Ok(Some(Run { assessed: promotion::rounded(&promoted, assessed)?, method, obstacle }))
    }

    /// The last result or, if the last stage gave up and no other could run, the best vectors there are.
    fn finish(self, method: Method, random: &mut Random) -> Result<Run<T>> {
        let Self { problem, so_far, obstacle, ceiling } = self;
        if let Some(assessed) = so_far.result {
            return Ok(Run { assessed, method, obstacle });
        }
        let rank = problem.goal.count().unwrap_or(so_far.values.len().max(1));
        let (vectors, rest) = match so_far.vectors {
            Some(vectors) if vectors.ncols() == rank => (vectors, so_far.rest),
            _ => (rough_vectors(problem, rank, obstacle, random)?, Rest::Unknown),
        };
        let assessed = assess(problem, Estimate::new(vectors, vec![0.0; rank], rest.below(ceiling)))?;
        Ok(Run { assessed, method, obstacle })
    }
}

/// For a fit whose stages have left no vectors. If only memory stood in the way, a few power steps, which need no more of
/// it than measuring does, turn random vectors towards the leading ones.
fn rough_vectors<T: Scalar>(
    problem: &Problem<'_, T>,
    rank: usize,
    obstacle: Obstacle,
    random: &mut Random,
) -> Result<Array2<T>> {
    const POWER_STEPS: usize = 4;
    const MEASURING_PASSES: usize = 2;
    let (a, passes) = (problem.matrix(), problem.facts.passes);
    let mut vectors = a.domain().random(random, Variates::Gaussian, rank)?;
    if matches!(obstacle, Obstacle::Memory(_)) {
        for _ in (0..POWER_STEPS).take_while(|_| passes.left() > MEASURING_PASSES) {
            let basis = a.domain().qr(vectors)?.0;
            vectors = a.normal(basis.view(), None)?;
        }
    }
    Ok(vectors)
}

#[cfg(test)]
mod tests {
    use ndarray::Array1;
    use pca_ops::internal::Preparation;

    use super::*;
    use crate::matrix::{Descriptor, Passes};
    use crate::solvers::cost::Request;
    use crate::solvers::problem::Size;
    use crate::solvers::settings::Settings;
    use crate::solvers::stages::Stage;

    struct Failing(fn() -> Error);

    impl Stage<f64> for Failing {
        fn name(&self) -> &'static str {
            "failing"
        }

        fn applies(&self, _: &Problem<'_, f64>, _: &SoFar<f64>) -> bool {
            true
        }

        fn needs(&self, _: &Facts<'_>, _: usize) -> Result<usize> {
            Ok(0)
        }

        fn work(&self, _: &Facts<'_>, _: usize) -> f64 {
            0.0
        }

        fn run(
            &mut self,
            _: &Problem<'_, f64>,
            so_far: &mut SoFar<f64>,
            _: Rivals<'_>,
            _: &mut Random,
        ) -> Result<Outcome<f64>> {
            so_far.take_over();
            Err(self.0())
        }
    }

    /// Two components of the diagonal matrix 30, 29, …, 1, by a plan with a failing stage put in.
    fn solve(error: fn() -> Error, put_in: fn(&mut Plan<f64>, Step<f64>)) -> Result<Assessed<f64>> {
        let a = Array2::from_diag(&Array1::range(30.0, 0.0, -1.0));
        let (passes, settings) = (Passes::new(100, false, None), Settings::default());
        let facts = Facts::new::<f64>(Descriptor::of(&a)?, &passes, &settings, Request::Rank(2))?;
        let problem = Problem::new(facts, &a, Preparation::default(), Size::about(100.0))?;
        let mut plan = Plan::new(&facts, Method::Lanczos)?;
        put_in(&mut plan, Step::Stage(Attempt::of(Failing(error))));
        let driver = Driver { begun: Some(plan), ..Driver::default() };
        Ok(driver.solve(&problem, Method::Lanczos, None, &mut Random::new(0))?.assessed)
    }

    #[test]
    fn the_next_stage_runs_after_a_breakdown_but_not_after_bad_data() {
        let first = |plan: &mut Plan<f64>, step| plan.steps.push_front(step);
        let found = solve(|| Breakdown::NotOrthogonal.into(), first).unwrap();
        assert_eq!(found.accuracy.shortfall, None);
        assert!((found.triplets.values[1] - 29.0).abs() < 1e-6);
        assert!(matches!(solve(|| Error::Data("bad".into()), first), Err(Error::Data(_))));
    }

    #[test]
    fn a_breakdown_of_the_last_stage_leaves_the_result_before_it() {
        let last = |plan: &mut Plan<f64>, step| plan.steps.push_back(step);
        let Assessed { triplets, accuracy } = solve(|| Error::Lapack { routine: "gesvj", info: 1 }, last).unwrap();
        assert_eq!(accuracy.shortfall, None);
        assert!((triplets.values[1] - 29.0).abs() < 1e-6);
    }
}
