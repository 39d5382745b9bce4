//! A matrix that came from a file.

use std::sync::OnceLock;

use ndarray::{Array2, ArrayView2};

use super::contents::Contents;
use super::grid::Axis;
use super::labels::Labels;
use crate::base::{Scalar, memory};
use crate::blocks::Entries;
use crate::blocks::dense::Shifted;
use crate::prepared::Prepared;
use crate::traits::operator::delegate_products;
use crate::traits::{Operator, Storage};

/// A file's matrix, with its names. It is an [`Operator`], whether dense or sparse, in memory or streamed.
pub struct Data<T: Scalar> {
    pub(super) contents: Contents,
    /// The entries as `T`, once they have been asked for, if they are kept in a narrower type.
    widened: OnceLock<Option<Array2<T>>>,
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
    pub(super) fn new(contents: Contents) -> Self {
        Self { contents, widened: OnceLock::new() }
    }

    /// The entries, if the matrix is dense and in memory. Those of a narrower type than `T` are kept
    /// as they are stored, and the first call makes a copy in `T`, if there is memory for one.
    pub fn as_array(&self) -> Option<ArrayView2<'_, T>> {
        let Entries::Dense(a) = self.contents.loaded.as_block()?.0 else { return None };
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
        let Entries::Sparse(matrix) = self.contents.loaded.as_block()?.0 else { return None };
        let rows = matrix.lines().0.merged();
        Some(sprs::CsMatI::new(self.shape(), rows.starts, rows.indices, rows.values))
    }

    /// Whether each pass reads the matrix from disk.
    pub fn is_streamed(&self) -> bool {
        self.contents.loaded.layout().streamed
    }

    /// The names of the matrix's columns, if the file has them.
    pub fn column_names(&self) -> Option<&[String]> {
        self.contents.column_names.as_deref()
    }

    /// The columns of text, which are not part of the matrix.
    pub fn labels(&self) -> &Labels {
        &self.contents.labels
    }

    /// The date of each row, as `2001-02-28` or `2001-02-28 06:00:00`, if the rows lie along a time of the CF conventions.
    pub fn dates(&self) -> Option<&[String]> {
        let Contents { dates, labels, .. } = &self.contents;
        (!dates.is_empty() && dates.len() == labels.count()).then_some(dates)
    }

    /// Whether each column is to be used, by the annotation that [`Reader::mask`](super::Reader::mask) named.
    /// Give it to `Pca::column_weights` as ones and zeros.
    pub fn mask(&self) -> Option<&[bool]> {
        self.contents.mask.as_deref()
    }

    /// The sides of the grid that the columns were flattened from, with the last running fastest.
    pub fn grid(&self) -> Option<&[usize]> {
        self.contents.grid.as_deref()
    }

    /// The name and the coordinates of each axis of the [`grid`](Self::grid). Without numbers for those, the places count from 0.
    pub fn grid_axes(&self) -> Vec<(String, Vec<f64>)> {
        let described = |axis: &Axis| {
            let number = |place: usize| axis.label(place).parse().ok().filter(|number: &f64| number.is_finite());
            let numbers: Option<Vec<f64>> = (0..axis.length).map(number).collect();
            (axis.name.clone(), numbers.unwrap_or_else(|| (0..axis.length).map(|place| place as f64).collect()))
        };
        self.contents.axes.iter().filter(|_| self.grid().is_some()).map(described).collect()
    }

    /// For genotypes, a line for each column: the allele that is counted, a space, and the other.
    pub fn alleles(&self) -> Option<&str> {
        self.contents.alleles.as_deref()
    }

    /// The files that the rows came from, each with how many it gave, if there were several or they were scanned.
    pub fn files(&self) -> &[(std::path::PathBuf, usize)] {
        &self.contents.files
    }

    /// Signs that a table was not read as it was meant, such as a column of IDs among the data. There are none for a clean one.
    pub fn warnings(&self) -> &[String] {
        &self.contents.warnings
    }

    /// What was guessed or left out, in sentences for the user.
    pub fn notes(&self) -> &[String] {
        &self.contents.notes
    }
}

impl<T: Scalar> Operator for Data<T> {
    type Scalar = T;

    fn shape(&self) -> (usize, usize) {
        self.contents.loaded.shape()
    }

    delegate_products!(this => Prepared::plain(Storage::of(&*this.contents.loaded)));

    fn storage(&self) -> Option<Storage<'_>> {
        Some(Storage { rounding: self.contents.rounding, ..Storage::of(&*self.contents.loaded) })
    }
}
