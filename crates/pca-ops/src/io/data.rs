//! A matrix that came from a file.

use ndarray::ArrayView2;

use super::Labels;
use super::held::Held;
use crate::base::Scalar;
use crate::operators::Standardized;
use crate::traits::Operator;
use crate::traits::operator::delegate_products;
use crate::traits::storage::Storage;

/// A file's matrix, with its names. It is an [`Operator`], whether dense or sparse, in memory or streamed.
pub struct Data<T: Scalar> {
    pub(super) held: Held<T>,
    pub(super) column_names: Option<Vec<String>>,
    pub(super) labels: Labels,
    pub(super) notes: Vec<String>,
}

impl<T: Scalar> std::fmt::Debug for Data<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Data")
            .field("shape", &self.shape())
            .field("streamed", &self.is_streamed())
            .finish_non_exhaustive()
    }
}

impl<T: Scalar> Data<T> {
    pub(super) fn unnamed(held: Held<T>) -> Self {
        Self { held, column_names: None, labels: Labels::default(), notes: Vec::new() }
    }

    /// The entries, if the matrix is dense and in memory.
    pub fn as_array(&self) -> Option<ArrayView2<'_, T>> {
        if let Held::Dense(a) = &self.held { Some(a.view()) } else { None }
    }

    /// A CSR copy, sorted and with repeated entries added up, if the matrix is sparse and in memory.
    pub fn to_sparse(&self) -> Option<sprs::CsMatI<T, u32, u64>> {
        let Held::Sparse(lines) = &self.held else { return None };
        let (lines, mut starts, mut indices, mut values) = (lines.view(), vec![0], Vec::new(), Vec::new());
        for row in 0..lines.count {
            lines.for_each_merged(row, |column, value| {
                indices.push(column as u32);
                values.push(value);
            });
            starts.push(values.len() as u64);
        }
        Some(sprs::CsMatI::new(self.shape(), starts, indices, values))
    }

    /// Whether each pass reads the matrix from disk.
    pub fn is_streamed(&self) -> bool {
        matches!(self.held, Held::DenseFile(_) | Held::SparseFile(_))
    }

    /// The names of the matrix's columns, if the file has them.
    pub fn column_names(&self) -> Option<&[String]> {
        self.column_names.as_deref()
    }

    /// The columns of text, which are not part of the matrix.
    pub fn labels(&self) -> &Labels {
        &self.labels
    }

    /// What was guessed or left out, in sentences for the user.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}

impl<T: Scalar> Operator for Data<T> {
    type Scalar = T;

    fn shape(&self) -> (usize, usize) {
        self.held.shape()
    }

    delegate_products!(this => Standardized::new(this).once());

    fn storage(&self) -> Storage<'_, T> {
        self.held.storage()
    }
}
