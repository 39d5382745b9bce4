//! Rows that have been checked, and wait to be summarized together.

use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut2};
use pca_ops::internal::{Rounding, Write, precision_by_shares, split};
use pca_ops::{Error, Result, Scalar};
use serde::{Deserialize, Serialize};

use crate::model::{Missing, Options};

/// With entries and weights up to these, no sum of squares overflows.
const LARGEST_ENTRY: f64 = 1e100;
pub const LARGEST_WEIGHT: f64 = 1e60;
/// The entries that one thread checks.
const CHECKED: usize = 1 << 15;

/// What has been seen of the rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    pub rows: usize,
    /// Those with a positive weight, that were not dropped.
    pub used_rows: usize,
    pub weight_squares: f64,
    pub has_weights: bool,
    pub missing_cells: usize,
    pub dropped_rows: usize,
    pub first_dropped_row: Option<usize>,
    /// The relative precision with which they were stored, by their shares.
    pub precision: f64,
    /// How far their entries may be from those that the user gave.
    #[serde(default, with = "SavedRounding")]
    pub rounding: Rounding,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Rounding")]
struct SavedRounding {
    relative: f64,
    exact_up_to: f64,
}

impl Tally {
    /// Of these rows and then the `later` ones.
    pub fn merge(self, later: Self) -> Self {
        Self {
            rows: self.rows.saturating_add(later.rows),
            used_rows: self.used_rows.saturating_add(later.used_rows),
            weight_squares: self.weight_squares + later.weight_squares,
            has_weights: self.has_weights || later.has_weights,
            missing_cells: self.missing_cells.saturating_add(later.missing_cells),
            dropped_rows: self.dropped_rows.saturating_add(later.dropped_rows),
            first_dropped_row: self
                .first_dropped_row
                .or(later.first_dropped_row.map(|row| row.saturating_add(self.rows))),
            precision: precision_by_shares([self, later].map(|tally| (tally.used_rows, tally.precision))),
            rounding: self.rounding.or(later.rounding),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Pending<D> {
    /// Row after row, with zero in place of a missing cell. After the first `used` it is only room.
    values: Vec<D>,
    used: usize,
    pub weights: Vec<f64>,
    /// The column and the row's weight of each missing cell in the rows that count.
    pub gaps: Vec<(usize, f64)>,
    pub tally: Tally,
}

/// How far the pending rows reached at some time.
#[derive(Clone, Copy)]
pub struct Mark {
    values: usize,
    gaps: usize,
    tally: Tally,
}

impl<D: Scalar> Pending<D> {
    pub fn rows(&self) -> ArrayView2<'_, D> {
        let count = self.weights.len();
        let shape = (count, self.used / count.max(1));
        ArrayView2::from_shape(shape, &self.values[..self.used]).expect("the values are whole rows")
    }

    pub fn mark(&self) -> Mark {
        Mark { values: self.used, gaps: self.gaps.len(), tally: self.tally }
    }

    /// Forgets the rows that came after `mark`.
    pub fn rewind(&mut self, mark: Mark) {
        self.used = mark.values;
        self.weights.truncate(mark.tally.rows);
        self.gaps.truncate(mark.gaps);
        self.tally = mark.tally;
    }

    /// A copy of the rows that came before `mark`.
    pub fn until(&self, Mark { values, gaps, tally }: Mark) -> Self {
        let weights = self.weights[..tally.rows].to_vec();
        Self { values: self.values[..values].to_vec(), used: values, weights, gaps: self.gaps[..gaps].to_vec(), tally }
    }

    pub fn clear(&mut self) {
        self.rewind(Self::default().mark());
    }

    /// Appends `rows` of the block that `write` gives and that begins at the batch's row `top`.
    /// After an error it must be rewound.
    pub fn push(&mut self, batch: &Batch<'_>, top: usize, rows: Range<usize>, write: Write<'_, D>) -> Result<()> {
        let (start, used_before) = (self.used, self.tally.used_rows);
        let count = rows.len() * batch.columns;
        let refusal = |_| Error::TooLarge(format!("cannot allocate memory for {} more rows", rows.len()));
        self.values.try_reserve((start + count).saturating_sub(self.values.len())).map_err(refusal)?;
        self.values.resize(self.values.len().max(start + count), D::zero());
        self.used = start + count;
        let added = &mut self.values[start..self.used];
        let room = ArrayViewMut2::from_shape((rows.len(), batch.columns), &mut *added);
        write(rows.clone(), room.expect("the room is whole rows"));

        let all_are_ordinary = !split::map_each(added.chunks(CHECKED), are_ordinary).contains(&false);
        for (row, values) in (top + rows.start..).zip(added.chunks_mut(batch.columns)) {
            let mut weight = batch.weights.map_or(1.0, |weights| weights[row]);
            if !(all_are_ordinary || are_ordinary(values)) {
                let gaps = batch.gaps_in(row, values)?;
                self.tally.missing_cells += gaps.len();
                gaps.iter().for_each(|&column| values[column] = D::zero());
                if batch.options.missing == Missing::DropRows && gaps.iter().any(|&column| batch.uses(column)) {
                    weight = 0.0;
                    self.tally.dropped_rows += 1;
                    self.tally.first_dropped_row.get_or_insert(self.tally.rows);
                }
                self.gaps.extend(gaps.into_iter().filter(|_| weight > 0.0).map(|column| (column, weight)));
            }
            self.weights.push(weight);
            self.tally.rows += 1;
            self.tally.used_rows += usize::from(weight > 0.0);
            self.tally.weight_squares += weight * weight;
        }
        self.tally.has_weights |= batch.weights.is_some();
        let parts = [(used_before, self.tally.precision), (self.tally.used_rows - used_before, batch.precision)];
        self.tally.precision = precision_by_shares(parts);
        Ok(())
    }
}

fn are_ordinary<D: Scalar>(values: &[D]) -> bool {
    values.iter().fold(true, |so_far, &value| so_far & is_ordinary(value))
}

/// False for NaN too.
fn is_ordinary<D: Scalar>(value: D) -> bool {
    value.square() <= LARGEST_ENTRY * LARGEST_ENTRY
}

/// What is known of the rows of one call.
pub struct Batch<'a> {
    pub options: &'a Options,
    pub columns: usize,
    pub weights: Option<&'a [f64]>,
    pub precision: f64,
}

impl Batch<'_> {
    fn uses(&self, column: usize) -> bool {
        self.options.column_weights.as_ref().is_none_or(|weights| weights[column] > 0.0)
    }

    /// The columns in which a row lacks a value, if it may and has no other fault.
    fn gaps_in<D: Scalar>(&self, row: usize, values: &[D]) -> Result<Vec<usize>> {
        let unusual = values.iter().enumerate().filter(|(_, value)| !is_ordinary(**value));
        let gap = |(column, value): (usize, &D)| match value {
            _ if value.is_missing() && self.options.missing != Missing::Error => Ok(column),
            _ if !value.finite() => Err(Error::NotFinite { row, column }),
            _ => Err(Error::Data(format!(
                "the value in row {}, column {} is beyond {LARGEST_ENTRY:e}, the limit of an incremental fit: \
                 rescale the data",
                row + 1,
                column + 1
            ))),
        };
        unusual.map(gap).collect()
    }
}
