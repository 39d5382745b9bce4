//! The fits of a whole matrix.

use std::ffi::c_int;

use super::array::{scalar_type, with_scalar};
use super::group::Group;
use super::matrix::PcaMatrix;
use super::options::PcaOptions;
use super::pointers::{Outlet, borrowed};
use super::result::{Found, PcaResult};
use super::status::guarded_fit;
use crate::{Operator, Pca, Result, Scalar, TruncatedEigen, TruncatedSvd};

enum Solver {
    Pca(Box<Pca>),
    Svd(TruncatedSvd),
    Eigen(TruncatedEigen),
}

/// The result, even if it has not converged, and then with the reason.
fn so_far<R: 'static, T: Scalar>(
    result: Result<R>,
    wrap: impl Fn(R) -> Found<T>,
) -> Result<(Found<T>, Option<String>)> {
    match result {
        Ok(result) => Ok((wrap(result), None)),
        Err(error) => {
            let reason = error.to_string();
            Ok((wrap(error.into_partial()?), Some(reason)))
        }
    }
}

impl Solver {
    fn solve<T: Scalar>(&self, matrix: &dyn Operator<Scalar = T>) -> Result<(PcaResult, Option<String>)> {
        let (found, shortfall) = match self {
            Self::Pca(pca) => so_far(pca.fit_transform(matrix), |(model, scores)| Found::Model(model, Some(scores))),
            Self::Svd(solver) => so_far(solver.fit(matrix), Found::Svd),
            Self::Eigen(solver) => so_far(solver.fit(matrix), Found::Eigenpairs),
        }?;
        Ok((PcaResult::new(found, Group::default()), shortfall))
    }
}

unsafe fn run(
    options: *const PcaOptions,
    matrix: *const PcaMatrix,
    result: *mut *mut PcaResult,
    solver: impl Fn(&PcaOptions) -> Result<Solver>,
) -> c_int {
    guarded_fit(|| {
        // SAFETY: the header's contract.
        let (outlet, options, matrix) =
            unsafe { (Outlet::new(result, "result"), borrowed(options, "options"), borrowed(matrix, "matrix")?) };
        let (outlet, solver) = matrix.group.settle(outlet.and_then(|outlet| Ok((outlet, solver(options?)?))))?;
        let (found, shortfall) =
            with_scalar!(scalar_type(matrix.scalar)?, T => matrix.with_whole::<T, _>(|whole| solver.solve(whole)))?;
        outlet.give(found);
        Ok(shortfall)
    })
}

/// Finds the principal components of the rows, and their scores. There is a `result` with `PCA_OK` and `PCA_NOT_CONVERGED`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_fit(
    options: *const PcaOptions,
    matrix: *const PcaMatrix,
    result: *mut *mut PcaResult,
) -> c_int {
    // SAFETY: the header's contract.
    unsafe { run(options, matrix, result, |options| Ok(Solver::Pca(Box::new(options.pca()?)))) }
}

/// Finds the leading singular triplets. There is a `result` with `PCA_OK` and `PCA_NOT_CONVERGED`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_svd(
    options: *const PcaOptions,
    matrix: *const PcaMatrix,
    result: *mut *mut PcaResult,
) -> c_int {
    // SAFETY: the header's contract.
    unsafe { run(options, matrix, result, |options| options.svd().map(Solver::Svd)) }
}

/// Finds the leading eigenpairs of a positive semidefinite matrix, or of any Hermitian one those that the option "which" names:
/// "greatest", "least" or "greatest-magnitude". There is a `result` with `PCA_OK` and `PCA_NOT_CONVERGED`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_eigen(
    options: *const PcaOptions,
    matrix: *const PcaMatrix,
    result: *mut *mut PcaResult,
) -> c_int {
    // SAFETY: the header's contract.
    unsafe { run(options, matrix, result, |options| options.eigen().map(Solver::Eigen)) }
}
