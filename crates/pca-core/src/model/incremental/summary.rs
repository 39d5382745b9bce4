//! All that is kept of the rows. Adding to a summary makes a new one, so a failure loses nothing.

use ndarray::{Array1, Array2, ArrayViewMut2, Axis, CowArray, Ix2, s};
use pca_ops::internal::{Products, RunningMean, Scatter, memory, split};
use pca_ops::{Result, Scalar};

use super::moments::{Spreads, centre};
use super::options::Form;
use super::pending::{Pending, Tally};
use super::sketch;
use crate::dense::semidefinite_factor;
use crate::model::options::Options;

/// What merging two scatter matrices adds to an entry's roundings.
const MERGE_ROUNDINGS: f64 = 3.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Summary<D> {
    pub form: Form,
    pub tally: Tally,
    /// Of a sketch, a factor whose columns are weighted already.
    pub scatter: Scatter<D>,
    pub spreads: Spreads,
    /// The weight of the rows that lack each column, which were taken as zero there.
    pub gaps: Array1<f64>,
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
            scatter: Scatter::of_no_rows(columns),
            spreads: Spreads::of_no_rows(columns),
            gaps: Array1::zeros(columns),
            discarded: 0.0,
            roundings: 0.0,
        }
    }

    pub fn columns(&self) -> usize {
        self.gaps.len()
    }

    pub fn mean(&self) -> &RunningMean<D> {
        &self.scatter.mean
    }

    /// Some `B` with `BᴴB` for the scatter matrix.
    pub fn factor(&self) -> Result<CowArray<'_, D, Ix2>> {
        Ok(match &self.scatter.products {
            Products::Factor(rows) => rows.into(),
            Products::Upper(upper) => semidefinite_factor(upper.view())?.into(),
        })
    }

    /// The roundings that [`factor`](Self::factor) adds.
    pub fn factor_roundings(&self) -> f64 {
        match self.scatter.products {
            Products::Factor(_) => 0.0,
            Products::Upper(_) => 2.0 * self.columns() as f64,
        }
    }

    pub fn with_pending(&self, pending: &Pending<D>, options: &Options) -> Result<Self> {
        // A sketch is renewed from its own rows, the new ones and one for the step, so all are made in one array.
        let (earlier, spare) = match self.form {
            Form::Exact => (Array2::zeros((0, self.columns())).into(), 0),
            Form::Sketch => (self.factor()?, 1),
        };
        let mut rows = memory::stacked(&[earlier.view()], pending.weights.len() + spare)?;
        let mut new_rows = rows.slice_mut(s![earlier.nrows()..earlier.nrows() + pending.weights.len(), ..]);
        let (mean, spreads) = centre(pending.rows(), &pending.weights, new_rows.view_mut());
        let mut later = Self { tally: pending.tally, spreads, ..Self::of_no_rows(self.form, self.columns()) };
        later.scatter.mean = mean;
        pending.gaps.iter().for_each(|&(column, weight)| later.gaps[column] += weight);
        if self.form == Form::Sketch {
            weigh_columns(new_rows, options);
            return self.merge_as_sketch(&later, rows, options);
        }
        later.scatter.products = Products::Factor(rows);
        self.merge(&later, options)
    }

    /// Of these rows and then those of `later`. It is a sketch if either is.
    pub fn merge(&self, later: &Self, options: &Options) -> Result<Self> {
        if (self.form, later.form) == (Form::Exact, Form::Exact) {
            let (scatter, step) = self.scatter.copied()?.merge(&later.scatter)?;
            return Ok(self.merged(later, Form::Exact, scatter, &step, MERGE_ROUNDINGS));
        }
        let rows = memory::stacked(&[self.as_sketch(options)?.view(), later.as_sketch(options)?.view()], 1)?;
        self.merge_as_sketch(later, rows, options)
    }

    /// From the `rows` of both sketches, and a spare one after them.
    fn merge_as_sketch(&self, later: &Self, mut rows: Array2<D>, options: &Options) -> Result<Self> {
        let (mean, step) = self.mean().merge(later.mean());
        let mut spare = rows.slice_mut(s![-1.., ..]);
        spare.assign(&step.view().insert_axis(Axis(0)));
        weigh_columns(spare, options);
        let roundings = rows.nrows() as f64 + self.factor_roundings().max(later.factor_roundings());
        let (rows, discarded) =
            sketch::truncated(rows, options, weighted_norm(&self.spreads.merge(&later.spreads, step.view()), options))?;
        let mut merged =
            self.merged(later, Form::Sketch, Scatter { mean, products: Products::Factor(rows) }, &step, roundings);
        merged.discarded += discarded;
        Ok(merged)
    }

    /// With the merged `scatter` matrix, which took so many more `roundings`.
    fn merged(&self, later: &Self, form: Form, scatter: Scatter<D>, step: &Array1<D>, roundings: f64) -> Self {
        Self {
            form,
            tally: self.tally.merge(later.tally),
            scatter,
            spreads: self.spreads.merge(&later.spreads, step.view()),
            gaps: &self.gaps + &later.gaps,
            discarded: self.discarded + later.discarded,
            roundings: self.roundings.max(later.roundings) + roundings,
        }
    }

    /// Rows for the scatter matrix of the weighted columns.
    fn as_sketch(&self, options: &Options) -> Result<CowArray<'_, D, Ix2>> {
        let mut rows = self.factor()?;
        if self.form == Form::Exact {
            weigh_columns(rows.view_mut(), options);
        }
        Ok(rows)
    }
}

fn weigh_columns<D: Scalar>(rows: ArrayViewMut2<'_, D>, options: &Options) {
    if let Some(weights) = &options.column_weights {
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        split::map(rows, |_, column, value| value.times(roots[column]));
    }
}

/// Of the centred rows.
fn weighted_norm(spreads: &Spreads, options: &Options) -> f64 {
    let weight = |column: usize| options.column_weights.as_ref().map_or(1.0, |weights| weights[column]);
    spreads.squares.iter().enumerate().map(|(column, squares)| squares * weight(column)).sum::<f64>().sqrt()
}
