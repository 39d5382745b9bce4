//! What happens to each row of `A X` between the two halves of a fused product.

use ndarray::{Array2, ArrayViewMut1, ArrayViewMut2};

use crate::base::{Result, Scalar, split};

/// The factor of each row: the root of its weight, times a gain common to all.
#[derive(Clone, Copy)]
pub struct RowFactors<'a> {
    pub roots: Option<&'a [f64]>,
    pub gain: f64,
}

impl RowFactors<'_> {
    pub fn are_one(self) -> bool {
        self.roots.is_none() && self.gain == 1.0
    }

    #[inline(always)]
    pub fn of(self, row: usize) -> f64 {
        self.roots.map_or(self.gain, |roots| roots[row] * self.gain)
    }

    /// The factors of the rows from `first` on.
    pub fn from(self, first: usize) -> Self {
        Self { roots: self.roots.map(|roots| &roots[first..]), ..self }
    }
}

/// Subtracts `μᵀX` from a row of `A X` and applies the row's factor.
pub struct RowMap<'a, T> {
    pub offsets: Vec<T>,
    pub factors: RowFactors<'a>,
}

impl<T: Scalar> RowMap<'_, T> {
    #[inline(always)]
    pub fn finish(&self, row: usize, column: usize, product: T) -> T {
        (product - self.offsets[column]).times(self.factors.of(row))
    }

    /// The offsets of these columns, if subtracting them is all that is to be done.
    pub fn plain_offsets(&self, columns: std::ops::Range<usize>) -> Option<&[T]> {
        (T::PARTS == 1 && self.factors.are_one()).then(|| &self.offsets[columns])
    }

    /// Finishes the products from column `first` on and keeps them if `kept` has room. Leaves in
    /// their place the conjugates of what `Aᴴ` is to be applied to, and adds that to `totals`.
    #[inline(always)]
    pub fn between(
        &self,
        row: usize,
        first: usize,
        products: &mut [T],
        mut kept: ArrayViewMut1<'_, T>,
        totals: &mut [T],
    ) {
        for (column, (product, total)) in products.iter_mut().zip(totals).enumerate() {
            let finished = self.finish(row, first + column, *product);
            if let Some(kept) = kept.get_mut(column) {
                *kept = finished;
            }
            let weighted = finished.times(self.factors.of(row));
            *total += weighted;
            *product = weighted.conjugate();
        }
    }

    /// The same for the real rows from `top` on, which lie by rows.
    pub fn between_rows(
        &self,
        top: usize,
        mut products: ArrayViewMut2<'_, T>,
        kept: ArrayViewMut2<'_, T>,
        totals: &mut [T],
    ) {
        let is_plain = self.factors.are_one() && self.offsets.iter().all(|offset| offset.is_zero());
        if !is_plain {
            for (i, row) in products.rows_mut().into_iter().enumerate() {
                let (row, factor) = (row.into_slice().expect("the products lie by rows"), self.factors.of(top + i));
                row.iter_mut()
                    .zip(&self.offsets)
                    .for_each(|(product, &offset)| *product = (*product - offset).times(factor));
            }
        }
        if kept.ncols() > 0 {
            split::assign_here(kept, products.view());
        }
        for (i, row) in products.rows_mut().into_iter().enumerate() {
            let (row, factor) = (row.into_slice().expect("the products lie by rows"), self.factors.of(top + i));
            if factor != 1.0 {
                row.iter_mut().for_each(|product| *product = product.times(factor));
            }
            totals.iter_mut().zip(row).for_each(|(total, product)| *total += *product);
        }
    }
}

/// Some rows' share of a fused product `Aᴴ Y`.
pub struct Partial<T> {
    /// The conjugate of the product.
    pub conjugate: Array2<T>,
    /// The sum of each column of `Y`.
    pub totals: Vec<T>,
}

impl<T: Scalar> Partial<T> {
    /// Gives the array that is left over to `spare`.
    pub fn merge(left: Result<Self>, right: Result<Self>, spare: impl FnOnce(Array2<T>)) -> Result<Self> {
        let (mut left, right) = (left?, right?);
        left.totals.iter_mut().zip(right.totals).for_each(|(total, more)| *total += more);
        split::add(left.conjugate.view_mut(), right.conjugate.view());
        spare(right.conjugate);
        Ok(left)
    }
}
