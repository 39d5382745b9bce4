//! Blocks of real Householder reflections, in the compact form of Schreiber and Van Loan: `H₁ H₂ … = I − V T Vᵀ`.
//!
//! They are applied to *strips*: a few columns that lie by rows. Each strip is one thread's work.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};
use pca_ops::internal::{lines, memory, split};
use pca_ops::{Result, Scalar};

/// The most reflections in a block.
pub const BLOCK: usize = lines::STRIP;
/// The terms that a factorization adds up at a time. Equal ones all round the same way, and a reflection doubles their error.
const SHORT_SUM: usize = 48;

pub struct Reflectors<R> {
    /// The first row that they change.
    top: usize,
    /// `V` from that row on, by rows.
    vectors: Array2<R>,
    /// `−T`
    triangle: Array2<R>,
}

impl<R: Scalar> Reflectors<R> {
    /// The reflections `I − τ v vᵀ`, for the columns `v` of `given` and the factors `taus`.
    pub fn new(top: usize, given: ArrayView2<'_, R>, taus: &[R]) -> Result<Self> {
        let mut vectors = memory::row_major(given.nrows(), BLOCK)?;
        split::assign_here(vectors.slice_mut(s![.., ..taus.len()]), given);
        let mut overlaps = memory::row_major::<R>(BLOCK, BLOCK)?;
        lines::add_product(vectors.t(), vectors.view(), overlaps.view_mut());
        // Column j of T is τⱼ (eⱼ − T Vᵀ vⱼ).
        let mut columns = [[0.0; BLOCK]; BLOCK];
        for (j, tau) in taus.iter().enumerate() {
            let mut column = [0.0; BLOCK];
            column[j] = 1.0;
            for (earlier, overlap) in columns[..j].iter().zip(overlaps.row(j)) {
                column
                    .iter_mut()
                    .zip(earlier)
                    .for_each(|(entry, earlier)| *entry -= overlap.convert::<f64>() * earlier);
            }
            columns[j] = column.map(|entry| entry * tau.convert::<f64>());
        }
        Ok(Self { top, vectors, triangle: Array2::from_shape_fn((BLOCK, BLOCK), |(i, j)| R::real(-columns[j][i])) })
    }

    /// Multiplies a strip by `H₁ H₂ …`.
    pub fn apply(&self, strip: ArrayViewMut2<'_, R>) -> Result<()> {
        self.apply_with(self.triangle.view(), strip, self.vectors.nrows().max(1))
    }

    /// Multiplies a strip by `… H₂ H₁`, as a factorization does.
    pub fn apply_transposed(&self, strip: ArrayViewMut2<'_, R>) -> Result<()> {
        self.apply_with(self.triangle.t(), strip, SHORT_SUM)
    }

    fn apply_with(&self, triangle: ArrayView2<'_, R>, strip: ArrayViewMut2<'_, R>, terms: usize) -> Result<()> {
        let changed = strip.slice_move(s![self.top.., ..]);
        let mut both = memory::row_major::<R>(2 * BLOCK, changed.ncols())?;
        let (mut along, mut steps) = both.view_mut().split_at(Axis(0), BLOCK);
        for (vectors, rows) in
            self.vectors.axis_chunks_iter(Axis(0), terms).zip(changed.axis_chunks_iter(Axis(0), terms))
        {
            lines::add_product(vectors.t(), rows, along.view_mut());
        }
        lines::add_product(triangle, along.view(), steps.view_mut());
        lines::add_product(self.vectors.view(), steps.view(), changed);
        Ok(())
    }
}

/// Writes some columns into a strip of zeros, and returns the blocks whose product is to multiply them.
pub type Begin<'a, 'r, R> = &'a (dyn Fn(Range<usize>, ArrayViewMut2<'_, R>) -> &'r [Reflectors<R>] + Sync);

/// Fills `out` with such products, a strip at a time.
pub fn reflected<R: Scalar>(mut out: ArrayViewMut2<'_, R>, begin: Begin<'_, '_, R>) -> Result<()> {
    let width = lines::full_width::<R>();
    let of_strip = |(out, first): (ArrayViewMut2<'_, R>, usize)| {
        let (rows, count) = out.dim();
        let mut strip = memory::row_major(rows, count.next_multiple_of(lines::register::<R>()))?;
        let blocks = begin(first..first + count, strip.view_mut());
        blocks.iter().rev().try_for_each(|block| block.apply(strip.view_mut()))?;
        split::assign_here(out, strip.slice(s![.., ..count]));
        Ok(())
    };
    split::try_each(out.axis_chunks_iter_mut(Axis(1), width).zip((0..).step_by(width)), of_strip).map(drop)
}
