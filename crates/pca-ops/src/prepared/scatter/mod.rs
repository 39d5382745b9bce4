//! The scatter matrix `YᴴY` of some rows `Y` about their mean, which can be merged with that of other rows.
//! The blocks of one pass and the batches of an incremental fit are both summed up in it.

mod mean;
mod one_pass;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};

pub use mean::RunningMean;
pub(super) use one_pass::dense_entries;
pub use one_pass::{GramShare, OnePass};

use crate::base::{Result, Scalar, memory, split};
use crate::blocks::gram::self_products;

/// A mean, and the weighted sums of products about it.
#[derive(Clone, Debug, PartialEq)]
pub struct Scatter<D> {
    /// The mean.
    pub mean: RunningMean<D>,
    /// The matrix.
    pub products: Products<D>,
}

/// How a scatter matrix is kept.
#[derive(Clone, Debug, PartialEq)]
pub enum Products<D> {
    /// Some `B` with `BᴴB` for the matrix, while that has at most half as many rows as columns.
    Factor(Array2<D>),
    /// Its upper triangle.
    Upper(Array2<D>),
}

impl<D: Scalar> Scatter<D> {
    /// Zero, in no memory to speak of.
    pub fn of_no_rows(columns: usize) -> Self {
        Self { mean: RunningMean::of_no_rows(columns), products: Products::Factor(Array2::zeros((0, columns))) }
    }

    /// As `clone`, on all threads.
    pub fn copied(&self) -> Result<Self> {
        let products = match &self.products {
            Products::Upper(upper) => Products::Upper(memory::copy(upper.view())?),
            factor => factor.clone(),
        };
        Ok(Self { mean: self.mean.clone(), products })
    }

    /// That of the rows of both, and the row that the step between their means has added to it.
    /// Each entry goes through at most three more roundings.
    pub fn merge(self, other: &Self) -> Result<(Self, Array1<D>)> {
        let (mean, step) = self.mean.merge(&other.mean);
        if let (Products::Factor(ours), Products::Factor(theirs)) = (&self.products, &other.products)
            && 2 * (ours.nrows() + theirs.nrows() + 1) <= step.len()
        {
            let rows = memory::stacked(&[ours.view(), theirs.view(), step.view().insert_axis(Axis(0))], 0)?;
            return Ok((Self { mean, products: Products::Factor(rows) }, step));
        }
        let mut upper = self.products.into_upper()?;
        match &other.products {
            Products::Factor(rows) => add_self_products(&mut upper, rows.view())?,
            Products::Upper(theirs) => split::add(upper.view_mut(), theirs.view()),
        }
        add_outer_product(&mut upper, 1.0, step.view());
        Ok((Self { mean, products: Products::Upper(upper) }, step))
    }
}

impl<D: Scalar> Products<D> {
    fn into_upper(self) -> Result<Array2<D>> {
        match self {
            Self::Upper(upper) => Ok(upper),
            Self::Factor(rows) => {
                let mut upper = memory::block(rows.ncols(), rows.ncols())?;
                add_self_products(&mut upper, rows.view()).map(|()| upper)
            }
        }
    }
}

/// Adds `factor · rowᴴ row`.
fn add_outer_product<D: Scalar>(upper: &mut Array2<D>, factor: f64, row: ArrayView1<'_, D>) {
    let row = row.to_vec();
    split::map(upper.view_mut(), |i, j, entry| entry + row[i].conjugate().times(factor) * row[j]);
}

/// Adds the upper triangle of `rowsᴴ rows`.
fn add_self_products<D: Scalar>(upper: &mut Array2<D>, rows: ArrayView2<'_, D>) -> Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    split::add(upper.view_mut(), self_products(rows)?.view());
    Ok(())
}
