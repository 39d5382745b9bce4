//! What is done about missing values.

use ndarray::{Array2, Axis};
use pca_ops::internal::for_rows_with_gaps;
use pca_ops::{Operator, Result, Scalar};
use serde::{Deserialize, Serialize};

/// What to do about missing cells, which a matrix marks by NaN. In a sparse matrix, a cell that is not
/// stored is zero. An infinity is always an error, and a column with no value at all gets zero loadings.
///
/// ```
/// use pca_core::{Missing, Pca};
///
/// let data = ndarray::array![[1.0, 2.0], [2.0, f64::NAN], [3.0, 6.0]];
/// let model = Pca::new(1).missing(Missing::Mean).fit(&data)?;
/// assert_eq!((model.report().missing_cells(), model.complete(&data)?[[1, 1]]), (1, 4.0));
/// # Ok::<(), pca_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Missing {
    /// A missing cell is [`Error::NotFinite`](crate::Error::NotFinite).
    #[default]
    Error,
    /// Rows that lack a cell are left out, and get no scores: see [`PcaModel::scored_rows`](crate::PcaModel::scored_rows).
    DropRows,
    /// Columns that lack a cell get zero loadings.
    DropColumns,
    /// A missing cell is its column's mean.
    Mean,
    /// Missing cells are predicted from k components, by the regularized iterative PCA of Josse and Husson.
    /// It needs a number of components that is below the matrix's short side.
    Iterate,
}

/// Whether each of this process's rows has all its cells in the columns that `count`.
pub fn whole_rows<T: Scalar>(data: &dyn Operator<Scalar = T>, count: &[bool]) -> Result<Vec<bool>> {
    let mut lacks = Array2::<T>::zeros((data.shape().0, 1));
    for_rows_with_gaps(data, count, lacks.view_mut(), &|_, mut mark| {
        mark.fill(T::one());
        Ok(())
    })?;
    Ok(lacks.iter().map(T::is_zero).collect())
}

pub fn select_rows<P: Clone>(rows: Array2<P>, kept: &[bool]) -> Array2<P> {
    if kept.contains(&false) {
        rows.select(Axis(0), &Vec::from_iter((0..kept.len()).filter(|&row| kept[row])))
    } else {
        rows
    }
}

/// The share of a component that is signal, beside noise that would give a singular value of `noise_level`.
pub fn shrinkage(value: f64, noise_level: f64) -> f64 {
    if value > noise_level { 1.0 - (noise_level / value).powi(2) } else { 0.0 }
}
