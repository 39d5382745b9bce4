//! Fitting a matrix that lacks no cell, or whose missing cells are their columns' means.

use std::borrow::Cow;

use ndarray::{Array1, Array2, s};
use pca_ops::internal::{Completed, Masked, Prediction, Rounding, Survey};
use pca_ops::{ColumnStatistics, Error, Operator, Result, Scalar};

use super::builder::Pca;
use super::columns::{Columns, Entries, Standardization};
use super::weights::{Counts, degrees_of_freedom};
use crate::accuracy::Warning;
use crate::matrix::{Descriptor, Passes};
use crate::model::description::Description;
use crate::model::fitted::PcaModel;
use crate::model::missing::Missing;
use crate::model::options::{Options, Scaling};
use crate::solvers::{Budget, Convergence, Driver, Facts, Problem, RowSide, Solution, Treatment, solve};

/// A model, its scores, and whether they converged.
pub type Fitted<T> = (PcaModel<T>, Array2<T>, Convergence);

/// With the first `rank` components alone.
pub fn cut_to<T: Scalar>(rank: usize, (model, scores, convergence): Fitted<T>) -> Result<Fitted<T>> {
    let scores = scores.slice(s![.., ..rank.min(scores.ncols())]).to_owned();
    Ok((model.truncate(rank)?, scores, convergence))
}

/// The preparation of a matrix, and what its rows amount to.
pub struct Standardized<D> {
    pub columns: Columns<D>,
    pub degrees_of_freedom: f64,
    few_rows: Option<Warning>,
}

impl Pca {
    /// For a matrix without missing cells, or for one with the statistics that it has once they are `filled` by means.
    pub(in crate::model) fn solve_complete<T: Scalar>(
        &self,
        data: &dyn Operator<Scalar = T>,
        descriptor: Descriptor<'_>,
        passes: &Passes,
        filled: Option<&ColumnStatistics>,
        with_scores: bool,
    ) -> Result<Fitted<T>> {
        if let Some(rule) = self.options.choose {
            return self.solve_by_the_rule(rule, data, descriptor, passes, filled, with_scores);
        }
        let column_weights = self.options.column_weights.as_deref();
        let row_weights = self.row_weights();
        let counts = row_weights.as_ref().map(|weights| weights.counts(&descriptor)).transpose()?;
        let weights = counts.as_ref().map(|(counts, _)| &**counts);
        // A weighted row's score is not its entry of `U Σ`, and takes another pass. All processes must keep it back alike.
        let weighted = !descriptor.processes().true_on_all(weights.is_none())?;
        let scores_apart = with_scores && weighted;
        let scale = self.options.scaling() != Scaling::None;
        let treatment = Treatment {
            fills_gaps: filled.is_some(),
            centres: self.options.center,
            scales_columns: scale || column_weights.is_some(),
            weighs_rows: weighted,
        };
        let row_side = if with_scores && !scores_apart { RowSide::Scores } else { RowSide::Nothing };
        let mut settings = self.settings();
        let for_scores = usize::from(scores_apart) * self.options.rank;
        settings.steering.max_vectors = settings.steering.max_vectors.map(|most| most.saturating_sub(for_scores));
        let facts = Facts::new::<T>(descriptor, passes, &settings, self.options.request())?;
        let mut facts = Facts { row_side, ..facts.treated(treatment) };
        let mut driver = Driver::default();
        let statistics = match filled.or(self.given_statistics(descriptor.columns.dimension)?) {
            Some(statistics) => Cow::Borrowed(statistics),
            None => {
                facts.check_vectors_for_statistics()?;
                Cow::Owned(driver.measure_columns(&facts, data, weights)?)
            }
        };
        let Standardized { columns, degrees_of_freedom, few_rows } =
            self.standardized::<T>(&statistics, counts.as_ref(), &descriptor, filled.is_some())?;
        let (center, whiten, norm) = (self.options.center, self.options.whiten, columns.size.norm);
        let masked = self.masked(data, &mut facts.budget)?;
        let data = masked.as_ref().map_or(data, |masked| masked);
        let mut problem = Problem::new(facts, data, columns.preparation, columns.size)?;
        // A caller's statistics may be rough, and what is left of their norm then proves nothing.
        problem.goal.norm.take_if(|_| self.has_rough_statistics());
        let solution = passes.keeping(usize::from(scores_apart), || solve(&problem, driver));
        let Solution { triplets, mut report, null_level, lost_in_the_data, convergence } = solution?;
        let not_whitened = lost_in_the_data.filter(|_| whiten).map(|component| Warning::NotWhitened { component });
        report.warnings.extend([few_rows, columns.warning, not_whitened].into_iter().flatten());

        let description = Description::new(triplets.values, norm, degrees_of_freedom, report);
        // The data that this model is given has been normalized, and completed unless it is `filled`.
        let missing = if filled.is_some() { Missing::Mean } else { Missing::Error };
        let options = Options { missing, normalize_rows: None, log1p: false, ..self.options.portable() };
        let mut components = triplets.v.reversed_axes();
        if T::PARTS == 2 {
            components.mapv_inplace(T::conjugate);
        }
        let mut model = PcaModel {
            components,
            mass_components: None,
            mean: columns.mean.into(),
            scale: columns.scale.into(),
            column_weights: column_weights.map(|weights| Array1::from(weights.to_vec())),
            fill: None,
            description: Description { round_off: null_level, ..description },
            options,
        };
        model.description.refine_unexplained_norm(model.components.view(), &columns.norms, descriptor.short_side());
        model.description.column_norms = Some(columns.norms);
        let scores = match triplets.u.filter(|_| !scores_apart) {
            _ if !with_scores => Array2::zeros((0, 0)),
            Some(u) => model.scores_from(u)?,
            None => {
                passes.enter("scores");
                let scores = model.scores_of_fitted_rows(data, weights.is_some() || self.has_rough_statistics())?;
                passes.count_products(model.rank())?;
                model.description.report.take_the_work_of(passes);
                scores
            }
        };
        if with_scores && !center && descriptor.processes().count() == 1 {
            model.description.about_means = model.about_means(&scores, weights, &statistics);
        }
        let convergence = convergence.after(model.report().passes());
        Ok((model, scores, convergence))
    }

