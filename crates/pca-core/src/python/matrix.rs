//! Any matrix that Python hands over.

use pyo3::prelude::*;

use super::borrowed::Borrowed;
use super::file::File;
use super::sliced::{Sliced, Stream};
use super::threads::{self, Caller};
use crate::{Operator, Options, Result, Rows, Scalar};

/// What `_input.py` makes of a caller's matrix.
#[derive(FromPyObject)]
pub enum Matrix<'py> {
    InMemory(Borrowed<'py>),
    File(Bound<'py, File>),
    Sliced(Sliced<'py>),
}

impl Matrix<'_> {
    /// With what a file says of its columns.
    pub fn suit<T: Scalar>(&self, options: Options) -> PyResult<Options> {
        let Self::File(file) = self else { return Ok(options) };
        Ok(options.suited_to(file.get().data::<T>()?))
    }

    /// Gives `work` this matrix with arithmetic in `T`, on so many threads and without the GIL.
    pub fn run<T: Scalar, R: Send>(
        &self,
        py: Python<'_>,
        threads: usize,
        work: impl FnOnce(&dyn Operator<Scalar = T>, &Caller) -> Result<R> + Send,
    ) -> PyResult<R> {
        match self {
            Self::InMemory(matrix) => {
                matrix.lend(|block| threads::run(py, threads, |caller| work(&Rows::new(block), caller)))?
            }
            Self::Sliced(matrix) => {
                let slices = matrix.detached()?;
                threads::run(py, threads, |caller| work(&Rows::new(Stream(&slices, caller)), caller))
            }
            Self::File(file) => {
                let data = file.get().data::<T>()?;
                threads::run(py, threads, |caller| work(data, caller))
            }
        }
    }

    /// The same for a product with `rank` vectors, which may be small.
    pub fn run_query<T: Scalar, R: Send>(
        &self,
        py: Python<'_>,
        threads: usize,
        rank: usize,
        work: impl FnOnce(&dyn Operator<Scalar = T>) -> Result<R> + Send,
    ) -> PyResult<R> {
        let Self::InMemory(matrix) = self else { return self.run(py, threads, |rows, _| work(rows)) };
        let multiplications = matrix.multiplications().saturating_mul(rank);
        matrix.lend(|block| threads::run_query(py, threads, multiplications, || work(&Rows::new(block))))?
    }
}
