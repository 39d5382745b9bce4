//! A fitted model of real data, in either precision.

use std::path::PathBuf;
use std::sync::OnceLock;

use ndarray::Array2;
use numpy::prelude::*;
use numpy::{Element, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyTuple};

use super::borrowed::aligned;
use super::edits::{Edits, holds, holds_components, holds_first};
use super::errors::raised;
use super::matrix::Matrix;
use super::options::{report_fields, to_json};
use super::threads;
use crate::{Missing, Operator, PcaModel, Result, Scalar, ScalarType, Warning, saved_scalar_type};

pub enum Precision<S, D> {
    Single(S),
    Double(D),
}

/// Evaluates `$body` with `$inner` bound to either variant's value.
macro_rules! either {
    ($value:expr, $inner:ident => $body:expr) => {
        match $value {
            $crate::python::model::Precision::Single($inner) => $body,
            $crate::python::model::Precision::Double($inner) => $body,
        }
    };
}
pub(super) use either;

#[pyclass(frozen, module = "pca_core._native")]
pub struct Model {
    pub fitted: Precision<PcaModel<f32>, PcaModel<f64>>,
    /// All but the components, as a pickle keeps it.
    shell: OnceLock<Vec<u8>>,
}

impl From<PcaModel<f32>> for Model {
    fn from(model: PcaModel<f32>) -> Self {
        Self { fitted: Precision::Single(model), shell: OnceLock::new() }
    }
}

impl From<PcaModel<f64>> for Model {
    fn from(model: PcaModel<f64>) -> Self {
        Self { fitted: Precision::Double(model), shell: OnceLock::new() }
    }
}

/// From a shell and its `components`, or without them from all of a model as JSON, which is what version 2 pickled.
fn unpickled<T: Scalar + Element>(
    py: Python<'_>,
    json: &[u8],
    components: Option<&Bound<'_, PyAny>>,
) -> PyResult<PcaModel<T>> {
    let Some(components) = components else {
        return serde_json::from_slice(json).map_err(|cause| PyValueError::new_err(cause.to_string()));
    };
    let components =
        aligned(components)?.extract::<PyReadonlyArray2<'_, T>>()?.as_array().as_standard_layout().into_owned();
    threads::run(py, 1, |_| PcaModel::from_shell(json, components))
}

#[pymethods]
impl Model {
    #[new]
    #[pyo3(signature = (single, json, components = None))]
    fn unpickle(py: Python<'_>, single: bool, json: &[u8], components: Option<&Bound<'_, PyAny>>) -> PyResult<Self> {
        match single {
            true => unpickled::<f32>(py, json, components).map(Self::from),
            false => unpickled::<f64>(py, json, components).map(Self::from),
        }
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        (py.get_type::<Self>(), (self.single(), self.shell(py), self.components(py))).into_pyobject(py)
    }

