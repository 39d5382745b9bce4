//! Checking that a caller's matrix is Hermitian and positive semidefinite, from the products that a fit makes anyway.

use std::cell::Cell;

use ndarray::ArrayView2;
use pca_ops::internal::norm;
use pca_ops::{Error, Result, Scalar};

use crate::dense::adjoint;
use crate::matrix::Space;

/// The `ε` of the products' norm by which round-off alone may spoil their symmetry.
const ROUND_OFF: f64 = 200.0;

pub struct SemidefiniteCheck<'a> {
    space: Space<'a>,
    /// The share of the greatest eigenvalue by which a product may be off.
    tolerance: f64,
    /// The greatest norm of a product so far. From the second on, it is about that of the matrix.
    scale: Cell<Option<f64>>,
    /// The greatest departure from symmetry so far.
    asymmetry: Cell<f64>,
}

impl<'a> SemidefiniteCheck<'a> {
    pub fn new(space: Space<'a>, tolerance: f64) -> Self {
        Self { space, tolerance, scale: None.into(), asymmetry: 0.0.into() }
    }

    /// How far the products have been seen to be off, if that is more than round-off.
    pub fn noise<T: Scalar>(&self) -> Option<f64> {
        Some(self.asymmetry.get())
            .filter(|&asymmetry| asymmetry > ROUND_OFF * T::ROUNDING * self.scale.get().unwrap_or(0.0))
    }

    /// For the `projection` on orthonormal vectors, whose products have the norm `scale`.
    pub fn inspect_symmetry<T: Scalar>(&self, projection: ArrayView2<'_, T>, scale: f64) -> Result<()> {
        let asymmetry = norm((adjoint(projection)? - projection).iter().copied());
        self.asymmetry.update(|earlier| earlier.max(asymmetry));
        match asymmetry <= (2.0 * self.tolerance).max(T::ROUNDING.sqrt()) * scale {
            true => Ok(()),
            false => Err(Error::Data("the matrix is not symmetric or Hermitian, even to the tolerance".into())),
        }
    }

    /// For the `image` of orthonormal vectors `x`.
    pub fn inspect<T: Scalar>(&self, x: ArrayView2<'_, T>, image: ArrayView2<'_, T>) -> Result<()> {
        let earlier = self.scale.get();
        let scale = self.space.norm(image)?.max(earlier.unwrap_or(0.0));
        self.scale.set(Some(scale));

        let round_off = T::ROUNDING.sqrt();
        let projection = self.space.inner_products(x, image)?;
        self.inspect_symmetry(projection.view(), scale)?;
        let least = projection.diag().fold(0.0, |least: f64, quotient| least.min(quotient.widen().re));
        if earlier.is_some() && least < -self.tolerance.max(round_off) * scale {
            return Err(Error::Data(
                "the matrix is not positive semidefinite: it has a negative eigenvalue, so say which ones are wanted"
                    .into(),
            ));
        }
        Ok(())
    }
}
