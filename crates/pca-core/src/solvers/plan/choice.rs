//! Choosing the stages of a fit. The cheapest that may work goes first, and each later one is more careful.

use std::collections::VecDeque;

use pca_ops::internal::{Arithmetic, Integers};
use pca_ops::{Error, Result, Scalar};

use crate::solvers::cost::{Costs, Facts, GramSide, Request, Spectrum};
use crate::solvers::estimate::Estimate;
use crate::solvers::method::Method;
use crate::solvers::stages::{
    Blocks, DeflatedLanczos, Gram, HandedOver, Lanczos, LockingLanczos, ShortLanczos, Stage, WholeQr,
};
use crate::solvers::stop::Form;

/// The tightest tolerance that single precision is tried for.
const SINGLE_TOLERANCE: f64 = 2e-5;
/// The fewest passes that are worth going on in double precision for.
pub const PROMOTION_PASSES: usize = 8;
/// A QR of the whole matrix is affordable with up to this many columns for each component, or so many in all.
const WHOLE_COLUMNS_PER_COMPONENT: usize = 2;
const WHOLE_COLUMNS: usize = 128;
/// Operations below which a Gram matrix is too quick for a lower precision to be worth its error.
const WORTH_ROUNDING: f64 = 3e8;
/// The greatest fraction of the variance that single precision is tried for. Its sums of squares may fall short by
/// 1e-5, which must be little beside what the fraction leaves.
const SINGLE_FRACTION: f64 = 0.99;
/// About `‖A‖_F / σₖ` for spectra that fall slowly: how far the noise of quantizing grows in a residual.
const USUAL_GROWTH: f64 = 60.0;
/// The Gram route goes first if it costs at most this many times what Lanczos takes on a steep spectrum.
/// Otherwise Lanczos does, and its first steps show which is the cheaper.
const GRAM_FIRST: f64 = 1.3;
/// The components that a fraction is taken to need, if the spectrum is kind.
const GUESSED_RANK: usize = 8;
/// The most searches for eigenpairs. Each starts from measured vectors, and so sheds the drift of the last one's restarts.
const EIGENPAIR_SEARCHES: usize = 4;

pub enum Step<T> {
    Stage(Attempt<T>),
    /// A new plan, for the same entries with arithmetic in double precision.
    DoublePrecision,
}

/// A stage, and the terms on which it runs.
pub struct Attempt<T> {
    pub stage: Box<dyn Stage<T>>,
    /// The Gram matrix that a search gives way to, once that turns out to be the cheaper.
    pub rival: Option<Gram>,
    /// Whether a search may give way to one on a copy in 16 bits.
    pub may_copy: bool,
    /// Whether it runs only if the values so far fall below what a Gram matrix in single precision can show.
    pub needs_a_steep_spectrum: bool,
}

impl<T: Scalar> Attempt<T> {
    pub fn of(stage: impl Stage<T> + 'static) -> Self {
        Self { stage: Box::new(stage), rival: None, may_copy: false, needs_a_steep_spectrum: false }
    }
}

impl<T: Scalar> Step<T> {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Stage(attempt) => attempt.stage.name(),
            Self::DoublePrecision => "double-precision",
        }
    }

    fn of(stage: impl Stage<T> + 'static) -> Self {
        Self::Stage(Attempt::of(stage))
    }

    fn lanczos(form: Form) -> Self {
        Self::of(Lanczos { form, blocks: Blocks::Native })
    }

    fn named(facts: &Facts<'_>, name: &str) -> Result<Self> {
        let integers = Arithmetic::Double(Some(Integers::Tiny));
        let arithmetics = [Arithmetic::Quantized, Arithmetic::Single, Arithmetic::Double(None), integers];
        let grams =
            GramSide::of(facts).into_iter().flat_map(|side| arithmetics.map(|it| Self::of(Gram::new(side, it))));
        let others = [
            Self::of(Lanczos { form: Form::Normal, blocks: Blocks::Single }),
            Self::lanczos(Form::Normal),
            Self::lanczos(Form::TwoSided),
            Self::of(ShortLanczos { least: f64::MAX }),
            Self::of(LockingLanczos),
            Self::of(DeflatedLanczos),
            Self::of(WholeQr),
            Self::DoublePrecision,
        ];
        let unknown = || Error::Parameter(format!("there is no stage {name:?} for this matrix"));
        grams.chain(others).find(|step| step.name() == name).ok_or_else(unknown)
    }
}

