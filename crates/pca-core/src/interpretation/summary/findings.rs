//! What is shown of a model, as real numbers.

use pca_ops::Scalar;

use super::rows::{MODES, ShownRows};
use super::text::counted;
use crate::accuracy::{Imputation, Report, Warning};
use crate::interpretation::rotation::Rotated;
use crate::model::{Options, OutlierLimits, PcaModel};

/// With more components than this, the middle ones are left out of a table.
const MOST_LINES: usize = 50;
const LAST_LINES: usize = 5;
/// The last digit of a value that a table shows.
const LAST_DIGIT: f64 = 1e-6;
/// The components whose correlations are shown.
const CORRELATED: usize = 5;

/// A component's line in the table.
pub struct Line {
    pub value: f64,
    pub bound: f64,
    /// Whether the bound is above both twice the tolerance and the last digit shown.
    pub is_doubtful: bool,
    pub residual: f64,
    pub threshold: Option<f64>,
    pub variance: f64,
    pub overlaps_the_next: bool,
    pub share: f64,
    pub cumulative: f64,
}

pub struct Findings<'a> {
    pub options: &'a Options,
    pub report: &'a Report,
    pub shape: (usize, usize),
    pub lines: Vec<Line>,
    /// That of each variance, as a share of it.
    pub sampling_error: f64,
    /// The Frobenius norm of the standardized matrix.
    pub norm: f64,
    /// The first value that a rule did not keep, and its threshold; and the draws of a parallel analysis.
    pub next: Option<[f64; 2]>,
    pub draws: usize,
    pub limits: Option<OutlierLimits>,
    pub is_complex: bool,
    pub has_mass: bool,
    pub has_row_weights: bool,
    pub column_names: Option<&'a [String]>,
    pub live_columns: usize,
    /// The real parts of the components on the axes, each with its number: two, or one if the model has no more.
    pub drawn: Vec<(usize, Vec<f64>)>,
    /// Those of the first few components' correlations with the columns, if they are known.
    pub correlations: Vec<Vec<f64>>,
    /// The grid, if it fits the columns, and what one deviation of each leading component adds to its points, in the data's
    /// own units. NaN where a point is left out.
    pub grid: &'a [(String, Vec<f64>)],
    pub patterns: Vec<Vec<f64>>,
    pub rotated: Option<&'a Rotated>,
    pub rows: Option<&'a ShownRows>,
}

pub fn dropped_rows(report: &Report) -> usize {
    let count = |warning: &Warning| if let Warning::DroppedRows { count, .. } = warning { *count } else { 0 };
    report.warnings().iter().map(count).sum()
}

impl<'a> Findings<'a> {
    pub fn of<T: Scalar>(
        model: &'a PcaModel<T>,
        shape: (usize, usize),
        drawn: [usize; 2],
        grid: &'a [(String, Vec<f64>)],
        rotated: Option<&'a Rotated>,
        rows: Option<&'a ShownRows>,
    ) -> Self {
        let (description, components) = (model.description(), model.components());
        let entries = |j: usize| components.index_axis_move(ndarray::Axis(0), j).into_iter().copied();
        let correlations = |norms: Vec<f64>| {
            let of_component = |j: usize| {
                entries(j).zip(&norms).map(|(entry, &norm)| model.correlation(j, entry, norm).widen().re).collect()
            };
            (0..model.rank().min(CORRELATED)).map(of_component).collect()
        };
        let points = grid.iter().try_fold(1_usize, |points, (_, coordinates)| points.checked_mul(coordinates.len()));
        let grid = if grid.len() > 1 && points == Some(components.ncols()) { grid } else { &[] };
        let pattern = |j: usize| {
            let deviation = model.singular_values()[j] / model.degrees_of_freedom().sqrt();
            let in_units = |(entry, divisor): (T, f64)| {
                if divisor.is_finite() { entry.widen().re * deviation * divisor } else { f64::NAN }
            };
            entries(j).zip(model.divisors()).map(in_units).collect()
        };
        Self {
            options: model.options(),
            report: model.report(),
            shape,
            lines: lines(model),
            sampling_error: model.relative_sampling_error(),
            norm: description.norm,
            next: description.thresholds.as_ref().and_then(|thresholds| thresholds.next),
            draws: description.thresholds.as_ref().map_or(0, |thresholds| thresholds.draws),
            limits: description.limits,
            is_complex: T::TYPE.is_complex(),
            has_mass: model.mass_components().is_some(),
            has_row_weights: (model.degrees_of_freedom() + 1.0
                - shape.0.saturating_sub(dropped_rows(model.report())).max(2) as f64)
                .abs()
                > 1e-6,
            column_names: model.column_names(),
            live_columns: model
                .column_weights()
                .map_or(shape.1, |all| all.iter().filter(|&&weight| weight > 0.0).count()),
            drawn: drawn
                .into_iter()
                .filter(|&j| j < model.rank())
                .map(|j| (j, entries(j).map(|entry| entry.widen().re).collect()))
                .collect(),
            correlations: model.column_norms().map(correlations).unwrap_or_default(),
            grid,
            patterns: (0..if grid.is_empty() { 0 } else { model.rank().min(MODES) }).map(pattern).collect(),
            rotated,
            rows,
        }
    }

