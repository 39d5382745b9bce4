//! A matrix that came from a file.

use std::sync::OnceLock;

use ndarray::{Array2, ArrayView2};

use super::held::Held;
use super::labels::Labels;
use crate::base::{Scalar, memory};
use crate::blocks::Entries;
use crate::blocks::dense::Shifted;
use crate::prepared::Prepared;
use crate::traits::operator::delegate_products;
use crate::traits::{Operator, Storage};

/// A file's matrix, with its names. It is an [`Operator`], whether dense or sparse, in memory or streamed.
pub struct Data<T: Scalar> {
    pub(super) held: Held,
    /// The entries as `T`, once they have been asked for, if they are kept in a narrower type.
    widened: OnceLock<Option<Array2<T>>>,
    pub(super) column_names: Option<Vec<String>>,
    pub(super) labels: Labels,
    pub(super) notes: Vec<String>,
    pub(super) warnings: Vec<String>,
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
    pub(super) fn unnamed(held: Held) -> Self {
        Self {
            held,
            widened: OnceLock::new(),
            column_names: None,
            labels: Labels::default(),
            notes: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The entries, if the matrix is dense and in memory. Those of a narrower type than `T` are kept
    /// as they are stored, and the first call makes a copy in `T`, if there is memory for one.
    pub fn as_array(&self) -> Option<ArrayView2<'_, T>> {
        let Entries::Dense(a) = self.held.as_block()?.0 else { return None };
        let widen = || {
            let allocate = if a.lies_by_rows() { memory::row_major } else { memory::block };
            let mut copy = allocate(a.nrows(), a.ncols()).ok()?;
            Shifted::new(a, None).write(copy.view_mut());
            Some(copy)
        };
        a.native().or_else(|| self.widened.get_or_init(widen).as_ref().map(|copy| copy.view()))
    }

    /// A CSR copy, sorted and with repeated entries added up, if the matrix is sparse and in memory.
    pub fn to_sparse(&self) -> Option<sprs::CsMatI<T, u32, u64>> {
        let Entries::Sparse(matrix) = self.held.as_block()?.0 else { return None };
        let (lines, mut starts, mut indices, mut values) = (matrix.lines().0, vec![0], Vec::new(), Vec::new());
        for row in 0..lines.count {
            lines.for_each_merged(row, |column, value: T| {
                indices.push(column as u32);
                values.push(value);
            });
            starts.push(values.len() as u64);
        }
        Some(sprs::CsMatI::new(self.shape(), starts, indices, values))
    }

    /// Whether each pass reads the matrix from disk.
    pub fn is_streamed(&self) -> bool {
        self.held.layout().streamed
    }

    /// The names of the matrix's columns, if the file has them.
    pub fn column_names(&self) -> Option<&[String]> {
        self.column_names.as_deref()
    }

    /// The columns of text, which are not part of the matrix.
    pub fn labels(&self) -> &Labels {
        &self.labels
    }

    /// Signs that a table was not read as it was meant, such as a column of IDs among the data. There are none for a clean one.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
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

    delegate_products!(this => Prepared::plain(Storage::of(&*this.held)));

    fn storage(&self) -> Option<Storage<'_>> {
        Some(Storage::of(&*self.held))
    }
}
