//! Singular triplets of a stored matrix, or of one that Python multiplies.

use std::marker::PhantomData;
use std::sync::Arc;

use ndarray::{ArrayView2, ArrayViewMut2};
use num_complex::{Complex32, Complex64};
use numpy::prelude::*;
use numpy::{Element, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use super::matrix::Matrix;
use super::options::{from_json, report_fields, with_shortfall};
use super::threads::{self, Caller};
use crate::{Error, Operator, Result, Scalar, TruncatedSvd};

#[derive(FromPyObject)]
pub enum Subject<'py> {
    /// A shape, the functions for `A X` and `Aᴴ Y`, and whether they go one vector at a time.
    Products((usize, usize), Py<PyAny>, Py<PyAny>, bool),
    Stored(Matrix<'py>),
}

struct Callbacks<'a, T> {
    shape: (usize, usize),
    apply: Arc<Py<PyAny>>,
    apply_adjoint: Arc<Py<PyAny>>,
    caller: &'a Caller,
    scalar: PhantomData<T>,
}

impl<T: Scalar + Element> Callbacks<'_, T> {
    /// The function gets a copy, as it may keep or change its argument.
    fn call(&self, function: &Arc<Py<PyAny>>, block: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        let (function, block) = (function.clone(), block.to_owned());
        let product = self.caller.call(move |py| {
            let product = function.bind(py).call1((block.into_pyarray(py),))?;
            Ok(product.extract::<PyReadonlyArray2<'_, T>>()?.as_array().to_owned())
        })?;
        if product.dim() != out.dim() {
            return Err(Error::Shape(format!(
                "the operator returned the shape {:?}, not {:?}",
                product.dim(),
                out.dim()
            )));
        }
        out.assign(&product);
        Ok(())
    }
}

impl<T: Scalar + Element> Operator for Callbacks<'_, T> {
    type Scalar = T;

    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn apply(&self, x: ArrayView2<'_, T>, y: ArrayViewMut2<'_, T>) -> Result<()> {
        self.call(&self.apply, x, y)
    }

    fn apply_adjoint(&self, y: ArrayView2<'_, T>, x: ArrayViewMut2<'_, T>) -> Result<()> {
        self.call(&self.apply_adjoint, y, x)
    }
}

/// `U`, the falling values, `V`, the report, and the reason if it has not converged.
#[pyfunction]
pub fn svd<'py>(
    py: Python<'py>,
    subject: Subject<'py>,
    options: &str,
    single: bool,
    complex: bool,
    threads: usize,
) -> PyResult<Bound<'py, PyTuple>> {
    let options = from_json(options)?;
    let solver = TruncatedSvd::new(options.rank).tolerance(options.tolerance).seed(options.seed).method(options.method);
    let solver = options.max_passes.into_iter().fold(solver, TruncatedSvd::max_passes);
    match (complex, single) {
        (false, true) => solve::<f32>(py, subject, solver, threads),
        (false, false) => solve::<f64>(py, subject, solver, threads),
        (true, true) => solve::<Complex32>(py, subject, solver, threads),
        (true, false) => solve::<Complex64>(py, subject, solver, threads),
    }
}

fn solve<'py, T: Scalar + Element>(
    py: Python<'py>,
    subject: Subject<'py>,
    solver: TruncatedSvd,
    threads: usize,
) -> PyResult<Bound<'py, PyTuple>> {
    let solver = solver.paid_by_the_vector(matches!(subject, Subject::Products(.., true)));
    let fit = |matrix: &dyn Operator<Scalar = T>, caller: &Caller| {
        with_shortfall(solver.progress(caller.watcher(None)).fit(matrix))
    };
    let (svd, shortfall) = match subject {
        Subject::Stored(matrix) => matrix.run(py, threads, fit)?,
        Subject::Products(shape, apply, apply_adjoint, _) => {
            let apply = Arc::new(apply);
            let apply_adjoint = Arc::new(apply_adjoint);
            threads::run(py, threads, |caller| {
                let (apply, apply_adjoint) = (apply.clone(), apply_adjoint.clone());
                fit(&Callbacks { shape, apply, apply_adjoint, caller, scalar: PhantomData }, caller)
            })?
        }
    };
    let report = report_fields(py, svd.report(), svd.report().warnings().iter().map(ToString::to_string).collect())?;
    let (u, values, v) = svd.into_parts();
    (u.into_pyarray(py), values.into_pyarray(py), v.into_pyarray(py), report, shortfall).into_pyobject(py)
}
