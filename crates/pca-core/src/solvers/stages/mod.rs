//! The stages that a plan is made of. Each finds vectors in one way, and knows of no other stage.

mod deflated;
mod deflation;
mod gram;
mod handed_over;
mod lanczos;
mod locking;
mod occupied;
mod short_lanczos;
mod whole_qr;

use ndarray::Array2;
use pca_ops::internal::{Element, Random};
use pca_ops::{ColumnStatistics, Operator, Result, Scalar};

pub use deflated::DeflatedLanczos;
pub use gram::Gram;
pub use handed_over::HandedOver;
pub use lanczos::{Blocks, Lanczos};
pub use locking::LockingLanczos;
pub use short_lanczos::ShortLanczos;
pub use whole_qr::WholeQr;

use super::cost::Facts;
use super::estimate::{Accuracy, Assessed, Estimate, Outcome, Rest};
use super::problem::Problem;
use super::search::{Rivals, Start};

pub trait Stage<T: Scalar> {
    /// As a report gives it.
    fn name(&self) -> &'static str;

    /// Whether it could do better than the stages before it.
    fn applies(&self, problem: &Problem<'_, T>, so_far: &SoFar<T>) -> bool;

    /// The fewest passes that it is worth starting with, or `Error::Memory` if `rank` components do not fit.
    fn needs(&self, facts: &Facts<'_>, rank: usize) -> Result<usize>;

    /// Its work for `rank` components, until they are measured, if the spectrum is kind to it.
    fn work(&self, facts: &Facts<'_>, rank: usize) -> f64;

    /// A search may give way to one of the `rivals`.
    fn run(
        &mut self,
        problem: &Problem<'_, T>,
        so_far: &mut SoFar<T>,
        rivals: Rivals<'_>,
        random: &mut Random,
    ) -> Result<Outcome<T>>;

    /// The first stage of a plan is offered the pass that measures the columns, and may begin its work in it.
    /// `None` if it leaves the statistics to a pass of their own.
    fn measure_columns(
        &mut self,
        _facts: &Facts<'_>,
        _a: &dyn Operator<Scalar = T>,
        _weights: Option<&[f64]>,
    ) -> Result<Option<ColumnStatistics>> {
        Ok(None)
    }

    /// Whether it is offered again right after it has run.
    fn repeats(&self) -> bool {
        false
    }
}

/// What the stages so far have left.
pub struct SoFar<T: Scalar> {
    /// The last measured result, until a stage takes it over.
    pub result: Option<Assessed<T>>,
    /// The best right vectors, when there is no result.
    pub vectors: Option<Array2<T>>,
    pub vectors_are_the_callers: bool,
    /// The values as last estimated. Empty before any stage has run.
    pub values: Vec<f64>,
    /// Whether the least of them has been lost in the round-off of `AᴴA`.
    pub squaring_has_failed: bool,
    /// What is known of the matrix outside the vectors that were last measured.
    pub rest: Rest,
    /// Vectors that are good, but cannot be measured in single precision.
    pub in_double: Option<Estimate<T::Double>>,
}

impl<T: Scalar> SoFar<T> {
    pub fn accuracy(&self) -> Option<&Accuracy> {
        self.result.as_ref().map(|result| &result.accuracy)
    }

    /// Whether there is no result yet that has converged.
    pub fn falls_short(&self) -> bool {
        self.accuracy().is_none_or(|accuracy| accuracy.shortfall.is_some())
    }

    /// Whether the last of the values is within the noise of a Gram matrix in single precision.
    pub fn is_steep(&self) -> bool {
        let ends = self.values.first().zip(self.values.last());
        ends.is_some_and(|(&greatest, &least)| least <= gram::noise(f32::ROUNDING, greatest, 0.0))
    }

    /// Whether large columns cost the later components digits that were asked for, and that they could keep.
    pub fn is_blurred_by_large_columns(&self) -> bool {
        self.accuracy().is_some_and(|accuracy| accuracy.next_deflation.is_some() && !accuracy.precise)
    }

    /// Frees the last result but for its right vectors, which a search can start from.
    pub fn take_over(&mut self) -> Start<'_, T> {
        if let Some(result) = self.result.take() {
            self.vectors = Some(result.triplets.v);
        }
        Start::new(self.vectors.as_ref(), self.vectors_are_the_callers)
    }
}
