//! A fit's options as they come from Python, and its report as it goes there.

use numpy::PyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::errors::{raised, with_parameters};
use crate::{Method, Missing, Pca, Report, Result};

const MISSING: [(&str, Missing); 5] = [
    ("error", Missing::Error),
    ("drop-rows", Missing::DropRows),
    ("drop-columns", Missing::DropColumns),
    ("mean", Missing::Mean),
    ("iterate", Missing::Iterate),
];

pub fn name_of(missing: Missing) -> &'static str {
    MISSING.iter().find(|(_, way)| *way == missing).map_or("", |(name, _)| name)
}

/// The fields of `_options.Options`.
#[derive(FromPyObject)]
pub struct Options {
    pub rank: usize,
    pub fraction: Option<f64>,
    pub single: bool,
    pub center: bool,
    pub scale: bool,
    pub binomial_scale: bool,
    pub whiten: bool,
    pub missing: String,
    pub method: String,
    pub tolerance: f64,
    pub max_passes: Option<usize>,
    pub seed: u64,
    pub memory: Option<usize>,
}

impl Options {
    pub fn method(&self) -> PyResult<Method> {
        self.method.parse().map_err(raised)
    }

    pub fn pca(&self) -> PyResult<Pca> {
        let missing = MISSING.iter().find(|(name, _)| *name == self.missing);
        let (_, missing) =
            missing.ok_or_else(|| PyValueError::new_err(format!("missing={:?} is unknown", self.missing)))?;
        let pca = self.fraction.map_or_else(|| Pca::new(self.rank), Pca::with_variance);
        let pca = pca.center(self.center).scale(self.scale).whiten(self.whiten).missing(*missing);
        let pca = if self.binomial_scale { pca.binomial_scale() } else { pca };
        let pca = pca.method(self.method()?).tolerance(self.tolerance).seed(self.seed);
        let pca = self.max_passes.into_iter().fold(pca, Pca::max_passes);
        Ok(self.memory.into_iter().fold(pca, Pca::memory))
    }
}

/// The result, even if it has not converged, and then with the reason.
pub fn with_shortfall<R: 'static>(result: Result<R>) -> Result<(R, Option<String>)> {
    match result {
        Ok(result) => Ok((result, None)),
        Err(error) => {
            let reason = with_parameters(&error.to_string());
            Ok((error.into_partial()?, Some(reason)))
        }
    }
}

pub fn report_fields<'py>(py: Python<'py>, report: &Report) -> PyResult<Bound<'py, PyDict>> {
    let stages: Vec<_> = report.stages().iter().map(|stage| (stage.name(), stage.passes())).collect();
    let warnings: Vec<_> = report.warnings().iter().map(|warning| with_parameters(&warning.to_string())).collect();
    let fields = PyDict::new(py);
    fields.set_item("method", report.method())?;
    fields.set_item("converged", report.converged())?;
    fields.set_item("passes", report.passes())?;
    fields.set_item("stages", stages)?;
    fields.set_item("warnings", warnings)?;
    fields.set_item("missing", report.missing_cells())?;
    fields.set_item("residuals", PyArray1::from_array(py, &report.residuals()))?;
    fields.set_item("error_bounds", PyArray1::from_array(py, &report.error_bounds()))?;
    Ok(fields)
}
