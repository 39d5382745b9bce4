//! A fitted model, and what it does with data.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, aview1};
use pca_ops::internal::{
    Element, Preparation, Prepared, add_product, layout_of, memory, normalizer, row_distances, split,
};
use pca_ops::{ColumnStatistics, Error, Operator, Result, Scalar};

use super::columns::divisors;
use super::record::Description;
use crate::accuracy::Report;
use crate::dense::{adjoint, column_norms};

/// Scores up to this cannot overflow in any precision.
const SAFE_SCORE: f64 = 1e37;

/// The result of [`Pca::fit`](crate::Pca::fit): `(row − mean) / scale ≈ scores · components`.
///
/// It implements serde's traits, and [`save`](Self::save) writes a folder that NumPy can read.
///
/// ```
/// use ndarray::array;
///
/// let model = pca_core::Pca::new(1).fit(&array![[0.0, 1.0], [2.0, 1.0], [4.0, 1.0]])?;
/// let new_rows = array![[5.0, 3.0]];
/// assert!((model.transform(&new_rows)?[[0, 0]] - 3.0_f64).abs() < 1e-12);
/// assert!((model.reconstruction_errors(&new_rows)?[0] - 2.0).abs() < 1e-12);
/// # Ok::<(), pca_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct PcaModel<T: Scalar> {
    pub(super) components: Array2<T>,
    pub(super) mean: Array1<T::Double>,
    pub(super) scale: Array1<f64>,
    pub(super) column_weights: Option<Array1<f64>>,
    pub(super) description: Description,
}

impl<T: Scalar> PcaModel<T> {
    /// The number of components, k.
    pub fn rank(&self) -> usize {
        self.components.nrows()
    }

