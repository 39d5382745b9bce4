//! Rows that lie in chunks on dask's workers: the two ends of each task.

use std::sync::Arc;

use numpy::prelude::*;
use numpy::{PyArray2, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::errors::with_parameters;
use super::matrix::Matrix;
use super::options::from_json;
use super::threads::{self, Caller};
use crate::ColumnStatistics;
use crate::Result;
use crate::tasks::{Blocks, Task};
use crate::workers::{Workers, needs_the_entries, statistics_on};

type Array<'py> = Bound<'py, PyArray2<f64>>;

/// A shape, the threads that hold the chunks if any do, and a function that runs a task on all chunks.
#[derive(FromPyObject)]
pub struct Chunks((usize, usize), Option<usize>, Py<PyAny>);

struct Scheduler<'a> {
    shape: (usize, usize),
    holders: Option<usize>,
    run: Arc<Py<PyAny>>,
    caller: &'a Caller,
}

impl Chunks {
    /// Gives `work` the workers, whose tasks the calling thread sends.
    pub fn run<R: Send>(
        self,
        py: Python<'_>,
        threads: usize,
        work: impl FnOnce(&dyn Workers, &Caller) -> Result<R> + Send,
    ) -> PyResult<R> {
        let (shape, holders, run) = (self.0, self.1, Arc::new(self.2));
        threads::run(py, threads, |caller| work(&Scheduler { shape, holders, run: run.clone(), caller }, caller))
    }
}

impl Workers for Scheduler<'_> {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn threads_that_hold_the_rows(&self) -> Option<usize> {
        self.holders
    }

    fn run(&self, task: Task, [of_columns, of_rows]: Blocks) -> Result<Blocks> {
        let (run, task) = (self.run.clone(), serde_json::to_string(&task).expect("numbers and names are valid JSON"));
        self.caller.call(move |py| {
            let blocks = run.bind(py).call1((task, of_columns.into_pyarray(py), of_rows.into_pyarray(py)))?;
            Ok(blocks.extract::<[PyReadonlyArray2<'_, f64>; 2]>()?.map(|block| block.as_array().to_owned()))
        })
    }
}

fn parsed(task: &str) -> PyResult<Task> {
    let advice = "the workers need the same release of pca_core as the client";
    serde_json::from_str(task).map_err(|cause| PyValueError::new_err(format!("{advice}: {cause}")))
}

/// On one thread, as a worker runs a task on each of its own.
#[pyfunction]
pub fn run_task<'py>(
    py: Python<'py>,
    task: &str,
    chunk: Matrix<'py>,
    given: [PyReadonlyArray2<'py, f64>; 2],
) -> PyResult<[Array<'py>; 2]> {
    let (task, given) = (parsed(task)?, given.each_ref().map(PyReadonlyArray2::as_array));
    Ok(chunk.run(py, 1, |chunk, _| task.run(chunk, given))?.map(|block| block.into_pyarray(py)))
}

#[pyfunction]
pub fn merge_tasks<'py>(
    task: &str,
    left: PyReadonlyArray2<'py, f64>,
    right: PyReadonlyArray2<'py, f64>,
) -> PyResult<Array<'py>> {
    Ok(parsed(task)?.merge(left.as_array(), right.as_array()).into_pyarray(left.py()))
}

/// The parameter for which rows cannot stay on their workers, if there is one.
#[pyfunction]
pub fn beyond_workers(options: &str) -> PyResult<Option<String>> {
    Ok(needs_the_entries(&from_json(options)?).map(with_parameters))
}

#[derive(FromPyObject)]
pub enum Anywhere<'py> {
    Here(Matrix<'py>),
    OnWorkers(Chunks),
}

/// The mean and the standard deviation of each column.
#[pyfunction]
pub fn statistics(py: Python<'_>, rows: Anywhere<'_>, threads: usize) -> PyResult<(Vec<f64>, Vec<f64>)> {
    let statistics = match rows {
        Anywhere::Here(matrix) => matrix.run::<f64, _>(py, threads, |rows, _| ColumnStatistics::measure(rows, None))?,
        Anywhere::OnWorkers(chunks) => chunks.run(py, threads, |workers, _| statistics_on(workers))?,
    };
    Ok((statistics.mean(), statistics.standard_deviation()))
}
