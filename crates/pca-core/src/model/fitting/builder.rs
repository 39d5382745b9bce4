//! What a fit is asked for.

use std::sync::Arc;

use ndarray::ArrayView2;
use pca_ops::internal::Normalization;
use pca_ops::{ColumnStatistics, Error, Result, Scalar};

use super::columns::Scaling;
use super::weights::Weights;
use crate::model::missing::Missing;
use crate::solvers::{Request, Settings, method_setter, solver_setters};

/// Principal component analysis of any [`Operator`](crate::Operator) whose rows are samples.
///
/// Centring, scaling and weights combine freely, and are applied as the data is read. Variances divide
/// by `rows − 1`, as in R's `prcomp`.
///
/// ```
/// use pca_core::Pca;
///
/// let data = ndarray::array![[1.0, 10.0], [2.0, 20.0], [3.0, 30.0], [4.0, 40.0]];
/// let (model, scores) = Pca::new(1).scale(true).fit_transform(&data)?;
/// assert!((model.explained_variance_ratio()[0] - 1.0).abs() < 1e-12);
/// assert!((model.inverse_transform(scores.view())? - &data).iter().all(|x: &f64| x.abs() < 1e-12));
/// # Ok::<(), pca_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Pca {
    pub(in crate::model) request: Request,
    pub(in crate::model) normalization: Normalization,
    pub(in crate::model) center: bool,
    pub(in crate::model) scaling: Scaling,
    pub(in crate::model) whiten: bool,
    pub(in crate::model) weights: Option<Weights>,
    pub(in crate::model) column_weights: Option<Arc<Vec<f64>>>,
    pub(in crate::model) statistics: Option<ColumnStatistics>,
    pub(in crate::model) settings: Settings,
    pub(in crate::model) missing: Missing,
}

impl Pca {
    /// Asks for `rank` components: from 1 to the matrix's short side.
    pub fn new(rank: usize) -> Self {
        let settings = Settings::default();
        Self {
            request: Request::Rank(rank),
            normalization: Normalization::default(),
            center: true,
            scaling: Scaling::None,
            whiten: false,
            weights: None,
            column_weights: None,
            statistics: None,
            missing: Missing::Error,
            settings,
        }
    }

    /// Asks for the fewest components that explain this fraction of the variance: above 0, up to 1.
    pub fn with_variance(fraction: f64) -> Self {
        Self { request: Request::Fraction(fraction), ..Self::new(0) }
    }

    /// Scales each row of raw counts so that it adds up to `total`, before all else. A row of zeros stays so,
    /// and missing cells do not count. The model does the same to new rows, and its means and
    /// reconstructions are in the new units.
    #[must_use]
    pub fn normalize_rows(mut self, total: f64) -> Self {
        self.normalization.total = Some(total);
        self
    }

    /// Whether each entry `x` becomes `ln(1 + x)`, after [`normalize_rows`](Self::normalize_rows) and
    /// before all else; the default is false. A sparse matrix stays sparse, and is not copied.
    ///
    /// ```
    /// // The rows become (0, 4) and (2, 2).
    /// let counts = ndarray::array![[0.0_f64, 10.0], [3.0, 3.0]];
    /// let model = pca_core::Pca::new(1).normalize_rows(4.0).log1p(true).fit(&counts)?;
    /// assert!((model.mean()[0] - 3_f64.ln() / 2.0).abs() < 1e-15);
    /// # Ok::<(), pca_core::Error>(())
    /// ```
    #[must_use]
    pub fn log1p(mut self, log1p: bool) -> Self {
        self.normalization.log1p = log1p;
        self
    }

    /// Whether to subtract each column's mean; the default is true.
    #[must_use]
    pub fn center(self, center: bool) -> Self {
        Self { center, ..self }
    }

    /// Whether to divide each column by its standard deviation; the default is false. Without
    /// centring that is its root mean square, as in R. A column that is constant, but for the round-off
    /// of its own entries, is left unscaled.
    #[must_use]
    pub fn scale(self, scale: bool) -> Self {
        Self { scaling: if scale { Scaling::Deviation } else { Scaling::None }, ..self }
    }

    /// In place of [`scale`](Self::scale), divides each column of allele counts by `√(2p(1 − p))`, where
    /// `p` is half its mean. With [`Missing::Mean`] that is PLINK's standardization, and as there, the
    /// means of a `.bed` file are then those of its founders.
    #[must_use]
    pub fn binomial_scale(self) -> Self {
        Self { scaling: Scaling::Binomial, ..self }
    }

    /// Whether the scores get unit variance; the default is false. A null component's are zero.
    #[must_use]
    pub fn whiten(self, whiten: bool) -> Self {
        Self { whiten, ..self }
    }

    /// One weight per row. Weights count rows: 2 is the same as a repeated row, and their sum takes
    /// the place of `rows` in variances. Shares and survey weights need [`relative_weights`](Self::relative_weights).
    #[must_use]
    pub fn weights(self, weights: impl IntoIterator<Item = f64>) -> Self {
        let values = Arc::new(weights.into_iter().collect());
        Self { weights: Some(Weights { values, relative: false }), ..self }
    }

    /// One weight per row, on any positive scale: equal weights are the same as none. The effective
    /// sample size `(Σw)² / Σw²` takes the place of `rows` in variances.
    #[must_use]
    pub fn relative_weights(self, weights: impl IntoIterator<Item = f64>) -> Self {
        let values = Arc::new(weights.into_iter().collect());
        Self { weights: Some(Weights { values, relative: true }), ..self }
    }

    /// One weight per column, such as the area of a grid's cell. It multiplies the column's variance, after any
    /// scaling. The components are those of the weighted columns, and a weight of zero gives zero loadings.
    #[must_use]
    pub fn column_weights(self, weights: impl IntoIterator<Item = f64>) -> Self {
        Self { column_weights: Some(Arc::new(weights.into_iter().collect())), ..self }
    }

    /// What to do about cells that are NaN; the default is [`Missing::Error`]. No filled copy is made.
    #[must_use]
    pub fn missing(self, missing: Missing) -> Self {
        Self { missing, ..self }
    }

    /// The columns' statistics, with the weights if there are any. Measuring them takes one pass
    /// over a stored matrix, but a product per column of a matrix-free one.
    #[must_use]
    pub fn statistics(self, statistics: ColumnStatistics) -> Self {
        Self { statistics: Some(statistics), ..self }
    }

    method_setter!();
    solver_setters!();

    /// Starts from earlier [`PcaModel::components`](crate::PcaModel::components), of any number × columns. It saves passes when
    /// asking for more of them or a tighter tolerance, or when the data has changed a little.
    #[must_use]
    pub fn warm_start<U: Scalar>(mut self, components: ArrayView2<'_, U>) -> Self {
        self.settings.start = Some(Arc::new(components.t().mapv(|value| value.widen().conj())));
        self
    }

    /// The number of components, or 1 for a fraction.
    pub(in crate::model) fn least_rank(&self) -> Result<usize> {
        match self.request {
            Request::Rank(rank) => Ok(rank),
            Request::Fraction(fraction) if fraction > 0.0 && fraction <= 1.0 => Ok(1),
            Request::Fraction(fraction) => {
                Err(Error::Parameter(format!("the variance fraction must be above 0 and at most 1, not {fraction}")))
            }
        }
    }
}
