//! A fitted model of real data, in either precision.

use std::path::PathBuf;

use ndarray::Array2;
use numpy::PyReadonlyArray2;
use numpy::prelude::*;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyType};

use super::errors::raised;
use super::matrix::Matrix;
use super::options::{name_of, report_fields};
use super::threads;
use crate::{ModelParts, Operator, PcaModel, Result, Scalar, ScalarType, saved_scalar_type};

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

/// A class and the arguments that make an object of it again: whether it is in single precision, and its bytes.
pub type Pickled<'py> = (Bound<'py, PyType>, (bool, Bound<'py, PyBytes>));

#[pyclass(frozen, module = "pca_core._native")]
pub struct Model(Precision<PcaModel<f32>, PcaModel<f64>>);

impl From<PcaModel<f32>> for Model {
    fn from(model: PcaModel<f32>) -> Self {
        Self(Precision::Single(model))
    }
}

impl From<PcaModel<f64>> for Model {
    fn from(model: PcaModel<f64>) -> Self {
        Self(Precision::Double(model))
    }
}

#[pymethods]
impl Model {
    /// From the bytes that pickling gave.
    #[new]
    fn unpickle(single: bool, json: &[u8]) -> PyResult<Self> {
        let model = match single {
            true => serde_json::from_slice::<PcaModel<f32>>(json).map(Self::from),
            false => serde_json::from_slice::<PcaModel<f64>>(json).map(Self::from),
        };
        model.map_err(|cause| PyValueError::new_err(cause.to_string()))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Pickled<'py>> {
        let json = either!(&self.0, model => serde_json::to_vec(model));
        let json = json.map_err(|cause| PyValueError::new_err(cause.to_string()))?;
        Ok((py.get_type::<Self>(), (self.single(), PyBytes::new(py, &json))))
    }

    #[staticmethod]
    fn load(py: Python<'_>, folder: PathBuf, threads: usize) -> PyResult<Self> {
        threads::run(py, threads, |_| match saved_scalar_type(&folder)? {
            ScalarType::F32 => PcaModel::<f32>::load(&folder).map(Self::from),
            _ => PcaModel::<f64>::load(&folder).map(Self::from),
        })
    }

    /// A model of an estimator's attributes, for when a caller has changed them.
    #[staticmethod]
    fn from_parts(
        components: PyReadonlyArray2<'_, f64>,
        variances: Vec<f64>,
        mean: Vec<f64>,
        scale: Vec<f64>,
        whiten: bool,
        threads: usize,
    ) -> PyResult<Self> {
        let parts = ModelParts::new(components.to_owned_array(), variances).mean(mean).scale(scale).whiten(whiten);
        threads::run(components.py(), threads, |_| PcaModel::from_parts(parts).map(Self::from))
    }

    fn save(
        &self,
        py: Python<'_>,
        folder: PathBuf,
        names: Option<Vec<String>>,
        alleles: Option<String>,
        threads: usize,
    ) -> PyResult<()> {
        threads::run(py, threads, |_| {
            either!(&self.0, model => {
                let named = names.into_iter().try_fold(model.clone(), PcaModel::with_column_names)?;
                alleles.into_iter().try_fold(named, PcaModel::with_alleles)?.save(&folder)
            })
        })
    }

    fn truncate(&self, rank: usize) -> PyResult<Self> {
        either!(&self.0, model => model.truncate(rank).map(Self::from)).map_err(raised)
    }

    #[getter]
    fn single(&self) -> bool {
        matches!(self.0, Precision::Single(_))
    }

    /// Whether centring, scaling and whitening are all that it does to a whole row.
    #[getter]
    fn is_plain(&self) -> bool {
        either!(&self.0, model => model.column_weights().is_none() && model.row_total().is_none() && !model.is_log1p())
    }

    #[getter]
    fn whiten(&self) -> bool {
        either!(&self.0, model => model.is_whitened())
    }

    #[getter]
    fn missing(&self) -> &'static str {
        either!(&self.0, model => name_of(model.missing()))
    }

    #[getter]
    fn components<'py>(&self, py: Python<'py>) -> Bound<'py, PyAny> {
        either!(&self.0, model => model.components().as_standard_layout().to_pyarray(py).into_any())
    }

    #[getter]
    fn mean<'py>(&self, py: Python<'py>) -> Bound<'py, PyAny> {
        either!(&self.0, model => model.mean().to_pyarray(py).into_any())
    }

    fn fields<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let fields = PyDict::new(py);
        either!(&self.0, model => {
            fields.set_item("singular_values", model.singular_values().to_pyarray(py))?;
            fields.set_item("explained_variance", model.explained_variance().to_pyarray(py))?;
            fields.set_item("explained_variance_ratio", model.explained_variance_ratio().to_pyarray(py))?;
            fields.set_item("total_variance", model.total_variance())?;
            fields.set_item("degrees_of_freedom", model.degrees_of_freedom())?;
            fields.set_item("scale", model.is_scaled().then(|| model.scale().to_pyarray(py)))?;
            fields.set_item("names", model.column_names())?;
            fields.set_item("alleles", model.alleles())?;
            fields.set_item("report", report_fields(py, model.report())?)?;
        });
        Ok(fields)
    }

    fn transform<'py>(&self, py: Python<'py>, matrix: Matrix<'py>, threads: usize) -> PyResult<Bound<'py, PyAny>> {
        either!(&self.0, model => {
            let scores = matrix.run(py, threads, |rows, _| with_all_rows(model, rows, model.transform(rows)?))?;
            Ok(scores.into_pyarray(py).into_any())
        })
    }

    fn inverse_transform<'py>(&self, scores: &Bound<'py, PyAny>, threads: usize) -> PyResult<Bound<'py, PyAny>> {
        let py = scores.py();
        either!(&self.0, model => {
            let scores: PyReadonlyArray2<'_, _> = scores.extract()?;
            let scores = scores.as_array();
            Ok(threads::run(py, threads, |_| model.inverse_transform(scores))?.into_pyarray(py).into_any())
        })
    }
}

/// The model with null components, if it has fewer than `least_rank`.
pub fn filled_up<T: Scalar>(model: PcaModel<T>, least_rank: usize) -> Result<PcaModel<T>> {
    let rank = least_rank.max(model.rank());
    model.with_null_components(rank)
}

/// A pipeline needs a row of scores for each row of data, so one that is dropped gets NaN.
pub fn with_all_rows<T: Scalar + From<f32>>(
    model: &PcaModel<T>,
    rows: &dyn Operator<Scalar = T>,
    scores: Array2<T>,
) -> Result<Array2<T>> {
    if scores.nrows() == rows.shape().0 {
        return Ok(scores);
    }
    let mut all = Array2::from_elem((rows.shape().0, scores.ncols()), <T as From<f32>>::from(f32::NAN));
    model.scored_rows(rows)?.into_iter().zip(scores.rows()).for_each(|(row, scores)| all.row_mut(row).assign(&scores));
    Ok(all)
}
