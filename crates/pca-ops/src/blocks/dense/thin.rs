//! Feeding the real kernels with blocks of any type and layout.

use bytemuck::{cast_slice, cast_slice_mut};
use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, CowArray, Ix2, ShapeBuilder, Zip, s};
use num_complex::Complex64;

use super::entries::Dense;
use super::shifted::Shifted;
use crate::base::{Result, Scalar, memory, split};
use crate::kernels::arch;
use crate::kernels::dense::{Ahead, Dots, PATTERN, Shift, Sums, add_dots, add_sums};

/// The longest stretch of a line in one kernel call: a group of vectors stays in the second-level
/// cache. Stretches short enough for the first level were slower, as they restart the prefetcher.
const SEGMENT_BYTES: usize = 40 << 10;

/// Rows that are lines, with each complex number as two reals.
fn as_reals<T: Scalar>(a: ArrayView2<'_, T>) -> ArrayView2<'_, T::Part> {
    assert!(Dense::new(a).rows_are_lines());
    let shape = (a.nrows(), a.ncols() * T::PARTS).strides((a.strides()[0] as usize * T::PARTS, 1));
    // SAFETY: a `T` is `PARTS` consecutive reals, so the view covers exactly the memory of `a`.
    unsafe { ArrayView2::from_shape_ptr(shape, a.as_ptr().cast()) }
}

/// Calls `kernel` on stretches of the lines short enough for the vectors to stay in cache.
fn in_segments<T: Scalar>(
    a: Shifted<'_, T>,
    mut kernel: impl FnMut(std::ops::Range<usize>, ArrayView2<'_, T::Part>, Shift<'_, T::Part>),
) {
    let lines = as_reals(a.entries.view::<T>());
    let patterns: Vec<[T::Part; PATTERN]> = match a.shift {
        Some((Axis(0), numbers)) => numbers.iter().map(|&number| repeated(number)).collect(),
        _ => Vec::new(),
    };
    let longest = SEGMENT_BYTES / size_of::<T::Part>();
    let segments = lines.ncols().div_ceil(longest).max(1);
    let step = lines.ncols().div_ceil(segments).next_multiple_of(64);
    for range in split::ranges(lines.ncols(), step) {
        let shift = match a.shift {
            None => Shift::None,
            Some((Axis(0), _)) => Shift::PerLine(&patterns),
            Some((_, numbers)) => Shift::Along(&cast_slice(numbers)[range.clone()]),
        };

        kernel(range.clone(), lines.slice(s![.., range]), shift);
    }
}

fn repeated<T: Scalar>(number: T) -> [T::Part; PATTERN] {
    std::array::from_fn(|lane| cast_slice(&[number])[lane % T::PARTS])
}

/// A block `X`, ready for products `L X` with lines `L`.
pub(super) struct Multiplier<'a, T: Scalar>(CowArray<'a, T, Ix2>);

impl<'a, T: Scalar> Multiplier<'a, T> {
    pub fn new(x: ArrayView2<'a, T>) -> Result<Self> {
        if T::PARTS == 1 && Dense::new(x.t()).rows_are_lines() {
            return Ok(Self(x.reversed_axes().into()));
        }
        // As reals, a · conj(x) is the real part of a x, and a · i conj(x) is its imaginary part.
        let mut packed = memory::row_major::<T>(x.ncols() * T::PARTS, x.nrows())?;
        for (row, packed) in packed.rows_mut().into_iter().enumerate() {
            let turn = if row % T::PARTS == 0 { T::one() } else { T::narrow(Complex64::I) };
            Zip::from(packed).and(x.column(row / T::PARTS)).for_each(|to, from| *to = from.conjugate() * turn);
        }
        Ok(Self(packed.into()))
    }

    /// Adds `L X` to `out`, which lies by rows.
    pub fn add_products(&self, lines: Shifted<'_, T>, out: &mut [T], ahead: Ahead) {
        let (x, gaps) = (as_reals(self.0.view()), lines.gaps);
        in_segments(lines, |range, lines, shift| {
            let x = x.slice(s![.., range]);
            add_dots(arch(), Dots { lines, shift, gaps, x, out: cast_slice_mut(out), ahead });
        });
    }
}

/// A running sum of products `Lᵀ Y` with lines `L`.
pub(super) struct Accumulator<T: Scalar>(Array2<T>);

impl<T: Scalar> Accumulator<T> {
    pub fn new(length: usize, width: usize, spares: &memory::Spares<T>) -> Result<Self> {
        Ok(Self(spares.zeros(width * T::PARTS, length)?))
    }

    /// Adds `Lᵀ Y`, for `y` that lies by rows.
    pub fn add_products(&mut self, lines: Shifted<'_, T>, y: &[T], ahead: Ahead) {
        let (shape, gaps) = ((self.0.nrows(), self.0.ncols() * T::PARTS), lines.gaps);
        let reals = cast_slice_mut(self.0.as_slice_mut().expect("the sums lie by rows"));
        let mut z = ArrayViewMut2::from_shape(shape, reals).expect("the shape counts the reals");
        in_segments(lines, |range, lines, shift| {
            let z = z.slice_mut(s![.., range]);
            add_sums(arch(), Sums { lines, shift, gaps, y: cast_slice(y), z, ahead });
        });
    }

    /// The sum, with a vector in each column.
    pub fn into_sum(mut self) -> Array2<T> {
        if T::PARTS == 2 {
            // The real and the imaginary parts of each column of Y have a sum of their own.
            let second = self.0.nrows().min(1);
            let (real, imaginary) = self.0.multi_slice_mut((s![..;2, ..], s![second..;2, ..]));
            Zip::from(real).and(&imaginary).for_each(|sum, &other| *sum += other * T::narrow(Complex64::I));
            self.0.slice_collapse(s![..;2, ..]);
        }
        self.0.reversed_axes()
    }
}

/// The lines in a panel: whole register tiles, few enough to stay in the second-level cache.
pub(super) fn panel_rows<T>(a: Dense<'_>) -> usize {
    const PANEL_BYTES: usize = 192 << 10;
    (PANEL_BYTES / (a.ncols().max(1) * size_of::<T>()) / 6).clamp(1, 16) * 6
}

/// Fetches the panel that follows one of so many rows.
pub(super) fn after(a: Dense<'_>, rows: usize) -> Ahead {
    Ahead::all(a.addresses().1.wrapping_mul(rows as isize))
}

/// Fetches what is likely to be read after these rows of a thread's piece. A piece of few rows was
/// cut across them, and the next one carries them on.
pub(super) fn after_in_piece(piece: Dense<'_>, rows: &std::ops::Range<usize>) -> Ahead {
    if rows.end < piece.nrows() || piece.nrows() > 32 {
        return after(piece, rows.len());
    }
    Ahead::all(((piece.ncols() * piece.stored().size()) as isize).wrapping_sub(after(piece, rows.start).distance))
}