    fn shell<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, self.shell.get_or_init(|| either!(&self.fitted, model => model.to_shell())))
    }

    #[staticmethod]
    fn load(py: Python<'_>, folder: PathBuf, threads: usize) -> PyResult<Self> {
        threads::run(py, threads, |_| match saved_scalar_type(&folder)? {
            ScalarType::F32 => PcaModel::<f32>::load(&folder).map(Self::from),
            _ => PcaModel::<f64>::load(&folder).map(Self::from),
        })
    }

    /// The model of an estimator that was never fitted, but was given its attributes.
    #[staticmethod]
    fn from_parts(components: &Bound<'_, PyAny>, edits: Edits, threads: usize) -> PyResult<Self> {
        let parts = edits.parts::<f64>(components, None)?;
        threads::run(components.py(), threads, |_| PcaModel::from_parts(parts).map(Self::from))
    }

    fn edited(&self, components: &Bound<'_, PyAny>, edits: Edits, threads: usize) -> PyResult<Self> {
        either!(&self.fitted, model => {
            let parts = edits.parts(components, Some(model))?;
            threads::run(components.py(), threads, |_| model.edited(parts).map(Self::from))
        })
    }

    /// Whether these are its components, as far as rows with entries in only some `columns` can tell.
    fn has_components(&self, components: &Bound<'_, PyAny>, columns: Option<Vec<usize>>) -> bool {
        either!(&self.fitted, model => {
            let columns = columns.as_deref().filter(|_| !model.is_centered() && model.missing() == Missing::Error);
            holds_components(components, model.components(), columns)
        })
    }

    fn has_mean(&self, mean: &Bound<'_, PyAny>) -> bool {
        either!(&self.fitted, model => holds(mean, model.mean()))
    }

    fn has_scale(&self, scale: &Bound<'_, PyAny>) -> bool {
        either!(&self.fitted, model => if scale.is_none() { !model.is_scaled() } else { holds(scale, model.scale()) })
    }

    /// Whether its variances begin with these.
    fn has_variances(&self, variances: &Bound<'_, PyAny>) -> PyResult<bool> {
        either!(&self.fitted, model => holds_first(variances, model.explained_variance().view()))
    }

    fn has_singular_values(&self, values: &Bound<'_, PyAny>) -> PyResult<bool> {
        either!(&self.fitted, model => holds_first(values, model.singular_values()))
    }

    fn save(&self, py: Python<'_>, folder: PathBuf, names: Option<Vec<String>>, threads: usize) -> PyResult<()> {
        threads::run(py, threads, |_| either!(&self.fitted, model => named(model.clone(), names, None)?.save(&folder)))
    }

    fn truncate(&self, rank: usize) -> PyResult<Self> {
        either!(&self.fitted, model => model.truncate(rank).map(Self::from)).map_err(raised)
    }

    #[getter]
    fn single(&self) -> bool {
        matches!(self.fitted, Precision::Single(_))
    }

    #[getter]
    fn shape(&self) -> (usize, usize) {
        either!(&self.fitted, model => model.components().dim())
    }

    #[getter]
    fn whiten(&self) -> bool {
        either!(&self.fitted, model => model.is_whitened())
    }

    #[getter]
    fn needed_columns(&self) -> Vec<bool> {
        either!(&self.fitted, model => model.needed_columns())
    }

    #[getter]
    fn allows_missing(&self) -> bool {
        either!(&self.fitted, model => model.missing() != Missing::Error)
    }

    #[getter]
    fn drops_rows(&self) -> bool {
        either!(&self.fitted, model => model.missing() == Missing::DropRows)
    }

    /// Whether round-off has left some value short of the tolerance.
    #[getter]
    fn is_blurred(&self) -> bool {
        let is_of_round_off = |warning: &Warning| matches!(warning, Warning::RoundOff { .. });
        either!(&self.fitted, model => model.report().warnings().iter().any(is_of_round_off))
    }

    #[getter]
    fn normalizes(&self) -> bool {
        either!(&self.fitted, model => model.row_total().is_some() || model.is_log1p())
    }

    #[getter]
    fn components<'py>(&self, py: Python<'py>) -> Bound<'py, PyAny> {
        either!(&self.fitted, model => model.components().as_standard_layout().to_pyarray(py).into_any())
    }

    #[getter]
    fn column_weights<'py>(&self, py: Python<'py>) -> Option<Bound<'py, PyAny>> {
        either!(&self.fitted, model => model.column_weights().map(|weights| weights.to_pyarray(py).into_any()))
    }

    fn options(&self) -> String {
        either!(&self.fitted, model => to_json(model.options()))
    }

    fn fields<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let fields = PyDict::new(py);
        either!(&self.fitted, model => {
            fields.set_item("singular_values", model.singular_values().to_pyarray(py))?;
            fields.set_item("explained_variance", model.explained_variance().to_pyarray(py))?;
            fields.set_item("explained_variance_ratio", model.explained_variance_ratio().to_pyarray(py))?;
            fields.set_item("about_means", model.variances_about_means().map(|(each, total)| (each.into_pyarray(py), total)))?;
            fields.set_item("total_variance", model.total_variance())?;
            fields.set_item("noise_variance", model.noise_variance())?;
            fields.set_item("degrees_of_freedom", model.degrees_of_freedom())?;
            fields.set_item("mean", model.mean().to_pyarray(py))?;
            fields.set_item("scale", model.is_scaled().then(|| model.scale().to_pyarray(py)))?;
            fields.set_item("names", model.column_names())?;
            fields.set_item("alleles", model.alleles())?;
            fields.set_item("report", report_fields(py, model.report(), model.doubts(&[]))?)?;
        });
        Ok(fields)
    }

    fn transform<'py>(&self, py: Python<'py>, matrix: Matrix<'py>, threads: usize) -> PyResult<Bound<'py, PyAny>> {
        either!(&self.fitted, model => {
            let scores = matrix.run_query(py, threads, model.rank(), |rows| with_all_rows(model, rows, model.transform(rows)?))?;
            Ok(scores.into_pyarray(py).into_any())
        })
    }

    fn outlier_statistics<'py>(
        &self,
        py: Python<'py>,
        matrix: Matrix<'py>,
        threads: usize,
    ) -> PyResult<Bound<'py, PyAny>> {
        either!(&self.fitted, model => {
            let figures = matrix.run(py, threads, |rows, _| with_all_rows(model, rows, model.outlier_statistics(rows)?))?;
            Ok(figures.into_pyarray(py).into_any())
        })
    }

    fn complete<'py>(&self, py: Python<'py>, matrix: Matrix<'py>, threads: usize) -> PyResult<Bound<'py, PyAny>> {
        either!(&self.fitted, model => Ok(matrix.run(py, threads, |rows, _| model.complete(rows))?.into_pyarray(py).into_any()))
    }

    fn inverse_transform<'py>(&self, scores: &Bound<'py, PyAny>, threads: usize) -> PyResult<Bound<'py, PyAny>> {
        let py = scores.py();
        either!(&self.fitted, model => {
            let scores: PyReadonlyArray2<'_, _> = scores.extract()?;
            let scores = scores.as_array();
            let multiplications = scores.len().saturating_mul(model.mean().len());
            Ok(threads::run_query(py, threads, multiplications, || model.inverse_transform(scores))?.into_pyarray(py).into_any())
        })
    }
}

