//! Allocation that can fail, aligned for the kernels.

use std::alloc::{Layout, alloc_zeroed};
use std::mem::MaybeUninit;
use std::sync::{Mutex, PoisonError};

use bytemuck::Pod;
use ndarray::{Array1, Array2, ArrayView2, ShapeBuilder, s};

use crate::base::{Error, Result, Scalar, split};

pub(crate) const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;
/// The bytes that one thread clears.
const CLEARED_PIECE: usize = 1 << 18;
/// glibc takes a larger block fresh from the system each time.
const LARGEST_REUSED: usize = 31 << 20;

/// `count` zeros. Pages are touched only when used.
pub fn zeros<P: Pod>(count: usize) -> Result<Vec<P>> {
    let refusal = || {
        let gibibytes = count as f64 * size_of::<P>() as f64 / f64::from(1 << 30);
        Error::TooLarge(format!("cannot allocate {gibibytes:.1} GiB of memory"))
    };
    let layout = Layout::array::<P>(count).map_err(|_| refusal())?;
    if layout.size() == 0 {
        return Ok(Vec::new());
    }
    // SAFETY: the layout's size is not zero.
    let start = unsafe { alloc_zeroed(layout) };
    if start.is_null() {
        return Err(refusal());
    }
    ask_for_huge_pages(start, layout.size());
    // SAFETY: the global allocator gave room for `count` values, and zero bytes are a valid `Pod`.
    Ok(unsafe { Vec::from_raw_parts(start.cast(), count, count) })
}

/// The same, cleared by all threads. The allocator clears on one what it uses again, up to some tens of megabytes.
fn shared_zeros<P: Pod + Send>(count: usize) -> Result<Vec<P>> {
    let mut values = Vec::<P>::new();
    let is_worth_sharing =
        split::threads() > 1 && (2 * CLEARED_PIECE..=LARGEST_REUSED).contains(&count.saturating_mul(size_of::<P>()));
    if !is_worth_sharing || values.try_reserve_exact(count).is_err() {
        return zeros(count);
    }
    ask_for_huge_pages(values.as_mut_ptr().cast(), count * size_of::<P>());
    let pieces = values.spare_capacity_mut()[..count].chunks_mut(CLEARED_PIECE / size_of::<P>());
    split::map_each(pieces, |piece| piece.fill(MaybeUninit::zeroed()));
    // SAFETY: so many values have just been cleared, and zero bytes are a valid `Pod`.
    unsafe { values.set_len(count) };
    Ok(values)
}

