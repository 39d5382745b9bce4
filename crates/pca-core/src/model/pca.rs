//! Fitting a model.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView2};
use pca_ops::internal::{Element, check_weights, norm, split};
use pca_ops::{ColumnStatistics, Error, Operator, Result, Scalar, Standardized};

use super::PcaModel;
use super::record::Description;
use crate::dense::check_rank;
use crate::matrix::{Frame, Passes};
use crate::solvers::compiled::compiled;
use crate::solvers::{Problem, Settings, Solution, method_setter, solver_setters};

/// A sparse column whose mean is beyond this many deviations is centred entry by entry.
const FAR: f64 = 32.0;

/// A model and its scores.
type Fitted<T> = (PcaModel<T>, Array2<T>);

#[derive(Clone, Copy, Debug)]
enum Size {
    Rank(usize),
    Fraction(f64),
}

/// Principal component analysis of any [`Operator`] whose rows are samples.
///
/// Centring, scaling and weights combine freely and never change or copy the data. Variances divide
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
    size: Size,
    center: bool,
    scale: bool,
    whiten: bool,
    weights: Option<Arc<Vec<f64>>>,
    statistics: Option<ColumnStatistics>,
    settings: Settings,
}

impl Pca {
    /// Asks for `rank` components: from 1 to the matrix's short side.
    pub fn new(rank: usize) -> Self {
        let settings = Settings::default();
        Self {
            size: Size::Rank(rank),
            center: true,
            scale: false,
            whiten: false,
            weights: None,
            statistics: None,
            settings,
        }
    }

    /// Asks for the fewest components that explain this fraction of the variance: above 0, up to 1.
    pub fn with_variance(fraction: f64) -> Self {
        Self { size: Size::Fraction(fraction), ..Self::new(0) }
    }

    /// Whether to subtract each column's mean; the default is true.
    #[must_use]
    pub fn center(self, center: bool) -> Self {
        Self { center, ..self }
    }

    /// Whether to divide each column by its standard deviation; the default is false. Without
    /// centring that is its root mean square, as in R. A constant column is left unscaled.
    #[must_use]
    pub fn scale(self, scale: bool) -> Self {
        Self { scale, ..self }
    }

    /// Whether the scores get unit variance; the default is false. A null component's are zero.
    #[must_use]
    pub fn whiten(self, whiten: bool) -> Self {
        Self { whiten, ..self }
    }

    /// One weight per row. Weights count rows: 2 is the same as a repeated row, and their sum takes
    /// the place of `rows` in variances.
    #[must_use]
    pub fn weights(self, weights: impl IntoIterator<Item = f64>) -> Self {
        Self { weights: Some(Arc::new(weights.into_iter().collect())), ..self }
    }

    /// The columns' statistics, with the weights if there are any. Measuring them takes one pass
    /// over a stored matrix, but a product per column of a matrix-free one.
    #[must_use]
    pub fn statistics(self, statistics: ColumnStatistics) -> Self {
        Self { statistics: Some(statistics), ..self }
    }

    method_setter!();
    solver_setters!();

    /// Starts from earlier [`PcaModel::components`], of any number × columns. It saves passes when
    /// asking for more of them or a tighter tolerance, or when the data has changed a little.
    #[must_use]
    pub fn warm_start<U: Scalar>(mut self, components: ArrayView2<'_, U>) -> Self {
        self.settings.start = Some(Arc::new(components.t().mapv(|value| value.widen().conj())));
        self
    }

    /// Fits a model to data of rows × columns. Each component's residual, for the standardized
    /// matrix, meets the [`tolerance`](Self::tolerance).
    ///
    /// # Errors
    /// Those of [`TruncatedSvd::fit`](crate::TruncatedSvd::fit); [`Error::Parameter`] for a bad weight
    /// or fraction; [`Error::Data`] for centring a single row. [`Error::NotConverged`] carries a [`PcaModel`].
    pub fn fit<T: Scalar>(&self, data: &(impl Operator<Scalar = T> + ?Sized)) -> Result<PcaModel<T>> {
        let (model, _) = self.solve_together(&data, false)?;
        model.report().clone().deliver(&self.settings, &model.singular_values().to_vec(), model)
    }

    /// As [`fit`](Self::fit), with the scores of rows × k. They equal [`PcaModel::transform`] of the
    /// same rows, and without weights they cost no further pass.
    ///
    /// # Errors
    /// As for [`fit`](Self::fit). [`Error::NotConverged`] carries the pair.
    pub fn fit_transform<T: Scalar>(
        &self,
        data: &(impl Operator<Scalar = T> + ?Sized),
    ) -> Result<(PcaModel<T>, Array2<T>)> {
        let pair = self.solve_together(&data, true)?;
        pair.0.report().clone().deliver(&self.settings, &pair.0.singular_values().to_vec(), pair)
    }

    fn solve_together<T: Scalar>(&self, data: &dyn Operator<Scalar = T>, with_scores: bool) -> Result<Fitted<T>> {
        type Solve<T> = fn(&Pca, &dyn Operator<Scalar = T>, bool) -> Result<Fitted<T>>;
        data.processes().settle(compiled!(Pca::solve, Solve)(self, data, with_scores))
    }

