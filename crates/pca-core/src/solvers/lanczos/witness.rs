//! The random vectors of a search, as witnesses of what it may have missed.
//!
//! Let `M` be the Hermitian matrix that the space is built with, `(θⱼ, zⱼ)` its Ritz pairs, and `N` the
//! next block, so that `M zⱼ − θⱼ zⱼ = N cⱼ`. Any eigenpair `(λ, x)` then has `xᴴzⱼ = xᴴN cⱼ / (λ − θⱼ)`.
//! The random vectors `G` are a combination of the `zⱼ`, so this bounds `xᴴG`. But `xᴴG` is a Gaussian
//! vector, and is very unlikely to be short.

use ndarray::{Array2, s};
use pca_ops::internal::{inner_products, memory, split};
use pca_ops::{Result, Scalar};

use super::krylov::{Krylov, Ritz};
use super::trace::Trace;

pub struct Witness<T> {
    /// `G`. Its part along an eigenvector that the space knew nothing of has the variance 1 / dimension.
    vectors: Array2<T>,
    pub trace: Trace<T>,
    /// Whether the whole space has grown from `G`.
    pub is_the_start: bool,
}

impl<T: Scalar> Witness<T> {
    /// The `block` that a new space was made from: Gaussian vectors, with or without earlier ones folded in.
    pub fn of_start(krylov: &Krylov<'_, T>, mut block: Array2<T>) -> Result<Self> {
        let unit = (block.nrows() as f64).sqrt().recip();
        split::map(block.view_mut(), |_, _, entry| entry.times(unit));
        let coordinates = krylov.space().inner_products(krylov.basis(0..krylov.width()), block.view())?;
        Ok(Self { vectors: block, trace: Trace::new(coordinates), is_the_start: true })
    }

    /// The last `count` vectors of the next block.
    pub fn of_last(krylov: &Krylov<'_, T>, count: usize) -> Result<Self> {
        let end = krylov.size() + krylov.width();
        let first = end - count;
        let mut coordinates = memory::small(end, count);
        coordinates.slice_mut(s![first.., ..]).diag_mut().fill(T::one());
        let vectors = memory::copy(krylov.basis(first..end))?;
        Ok(Self { vectors, trace: Trace::new(coordinates), is_the_start: false })
    }

    pub fn width(&self) -> usize {
        self.vectors.ncols()
    }

    /// `zⱼᴴG` in each row, scaled so that the entries are standard Gaussian for an eigenvector.
    pub fn weights(&self, krylov: &Krylov<'_, T>, ritz: &Ritz<T>) -> Result<Array2<T>> {
        let coordinates = krylov.space().inner_products(krylov.basis(0..krylov.size()), self.vectors.view())?;
        let unit = (krylov.space().dimension as f64).sqrt();
        Ok(inner_products(ritz.right.view(), coordinates.view())?.mapv(|weight| weight.times(unit)))
    }
}