pub struct Plan<T> {
    /// `Exact` or `Lanczos`.
    pub method: Method,
    pub steps: VecDeque<Step<T>>,
}

impl<T: Scalar> Plan<T> {
    /// The plan for `method`, one of those that run to a tolerance.
    pub fn new(facts: &Facts<'_>, method: Method) -> Result<Self> {
        if facts.spectrum == Spectrum::Eigenvalues {
            let steps = (0..EIGENPAIR_SEARCHES).map(|_| Step::lanczos(Form::Hermitian)).collect();
            return Ok(Self { method: Method::Lanczos, steps });
        }
        let side = match GramSide::of(facts) {
            Err(refusal) if method == Method::Exact => return Err(refusal),
            side => side.ok().filter(|side| method != Method::Lanczos && side.passes < facts.passes.left()),
        };
        let mut plan = match side {
            Some(side) if method == Method::Exact || starts_with_gram::<T>(facts, side) => {
                Self::direct(facts, side, method)
            }
            _ => Self::iterative(facts, side),
        };
        if !facts.descriptor.columns.is_split() {
            plan.steps.push_back(Step::of(LockingLanczos));
        }
        // The second two-sided search starts from measured vectors, and so sheds the drift of many restarts.
        plan.steps.extend([Step::lanczos(Form::TwoSided), Step::lanczos(Form::TwoSided), Step::of(DeflatedLanczos)]);
        let leaves_little = matches!(facts.request, Request::Fraction(share) if share > SINGLE_FRACTION && share < 1.0);
        let single_cannot_do = T::TYPE.is_single() && (facts.settings.tolerance < SINGLE_TOLERANCE || leaves_little);
        if single_cannot_do && facts.passes.left() >= PROMOTION_PASSES {
            plan.steps.push_front(Step::DoublePrecision);
        }
        if let Some(names) = &facts.settings.steering.stages {
            plan.steps = names.iter().map(|name| Step::named(facts, name)).collect::<Result<_>>()?;
        }
        Ok(plan)
    }

    /// The exact route of a promoted problem, with this `estimate` in place of its one Gram matrix.
    pub fn after_the_gram(facts: &Facts<'_>, estimate: Estimate<T>) -> Result<Self> {
        let mut plan = Self::new(facts, Method::Exact)?;
        plan.steps[0] = Step::of(HandedOver(Some(estimate)));
        Ok(plan)
    }

    /// Puts a search on a copy first, in place of one that has given way to it. That follows, in case the copy falls short.
    pub fn turn_to_the_copy(&mut self, search: Attempt<T>, least: f64) {
        let on_the_copy =
            Attempt { rival: search.rival.as_ref().map(Gram::again), ..Attempt::of(ShortLanczos { least }) };
        self.steps.push_front(Step::Stage(Attempt { may_copy: false, ..search }));
        self.steps.push_front(Step::Stage(on_the_copy));
    }

    fn direct(facts: &Facts<'_>, side: GramSide, method: Method) -> Self {
        let mut grams = gram_stages::<T>(facts, side);
        let search = search_before_double(facts, &grams).filter(|_| method == Method::Auto);
        let double = grams.pop().map(Step::of);
        let mut steps: VecDeque<Step<T>> = grams.into_iter().map(Step::of).chain(search).chain(double).collect();
        // A Gram matrix that fell short in single precision is cheaper to form in double than to refine.
        steps.push_back(Step::DoublePrecision);
        let columns = facts.workload.columns;
        let few_columns = columns <= WHOLE_COLUMNS.max(WHOLE_COLUMNS_PER_COMPONENT * facts.rank().unwrap_or(0));
        if few_columns && columns == facts.workload.short_side() && facts.budget.check_result(columns).is_ok() {
            steps.push_back(Step::of(WholeQr));
        }
        steps.push_back(Step::lanczos(Form::Normal));
        Self { method: Method::Exact, steps }
    }

    fn iterative(facts: &Facts<'_>, rival: Option<GramSide>) -> Self {
        let first = first_search(facts);
        let in_single = (first.blocks == Blocks::Single).then_some(first);
        let searches = in_single.into_iter().chain([Lanczos { form: Form::Normal, blocks: Blocks::Native }]);
        let with_rival = |search| {
            let (rival, may_copy) = (rival.map(|side| first_gram::<T>(facts, side)), ShortLanczos::is_allowed(facts));
            Step::Stage(Attempt { rival, may_copy, ..Attempt::of(search) })
        };
        Self { method: Method::Lanczos, steps: searches.map(with_rival).chain([Step::DoublePrecision]).collect() }
    }
}

