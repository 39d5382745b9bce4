//! QR of a tall block, in place, over threads and processes.
//!
//! A well-conditioned block goes through its Gram matrix (Cholesky QR). Any other takes TSQR
//! (Demmel, Grigori, Hoemmen and Langou): Householder QR of each piece, then of the stacked triangles.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};
use pca_ops::internal::{memory, product, self_products, split, transform_in_place};
use pca_ops::{Processes, Result, Scalar};

use super::cholesky::cholesky;
use super::householder::householder;
use super::{agreed, entries};

/// Up to this growth, one round of Cholesky QR is as orthonormal as Householder's.
const ONE_ROUND: f64 = 8.0;
/// Up to this growth, multiplying by `R⁻¹` loses under two digits, and a second round follows.
const TWO_ROUNDS: f64 = 2000.0;
/// The entries in a piece of TSQR: it stays in the second-level cache.
const PIECE_ENTRIES: usize = 1 << 15;
/// Equal terms all round the same way. Sums of 8,192 left 50 `ε` in a triangle.
const SHORT_SUM: usize = 256;

/// `Y = Q R`, with `Q` not yet formed, so that a further product with it costs nothing.
pub struct TallQr<'a, T> {
    /// Square and upper triangular, the same on all processes.
    pub r: Array2<T>,
    block: ArrayViewMut2<'a, T>,
    /// The rows in a piece, or `None` if the block is a single one.
    piece: Option<usize>,
    /// What each piece is still to be multiplied by, stacked. `None` if the block is `Q` already.
    mixers: Option<Array2<T>>,
}

impl<'a, T: Scalar> TallQr<'a, T> {
    /// Factors a block whose rows, at least as many as its columns, are spread over `processes`.
    pub fn new(block: ArrayViewMut2<'a, T>, processes: Processes<'_>) -> Result<Self> {
        let piece = PIECE_ENTRIES / block.ncols().max(1);
        Self::in_pieces(block, piece, processes)
    }

    /// The same, for a triangle that must be right to a few `ε` even if all rows are alike.
    pub fn with_short_sums(block: ArrayViewMut2<'a, T>, processes: Processes<'_>) -> Result<Self> {
        Self::in_pieces(block, SHORT_SUM, processes)
    }

    /// Any reflections are of pieces with about so many rows.
    fn in_pieces(mut block: ArrayViewMut2<'a, T>, piece: usize, processes: Processes<'_>) -> Result<Self> {
        let mut earlier: Option<Array2<T>> = None;
        let mut this = loop {
            let mut gram = self_products(block.view())?;
            processes.sum(entries(&mut gram))?;
            let factor = cholesky(gram.view())?;
            let mut growth = [factor.growth];
            processes.agree(&mut growth)?;
            let (r, inverse) = (agreed(processes, factor.r)?, agreed(processes, factor.inverse)?);
            if growth[0] <= ONE_ROUND {
                break Self { r, block, piece: None, mixers: Some(inverse) };
            }
            if growth[0] > TWO_ROUNDS || earlier.is_some() {
                break Self::by_reflections(block, piece, processes)?;
            }
            transform_in_place(block.view_mut(), inverse.view())?;
            earlier = Some(r);
        };
        if let Some(earlier) = earlier {
            this.r = agreed(processes, product(this.r.view(), earlier.view())?)?;
        }
        Ok(this)
    }

    fn by_reflections(mut block: ArrayViewMut2<'a, T>, piece: usize, processes: Processes<'_>) -> Result<Self> {
        let width = block.ncols();
        // Pieces of other lengths round a Hadamard matrix's periodic vectors unlike one another, which
        // costs the paper's Table 4 up to two digits against LAPACK on the whole block.
        let piece = piece.max(8 * width).next_power_of_two();
        let pieces: Vec<_> = block.axis_chunks_iter_mut(Axis(0), piece).collect();
        let mut triangles = split::try_each(pieces, householder_in_double)?;
        if processes.count() == 1 && triangles.len() == 1 {
            return Ok(Self { r: triangles.remove(0), block, piece: None, mixers: None });
        }
        let mut stack = memory::block(triangles.iter().map(Array2::nrows).sum(), width)?;
        stack.axis_chunks_iter_mut(Axis(0), width.max(1)).zip(&triangles).for_each(|(mut to, from)| to.assign(from));
        let (r, mixers) = if stack.nrows() > piece {
            let r = orthonormalize_by_reflections(stack.view_mut(), piece)?;
            let (r, ours) = across_processes(r, processes)?;
            (r, product(stack.view(), ours.view())?)
        } else {
            let r = householder(stack.view_mut())?;
            let (r, ours) = across_processes(r, processes)?;
            (r, product(stack.slice(s![.., ..ours.nrows()]), ours.view())?)
        };
        Ok(Self { r, block, piece: Some(piece), mixers: Some(mixers) })
    }

