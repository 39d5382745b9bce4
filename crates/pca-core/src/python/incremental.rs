//! An incremental fit of real data, in either precision.

use std::path::PathBuf;

use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::errors::raised;
use super::matrix::Matrix;
use super::model::{Model, Pickled, Precision, either, filled_up};
use super::options::Options;
use super::threads;
use crate::{IncrementalPca, Scalar, ScalarType, saved_scalar_type};

#[pyclass(module = "pca_core._native")]
pub struct Incremental(Precision<IncrementalPca<f32>, IncrementalPca<f64>>);

fn begin<T: Scalar>(options: &Options, names: Option<Vec<String>>) -> PyResult<IncrementalPca<T>> {
    let fit = IncrementalPca::new(options.pca()?);
    fit.and_then(|fit| names.into_iter().try_fold(fit, IncrementalPca::with_column_names)).map_err(raised)
}

#[pymethods]
impl Incremental {
    #[staticmethod]
    fn begin(options: Options, names: Option<Vec<String>>) -> PyResult<Self> {
        Ok(Self(match options.single {
            true => Precision::Single(begin(&options, names)?),
            false => Precision::Double(begin(&options, names)?),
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

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Pickled<'py>> {
        let bytes = threads::run(py, 1, |_| either!(&self.0, fit => fit.to_bytes()))?;
        Ok((py.get_type::<Self>(), (self.single(), PyBytes::new(py, &bytes))))
    }

    #[staticmethod]
    fn load(py: Python<'_>, folder: PathBuf, threads: usize) -> PyResult<Self> {
        threads::run(py, threads, |_| match saved_scalar_type(&folder)? {
            ScalarType::F32 => IncrementalPca::load(&folder).map(Precision::Single).map(Self),
            _ => IncrementalPca::load(&folder).map(Precision::Double).map(Self),
        })
    }

    fn save(&self, py: Python<'_>, folder: PathBuf, threads: usize) -> PyResult<()> {
        threads::run(py, threads, |_| either!(&self.0, fit => fit.save(&folder)))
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
        either!(&mut self.0, fit => matrix.run(py, threads, |rows, _| match weights {
            Some(weights) => fit.add_weighted(rows, weights),
            None => fit.add(rows),
        }))
    }

    fn merge(&mut self, py: Python<'_>, other: &Self, threads: usize) -> PyResult<()> {
        match (&mut self.0, &other.0) {
            (Precision::Single(ours), Precision::Single(theirs)) => threads::run(py, threads, |_| ours.merge(theirs)),
            (Precision::Double(ours), Precision::Double(theirs)) => threads::run(py, threads, |_| ours.merge(theirs)),
            _ => Err(PyValueError::new_err("the models cannot be merged: one is of float32 and the other of float64")),
        }
    }

    /// The model, filled up to `least_rank` components, and the deviations of the columns.
    fn model(&self, py: Python<'_>, least_rank: usize, threads: usize) -> PyResult<(Model, Vec<f64>)> {
        threads::run(py, threads, |_| {
            either!(&self.0, fit => {
                let model = filled_up(fit.model()?, least_rank)?;
                Ok((model.into(), fit.statistics()?.standard_deviation()))
            })
        })
    }
}
