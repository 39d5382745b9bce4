//! Orthonormal vectors outside the span of a few others, for the price of two thin products.
//!
//! Let `W` and `Q` be orthonormal blocks of one shape, and `WᴴQ = X S Yᴴ` an SVD. The least rotation that takes the
//! span of `W` to that of `Q` (Davis and Kahan's direct rotation) takes a vector `x` outside the first to
//! `x − (Q Y + W X) (I + S)⁻¹ Yᴴ Qᴴ x`. No entry of `I + S` is below 1, so nothing is amplified.

use ndarray::{Array2, ArrayView2};
use pca_ops::internal::{add_product, identity_columns, inner_products, product, split};
use pca_ops::{Result, Scalar};

use super::svd::{SmallSvd, svd};

/// So many orthonormal vectors that are orthogonal to those of `basis`.
pub fn complement<T: Scalar>(basis: ArrayView2<'_, T>, count: usize) -> Result<Array2<T>> {
    let (length, width) = basis.dim();
    let mut others = identity_columns(length, width..width + count)?;
    rotate_along(identity_columns(length, 0..width)?.view(), basis, &mut others)?;
    Ok(others)
}

/// Turns a `block` that is orthogonal to `from` into one that is orthogonal to `to`, with its own angles kept.
/// Unless a direction of `to` is orthogonal to all of `from`, the result depends on their spans alone.
pub fn rotate_along<T: Scalar>(from: ArrayView2<'_, T>, to: ArrayView2<'_, T>, block: &mut Array2<T>) -> Result<()> {
    let SmallSvd { u, values: cosines, v } = svd(inner_products(from, to)?.view())?;
    let mut bisectors = product(to, v.view())?;
    let mut along = inner_products(bisectors.view(), block.view())?;
    add_product(from, u.view(), bisectors.view_mut())?;
    split::map(along.view_mut(), |i, _, entry| entry.times(-1.0 / (1.0 + cosines[i])));
    add_product(bisectors.view(), along.view(), block.view_mut())
}

#[cfg(test)]
mod tests {
    use ndarray::{Axis, concatenate};
    use num_complex::Complex64;
    use pca_ops::Processes;
    use pca_ops::internal::{Random, norm};

    use super::*;
    use crate::dense::orthonormalize;

    /// With a basis that is zero in so many of its first rows.
    fn holds<T: Scalar>(empty_rows: usize) {
        let mut basis = Random::new(1).gaussian::<T>(40, 6).unwrap();
        split::map(basis.view_mut(), |i, _, entry| if i < empty_rows { T::zero() } else { entry });
        orthonormalize(basis.view_mut(), Processes::default()).unwrap();
        let whole = concatenate![Axis(1), basis, complement(basis.view(), 34).unwrap()];
        let departures = inner_products(whole.view(), whole.view()).unwrap() - Array2::<T>::eye(40);
        assert!(norm(departures.iter().copied()) < 200.0 * T::ROUNDING);
    }

    #[test]
    fn a_basis_and_its_complement_are_a_unitary_matrix() {
        for empty_rows in [0, 3, 20] {
            holds::<f64>(empty_rows);
            holds::<Complex64>(empty_rows);
        }
    }
}
