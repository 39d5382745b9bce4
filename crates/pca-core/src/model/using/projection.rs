//! What a model does with data: scores, reconstructions and distances.

use ndarray::{Array1, Array2, ArrayView2, Axis, CowArray, s};
use pca_ops::internal::{
    Alone, Completed, Element, Moments, Normalized, Prediction, Preparation, Prepared, Projected, Survey, add_product,
    genotype_distances, layout_of, memory, norm, normalizer, row_distances, split,
};
use pca_ops::{ColumnStatistics, Error, Operator, Result, Scalar, compiled};

use crate::dense::{adjoint, column_norms};
use crate::model::description::{AboutMeans, Description};
use crate::model::fitted::PcaModel;
use crate::model::missing::{Missing, select_rows};
use crate::model::units::{FAR, divisors, far_columns, units};

/// Scores up to this cannot overflow in any precision.
const SAFE_SCORE: f64 = 1e37;
/// The scales that loadings can be divided by in single precision. The tail of a smooth peak has smaller ones.
const SINGLE_DIVISORS: std::ops::Range<f64> = 1e-30..1e30;
/// The least share of a row's square that its squared distance must have to be found as a difference. That then costs
/// it one digit in single precision, and three in double.
const LEAST_SHARES: [f64; 2] = [0.1, 1e-3];

impl<T: Scalar> PcaModel<T> {
    /// The scores, rows × k, of data of rows × columns, in one pass. Of a distributed matrix, each
    /// process gets those of its own rows. Missing cells are treated as in the fit. With [`Missing::Iterate`]
    /// that is least squares on the cells that a row has, regularized as the fit was.
    ///
    /// # Errors
    /// [`Error::Shape`] for another number of columns, [`Error::NotFinite`], and [`Error::Data`] for
    /// scores that overflow.
    pub fn transform(&self, data: &(impl Operator<Scalar = T> + ?Sized)) -> Result<Array2<T>> {
        self.on_normalized(&data, |data| self.scores_of(data))
    }

    /// Gives `work` the data with its rows normalized as in the fit, and all processes its error.
    pub(in crate::model) fn on_normalized<R>(
        &self,
        data: &dyn Operator<Scalar = T>,
        work: impl FnOnce(&dyn Operator<Scalar = T>) -> Result<R>,
    ) -> Result<R> {
        let steps = self.options.normalization();
        let checked = self.check_columns(data);
        data.processes().settle(match checked {
            Ok(()) if steps.is_none() => work(data),
            Ok(()) => Normalized::new(data, steps).and_then(|normalized| work(&normalized)),
            Err(error) => Err(error),
        })
    }

    fn scores_of(&self, data: &dyn Operator<Scalar = T>) -> Result<Array2<T>> {
        let (scores, kept) = self.project(data)?;
        self.whitened(select_rows(scores, &kept))
    }

    pub(in crate::model) fn whitened(&self, mut scores: Array2<T>) -> Result<Array2<T>> {
        if self.options.whiten {
            let factors = self.whitening();
            split::map(scores.view_mut(), |_, j, value| value.times(factors[j]));
            check_range(&scores)?;
        }
        Ok(scores)
    }

    /// The scores of the rows that the model was fitted to. Unless `unbounded`, none exceeds the model's norm.
    pub(in crate::model) fn scores_of_fitted_rows(
        &self,
        data: &dyn Operator<Scalar = T>,
        unbounded: bool,
    ) -> Result<Array2<T>> {
        if unbounded || self.description.norm > SAFE_SCORE {
            return self.scores_of(data);
        }
        self.whitened(self.product(data)?)
    }

    /// The same from the left singular vectors.
    pub(in crate::model) fn scores_from(&self, mut u: Array2<T>) -> Result<Array2<T>> {
        let factors: Vec<f64> = self.whitening().iter().zip(self.singular_values()).map(|(a, b)| a * b).collect();
        split::map(u.view_mut(), |_, j, value| value.times(factors[j]));
        if factors[0] > SAFE_SCORE {
            check_range(&u)?;
        }
        Ok(u)
    }