pub fn named<T: Scalar>(
    model: PcaModel<T>,
    names: Option<Vec<String>>,
    alleles: Option<String>,
) -> Result<PcaModel<T>> {
    let model = names.into_iter().try_fold(model, PcaModel::with_column_names)?;
    alleles.into_iter().try_fold(model, PcaModel::with_alleles)
}

/// The model with null components, if it has fewer than `least_rank`. Without centring the last one found need not be
/// null, and none are added.
pub fn filled_up<T: Scalar>(model: PcaModel<T>, least_rank: usize) -> Result<PcaModel<T>> {
    let rank = if model.is_centered() { least_rank.max(model.rank()) } else { model.rank() };
    model.with_null_components(rank)
}

/// A pipeline needs a row of `figures` for each row of data, so one that is dropped gets NaN.
pub fn with_all_rows<T: Scalar, F: Copy + From<f32>>(
    model: &PcaModel<T>,
    rows: &dyn Operator<Scalar = T>,
    figures: Array2<F>,
) -> Result<Array2<F>> {
    if figures.nrows() == rows.shape().0 {
        return Ok(figures);
    }
    let mut all = Array2::from_elem((rows.shape().0, figures.ncols()), F::from(f32::NAN));
    model
        .scored_rows(rows)?
        .into_iter()
        .zip(figures.rows())
        .for_each(|(row, figures)| all.row_mut(row).assign(&figures));
    Ok(all)
}
