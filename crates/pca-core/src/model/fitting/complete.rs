//! Fitting a matrix that lacks no cell, or whose missing cells are their columns' means.

use std::borrow::Cow;

use ndarray::{Array1, Array2};
use pca_ops::internal::{Completed, Masked, Prediction, Rounding, Survey};
use pca_ops::{ColumnStatistics, Error, Operator, Result, Scalar};

use super::builder::Pca;
use super::columns::{Entries, Standardization};
use super::weights::degrees_of_freedom;
use crate::accuracy::Warning;
use crate::matrix::{Descriptor, Passes};
use crate::model::description::Description;
use crate::model::fitted::PcaModel;
use crate::model::missing::Missing;
use crate::model::options::{Options, Scaling};
use crate::solvers::{Convergence, Driver, Facts, Problem, RowSide, Solution, Treatment, solve};

/// A model, its scores, and whether they converged.
pub type Fitted<T> = (PcaModel<T>, Array2<T>, Convergence);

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
        let rows = counts.as_ref().and_then(|(_, effective)| *effective).unwrap_or(statistics.rows());
        let (degrees_of_freedom, few_rows) = degrees_of_freedom(rows, row_weights.as_ref(), self.options.center)?;
        let center = self.options.center;
        let scaling = self.options.scaling();
        let whiten = self.options.whiten;
        let filling = if filled.is_some() { Rounding::to::<T>() } else { Rounding::EXACT };
        let standardization = Standardization {
            center,
            scaling,
            rows,
            degrees_of_freedom,
            entries: Entries { filling, ..Entries::of(&descriptor) },
        };
        let columns = standardization.of::<T>(statistics.moments(), column_weights, descriptor.processes())?;
        let norm = columns.size.norm;

        let mut preparation = columns.preparation;
        if let Some(weights) = weights {
            preparation = preparation.weigh(weights);
        }
        if filled.is_some() {
            preparation = preparation.fill_gaps(descriptor.columns.dimension);
        }
        let room = facts.budget.room_for_a_copy();
        let masked = column_weights.map(|weights| Masked::new(data, weights, room)).transpose()?.flatten();
        if column_weights.is_some() {
            let copies = descriptor.processes().gather(masked.as_ref().map_or(0, Masked::bytes))?;
            facts.budget = facts.budget.beside(copies.into_iter().max().unwrap_or(0));
        }
        let data = masked.as_ref().map_or(data, |masked| masked);
        let mut problem = Problem::new(facts, data, preparation, columns.size)?;
        // A caller's statistics may be rough, and what is left of their norm then proves nothing.
        problem.goal.norm.take_if(|_| self.statistics.is_some());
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
        let scores = match triplets.u.filter(|_| !scores_apart) {
            _ if !with_scores => Array2::zeros((0, 0)),
            Some(u) => model.scores_from(u)?,
            None => {
                passes.enter("scores");
                let scores = model.scores_of_fitted_rows(data, weights.is_some() || self.statistics.is_some())?;
                passes.count_products(model.rank())?;
                let report = &mut model.description.report;
                (report.passes, report.stages, report.vectors) = (passes.taken(), passes.stages(), passes.vectors());
                scores
            }
        };
        if with_scores && !center && descriptor.processes().count() == 1 {
            model.description.about_means = model.about_means(&scores, weights, &statistics);
        }
        let convergence = convergence.after(model.report().passes());
        Ok((model, scores, convergence))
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
    fn given_statistics(&self, columns: usize) -> Result<Option<&ColumnStatistics>> {
        match self.statistics.as_ref().map(|statistics| statistics.moments().len()) {
            Some(found) if found != columns => {
                Err(Error::Shape(format!("there are statistics of {found} columns for {columns}")))
            }
            _ => Ok(self.statistics.as_ref()),
        }
    }
}
