//! What every result says about itself.

use ndarray::{ArrayView1, aview1};
use serde::{Deserialize, Serialize};

use super::Warning;
use crate::matrix::{Passes, Stage};

/// The accuracy of a result, and the work it took.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Report {
    pub(crate) method: String,
    pub(crate) passes: usize,
    pub(crate) converged: Option<bool>,
    #[serde(with = "infinite_as_null")]
    pub(crate) residuals: Vec<f64>,
    #[serde(default, with = "infinite_as_null")]
    pub(crate) error_bounds: Vec<f64>,
    #[serde(default)]
    pub(crate) stages: Vec<Stage>,
    #[serde(default)]
    pub(crate) warnings: Vec<Warning>,
    #[serde(default)]
    pub(crate) missing_cells: usize,
    #[serde(default)]
    pub(crate) imputation: Option<Imputation>,
    /// A model saves it apart, as some formats keep fields by their order.
    #[serde(skip)]
    pub(crate) vectors: usize,
}

/// A report equals itself after serde, so the vectors do not count.
impl PartialEq for Report {
    fn eq(&self, other: &Self) -> bool {
        let Self {
            method,
            passes,
            converged,
            residuals,
            error_bounds,
            stages,
            warnings,
            missing_cells,
            imputation,
            vectors: _,
        } = self;
        (method, passes, converged, stages) == (&other.method, &other.passes, &other.converged, &other.stages)
            && (residuals, error_bounds, warnings) == (&other.residuals, &other.error_bounds, &other.warnings)
            && (missing_cells, imputation) == (&other.missing_cells, &other.imputation)
    }
}

/// How the iteration of [`Missing::Iterate`](crate::Missing::Iterate) went.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Imputation {
    /// How often the missing cells were predicted.
    pub iterations: usize,
    /// How far the last iteration moved the prediction, over the norm of the standardized matrix.
    pub change: f64,
    /// Whether that, with the changes that its rate foretells, met the tolerance.
    pub converged: bool,
}

impl Report {
    /// Of components that were found elsewhere.
    pub(crate) fn unmeasured(rank: usize) -> Self {
        let unknown = vec![f64::INFINITY; rank];
        let (stages, warnings) = (Vec::new(), Vec::new());
        Self {
            method: "imported".into(),
            passes: 0,
            converged: None,
            residuals: unknown.clone(),
            error_bounds: unknown,
            stages,
            warnings,
            missing_cells: 0,
            imputation: None,
            vectors: 0,
        }
    }

    pub(crate) fn truncate(&mut self, rank: usize) {
        self.residuals.truncate(rank);
        self.error_bounds.truncate(rank);
        self.warnings.retain(|warning| match *warning {
            Warning::DominantColumn { component, .. }
            | Warning::RoundOff { component }
            | Warning::RoundedInput { component }
            | Warning::NotWhitened { component }
            | Warning::Sketch { component } => component < rank,
            _ => true,
        });
    }

    /// `‖Aᴴu − σv‖` for each component, measured on the vectors returned. As `A v = σ u`, the matrix
    /// has a singular value within this distance of `σ`. For eigenpairs it is `‖A v − λ v‖`. An incremental
    /// fit no longer has the rows to measure it on, and gives a bound.
    pub fn residuals(&self) -> ArrayView1<'_, f64> {
        aview1(&self.residuals)
    }

    /// How far each value may be from the true value of the same rank, round-off included. Unlike a
    /// residual, it also covers a greater value that was missed. It is infinite where nothing is
    /// known: for a matrix-free operator whose fit did not converge, or ran a fixed number of iterations.
    pub fn error_bounds(&self) -> ArrayView1<'_, f64> {
        aview1(&self.error_bounds)
    }

    /// Reasons to doubt the result or the input. There are none for a clean input.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The cells of the matrix that were missing. Residuals and bounds are for the matrix as it was filled.
    pub fn missing_cells(&self) -> usize {
        self.missing_cells
    }

    /// How the iteration went, if the missing cells were predicted by one.
    pub fn imputation(&self) -> Option<Imputation> {
        self.imputation
    }

    /// Whether every residual met the tolerance, and every error bound twice the tolerance, but for
    /// round-off. `None` for a method with a fixed number of iterations, and for a sketch that falls short.
    pub fn converged(&self) -> Option<bool> {
        self.converged
    }

    /// How often the matrix was gone through: for its statistics, or for a product with a block.
    /// The fused product `Aᴴ(A X)` counts once.
    pub fn passes(&self) -> usize {
        self.passes
    }

    /// The vectors that were multiplied by the matrix or by its adjoint. Stages that read stored entries multiply none.
    /// A saved model keeps the count, but serde of a report or of an [`Svd`](crate::Svd) does not.
    pub fn vectors(&self) -> usize {
        self.vectors
    }

    /// For a fit that went on after its solver had reported.
    pub(crate) fn take_the_work_of(&mut self, passes: &Passes) {
        (self.passes, self.stages, self.vectors) = (passes.taken(), passes.stages(), passes.vectors());
    }

    pub(crate) fn count_another_pass(&mut self, stage: &str) {
        self.passes += 1;
        self.stages.push(Stage::of_one_pass(stage));
    }

    /// What ran, in order. Their passes add up to [`passes`](Self::passes).
    pub fn stages(&self) -> &[Stage] {
        &self.stages
    }

    /// The method that the fit ended on, named as on the command line, such as `lanczos` or `exact`.
    /// [`stages`](Self::stages) shows whether `exact` needed Lanczos to refine its result.
    pub fn method(&self) -> &str {
        &self.method
    }
}

/// JSON has no infinity.
mod infinite_as_null {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<S: Serializer>(values: &[f64], serializer: S) -> Result<S::Ok, S::Error> {
        let finite: Vec<Option<f64>> = values.iter().map(|&value| value.is_finite().then_some(value)).collect();
        finite.serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<f64>, D::Error> {
        let finite = Vec::<Option<f64>>::deserialize(deserializer)?;
        Ok(finite.into_iter().map(|value| value.unwrap_or(f64::INFINITY)).collect())
    }
}
