//! Gram-Schmidt projections that keep tiny entries accurate.
//!
//! Reflections leave an error of `ε` in every entry of a unit vector. An entry that is to meet a
//! column 10¹⁵ times as long as the others needs better, and each projection gains it a factor `ε`.

use ndarray::{Array2, ArrayView2, s};
use pca_ops::internal::{Random, add_product, inner_products, memory, split};
use pca_ops::{Result, Scalar};

use super::{Breakdown, column_norms};

/// Enough for columns whose norms differ by up to `1/ε²`.
const ROUNDS: usize = 3;

/// Removes from column `j` of `block` its part along each orthonormal column `i` of `basis` that `chosen(i, j)` names.
pub fn project_out<T: Scalar>(
    basis: ArrayView2<'_, T>,
    block: &mut Array2<T>,
    chosen: impl Fn(usize, usize) -> bool + Sync,
) -> Result<()> {
    project_out_chosen(basis, block, &chosen)
}

fn project_out_chosen<T: Scalar>(
    basis: ArrayView2<'_, T>,
    block: &mut Array2<T>,
    chosen: &(dyn Fn(usize, usize) -> bool + Sync),
) -> Result<()> {
    (0..ROUNDS).try_for_each(|_| {
        let mut along = inner_products(basis, block.view())?;
        split::map(along.view_mut(), |i, j, value| if chosen(i, j) { -value } else { T::zero() });
        add_product(basis, along.view(), block.view_mut())
    })
}

/// Makes each column from `first` on a unit vector orthogonal to those before it. One that lies in
/// their span is replaced by a random one.
pub fn orthonormalize_in_order<T: Scalar>(block: &mut Array2<T>, first: usize, random: &mut Random) -> Result<()> {
    for j in first..block.ncols() {
        let basis = block.slice(s![.., ..j]);
        let own = unit_remainder(basis, memory::copy(block.slice(s![.., j..=j]))?)?;
        let vector = match own {
            Some(vector) => Some(vector),
            None => unit_remainder(basis, random.gaussian(block.nrows(), 1)?)?,
        };
        let vector = vector.ok_or(Breakdown::NotOrthogonal)?;
        split::assign(block.slice_mut(s![.., j..=j]), vector.view());
    }
    Ok(())
}

/// `None` if projecting the remainder again still shortens it, for then it is only round-off.
fn unit_remainder<T: Scalar>(basis: ArrayView2<'_, T>, mut vector: Array2<T>) -> Result<Option<Array2<T>>> {
    let mut length = 0.0;
    for _ in 0..2 {
        project_out(basis, &mut vector, |_, _| true)?;
        length = column_norms(vector.view())[0];
        if length < f64::MIN_POSITIVE {
            return Ok(None);
        }
        split::map(vector.view_mut(), |_, _, value| value.times(length.recip()));
    }
    Ok((length > 0.5).then_some(vector))
}
