//! Fitting a model to all rows at once.

use std::sync::Arc;

use ndarray::Array2;
use pca_ops::internal::Normalized;
use pca_ops::{Error, Operator, Result, Scalar, compiled};

use super::builder::Pca;
use super::complete::Fitted;
use super::weights::check_column_weights;
use crate::dense::check_rank;
use crate::matrix::Descriptor;
use crate::model::fitted::PcaModel;
use crate::model::missing::{Missing, select_rows};

/// What is wanted of each row, beside the model.
#[derive(Clone, Copy, Debug, PartialEq)]
enum ForRows {
    Nothing,
    Scores,
    Outliers,
}

/// With the rows' outlier statistics, if they were measured.
type Measured<T> = (Fitted<T>, Array2<f64>);

impl Pca {
    /// Fits a model to data of rows × columns. Each component's residual, for the standardized
    /// matrix, meets the [`tolerance`](Self::tolerance).
    ///
    /// # Errors
    /// Those of [`TruncatedSvd::fit`](crate::TruncatedSvd::fit); [`Error::Parameter`] for a bad weight
    /// or fraction; [`Error::Data`] for centring a single row. [`Error::NotConverged`] carries a [`PcaModel`].
    pub fn fit<T: Scalar>(&self, data: &(impl Operator<Scalar = T> + ?Sized)) -> Result<PcaModel<T>> {
        let ((model, _, convergence), _) = self.solve_together(&data, ForRows::Nothing)?;
        convergence.into_result(model)
    }

    /// As [`fit`](Self::fit), with the scores of rows × k. They equal [`PcaModel::transform`] of the
    /// same rows, and cost at most one further pass. With [`Missing::Iterate`] they equal it to the tolerance.
    ///
    /// # Errors
    /// As for [`fit`](Self::fit). [`Error::NotConverged`] carries the pair.
    pub fn fit_transform<T: Scalar>(
        &self,
        data: &(impl Operator<Scalar = T> + ?Sized),
    ) -> Result<(PcaModel<T>, Array2<T>)> {
        let ((model, scores, convergence), _) = self.solve_together(&data, ForRows::Scores)?;
        convergence.into_result((model, scores))
    }

    /// As [`fit_transform`](Self::fit_transform), with the rows' [outlier statistics](PcaModel::outlier_statistics) too.
    /// They take one more pass, which also serves the limits of a [`confidence`](Self::confidence).
    ///
    /// # Errors
    /// As for [`fit`](Self::fit). [`Error::NotConverged`] carries all three.
    pub fn fit_with_outliers<T: Scalar>(
        &self,
        data: &(impl Operator<Scalar = T> + ?Sized),
    ) -> Result<(PcaModel<T>, Array2<T>, Array2<f64>)> {
        let ((model, scores, convergence), statistics) = self.solve_together(&data, ForRows::Outliers)?;
        convergence.into_result((model, scores, statistics))
    }

    fn solve_together<T: Scalar>(&self, data: &dyn Operator<Scalar = T>, wanted: ForRows) -> Result<Measured<T>> {
        type Solve<T> = fn(&Pca, &dyn Operator<Scalar = T>, ForRows) -> Result<Measured<T>>;
        data.processes().settle(compiled!(Pca::solve, Solve)(self, data, wanted))
    }

    fn solve<T: Scalar>(&self, data: &dyn Operator<Scalar = T>, wanted: ForRows) -> Result<Measured<T>> {
        let descriptor = Descriptor::of(data)?;
        let (options, settings) = (&self.options, self.settings());
        let alike = (options.portable(), self.statistics.is_some(), wanted);
        settings.check_alike(&descriptor, format_args!("{alike:?}"))?;
        self.check::<T>(&descriptor)?;
        let passes = settings.begin(&descriptor)?;
        let with_outliers = wanted == ForRows::Outliers || options.confidence.is_some();
        let with_scores = wanted != ForRows::Nothing || with_outliers;
        let solve = |data: &dyn Operator<Scalar = T>, descriptor: Descriptor<'_>| {
            let of_rank = |pca: &Pca| match options.missing {
                _ if pca.can_go_unmeasured(&descriptor)? => {
                    pca.solve_unmeasured(data, descriptor, &passes, with_scores)
                }
                Missing::Error => pca.solve_complete(data, descriptor, &passes, None, with_scores),
                _ => pca.solve_with_gaps(data, descriptor, &passes, with_scores),
            };
            let (mut model, scores, convergence) = self.solve_to_size(descriptor.short_side(), &of_rank)?;
            let statistics = match with_outliers {
                true => self.measure_rows(&mut model, &scores, data, &descriptor)?,
                false => Array2::zeros((0, 2)),
            };
            Ok(((model, scores, convergence), statistics))
        };
        if options.normalization().is_none() {
            return solve(data, descriptor);
        }
        passes.enter("row-totals");
        let normalized = Normalized::new(data, options.normalization())?;
        passes.count_one()?;
        solve(&normalized, Descriptor::of(&normalized)?)
    }

    pub(super) fn check<T: Scalar>(&self, descriptor: &Descriptor<'_>) -> Result<()> {
        let options = &self.options;
        options.check()?;
        if options.sketch.is_some() {
            return Err(Error::Parameter("Pca::sketch is for a fit in one pass: use IncrementalPca".into()));
        }
        options
            .column_weights
            .iter()
            .try_for_each(|weights| check_column_weights(weights, descriptor.columns.dimension))?;
        check_rank(descriptor.shape(), Some(options.least_rank()))?;
        options.choose.iter().try_for_each(|_| options.check_rank_can_grow("Pca::choose"))?;
        options.check_rotation::<T>()
    }

    /// The outlier statistics of the rows that were fitted. The model gets its limits from them, if it is to have any.
    fn measure_rows<T: Scalar>(
        &self,
        model: &mut PcaModel<T>,
        scores: &Array2<T>,
        data: &dyn Operator<Scalar = T>,
        descriptor: &Descriptor<'_>,
    ) -> Result<Array2<f64>> {
        let are_plain = !self.options.whiten && !matches!(self.options.missing, Missing::DropRows | Missing::Iterate);
        let projected = if are_plain { None } else { Some(model.project(data)?) };
        let (scores, kept) = projected.as_ref().map_or((scores, &[][..]), |(scores, kept)| (scores, kept));
        let distances = model.distances_of_fitted_rows(data, scores)?;
        if let Some(confidence) = self.options.confidence {
            let rows = (scores.view(), distances.as_slice().expect("a new vector is contiguous"));
            let weights = self.weights_of_kept(kept, descriptor)?;
            model.description.limits =
                Some(model.limits_of_rows(rows, weights.as_deref(), confidence, data.processes())?);
        }
        Ok(select_rows(model.statistics_of(scores, &distances), kept))
    }

    /// As counts of rows, and zero for those that are not `kept`. All are if that is empty.
    fn weights_of_kept(&self, kept: &[bool], descriptor: &Descriptor<'_>) -> Result<Option<Vec<f64>>> {
        let flags = kept.iter().map(|&is_kept| f64::from(is_kept));
        let Some(mut weights) = self.row_weights() else { return Ok((!kept.is_empty()).then(|| flags.collect())) };
        Arc::make_mut(&mut weights.values).iter_mut().zip(flags).for_each(|(weight, flag)| *weight *= flag);
        Ok(Some(weights.counts(descriptor)?.0.into_owned()))
    }
}