/// Where a rounded Gram matrix loses the last values, the rank is often below k, and one in double precision would
/// lose them too. On such a spectrum a search is quick.
fn search_before_double<T: Scalar>(facts: &Facts<'_>, grams: &[Gram]) -> Option<Step<T>> {
    let ([_, .., double], Some(rank)) = (grams, facts.rank()) else { return None };
    let search = Lanczos { form: Form::TwoSided, blocks: Blocks::Native };
    let work = |stage: &dyn Stage<T>| stage.work(facts, rank);
    let may_pay = !T::TYPE.is_single() && work(&search) <= work(double);
    let attempt = Attempt { rival: Some(double.again()), needs_a_steep_spectrum: true, ..Attempt::of(search) };
    may_pay.then_some(Step::Stage(attempt))
}

/// With blocks in single precision, where those are cheaper and may do.
fn first_search(facts: &Facts<'_>) -> Lanczos {
    let single_may_do = !facts.promoted && facts.settings.tolerance >= SINGLE_TOLERANCE && facts.rank().is_some();
    let is_single = single_may_do && facts.workload.gains_from_single_blocks();
    Lanczos { form: Form::Normal, blocks: if is_single { Blocks::Single } else { Blocks::Native } }
}

/// The cheapest Gram matrix that may be accurate enough, and then the more precise ones.
fn gram_stages<T: Scalar>(facts: &Facts<'_>, side: GramSide) -> Vec<Gram> {
    let (workload, tolerance) = (&facts.workload, facts.settings.tolerance);
    let double = Gram::new(side, Arithmetic::Double(workload.integers()));
    // The last values of a spectrum are mostly too small to be squared in single precision.
    let rank = match facts.request {
        Request::Rank(rank) if 2 * rank <= side.length => rank,
        Request::Fraction(fraction) if T::TYPE.is_single() && fraction <= SINGLE_FRACTION => side.length / 2,
        _ => return vec![double],
    };
    let is_large = workload.entries().unwrap_or(0) as f64 * side.length as f64 > WORTH_ROUNDING;
    let has_passes_to_spare = facts.passes.left() >= 3 * (side.passes + 1);
    let may_round = workload.is_dense() && is_large && has_passes_to_spare && !facts.promoted;

    let mut stages = Vec::new();
    if may_round && tolerance >= SINGLE_TOLERANCE {
        if workload.can_quantize() && facts.rank().is_some() && USUAL_GROWTH * side.quantization_noise() <= tolerance {
            stages.push(Gram::new(side, Arithmetic::Quantized));
        }
        stages.push(Gram::new(side, Arithmetic::Single));
    }
    if stages.is_empty() {
        return vec![double];
    }
    stages.push(double);
    let work = |stage: &Gram| gram_work::<T>(facts, stage, rank);
    let cheapest = (0..stages.len()).min_by(|&i, &j| work(&stages[i]).total_cmp(&work(&stages[j])));
    stages.split_off(cheapest.unwrap_or(0))
}

fn first_gram<T: Scalar>(facts: &Facts<'_>, side: GramSide) -> Gram {
    gram_stages::<T>(facts, side).swap_remove(0)
}

fn starts_with_gram<T: Scalar>(facts: &Facts<'_>, side: GramSide) -> bool {
    let (search, rank) = (first_search(facts), facts.rank().unwrap_or(GUESSED_RANK.min(side.length)));
    if facts.workload.entries().is_none() {
        return side.length as f64 <= 2.0 * search.vectors_on_a_steep_spectrum(facts, rank);
    }
    gram_work::<T>(facts, &first_gram::<T>(facts, side), rank) <= GRAM_FIRST * Stage::<T>::work(&search, facts, rank)
}

/// Less the pass for the statistics, where it spares that.
fn gram_work<T: Scalar>(facts: &Facts<'_>, stage: &Gram, rank: usize) -> f64 {
    let spared = if stage.can_measure_columns(facts) { Costs::new(&facts.workload).statistics() } else { 0.0 };
    Stage::<T>::work(stage, facts, rank) - spared
}

#[cfg(test)]
mod tests {
    use pca_ops::{Layout, Processes};

