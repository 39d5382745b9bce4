//! Fitting a model to all rows at once.

use ndarray::Array2;
use pca_ops::internal::Normalized;
use pca_ops::{Error, Operator, Result, Scalar};

use super::builder::Pca;
use super::complete::Fitted;
use super::weights::check_column_weights;
use crate::dense::check_rank;
use crate::matrix::Descriptor;
use crate::model::fitted::PcaModel;
use crate::model::missing::Missing;
use crate::solvers::compiled::compiled;

impl Pca {
    /// Fits a model to data of rows × columns. Each component's residual, for the standardized
    /// matrix, meets the [`tolerance`](Self::tolerance).
    ///
    /// # Errors
    /// Those of [`TruncatedSvd::fit`](crate::TruncatedSvd::fit); [`Error::Parameter`] for a bad weight
    /// or fraction; [`Error::Data`] for centring a single row. [`Error::NotConverged`] carries a [`PcaModel`].
    pub fn fit<T: Scalar>(&self, data: &(impl Operator<Scalar = T> + ?Sized)) -> Result<PcaModel<T>> {
        let (model, _, convergence) = self.solve_together(&data, false)?;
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
        let (model, scores, convergence) = self.solve_together(&data, true)?;
        convergence.into_result((model, scores))
    }

    fn solve_together<T: Scalar>(&self, data: &dyn Operator<Scalar = T>, with_scores: bool) -> Result<Fitted<T>> {
        type Solve<T> = fn(&Pca, &dyn Operator<Scalar = T>, bool) -> Result<Fitted<T>>;
        data.processes().settle(compiled!(Pca::solve, Solve)(self, data, with_scores))
    }

    fn solve<T: Scalar>(&self, data: &dyn Operator<Scalar = T>, with_scores: bool) -> Result<Fitted<T>> {
        let descriptor = Descriptor::of(data)?;
        let (options, settings) = (&self.options, self.settings());
        let alike = (options.portable(), self.statistics.is_some(), with_scores);
        settings.check_alike(&descriptor, format_args!("{alike:?}"))?;
        options.check()?;
        if options.sketch.is_some() {
            return Err(Error::Parameter("Pca::sketch is for a fit in one pass: use IncrementalPca".into()));
        }
        options
            .column_weights
            .iter()
            .try_for_each(|weights| check_column_weights(weights, descriptor.columns.dimension))?;
        check_rank(descriptor.shape(), Some(options.least_rank()))?;
        let passes = settings.begin(&descriptor)?;
        let solve = |data: &dyn Operator<Scalar = T>, descriptor: Descriptor<'_>| {
            let of_rank = |pca: &Pca| match options.missing {
                _ if pca.can_go_unmeasured(&descriptor)? => {
                    pca.solve_unmeasured(data, descriptor, &passes, with_scores)
                }
                Missing::Error => pca.solve_complete(data, descriptor, &passes, None, with_scores),
                _ => pca.solve_with_gaps(data, descriptor, &passes, with_scores),
            };
            if options.cutoff.is_some() {
                self.solve_to_the_cutoff(descriptor.short_side(), &of_rank)
            } else {
                of_rank(self)
            }
        };
        let (model, scores, convergence) = if options.normalization().is_none() {
            solve(data, descriptor)?
        } else {
            passes.enter("row-totals");
            let normalized = Normalized::new(data, options.normalization())?;
            passes.count_one()?;
            solve(&normalized, Descriptor::of(&normalized)?)?
        };
        Ok((PcaModel { options: options.portable(), ..model }, scores, convergence))
    }
}
