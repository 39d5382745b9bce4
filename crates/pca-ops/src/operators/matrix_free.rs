//! An operator from two closures.

use std::marker::PhantomData;

use ndarray::{Array2, ArrayView2, ArrayViewMut2};

use crate::base::{Error, Result, Scalar, split};
use crate::traits::Operator;
use crate::traits::operator::check_blocks;

/// A matrix known only by its products with blocks of vectors.
///
/// Products of the wrong shape, or with a NaN or an infinity, become errors.
/// [`check_adjoint`](crate::check_adjoint) tests that the closures belong together. Implement
/// [`Operator`] instead to write into the solver's own blocks, or to fail with an error of your own.
///
/// ```
/// use pca_ops::{MatrixFree, Operator};
///
/// let twice = MatrixFree::new((4, 4), |x: ndarray::ArrayView2<f64>| &x * 2.0, |y| &y * 2.0);
/// assert_eq!(twice.shape(), (4, 4));
/// ```
#[derive(Clone)]
pub struct MatrixFree<T, F, G> {
    shape: (usize, usize),
    apply: F,
    apply_adjoint: G,
    scalar: PhantomData<T>,
}

impl<T, F, G> std::fmt::Debug for MatrixFree<T, F, G> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("MatrixFree").field("shape", &self.shape).finish_non_exhaustive()
    }
}

impl<T, F, G> MatrixFree<T, F, G>
where
    T: Scalar,
    F: Fn(ArrayView2<'_, T>) -> Array2<T>,
    G: Fn(ArrayView2<'_, T>) -> Array2<T>,
{
    /// A matrix of `shape` (rows, columns). `apply` maps columns × b to `A X` of rows × b, and
    /// `apply_adjoint` maps rows × b to `Aᴴ Y` of columns × b.
    pub fn new(shape: (usize, usize), apply: F, apply_adjoint: G) -> Self {
        Self { shape, apply, apply_adjoint, scalar: PhantomData }
    }
}

fn deliver<T: Scalar>(name: &str, product: &Array2<T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
    let ((rows, columns), wanted) = (product.dim(), out.dim());
    if (rows, columns) != wanted {
        return Err(Error::Shape(format!("{name} returned {rows} × {columns}, not {} × {}", wanted.0, wanted.1)));
    }
    if let Some(((row, _), _)) = product.indexed_iter().find(|(_, value)| !value.finite()) {
        return Err(Error::Operator(format!("{name} returned NaN or infinity in row {}", row + 1).into()));
    }
    split::assign(out, product.view());
    Ok(())
}

impl<T, F, G> Operator for MatrixFree<T, F, G>
where
    T: Scalar,
    F: Fn(ArrayView2<'_, T>) -> Array2<T>,
    G: Fn(ArrayView2<'_, T>) -> Array2<T>,
{
    type Scalar = T;

    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn apply(&self, x: ArrayView2<'_, T>, y: ArrayViewMut2<'_, T>) -> Result<()> {
        check_blocks(self.shape, x.dim(), y.dim())?;
        deliver("the closure for A X", &(self.apply)(x), y)
    }

    fn apply_adjoint(&self, y: ArrayView2<'_, T>, x: ArrayViewMut2<'_, T>) -> Result<()> {
        check_blocks(self.shape, x.dim(), y.dim())?;
        deliver("the closure for Aᴴ Y", &(self.apply_adjoint)(y), x)
    }
}