/// With 4 KiB pages, faults and address translation cost about as much as a thin product.
#[cfg(target_os = "linux")]
fn ask_for_huge_pages(start: *mut u8, bytes: usize) {
    const PAGE: usize = 1 << 16;
    if bytes >= 2 * HUGE_PAGE {
        let skip = start.align_offset(PAGE);
        // SAFETY: the range lies inside our allocation, and the advice changes none of its bytes.
        unsafe { libc::madvise(start.add(skip).cast(), (bytes - skip) / PAGE * PAGE, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn ask_for_huge_pages(_: *mut u8, _: usize) {}

/// A zero matrix whose rows are contiguous, starting on a cache line.
pub fn row_major<P: Pod>(rows: usize, columns: usize) -> Result<Array2<P>> {
    aligned(rows, columns, zeros)
}

/// As [`row_major`], for a matrix that is about to be written whole. It starts parallel work.
pub fn shared_row_major<P: Pod + Send>(rows: usize, columns: usize) -> Result<Array2<P>> {
    aligned(rows, columns, shared_zeros)
}

/// The same, laid out as by [`block`].
pub fn shared_block<P: Pod + Send>(length: usize, count: usize) -> Result<Array2<P>> {
    Ok(shared_row_major(count, length)?.reversed_axes())
}

fn aligned<P: Pod>(rows: usize, columns: usize, zeros: fn(usize) -> Result<Vec<P>>) -> Result<Array2<P>> {
    let overflow = || Error::TooLarge(format!("a {rows} × {columns} array is too large to address"));
    let count = rows.checked_mul(columns).ok_or_else(overflow)?;
    // An array of a few huge pages would otherwise lie mostly in small ones, before the first and after the last.
    let bytes = count.saturating_mul(size_of::<P>());
    let alignment = if (HUGE_PAGE..8 * HUGE_PAGE).contains(&bytes) { HUGE_PAGE } else { CACHE_LINE };
    let room = bytes.checked_next_multiple_of(alignment).ok_or_else(overflow)?.saturating_add(alignment);
    let values = zeros(room / size_of::<P>())?;
    let skip = values.as_ptr().addr().wrapping_neg() % alignment / size_of::<P>();
    Array1::from(values)
        .slice_move(s![skip..skip + count])
        .into_shape_with_order((rows, columns))
        .map_err(|_| overflow())
}

/// A zero block of `count` contiguous vectors: the layout that LAPACK and the kernels like best.
pub fn block<P: Pod>(length: usize, count: usize) -> Result<Array2<P>> {
    Ok(row_major(count, length)?.reversed_axes())
}

/// Writes zeros over a contiguous array that is to be added to. A fresh page that is read first is the system's shared
/// one, and writing to it then costs a second fault, and its being a huge page.
pub fn clear<P: Pod + Send>(array: &mut Array2<P>) {
    let values = array.as_slice_memory_order_mut().expect("the array is contiguous");
    split::map_each(values.chunks_mut(CLEARED_PIECE / size_of::<P>()), |piece| {
        bytemuck::fill_zeroes(std::hint::black_box(piece))
    });
}

/// Sums that have been merged, to be used again. Fresh ones cost page faults, and freeing them
/// interrupts all threads: together a tenth of a fused pass.
#[derive(Default)]
pub struct Spares<P>(Mutex<Vec<Array2<P>>>);

impl<P: Pod + Send> Spares<P> {
    /// As [`row_major`].
    pub fn zeros(&self, rows: usize, columns: usize) -> Result<Array2<P>> {
        let spare = self.0.lock().unwrap_or_else(PoisonError::into_inner).pop();
        let fitting = spare.filter(|spare| spare.dim() == (rows, columns) && spare.is_standard_layout());
        let mut sum = fitting.map_or_else(|| row_major(rows, columns), Ok)?;
        clear(&mut sum);
        Ok(sum)
    }

    pub fn keep(&self, spare: Array2<P>) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(spare);
    }
}

/// A copy laid out as by [`block`].
pub fn copy<T: Scalar>(values: ArrayView2<'_, T>) -> Result<Array2<T>> {
    converted(values)
}

/// A copy in another type, laid out as by [`block`].
pub fn converted<T: Scalar, U: Scalar>(values: ArrayView2<'_, T>) -> Result<Array2<U>> {
    let mut result = shared_block(values.nrows(), values.ncols())?;
    split::convert(result.view_mut(), values);
    Ok(result)
}

/// The `parts` one above the other, and then so many `more` rows of zeros, laid out as by [`row_major`].
pub fn stacked<T: Scalar>(parts: &[ArrayView2<'_, T>], more: usize) -> Result<Array2<T>> {
    let rows: usize = parts.iter().map(|part| part.nrows()).sum();
    let mut all = row_major(rows + more, parts[0].ncols())?;
    let mut top = 0;
    for part in parts {
        split::assign(all.slice_mut(s![top..top + part.nrows(), ..]), part.view());
        top += part.nrows();
    }
    Ok(all)
}

/// A small zero matrix in LAPACK's layout.
pub fn small<T: Scalar>(rows: usize, columns: usize) -> Array2<T> {
    Array2::zeros((rows, columns).f())
}

/// An empty vector with room for `count` values if that can be had. Pages are touched only when
/// used, so a count that a file merely claims costs nothing.
pub fn with_room<P: Pod>(count: usize) -> Vec<P> {
    let mut values = Vec::<P>::new();
    if values.try_reserve_exact(count).is_ok() {
        ask_for_huge_pages(values.as_mut_ptr().cast(), count * size_of::<P>());
    }
    values
}

/// Says that buffers of so many bytes in all are about to come and go many times. glibc gives freed memory back to the
/// system beyond twice the largest block that it has seen freed, and faulting it in again would take a third of the time.
pub fn expect_buffers(bytes: usize) {
    drop(std::hint::black_box(with_room::<u8>(bytes.min(LARGEST_REUSED))));
}

/// Appends `more`, or fails if there is no memory for it.
#[cfg(feature = "io")]
pub fn extend<P: Pod>(values: &mut Vec<P>, more: &[P]) -> Result<()> {
    let refusal = |_| Error::TooLarge("cannot allocate memory for the matrix: set a memory budget to stream it".into());
    values.try_reserve(more.len()).map_err(refusal)?;
    values.extend_from_slice(more);
    Ok(())
}
