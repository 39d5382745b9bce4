//! What a fit is asked for.

use std::sync::Arc;

use ndarray::ArrayView2;
use pca_ops::internal::clear_round_off;
use pca_ops::{ColumnStatistics, Scalar};

use super::weights::Weights;
use crate::model::missing::Missing;
use crate::model::options::Options;
use crate::model::rules::{Choice, Rotation};
use crate::solvers::{Centring, Settings, Steering, method_setter, solver_setters};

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
    pub(in crate::model) options: Options,
    /// One for each of this process's rows.
    pub(in crate::model) weights: Option<Arc<Vec<f64>>>,
    pub(in crate::model) statistics: Option<ColumnStatistics>,
    pub(in crate::model) steering: Steering,
    /// Whether the statistics were measured by the fit itself, and so are not a caller's rough ones.
    pub(in crate::model) has_measured: bool,
    /// If the matrix is a factor of a scatter matrix, the rows that it stands for.
    pub(in crate::model) summed: Option<Sample>,
    /// How the matrix is centred, if it comes filled and centred already.
    pub(in crate::model) centred: Option<Centring>,
}

/// How many rows there are, less one if they are centred.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    /// Those that have weight.
    pub distinct: usize,
    /// What their weights amount to.
    pub counted: f64,
}

impl Sample {
    pub fn new(rows_with_weight: usize, degrees_of_freedom: f64, center: bool) -> Self {
        let distinct = rows_with_weight.saturating_sub(center.into()).max(1);
        Self { distinct, counted: degrees_of_freedom + f64::from(!center) }
    }
}

impl From<Options> for Pca {
    fn from(mut options: Options) -> Self {
        options.column_weights.iter_mut().for_each(|weights| clear_round_off(weights));
        Self {
            options,
            weights: None,
            statistics: None,
            steering: Steering::default(),
            has_measured: false,
            summed: None,
            centred: None,
        }
    }
}

impl Pca {
    /// Asks for `rank` components: from 1 to the matrix's short side.
    pub fn new(rank: usize) -> Self {
        Options { rank, ..Options::default() }.into()
    }

    /// Asks for the fewest components that explain this fraction of the variance: above 0, up to 1.
    pub fn with_variance(fraction: f64) -> Self {
        Options { fraction: Some(fraction), ..Options::default() }.into()
    }

    /// Asks for the components whose singular values are at least this share of the first: above 0, up to 1.
    pub fn with_cutoff(ratio: f64) -> Self {
        Options { cutoff: Some(ratio), ..Options::default() }.into()
    }

    /// Asks for the components that stand above the noise by this rule, or else for one and a warning.
    pub fn choose(rule: Choice) -> Self {
        Options { choose: Some(rule), ..Options::default() }.into()
    }

    /// The most components that a cutoff or a [rule](Self::choose) may give.
    #[must_use]
    pub fn max_rank(mut self, rank: usize) -> Self {
        self.options.max_rank = Some(rank);
        self
    }

    /// Makes a fit in one pass keep a sketch of so many directions, even where it has room to be exact. Twice the
    /// components, or 32 more than them, is the usual size. A fit of stored rows does not take it.
    #[must_use]
    pub fn sketch(mut self, directions: usize) -> Self {
        self.options.sketch = Some(directions);
        self
    }

    /// Scales each row of raw counts so that it adds up to `total`, before all else. A row of zeros stays so,
    /// and missing cells do not count. The model does the same to new rows, and its means and
    /// reconstructions are in the new units.
    #[must_use]
    pub fn normalize_rows(mut self, total: f64) -> Self {
        self.options.normalize_rows = Some(total);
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
        self.options.log1p = log1p;
        self
    }

    /// Whether to subtract each column's mean; the default is true.
    #[must_use]
    pub fn center(mut self, center: bool) -> Self {
        self.options.center = center;
        self
    }