    /// From the `scores` of the fitted rows, and the statistics of their columns. `None` if that overflows.
    pub(in crate::model) fn about_means(
        &self,
        scores: &Array2<T>,
        weights: Option<&[f64]>,
        columns: &ColumnStatistics,
    ) -> Option<AboutMeans> {
        let of_scores = ColumnStatistics::measure(scores, weights).ok()?;
        let unwhitened = |(scores, factor): (&Moments, f64)| if factor > 0.0 { scores.spread / factor } else { 0.0 };
        let rows = norm(columns.moments().iter().zip(self.divisors()).map(|(column, divisor)| column.spread / divisor));
        Some(AboutMeans { scores: of_scores.moments().iter().zip(self.whitening()).map(unwhitened).collect(), rows })
    }

    fn product(&self, data: &dyn Operator<Scalar = T>) -> Result<Array2<T>> {
        let mut scores = memory::block(data.shape().0, self.rank())?;
        let vectors: CowArray<'_, T, _> =
            if T::PARTS == 1 { self.projectors().reversed_axes().into() } else { adjoint(self.projectors())?.into() };
        let factors_fit = |divisor: &f64| SINGLE_DIVISORS.contains(divisor) || divisor.is_infinite();
        let needs_double = T::TYPE.is_single() && !self.divisors().iter().all(factors_fit);
        let mut multiply = |rows: &dyn Operator<Scalar = T>| {
            let prepared = Prepared::once(rows, self.preparation().with_far_columns(self.far_columns(rows), false));
            let Some(double) = prepared.double().filter(|_| needs_double) else {
                return prepared.apply(vectors.view(), scores.view_mut());
            };
            let mut wide = memory::block(scores.nrows(), scores.ncols())?;
            double.apply(memory::converted(vectors.view())?.view(), wide.view_mut())?;
            split::convert(scores.view_mut(), wide.view());
            Ok(())
        };
        match &self.fill {
            Some(fill) => {
                multiply(&Completed::<T, _>::new(data, &Prediction::constant(fill.to_vec(), data.shape().0))?)?
            }
            None => multiply(data)?,
        }
        Ok(scores)
    }

    /// What the fit did to the columns.
    fn preparation(&self) -> Preparation {
        let mut preparation = Preparation::default();
        if self.options.center {
            preparation = preparation.center(&self.mean.to_vec());
        }
        if self.is_scaled() || self.column_weights.is_some() {
            preparation = preparation.scale(&self.divisors());
        }
        if self.options.missing != Missing::Error { preparation.fill_gaps(self.mean.len()) } else { preparation }
    }

    /// The columns of sparse `data` whose means dwarf the spread of all. Few of its rows need be near those means.
    fn far_columns(&self, data: &dyn Operator<Scalar = T>) -> Vec<usize> {
        let layout = layout_of(data);
        let Some(entries) = layout.entries.filter(|_| !layout.dense) else { return Vec::new() };
        let spread = self.description.norm / self.description.degrees_of_freedom.sqrt();
        let beyond = |(mean, divisor): (&T::Double, f64)| mean.magnitude() / divisor - FAR * spread;
        let sizes: Vec<f64> = self.mean.iter().zip(self.divisors()).map(beyond).collect();
        far_columns(&sizes, entries / data.shape().0.max(1))
    }

    pub(crate) fn divisors(&self) -> Vec<f64> {
        divisors(&self.scale.to_vec(), self.column_weights.as_ref().and_then(|weights| weights.as_slice()))
    }

    pub(in crate::model) fn check_columns(&self, data: &dyn Operator<Scalar = T>) -> Result<()> {
        data.processes().check_whole_columns()?;
        let (columns, wanted) = (data.shape().1, self.mean.len());
        if columns != wanted {
            return Err(Error::Shape(format!("the data has {columns} columns, but the model was fitted to {wanted}")));
        }
        Ok(())
    }

    /// The scores of every row before whitening, and whether each row is kept. All are if that is empty.
    pub(crate) fn project(&self, data: &dyn Operator<Scalar = T>) -> Result<(Array2<T>, Vec<bool>)> {
        type Project<T> = fn(&PcaModel<T>, &dyn Operator<Scalar = T>) -> Result<(Array2<T>, Vec<bool>)>;
        compiled!(PcaModel::project_compiled, Project)(self, data)
    }

