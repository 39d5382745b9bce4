//! An incremental fit of real data, in either precision.

use std::path::PathBuf;

use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyTuple};

use super::errors::raised;
use super::matrix::Matrix;
use super::model::{Model, Precision, either, filled_up};
use super::options::{from_json, to_json};
use super::threads;
use crate::{Error, IncrementalPca, Scalar, ScalarType, saved_scalar_type};

#[pyclass(module = "pca_core._native")]
pub struct Incremental(Precision<IncrementalPca<f32>, IncrementalPca<f64>>);

fn begin<T: Scalar>(
    file: Option<&Matrix<'_>>,
    options: &str,
    names: Option<Vec<String>>,
) -> PyResult<IncrementalPca<T>> {
    let fit = IncrementalPca::new(
        file.into_iter().try_fold(from_json(options)?, |options, file| file.suit::<T>(options))?.into(),
    );
    fit.and_then(|fit| names.into_iter().try_fold(fit, IncrementalPca::with_column_names)).map_err(raised)
}

#[pymethods]
impl Incremental {
    /// With what the `file` of the first batch, if it has one, says of the columns.
    #[staticmethod]
    fn begin(file: Option<Matrix<'_>>, options: &str, single: bool, names: Option<Vec<String>>) -> PyResult<Self> {
        Ok(Self(match single {
            true => Precision::Single(begin(file.as_ref(), options, names)?),
            false => Precision::Double(begin(file.as_ref(), options, names)?),
        }))
    }

    /// From the bytes that pickling gave.
    #[new]
    fn unpickle(py: Python<'_>, single: bool, bytes: &[u8]) -> PyResult<Self> {
        threads::run(py, 1, |_| match single {
            true => IncrementalPca::from_bytes(bytes).map(Precision::Single).map(Self),
            false => IncrementalPca::from_bytes(bytes).map(Precision::Double).map(Self),
        })
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        let bytes = threads::run(py, 1, |_| either!(&self.0, fit => fit.to_bytes()))?;
        (py.get_type::<Self>(), (self.single(), PyBytes::new(py, &bytes))).into_pyobject(py)
    }

    #[staticmethod]
    fn load(py: Python<'_>, folder: PathBuf, threads: usize) -> PyResult<Self> {
        threads::run(py, threads, |_| match saved_scalar_type(&folder)? {
            ScalarType::F32 => IncrementalPca::load(&folder).map(Precision::Single).map(Self),
            _ => IncrementalPca::load(&folder).map(Precision::Double).map(Self),
        })
    }

    /// With this `model`, which may have been edited.
    fn save(&self, py: Python<'_>, folder: PathBuf, model: &Model, threads: usize) -> PyResult<()> {
        threads::run(py, threads, |_| match (&self.0, &model.fitted) {
            (Precision::Single(fit), Precision::Single(model)) => fit.clone().with_model(model.clone())?.save(&folder),
            (Precision::Double(fit), Precision::Double(model)) => fit.clone().with_model(model.clone())?.save(&folder),
            _ => Err(Error::Data("the model and its sums differ in their precision".into())),
        })
    }

    fn copy(&self) -> Self {
        Self(match &self.0 {
            Precision::Single(fit) => Precision::Single(fit.clone()),
            Precision::Double(fit) => Precision::Double(fit.clone()),
        })
    }

    /// With the same options and columns, and no rows.
    fn cleared(&self) -> Self {
        Self(match &self.0 {
            Precision::Single(fit) => Precision::Single(fit.cleared()),
            Precision::Double(fit) => Precision::Double(fit.cleared()),
        })
    }

    fn options(&self) -> String {
        either!(&self.0, fit => to_json(fit.options()))
    }

    fn column_variances(&self, py: Python<'_>, threads: usize) -> PyResult<Vec<f64>> {
        threads::run(py, threads, |_| either!(&self.0, fit => Ok(fit.column_variances()?.to_vec())))
    }

    #[getter]
    fn single(&self) -> bool {
        matches!(self.0, Precision::Single(_))
    }

    #[getter]
    fn rows(&self) -> usize {
        either!(&self.0, fit => fit.rows())
    }

    fn add(
        &mut self,
        py: Python<'_>,
        matrix: Matrix<'_>,
        weights: Option<PyReadonlyArray1<'_, f64>>,
        threads: usize,
    ) -> PyResult<()> {
        let weights = weights.as_ref().map(|weights| weights.as_slice()).transpose()?;
        either!(&mut self.0, fit => matrix.run(py, threads, |rows, caller| {
            fit.add_if_confirmed(rows, weights, &|| caller.check_signals())
        }))
    }

    fn merge(&mut self, py: Python<'_>, other: &Self, threads: usize) -> PyResult<()> {
        match (&mut self.0, &other.0) {
            (Precision::Single(ours), Precision::Single(theirs)) => threads::run(py, threads, |_| ours.merge(theirs)),
            (Precision::Double(ours), Precision::Double(theirs)) => threads::run(py, threads, |_| ours.merge(theirs)),
            _ => Err(PyValueError::new_err("the models cannot be merged: one is of float32 and the other of float64")),
        }
    }

    /// The model, filled up to `least_rank` components.
    fn model(&self, py: Python<'_>, least_rank: usize, threads: usize) -> PyResult<Model> {
        threads::run(py, threads, |_| either!(&self.0, fit => Ok(filled_up(fit.model()?, least_rank)?.into())))
    }
}
