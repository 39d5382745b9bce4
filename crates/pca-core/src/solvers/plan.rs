//! Choosing the stages of a fit. The cheapest that may work goes first, and each later one is more careful.

use pca_ops::internal::{Arithmetic, Integers, quantization_noise};
use pca_ops::{Error, Result};

use super::cost::{self, Costs};
use super::facts::{Facts, Side};
use super::method::Method;
use super::sizes::{basis_limit, block_width};

/// The tightest tolerance that single precision is tried for.
const SINGLE_TOLERANCE: f64 = 2e-5;
/// The fewest passes that are worth going on in double precision for.
pub const PROMOTION_PASSES: usize = 8;
/// A QR of the whole matrix is affordable with up to this many columns for each component, or so many in all.
const WHOLE_COLUMNS_PER_COMPONENT: usize = 4;
const WHOLE_COLUMNS: usize = 128;
/// The passes that must be left to risk one on the statistics and a Gram matrix together.
const PASSES_TO_RISK_ONE: usize = 5;
/// Operations below which a Gram matrix is too quick for a lower precision to be worth its error.
const WORTH_ROUNDING: f64 = 3e8;
/// About `‖A‖_F / σₖ` for spectra that fall slowly: how far the noise of quantizing grows in a residual.
const USUAL_GROWTH: f64 = 60.0;
/// The Gram route goes first if it costs at most this many times what Lanczos takes on a steep spectrum.
/// Otherwise Lanczos does, and its first steps show which is the cheaper.
const GRAM_FIRST: f64 = 1.3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    /// Eigenvectors of the Gram matrix.
    Gram(Arithmetic),
    /// The whole column side as the subspace: a QR of the matrix itself, and an SVD of its triangle.
    WholeQr,
    /// Lanczos on `AᴴA`, with blocks in single precision.
    SingleLanczos,
    /// Lanczos on `AᴴA`.
    Lanczos,
    /// A new plan, for the same entries in double precision.
    DoublePrecision,
    /// Lanczos on `A` and `Aᴴ` in turn.
    TwoSidedLanczos,
    /// Two-sided Lanczos on what the components of the largest columns leave. It repeats, a tier at a time.
    DeflatedLanczos,
}

impl Stage {
    pub fn name(self) -> &'static str {
        match self {
            Self::Gram(Arithmetic::Quantized) => "quantized-gram",
            Self::Gram(Arithmetic::Single) => "single-gram",
            Self::Gram(Arithmetic::Double(None)) => "double-gram",
            Self::Gram(Arithmetic::Double(Some(_))) => "integer-gram",
            Self::WholeQr => "whole-qr",
            Self::SingleLanczos => "single-lanczos",
            Self::Lanczos => "lanczos",
            Self::DoublePrecision => "double-precision",
            Self::TwoSidedLanczos => "two-sided-lanczos",
            Self::DeflatedLanczos => "deflated-lanczos",
        }
    }

    fn named(name: &str) -> Result<Self> {
        let integers = Arithmetic::Double(Some(Integers::Tiny));
        let grams = [Arithmetic::Quantized, Arithmetic::Single, Arithmetic::Double(None), integers].map(Self::Gram);
        let searches = [Self::SingleLanczos, Self::Lanczos, Self::TwoSidedLanczos, Self::DeflatedLanczos];
        let mut all = grams.into_iter().chain(searches).chain([Self::WholeQr, Self::DoublePrecision]);
        all.find(|stage| stage.name() == name).ok_or_else(|| Error::Parameter(format!("there is no stage {name:?}")))
    }
}

pub struct Plan {
    /// `Exact` or `Lanczos`.
    pub method: Method,
    pub stages: Vec<Stage>,
    /// Whether Lanczos gives way to the Gram route once that turns out to be the cheaper.
    pub may_change_course: bool,
}

/// The plan for `method`, one of those that run to a tolerance.
pub fn plan(facts: &Facts<'_>, method: Method) -> Result<Plan> {
    let side = match facts.gram_side() {
        Err(refusal) if method == Method::Exact => return Err(refusal),
        side => side.ok().filter(|side| method != Method::Lanczos && side.passes < facts.passes.left()),
    };
    let exact = side.filter(|&side| method == Method::Exact || starts_with_gram(facts, side));
    let mut stages = match exact {
        Some(side) => direct_stages(facts, side),
        None => iterative_stages(facts),
    };
    // The second two-sided search starts from measured vectors, and so sheds the drift of many restarts.
    stages.extend([Stage::TwoSidedLanczos, Stage::TwoSidedLanczos, Stage::DeflatedLanczos]);
    let single_cannot_do = facts.scalar.is_single() && facts.settings.tolerance < SINGLE_TOLERANCE;
    if single_cannot_do && facts.passes.left() >= PROMOTION_PASSES {
        stages.insert(0, Stage::DoublePrecision);
    }
    if let Some(names) = &facts.settings.stages {
        stages = names.iter().map(|name| Stage::named(name)).collect::<Result<_>>()?;
    }
    Ok(Plan {
        method: if exact.is_some() { Method::Exact } else { Method::Lanczos },
        stages,
        may_change_course: side.is_some() && exact.is_none() && facts.settings.stages.is_none(),
    })
}

