//! Choosing the stages of a fit. The cheapest that may work goes first, and each later one is more careful.

use pca_ops::{Error, Result, Scalar};

use super::cost;
use super::gram::{self, Precision};
use super::lanczos::Allowance;
use super::method::Method;
use super::problem::Problem;

/// The tightest tolerance for which passes in single precision are tried.
const SINGLE_TOLERANCE: f64 = 2e-5;
/// The fewest passes that are worth going on in double precision for.
pub const PROMOTION_PASSES: usize = 8;
/// A QR of the whole matrix is affordable with up to this many columns for each component, of at least 32.
const WHOLE_COLUMNS_PER_COMPONENT: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    /// Eigenvectors of the Gram matrix.
    Gram(Precision),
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
    const NAMES: [(Self, &str); 9] = [
        (Self::Gram(Precision::Quantized), "quantized-gram"),
        (Self::Gram(Precision::Single), "single-gram"),
        (Self::Gram(Precision::Double), "double-gram"),
        (Self::WholeQr, "whole-qr"),
        (Self::SingleLanczos, "single-lanczos"),
        (Self::Lanczos, "lanczos"),
        (Self::DoublePrecision, "double-precision"),
        (Self::TwoSidedLanczos, "two-sided-lanczos"),
        (Self::DeflatedLanczos, "deflated-lanczos"),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(stage, _)| *stage == self).map_or("", |(_, name)| name)
    }

    fn named(name: &str) -> Result<Self> {
        let found = Self::NAMES.iter().find(|(_, known)| *known == name);
        found.map(|(stage, _)| *stage).ok_or_else(|| Error::Parameter(format!("there is no stage {name:?}")))
    }
}

pub struct Plan {
    /// `Exact` or `Lanczos`.
    pub method: Method,
    pub stages: Vec<Stage>,
    /// The Gram route, if Lanczos may give way to it.
    pub allowance: Option<Allowance>,
}

/// The plan for `method`. A `warm` fit has vectors to start from.
pub fn plan<T: Scalar>(problem: &Problem<'_, T>, method: Method, warm: bool) -> Result<Plan> {
    let gram = gram::side(problem).map(|side| cost::gram_route(problem, &side));
    let in_reach = gram.as_ref().ok().filter(|gram| gram.passes <= problem.passes.left()).copied();
    let exact = match method {
        Method::Exact => gram.map(|_| in_reach.is_some())?,
        Method::Auto => in_reach.is_some_and(|gram| cost::starts_with_gram(problem, gram, warm)),
        _ => false,
    };
    let mut stages = if exact { direct_stages(problem)? } else { Vec::new() };
    let cheaper_in_single = !T::TYPE.is_single() && !problem.promoted && problem.frame.is_sparse();
    let single_may_do = problem.goal.tolerance >= SINGLE_TOLERANCE && problem.goal.count().is_some();
    if !exact && !warm && cheaper_in_single && single_may_do {
        stages.push(Stage::SingleLanczos);
    }
    // A Gram matrix that fell short in single precision is cheaper to form in double than to refine.
    let promotion = T::TYPE.is_single().then_some(Stage::DoublePrecision);
    stages.extend(promotion.filter(|_| exact));
    stages.push(Stage::Lanczos);
    stages.extend(promotion.filter(|_| !exact));
    // The second two-sided search starts from measured vectors, and so sheds the drift of many restarts.
    stages.extend([Stage::TwoSidedLanczos, Stage::TwoSidedLanczos, Stage::DeflatedLanczos]);
    if T::TYPE.is_single() && problem.goal.tolerance < SINGLE_TOLERANCE && problem.passes.left() >= PROMOTION_PASSES {
        stages.insert(0, Stage::DoublePrecision);
    }
    if let Some(names) = &problem.settings.stages {
        stages = names.iter().map(|name| Stage::named(name)).collect::<Result<_>>()?;
    }
    let allowance = in_reach.filter(|_| method == Method::Auto && !exact && problem.settings.stages.is_none());
    Ok(Plan { method: if exact { Method::Exact } else { Method::Lanczos }, stages, allowance })
}

/// The stages that do not iterate.
fn direct_stages<T: Scalar>(problem: &Problem<'_, T>) -> Result<Vec<Stage>> {
    let mut stages: Vec<Stage> =
        gram::precisions(problem, &gram::side(problem)?).into_iter().map(Stage::Gram).collect();
    let columns = problem.frame.columns.dimension;
    let few_columns = columns <= WHOLE_COLUMNS_PER_COMPONENT * problem.goal.count().unwrap_or(0).max(32);
    if few_columns && columns == problem.goal.most && problem.budget.check_result(columns).is_ok() {
        stages.push(Stage::WholeQr);
    }
    Ok(stages)
}