    /// The orthonormal components, k × columns: `Vᴴ`. In each, the entry of largest magnitude is
    /// real and positive.
    pub fn components(&self) -> ArrayView2<'_, T> {
        self.components.view()
    }

    /// What is subtracted from each row: zeros without centring. Always in double precision.
    pub fn mean(&self) -> ArrayView1<'_, T::Double> {
        self.mean.view()
    }

    /// What each column is divided by: ones without scaling.
    pub fn scale(&self) -> ArrayView1<'_, f64> {
        self.scale.view()
    }

    /// The weights that [`Pca::column_weights`](crate::Pca::column_weights) gave. After scaling, each
    /// column is multiplied by the root of its own.
    pub fn column_weights(&self) -> Option<ArrayView1<'_, f64>> {
        self.column_weights.as_ref().map(|weights| weights.view())
    }

    /// Whether the mean is subtracted.
    pub fn is_centered(&self) -> bool {
        self.description.center
    }

    /// Whether the columns are divided by their deviations.
    pub fn is_scaled(&self) -> bool {
        self.description.scale
    }

    /// Whether the scores get unit variance.
    pub fn is_whitened(&self) -> bool {
        self.description.whiten
    }

    /// What variances divide by: one less than the number of rows that the fit's weights amounted to.
    pub fn degrees_of_freedom(&self) -> f64 {
        self.description.degrees_of_freedom
    }

    /// The variance of all standardized columns together. Infinite where that overflows.
    pub fn total_variance(&self) -> f64 {
        self.description.norm * (self.description.norm / self.description.degrees_of_freedom)
    }

    /// The model of the first `rank` components alone.
    ///
    /// # Errors
    /// [`Error::Parameter`] unless `rank` is from 1 to this model's.
    pub fn truncate(&self, rank: usize) -> Result<Self> {
        if !(1..=self.rank()).contains(&rank) {
            return Err(Error::Parameter(format!("a model of {} components cannot be cut to {rank}", self.rank())));
        }
        let mut description = self.description.clone();
        description.singular_values.truncate(rank);
        description.report.truncate(rank);
        let components = self.components.slice(ndarray::s![..rank, ..]).to_owned();
        let (mean, scale, column_weights) = (self.mean.clone(), self.scale.clone(), self.column_weights.clone());
        Ok(Self { components, mean, scale, column_weights, description })
    }

    /// The k singular values of the standardized, weighted matrix, in falling order.
    pub fn singular_values(&self) -> ArrayView1<'_, f64> {
        aview1(&self.description.singular_values)
    }

    /// The variance along each component, `σ² / (rows − 1)`. Infinite where that overflows.
    pub fn explained_variance(&self) -> Array1<f64> {
        self.singular_values().mapv(|value| value * (value / self.description.degrees_of_freedom))
    }

    /// Each component's share of the variance of all columns. Zeros if there is no variance.
    pub fn explained_variance_ratio(&self) -> Array1<f64> {
        let norm = self.description.norm;
        self.singular_values().mapv(|value| if norm > 0.0 { (value / norm).powi(2).min(1.0) } else { 0.0 })
    }

    /// The error bounds, the warnings and the work that the fit took.
    pub fn report(&self) -> &Report {
        &self.description.report
    }

    /// The columns' names, if they were given.
    pub fn column_names(&self) -> Option<&[String]> {
        self.description.column_names.as_deref()
    }

    /// Attaches a name to each column. They are saved with the model.
    ///
    /// # Errors
    /// [`Error::Shape`] unless there is one name per column.
    pub fn with_column_names(mut self, names: Vec<String>) -> Result<Self> {
        if names.len() != self.mean.len() {
            return Err(Error::Shape(format!("there are {} names for {} columns", names.len(), self.mean.len())));
        }
        self.description.column_names = Some(names);
        Ok(self)
    }

    /// The scores, rows × k, of data of rows × columns, in one pass. Of a distributed matrix, each
    /// process gets those of its own rows.
    ///
    /// # Errors
    /// [`Error::Shape`] for another number of columns, [`Error::NotFinite`], and [`Error::Data`] for
    /// scores that overflow.
    pub fn transform(&self, data: &(impl Operator<Scalar = T> + ?Sized)) -> Result<Array2<T>> {
        data.processes().settle(self.scores_of(&data))
    }

    fn scores_of(&self, data: &dyn Operator<Scalar = T>) -> Result<Array2<T>> {
        self.whitened(self.project(data)?)
    }

    fn whitened(&self, mut scores: Array2<T>) -> Result<Array2<T>> {
        if self.description.whiten {
            let factors = self.whitening();
            split::map(scores.view_mut(), |_, j, value| value.times(factors[j]));
            check_range(&scores)?;
        }
        Ok(scores)
    }

    /// The scores of the rows that the model was fitted to. Unless `unbounded`, none exceeds the model's norm.
    pub(super) fn scores_of_fitted_rows(&self, data: &dyn Operator<Scalar = T>, unbounded: bool) -> Result<Array2<T>> {
        if unbounded || self.description.norm > SAFE_SCORE {
            return self.scores_of(data);
        }
        self.whitened(self.product(data)?)
    }

    /// The same from the left singular vectors.
    pub(super) fn scores_from(&self, mut u: Array2<T>) -> Result<Array2<T>> {
        let factors: Vec<f64> = self.whitening().iter().zip(self.singular_values()).map(|(a, b)| a * b).collect();
        split::map(u.view_mut(), |_, j, value| value.times(factors[j]));
        if factors[0] > SAFE_SCORE {
            check_range(&u)?;
        }
        Ok(u)
    }

    fn product(&self, data: &dyn Operator<Scalar = T>) -> Result<Array2<T>> {
        let mut scores = memory::block(data.shape().0, self.rank())?;
        Prepared::once(data, self.preparation()).apply(adjoint(self.components())?.view(), scores.view_mut())?;
        Ok(scores)
    }

    /// What the fit did to the columns.
    fn preparation(&self) -> Preparation {
        let mut preparation = Preparation::default();
        if self.description.center {
            preparation = preparation.center(&self.mean.to_vec());
        }
        if self.description.scale || self.column_weights.is_some() {
            preparation = preparation.scale(&self.divisors());
        }
        preparation
    }

    fn divisors(&self) -> Vec<f64> {
        divisors(&self.scale.to_vec(), self.column_weights.as_ref().and_then(|weights| weights.as_slice()))
    }

    /// What takes each standardized column back to the data's units. A column without weight comes back as its mean.
    fn units(&self) -> Vec<f64> {
        self.divisors().into_iter().map(|divisor| if divisor.is_finite() { divisor } else { 0.0 }).collect()
    }

    /// The scores before whitening.
    fn project(&self, data: &dyn Operator<Scalar = T>) -> Result<Array2<T>> {
        let (columns, wanted) = (data.shape().1, self.mean.len());
        if columns != wanted {
            return Err(Error::Shape(format!("the data has {columns} columns, but the model was fitted to {wanted}")));
        }
        let scores = self.product(data)?;
        // A NaN reaches its row's scores, so the data is searched only when there is one to find.
        check_range(&scores).or_else(|overflow| match layout_of(data).entries {
            Some(_) => ColumnStatistics::measure(&pca_ops::internal::Alone(data), None).and(Err(overflow)),
            None => Err(Error::Operator("a product holds NaN or infinity".into())),
        })?;
        Ok(scores)
    }

    /// What each score is multiplied by.
    fn whitening(&self) -> Vec<f64> {
        let Description { whiten, round_off, degrees_of_freedom, .. } = self.description;
        let factor = |&value: &f64| match whiten {
            false => 1.0,
            true if value > round_off => (degrees_of_freedom.sqrt() / value).min(f64::MAX),
            true => 0.0,
        };
        self.description.singular_values.iter().map(factor).collect()
    }

    /// The rows, of rows × columns, that scores of rows × k stand for. It undoes whitening, scaling
    /// and centring.
    ///
    /// # Errors
    /// [`Error::Shape`] unless there are k columns of scores, and [`Error::NotFinite`].
    pub fn inverse_transform(&self, scores: ArrayView2<'_, T>) -> Result<Array2<T>> {
        if scores.ncols() != self.rank() {
            return Err(Error::Shape(format!(
                "the scores have {} columns, but the model has {} components",
                scores.ncols(),
                self.rank()
            )));
        }
        if let Some(((row, column), _)) = scores.indexed_iter().find(|(_, value)| !value.finite()) {
            return Err(Error::NotFinite { row, column });
        }
        let (mut plain, factors) = (memory::copy(scores)?, self.whitening());
        split::map(plain.view_mut(), |_, j, value| {
            value.times(if factors[j] > 0.0 { factors[j].recip() } else { 0.0 })
        });
        let mut rows = memory::row_major(scores.nrows(), self.mean.len())?;
        add_product(plain.view(), self.components(), rows.view_mut())?;
        let units = self.units();
        split::map(rows.view_mut(), |_, j, value| {
            (value.convert::<T::Double>().times(units[j]) + self.mean[j]).convert()
        });
        check_range(&rows).map(|()| rows)
    }

    /// The Euclidean distance of each row from its reconstruction by the k components, in the
    /// data's own units. It takes two passes, and a sparse matrix stays sparse.
    ///
    /// # Errors
    /// As for [`transform`](Self::transform).
    pub fn reconstruction_errors(&self, data: &(impl Operator<Scalar = T> + ?Sized)) -> Result<Array1<f64>> {
        let distances = || {
            let mut scores = memory::converted::<T, T::Double>(self.project(&data)?.view())?;
            let mut basis = memory::converted::<T, T::Double>(self.components.t())?;
            let units = self.units();
            let unit = normalizer(units.iter().copied().fold(0.0, f64::max));
            split::map(basis.view_mut(), |i, _, value| value.times(units[i] * unit));
            split::map(scores.view_mut(), |_, _, value| value.times(unit.recip()));
            row_distances(&data, &self.mean.to_vec(), scores.view(), basis.view())
        };
        data.processes().settle(distances())
    }
}

fn check_range<T: Scalar>(block: &Array2<T>) -> Result<()> {
    if column_norms(block.view()).iter().all(|norm| norm.is_finite()) || block.iter().all(|value| value.finite()) {
        return Ok(());
    }
    Err(Error::Data(format!("the result overflows {:?}: rescale the data, or use double precision", T::TYPE)))
}
