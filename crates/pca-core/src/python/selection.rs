//! Some columns of a CSR matrix. SciPy chooses them on one thread, and takes a third as long as their whole fit.

use numpy::Element;
use numpy::prelude::*;
use pyo3::prelude::*;

use super::matrix::Matrix;
use crate::{Scalar, kept_columns};

/// The data, the indices and the row starts of the columns that are `kept`.
#[pyfunction]
pub fn select_columns<'py>(
    py: Python<'py>,
    matrix: Matrix<'py>,
    kept: numpy::PyReadonlyArray1<'py, bool>,
    single: bool,
    threads: usize,
) -> PyResult<[Bound<'py, PyAny>; 3]> {
    let select = if single { select::<f32> } else { select::<f64> };
    select(py, &matrix, kept.as_slice()?, threads)
}

fn select<'py, T: Scalar + Element>(
    py: Python<'py>,
    matrix: &Matrix<'py>,
    kept: &[bool],
    threads: usize,
) -> PyResult<[Bound<'py, PyAny>; 3]> {
    let (starts, indices, values) = matrix.run::<T, _>(py, threads, |rows, _| kept_columns(rows, kept))?;
    Ok([values.into_pyarray(py).into_any(), indices.into_pyarray(py).into_any(), starts.into_pyarray(py).into_any()])
}
