//! A matrix made ready for a solver.

use std::cell::Cell;

use pca_ops::internal::{Arithmetic, GramShare, Preparation, Prepared, Random, Scatter, norm, normalizer};
use pca_ops::{ColumnStatistics, Error, Operator, Result, Scalar, Variates};

use super::facts::{Facts, Request};
use super::method::Method;
use super::plan::{Plan, Stage, forms_statistics, plan};
use crate::accuracy::{ColumnSizes, Goal, Wanted};
use crate::matrix::Matrix;

/// Norms whose squares, and fourth powers at a pinch, fit single precision.
const MODERATE: std::ops::Range<f64> = 1e-7..1e9;
/// A norm of what cancels that leaves no digit, and yet has a finite square.
const OVERWHELMING: f64 = 1e100;

/// What is known of a matrix's size before it is decomposed.
pub struct Size {
    /// The Frobenius norm. Without `columns` it is only an estimate.
    pub norm: f64,
    pub columns: Option<ColumnSizes>,
    /// The norm of a mean that is subtracted after each product.
    pub cancelled: f64,
}

/// A plan whose first stage has formed its sums along with the statistics.
pub struct FirstStage {
    plan: Plan,
    scatter: Scatter,
}

/// The columns' statistics, in a pass that checks the entries. Where the plan starts with a Gram matrix that
/// the same pass can form, its sums come with them.
pub fn measure_columns<T: Scalar>(
    facts: &Facts<'_>,
    a: &dyn Operator<Scalar = T>,
    weights: Option<&[f64]>,
) -> Result<(ColumnStatistics, Option<FirstStage>)> {
    // A refusal waits until the data has been checked.
    let plan = Some(facts.method()).filter(Method::is_adaptive).and_then(|method| plan(facts, method).ok());
    if let Some(plan) = plan
        && let Some(stage @ Stage::Gram(arithmetic @ Arithmetic::Double(integers))) = plan.stages.first().copied()
        && facts.gram_side().is_ok_and(|side| forms_statistics(facts, side, arithmetic))
        && Scatter::suits(a)?
    {
        facts.passes.enter(stage.name());
        let measured = Scatter::measure(a, weights, integers)?;
        facts.passes.count_one()?;
        if let Some((scatter, statistics)) = measured {
            return Ok((statistics, Some(FirstStage { plan, scatter })));
        }
    }
    facts.passes.enter("statistics");
    let statistics = ColumnStatistics::measure(a, weights)?;
    facts.passes.count_one().map(|()| (statistics, None))
}

pub struct Problem<'a, T: Scalar> {
    pub facts: Facts<'a>,
    pub operator: Prepared<'a, T>,
    pub goal: Goal,
    pub columns: Option<ColumnSizes>,
    /// The power of two that the matrix was multiplied by, to make its norm moderate.
    pub factor: f64,
    pub early_plan: Cell<Option<Plan>>,
    /// A Gram matrix that came with the statistics.
    pub early_gram: Cell<Option<GramShare<T::Double>>>,
}

impl<'a, T: Scalar> Problem<'a, T> {
    pub fn new(
        facts: Facts<'a>,
        matrix: &'a dyn Operator<Scalar = T>,
        preparation: Preparation,
        size: Size,
        first_stage: Option<FirstStage>,
    ) -> Result<Self> {
        if !size.norm.is_finite() {
            return Err(Error::Data("the matrix's norm overflows double precision: rescale the data".into()));
        }
        let factor = if MODERATE.contains(&size.norm) { 1.0 } else { normalizer(size.norm) };
        let wanted = match facts.request {
            Request::Rank(rank) => Wanted::Count(rank),
            Request::Fraction(fraction) => Wanted::Squares(fraction * (size.norm * factor).powi(2)),
        };
        let goal = Goal {
            wanted,
            tolerance: facts.settings.tolerance,
            cancelled: (size.cancelled * factor).min(OVERWHELMING),
            negligible: 0.0,
            norm: size.columns.is_some().then_some(size.norm * factor),
            most: facts.descriptor.short_side(),
        };
        let columns = size.columns.map(|columns| columns.times(factor));
        let preparation = preparation.magnify(factor, facts.descriptor.columns.dimension);
        let (early_plan, scatter) = first_stage.map(|FirstStage { plan, scatter }| (plan, scatter)).unzip();
        let early_gram = scatter.map(|scatter| scatter.into_gram(&preparation)).transpose()?.into();
        Ok(Self {
            facts,
            operator: Prepared::new(matrix, preparation),
            goal,
            columns,
            factor,
            early_plan: early_plan.into(),
            early_gram,
        })
    }

    /// For a matrix as it is. A stored one is measured, and checked on the way. The norm of any other is
    /// estimated from one product if `probe` allows it.
    pub fn plain(facts: Facts<'a>, a: &'a dyn Operator<Scalar = T>, probe: bool) -> Result<Self> {
        let descriptor = facts.descriptor;
        let mut size = Size { norm: 1.0, columns: None, cancelled: 0.0 };
        let mut first_stage = None;
        if descriptor.layout.entries.is_some() {
            let statistics;
            (statistics, first_stage) = measure_columns(&facts, a, None)?;
            let root = statistics.rows().sqrt();
            let mut norms: Vec<f64> =
                statistics.moments().iter().map(|column| root * column.root_mean_square()).collect();
            descriptor.processes().agree(&mut norms)?;
            size.norm = norm(norms.iter().copied());
            size.columns = Some(ColumnSizes::uncentred(norms, descriptor.layout.precision));
        } else if probe {
            facts.passes.enter("statistics");
            let matrix = Matrix::new(a, descriptor, facts.passes);
            let x = matrix.domain().random::<T>(&mut Random::new(0), Variates::Uniform, 1)?;
            size.norm = matrix.range().norm(matrix.forward(x.view())?.view())?;
        }
        Self::new(facts, a, Preparation::default(), size, first_stage)
    }

    pub fn matrix(&self) -> Matrix<'_, T> {
        Matrix::new(&self.operator, self.facts.descriptor, self.facts.passes)
    }
}
