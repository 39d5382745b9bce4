//! `Aᴴ(A X)` in one reading: each panel of rows is used twice while it is in cache.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};

use super::entries::Dense;
use super::product::{CENTRED_ONCE, LEAST_PIECE, LEAST_WIDE_PIECE, THIN, is_wide, longest_sum};
use super::shifted::Shifted;
use super::thin::{Accumulator, Multiplier, after, panel_rows};
use super::wide::{self, PANEL_COLUMNS, Strips};
use crate::base::{Result, Scalar, memory, split};
use crate::blocks::row_map::{Partial, RowMap};
use crate::kernels::dense::Ahead;

/// Beyond this a panel no longer stays in any cache, and each piece's sum is as large as the piece.
const LONGEST_ROW_BYTES: usize = 1 << 19;

/// The bytes up to which a piece's sum stays in the second-level cache.
const LARGEST_SUM_BYTES: usize = 1 << 19;
/// The fewest rows that pay for such a sum, on the wide kernel.
const LEAST_ROWS: usize = 384;

/// Whether the layout allows the fused product.
pub fn fuses(a: Dense<'_>, scalar_bytes: usize) -> bool {
    a.rows_are_lines() && !a.is_empty() && a.ncols() * scalar_bytes <= LONGEST_ROW_BYTES
}

/// `Aᴴ map(A X)`, with the rows of `map` kept in `y` if it has columns. `None` if two products are better.
pub fn normal<T: Scalar>(
    a: Shifted<'_, T>,
    x: ArrayView2<'_, T>,
    map: &RowMap<'_, T>,
    y: ArrayViewMut2<'_, T>,
) -> Option<Result<Partial<T>>> {
    let ((rows, columns), width) = (a.entries.dim(), x.ncols());
    if is_wide(a, width) {
        // So many vectors hide a second reading, and two products need no sum for each thread.
        let is_better_apart = y.ncols() > 0 && width > THIN && columns * width * size_of::<T>() > LARGEST_SUM_BYTES;
        return (columns <= PANEL_COLUMNS && !a.entries.is_empty() && !is_better_apart)
            .then(|| wide_normal(a, x, map, y));
    }
    if !fuses(a.entries, size_of::<T>()) || width * T::PARTS > THIN {
        return None;
    }
    let piece = (rows / split::PIECES).max(LEAST_PIECE / columns).clamp(384, longest_sum::<T>());
    let multiplier = match Multiplier::new(x) {
        Ok(multiplier) => multiplier,
        Err(error) => return Some(Err(error)),
    };
    let spares = memory::Spares::default();
    let leaf = |first: usize, mut y: ArrayViewMut2<'_, T>| {
        let a = a.part(Axis(0), first..first + y.nrows());
        let mut accumulator = Accumulator::new(columns, width, &spares)?;
        let mut totals = vec![T::zero(); width];
        let mut products = Vec::new();
        let height = panel_rows::<T>(a.entries);
        let copied = !a.is_native() || (a.shift.is_some() && width * T::PARTS > CENTRED_ONCE);
        let mut buffer = memory::row_major(if copied { height } else { 0 }, columns)?;
        for rows in split::ranges(y.nrows(), height) {
            let (panel, mut distance) = (a.part(Axis(0), rows.clone()), after(a.entries, height).distance);
            if copied {
                panel.write(buffer.slice_mut(s![..rows.len(), ..]));
                let from_the_copy = panel.entries.addresses().0.wrapping_sub(buffer.as_ptr().addr()) as isize;
                // Narrower entries come fast enough by themselves, and do not lie as their copy does.
                distance = if a.entries.stored() == T::STORED { distance.wrapping_add(from_the_copy) } else { 0 };
            }
            let panel = if copied { Shifted::plain(buffer.slice(s![..rows.len(), ..])) } else { panel };
            // Half of the next panel is fetched in each phase, so memory never rests.
            let half = |number: usize| Ahead { distance, share: (number, 2) };
            products.clear();
            products.resize(rows.len() * width, T::zero());
            multiplier.add_products(panel, &mut products, half(0));
            for (row, products) in rows.zip(products.chunks_exact_mut(width)) {
                map.between(first + row, 0, products, y.row_mut(row), &mut totals);
            }
            accumulator.add_products(panel, &products, half(1));
        }
        let conjugate: Array2<T> = accumulator.into_sum();
        Ok(Partial { conjugate, totals })
    };
    Some(split::over_rows(y, piece, &leaf, &|left, right| {
        Partial::merge(left, right, |sum| spares.keep(sum.reversed_axes()))
    }))
}

/// The same on the wide kernel, for a matrix in any layout.
fn wide_normal<T: Scalar>(
    a: Shifted<'_, T>,
    x: ArrayView2<'_, T>,
    map: &RowMap<'_, T>,
    y: ArrayViewMut2<'_, T>,
) -> Result<Partial<T>> {
    let ((rows, columns), width, strips) = (a.entries.dim(), x.ncols(), Strips::new(x)?);
    let leaf = |first: usize, mut y: ArrayViewMut2<'_, T>| {
        let a = a.part(Axis(0), first..first + y.nrows());
        let (mut buffer, mut totals) = (wide::panel_for(a)?, vec![T::zero(); width]);
        let mut products = memory::row_major(y.nrows().min(wide::panel_rows(a)), strips.width())?;
        let mut sum = memory::row_major(columns, strips.width())?;
        for rows in split::ranges(y.nrows(), wide::panel_rows(a)) {
            let mut products = products.slice_mut(s![..rows.len(), ..]);
            strips.write_product(a, &rows, &mut buffer, products.view_mut());
            let kept = y.slice_mut(s![rows.clone(), ..]);
            map.between_rows(first + rows.start, products.slice_mut(s![.., ..width]), kept, &mut totals);
            strips.add_transposed_product(buffer.slice(s![..rows.len(), ..columns]), products.view(), sum.view_mut());
        }
        Ok(Partial { conjugate: sum.slice_move(s![.., ..width]), totals })
    };
    let piece = (rows / split::PIECES).max(LEAST_PIECE / columns).clamp(LEAST_ROWS, 4 * LEAST_WIDE_PIECE);
    split::over_rows(y, piece, &leaf, &|left, right| Partial::merge(left, right, drop))
}
