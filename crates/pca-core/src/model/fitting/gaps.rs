//! Fitting a matrix that lacks cells.

use std::ops::Range;
use std::sync::Arc;

use pca_ops::internal::Survey;
use pca_ops::{Error, Operator, Result, Scalar};

use super::builder::Pca;
use super::complete::Fitted;
use super::imputation;
use crate::accuracy::Warning;
use crate::matrix::{Descriptor, Passes};
use crate::model::description::runs;
use crate::model::missing::{Missing, select_rows, whole_rows};
use crate::model::options::{Options, Scaling};

/// The two passes that tell what rows have and lack.
pub(super) trait Surveyor {
    fn survey(&self, weights: Option<&[f64]>) -> Result<Survey>;

    /// Whether each row has all its cells in the columns that `count`.
    fn whole_rows(&self, count: &[bool]) -> Result<Vec<bool>>;
}

/// Rows whose entries this process reads itself.
struct AtHand<'a, T> {
    data: &'a dyn Operator<Scalar = T>,
    options: &'a Options,
    passes: &'a Passes,
}

impl<T: Scalar> Surveyor for AtHand<'_, T> {
    fn survey(&self, weights: Option<&[f64]>) -> Result<Survey> {
        let Self { data, options, passes } = *self;
        let mut survey = Survey::of(data, weights)?;
        let is_as_plink = options.scaling() == Scaling::Binomial && options.missing == Missing::Mean && options.center;
        if is_as_plink && survey.centre_on_founders(data, weights)? {
            passes.count_one()?;
        }
        Ok(survey)
    }

    fn whole_rows(&self, count: &[bool]) -> Result<Vec<bool>> {
        whole_rows(self.data, count)
    }
}

/// A fit in which the rows and the columns that are dropped have no weight.
pub(super) struct WithoutGaps {
    pub pca: Pca,
    pub survey: Survey,
    /// Empty if all rows are.
    kept: Vec<bool>,
    empty_columns: Vec<Range<usize>>,
    missing_cells: usize,
    warnings: Vec<Warning>,
}

impl WithoutGaps {
    /// The result of that fit, with what was missing.
    pub fn described<T: Scalar>(self, (mut model, scores, convergence): Fitted<T>, with_scores: bool) -> Fitted<T> {
        model.description.empty_columns = self.empty_columns;
        model.description.report.missing_cells = self.missing_cells;
        model.description.report.warnings.extend(self.warnings);
        (model, if with_scores { select_rows(scores, &self.kept) } else { scores }, convergence)
    }
}

impl Pca {
    pub(in crate::model) fn solve_with_gaps<T: Scalar>(
        &self,
        data: &dyn Operator<Scalar = T>,
        descriptor: Descriptor<'_>,
        passes: &Passes,
        with_scores: bool,
    ) -> Result<Fitted<T>> {
        let plain = self.without_gaps(&AtHand { data, options: &self.options, passes }, &descriptor, passes)?;
        let WithoutGaps { pca, survey, .. } = &plain;
        let fitted = match self.options.missing {
            Missing::Iterate => imputation::fit(pca, data, descriptor, survey, passes, with_scores)?,
            Missing::Mean if !self.options.center => {
                pca.solve_filled_without_centring(data, survey, passes, with_scores)?
            }
            _ => pca.solve_complete(data, descriptor, passes, Some(&survey.filled), with_scores)?,
        };
        Ok(plain.described(fitted, with_scores))
    }

    pub(super) fn without_gaps(
        &self,
        data: &dyn Surveyor,
        descriptor: &Descriptor<'_>,
        passes: &Passes,
    ) -> Result<WithoutGaps> {
        if self.statistics.is_some() {
            return Err(Error::Parameter("Pca::statistics cannot be given along with Pca::missing".into()));
        }
        passes.enter("statistics");
        let mut survey = self.survey(data, descriptor, passes)?;
        let missing_cells = survey.missing.iter().sum();
        let mut plain = self.clone();
        let mut warnings = Vec::new();
        let columns = 0..descriptor.columns.dimension;
        let empty: Vec<usize> = survey.empty.iter().copied().filter(|&column| survey.missing[column] > 0).collect();
        let empty_columns = runs(empty.iter().copied());
        let left_out: Vec<usize> = match self.options.missing {
            Missing::DropColumns => columns.clone().filter(|&column| survey.missing[column] > 0).collect(),
            _ => empty,
        };
        if let Some(&column) = left_out.first() {
            plain.leave_out_columns(&left_out, columns.len())?;
            warnings.push(Warning::DroppedColumns { column, count: left_out.len() });
        }
        let mut kept = Vec::new();
        if self.options.missing == Missing::DropRows && missing_cells > 0 {
            let counts =
                |column: usize| plain.options.column_weights.as_ref().is_none_or(|weights| weights[column] > 0.0);
            kept = data.whole_rows(&Vec::from_iter(columns.map(counts)))?;
            passes.count_one()?;
            warnings.extend(plain.leave_out_rows(&kept, descriptor)?);
            survey = plain.survey(data, descriptor, passes)?;
        }
        Ok(WithoutGaps { pca: plain, survey, kept, empty_columns, missing_cells, warnings })
    }

    fn survey(&self, data: &dyn Surveyor, descriptor: &Descriptor<'_>, passes: &Passes) -> Result<Survey> {
        let row_weights = self.row_weights();
        let counts = row_weights.as_ref().map(|weights| weights.counts(descriptor)).transpose()?;
        let survey = data.survey(counts.as_ref().map(|(counts, _)| &**counts))?;
        passes.count_one().map(|()| survey)
    }

    fn leave_out_columns(&mut self, left_out: &[usize], columns: usize) -> Result<()> {
        let weights = self.options.column_weights.get_or_insert_with(|| vec![1.0; columns]);
        left_out.iter().for_each(|&column| weights[column] = 0.0);
        if weights.iter().any(|&weight| weight > 0.0) {
            return Ok(());
        }
        let advice =
            if self.options.missing == Missing::DropColumns { ": use Missing::Mean or Missing::Iterate" } else { "" };
        Err(Error::Data(format!("no column is left, as each lacks values{advice}")))
    }

    fn leave_out_rows(&mut self, kept: &[bool], descriptor: &Descriptor<'_>) -> Result<Option<Warning>> {
        let ours = (0..kept.len()).filter(|&row| !kept[row]);
        let count: usize = descriptor.processes().gather(ours.clone().count())?.into_iter().sum();
        let first =
            descriptor.processes().gather(ours.clone().next().map_or(usize::MAX, |row| descriptor.rows.first + row))?;
        if descriptor.rows.dimension - count < 1 + usize::from(self.options.center) {
            return Err(Error::Data(format!(
                "too few rows are left, as {count} of {} lack values: use Missing::Mean or Missing::Iterate",
                descriptor.rows.dimension
            )));
        }
        let Some(row) = first.into_iter().min().filter(|_| count > 0) else { return Ok(None) };
        let weights = Arc::make_mut(self.weights.get_or_insert_with(|| vec![1.0; kept.len()].into()));
        ours.for_each(|row| weights[row] = 0.0);
        Ok(Some(Warning::DroppedRows { row, count }))
    }
}
