//! Eigenpairs of a Hermitian matrix.
//!
//! A real one takes the three steps of LAPACK's syevd, each cut into fixed pieces for the threads and run on our own
//! kernels: reflections make it tridiagonal, that is solved by divide and conquer, and the reflections are applied to
//! the wanted vectors. A small or a complex one goes to LAPACK.

mod by_lapack;
mod divide;
mod secular;
#[cfg(test)]
mod tests;
mod tridiagonal;

use ndarray::{Array2, ArrayView2, s};
use pca_ops::internal::{lines, memory, split};
use pca_ops::{Error, Processes, Result, Scalar};

use super::agreed;
use super::reflectors::reflected;
use tridiagonal::Tridiagonal;

/// Below this side LAPACK is as fast.
const LEAST_SIDE: usize = 48;

/// Eigenvalues in falling order, and their vectors.
pub struct SmallEigen<T> {
    pub values: Vec<f64>,
    pub vectors: Array2<T>,
}

impl<T: Scalar> SmallEigen<T> {
    /// The first process's pairs.
    pub fn agreed(mut self, processes: Processes<'_>) -> Result<Self> {
        processes.agree(&mut self.values)?;
        Ok(Self { values: self.values, vectors: agreed(processes, self.vectors)? })
    }
}

/// The `count` greatest eigenpairs of the Hermitian matrix with this upper triangle.
pub fn leading_eigenpairs<T: Scalar>(upper: ArrayView2<'_, T>, count: usize) -> Result<SmallEigen<T>> {
    if upper.nrows() < LEAST_SIDE || !lines::is_available::<T>() {
        return by_lapack::leading_eigenpairs(upper, count);
    }
    match split::in_pool(|| on_threads(upper, count)) {
        Err(Error::Lapack { .. }) => by_lapack::leading_eigenpairs(upper, count),
        found => found,
    }
}

fn on_threads<R: Scalar>(upper: ArrayView2<'_, R>, count: usize) -> Result<SmallEigen<R>> {
    let Tridiagonal { mut diagonal, beside, reflectors, factor } = Tridiagonal::of(upper)?;
    let found = divide::leading_eigenpairs::<R>(&mut diagonal, &beside, count)?;
    let mut vectors = memory::block(upper.nrows(), count)?;
    reflected(vectors.view_mut(), &|columns, mut strip| {
        strip.slice_mut(s![.., ..columns.len()]).assign(&found.vectors.slice(s![.., columns]));
        &reflectors
    })?;
    Ok(SmallEigen { values: found.values.iter().map(|value| value / factor).collect(), vectors })
}
