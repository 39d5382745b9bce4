//! What `pca fit` prints.

use std::fmt::Write;

use pca_core::{PcaModel, Scalar};
use serde::Serialize;

#[derive(Clone, Copy, Serialize)]
pub struct Seconds {
    pub read: f64,
    pub solve: f64,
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
    converged: Option<bool>,
    passes: usize,
    method: &'a str,
    kernel: &'a str,
    blas: String,
    seconds: Seconds,
}

pub fn json<T: Scalar>(model: &PcaModel<T>, rows: usize, seconds: Seconds) -> String {
    let report = model.report();
    let fields = Json {
        rows,
        columns: model.mean().len(),
        singular_values: model.singular_values().to_vec(),
        explained_variance: model.explained_variance().to_vec(),
        explained_variance_ratio: model.explained_variance_ratio().to_vec(),
        residuals: report.residuals().to_vec(),
        converged: report.converged(),
        passes: report.passes(),
        method: report.method(),
        kernel: pca_core::kernel(),
        blas: pca_ops::internal::blas_name(),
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

pub fn table<T: Scalar>(model: &PcaModel<T>, rows: usize, seconds: Seconds) -> String {
    /// With more components than this, the middle ones are left out.
    const MOST_LINES: usize = 50;
    let (report, rank, variances, ratios) =
        (model.report(), model.rank(), model.explained_variance(), model.explained_variance_ratio());
    let mut text = format!("{rows} rows × {} columns\n\n", model.mean().len());
    let _ = writeln!(
        text,
        "{:>6} {:>15} {:>15} {:>8} {:>11} {:>9}",
        "", "singular value", "variance", "share", "cumulative", "residual"
    );
    let mut cumulative = 0.0;
    for j in 0..rank {
        cumulative += 100.0 * ratios[j];
        let (name, value, variance) =
            (format!("PC{}", j + 1), figure(model.singular_values()[j]), figure(variances[j]));
        let (share, residual) = (100.0 * ratios[j], report.residuals()[j]);
        if j < MOST_LINES - 5 || j + 5 >= rank {
            let _ = writeln!(
                text,
                "{name:>6} {value:>15} {variance:>15} {share:>7.2}% {cumulative:>10.2}% {residual:>9.1e}"
            );
        } else if j == MOST_LINES - 5 {
            let _ = writeln!(text, "{:>6} {} more: --json prints them all", "…", rank - MOST_LINES);
        }
    }
    let outcome = report
        .converged()
        .map_or("fixed iterations", |converged| if converged { "converged" } else { "NOT converged" });
    let (method, passes, kernel, Seconds { read, solve }) =
        (report.method(), report.passes(), pca_core::kernel(), seconds);
    text + &format!(
        "\n{method}: {outcome}, {passes} passes, {kernel} kernels; read in {read:.2} s, solved in {solve:.2} s\n"
    )
}
