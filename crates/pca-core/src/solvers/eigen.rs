//! The leading eigenpairs of a positive semidefinite matrix.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};
use pca_ops::internal::{Random, split, transform_in_place};
use pca_ops::{Error, Operator, Result, Scalar, Standardized};

use super::compiled::compiled;
use super::lanczos::{Form, Lanczos, Outcome};
use super::problem::magnification;
use super::truncated_svd::size_of_matrix;
use super::{Method, Problem, Settings, solver_setters};
use crate::accuracy::{Report, fix_signs};
use crate::dense::{check_rank, column_norms, leading_eigenpairs};
use crate::matrix::{Frame, Matrix};

/// Finds the k leading eigenpairs of a positive semidefinite matrix, such as a covariance or a
/// kernel matrix, by block Lanczos. Only [`Operator::apply`] is called.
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
    settings: Settings,
}

impl TruncatedEigen {
    /// Asks for `rank` pairs: from 1 to the matrix's side.
    pub fn new(rank: usize) -> Self {
        Self { rank, settings: Settings::default() }
    }

    solver_setters!();

    /// Starts from earlier [`Eigenpairs::vectors`], of side × any number.
    #[must_use]
    pub fn warm_start<U: Scalar>(mut self, vectors: ArrayView2<'_, U>) -> Self {
        self.settings.start = Some(Arc::new(vectors.mapv(U::widen)));
        self
    }

    /// Decomposes a square matrix. The vectors are orthonormal, and each `‖A v − λ v‖` meets the
    /// [`tolerance`](Self::tolerance).
    ///
    /// # Errors
    /// [`Error::Shape`] unless it is square, [`Error::Data`] if the products show that it is not
    /// Hermitian or not semidefinite, and those of [`TruncatedSvd::fit`](crate::TruncatedSvd::fit).
    /// [`Error::NotConverged`] carries [`Eigenpairs`].
    pub fn fit<T: Scalar>(&self, matrix: &(impl Operator<Scalar = T> + ?Sized)) -> Result<Eigenpairs<T>> {
        type Solve<T> = fn(&TruncatedEigen, &dyn Operator<Scalar = T>) -> Result<Eigenpairs<T>>;
        let pairs = matrix.processes().settle(compiled!(TruncatedEigen::solve, Solve)(self, &matrix))?;
        pairs.report.clone().deliver(&self.settings, &pairs.values.to_vec(), pairs)
    }

    fn solve<T: Scalar>(&self, a: &dyn Operator<Scalar = T>) -> Result<Eigenpairs<T>> {
        let frame = Frame::of(a)?;
        self.settings.check_alike(&frame, format_args!("{}", self.rank))?;
        let (rows, columns) = frame.shape();
        if rows != columns {
            return Err(Error::Shape(format!("eigenpairs need a square matrix, not {rows} × {columns}")));
        }
        check_rank(frame.shape(), Some(self.rank))?;
        let passes = self.settings.begin(&frame)?;
        let size = size_of_matrix(a, Matrix::new(a, frame, &passes), true)?;
        let problem = Problem::new(Standardized::new(a), (frame, &passes, &self.settings), size, self.rank)?;
        let lanczos =
            Lanczos { a: problem.matrix(), form: Form::Hermitian, goal: problem.goal, budget: problem.budget };
        let start = self.settings.start::<T>(self.rank)?;
        let (estimate, finished) =
            match lanczos.run(start.as_ref().map(|start| start.view()), &mut Random::new(self.settings.seed))? {
                Outcome::Converged(estimate) => (estimate, true),
                Outcome::OutOfPasses(estimate) => (estimate, false),
                Outcome::TooIllConditioned => unreachable!("nothing is squared"),
            };
        let (mut values, vectors, mut residuals) = measure(&problem.matrix(), estimate.vectors)?;
        let converged = Some(finished && problem.goal.converged::<T>(&values, &residuals) == self.rank);
        values.iter_mut().chain(&mut residuals).for_each(|value| *value /= magnification(size));
        let report = Report { method: Method::Lanczos.name().into(), passes: passes.taken(), converged, residuals };
        Ok(Eigenpairs { values: values.into(), vectors, report })
    }
}

/// The Rayleigh-Ritz values and vectors in the span of `vectors`, and their residuals.
fn measure<T: Scalar>(a: &Matrix<'_, T>, vectors: Array2<T>) -> Result<(Vec<f64>, Array2<T>, Vec<f64>)> {
    let space = a.domain();
    let mut v = space.qr(vectors)?.0;
    let mut images = a.square(v.view())?;
    let pairs =
        leading_eigenpairs(space.inner_products(v.view(), images.view())?.view(), v.ncols())?.agreed(space.all)?;
    let values: Vec<f64> = pairs.values.iter().map(|value| value.max(0.0)).collect();
    transform_in_place(v.view_mut(), pairs.vectors.view())?;
    transform_in_place(images.view_mut(), pairs.vectors.view())?;
    split::map(images.view_mut(), |i, j, image| image - v[[i, j]].times(values[j]));
    let mut residuals = column_norms(images.view());
    space.all.agree(&mut residuals)?;
    fix_signs(v.view_mut());
    Ok((values, space.copied(v)?, residuals))
}

/// `A v = λ v`. In each vector, the entry of largest magnitude is real and positive.
#[derive(Clone, Debug)]
pub struct Eigenpairs<T> {
    values: Array1<f64>,
    vectors: Array2<T>,
    report: Report,
}

impl<T: Scalar> Eigenpairs<T> {
    /// The k eigenvalues, in falling order.
    pub fn values(&self) -> ArrayView1<'_, f64> {
        self.values.view()
    }

    /// The eigenvectors, side × k, whole on every process.
    pub fn vectors(&self) -> ArrayView2<'_, T> {
        self.vectors.view()
    }

    /// The residuals, and the passes taken.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The values and the vectors, without a copy.
    pub fn into_parts(self) -> (Array1<f64>, Array2<T>) {
        (self.values, self.vectors)
    }
}
