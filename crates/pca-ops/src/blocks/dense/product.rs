//! Threaded products with a dense matrix: on our thin or wide kernels, and on GEMM where they have none.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};

use super::entries::Dense;
use super::shifted::Shifted;
use super::thin::{Accumulator, Multiplier, after_in_piece, panel_rows};
use super::wide;
use crate::base::{Result, Scalar, memory, split};
use crate::blas::Turn;
use crate::compiled;

/// With more real vectors than this, entries are centred once into a buffer, not at each use, and go to the wide kernel.
pub(super) const CENTRED_ONCE: usize = 8;

/// With up to so many vectors, packing a panel of such lines takes the wide kernel as long as multiplying it.
const UNPACKED: usize = 16;
const LONG_LINE: usize = 1024;

/// For so few rows, packing vectors of so many entries takes longer than the product.
const FEW_ROWS: usize = 4;
const WORTH_NOT_PACKING: usize = 1 << 13;

/// Without the wide kernel, the most real vectors that go to the thin ones. Beyond it GEMM's packing pays for itself.
pub(super) const THIN: usize = 64;

/// Lines up to this long go to the wide kernel with any number of vectors: a thin one would spend its time on their ends.
const SHORT_LINE: usize = 48;

/// The least length of the longer side of a thread's piece for the wide kernel, which packs the vectors for each piece.
pub(super) const LEAST_WIDE_PIECE: usize = 2048;

/// The least entries in a thread's piece: tens of microseconds of work.
pub(super) const LEAST_PIECE: usize = 1 << 17;

/// The most terms in one running sum. Longer sums go in a tree, which keeps single precision accurate.
pub(super) const fn longest_sum<T: Scalar>() -> usize {
    if T::TYPE.is_single() { 2048 } else { 8192 }
}

/// The lines and their length in a tile that is copied because neither the kernels nor GEMM can read
/// it in place. The kernels' tile stays in the second-level cache, and GEMM's is worth its packing.
const THIN_TILE: (usize, usize) = (48, 512);
const WIDE_TILE: (usize, usize) = (256, 256);

/// Adds `A X` to `out`.
pub fn add_product<T: Scalar>(a: ArrayView2<'_, T>, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
    compiled_product()(Shifted::plain(a.view()), x, out, false)
}

/// `A X`
pub fn product<T: Scalar>(a: ArrayView2<'_, T>, x: ArrayView2<'_, T>) -> Result<Array2<T>> {
    let mut out = memory::shared_block(a.nrows(), x.ncols())?;
    shifted_product(Shifted::plain(a.view()), x, out.view_mut())?;
    Ok(out)
}

/// `Aᴴ Y`
pub fn inner_products<T: Scalar>(a: ArrayView2<'_, T>, y: ArrayView2<'_, T>) -> Result<Array2<T>> {
    let mut out = memory::block(a.ncols(), y.ncols())?;
    adjoint_product(Shifted::plain(a.view()), y, out.view_mut())?;
    Ok(out)
}

/// Writes `B[:, ..r] M` over the first columns of `B`, for `M` of r × c, without a copy of `B`.
pub fn transform_in_place<T: Scalar>(block: ArrayViewMut2<'_, T>, mixing: ArrayView2<'_, T>) -> Result<()> {
    type Mix<T> = fn(ArrayViewMut2<'_, T>, ArrayView2<'_, T>) -> Result<()>;
    compiled!(mix, Mix)(block, mixing)
}

fn mix<T: Scalar>(block: ArrayViewMut2<'_, T>, mixing: ArrayView2<'_, T>) -> Result<()> {
    let strips =
        (wide::is_available::<T>() && mixing.ncols() > CENTRED_ONCE).then(|| wide::Strips::new(mixing)).transpose()?;
    let leaf = |_, mut piece: ArrayViewMut2<'_, T>| {
        if let Some(strips) = &strips {
            return strips.transform_in_place(piece, mixing.dim());
        }
        let mut mixed = memory::block(piece.nrows(), mixing.ncols())?;
        add_piece(Shifted::plain(piece.slice(s![.., ..mixing.nrows()])), mixing, mixed.view_mut())?;
        split::assign(piece.slice_mut(s![.., ..mixing.ncols()]), mixed.view());
        Ok(())
    };
    let mut rows = split::piece_rows(mixing.ncols()).max(1024);
    if strips.is_some() {
        rows = rows.min(wide::rows_of_a_part(block.nrows(), parts_for_threads(), mixing.len()));
    }
    split::over_rows(block, rows, &leaf, &Result::and)
}

