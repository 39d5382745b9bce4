//! The conjugate transpose, and a check that an operator's own is right.

use ndarray::{ArrayView2, ArrayViewMut2};

use crate::base::random::Random;
use crate::base::scalar::norm;
use crate::base::{Error, Result, Scalar, memory};
use crate::blocks::dense::inner_products;
use crate::traits::Operator;
use crate::traits::{Origin, Storage};

/// `Aᴴ`, never formed.
///
/// ```
/// use pca_ops::{Adjoint, Operator};
///
/// let a = ndarray::Array2::<f64>::zeros((2, 5));
/// assert_eq!(Adjoint::new(&a)?.shape(), (5, 2));
/// # Ok::<(), pca_ops::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Adjoint<A>(A);

impl<A: Operator> Adjoint<A> {
    /// The adjoint of `matrix`.
    ///
    /// # Errors
    /// If the matrix is spread over processes: only rows can be, not columns.
    pub fn new(matrix: A) -> Result<Self> {
        if matrix.processes().count() > 1 {
            return Err(Error::Parameter(
                "a matrix whose rows are spread over processes has no adjoint operator".into(),
            ));
        }
        Ok(Self(matrix))
    }
}

impl<T: Scalar, A: Operator<Scalar = T>> Operator for Adjoint<A> {
    type Scalar = T;

    fn shape(&self) -> (usize, usize) {
        let (rows, columns) = self.0.shape();
        (columns, rows)
    }

    fn apply(&self, x: ArrayView2<'_, T>, y: ArrayViewMut2<'_, T>) -> Result<()> {
        self.0.apply_adjoint(x, y)
    }

    fn apply_adjoint(&self, y: ArrayView2<'_, T>, x: ArrayViewMut2<'_, T>) -> Result<()> {
        self.0.apply(y, x)
    }

    fn storage(&self) -> Option<Storage<'_>> {
        match self.0.storage()? {
            Storage { origin: Origin::Whole(block), preparation: None, rounding } if !block.stored().is_complex() => {
                Some(Storage { origin: Origin::Whole(block.transposed()), preparation: None, rounding })
            }
            _ => None,
        }
    }
}

/// Checks on random vectors that `apply_adjoint` is the adjoint of `apply`: `yᴴ(A x) = (Aᴴy)ᴴx`, to
/// half the digits of the type. It applies each to three vectors.
///
/// # Errors
/// [`Error::Operator`] with the size of the mismatch, or with a product that is not finite.
///
/// ```
/// use pca_ops::{MatrixFree, check_adjoint};
///
/// let a = ndarray::array![[1.0, 2.0], [3.0, 4.0]];
/// check_adjoint(&MatrixFree::new((2, 2), |x| a.dot(&x), |y| a.t().dot(&y)))?;
/// assert!(check_adjoint(&MatrixFree::new((2, 2), |x| a.dot(&x), |y| a.dot(&y))).is_err());
/// # Ok::<(), pca_ops::Error>(())
/// ```
pub fn check_adjoint<T: Scalar>(a: &(impl Operator<Scalar = T> + ?Sized)) -> Result<()> {
    const PROBES: usize = 3;
    let ((rows, columns), mut random) = (a.shape(), Random::new(0));
    let (x, y) = (random.gaussian::<T>(columns, PROBES)?, random.gaussian::<T>(rows, PROBES)?);
    let (mut image, mut coimage) = (memory::block(rows, PROBES)?, memory::block(columns, PROBES)?);
    // Split rows are each a matrix of their own. With split columns, the identity holds only for the sum.
    let sharing = Some(a.processes()).filter(|all| all.splits_columns()).unwrap_or_default();
    sharing.settle(a.apply(x.view(), image.view_mut()))?;
    sharing.settle(a.apply_adjoint(y.view(), coimage.view_mut()))?;
    let difference = inner_products(y.view(), image.view())? - inner_products(coimage.view(), x.view())?;
    let mut difference: Vec<T> = difference.into_iter().collect();
    sharing.sum(&mut difference)?;
    let (mismatch, size) =
        (norm(difference.iter().copied()), sharing.greatest(norm(image.iter().chain(&coimage).copied()))?);
    if !(mismatch + size).is_finite() {
        return Err(Error::Operator("a product holds NaN or infinity".into()));
    }
    if mismatch > T::ROUNDING.sqrt() * size {
        let message = format!(
            "its adjoint is not the adjoint: yᴴ(A x) and (Aᴴy)ᴴx differ by {:.1e} of their size",
            mismatch / size
        );
        return Err(Error::Operator(message.into()));
    }
    Ok(())
}
