//! The right answer: the data prepared by plain arithmetic in double precision, and LAPACK's SVD of that.

use std::time::{Duration, Instant};

use ndarray::{Array1, Array2, ArrayView1, Axis};
use ndarray_linalg::{JobSvd, SVDDC};
use num_complex::Complex64;

use super::case::{Case, Weights};
use super::data::{Data, Entry};
use crate::oracle::{all_singular_values, gaussian, real_form};

/// docs/accuracy.md calls a column constant if its deviation is at most 3 ε of its mean. Rounding the
/// entries on their way can hide one more.
const CONSTANT: f64 = 4.0;

/// A column, in the units of the prepared matrix.
pub struct Column {
    /// The magnitude of what centring took from each entry.
    pub subtracted: f64,
    /// The root of the mean square of what it left.
    pub spread: f64,
    /// Whether the fit leaves it out, as scaling would blow up mere round-off.
    pub is_left_out: bool,
}

pub struct Reference {
    /// Normalized, filled, centred, scaled, and with the columns' weights.
    pub prepared: Array2<Complex64>,
    pub columns: Vec<Column>,
    /// Each row's weight, as a count of rows.
    pub counts: Array1<f64>,
    pub degrees_of_freedom: f64,
    /// The prepared rows, each times the root of its count.
    pub decomposed: Array2<Complex64>,
    pub values: Vec<f64>,
}

impl Reference {
    /// The library's own `scales` only settle whether a column that is constant but for round-off counts as constant.
    pub fn new(case: &Case, data: &Data, scales: ArrayView1<'_, f64>) -> Self {
        let counts = counts(case, data);
        let total = sum(counts.iter().copied());
        let degrees_of_freedom = total - 1.0;
        let coarsest = case.batches.iter().map(|batch| batch.stored.precision()).fold(0.0, f64::max);
        let precision = if case.rounds_entries() || coarsest > 0.0 { coarsest.max(case.rounding()) } else { 0.0 };
        let root_mean_square = |values: &Array1<Complex64>| {
            // The squares of a peak's tail underflow.
            let counted = || values.iter().zip(&counts).filter(|(_, count)| **count > 0.0);
            let unit = counted().map(|(value, _)| value.norm()).fold(f64::MIN_POSITIVE, f64::max).log2().floor().exp2();
            unit * (sum(counted().map(|(value, count)| count * (value / unit).norm_sqr())) / total).sqrt()
        };

        let mut prepared = Array2::zeros(case.shape);
        let mut columns = Vec::new();
        for (j, entries) in normalized(case, data).columns().into_iter().enumerate() {
            let (mean, centred) = centred(entries, &counts);
            let deviation = root_mean_square(&centred);
            let is_constant = deviation == 0.0 || (deviation <= CONSTANT * precision * mean.norm() && scales[j] == 1.0);
            let values = if case.center { centred } else { filled(entries, mean) };
            let spread = root_mean_square(&values);
            let scale = if case.scale && !is_constant { spread * (total / degrees_of_freedom).sqrt() } else { 1.0 };
            let factor = data.column_weights.as_ref().map_or(1.0, |weights| weights[j].sqrt()) / scale;
            prepared.column_mut(j).assign(&(values * factor));
            columns.push(Column {
                subtracted: if case.center { mean.norm() * factor } else { 0.0 },
                spread: spread * factor,
                is_left_out: case.center && case.scale && is_constant,
            });
        }

        let mut decomposed = &prepared * &counts.mapv(|count| Complex64::from(count.sqrt())).insert_axis(Axis(1));
        for (j, _) in columns.iter().enumerate().filter(|(_, column)| column.is_left_out) {
            decomposed.column_mut(j).fill(0.0.into());
        }
        let values = all_singular_values(&decomposed);
        Self { prepared, columns, counts, degrees_of_freedom, decomposed, values }
    }

    /// Of LAPACK's gesdd with all vectors, on a Gaussian matrix of this shape. On one of low rank it stops early.
    pub fn time_of_a_full_svd(&self) -> Duration {
        let (rows, columns) = real_form(&self.decomposed).0.dim();
        let matrix = gaussian::<f64>(rows, columns, 0);
        let started = Instant::now();
        matrix.svddc(JobSvd::Some).unwrap();
        started.elapsed()
    }
}

/// Neumaier's compensated sum, whose error does not grow with the number of terms.
fn sum(terms: impl Iterator<Item = f64>) -> f64 {
    let (mut sum, mut lost) = (0.0_f64, 0.0);
    for term in terms {
        let next = sum + term;
        lost += if sum.abs() >= term.abs() { (sum - next) + term } else { (term - next) + sum };
        sum = next;
    }
    sum + lost
}

/// Relative weights add up to the effective number of rows, `(Σw)² / Σw²`.
fn counts(case: &Case, data: &Data) -> Array1<f64> {
    let weights = data.weights.clone().map_or_else(|| Array1::ones(case.shape.0), Array1::from);
    if case.weights != Some(Weights::Relative) {
        return weights;
    }
    &weights * (sum(weights.iter().copied()) / sum(weights.iter().map(|weight| weight * weight)))
}

fn normalized(case: &Case, data: &Data) -> Array2<Entry> {
    let mut entries = data.entries.clone();
    for mut row in entries.rows_mut().into_iter().filter(|_| case.normalizes()) {
        let row_sum = sum(row.iter().map(|entry| entry.nearest.re).filter(|value| !value.is_nan()));
        let factor = case.row_total.filter(|_| row_sum > 0.0).map_or(1.0, |total| total / row_sum);
        row.mapv_inplace(|entry| {
            let value = entry.nearest.re * factor;
            Entry::new(if case.log1p { value.ln_1p() } else { value }.into())
        });
    }
    entries
}

fn filled(entries: ArrayView1<'_, Entry>, mean: Complex64) -> Array1<Complex64> {
    entries.mapv(|entry| if entry.nearest.is_nan() { mean } else { entry.nearest })
}

/// The mean of a column, and its entries less that, with zero in each gap. The last entry, which has weight,
/// is subtracted first. That removes any offset without rounding.
fn centred(entries: ArrayView1<'_, Entry>, counts: &Array1<f64>) -> (Complex64, Array1<Complex64>) {
    let last = entries[entries.len() - 1];
    let mut values = entries.mapv(|entry| entry.minus(last));
    let mut mean = Complex64::from(last.remainder);
    // The second round takes out the first one's round-off, which is the same in every row and would add up.
    for _ in 0..2 {
        let present = || values.iter().zip(counts).filter(|(value, _)| !value.is_nan());
        let real = sum(present().map(|(value, count)| value.re * count));
        let imaginary = sum(present().map(|(value, count)| value.im * count));
        let shift = Complex64::new(real, imaginary) / sum(present().map(|(_, &count)| count));
        values -= shift;
        mean += shift;
    }
    (last.nearest + mean, values.mapv(|value| if value.is_nan() { 0.0.into() } else { value }))
}
