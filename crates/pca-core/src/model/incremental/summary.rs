//! All that is kept of the rows. Adding to a summary makes a new one, so a failure loses nothing.

use ndarray::{Array1, Array2, ArrayViewMut2, s};
use pca_ops::internal::split;
use pca_ops::{Result, Scalar};

use super::moments::RunningMoments;
use super::options::{Form, Options};
use super::pending::{Pending, Tally};
use super::scatter::{Scatter, stack};

#[derive(Clone, Debug, PartialEq)]
pub struct Summary<D> {
    pub form: Form,
    pub tally: Tally,
    pub moments: RunningMoments<D>,
    /// The weight of the rows that lack each column, which were taken as zero there.
    pub gaps: Array1<f64>,
    pub scatter: Scatter<D>,
    /// A bound on the norm of what the scatter matrix lacks.
    pub discarded: f64,
    /// The most roundings that an entry has gone through since its first product.
    pub roundings: f64,
}

impl<D: Scalar> Summary<D> {
    pub fn of_no_rows(form: Form, columns: usize) -> Self {
        Self {
            form,
            tally: Tally::default(),
            moments: RunningMoments::of_no_rows(columns),
            gaps: Array1::zeros(columns),
            scatter: Scatter::Rows(Array2::zeros((0, columns))),
            discarded: 0.0,
            roundings: 0.0,
        }
    }

    pub fn columns(&self) -> usize {
        self.gaps.len()
    }

    pub fn with_pending(&self, pending: &Pending<D>, options: &Options) -> Result<Self> {
        let earlier = self.scatter.rows();
        let mut rows = stack(&[earlier], pending.weights.len() + 1)?;
        let centred = rows.slice_mut(s![earlier.nrows()..earlier.nrows() + pending.weights.len(), ..]);
        let (moments, between) = self.moments.merge(&RunningMoments::of(pending.rows(), &pending.weights, centred));
        rows.slice_mut(s![-1, ..]).assign(&between);
        if self.form == Form::Sketch {
            weigh_columns(rows.slice_mut(s![earlier.nrows().., ..]), options);
        }
        let mut gaps = self.gaps.clone();
        pending.gaps.iter().for_each(|&(column, weight)| gaps[column] += weight);
        let sums = Self { tally: self.tally.merge(pending.tally), moments, gaps, ..self.without_vectors() };
        sums.with_scatter(rows, &[self], options)
    }

    /// Of these rows and then those of `later`. It is a sketch if either is.
    pub fn merge(&self, later: &Self, options: &Options) -> Result<Self> {
        let form = if self.form == later.form { self.form } else { Form::Sketch };
        let (moments, between) = self.moments.merge(&later.moments);
        let between = between.insert_axis(ndarray::Axis(0));
        let mut rows = match form {
            Form::Exact => stack(&[self.scatter.rows(), later.scatter.rows(), between.view()], 0)?,
            Form::Sketch => {
                stack(&[self.as_sketch(options)?.view(), later.as_sketch(options)?.view(), between.view()], 0)?
            }
        };
        if form == Form::Sketch {
            weigh_columns(rows.slice_mut(s![-1.., ..]), options);
        }
        let factoring = if self.form == later.form { 0.0 } else { 2.0 * self.columns() as f64 };
        let sums = Self {
            form,
            tally: self.tally.merge(later.tally),
            moments,
            gaps: &self.gaps + &later.gaps,
            discarded: self.discarded + later.discarded,
            roundings: self.roundings.max(later.roundings) + factoring,
            ..self.without_vectors()
        };
        sums.with_scatter(rows, &[self, later], options)
    }

    fn without_vectors(&self) -> Self {
        Self { discarded: self.discarded, roundings: self.roundings, ..Self::of_no_rows(self.form, 0) }
    }

    /// Rows for the scatter matrix of the weighted columns.
    fn as_sketch(&self, options: &Options) -> Result<Array2<D>> {
        let mut rows = self.scatter.factor()?.into_owned();
        if self.form == Form::Exact {
            weigh_columns(rows.view_mut(), options);
        }
        Ok(rows)
    }

    /// With the scatter matrix of `rows`, and in the exact form the Gram matrices of the `parts` too.
    fn with_scatter(mut self, rows: Array2<D>, parts: &[&Self], options: &Options) -> Result<Self> {
        match self.form {
            Form::Exact => {
                let grams: Vec<_> = parts.iter().filter_map(|part| part.scatter.gram()).collect();
                self.roundings += 2.0;
                self.scatter = Scatter::exact(rows, &grams)?;
            }
            Form::Sketch => {
                self.roundings += rows.nrows() as f64;
                let (scatter, discarded) = Scatter::sketch(rows, options.sketch_rows())?;
                self.scatter = scatter;
                self.discarded += discarded;
            }
        }
        Ok(self)
    }
}

fn weigh_columns<D: Scalar>(rows: ArrayViewMut2<'_, D>, options: &Options) {
    if let Some(weights) = &options.column_weights {
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        split::map(rows, |_, column, value| value.times(roots[column]));
    }
}
