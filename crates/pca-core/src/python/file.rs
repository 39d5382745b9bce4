//! A matrix that is streamed from a file.

use std::any::Any;
use std::path::PathBuf;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use super::errors::with_parameters;
use super::threads;
use crate::io::{Data, Reader};
use crate::{Error, Operator, Scalar};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Reading {
    /// None leaves the precision to the file.
    single: Option<bool>,
    allow_missing: bool,
    /// The names and the alleles of a model's columns.
    matching: Vec<String>,
    alleles: Option<String>,
    memory: Option<usize>,
}

#[pyclass(frozen, module = "pca_core._native")]
pub struct File {
    data: Box<dyn Any + Send + Sync>,
    #[pyo3(get)]
    shape: (usize, usize),
    #[pyo3(get)]
    single: bool,
    #[pyo3(get)]
    names: Option<Vec<String>>,
    #[pyo3(get)]
    alleles: Option<String>,
    #[pyo3(get)]
    warnings: Vec<String>,
}

#[pymethods]
impl File {
    #[new]
    fn open(py: Python<'_>, path: PathBuf, reading: Reading, threads: usize) -> PyResult<Self> {
        let reader = Reader::new().stream(true).allow_missing(reading.allow_missing).matching(reading.matching);
        let reader = reading.alleles.into_iter().fold(reader, Reader::matching_alleles);
        let reader = reading.memory.into_iter().fold(reader, Reader::memory);
        threads::run(py, threads, |_| {
            let source = reader.open(&path)?;
            if source.scalar_type().is_complex() {
                return Err(Error::Data("Complex data not supported".into()));
            }
            match reading.single.unwrap_or(source.scalar_type().is_single()) {
                true => source.read::<f32>().map(Self::of),
                false => source.read::<f64>().map(Self::of),
            }
        })
    }
}

impl File {
    fn of<T: Scalar>(data: Data<T>) -> Self {
        Self {
            shape: data.shape(),
            single: T::TYPE.is_single(),
            names: data.column_names().map(<[_]>::to_vec),
            alleles: data.alleles().map(String::from),
            warnings: data.warnings().iter().map(|warning| with_parameters(warning)).collect(),
            data: Box::new(data),
        }
    }

    pub fn data<T: Scalar>(&self) -> PyResult<&Data<T>> {
        self.data.downcast_ref().ok_or_else(|| PyTypeError::new_err("the file was read in another precision"))
    }
}
