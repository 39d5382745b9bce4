//! Fitting a matrix that lacks cells.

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
use crate::model::options::Scaling;

impl Pca {
    pub(in crate::model) fn solve_with_gaps<T: Scalar>(
        &self,
        data: &dyn Operator<Scalar = T>,
        descriptor: Descriptor<'_>,
        passes: &Passes,
        with_scores: bool,
    ) -> Result<Fitted<T>> {
        if self.statistics.is_some() {
            return Err(Error::Parameter("Pca::statistics cannot be given along with Pca::missing".into()));
        }
        passes.enter("statistics");
        let mut survey = self.survey(data, &descriptor, passes)?;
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
            kept = whole_rows(data, &Vec::from_iter(columns.map(counts)))?;
            passes.count_one()?;
            warnings.extend(plain.leave_out_rows(&kept, &descriptor)?);
            survey = plain.survey(data, &descriptor, passes)?;
        }
        let (mut model, scores, convergence) = match self.options.missing {
            Missing::Iterate => imputation::fit(&plain, data, descriptor, &survey, passes, with_scores)?,
            Missing::Mean if !self.options.center => {
                plain.solve_filled_without_centring(data, &survey, passes, with_scores)?
            }
            _ => plain.solve_complete(data, descriptor, passes, Some(&survey.filled), with_scores)?,
        };
        model.description.empty_columns = empty_columns;
        model.description.report.missing_cells = missing_cells;
        model.description.report.warnings.extend(warnings);
        Ok((model, if with_scores { select_rows(scores, &kept) } else { scores }, convergence))
    }

    fn survey<T: Scalar>(
        &self,
        data: &dyn Operator<Scalar = T>,
        descriptor: &Descriptor<'_>,
        passes: &Passes,
    ) -> Result<Survey> {
        let row_weights = self.row_weights();
        let counts = row_weights.as_ref().map(|weights| weights.counts(descriptor)).transpose()?;
        let weights = counts.as_ref().map(|(counts, _)| &**counts);
        let mut survey = Survey::of(data, weights)?;
        passes.count_one()?;
        let is_as_plink =
            self.options.scaling() == Scaling::Binomial && self.options.missing == Missing::Mean && self.options.center;
        if is_as_plink && survey.centre_on_founders(data, weights)? {
            passes.count_one()?;
        }
        Ok(survey)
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
