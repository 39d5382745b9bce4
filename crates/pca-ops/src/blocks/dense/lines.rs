//! Products of real matrices whose rows are contiguous *lines*, where they lie and on this thread. Factorizations
//! that cut up their own work are built from them.

use ndarray::{ArrayView2, ArrayViewMut2, Axis, s};

use super::entries::Dense;
pub use super::wide::is_available;
use super::wide::{TERMS, even_strips};
use crate::base::{Scalar, split};
use crate::kernels::arch;
use crate::kernels::dense::{self, Ahead, Dots, Shift, Sums};
use crate::kernels::outer::{STRIP_REGISTERS, StripProduct, Upcoming, add_strip_product, lanes};
pub use crate::kernels::symmetric::STRIP;
use crate::kernels::symmetric::{SymmetricStrip, write_symmetric_strip};

/// Two panels of so many entries stay in the second-level cache.
const PANEL_ENTRIES: usize = 1 << 14;
/// The most rows in a kernel's tile.
const TILE_ROWS: usize = 8;

/// The entries in a register.
pub fn register<R: Scalar>() -> usize {
    lanes::<R>(arch())
}

/// The shortest line at which [`add_product`] has its full rate.
pub fn full_width<R: Scalar>() -> usize {
    STRIP_REGISTERS * register::<R>()
}

/// Adds `L X` to `out`. The lines of `X` and of `out` fill whole registers, and `L` lies in any way.
/// It is read in panels, each of which fetches the next.
pub fn add_product<R: Scalar>(left: ArrayView2<'_, R>, x: ArrayView2<'_, R>, mut out: ArrayViewMut2<'_, R>) {
    let (axis, step) =
        if Dense::new(left).lies_by_rows() { (0, PANEL_ENTRIES / left.ncols().max(1)) } else { (1, TERMS) };
    let lines = if axis == 0 { Dense::new(left) } else { Dense::new(left).transposed() };
    for own in split::ranges(lines.nrows(), step.max(1).next_multiple_of(TILE_ROWS)) {
        let next = lines.part(Axis(0), own.end..lines.nrows().min(own.end + own.len()));
        let steps = own.len() * lines.ncols() / TILE_ROWS * x.ncols().div_ceil(full_width::<R>());
        let upcoming = &mut Upcoming::new(next.run(), steps);
        let (rows, all_terms) = if axis == 0 { (own, 0..left.ncols()) } else { (0..left.nrows(), own) };
        for first in all_terms.clone().step_by(TERMS) {
            let terms = first..all_terms.end.min(first + TERMS);
            for columns in even_strips::<R>(x.ncols()) {
                let (left, strip) =
                    (left.slice(s![rows.clone(), terms.clone()]), x.slice(s![terms.clone(), columns.clone()]));
                let out = out.slice_mut(s![rows.clone(), columns]);
                add_strip_product(arch(), StripProduct { left, strip, out, upcoming });
            }
        }
    }
}

/// Adds to `out` the inner product of each line with the one line of `x`.
pub fn add_dots<R: Scalar>(lines: ArrayView2<'_, R>, x: ArrayView2<'_, R>, out: &mut [R]) {
    dense::add_dots(arch(), Dots { lines, shift: Shift::None, gaps: false, x, out, ahead: Ahead::all(0) });
}

/// Adds a combination of the `lines` to each line of `z`. The `coefficients` of each of the former are together.
pub fn add_combinations<R: Scalar>(lines: ArrayView2<'_, R>, coefficients: &[R], z: ArrayViewMut2<'_, R>) {
    dense::add_sums(arch(), Sums { lines, shift: Shift::None, gaps: false, y: coefficients, z, ahead: Ahead::all(0) });
}

/// Writes the share of a symmetric matrix's product with `x` that comes from [`STRIP`] of its `columns`, each a line
/// from their diagonal block down.
pub fn write_symmetric_share<R: Scalar>(columns: ArrayView2<'_, R>, x: &[R], y: &mut [R]) {
    write_symmetric_strip(arch(), SymmetricStrip { columns, x, y });
}
