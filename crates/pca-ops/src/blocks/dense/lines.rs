//! Products of real matrices whose rows are contiguous *lines*, where they lie and on this thread. Factorizations
//! that cut up their own work are built from them.

use ndarray::{ArrayView2, ArrayViewMut2, s};

use super::wide::TERMS;
pub use super::wide::is_available;
use crate::base::{Scalar, split};
use crate::kernels::arch;
use crate::kernels::dense::{self, Ahead, Dots, Shift, Sums};
use crate::kernels::outer::{STRIP_REGISTERS, StripProduct, Upcoming, add_strip_product, lanes};
pub use crate::kernels::symmetric::STRIP;
use crate::kernels::symmetric::{SymmetricStrip, write_symmetric_strip};

/// The entries in a register.
pub fn register<R: Scalar>() -> usize {
    lanes::<R>(arch())
}

/// The shortest line at which [`add_product`] has its full rate.
pub fn full_width<R: Scalar>() -> usize {
    STRIP_REGISTERS * register::<R>()
}

/// Adds `L X` to `out`. The lines of `X` and of `out` fill whole registers, and `L` lies in any way.
pub fn add_product<R: Scalar>(left: ArrayView2<'_, R>, x: ArrayView2<'_, R>, mut out: ArrayViewMut2<'_, R>) {
    let upcoming = &mut Upcoming::default();
    for terms in split::ranges(left.ncols(), TERMS) {
        for columns in super::wide::even_strips::<R>(x.ncols()) {
            let (left, strip) = (left.slice(s![.., terms.clone()]), x.slice(s![terms.clone(), columns.clone()]));
            add_strip_product(arch(), StripProduct { left, strip, out: out.slice_mut(s![.., columns]), upcoming });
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
