//! A copy of a prepared dense matrix in 16 bits, as an operator.

use ndarray::{ArrayView2, ArrayViewMut2};

use super::operator::Prepared;
use crate::base::{Result, Scalar, memory, split};
use crate::blocks::Entries;
use crate::blocks::gram::Vectors;
use crate::blocks::short_rows::ShortRows;
use crate::traits::operator::check_blocks;
use crate::traits::{Operator, Origin, Storage};

/// The matrix, its preparation done, with independent errors in its entries.
pub struct ShortCopy(ShortRows);

impl ShortCopy {
    /// `None` unless the entries are real, dense and in one block. The `seed` chooses their roundings.
    pub fn of<T: Scalar>(a: &Prepared<'_, T>, seed: u64) -> Result<Option<Self>> {
        let Some(Storage { origin: Origin::Whole(Entries::Dense(entries)), .. }) =
            a.storage().filter(|_| T::PARTS == 1)
        else {
            return Ok(None);
        };
        let rows = a.preparation.applied_to(Vectors::rows(entries), 0);
        ShortRows::new(&rows, seed).map(|rows| Some(Self(rows)))
    }

    /// The deviation that an entry's error has at most, over the greatest magnitude in its row.
    pub fn relative_error() -> f64 {
        ShortRows::relative_error()
    }

    /// A bound on the norm of the errors, but for a negligible chance.
    pub fn noise(&self) -> f64 {
        self.0.noise()
    }

    fn forward(
        &self,
        x: ArrayView2<'_, f32>,
        y: Option<ArrayViewMut2<'_, f32>>,
        z: Option<ArrayViewMut2<'_, f32>>,
    ) -> Result<()> {
        let mut by_rows = memory::row_major(self.shape().0, x.ncols())?;
        self.0.sweep(Some(x), by_rows.view_mut(), z)?;
        y.into_iter().for_each(|y| split::assign(y, by_rows.view()));
        Ok(())
    }
}

impl Operator for ShortCopy {
    type Scalar = f32;

    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn apply(&self, x: ArrayView2<'_, f32>, y: ArrayViewMut2<'_, f32>) -> Result<()> {
        check_blocks(self.shape(), x.dim(), y.dim())?;
        self.forward(x, Some(y), None)
    }

    fn apply_adjoint(&self, y: ArrayView2<'_, f32>, x: ArrayViewMut2<'_, f32>) -> Result<()> {
        check_blocks(self.shape(), x.dim(), y.dim())?;
        self.0.sweep(None, memory::stacked(&[y], 0)?.view_mut(), Some(x))
    }

    fn apply_normal(
        &self,
        x: ArrayView2<'_, f32>,
        y: Option<ArrayViewMut2<'_, f32>>,
        z: ArrayViewMut2<'_, f32>,
    ) -> Result<()> {
        check_blocks(self.shape(), x.dim(), y.as_ref().map_or((self.shape().0, z.ncols()), |y| y.dim()))?;
        self.forward(x, y, Some(z))
    }
}
