//! One side of a matrix, and the vectors that lie there.

use ndarray::{Array2, ArrayView2};
use pca_ops::internal::{Random, inner_products, norm};
use pca_ops::{Processes, Result, Scalar, Variates};

use crate::dense::{agreed, column_norms, entries, orthonormalize};

/// The row side is spread over the processes. Of the column side, each has a whole copy.
#[derive(Clone, Copy)]
pub struct Space<'a> {
    /// The entries of a vector that this process holds.
    pub length: usize,
    /// The number of the first of them.
    pub first: usize,
    /// The entries of a whole vector.
    pub dimension: usize,
    /// The processes that hold parts of a vector.
    pub sharing: Processes<'a>,
    /// The processes that must take the same decisions.
    pub all: Processes<'a>,
}

impl Space<'_> {
    pub fn random<T: Scalar>(&self, random: &mut Random, variates: Variates, count: usize) -> Result<Array2<T>> {
        self.copied(random.rows(variates, self.first, self.length, count)?)
    }

    /// `Aᴴ B`
    pub fn inner_products<T: Scalar>(&self, a: ArrayView2<'_, T>, b: ArrayView2<'_, T>) -> Result<Array2<T>> {
        let mut products = inner_products(a, b)?;
        self.sharing.sum(entries(&mut products))?;
        agreed(self.all, products)
    }

    /// The Frobenius norm.
    pub fn norm<T: Scalar>(&self, block: ArrayView2<'_, T>) -> Result<f64> {
        let mut whole = [norm(column_norms(block).into_iter())];
        self.sharing.merge(&mut whole, |ours, theirs| ours[0] = ours[0].hypot(theirs[0]))?;
        self.all.agree(&mut whole)?;
        Ok(whole[0])
    }

    /// `Q` and `R`.
    pub fn qr<T: Scalar>(&self, mut block: Array2<T>) -> Result<(Array2<T>, Array2<T>)> {
        let r = orthonormalize(block.view_mut(), self.sharing)?;
        Ok((self.copied(block)?, agreed(self.all, r)?))
    }

    /// Makes the processes' copies of a block the same, if they hold copies.
    pub fn copied<T: Scalar>(&self, block: Array2<T>) -> Result<Array2<T>> {
        if self.sharing.count() == 1 { agreed(self.all, block) } else { Ok(block) }
    }
}
