//! What a fit has found, besides its arrays.

use std::ops::Range;

use ndarray::ArrayView2;
use pca_ops::Scalar;
use serde::{Deserialize, Serialize};

use super::rules::{OutlierLimits, Thresholds};
use crate::accuracy::Report;

/// The `ε` of a column's squares that round-off may leave of them.
const COLUMN_ROUND_OFF: f64 = 8.0;
/// A column whose axis has less than this square outside the components has at most that share of what they leave.
const NEARLY_WITHIN: f64 = 1e-6;

#[derive(Clone, Debug, PartialEq)]
pub struct Description {
    /// What variances divide by.
    pub degrees_of_freedom: f64,
    /// The Frobenius norm of the standardized matrix.
    pub norm: f64,
    /// A component whose singular value is at most this is null.
    pub round_off: f64,
    pub singular_values: Vec<f64>,
    pub column_names: Option<Vec<String>>,
    pub report: Report,
    /// The singular value that noise alone would give, by which predictions of missing cells are shrunk.
    pub noise_level: f64,
    /// A line for each column.
    pub alleles: Option<String>,
    /// The Frobenius norm of what the components leave of the matrix.
    pub unexplained_norm: f64,
    /// The runs of columns that had no value at all.
    pub empty_columns: Vec<Range<usize>>,
    pub about_means: Option<AboutMeans>,
    /// Those of the standardized matrix, if they were measured.
    pub column_norms: Option<Vec<f64>>,
    pub thresholds: Option<Thresholds>,
    pub limits: Option<OutlierLimits>,
}

/// Root mean square distances from the mean, which a fit without centring does not find by itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AboutMeans {
    /// Of each component's scores, before whitening.
    pub scores: Vec<f64>,
    /// Of the standardized rows.
    pub rows: f64,
}

/// Rising numbers as runs.
pub fn runs(columns: impl IntoIterator<Item = usize>) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = Vec::new();
    for column in columns {
        match runs.last_mut() {
            Some(run) if run.end == column => run.end += 1,
            _ => runs.push(column..column + 1),
        }
    }
    runs
}

/// The norm that these singular `values` leave of the `whole`.
pub fn norm_left(values: &[f64], whole: f64) -> f64 {
    let share: f64 = values.iter().map(|value| (value / whole).powi(2)).sum();
    whole * (1.0 - share).max(0.0).sqrt()
}

impl Description {
    pub fn new(singular_values: Vec<f64>, norm: f64, degrees_of_freedom: f64, report: Report) -> Self {
        Self {
            unexplained_norm: norm_left(&singular_values, norm),
            empty_columns: Vec::new(),
            about_means: None,
            column_norms: None,
            thresholds: None,
            limits: None,
            degrees_of_freedom,
            norm,
            round_off: 0.0,
            singular_values,
            column_names: None,
            report,
            noise_level: 0.0,
            alleles: None,
        }
    }

    /// Finds the unexplained norm column by column, where the difference of the totals would have cancelled. The
    /// `column_norms` are those of the standardized matrix, which has so many singular values at `most`.
    pub fn refine_unexplained_norm<T: Scalar>(
        &mut self,
        components: ArrayView2<'_, T>,
        column_norms: &[f64],
        most: usize,
    ) {
        if components.nrows() >= most {
            self.unexplained_norm = 0.0;
            return;
        }
        if self.norm == 0.0 || (self.unexplained_norm / self.norm).powi(2) > T::ROUNDING.sqrt() {
            return;
        }
        let (mut explained, mut within) = (vec![0.0; column_norms.len()], vec![0.0; column_norms.len()]);
        for (component, value) in components.outer_iter().zip(&self.singular_values) {
            for (column, loading) in component.iter().enumerate() {
                explained[column] += (value / self.norm).powi(2) * loading.square();
                within[column] += loading.square();
            }
        }
        let round_off = COLUMN_ROUND_OFF * T::ROUNDING;
        let share_left = |column: usize| {
            let own = (column_norms[column] / self.norm).powi(2);
            let left = own - explained[column];
            let is_round_off = left.abs() <= round_off * own || 1.0 - within[column] <= NEARLY_WITHIN + round_off;
            if is_round_off { 0.0 } else { left }
        };
        self.unexplained_norm = self.norm * (0..column_norms.len()).map(share_left).sum::<f64>().max(0.0).sqrt();
    }

    /// For a model that has been changed by hand.
    pub fn forget_what_was_measured(&mut self) {
        self.report = Report { method: "edited".into(), ..Report::unmeasured(self.singular_values.len()) };
        (self.about_means, self.column_norms, self.thresholds, self.limits) = (None, None, None, None);
    }

    /// The limits are for the components that there were.
    pub fn truncate(&mut self, rank: usize) {
        if rank < self.singular_values.len() {
            (self.thresholds, self.limits) = (None, None);
        }
        self.unexplained_norm = self.singular_values.drain(rank..).fold(self.unexplained_norm, f64::hypot);
        self.about_means.iter_mut().for_each(|spreads| spreads.scores.truncate(rank));
        self.report.truncate(rank);
    }
}