/// Writes `A X`.
pub fn shifted_product<T: Scalar>(a: Shifted<'_, T>, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
    compiled_product()(a, x, out, true)
}

/// Writes `Aᴴ Y`, as the conjugate of `Aᵀ conj(Y)`.
pub fn adjoint_product<T: Scalar>(
    a: Shifted<'_, T>,
    y: ArrayView2<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
) -> Result<()> {
    if T::PARTS == 1 {
        return shifted_product(a.transposed(), y, out);
    }
    let mut conjugate = memory::block(y.nrows(), y.ncols())?;
    split::conjugate(conjugate.view_mut(), y);
    shifted_product(a.transposed(), conjugate.view(), out.view_mut())?;
    split::map(out, |_, _, value| value.conjugate());
    Ok(())
}

/// Whether the wide kernel is the one for `width` vectors.
pub(super) fn is_wide<T: Scalar>(a: Shifted<'_, T>, width: usize) -> bool {
    let has_short_rows = a.entries.lies_by_rows() && a.entries.ncols() <= SHORT_LINE;
    wide::is_available::<T>() && (width > CENTRED_ONCE || has_short_rows)
}

/// Whether the thin kernels can read long lines where they lie, for too few vectors to pay for the wide one's packing.
fn is_better_in_place<T: Scalar>(a: Shifted<'_, T>, width: usize) -> bool {
    let has_long_lines = |a: Dense<'_>| a.rows_are_lines() && a.ncols() >= LONG_LINE;
    let is_plain = a.is_native() && a.shift.is_none() && !a.gaps;
    width <= UNPACKED && is_plain && (has_long_lines(a.entries) || has_long_lines(a.entries.transposed()))
}

/// How a product is shared out among threads.
#[derive(Clone, Copy)]
struct Work {
    /// The most entries in a piece.
    piece: usize,
    wide: bool,
    /// The parts that the wide kernel is to cut each piece into.
    parts: usize,
    /// Whether the product replaces what the output holds, or is added to it.
    overwrite: bool,
}

