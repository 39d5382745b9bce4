//! The scatter matrix `YᴴY` of the centred rows `Y`, whole or in part.
//!
//! The sketch is the incremental SVD of Ross, Lim, Lin and Yang (2008), with spare directions. Each
//! truncation discards a positive semidefinite matrix, whose norm is the first eigenvalue left out.
//! So `0 ≼ YᴴY − BᴴB ≼ δ I` for the sketch `B`, where `δ` is the sum of those eigenvalues.

use ndarray::{Array2, ArrayView2, Axis, s};
use pca_ops::internal::{inner_products, memory, product, self_products, split};
use pca_ops::{Result, Scalar};
use rayon::prelude::*;

use crate::dense::{leading_eigenpairs, semidefinite_factor};

/// A thread forms so many columns of a Gram matrix at a time.
const PANEL: usize = 192;
/// The most roundings that an entry of one product goes through: its long sums are taken in panels.
pub const PRODUCT_ROUNDINGS: f64 = 512.0;

#[derive(Clone, Debug, PartialEq)]
pub enum Scatter<D> {
    /// Some `B` with `BᴴB` for the matrix. The exact form keeps this too, while it is the smaller.
    Rows(Array2<D>),
    /// The upper triangle.
    Gram(Array2<D>),
}

/// The `parts` one above the other, and then so many `more` rows of zeros.
pub fn stack<D: Scalar>(parts: &[ArrayView2<'_, D>], more: usize) -> Result<Array2<D>> {
    let rows: usize = parts.iter().map(|part| part.nrows()).sum();
    let mut all = memory::row_major(rows + more, parts[0].ncols())?;
    let mut top = 0;
    for part in parts {
        split::assign(all.slice_mut(s![top..top + part.nrows(), ..]), part.view());
        top += part.nrows();
    }
    Ok(all)
}

impl<D: Scalar> Scatter<D> {
    /// The matrix is the sum of `rows()ᴴ rows()` and `gram()`.
    pub fn rows(&self) -> ArrayView2<'_, D> {
        match self {
            Self::Rows(rows) => rows.view(),
            Self::Gram(gram) => gram.slice(s![..0, ..]),
        }
    }

    pub fn gram(&self) -> Option<ArrayView2<'_, D>> {
        match self {
            Self::Rows(_) => None,
            Self::Gram(gram) => Some(gram.view()),
        }
    }

    /// Some `B` with `BᴴB` for the matrix.
    pub fn factor(&self) -> Result<ndarray::CowArray<'_, D, ndarray::Ix2>> {
        Ok(match self {
            Self::Rows(rows) => rows.into(),
            Self::Gram(gram) => semidefinite_factor(gram.view())?.into(),
        })
    }

    /// The sum of `rowsᴴ rows` and the `grams`.
    pub fn exact(rows: Array2<D>, grams: &[ArrayView2<'_, D>]) -> Result<Self> {
        let side = rows.ncols();
        if grams.is_empty() && 2 * rows.nrows() <= side {
            return Ok(Self::Rows(rows));
        }
        let mut sum = memory::block::<D>(side, side)?;
        let panels: Vec<_> = sum.axis_chunks_iter_mut(Axis(1), PANEL).enumerate().rev().collect();
        panels.into_par_iter().with_max_len(1).try_for_each(|(panel, mut out)| {
            let first = panel * PANEL;
            let end = panel * PANEL + out.ncols();
            let own = rows.slice(s![.., first..end]);
            if first > 0 {
                split::assign(out.slice_mut(s![..first, ..]), inner_products(rows.slice(s![.., ..first]), own)?.view());
            }
            for (j, column) in self_products(own)?.columns().into_iter().enumerate() {
                out.slice_mut(s![first..=first + j, j]).assign(&column.slice(s![..=j]));
            }
            grams.iter().for_each(|gram| split::add(out.slice_mut(s![..end, ..]), gram.slice(s![..end, first..end])));
            Result::<()>::Ok(())
        })?;
        Ok(Self::Gram(sum))
    }

    /// The `kept` leading directions of `rows`, and a bound on the squared norm of the rest.
    pub fn sketch(rows: Array2<D>, kept: usize) -> Result<(Self, f64)> {
        if rows.nrows() <= kept {
            return Ok((Self::Rows(rows), 0.0));
        }
        // This is the conjugate of `rows rowsᴴ`, so its vectors combine the transposed rows.
        let gram = self_products(rows.t())?;
        let pairs = leading_eigenpairs(gram.view(), kept + 1)?;
        let leading = product(rows.t(), pairs.vectors.slice(s![.., ..kept]))?.reversed_axes();
        let trace: f64 = gram.diag().iter().map(|square| square.magnitude()).sum();
        let round_off = (PRODUCT_ROUNDINGS + rows.nrows() as f64) * f64::EPSILON * trace;
        Ok((Self::Rows(leading), pairs.values[kept].max(0.0) + round_off))
    }
}