    /// The shape that was used, and what was missing.
    pub fn headline(&self) -> String {
        let dropped = dropped_rows(self.report);
        let mut text = format!("{} rows × {} columns", self.shape.0.saturating_sub(dropped), self.shape.1);
        if dropped > 0 {
            text += &format!(", without {} that lacked values", counted(dropped, "row"));
        }
        if self.report.missing_cells() > 0 {
            text += &format!(", {} cells missing", self.report.missing_cells());
            if let Some(Imputation { iterations, change, .. }) = self.report.imputation() {
                text += &format!(" and predicted in {iterations} iterations, the last of which changed {change:.1e}");
            }
        }
        text
    }

    /// The lines that a table shows, each with its number. `None` stands for those between.
    pub fn shown_lines(&self) -> impl Iterator<Item = Option<(usize, &Line)>> {
        let (first, rank) = (MOST_LINES - LAST_LINES, self.lines.len());
        let shown = move |(j, line)| {
            if j < first || j + LAST_LINES >= rank { Some(Some((j, line))) } else { (j == first).then_some(None) }
        };
        self.lines.iter().enumerate().filter_map(shown)
    }

    pub fn hidden_lines(&self) -> usize {
        self.lines.len().saturating_sub(MOST_LINES)
    }

    /// Whether component `j` overlaps a neighbour.
    pub fn overlaps(&self, j: usize) -> bool {
        self.lines[j.saturating_sub(1)..=j].iter().any(|line| line.overlaps_the_next)
    }

    /// Whether the components leave anything, from which rows could be at a distance.
    pub fn has_distance(&self) -> bool {
        let leaves_some = self.lines.last().is_some_and(|line| line.cumulative < 1.0 - 1e-12);
        self.limits.map_or(leaves_some, |limits| limits.squared_distance.is_some())
    }

    /// A point of a grid goes by its coordinates, without their last digits.
    pub fn column_name(&self, column: usize) -> String {
        if !self.grid.is_empty() {
            let mut stride: usize = self.grid.iter().map(|(_, coordinates)| coordinates.len()).product();
            let along = |(axis, coordinates): &(String, Vec<f64>)| {
                stride /= coordinates.len();
                let exact = coordinates[column / stride % coordinates.len()];
                format!("{axis}={}", format!("{exact:.5e}").parse().unwrap_or(exact))
            };
            return Vec::from_iter(self.grid.iter().map(along)).join(" ");
        }
        let name = self.column_names.and_then(|names| names.get(column).cloned());
        name.unwrap_or_else(|| format!("column {}", column + 1))
    }

    /// Such as `PC1 (36.2% of the variance)`.
    pub fn component_title(&self, j: usize) -> String {
        let part = if self.is_complex { ", real part" } else { "" };
        format!("PC{}{part} ({:.1}% of the variance)", j + 1, 100.0 * self.lines[j].share)
    }

    /// Up to `most` columns of a rotation, grouped by the component that each loads on most.
    pub fn rotated_columns(rotated: &Rotated, most: usize) -> Vec<usize> {
        let loadings = rotated.loadings();
        let greatest = |column: ndarray::ArrayView1<'_, f64>| {
            column
                .iter()
                .map(|loading| loading.abs())
                .enumerate()
                .fold((0, 0.0), |most, next| if next.1 > most.1 { next } else { most })
        };
        let homes: Vec<(usize, f64)> = loadings.columns().into_iter().map(greatest).collect();
        let mut columns: Vec<usize> = (0..homes.len()).collect();
        columns.sort_by(|&i, &j| homes[i].0.cmp(&homes[j].0).then(homes[j].1.total_cmp(&homes[i].1)));
        // Each component gets its turn, so that a small one is shown too.
        let groups = columns.chunk_by(|&i, &j| homes[i].0 == homes[j].0);
        let turns: Vec<f64> = groups.flat_map(|group| (0..group.len()).map(|turn| -(turn as f64))).collect();
        largest(&turns, most).into_iter().map(|place| columns[place]).collect()
    }
}

/// The places of up to `most` of the greatest `sizes`, in their own order.
pub fn largest(sizes: &[f64], most: usize) -> Vec<usize> {
    let mut places: Vec<usize> = (0..sizes.len()).collect();
    if most < places.len() {
        places.select_nth_unstable_by(most, |&i, &j| sizes[j].total_cmp(&sizes[i]).then(i.cmp(&j)));
    }
    places.truncate(most);
    places.sort_unstable();
    places
}

fn lines<T: Scalar>(model: &PcaModel<T>) -> Vec<Line> {
    let (report, values, overlaps) = (model.report(), model.singular_values(), model.overlaps());
    let (variances, shares) = (model.explained_variance(), model.explained_variance_ratio());
    let mut cumulative = 0.0;
    let line = |j: usize| {
        cumulative += shares[j];
        Line {
            value: values[j],
            bound: report.error_bounds()[j],
            is_doubtful: report.error_bounds()[j] > (2.0 * model.options().tolerance).max(LAST_DIGIT) * values[j],
            residual: report.residuals()[j],
            threshold: model.thresholds().map(|thresholds| thresholds[j]),
            variance: variances[j],
            overlaps_the_next: overlaps[j],
            share: shares[j],
            cumulative,
        }
    };
    (0..model.rank()).map(line).collect()
}
