//! What a low-rank approximation leaves out.

use ndarray::{ArrayView1, ArrayView2, ArrayViewMut2};

use crate::base::{Error, Processes, Result, Scalar, split};
use crate::blocks::dense::{add_product, inner_products};
use crate::traits::Operator;

/// `A − U Σ Vᴴ`, never formed.
///
/// ```
/// use ndarray::{Array2, array};
/// use pca_ops::{Operator, Residual};
///
/// let (a, first, sigma) = (array![[3.0, 0.0], [0.0, 1.0]], array![[1.0], [0.0]], array![3.0]);
/// let rest = Residual::new(&a, first.view(), sigma.view(), first.view())?;
/// let mut y = Array2::zeros((2, 2));
/// rest.apply(Array2::eye(2).view(), y.view_mut())?;
/// assert_eq!(y, array![[0.0, 0.0], [0.0, 1.0]]);
/// # Ok::<(), pca_ops::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Residual<'a, A: Operator> {
    matrix: A,
    u: ArrayView2<'a, A::Scalar>,
    singular_values: ArrayView1<'a, f64>,
    v: ArrayView2<'a, A::Scalar>,
}

impl<'a, T: Scalar, A: Operator<Scalar = T>> Residual<'a, A> {
    /// For `u` of rows × k and `v` of columns × k. They need not be orthonormal.
    ///
    /// # Errors
    /// [`Error::Shape`] if the factors do not fit the matrix or each other.
    pub fn new(
        matrix: A,
        u: ArrayView2<'a, T>,
        singular_values: ArrayView1<'a, f64>,
        v: ArrayView2<'a, T>,
    ) -> Result<Self> {
        matrix.processes().check_whole_columns()?;
        let ((rows, columns), k) = (matrix.shape(), singular_values.len());
        if u.dim() != (rows, k) || v.dim() != (columns, k) {
            return Err(Error::Shape(format!(
                "U must be {rows} × {k} and V {columns} × {k}, but they are {} × {} and {} × {}",
                u.nrows(),
                u.ncols(),
                v.nrows(),
                v.ncols()
            )));
        }
        Ok(Self { matrix, u, singular_values, v })
    }

    /// Subtracts `left Σ rightᴴ x` from `out`.
    fn subtract(
        &self,
        left: ArrayView2<'_, T>,
        right: ArrayView2<'_, T>,
        x: ArrayView2<'_, T>,
        out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        let (mut coefficients, singular_values) = (inner_products(right, x)?, self.singular_values);
        split::map(coefficients.view_mut(), |row, _, value| value.times(-singular_values[row]));
        add_product(left, coefficients.view(), out)
    }
}

impl<T: Scalar, A: Operator<Scalar = T>> Operator for Residual<'_, A> {
    type Scalar = T;

    fn shape(&self) -> (usize, usize) {
        self.matrix.shape()
    }

    fn apply(&self, x: ArrayView2<'_, T>, mut y: ArrayViewMut2<'_, T>) -> Result<()> {
        crate::traits::operator::check_blocks(self.shape(), x.dim(), y.dim())?;
        self.matrix.apply(x, y.view_mut())?;
        self.subtract(self.u, self.v, x, y)
    }

    fn apply_adjoint(&self, y: ArrayView2<'_, T>, mut x: ArrayViewMut2<'_, T>) -> Result<()> {
        crate::traits::operator::check_blocks(self.shape(), x.dim(), y.dim())?;
        self.matrix.apply_adjoint(y, x.view_mut())?;
        self.subtract(self.v, self.u, y, x)
    }

    fn processes(&self) -> Processes<'_> {
        self.matrix.processes()
    }
}
