//! A sparse matrix without its empty columns, which a search would otherwise carry through every vector of its basis.

use ndarray::{Array2, ArrayView2, ArrayViewMut2};
use pca_ops::internal::{memory, split};
use pca_ops::{Operator, Processes, Result, Scalar};

use crate::matrix::{Descriptor, Space};
use crate::solvers::cost::{DENSE_BLOCK, basis_limit};
use crate::solvers::problem::Problem;

/// Up to this share of the vectors' entries, leaving the others out is worth moving them about in each pass.
const GREATEST_SHARE: f64 = 0.7;

pub struct Occupied<'a, T> {
    operator: &'a dyn Operator<Scalar = T>,
    columns: Vec<usize>,
    /// The place among those of each of the operator's columns.
    places: Vec<Option<u32>>,
}

impl<'a, U: Scalar> Occupied<'a, U> {
    /// Of the problem's `operator` in some precision, if a search on it has much shorter vectors than these of `length`.
    pub fn of<T: Scalar>(
        problem: &Problem<'_, T>,
        operator: &'a dyn Operator<Scalar = U>,
        length: usize,
    ) -> Option<Self> {
        let norms = &problem.columns.as_ref().filter(|_| problem.facts.workload.is_sparse())?.norms;
        let columns: Vec<usize> = (0..norms.len()).filter(|&column| norms[column] > 0.0).collect();
        let has_room = columns.len() >= basis_limit(problem.goal.count()?, DENSE_BLOCK);
        if !has_room || columns.len() as f64 > GREATEST_SHARE * length as f64 {
            return None;
        }
        let mut places = vec![None; norms.len()];
        columns.iter().zip(0..).for_each(|(&column, place)| places[column] = Some(place));
        Some(Self { operator, columns, places })
    }

    /// From that of the whole matrix.
    pub fn descriptor<'d>(&self, whole: Descriptor<'d>) -> Descriptor<'d> {
        Descriptor {
            columns: Space { length: self.columns.len(), dimension: self.columns.len(), ..whole.columns },
            ..whole
        }
    }

    /// With zeros in the empty columns.
    pub fn expanded(&self, x: ArrayView2<'_, U>) -> Result<Array2<U>> {
        let mut whole = memory::block(self.places.len(), x.ncols())?;
        let places = &self.places;
        split::map(whole.view_mut(), |i, j, zero| places[i].map_or(zero, |place| x[[place as usize, j]]));
        Ok(whole)
    }

    /// Writes the occupied rows of what `product` writes.
    fn gather(
        &self,
        out: ArrayViewMut2<'_, U>,
        product: impl FnOnce(ArrayViewMut2<'_, U>) -> Result<()>,
    ) -> Result<()> {
        let mut whole = memory::block(self.places.len(), out.ncols())?;
        product(whole.view_mut())?;
        let columns = &self.columns;
        split::map(out, |i, j, _| whole[[columns[i], j]]);
        Ok(())
    }
}

impl<U: Scalar> Operator for Occupied<'_, U> {
    type Scalar = U;

    fn shape(&self) -> (usize, usize) {
        (self.operator.shape().0, self.columns.len())
    }

    fn apply(&self, x: ArrayView2<'_, U>, y: ArrayViewMut2<'_, U>) -> Result<()> {
        self.operator.apply(self.expanded(x)?.view(), y)
    }

    fn apply_adjoint(&self, y: ArrayView2<'_, U>, x: ArrayViewMut2<'_, U>) -> Result<()> {
        self.gather(x, |whole| self.operator.apply_adjoint(y, whole))
    }

    fn apply_normal(
        &self,
        x: ArrayView2<'_, U>,
        y: Option<ArrayViewMut2<'_, U>>,
        z: ArrayViewMut2<'_, U>,
    ) -> Result<()> {
        self.gather(z, |whole| self.operator.apply_normal(self.expanded(x)?.view(), y, whole))
    }

    fn processes(&self) -> Processes<'_> {
        self.operator.processes()
    }
}