    use super::*;
    use crate::matrix::{Descriptor, Passes, Space};
    use crate::solvers::cost::Request;
    use crate::solvers::settings::Settings;

    /// The names of the steps for a matrix that is only described.
    fn names<T: Scalar>(
        shape: (usize, usize),
        layout: Layout,
        rank: usize,
        settings: Settings,
    ) -> Result<Vec<&'static str>> {
        let alone = Processes::default();
        let space = |length| Space { length, first: 0, dimension: length, sharing: alone, all: alone };
        let layout = Layout { in_blocks: false, ..layout };
        let (rows, columns) = (space(shape.0), space(shape.1));
        let descriptor = Descriptor { rows, columns, layout, most_rows: shape.0, can_quantize: true };
        let passes = Passes::new(settings.max_passes.unwrap_or(2000), false, None);
        let facts = Facts::new::<T>(descriptor, &passes, &settings, Request::Rank(rank))?;
        Ok(Plan::<T>::new(&facts, settings.method)?.steps.iter().map(Step::name).collect())
    }

    fn dense(shape: (usize, usize), rank: usize, settings: Settings) -> Result<Vec<&'static str>> {
        names::<f64>(shape, Layout::dense::<f64>(shape), rank, settings)
    }

    fn first<T: Scalar>(shape: (usize, usize), layout: Layout, rank: usize) -> &'static str {
        names::<T>(shape, layout, rank, Settings::default()).unwrap()[0]
    }

    #[test]
    fn the_first_stage_suits_the_shape_and_the_storage() {
        let (tall, square) = ((1_000_000, 50), (10_000, 10_000));
        assert_eq!(first::<f64>(tall, Layout::dense::<f64>(tall), 5), "double-gram");
        assert_eq!(first::<f64>(tall, Layout::dense::<u8>(tall), 5), "integer-gram");
        assert_eq!(first::<f64>(square, Layout::dense::<f64>(square), 5), "lanczos");
        assert_eq!(first::<f64>(square, Layout::sparse::<f64>(1_000_000), 5), "single-lanczos");
        assert_eq!(first::<f64>(square, Layout::default(), 5), "lanczos");
        assert_eq!(first::<f64>((10_000, 20), Layout::default(), 5), "double-gram");
    }

    #[test]
    fn a_tight_tolerance_leaves_out_the_lower_precisions() {
        let (shape, tight) = ((70_000, 800), Settings { tolerance: 1e-9, ..Settings::default() });
        assert_eq!(dense(shape, 50, Settings::default()).unwrap()[..2], ["quantized-gram", "single-gram"]);
        assert_eq!(dense(shape, 50, tight.clone()).unwrap()[0], "double-gram");
        assert_eq!(names::<f32>(shape, Layout::dense::<f32>(shape), 50, tight).unwrap()[0], "double-precision");
    }

    #[test]
    fn auto_alone_may_search_between_a_rounded_gram_matrix_and_one_in_double() {
        let after_single = |method| {
            let names = dense((5000, 700), 40, Settings { method, ..Settings::default() }).unwrap();
            names[names.iter().position(|&name| name == "single-gram").unwrap() + 1]
        };
        assert_eq!([Method::Auto, Method::Exact].map(after_single), ["two-sided-lanczos", "double-gram"]);
    }

    #[test]
    fn a_gram_matrix_beyond_the_budget_is_passed_over_unless_it_was_asked_for() {
        let (shape, memory) = ((4000, 2000), Some(120 << 20));
        assert!(dense(shape, 200, Settings::default()).unwrap()[0].ends_with("gram"));
        assert_eq!(dense(shape, 200, Settings { memory, ..Settings::default() }).unwrap()[0], "lanczos");
        let exact = Settings { memory, method: Method::Exact, ..Settings::default() };
        assert!(matches!(dense(shape, 200, exact), Err(Error::Memory { .. })));
    }

    #[test]
    fn every_plan_ends_with_the_stages_that_square_nothing() {
        for method in [Method::Auto, Method::Exact, Method::Lanczos] {
            let names = dense((3000, 900), 10, Settings { method, ..Settings::default() }).unwrap();
            assert!(names.ends_with(&["two-sided-lanczos", "deflated-lanczos"]), "{names:?}");
            assert_eq!(names.iter().any(|name| name.ends_with("gram")), names[0].ends_with("gram"));
        }
    }
}