    fn project_compiled(&self, data: &dyn Operator<Scalar = T>) -> Result<(Array2<T>, Vec<bool>)> {
        let mut scores = self.product(data)?;
        // A NaN reaches its row's scores, so the data is searched only when there is one to find.
        check_range(&scores).or_else(|overflow| match layout_of(data).entries {
            Some(_) if self.options.missing != Missing::Error => Survey::of(&Alone(data), None).and(Err(overflow)),
            Some(_) => ColumnStatistics::measure(&Alone(data), None).and(Err(overflow)),
            None => Err(Error::Operator("a product holds NaN or infinity".into())),
        })?;
        let kept = self.allow_for_gaps(data, &mut scores)?;
        Ok((scores, kept))
    }

    /// What each score is multiplied by.
    fn whitening(&self) -> Vec<f64> {
        if self.options.whiten { self.unit_variance() } else { vec![1.0; self.rank()] }
    }

    /// The factors that give the scores unit variance. A null component's is zero.
    pub(crate) fn unit_variance(&self) -> Vec<f64> {
        let Description { round_off, degrees_of_freedom, .. } = self.description;
        let factor =
            |&value: &f64| if value > round_off { (degrees_of_freedom.sqrt() / value).min(f64::MAX) } else { 0.0 };
        self.description.singular_values.iter().map(factor).collect()
    }