    pub(super) fn standardized<T: Scalar>(
        &self,
        statistics: &ColumnStatistics,
        counts: Option<&Counts<'_>>,
        descriptor: &Descriptor<'_>,
        is_filled: bool,
    ) -> Result<Standardized<T::Double>> {
        let center = self.options.center;
        let rows = counts.and_then(|(_, effective)| *effective).unwrap_or(statistics.rows());
        let (degrees_of_freedom, few_rows) = degrees_of_freedom(rows, self.row_weights().as_ref(), center)?;
        let filling = if is_filled { Rounding::to::<T>() } else { Rounding::EXACT };
        let entries = Entries::of(descriptor);
        let entries = Entries { filling, centring: self.centred.unwrap_or(entries.centring), ..entries };
        let steps = Standardization { center, scaling: self.options.scaling(), rows, degrees_of_freedom, entries };
        let column_weights = self.options.column_weights.as_deref();
        let mut columns = steps.of::<T>(statistics.moments(), column_weights, descriptor.processes())?;
        if let Some((weights, _)) = counts {
            columns.preparation = columns.preparation.weigh(weights);
        }
        if is_filled {
            columns.preparation = columns.preparation.fill_gaps(descriptor.columns.dimension);
        }
        if self.centred.is_some() {
            columns.preparation = columns.preparation.after_centring();
        }
        Ok(Standardized { columns, degrees_of_freedom, few_rows })
    }

    /// A copy without the columns that have no weight, if that pays. It is taken out of the `budget`.
    pub(super) fn masked<'a, T: Scalar>(
        &self,
        data: &'a dyn Operator<Scalar = T>,
        budget: &mut Budget,
    ) -> Result<Option<Masked<'a, T>>> {
        let Some(weights) = &self.options.column_weights else { return Ok(None) };
        let masked = Masked::new(data, weights, budget.room_for_a_copy())?;
        let copies = data.processes().gather(masked.as_ref().map_or(0, Masked::bytes))?;
        *budget = budget.beside(copies.into_iter().max().unwrap_or(0));
        Ok(masked)
    }

    /// Centring would make a filled cell zero, which the kernels can do as they read. This must fill blocks.
    pub(in crate::model) fn solve_filled_without_centring<T: Scalar>(
        &self,
        data: &dyn Operator<Scalar = T>,
        survey: &Survey,
        passes: &Passes,
        with_scores: bool,
    ) -> Result<Fitted<T>> {
        let means = Prediction::<T::Double>::constant(survey.filled.mean(), data.shape().0);
        let filled = Completed::<T, _>::new(data, &means)?;
        let rounding = Descriptor::of(data)?.rounding().or(Rounding::to::<T>());
        let mut fitted =
            self.solve_complete(&filled, Descriptor::of(&filled)?.after(rounding), passes, None, with_scores)?;
        fitted.0.fill = Some(means.offset.into());
        Ok(fitted)
    }

    /// The caller's statistics, which must be of so many `columns`.
    pub(super) fn given_statistics(&self, columns: usize) -> Result<Option<&ColumnStatistics>> {
        match self.statistics.as_ref().map(|statistics| statistics.moments().len()) {
            Some(found) if found != columns => {
                Err(Error::Shape(format!("there are statistics of {found} columns for {columns}")))
            }
            _ => Ok(self.statistics.as_ref()),
        }
    }
}
