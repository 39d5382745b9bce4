//! A fitted model, and what it holds.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, aview1};
use pca_ops::{Error, Result, Scalar};

use super::description::Description;
use super::missing::Missing;
use super::options::{Options, Scaling};
use super::rules::OutlierLimits;
use crate::accuracy::Report;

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
    /// With a mass matrix, its product with each component, which is what rows are projected on.
    pub(super) mass_components: Option<Array2<T>>,
    pub(super) mean: Array1<T::Double>,
    pub(super) scale: Array1<f64>,
    pub(super) column_weights: Option<Array1<f64>>,
    /// What missing cells are filled with, where that is not `mean`.
    pub(super) fill: Option<Array1<T::Double>>,
    pub(super) description: Description,
    pub(super) options: Options,
}

impl<T: Scalar> PcaModel<T> {
    /// How it was fitted. A model of format version 1 or 2 knows only the options that a transform needs.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// The number of components, k.
    pub fn rank(&self) -> usize {
        self.components.nrows()
    }

    /// The orthonormal components, k × columns: `Vᴴ`. In each, the entry of largest magnitude is
    /// real and positive.
    pub fn components(&self) -> ArrayView2<'_, T> {
        self.components.view()
    }

    /// For a model with a [mass matrix](crate::Pod::mass) `M`, in which its components are orthonormal: `M` times each of them.
    pub fn mass_components(&self) -> Option<ArrayView2<'_, T>> {
        self.mass_components.as_ref().map(|products| products.view())
    }

    /// What a row's scores are its inner products with.
    pub(super) fn projectors(&self) -> ArrayView2<'_, T> {
        self.mass_components().unwrap_or(self.components())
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
    /// column is multiplied by the root of its own. One that was left out for its missing cells has zero.
    pub fn column_weights(&self) -> Option<ArrayView1<'_, f64>> {
        self.column_weights.as_ref().map(|weights| weights.view())
    }

    /// The total that each row is first scaled to, by [`Pca::normalize_rows`](crate::Pca::normalize_rows).
    pub fn row_total(&self) -> Option<f64> {
        self.options.normalize_rows
    }

    /// Whether each entry `x` then becomes `ln(1 + x)`.
    pub fn is_log1p(&self) -> bool {
        self.options.log1p
    }

    /// Whether the mean is subtracted.
    pub fn is_centered(&self) -> bool {
        self.options.center
    }

    /// Whether the columns are divided by their deviations.
    pub fn is_scaled(&self) -> bool {
        self.options.scaling() != Scaling::None
    }

    /// Whether the scores get unit variance.
    pub fn is_whitened(&self) -> bool {
        self.options.whiten
    }

    /// What is done about missing cells.
    pub fn missing(&self) -> Missing {
        self.options.missing
    }

    /// What variances divide by: one less than the number of rows that the fit's weights amounted to.
    pub fn degrees_of_freedom(&self) -> f64 {
        self.description.degrees_of_freedom
    }

    /// The variance of all standardized columns together. Infinite where that overflows.
    pub fn total_variance(&self) -> f64 {
        self.description.norm * (self.description.norm / self.description.degrees_of_freedom)
    }

    /// The mean variance of the components that were not kept, as in probabilistic PCA. Columns without weight do not count.
    pub fn noise_variance(&self) -> f64 {
        let Description { unexplained_norm, degrees_of_freedom, .. } = self.description;
        let columns = self
            .column_weights
            .as_ref()
            .map_or(self.mean.len(), |all| all.iter().filter(|&&weight| weight > 0.0).count());
        let others = (degrees_of_freedom.round() + 1.0).min(columns as f64) - self.rank() as f64;
        if others > 0.0 { unexplained_norm * (unexplained_norm / degrees_of_freedom) / others } else { 0.0 }
    }

    /// The variance of each component's scores about their mean, before whitening, and that of all standardized columns.
    /// They divide by the number of rows. Only [`Pca::fit_transform`](crate::Pca::fit_transform) without centring, on
    /// one process, measures them.
    pub fn variances_about_means(&self) -> Option<(Array1<f64>, f64)> {
        let spreads = self.description.about_means.as_ref()?;
        Some((spreads.scores.iter().map(|spread| spread * spread).collect(), spreads.rows * spreads.rows))
    }

    /// The model of the first `rank` components alone.
    ///
    /// # Errors
    /// [`Error::Parameter`] unless `rank` is from 1 to this model's.
    pub fn truncate(&self, rank: usize) -> Result<Self> {
        if !(1..=self.rank()).contains(&rank) {
            return Err(Error::Parameter(format!("a model of {} components cannot be cut to {rank}", self.rank())));
        }
        let mut model = self.with_components(self.components.slice(ndarray::s![..rank, ..]).to_owned());
        model.mass_components = self.mass_components.as_ref().map(|all| all.slice(ndarray::s![..rank, ..]).to_owned());
        model.description.truncate(rank);
        model.options.fix_rank(rank);
        Ok(model)
    }

    /// A copy of all else, which need not fit them.
    pub(super) fn with_components(&self, components: Array2<T>) -> Self {
        Self {
            components,
            mass_components: None,
            mean: self.mean.clone(),
            scale: self.scale.clone(),
            column_weights: self.column_weights.clone(),
            fill: self.fill.clone(),
            description: self.description.clone(),
            options: self.options.clone(),
        }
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

    /// After [`Pca::choose`](crate::Pca::choose), what each singular value had to exceed.
    pub fn thresholds(&self) -> Option<ArrayView1<'_, f64>> {
        self.description.thresholds.as_ref().map(|thresholds| aview1(&thresholds.each))
    }

    /// The limits that [`Pca::confidence`](crate::Pca::confidence) asked for. A model that has been cut or edited has none.
    pub fn outlier_limits(&self) -> Option<OutlierLimits> {
        self.description.limits
    }

    pub(crate) fn description(&self) -> &Description {
        &self.description
    }

    /// How many components have variance beyond round-off.
    pub(crate) fn live_rank(&self) -> usize {
        self.description.singular_values.partition_point(|&value| value > self.description.round_off)
    }

    /// The columns that have weight and, as far as that is known, vary.
    pub(crate) fn live_columns(&self) -> usize {
        let weights = self.column_weights.as_ref().and_then(|weights| weights.as_slice());
        let sizes = self.description.column_norms.as_deref().or(weights);
        sizes.map_or(self.mean.len(), |sizes| sizes.iter().filter(|&&size| size > 0.0).count())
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

    /// For a model of genotypes, a line for each column: the allele that is counted, a space, and the other.
    pub fn alleles(&self) -> Option<&str> {
        self.description.alleles.as_deref()
    }

    /// Attaches the [`alleles`](Self::alleles) of a `.bed` file. They are saved with the model.
    ///
    /// # Errors
    /// [`Error::Shape`] unless there is one line per column.
    pub fn with_alleles(mut self, alleles: impl Into<String>) -> Result<Self> {
        let alleles = alleles.into();
        let lines = alleles.lines().count();
        let columns = self.mean.len();
        if lines != columns {
            return Err(Error::Shape(format!("there are alleles of {lines} variants for {columns} columns")));
        }
        self.description.alleles = Some(alleles);
        Ok(self)
    }
}
