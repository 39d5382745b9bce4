//! The algorithms of Rokhlin, Szlam and Tygert, "A randomized algorithm for principal component
//! analysis", as printed. The paper's `A` is m × n with m ≤ n; a tall matrix goes through its adjoint.
//! They import `accuracy`, `matrix` and `dense`, and none of the other solvers.

mod blanczos;
mod five_step;
mod modified;
mod parameters;
mod six_step;
mod steps;

use pca_ops::internal::split;
use pca_ops::{Result, Scalar};

pub use blanczos::Blanczos;
pub use five_step::FiveStep;
pub use modified::Modified;
pub use parameters::{CheckRoom, Job};
pub use six_step::SixStep;

use crate::accuracy::{Triplets, fix_signs};
use crate::matrix::Matrix;

/// By an `algorithm` that takes a wide matrix.
pub fn solve<T: Scalar>(
    a: Matrix<'_, T>,
    rank: usize,
    check_room: CheckRoom<'_>,
    algorithm: impl FnOnce(Matrix<'_, T>, Job<'_>) -> Result<Triplets<T>>,
) -> Result<Triplets<T>> {
    let (rows, columns) = a.descriptor.shape();
    let wide = if rows <= columns { a } else { a.adjoint() };
    let found = algorithm(wide, Job { rank, short_side: rows.min(columns), check_room })?;
    let mut found = if wide.is_transposed() { steps::of_adjoint(found) } else { found };
    let mut phases = fix_signs(found.v.view_mut());
    a.descriptor.processes().agree(&mut phases)?;
    found.u.iter_mut().for_each(|u| split::map(u.view_mut(), |_, j, value| value * phases[j]));
    Ok(found)
}
