//! A matrix that is streamed from files.

use std::any::Any;
use std::path::PathBuf;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use super::errors::{raised, with_parameters};
use super::threads::{self, Bar};
use crate::io::{Data, Reader};
use crate::{Error, Operator, Scalar};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Reading {
    /// None leaves the precision to the file.
    single: Option<bool>,
    allow_missing: bool,
    /// The names and the alleles of a model's columns, and whether it needs each.
    matching: Vec<String>,
    alleles: Option<String>,
    needed: Vec<bool>,
    memory: Option<usize>,
    array: Option<String>,
    mask: Option<String>,
    transpose: bool,
    samples: Option<String>,
    chr_set: Option<u8>,
    separator: Option<char>,
    decimal: Option<char>,
    header: Option<bool>,
    skip: usize,
    max_rows: Option<usize>,
    na: Vec<String>,
    encoding: Option<String>,
    columns: Vec<String>,
    drop: Vec<String>,
    labels: Vec<String>,
}

impl Reading {
    fn reader(self) -> Reader {
        let mut reader = Reader::new().stream(true).allow_missing(self.allow_missing).matching(self.matching);
        reader = reader.transpose(self.transpose).skip(self.skip).missing_markers(self.na);
        reader = reader.columns(self.columns).drop(self.drop).labels(self.labels);
        reader = self.alleles.into_iter().fold(reader, Reader::matching_alleles);
        reader = self.samples.into_iter().fold(reader.needing(self.needed), Reader::samples);
        reader = self.chr_set.into_iter().fold(reader, Reader::chr_set);
        reader = self.memory.into_iter().fold(reader, Reader::memory);
        reader = self.array.into_iter().fold(reader, Reader::array);
        reader = self.mask.into_iter().fold(reader, Reader::mask);
        reader = self.separator.into_iter().fold(reader, Reader::separator);
        reader = self.decimal.into_iter().fold(reader, Reader::decimal);
        reader = self.header.into_iter().fold(reader, Reader::header);
        reader = self.max_rows.into_iter().fold(reader, Reader::max_rows);
        self.encoding.into_iter().fold(reader, Reader::encoding)
    }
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
    #[pyo3(get)]
    notes: Vec<String>,
    #[pyo3(get)]
    mask: Option<Vec<bool>>,
    #[pyo3(get)]
    grid: Option<Vec<usize>>,
    #[pyo3(get)]
    axes: Vec<(String, Vec<f64>)>,
    #[pyo3(get)]
    label_names: Vec<String>,
}

/// Evaluates `$body` with a file's `$data`, in whichever precision it was read.
macro_rules! with_data {
    ($file:expr, $data:ident => $body:expr) => {
        match ($file.data::<f32>(), $file.data::<f64>()) {
            (Ok($data), _) => $body,
            (_, double) => double.and_then(|$data| $body),
        }
    };
}

#[pymethods]
impl File {
    #[new]
    fn open(py: Python<'_>, paths: Vec<PathBuf>, reading: Reading, bar: Bar, threads: usize) -> PyResult<Self> {
        let (single, reader) = (reading.single, reading.reader());
        threads::run(py, threads, |caller| {
            let draw = caller.drawing(bar);
            let listener = move |read: u64, total: Option<u64>| {
                draw(&|| format!("read {} MB", read >> 20), read, total.unwrap_or(0))
            };
            let source = reader.progress(listener).open_all(&paths)?;
            if source.scalar_type().is_complex() {
                return Err(Error::Data("Complex data not supported".into()));
            }
            match single.unwrap_or(source.scalar_type().is_single()) {
                true => source.read::<f32>().map(Self::of),
                false => source.read::<f64>().map(Self::of),
            }
        })
    }

    fn column_weights(&self, py: Python<'_>, path: PathBuf, threads: usize) -> PyResult<Vec<f64>> {
        with_data!(self, data => threads::run(py, threads, |_| data.read_column_weights(&path)))
    }

    /// Each row's label in one of the columns of text.
    fn labels(&self, column: usize) -> PyResult<Vec<String>> {
        let own = |labels: crate::Result<Vec<String>>| Ok(labels.map_err(raised)?.swap_remove(column));
        with_data!(self, data => data.labels().rows().map(own).collect())
    }

    fn dates(&self) -> PyResult<Option<Vec<String>>> {
        with_data!(self, data => Ok(data.dates().map(<[_]>::to_vec)))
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
            notes: data.notes().iter().map(|note| with_parameters(note)).collect(),
            mask: data.mask().map(<[_]>::to_vec),
            grid: data.grid().map(<[_]>::to_vec),
            axes: data.grid_axes(),
            label_names: data.labels().names().to_vec(),
            data: Box::new(data),
        }
    }

    pub fn data<T: Scalar>(&self) -> PyResult<&Data<T>> {
        self.data.downcast_ref().ok_or_else(|| PyTypeError::new_err("the file was read in another precision"))
    }
}
