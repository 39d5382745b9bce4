//! The Gram matrix of a dense matrix, formed panel by panel.

use std::any::Any;
use std::ops::Range;

use ndarray::{Array2, ArrayView2, ArrayViewMut2, s};

use crate::base::{Result, Scalar, memory, split};
use crate::kernels::arch;
use crate::kernels::blas;
use crate::kernels::rounded::{self, Rounded};

/// The vectors in a panel: enough for SYRK to reach its full rate.
const PANEL: usize = 384;

/// Writes some of the vectors as the columns of a panel.
type Fill<'f, T> = &'f (dyn Fn(Range<usize>, ArrayViewMut2<'_, T>) + Sync);

/// Whether this processor forms a Gram matrix faster from rounded entries.
pub fn can_round() -> bool {
    Rounded::new(arch()).is_some()
}

/// The error that rounding gives an entry, over the root mean square of its place in the vectors.
pub fn rounding_noise() -> f64 {
    rounded::noise(PANEL)
}

/// The upper triangle of `Σ p pᴴ` over `count` vectors `p` of length `side`. If `rough`, and the type
/// is `f32`, their entries are rounded to integers.
pub fn gram<T: Scalar>(count: usize, side: usize, rough: bool, fill: Fill<'_, T>) -> Result<Array2<T>> {
    let rounded = Rounded::new(arch()).filter(|_| rough);
    // A piece has its own sum, so it takes several times as many vectors as that has columns.
    let piece = (count / split::PIECES).max(8 * side).max(4 * PANEL);
    let leaf = |range: Range<usize>| {
        let mut sum = memory::block(side, side)?;
        let mut buffer = memory::block(side, PANEL.min(range.len()))?;
        for part in split::ranges(range.len(), PANEL) {
            let used = s![.., ..part.len()];
            fill(range.start + part.start..range.start + part.end, buffer.slice_mut(used));
            match (
                rounded,
                (&buffer as &dyn Any).downcast_ref::<Array2<f32>>(),
                (&mut sum as &mut dyn Any).downcast_mut(),
            ) {
                (Some(rounded), Some(buffer), Some(sum)) => rounded.add_outer_products(buffer.slice(used), sum)?,
                _ => blas::add_outer_products(buffer.slice(used), &mut sum),
            }
        }
        Ok(sum)
    };
    split::reduce(count, piece, &leaf, &split::sum)
}

/// The upper triangle of `YᴴY`, at least. A wide block goes to SYRK, for half the work.
pub fn self_products<T: Scalar>(y: ArrayView2<'_, T>) -> Result<Array2<T>> {
    if y.ncols() * T::PARTS < 24 || y.strides()[0] != 1 || y.strides()[1] < y.nrows() as isize {
        return super::product::inner_products(y, y);
    }
    let leaf = |rows: Range<usize>| {
        let mut sum = memory::block(y.ncols(), y.ncols())?;
        blas::add_inner_products(y.slice(s![rows, ..]), &mut sum);
        Ok(sum)
    };
    split::reduce(y.nrows(), (8 * y.ncols()).max(2048), &leaf, &split::sum)
}
