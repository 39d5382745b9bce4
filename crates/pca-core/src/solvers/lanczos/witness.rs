//! The random vectors of a search, as witnesses of what it may have missed.
//!
//! Let `M` be the Hermitian matrix that the space is built with, `(θⱼ, zⱼ)` its Ritz pairs, and `N` the
//! next block, so that `M zⱼ − θⱼ zⱼ = N cⱼ`. Any eigenpair `(λ, x)` then has `xᴴzⱼ = xᴴN cⱼ / (λ − θⱼ)`.
//! The random vectors `G` are a combination of the `zⱼ`, so this bounds `xᴴG`. But `xᴴG` is a Gaussian
//! vector, and is very unlikely to be short.

use ndarray::{Array2, ArrayView2, s};
use pca_ops::internal::{inner_products, memory, product, split};
use pca_ops::{Result, Scalar};

use super::krylov::{Krylov, Ritz};
use crate::dense::svd;

pub struct Witness<T> {
    /// `G`. Its part along an eigenvector that the space knew nothing of has the variance 1 / dimension.
    vectors: Array2<T>,
    /// `None` if the whole space has grown from `G`.
    trace: Option<Trace<T>>,
}

/// `G` within the present basis `V`, as far as an eigenvector can tell: `xᴴG = xᴴV · coordinates`.
struct Trace<T> {
    coordinates: Array2<T>,
    /// The one eigenvalue for which that still holds after a restart.
    level: Option<f64>,
}

impl<T: Scalar> Witness<T> {
    /// The block that the whole space grows from: Gaussian vectors, with or without earlier ones folded in.
    pub fn of_start(block: ArrayView2<'_, T>) -> Result<Self> {
        let mut vectors = memory::copy(block)?;
        let unit = (block.nrows() as f64).sqrt().recip();
        split::map(vectors.view_mut(), |_, _, entry| entry.times(unit));
        Ok(Self { vectors, trace: None })
    }

    /// The last `count` vectors of the next block.
    pub fn of_last(krylov: &Krylov<'_, T>, count: usize) -> Result<Self> {
        let end = krylov.size() + krylov.width();
        let first = end - count;
        let mut coordinates = memory::small(end, count);
        coordinates.slice_mut(s![first.., ..]).diag_mut().fill(T::one());
        let trace = Some(Trace { coordinates, level: None });
        Ok(Self { vectors: memory::copy(krylov.basis(first..end))?, trace })
    }

    pub fn width(&self) -> usize {
        self.vectors.ncols()
    }

    /// Whether the whole space has grown from these vectors.
    pub fn is_the_start(&self) -> bool {
        self.trace.is_none()
    }

    /// `zⱼᴴG` in each row, scaled so that the entries are standard Gaussian for an eigenvector.
    pub fn weights(&self, krylov: &Krylov<'_, T>, ritz: &Ritz<T>) -> Result<Array2<T>> {
        let coordinates = krylov.space().inner_products(krylov.basis(0..krylov.size()), self.vectors.view())?;
        let unit = (krylov.space().dimension as f64).sqrt();
        Ok(inner_products(ritz.right.view(), coordinates.view())?.mapv(|weight| weight.times(unit)))
    }

    /// The eigenvalue for which [`through_bulk`](Self::through_bulk) answers, if it cannot be `edge`.
    pub fn level(&self, edge: f64) -> f64 {
        self.trace.as_ref().and_then(|trace| trace.level).unwrap_or(edge)
    }

    /// The most that the `chosen` Ritz vectors can add to `‖xᴴG‖`, scaled as the weights are, for an
    /// eigenvalue at [`level`](Self::level).
    pub fn through_bulk(
        &self,
        krylov: &Krylov<'_, T>,
        ritz: &Ritz<T>,
        edge: f64,
        chosen: impl Fn(usize) -> bool + Sync,
    ) -> Result<f64> {
        let Some(trace) = &self.trace else { return Ok(0.0) };
        let sum = in_next_block(krylov, ritz, trace.in_ritz_vectors(ritz)?.view(), self.level(edge), chosen)?;
        Ok(svd(sum.view())?.values[0] * (krylov.space().dimension as f64).sqrt())
    }

    /// Follows a restart that keeps the `keep` leading Ritz vectors and the next block.
    pub fn restart(&mut self, krylov: &Krylov<'_, T>, ritz: &Ritz<T>, keep: usize, edge: f64) -> Result<()> {
        let Some(trace) = &mut self.trace else { return Ok(()) };
        let level = *trace.level.get_or_insert(edge);
        let in_ritz = trace.in_ritz_vectors(ritz)?;
        let discarded = in_next_block(krylov, ritz, in_ritz.view(), level, |j| j >= keep)?;
        trace.coordinates = memory::small(keep + discarded.nrows(), in_ritz.ncols());
        trace.coordinates.slice_mut(s![..keep, ..]).assign(&in_ritz.slice(s![..keep, ..]));
        trace.coordinates.slice_mut(s![keep.., ..]).assign(&discarded);
        Ok(())
    }
}

impl<T: Scalar> Trace<T> {
    fn in_ritz_vectors(&self, ritz: &Ritz<T>) -> Result<Array2<T>> {
        inner_products(ritz.right.slice(s![..self.coordinates.nrows(), ..]), self.coordinates.view())
    }
}

/// `Σ cⱼ sⱼ / (level − θⱼ)` over the `chosen` Ritz pairs below `level`, for `sⱼ` in the rows of `weights`.
fn in_next_block<T: Scalar>(
    krylov: &Krylov<'_, T>,
    ritz: &Ritz<T>,
    weights: ArrayView2<'_, T>,
    level: f64,
    chosen: impl Fn(usize) -> bool + Sync,
) -> Result<Array2<T>> {
    let form = krylov.form();
    let mut couplings = krylov.couplings(ritz)?;
    split::map(couplings.view_mut(), |_, j, coupling| {
        let distance = level - form.eigenvalue(ritz.values[j]);
        let factor = form.coupling_unit(ritz.values[j]) / distance;
        if chosen(j) && distance > 0.0 { coupling.times(factor) } else { T::zero() }
    });
    product(couplings.view(), weights)
}