type Multiply<T> = fn(Shifted<'_, T>, ArrayView2<'_, T>, ArrayViewMut2<'_, T>, bool) -> Result<()>;

fn compiled_product<T: Scalar>() -> Multiply<T> {
    compiled!(multiply, Multiply)
}

fn multiply<T: Scalar>(
    a: Shifted<'_, T>,
    x: ArrayView2<'_, T>,
    out: ArrayViewMut2<'_, T>,
    overwrite: bool,
) -> Result<()> {
    let (rows, columns) = a.entries.dim();
    let wide = is_wide(a, x.ncols()) && !is_better_in_place(a, x.ncols());
    assert_eq!((rows, columns, x.ncols()), (out.nrows(), x.nrows(), out.ncols()));
    if (1..=FEW_ROWS).contains(&rows) && x.ncols() > CENTRED_ONCE && x.len() >= WORTH_NOT_PACKING {
        // `(A X)ᵀ = Xᵀ Aᵀ`, in which the vectors are read once, where they lie.
        let mut lines = memory::row_major(rows, columns)?;
        a.write(lines.view_mut());
        return multiply(Shifted::plain(x.t()), lines.t(), out.reversed_axes(), overwrite);
    }
    let least = if wide { LEAST_WIDE_PIECE * rows.min(columns).min(LEAST_WIDE_PIECE) } else { 0 };
    let piece = (a.entries.len() / split::PIECES).max(LEAST_PIECE).max(least);
    let parts = parts_for_threads().div_ceil(a.entries.len().div_ceil(piece).max(1));
    halve(a, x, out, Work { piece, wide, parts, overwrite })
}

/// A few for each thread, so that they all end together.
fn parts_for_threads() -> usize {
    4 * split::threads() - 3
}

/// Cuts the longer side, so that the extra output of a cut sum is small beside its work.
fn halve<T: Scalar>(a: Shifted<'_, T>, x: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>, work: Work) -> Result<()> {
    let (rows, columns) = a.entries.dim();
    let is_small = a.entries.len() <= work.piece;
    if a.entries.is_empty() || x.is_empty() || (is_small && columns <= longest_sum::<T>()) {
        if work.wide && !a.entries.is_empty() && !x.is_empty() {
            return wide::multiply(a, x, out, work.overwrite, work.parts);
        }
        if work.overwrite {
            out.fill(T::zero());
        }
        return add_piece(a, x, out);
    }
    // Long lines are what the processor's prefetcher follows.
    let cut_rows = match (work.wide, a.entries.rows_are_lines()) {
        (true, _) => rows >= columns,
        (false, true) => rows * 16 >= columns,
        (false, false) => rows >= columns * 16,
    };
    if cut_rows && !is_small {
        let half = split::middle(rows);
        let (top, bottom) = out.split_at(Axis(0), half);
        let results = split::join(
            || halve(a.part(Axis(0), 0..half), x, top, work),
            || halve(a.part(Axis(0), half..rows), x, bottom, work),
        );
        return results.0.and(results.1);
    }
    let half = split::middle(columns);
    let (left, right) = x.split_at(Axis(0), half);
    let (first, second) = split::join(
        || halve(a.part(Axis(1), 0..half), left, out.view_mut(), work),
        || {
            let mut other = memory::block(rows, x.ncols())?;
            halve(a.part(Axis(1), half..columns), right, other.view_mut(), Work { overwrite: work.wide, ..work })
                .map(|()| other)
        },
    );
    split::add(out, second?.view());
    first
}

/// Adds `A X` to `out` on this thread.
fn add_piece<T: Scalar>(a: Shifted<'_, T>, x: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
    let (wide, by_rows, by_columns) =
        (x.ncols() * T::PARTS > THIN, a.entries.rows_are_lines(), a.entries.transposed().rows_are_lines());
    if a.entries.is_empty() || x.is_empty() {
        Ok(())
    } else if !a.is_native() || !(by_rows || by_columns) || (a.shift.is_some() && x.ncols() * T::PARTS > CENTRED_ONCE) {
        add_tiles(a, x, out)
    } else if wide {
        let _turn = Turn::take()?;
        general_mat_mul(T::one(), &a.entries.view::<T>(), &x, T::one(), &mut out);
        Ok(())
    } else if by_rows && !(by_columns && a.entries.nrows() > a.entries.ncols()) {
        add_by_rows(a, x, out)
    } else {
        add_by_columns(a.transposed(), x, out)
    }
}

fn add_by_rows<T: Scalar>(a: Shifted<'_, T>, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
    let multiplier = Multiplier::new(x)?;
    let mut products = Array2::zeros(out.dim());
    let values = products.as_slice_mut().expect("a new array lies by rows");
    for rows in split::ranges(out.nrows(), panel_rows::<T>(a.entries)) {
        let values = &mut values[rows.start * x.ncols()..rows.end * x.ncols()];
        multiplier.add_products(a.part(Axis(0), rows.clone()), values, after_in_piece(a.entries, &rows));
    }
    split::add(out, products.view());
    Ok(())
}

fn add_by_columns<T: Scalar>(lines: Shifted<'_, T>, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
    let mut accumulator = Accumulator::new(out.nrows(), out.ncols(), &memory::Spares::default())?;
    let x = x.as_standard_layout();
    let values = x.as_slice().expect("the standard layout is contiguous");
    for rows in split::ranges(x.nrows(), panel_rows::<T>(lines.entries).min(16)) {
        let values = &values[rows.start * x.ncols()..rows.end * x.ncols()];
        accumulator.add_products(lines.part(Axis(0), rows.clone()), values, after_in_piece(lines.entries, &rows));
    }
    split::add(out, accumulator.into_sum().view());
    Ok(())
}

fn add_tiles<T: Scalar>(a: Shifted<'_, T>, x: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
    let (lines, length) = if x.ncols() * T::PARTS > CENTRED_ONCE { WIDE_TILE } else { THIN_TILE };
    let mut buffer = memory::row_major::<T>(lines, length)?;
    if !a.entries.lies_by_rows() {
        buffer.reverse_axes();
    }
    let (height, width) = buffer.dim();
    for rows in split::ranges(a.entries.nrows(), height) {
        for columns in split::ranges(a.entries.ncols(), width) {
            let part = a.part(Axis(0), rows.clone()).part(Axis(1), columns.clone());
            let mut tile = buffer.slice_mut(s![..rows.len(), ..columns.len()]);
            part.write(tile.view_mut());
            add_piece(Shifted::plain(tile.view()), x.slice(s![columns, ..]), out.slice_mut(s![rows.clone(), ..]))?;
        }
    }
    Ok(())
}
