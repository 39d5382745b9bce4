//! What a worker does with a chunk of rows in one pass of a [fit on workers](super::workers).
//!
//! A task depends only on its chunk and its arguments. So one that is lost can be run again, anywhere.

use ndarray::{Array2, ArrayView2, Axis, concatenate, s};
use pca_ops::internal::{Normalization, Normalized, Preparation, Prepared, Rounding, Survey, layout_of, memory};
use pca_ops::{ColumnStatistics, Error, Layout, Operator, Result};
use serde::{Deserialize, Serialize};

use crate::model::missing::{Missing, whole_rows};
use crate::model::options::Options;

/// A block with a line for each column, and one with a line for each row. Either may be empty.
pub type Blocks = [Array2<f64>; 2];

/// What is given to each step, and what it returns.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Step {
    /// From any weights of the rows: the table of a [`Survey`], and under it a line on how the entries are stored.
    Survey,
    /// From a 1 for each column that counts: a 1 for each row that has all of those.
    WholeRows,
    /// From the mean and `X`: `A X`.
    Forward,
    /// From the mean, and `Y`: `Aᴴ Y`.
    Backward,
    /// From the mean and `X`: `Aᴴ A X`, and `A X` if it is kept.
    Normal { keeps_the_product: bool },
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Task {
    step: Step,
    normalize_rows: Option<f64>,
    log1p: bool,
    centres: bool,
    fills_gaps: bool,
}

/// How a chunk's entries are stored, once they are normalized.
#[derive(Clone, Copy)]
pub struct Stored {
    pub precision: f64,
    pub rounding: Rounding,
    pub is_sparse: bool,
}

impl Stored {
    /// Parts a surveyed chunk's table from this.
    pub fn under(table: ArrayView2<'_, f64>) -> (ArrayView2<'_, f64>, Self) {
        let (table, line) = table.split_at(Axis(0), table.nrows() - 1);
        let rounding = Rounding { relative: line[[0, 1]], exact_up_to: line[[0, 2]] };
        (table, Self { precision: line[[0, 0]], rounding, is_sparse: line[[0, 3]] > 0.0 })
    }

    fn put_under(self, table: &Array2<f64>) -> Array2<f64> {
        let figures = [self.precision, self.rounding.relative, self.rounding.exact_up_to, f64::from(self.is_sparse)];
        let line = Array2::from_shape_fn((1, table.ncols()), |(_, j)| figures.get(j).copied().unwrap_or(0.0));
        concatenate![Axis(0), *table, line]
    }

    fn or(self, other: Self) -> Self {
        Self {
            precision: self.precision.max(other.precision),
            rounding: self.rounding.or(other.rounding),
            is_sparse: self.is_sparse || other.is_sparse,
        }
    }
}

fn nothing() -> Array2<f64> {
    Array2::zeros((0, 0))
}

impl Task {
    pub(super) fn new(step: Step, options: &Options) -> Self {
        let Options { normalize_rows, log1p, center, missing, .. } = *options;
        Self { step, normalize_rows, log1p, centres: center, fills_gaps: missing != Missing::Error }
    }

    /// With the block that all chunks get, and this chunk's lines of the other.
    pub fn run(&self, chunk: &dyn Operator<Scalar = f64>, given: [ArrayView2<'_, f64>; 2]) -> Result<Blocks> {
        let steps = Normalization { total: self.normalize_rows, log1p: self.log1p };
        let normalized = (!steps.is_none()).then(|| Normalized::new(chunk, steps)).transpose()?;
        let chunk = normalized.as_ref().map_or(chunk, |normalized| normalized);
        let ([of_columns, of_rows], (rows, columns)) = (given, chunk.shape());
        if self.step == Step::Survey {
            return Ok([self.survey(chunk, of_rows)?, nothing()]);
        }
        if of_columns.nrows() != columns {
            return Err(Error::Shape(format!("a chunk has {columns} columns, not {}", of_columns.nrows())));
        }
        let (first, x) = (of_columns.column(0), of_columns.slice(s![.., 1..]));
        if self.step == Step::WholeRows {
            let are_whole = whole_rows(chunk, &Vec::from_iter(first.iter().map(|&counts| counts > 0.0)))?;
            return Ok([nothing(), Array2::from_shape_fn((rows, 1), |(row, _)| f64::from(are_whole[row]))]);
        }
        let mut preparation = Preparation::default();
        if self.centres {
            preparation = preparation.center(&first.to_vec());
        }
        let a = Prepared::once(chunk, if self.fills_gaps { preparation.fill_gaps(columns) } else { preparation });
        let (mut z, mut y) = (nothing(), nothing());
        match self.step {
            Step::Backward => {
                z = memory::block(columns, of_rows.ncols())?;
                a.apply_adjoint(of_rows, z.view_mut())?;
            }
            Step::Normal { keeps_the_product } => {
                z = memory::block(columns, x.ncols())?;
                y = memory::block(rows, if keeps_the_product { x.ncols() } else { 0 })?;
                a.apply_normal(x, keeps_the_product.then(|| y.view_mut()), z.view_mut())?;
            }
            _ => {
                y = memory::block(rows, x.ncols())?;
                a.apply(x, y.view_mut())?;
            }
        }
        Ok([z, y])
    }

    /// The block for the columns of two chunks together.
    pub fn merge(&self, left: ArrayView2<'_, f64>, right: ArrayView2<'_, f64>) -> Array2<f64> {
        if self.step != Step::Survey {
            return &left + &right;
        }
        let ((left, of_left), (right, of_right)) = (Stored::under(left), Stored::under(right));
        of_left.or(of_right).put_under(&Survey::merged_table(left, right))
    }

    fn survey(&self, chunk: &dyn Operator<Scalar = f64>, weights: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        let weights = (!weights.is_empty()).then(|| weights.column(0).to_vec());
        let table = Survey::table(chunk, weights.as_deref())?;
        if !self.fills_gaps && Survey::of_table(table.view())?.missing.iter().any(|&cells| cells > 0) {
            // It fails, and names the first of them.
            ColumnStatistics::measure(chunk, None)?;
        }
        let Layout { precision, rounding, dense, .. } = layout_of(chunk);
        Ok(Stored { precision, rounding, is_sparse: !dense }.put_under(&table))
    }
}