    fn solve<T: Scalar>(&self, data: &dyn Operator<Scalar = T>, with_scores: bool) -> Result<Fitted<T>> {
        let frame = Frame::of(data)?;
        let own = (self.size, self.center, self.scale, self.whiten, self.statistics.is_some(), with_scores);
        self.settings.check_alike(&frame, format_args!("{own:?}"))?;
        let rank = match self.size {
            Size::Rank(rank) => rank,
            Size::Fraction(fraction) if fraction > 0.0 && fraction <= 1.0 => 1,
            Size::Fraction(fraction) => {
                return Err(Error::Parameter(format!(
                    "the variance fraction must be above 0 and at most 1, not {fraction}"
                )));
            }
        };
        check_rank(frame.shape(), Some(rank))?;
        let passes = self.settings.begin(&frame)?;
        let columns = self.columns::<T>(data, &frame, &passes)?;
        let mut operator = Standardized::new(data);
        if self.center {
            operator = operator.center(&columns.mean)?;
        }
        if self.scale {
            operator = operator.scale(&columns.scale)?;
        }
        if let Some(weights) = &self.weights {
            operator = operator.weights(weights)?;
        }
        let mut problem =
            Problem::new(operator, (frame, &passes, &self.settings), columns.norm, rank)?.cancelling(columns.cancelled);
        if let Size::Fraction(fraction) = self.size {
            problem = problem.reaching(columns.norm * fraction.sqrt());
        }
        let Solution { triplets, report, round_off } = problem.solve()?;
        let description = Description {
            center: self.center,
            scale: self.scale,
            whiten: self.whiten,
            degrees_of_freedom: columns.degrees_of_freedom,
            norm: columns.norm,
            round_off,
            singular_values: triplets.values,
            column_names: None,
            report,
        };
        let mut components = triplets.v.reversed_axes();
        if T::PARTS == 2 {
            components.mapv_inplace(T::conjugate);
        }
        let mut model =
            PcaModel { components, mean: columns.mean.into(), scale: Array1::from(columns.scale), description };
        let mut scores = triplets.u;
        if with_scores && self.weights.is_some() {
            drop(scores);
            scores = model.scores_of(data)?;
            passes.count_one()?;
        } else if with_scores {
            let factors: Vec<f64> = model.whitening().iter().zip(model.singular_values()).map(|(a, b)| a * b).collect();
            split::map(scores.view_mut(), |_, j, value| value.times(factors[j]));
            if factors[0] > 1e37 {
                super::fitted::check_range(&scores)?;
            }
        }
        model.description.report.passes = frame.processes().gather(passes.taken())?.into_iter().max().unwrap_or(0);
        Ok((model, scores))
    }

    fn columns<T: Scalar>(
        &self,
        data: &dyn Operator<Scalar = T>,
        frame: &Frame<'_>,
        passes: &Passes,
    ) -> Result<Columns<T::Double>> {
        let weights = self.weights.as_ref().map(|weights| weights.as_slice());
        let measured;
        let statistics = match &self.statistics {
            Some(statistics) => {
                weights.map(|weights| check_weights(weights, frame.rows.length, frame.rows.first)).transpose()?;
                statistics
            }
            None => {
                measured = ColumnStatistics::measure(data, weights)?;
                passes.count_one()?;
                &measured
            }
        };
        let (moments, rows, freedom) = (statistics.moments(), statistics.rows(), statistics.degrees_of_freedom());
        if moments.len() != frame.columns.dimension {
            return Err(Error::Shape(format!(
                "there are statistics of {} columns for {}",
                moments.len(),
                frame.columns.dimension
            )));
        }
        if rows == 0.0 || (self.center && rows <= 1.0 + 1e-9) {
            return Err(Error::Data(match frame.rows.dimension {
                1 if rows > 0.0 => "a single row cannot be centred: nothing would be left".into(),
                _ => format!(
                    "the weights sum to {rows}: they count rows, so their sum must be above 1; multiply them by a constant"
                ),
            }));
        }
        let spreads: Vec<f64> = moments
            .iter()
            .map(|column| if self.center { column.spread } else { column.spread.hypot(column.mean.norm()) })
            .collect();
        let deviation = |(&spread, column): (&f64, &pca_ops::internal::Moments)| match self.scale && column.spread > 0.0
        {
            true => (spread * (rows / freedom).sqrt()).max(f64::MIN_POSITIVE),
            false => 1.0,
        };
        let mut scale: Vec<f64> = spreads.iter().zip(moments).map(deviation).collect();
        let cancelled = moments.iter().zip(&scale).map(|(column, scale)| match frame.layout.entries {
            _ if frame.layout.dense || !self.center => 0.0,
            Some(_) => column.mean.norm().min(FAR * column.spread) / scale,
            None => column.mean.norm() / scale,
        });
        let mut norms = [norm(spreads.iter().zip(&scale).map(|(spread, scale)| spread / scale)), norm(cancelled)];
        let mut mean = if self.center { statistics.mean() } else { vec![T::Double::real(0.0); moments.len()] };
        frame.processes().agree(&mut norms)?;
        frame.processes().agree(&mut scale)?;
        frame.processes().agree(&mut mean)?;
        Ok(Columns {
            mean,
            scale,
            norm: norms[0] * rows.sqrt(),
            cancelled: norms[1] * rows.sqrt(),
            degrees_of_freedom: freedom,
        })
    }
}

/// How the columns are standardized.
struct Columns<D> {
    mean: Vec<D>,
    scale: Vec<f64>,
    /// The Frobenius norm of the standardized matrix.
    norm: f64,
    /// That of the means that are subtracted after a product and not before.
    cancelled: f64,
    degrees_of_freedom: f64,
}
