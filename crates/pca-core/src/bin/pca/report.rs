//! What a fit, an update or a merge prints.

use std::fmt::Write;

use pca_core::{Imputation, PcaModel, Result, Scalar, Stage};
use serde::Serialize;

use crate::args::INCREMENTAL;
use crate::terminal;

#[derive(Clone, Copy, Serialize)]
pub struct Seconds {
    pub read: f64,
    pub solve: f64,
}

pub struct Findings<'a, T: Scalar> {
    pub model: &'a PcaModel<T>,
    /// Of all processes.
    pub shape: (usize, usize),
    pub seconds: Seconds,
    pub warnings: Vec<String>,
}

impl<T: Scalar> Findings<'_, T> {
    pub fn print(self, as_json: bool) -> Result<()> {
        let Self { model, shape, seconds, warnings } = self;
        let text = if as_json { json(model, shape, seconds, &warnings) } else { table(model, shape, seconds) };
        warnings.iter().for_each(|warning| terminal::say("warning", warning));
        terminal::print(text.as_bytes())
    }
}

/// serde_json writes a figure that overflowed as null.
#[derive(Serialize)]
struct Json<'a> {
    rows: usize,
    columns: usize,
    singular_values: Vec<f64>,
    explained_variance: Vec<f64>,
    explained_variance_ratio: Vec<f64>,
    residuals: Vec<f64>,
    error_bounds: Vec<f64>,
    warnings: &'a [String],
    missing: usize,
    imputation: Option<Imputation>,
    converged: Option<bool>,
    passes: usize,
    vectors: usize,
    stages: &'a [Stage],
    method: &'a str,
    kernel: &'a str,
    blas: &'a str,
    seconds: Seconds,
}

fn json<T: Scalar>(
    model: &PcaModel<T>,
    (rows, columns): (usize, usize),
    seconds: Seconds,
    warnings: &[String],
) -> String {
    let report = model.report();
    let fields = Json {
        rows,
        columns,
        singular_values: model.singular_values().to_vec(),
        explained_variance: model.explained_variance().to_vec(),
        explained_variance_ratio: model.explained_variance_ratio().to_vec(),
        residuals: report.residuals().to_vec(),
        error_bounds: report.error_bounds().to_vec(),
        warnings,
        missing: report.missing_cells(),
        imputation: report.imputation(),
        stages: report.stages(),
        converged: report.converged(),
        passes: report.passes(),
        vectors: report.vectors(),
        method: report.method(),
        kernel: pca_core::kernel(),
        blas: pca_core::blas::name(),
        seconds,
    };
    serde_json::to_string(&fields).expect("numbers and names are valid JSON") + "\n"
}

/// Seven digits.
fn figure(value: f64) -> String {
    match value {
        0.0 => "0".into(),
        1e-3..1e7 => format!("{value:.*}", (6.0 - value.log10().floor()) as usize),
        f64::INFINITY => "overflows".into(),
        _ => format!("{value:.6e}"),
    }
}

/// A value whose error bound is above both twice the tolerance and the last digit shown is marked.
fn table<T: Scalar>(model: &PcaModel<T>, (rows, columns): (usize, usize), seconds: Seconds) -> String {
    /// With more components than this, the middle ones are left out.
    const MOST_LINES: usize = 50;
    const LAST_DIGIT: f64 = 1e-6;
    let report = model.report();
    let rank = model.rank();
    let values = model.singular_values();
    let variances = model.explained_variance();
    let ratios = model.explained_variance_ratio();
    let bounds = report.error_bounds();
    let is_doubtful = |j: usize| bounds[j] > (2.0 * model.options().tolerance).max(LAST_DIGIT) * values[j];
    let missing = match (report.missing_cells(), report.imputation()) {
        (0, _) => String::new(),
        (cells, None) => format!(", {cells} cells missing"),
        (cells, Some(Imputation { iterations, change, .. })) => {
            format!(
                ", {cells} cells missing and predicted in {iterations} iterations, the last of which changed {change:.1e}"
            )
        }
    };
    let mut text = format!("{rows} rows × {columns} columns{missing}\n\n");
    let _ = writeln!(
        text,
        "{:>6} {:>15}  {:>11} {:>15} {:>8} {:>11} {:>9}",
        "", "singular value", "error bound", "variance", "share", "cumulative", "residual"
    );
    let mut cumulative = 0.0;
    for j in 0..rank {
        let share = 100.0 * ratios[j];
        cumulative += share;
        if j < MOST_LINES - 5 || j + 5 >= rank {
            let name = format!("PC{}", j + 1);
            let (value, variance) = (figure(values[j]), figure(variances[j]));
            let (bound, residual) = (bounds[j], report.residuals()[j]);
            let mark = if is_doubtful(j) { '?' } else { ' ' };
            let _ = writeln!(
                text,
                "{name:>6} {value:>15}{mark} {bound:>11.1e} {variance:>15} {share:>7.2}% {cumulative:>10.2}% {residual:>9.1e}"
            );
        } else if j == MOST_LINES - 5 {
            let _ = writeln!(text, "{:>6} {} more: --json prints them all", "…", rank - MOST_LINES);
        }
    }
    let doubtful = (0..rank).filter(|&j| is_doubtful(j)).count();
    if doubtful > 0 {
        let _ = writeln!(
            text,
            "\n? not known to the tolerance ({doubtful} of {rank}): trust no digit below the error bound"
        );
    }
    let outcome = match report.converged() {
        None if report.method() == INCREMENTAL => "sketched",
        None => "fixed iterations",
        Some(false) => "NOT converged",
        Some(true) if doubtful > 0 => "converged to round-off",
        Some(true) => "converged",
    };
    let method = report.method();
    let passes = report.passes();
    let kernel = pca_core::kernel();
    let passes = if passes == 1 { "1 pass".into() } else { format!("{passes} passes") };
    let Seconds { read, solve } = seconds;
    text + &format!("\n{method}: {outcome}, {passes}, {kernel} kernels; read in {read:.2} s, solved in {solve:.2} s\n")
}
