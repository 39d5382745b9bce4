//! A matrix made ready for a solver.

use pca_ops::internal::{Preparation, Prepared, normalizer};
use pca_ops::{Error, Operator, Result, Scalar};

use super::cost::{Facts, Request};
use super::stop::{Goal, Wanted};
use crate::accuracy::ColumnSizes;
use crate::matrix::{Inspection, Matrix};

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

impl Size {
    /// Of a matrix of which only this estimate of a norm is known.
    pub fn about(norm: f64) -> Self {
        Self { norm, columns: None, cancelled: 0.0 }
    }
}

pub struct Problem<'a, T: Scalar> {
    pub facts: Facts<'a>,
    pub operator: Prepared<'a, T>,
    pub goal: Goal,
    pub columns: Option<ColumnSizes>,
    /// The power of two that the matrix was multiplied by, to make its norm moderate.
    pub factor: f64,
    /// What checks that a square matrix is what its caller says.
    pub inspection: Option<Inspection<'a, T>>,
}

impl<'a, T: Scalar> Problem<'a, T> {
    pub fn new(
        facts: Facts<'a>,
        matrix: &'a dyn Operator<Scalar = T>,
        preparation: Preparation,
        size: Size,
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
            shift: facts.shift * factor,
            norm: size.columns.is_some().then_some(size.norm * factor),
            most: facts.descriptor.short_side(),
        };
        let columns = size.columns.map(|columns| columns.times(factor));
        let operator = Prepared::new(matrix, preparation.magnify(factor, facts.descriptor.columns.length));
        Ok(Self { facts, operator, goal, columns, factor, inspection: None })
    }

    pub fn matrix(&self) -> Matrix<'_, T> {
        Matrix::new(&self.operator, self.facts.descriptor, self.facts.passes).inspected_by(self.inspection)
    }
}