    /// The rows, of rows × columns, that scores of rows × k stand for. It undoes whitening, scaling
    /// and centring, but not the normalization of rows or the logarithm. A column that had no value at all is NaN.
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
        let mut plain = memory::copy(scores)?;
        let factors = self.whitening();
        split::map(plain.view_mut(), |_, j, value| {
            value.times(if factors[j] > 0.0 { factors[j].recip() } else { 0.0 })
        });
        let mut rows = memory::row_major(scores.nrows(), self.mean.len())?;
        add_product(plain.view(), self.components(), rows.view_mut())?;
        let units = units(&self.divisors());
        split::map(rows.view_mut(), |_, j, value| {
            (value.convert::<T::Double>().times(units[j]) + self.mean[j]).convert()
        });
        check_range(&rows)?;
        for run in &self.description.empty_columns {
            rows.slice_mut(s![.., run.clone()]).fill(T::real(f64::NAN));
        }
        Ok(rows)
    }

    /// The Euclidean distance of each row from its reconstruction by the k components, in the
    /// data's own units. It takes two passes, and a sparse matrix stays sparse.
    ///
    /// # Errors
    /// As for [`transform`](Self::transform).
    pub fn reconstruction_errors(&self, data: &(impl Operator<Scalar = T> + ?Sized)) -> Result<Array1<f64>> {
        self.on_normalized(&data, |data| {
            let (scores, kept) = self.project(data)?;
            let distances = self.distances(data, &scores, &vec![1.0; self.mean.len()], None)?;
            Ok(select_rows(distances.insert_axis(Axis(1)), &kept).index_axis_move(Axis(1), 0))
        })
    }

    /// Two figures for each row, in rows × 2, by which to find outliers. Hotelling's T² is its squared
    /// distance from the centre within the model, with each component in units of its deviation. The
    /// other is its squared distance from the model, in standardized units and over the cells that it has.
    ///
    /// # Errors
    /// As for [`transform`](Self::transform).
    pub fn outlier_statistics(&self, data: &(impl Operator<Scalar = T> + ?Sized)) -> Result<Array2<f64>> {
        self.on_normalized(&data, |data| {
            let (scores, kept) = self.project(data)?;
            let distances = self.standardized_distances(data, &scores)?;
            Ok(select_rows(self.statistics_of(&scores, &distances), &kept))
        })
    }

    /// From the scores before whitening, and the standardized distances.
    pub(in crate::model) fn statistics_of(&self, scores: &Array2<T>, distances: &Array1<f64>) -> Array2<f64> {
        let t_squared = row_squares(scores, &self.unit_variance());
        Array2::from_shape_fn((scores.nrows(), 2), |(row, which)| [t_squared[row], distances[row].powi(2)][which])
    }

    pub(in crate::model) fn standardized_distances(
        &self,
        data: &dyn Operator<Scalar = T>,
        scores: &Array2<T>,
    ) -> Result<Array1<f64>> {
        type Measure<T> = fn(
            &PcaModel<T>,
            &dyn Operator<Scalar = T>,
            &Array2<T>,
            &[f64],
            Option<Projected<'_>>,
        ) -> Result<Array1<f64>>;
        compiled!(PcaModel::distances, Measure)(self, data, scores, &self.column_factors(), None)
    }

    /// The same for a model that has just been fitted. Its components are orthonormal to round-off, so a row's distance
    /// follows from its norm and its scores.
    pub(in crate::model) fn distances_of_fitted_rows(
        &self,
        data: &dyn Operator<Scalar = T>,
        scores: &Array2<T>,
    ) -> Result<Array1<f64>> {
        let least_share = LEAST_SHARES[usize::from(!T::TYPE.is_single())];
        let leaves_enough = (self.description.unexplained_norm / self.description.norm).powi(2) > 2.0 * least_share;
        let squares = leaves_enough.then(|| row_squares(scores, &vec![1.0; self.rank()]));
        let projected = squares.as_deref().map(|squares| Projected { squares, least_share });
        self.distances(data, scores, &self.column_factors(), projected)
    }

    fn column_factors(&self) -> Vec<f64> {
        self.divisors().into_iter().map(f64::recip).collect()
    }

    /// Of rows that have these `scores` before whitening, with these factors on the data's columns.
    fn distances(
        &self,
        data: &dyn Operator<Scalar = T>,
        scores: &Array2<T>,
        factors: &[f64],
        projected: Option<Projected<'_>>,
    ) -> Result<Array1<f64>> {
        let prediction = self.prediction(scores.view(), &vec![1.0; self.rank()])?;
        match (genotype_distances(data, &prediction, factors)?, self.options.missing) {
            (Some(distances), _) => Ok(distances),
            (None, Missing::Error) => row_distances(data, &prediction, factors, projected),
            (None, _) => row_distances(&Completed::<T, _>::new(data, &prediction)?, &prediction, factors, None),
        }
    }

    /// The rows that these scores stand for, with a share of each component.
    pub(in crate::model) fn prediction(
        &self,
        scores: ArrayView2<'_, T>,
        shares: &[f64],
    ) -> Result<Prediction<T::Double>> {
        let mut scores = memory::converted::<T, T::Double>(scores)?;
        let mut basis = memory::converted::<T, T::Double>(self.components.t())?;
        let units = units(&self.divisors());
        let unit = normalizer(units.iter().copied().fold(0.0, f64::max));
        split::map(basis.view_mut(), |i, _, value| value.times(units[i] * unit));
        split::map(scores.view_mut(), |_, j, value| value.times(shares[j] / unit));
        Ok(Prediction { offset: self.mean.to_vec(), scores, basis })
    }
}

/// The squared norm of each row, with these `factors` on the columns.
fn row_squares<T: Scalar>(scores: &Array2<T>, factors: &[f64]) -> Vec<f64> {
    let of_piece = |piece: ArrayView2<'_, T>| {
        let mut squares = vec![0.0; piece.nrows()];
        for (column, factor) in piece.columns().into_iter().zip(factors) {
            column.iter().enumerate().for_each(|(row, score)| squares[row] += (score.magnitude() * factor).powi(2));
        }
        squares
    };
    split::map_each(scores.axis_chunks_iter(Axis(0), split::piece_rows(scores.ncols())), of_piece).concat()
}

fn check_range<T: Scalar>(block: &Array2<T>) -> Result<()> {
    if column_norms(block.view()).iter().all(|norm| norm.is_finite()) || block.iter().all(|value| value.finite()) {
        return Ok(());
    }
    Err(Error::Data(format!("the result overflows {:?}: rescale the data, or use double precision", T::TYPE)))
}
