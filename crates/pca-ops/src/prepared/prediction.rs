//! A matrix of low rank that stands in for the data, or for its missing cells.

use ndarray::Array2;

use crate::base::Scalar;

/// The rows `offset + scores · basisᵀ`, where k may be zero.
pub struct Prediction<D> {
    /// One for each column.
    pub offset: Vec<D>,
    /// Rows × k.
    pub scores: Array2<D>,
    /// Columns × k.
    pub basis: Array2<D>,
}

impl<D: Scalar> Prediction<D> {
    /// The same for each of so many rows.
    pub fn constant(offset: Vec<D>, rows: usize) -> Self {
        Self { scores: Array2::zeros((rows, 0)), basis: Array2::zeros((offset.len(), 0)), offset }
    }

    pub(super) fn at(&self, row: usize, column: usize) -> D {
        let terms = self.scores.row(row).into_iter().zip(self.basis.row(column));
        terms.fold(self.offset[column], |sum, (&score, &entry)| sum + score * entry)
    }
}