fn direct_stages(facts: &Facts<'_>, side: Side) -> Vec<Stage> {
    let mut stages: Vec<Stage> = arithmetics(facts, side).into_iter().map(Stage::Gram).collect();
    let columns = facts.descriptor.columns.dimension;
    let few_columns = columns <= WHOLE_COLUMNS.max(WHOLE_COLUMNS_PER_COMPONENT * facts.rank().unwrap_or(0));
    if few_columns && columns == facts.descriptor.short_side() && facts.budget.check_result(columns).is_ok() {
        stages.push(Stage::WholeQr);
    }
    // A Gram matrix that fell short in single precision is cheaper to form in double than to refine.
    stages.extend([Stage::DoublePrecision, Stage::Lanczos]);
    stages
}

fn iterative_stages(facts: &Facts<'_>) -> Vec<Stage> {
    let single = starts_in_single(facts).then_some(Stage::SingleLanczos);
    single.into_iter().chain([Stage::Lanczos, Stage::DoublePrecision]).collect()
}

/// Whether passes in single precision are cheaper, and may do.
fn starts_in_single(facts: &Facts<'_>) -> bool {
    let cheaper = !facts.scalar.is_single()
        && !facts.promoted
        && (facts.descriptor.is_sparse() || facts.descriptor.layout.packed);
    cheaper && facts.settings.tolerance >= SINGLE_TOLERANCE && facts.rank().is_some()
}

/// The arithmetic of the cheapest Gram matrix that may be accurate enough, and then the more precise ones.
fn arithmetics(facts: &Facts<'_>, side: Side) -> Vec<Arithmetic> {
    let descriptor = &facts.descriptor;
    let tolerance = facts.settings.tolerance;
    let integers = descriptor.layout.integer_range.filter(|_| descriptor.can_quantize && !facts.scalar.is_complex());
    let double = Arithmetic::Double(integers.and_then(Integers::spanning));
    // The last values of a spectrum are mostly too small to be squared in single precision.
    let Some(rank) = facts.rank().filter(|&rank| 2 * rank <= side.length) else { return vec![double] };
    let work = descriptor.layout.entries.unwrap_or(0) as f64 * side.length as f64;
    let has_passes_to_spare = facts.passes.left() >= 3 * (side.passes + 1);
    let may_round = descriptor.layout.dense && work > WORTH_ROUNDING && has_passes_to_spare && !facts.promoted;
    let single = may_round && tolerance >= SINGLE_TOLERANCE;
    let can_quantize = descriptor.can_quantize && !facts.scalar.is_complex();
    let quantized = single && can_quantize && USUAL_GROWTH * averaged_noise(facts, side) <= tolerance;
    let all = [(quantized, Arithmetic::Quantized), (single, Arithmetic::Single), (true, double)];
    let mut all: Vec<Arithmetic> = all.into_iter().filter_map(|(wanted, it)| wanted.then_some(it)).collect();
    let cost = |arithmetic: Arithmetic| {
        let spared = if forms_statistics(facts, side, arithmetic) {
            Costs::new(descriptor, facts.scalar).statistics()
        } else {
            0.0
        };
        cost::gram_route(facts, side, arithmetic, rank) - spared
    };
    let cheapest = (0..all.len()).min_by(|&i, &j| cost(all[i]).total_cmp(&cost(all[j])));
    all.split_off(cheapest.unwrap_or(0))
}

/// The relative noise of quantizing, which averages out over the long side.
pub fn averaged_noise(facts: &Facts<'_>, side: Side) -> f64 {
    let (rows, columns) = facts.descriptor.shape();
    quantization_noise() / (if side.transposed { columns } else { rows } as f64).sqrt()
}

/// Whether the pass that forms this Gram matrix can measure the columns too. It may turn out not to, and be wasted.
pub fn forms_statistics(facts: &Facts<'_>, side: Side, arithmetic: Arithmetic) -> bool {
    let suits = facts.descriptor.layout.dense && !facts.scalar.is_complex() && !side.transposed;
    suits
        && matches!(arithmetic, Arithmetic::Double(_))
        && facts.passes.taken() == 0
        && facts.passes.left() >= PASSES_TO_RISK_ONE
}

/// The cost of the Gram route for `rank` components.
pub fn gram_cost(facts: &Facts<'_>, side: Side, rank: usize) -> f64 {
    cost::gram_route(facts, side, arithmetics(facts, side)[0], rank)
}

fn starts_with_gram(facts: &Facts<'_>, side: Side) -> bool {
    let descriptor = &facts.descriptor;
    let rank = facts.rank().unwrap_or(1);
    let scalar =
        pca_ops::ScalarType::new(facts.scalar.is_complex(), facts.scalar.is_single() || starts_in_single(facts));
    let costs = Costs::new(descriptor, scalar);
    let width = block_width(descriptor, scalar, rank);
    let most = descriptor.short_side() as f64;
    let steep = |j: f64| j.powi(-3);
    let vectors = cost::lanczos_vectors(rank as f64, width as f64, most, facts.settings.tolerance, steep);
    if descriptor.layout.entries.is_none() {
        return side.length as f64 <= 2.0 * vectors;
    }
    let search = costs.search(2.0, vectors, width as f64, side.length as f64, basis_limit(rank, width) as f64);
    let lanczos = search + Costs::new(descriptor, facts.scalar).measuring(rank as f64);
    gram_cost(facts, side, rank) <= GRAM_FIRST * lanczos
}
