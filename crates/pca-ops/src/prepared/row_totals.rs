//! The pass that row normalization needs: each row's factor, and a check that the logarithm exists.

use ndarray::{ArrayViewMut2, Axis};

use crate::base::{Error, Result, Scalar, memory, split};
use crate::blocks::Entries;
use crate::blocks::dense::{Dense, Shifted};
use crate::blocks::sparse::{Lines, Sparse};

/// What is done to raw counts, in this order, before all else.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Normalization {
    /// What each row is scaled to add up to.
    pub total: Option<f64>,
    /// Whether each entry `x` then becomes `ln(1 + x)`.
    pub log1p: bool,
}

/// The sparse rows in a thread's piece.
const SPARSE_PIECE: usize = 256;

/// Of the entries of a row that are not missing. Both extremes count zero among them.
#[derive(Clone, Copy, Default)]
struct Summary {
    sum: f64,
    least: f64,
    greatest: f64,
}

impl Summary {
    #[inline(always)]
    fn add(&mut self, value: f64) {
        self.sum += if value.is_nan() { 0.0 } else { value };
        self.least = if value < self.least { value } else { self.least };
        self.greatest = if value > self.greatest { value } else { self.greatest };
    }
}

impl Normalization {
    /// Whether it changes nothing.
    pub fn is_none(self) -> bool {
        self == Self::default()
    }

    /// Checks the total.
    pub fn check(self) -> Result<()> {
        match self.total {
            Some(total) if !(total > 0.0 && total.is_finite()) => {
                Err(Error::Parameter(format!("Pca::normalize_rows needs a positive, finite total, not {total}")))
            }
            _ => Ok(()),
        }
    }

    /// Writes a column of factors for a block without repeated entries, which follows so many rows `above`.
    pub(super) fn write_factors<T: Scalar>(
        self,
        block: Entries<'_>,
        above: usize,
        mut out: ArrayViewMut2<'_, f64>,
    ) -> Result<()> {
        let finish = |row: usize, summary: Summary| self.factor::<T>(block, (above, row), summary);
        match block {
            Entries::Dense(a) => of_dense(a, out, &finish),
            Entries::Sparse(a) => match a.lines() {
                (rows, true) => of_sparse_rows(rows, out, &finish),
                (columns, false) => {
                    let mut summaries = vec![Summary::default(); out.nrows()];
                    for column in 0..columns.count {
                        columns.for_each(column, |row, value| summaries[row].add(value));
                    }
                    let mut rows = out.iter_mut().zip(summaries).enumerate();
                    rows.try_for_each(|(row, (out, summary))| finish(row, summary).map(|factor| *out = factor))
                }
            },
        }
    }

    fn factor<T: Scalar>(self, block: Entries<'_>, (above, row): (usize, usize), summary: Summary) -> Result<f64> {
        let Summary { sum, least, greatest } = summary;
        let number = above + row + 1;
        if least.is_infinite() || greatest.is_infinite() {
            return Err(Error::NotFinite { row: above + row, column: column_of(block, row, f64::is_infinite)? });
        }
        let is_empty = least == 0.0 && greatest == 0.0;
        let factor = self.total.filter(|_| !is_empty).map_or(1.0, |total| total / sum);
        let in_range = |value: f64| T::real(value).finite();
        if !(T::real(factor).widen().re > 0.0 && [1.0, least, greatest].into_iter().all(|x| in_range(factor * x))) {
            let cause = "which cannot be scaled to the total of Pca::normalize_rows";
            return Err(Error::Data(match self.total {
                Some(_) => format!("row {number} adds up to {sum:e}, {cause}"),
                None => format!("row {number} holds a value that overflows {:?}", T::TYPE),
            }));
        }
        if self.log1p && (T::real(least) * T::real(factor)).widen().re <= -1.0 {
            let column = column_of(block, row, |value| value == least)? + 1;
            return Err(Error::Data(format!(
                "row {number}, column {column} comes to {}, and Pca::log1p needs values above −1: are these raw counts?",
                least * factor
            )));
        }
        Ok(factor)
    }
}

/// Turns a row's number and its summary into its factor.
type Finish<'a> = &'a (dyn Fn(usize, Summary) -> Result<f64> + Sync);

fn dense_row(a: Dense<'_>, row: usize) -> Result<Vec<f64>> {
    let mut values = memory::row_major::<f64>(1, a.ncols())?;
    Shifted::new(a.part(Axis(0), row..row + 1), None).write(values.view_mut());
    Ok(values.into_iter().collect())
}

fn of_dense(a: Dense<'_>, out: ArrayViewMut2<'_, f64>, finish: Finish<'_>) -> Result<()> {
    /// The columns that are widened at a time.
    const STRIP: usize = 512;
    let leaf = |top: usize, mut out: ArrayViewMut2<'_, f64>| {
        let rows = a.part(Axis(0), top..top + out.nrows());
        let mut summaries = vec![Summary::default(); out.nrows()];
        let mut panel = memory::row_major::<f64>(out.nrows(), STRIP.min(a.ncols()))?;
        for columns in split::ranges(a.ncols(), STRIP) {
            let mut panel = panel.slice_axis_mut(Axis(1), (0..columns.len()).into());
            Shifted::new(rows.part(Axis(1), columns), None).write(panel.view_mut());
            for (summary, row) in summaries.iter_mut().zip(panel.rows()) {
                row.for_each(|&value| summary.add(value));
            }
        }
        let mut rows = (top..).zip(&mut out).zip(summaries);
        rows.try_for_each(|((row, out), summary)| finish(row, summary).map(|factor| *out = factor))
    };
    split::over_rows(out, split::piece_rows(a.ncols()), &leaf, &Result::and)
}

fn of_sparse_rows(rows: Lines<'_>, out: ArrayViewMut2<'_, f64>, finish: Finish<'_>) -> Result<()> {
    let leaf = |top: usize, mut out: ArrayViewMut2<'_, f64>| {
        (top..).zip(&mut out).try_for_each(|(row, out)| {
            let mut summary = Summary::default();
            rows.for_each(row, |_, value| summary.add(value));
            finish(row, summary).map(|factor| *out = factor)
        })
    };
    split::over_rows(out, SPARSE_PIECE, &leaf, &Result::and)
}

/// The first column in which a row has a value that `is_sought`.
fn column_of(block: Entries<'_>, row: usize, is_sought: impl Fn(f64) -> bool) -> Result<usize> {
    let values = match block {
        Entries::Dense(a) => dense_row(a, row)?,
        Entries::Sparse(a) => Sparse::transposed(a).columns::<f64>(&[row])?.into_iter().collect(),
    };
    Ok(values.into_iter().position(is_sought).unwrap_or(0))
}