    /// Whether to divide each column by its standard deviation; the default is false. Without
    /// centring that is its root mean square, as in R. A column that is constant, but for the round-off
    /// of its own entries, is left unscaled.
    #[must_use]
    pub fn scale(mut self, scale: bool) -> Self {
        (self.options.scale, self.options.binomial_scale) = (scale, false);
        self
    }

    /// In place of [`scale`](Self::scale), divides each column of allele counts by `√(2p(1 − p))`, where
    /// `p` is half its mean. With [`Missing::Mean`] that is PLINK's standardization, and as there, the
    /// means of a `.bed` file are then those of its founders.
    #[must_use]
    pub fn binomial_scale(mut self) -> Self {
        (self.options.scale, self.options.binomial_scale) = (false, true);
        self
    }

    /// Whether the scores get unit variance; the default is false. A null component's are zero.
    #[must_use]
    pub fn whiten(mut self, whiten: bool) -> Self {
        self.options.whiten = whiten;
        self
    }

    /// One weight per row. Weights count rows: 2 is the same as a repeated row, and their sum takes
    /// the place of `rows` in variances. Shares and survey weights need [`relative_weights`](Self::relative_weights).
    #[must_use]
    pub fn weights(mut self, weights: impl IntoIterator<Item = f64>) -> Self {
        self.weights = Some(Arc::new(weights.into_iter().collect()));
        self.options.relative_weights = false;
        self
    }

    /// One weight per row, on any positive scale: equal weights are the same as none. The effective
    /// sample size `(Σw)² / Σw²` takes the place of `rows` in variances.
    #[must_use]
    pub fn relative_weights(mut self, weights: impl IntoIterator<Item = f64>) -> Self {
        self = self.weights(weights);
        self.options.relative_weights = true;
        self
    }

    /// One weight per column, such as the area of a grid's cell. It multiplies the column's variance, after any
    /// scaling. The components are those of the weighted columns, and a weight of zero gives zero loadings.
    #[must_use]
    pub fn column_weights(mut self, weights: impl IntoIterator<Item = f64>) -> Self {
        clear_round_off(self.options.column_weights.insert(weights.into_iter().collect()));
        self
    }

    /// What to do about cells that are NaN; the default is [`Missing::Error`]. No filled copy is made.
    #[must_use]
    pub fn missing(mut self, missing: Missing) -> Self {
        self.options.missing = missing;
        self
    }

    /// Gives the model [limits](crate::PcaModel::outlier_limits) that this share of new ordinary rows stay under: from 0.5
    /// to below 1. It takes up to two more passes.
    #[must_use]
    pub fn confidence(mut self, confidence: f64) -> Self {
        self.options.confidence = Some(confidence);
        self
    }

    /// The rotation that a summary of the model shows. The model stays the PCA: see [`Rotated`](crate::Rotated).
    #[must_use]
    pub fn rotate(mut self, rotation: Rotation) -> Self {
        self.options.rotate = Some(rotation);
        self
    }

    /// The columns' statistics, with the weights if there are any. Measuring them takes one pass
    /// over a stored matrix, but a product per column of a matrix-free one.
    #[must_use]
    pub fn statistics(self, statistics: ColumnStatistics) -> Self {
        Self { statistics: Some(statistics), ..self }
    }

    method_setter!(options, steering);
    solver_setters!(options, steering);

    /// Starts from earlier [`PcaModel::components`](crate::PcaModel::components), of any number × columns. It saves passes when
    /// asking for more of them or a tighter tolerance, or when the data has changed a little.
    #[must_use]
    pub fn warm_start<U: Scalar>(mut self, components: ArrayView2<'_, U>) -> Self {
        self.steering.start = Some(Arc::new(components.t().mapv(|value| value.widen().conj())));
        self
    }

    pub(super) fn settings(&self) -> Settings {
        self.options.settings(self.steering.clone())
    }

    pub(super) fn has_rough_statistics(&self) -> bool {
        self.statistics.is_some() && !self.has_measured
    }

    pub(super) fn row_weights(&self) -> Option<Weights> {
        self.weights.clone().map(|values| Weights { values, relative: self.options.relative_weights })
    }
}