    /// Leaves a block `B` and returns the `M` for which `Q = B M`, or `None` if `B` is `Q`. Where the columns are
    /// nearly orthogonal and far longer than `M` is wide, `B` is the block as it was.
    pub fn defer(self) -> Result<Option<Array2<T>>> {
        let is_long = self.block.nrows() >= 2 * self.block.ncols();
        if self.piece.is_none() && is_long {
            return Ok(self.mixers);
        }
        self.form().map(|_| None)
    }

    /// Writes `Q` over the block.
    pub fn form(self) -> Result<Array2<T>> {
        if let Some(mixers) = &self.mixers {
            Self::mix(self.block, self.piece, mixers.view())?;
        }
        Ok(self.r)
    }

    /// Writes `Q M` over the block's first columns.
    pub fn form_times(self, mixing: ArrayView2<'_, T>) -> Result<()> {
        match &self.mixers {
            Some(mixers) => Self::mix(self.block, self.piece, product(mixers.view(), mixing)?.view()),
            None => transform_in_place(self.block, mixing),
        }
    }

    fn mix(mut block: ArrayViewMut2<'_, T>, piece: Option<usize>, mixers: ArrayView2<'_, T>) -> Result<()> {
        let Some(piece) = piece else { return transform_in_place(block, mixers) };
        let mixers = mixers.axis_chunks_iter(Axis(0), block.ncols().max(1));
        let pieces: Vec<_> = block.axis_chunks_iter_mut(Axis(0), piece).zip(mixers).collect();
        split::try_each(pieces, |(piece, mixer)| transform_in_place(piece, mixer)).map(drop)
    }
}

/// LAPACK's long sums of equal terms would cost the triangle of a piece in single precision dozens of `ε`.
fn householder_in_double<T: Scalar>(piece: ArrayViewMut2<'_, T>) -> Result<Array2<T>> {
    if !T::TYPE.is_single() {
        return householder(piece);
    }
    let mut wide = memory::converted::<T, T::Double>(piece.view())?;
    let r = householder(wide.view_mut())?;
    split::convert(piece, wide.view());
    memory::converted(r.view())
}

/// Factors the stacked triangles of all processes. Returns `R`, and this process's rows of `Q`.
fn across_processes<T: Scalar>(ours: Array2<T>, processes: Processes<'_>) -> Result<(Array2<T>, Array2<T>)> {
    if processes.count() == 1 {
        let identity = Array2::eye(ours.nrows());
        return Ok((ours, identity));
    }
    let heights = processes.gather(ours.nrows())?;
    let first: usize = heights[..processes.rank()].iter().sum();
    let rows = s![first..first + ours.nrows(), ..];
    let mut stack = memory::block(heights.iter().sum(), ours.ncols())?;
    stack.slice_mut(rows).assign(&ours);
    processes.sum(entries(&mut stack))?;
    let r = orthonormalize_by_reflections(stack.view_mut(), PIECE_ENTRIES / ours.ncols().max(1))?;
    Ok((agreed(processes, r)?, memory::copy(agreed(processes, stack)?.slice(rows))?))
}

fn orthonormalize_by_reflections<T: Scalar>(block: ArrayViewMut2<'_, T>, piece: usize) -> Result<Array2<T>> {
    TallQr::by_reflections(block, piece, Processes::default())?.form()
}

/// Writes `Q` over the block and returns `R`.
pub fn orthonormalize<T: Scalar>(block: ArrayViewMut2<'_, T>, processes: Processes<'_>) -> Result<Array2<T>> {
    TallQr::new(block, processes)?.form()
}

#[cfg(test)]
mod tests {
    use num_complex::Complex32;
    use pca_ops::internal::{Random, inner_products, norm};

    use super::*;

    fn holds<T: Scalar>(rows: usize, columns: usize, coupling: f64) {
        let mut y = Random::new(1).gaussian::<T>(rows, columns).unwrap();
        let first = y.column(0).to_owned();
        for mut column in y.columns_mut().into_iter().skip(1) {
            column.zip_mut_with(&first, |own, &first| *own = own.times(coupling) + first);
        }
        let mut q = y.clone();
        let r = orthonormalize(q.view_mut(), Processes::default()).unwrap();
        let bound = 30.0 * columns as f64 * T::ROUNDING;
        let gram = inner_products(q.view(), q.view()).unwrap() - Array2::<T>::eye(columns);
        assert!(norm(gram.iter().copied()) < bound, "{rows} × {columns}, {coupling}");
        assert!(
            norm((q.dot(&r) - &y).iter().copied()) < bound * norm(y.iter().copied()),
            "{rows} × {columns}, {coupling}"
        );
    }

    #[test]
    fn q_is_orthonormal_and_q_r_is_the_block_at_any_condition() {
        for (rows, columns) in [(1, 1), (5, 5), (8193, 7), (8195, 7), (9000, 60), (70, 70), (2100, 131), (600, 270)] {
            for coupling in [10.0, 0.2, 1e-9, 0.0] {
                holds::<f64>(rows, columns, coupling);
                holds::<Complex32>(rows, columns, coupling);
            }
        }
    }
}
