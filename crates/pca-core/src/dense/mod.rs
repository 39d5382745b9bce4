//! Factorizations of blocks in memory: by LAPACK, and on our own kernels and threads once they are large.
//! Every matrix that goes in or out lies by columns.
//! It imports no other folder.

mod breakdown;
mod cholesky;
mod complement;
mod eigen;
#[cfg(all(test, target_os = "linux"))]
mod fenced_tests;
mod householder;
mod jacobi;
mod lapack;
mod order;
mod pivoted_qr;
mod projection;
mod reflectors;
mod svd;
mod tall_qr;
mod triangular_svd;

use ndarray::{Array2, ArrayView2};
use pca_ops::internal::{memory, norm, split, vectorized};
use pca_ops::{Processes, Result, Scalar};

pub use breakdown::Breakdown;
pub use cholesky::{cholesky, semidefinite_factor};
pub use complement::{complement, rotate_along};
pub use eigen::leading_eigenpairs;
pub use jacobi::graded_svd;
pub use lapack::LARGEST_SIDE;
pub use order::falling_order;
pub use pivoted_qr::{PivotedQr, pivoted_basis};
pub use projection::{orthonormalize_in_order, project_out};
pub use svd::{SmallSvd, svd};
pub use tall_qr::{TallQr, orthonormalize};
pub use triangular_svd::triangular_svd;

/// The entries of a new array, in the order in which they lie.
pub fn entries<T>(block: &mut Array2<T>) -> &mut [T] {
    block.as_slice_memory_order_mut().expect("a new array is contiguous")
}

/// The conjugate transpose.
pub fn adjoint<T: Scalar>(a: ArrayView2<'_, T>) -> Result<Array2<T>> {
    let mut result = memory::block(a.ncols(), a.nrows())?;
    split::conjugate(result.view_mut(), a.t());
    Ok(result)
}

/// The Euclidean norm of each column.
pub fn column_norms<T: Scalar>(block: ArrayView2<'_, T>) -> Vec<f64> {
    let measure = |column: ndarray::ArrayView1<'_, T>| match column.as_slice() {
        Some(values) => norm_of_slice(values),
        None => norm(column.iter().copied()),
    };
    split::per_column(block, measure, f64::hypot)
}

fn norm_of_slice<T: Scalar>(values: &[T]) -> f64 {
    let (whole, rest) = values.as_chunks::<32>();
    let sums = vectorized(
        #[inline(always)]
        || {
            let mut sums = [0.0; 32];
            for chunk in whole {
                for (sum, value) in sums.iter_mut().zip(chunk) {
                    *sum += value.square();
                }
            }
            sums
        },
    );
    let plain: f64 = sums.into_iter().chain(rest.iter().map(|value| value.square())).sum();
    if (1e-280..1e300).contains(&plain) { plain.sqrt() } else { norm(values.iter().copied()) }
}

/// The first process's copy of a block that all have computed.
pub fn agreed<T: Scalar>(processes: Processes<'_>, mut block: Array2<T>) -> Result<Array2<T>> {
    processes.agree(entries(&mut block))?;
    Ok(block)
}

/// Checks that a matrix of this shape has entries, and at least `rank` components if that is given.
pub fn check_rank((rows, columns): (usize, usize), rank: Option<usize>) -> Result<()> {
    match (rows.min(columns), rank) {
        (0, _) => Err(pca_ops::Error::Empty { rows, columns }),
        (largest, Some(requested)) if requested == 0 || requested > largest => {
            Err(pca_ops::Error::Rank { requested, largest })
        }
        _ => Ok(()),
    }
}
