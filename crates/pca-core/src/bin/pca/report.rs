//! What a fit, an update or a merge prints.

use std::path::PathBuf;

use pca_core::io::Data;
use pca_core::{Imputation, OutlierLimits, PcaModel, Result, Scalar, Stage, Summary};
use serde::Serialize;

use crate::{terminal, wording};

/// The files that a page names.
const MOST_FILES: usize = 8;

#[derive(Clone, Copy, Serialize)]
pub struct Seconds {
    pub read: f64,
    pub solve: f64,
}

/// Of a `model` of so many rows and columns. The last were read from `files`, whose `data` may be at hand.
pub fn summary<'a, T: Scalar>(
    model: &'a PcaModel<T>,
    files: &[PathBuf],
    data: Option<&Data<T>>,
    shape: (usize, usize),
) -> Result<Summary<'a, T>> {
    let mut summary = Summary::new(model)?;
    // A page is mailed, so it does not tell where the files lie.
    let name = |path: &PathBuf| match path.file_name().unwrap_or(path.as_os_str()).to_string_lossy() {
        name if name == "-" => "standard input".into(),
        name => name.into_owned(),
    };
    let mut names = Vec::from_iter(files.iter().take(MOST_FILES).map(name));
    names.extend((files.len() > MOST_FILES).then(|| format!("and {} more", files.len() - MOST_FILES)));
    if let [only] = &names[..] {
        summary.title = format!("{} of {only}", summary.title);
    }
    let notes = data.iter().flat_map(|data| data.notes()).map(|note| wording::with_flags(note));
    summary.reading = [names.join(", ")].into_iter().chain(notes).collect();
    summary.grid = data.map(Data::grid_axes).unwrap_or_default();
    summary.shape = shape;
    let doubts = model.doubts(data.map_or(&[], Data::warnings));
    let of_the_rotation = summary.rotated().and_then(|rotated| rotated.doubt());
    summary.warnings = doubts.iter().chain(&of_the_rotation).map(|doubt| wording::with_flags(doubt)).collect();
    Ok(summary)
}

pub fn print<T: Scalar>(summary: &Summary<'_, T>, seconds: Seconds, as_json: bool) -> Result<()> {
    let (kernel, Seconds { read, solve }) = (pca_core::kernel(), seconds);
    let text = match as_json {
        true => json(summary, seconds),
        false => format!("{}, {kernel} kernels; read in {read:.2} s, solved in {solve:.2} s\n", summary.table()),
    };
    summary.warnings.iter().for_each(|warning| terminal::say("warning", warning));
    terminal::print(text.as_bytes())
}

/// serde_json writes a figure that overflowed as null.
#[derive(Serialize)]
struct Json<'a> {
    rows: usize,
    columns: usize,
    singular_values: Vec<f64>,
    explained_variance: Vec<f64>,
    explained_variance_ratio: Vec<f64>,
    sampling_errors: Vec<f64>,
    overlaps: Vec<bool>,
    thresholds: Option<Vec<f64>>,
    rotated_variance: Option<Vec<f64>>,
    outlier_limits: Option<OutlierLimits>,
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

fn json<T: Scalar>(summary: &Summary<'_, T>, seconds: Seconds) -> String {
    let (model, (rows, columns)) = (summary.model(), summary.shape);
    let report = model.report();
    let fields = Json {
        rows,
        columns,
        singular_values: model.singular_values().to_vec(),
        explained_variance: model.explained_variance().to_vec(),
        explained_variance_ratio: model.explained_variance_ratio().to_vec(),
        sampling_errors: model.sampling_errors().to_vec(),
        overlaps: model.overlaps(),
        thresholds: model.thresholds().map(|thresholds| thresholds.to_vec()),
        rotated_variance: summary.rotated().map(|rotated| rotated.variances().to_vec()),
        outlier_limits: model.outlier_limits(),
        residuals: report.residuals().to_vec(),
        error_bounds: report.error_bounds().to_vec(),
        warnings: &summary.warnings,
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
