//! Some eigenpairs of a Hermitian matrix.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};
use pca_ops::{Error, Operator, Result, Scalar, compiled};

use super::hermitian::Task;
use super::method::Method;
use super::settings::{Settings, solver_setters};
use super::solution::Solution;
use crate::accuracy::Report;
use crate::dense::check_rank;
use crate::matrix::Descriptor;

/// Finds the k leading eigenpairs of a positive semidefinite matrix, such as a covariance or a
/// kernel matrix, by block Lanczos; or with [`which`](Self::which), those at either end of any Hermitian matrix.
/// Only [`Operator::apply`] is called, and its products need be only as exact as the tolerance.
///
/// ```
/// let covariance = ndarray::array![[2.0, 1.0], [1.0, 2.0]];
/// let pairs = pca_core::TruncatedEigen::new(1).fit(&covariance)?;
/// assert!((pairs.values()[0] - 3.0).abs() < 1e-12);
/// assert!((pairs.vectors()[[1, 0]] - 0.5_f64.sqrt()).abs() < 1e-12);
/// # Ok::<(), pca_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct TruncatedEigen {
    rank: usize,
    which: Option<Which>,
    settings: Settings,
}

/// Which eigenvalues of a Hermitian matrix are wanted. They come in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Which {
    /// From the greatest down.
    Greatest,
    /// From the least up.
    Least,
    /// From the greatest magnitude down. Those under about 1e-7 of the first lose their digits.
    GreatestMagnitude,
}

impl TruncatedEigen {
    /// Asks for `rank` pairs: from 1 to the matrix's side.
    pub fn new(rank: usize) -> Self {
        Self { rank, which: None, settings: Settings { method: Method::Lanczos, ..Settings::default() } }
    }

    solver_setters!(settings, settings.steering);

    /// Lets the matrix be indefinite, and says which eigenvalues are wanted.
    #[must_use]
    pub fn which(self, which: Which) -> Self {
        Self { which: Some(which), ..self }
    }

    /// Starts from earlier [`Eigenpairs::vectors`], of side × any number.
    #[must_use]
    pub fn warm_start<U: Scalar>(mut self, vectors: ArrayView2<'_, U>) -> Self {
        self.settings.steering.start = Some(Arc::new(vectors.mapv(U::widen)));
        self
    }

    /// Decomposes a square matrix. The vectors are orthonormal, and each `‖A v − λ v‖` meets the
    /// [`tolerance`](Self::tolerance). If the products turn out to be inexact and that cannot be reached, the tolerance is a
    /// share of the greatest value instead, and there is a warning.
    ///
    /// # Errors
    /// [`Error::Shape`] unless it is square, [`Error::Data`] if the products show that it is not
    /// Hermitian or not semidefinite, and those of [`TruncatedSvd::fit`](crate::TruncatedSvd::fit).
    /// [`Error::NotConverged`] carries [`Eigenpairs`].
    pub fn fit<T: Scalar>(&self, matrix: &(impl Operator<Scalar = T> + ?Sized)) -> Result<Eigenpairs<T>> {
        type Solve<T> = fn(&TruncatedEigen, &dyn Operator<Scalar = T>) -> Result<Solution<T>>;
        let solve = compiled!(TruncatedEigen::solve, Solve);
        let Solution { triplets, report, convergence, .. } = matrix.processes().settle(solve(self, &matrix))?;
        convergence.into_result(Eigenpairs { values: triplets.values.into(), vectors: triplets.v, report })
    }

    fn solve<T: Scalar>(&self, a: &dyn Operator<Scalar = T>) -> Result<Solution<T>> {
        let descriptor = Descriptor::of_any_split(a)?;
        self.settings.check_alike(&descriptor, format_args!("{} {:?}", self.rank, self.which))?;
        let (rows, columns) = descriptor.shape();
        if rows != columns {
            return Err(Error::Shape(format!("eigenpairs need a square matrix, not {rows} × {columns}")));
        }
        check_rank(descriptor.shape(), Some(self.rank))?;
        if descriptor.columns.is_split() && descriptor.rows.length != descriptor.columns.length {
            return Err(Error::Shape("eigenpairs need each process to own as many rows as columns".into()));
        }
        let passes = self.settings.begin(&descriptor)?;
        let task = Task { descriptor, rank: self.rank, settings: &self.settings, passes: &passes };
        match self.which {
            None => task.semidefinite(a, 0.0),
            Some(Which::Greatest) => task.at_one_end(a, 1.0),
            Some(Which::Least) => task.at_one_end(a, -1.0),
            Some(Which::GreatestMagnitude) => task.of_greatest_magnitude(a),
        }
    }
}

/// `A v = λ v`. In each vector, the entry of largest magnitude is real and positive.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Eigenpairs<T> {
    values: Array1<f64>,
    vectors: Array2<T>,
    report: Report,
}

impl<T: Scalar> Eigenpairs<T> {
    /// The k eigenvalues, in falling order or in that of [`Which`].
    pub fn values(&self) -> ArrayView1<'_, f64> {
        self.values.view()
    }

    /// The eigenvectors, side × k. They are whole on every process, unless the matrix is split on both sides.
    pub fn vectors(&self) -> ArrayView2<'_, T> {
        self.vectors.view()
    }

    /// The error bounds, the warnings and the work done.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The values and the vectors, without a copy.
    pub fn into_parts(self) -> (Array1<f64>, Array2<T>) {
        (self.values, self.vectors)
    }
}
