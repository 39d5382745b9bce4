//! Thin dense products that pack nothing of the matrix.
//!
//! The matrix is a few contiguous *lines*, its rows or its columns. Registers run along the lines,
//! so any number of vectors fills them, and the mean is subtracted as each entry is loaded.
#![allow(clippy::needless_range_loop)] // The counted loops are the register tiles.

use ndarray::{ArrayView2, ArrayViewMut2};
use pulp::{Simd, WithSimd};

use super::processor::prefetch;
use super::real::{Real, entry_point};

/// The vectors in a register tile.
pub const GROUP: usize = 4;

/// What to subtract from the lines, or how else to read them.
#[derive(Clone, Copy)]
pub enum Shift<'a, R> {
    /// Nothing.
    None,
    /// The same line from each.
    Along(&'a [R]),
    /// From each line its own number, given as the [`PATTERN`] entries that repeat along it.
    PerLine(&'a [[R; PATTERN]]),
    /// Nothing, and the bits of each `f32` are an `i32`.
    Words,
    /// The same, moved up by 16 bits: its low half.
    LowHalves,
}

/// The lanes of the widest register.
pub const PATTERN: usize = 16;

const PLAIN: u8 = 0;
const ALONG: u8 = 1;
const PER_LINE: u8 = 2;
const ALONG_WITH_GAPS: u8 = 3;
const PER_LINE_WITH_GAPS: u8 = 4;
const WORDS: u8 = 5;
const LOW_HALVES: u8 = 6;

/// The lines to fetch for the next call, a little with each step of this one. Each line that is
/// read fetches its own successor, as several streams get twice the bandwidth of one.
#[derive(Clone, Copy)]
pub struct Ahead {
    /// The bytes from a line to its successor, which is never read.
    pub distance: isize,
    /// This call's number among those that share the fetching, and their count.
    pub share: (usize, usize),
}

impl Ahead {
    /// All of the lines at this distance.
    pub const fn all(distance: isize) -> Self {
        Self { distance, share: (0, 1) }
    }

    /// For one group of vectors: where its fetching starts, and how far it moves per register read.
    #[inline(always)]
    fn of_group<S: Simd, R: Real>(self, on: Operands<R>, first: usize) -> (isize, isize) {
        let (groups, bytes) = (on.width.div_ceil(GROUP), on.length * size_of::<R>());
        let (number, count) = (self.share.0 * groups + first / GROUP, self.share.1 * groups);
        (
            self.distance.wrapping_add_unsigned(number * bytes / count),
            size_of::<R::Vector<S>>().div_ceil(count) as isize,
        )
    }
}

/// `out[r][c] += Σⱼ (lines[r][j] − shift) x[c][j]`
pub struct Dots<'a, R> {
    /// The matrix, a line to a row.
    pub lines: ArrayView2<'a, R>,
    /// What to subtract from it.
    pub shift: Shift<'a, R>,
    /// Whether a NaN is taken to equal its shift, if there is one.
    pub gaps: bool,
    /// The vectors, one to a row.
    pub x: ArrayView2<'a, R>,
    /// The products, lines × vectors by rows.
    pub out: &'a mut [R],
    /// What to fetch meanwhile.
    pub ahead: Ahead,
}

/// `z[c][j] += Σᵣ y[r][c] (lines[r][j] − shift)`
pub struct Sums<'a, R> {
    /// The matrix, a line to a row.
    pub lines: ArrayView2<'a, R>,
    /// What to subtract from it.
    pub shift: Shift<'a, R>,
    /// Whether a NaN is taken to equal its shift, if there is one.
    pub gaps: bool,
    /// The coefficients, lines × vectors by rows.
    pub y: &'a [R],
    /// The sums, one to a row.
    pub z: ArrayViewMut2<'a, R>,
    /// What to fetch meanwhile.
    pub ahead: Ahead,
}

entry_point!(add_dots, Dots, arch, job => arch.dispatch(job));
entry_point!(add_sums, Sums, arch, job => arch.dispatch(job));

/// The operands of either kernel, with their sizes checked.
#[derive(Clone, Copy)]
struct Operands<R> {
    lines: *const R,
    stride: isize,
    count: usize,
    length: usize,
    shift: *const R,
    /// `x` or `z`.
    long: *mut R,
    long_stride: isize,
    /// `out` or `y`.
    short: *mut R,
    width: usize,
}

impl<R: Real> Operands<R> {
    #[inline(always)]
    fn new(lines: ArrayView2<R>, (shift, gaps): (Shift<R>, bool), long: ArrayView2<R>, short: *mut [R]) -> (Self, u8) {
        let ((count, length), width) = (lines.dim(), long.nrows());
        assert!(length <= 1 || count == 0 || width == 0 || (lines.strides()[1] == 1 && long.strides()[1] == 1));
        assert!(long.ncols() == length && short.len() == count * width);
        let (mode, shift) = match shift {
            Shift::None => (PLAIN, lines.as_ptr()),
            Shift::Words => (WORDS, lines.as_ptr()),
            Shift::LowHalves => (LOW_HALVES, lines.as_ptr()),
            Shift::Along(line) => (if gaps { ALONG_WITH_GAPS } else { ALONG }, line[..length].as_ptr()),
            Shift::PerLine(patterns) => {
                (if gaps { PER_LINE_WITH_GAPS } else { PER_LINE }, patterns[..count].as_ptr().cast())
            }
        };
        let operands = Self {
            lines: lines.as_ptr(),
            stride: lines.strides()[0],
            count,
            length,
            shift,
            long: long.as_ptr().cast_mut(),
            long_stride: long.strides()[0],
            short: short.cast(),
            width,
        };
        (operands, mode)
    }

    /// Entries `j..j + n` of line `r`, less their shift.
    ///
    /// # Safety
    /// `r < count` and `j + n <= length`, with `n` at most a register's lanes.
    #[inline(always)]
    unsafe fn entries<S: Simd, const MODE: u8>(self, simd: S, r: usize, j: usize, n: usize) -> R::Vector<S> {
        // SAFETY: the caller keeps `r` and `j` in range, and `new` checked the shift's length.
        unsafe {
            let entries = load(simd, self.lines.offset(r as isize * self.stride).add(j), n);
            let differences = match MODE {
                ALONG | ALONG_WITH_GAPS => R::difference(simd, entries, load(simd, self.shift.add(j), n)),
                PER_LINE | PER_LINE_WITH_GAPS if lanes::<S, R>() == 1 => {
                    R::difference(simd, entries, load(simd, self.shift.add(r * PATTERN + j % 2), n))
                }
                PER_LINE | PER_LINE_WITH_GAPS => {
                    R::difference(simd, entries, load(simd, self.shift.add(r * PATTERN), n))
                }
                WORDS => return integers::<S, R, 0>(entries),
                LOW_HALVES => return integers::<S, R, 16>(entries),
                _ => entries,
            };
            if MODE >= ALONG_WITH_GAPS { R::or_zeros(simd, differences) } else { differences }
        }
    }

    #[inline(always)]
    fn fetch(self, r: usize, distance: isize) {
        prefetch(self.lines.wrapping_offset(r as isize * self.stride).wrapping_byte_offset(distance));
    }

    #[inline(always)]
    fn vector(self, c: usize, j: usize) -> *mut R {
        self.long.wrapping_offset(c as isize * self.long_stride).wrapping_add(j)
    }
}

/// Each 32 bits, moved up by `UP`, as the number that they are as an `i32`.
#[inline(always)]
fn integers<S: Simd, R: Real, const UP: u32>(mut words: R::Vector<S>) -> R::Vector<S> {
    // The compiler would take the registers apart to convert them.
    #[cfg(target_arch = "x86_64")]
    // SAFETY: only pulp's sets with AVX-512 and AVX2 have registers of these sizes.
    unsafe {
        use std::arch::x86_64::*;

        use bytemuck::cast;
        match size_of::<R::Vector<S>>() {
            64 => return cast(_mm512_cvtepi32_ps(_mm512_slli_epi32::<UP>(cast(words)))),
            32 => return cast(_mm256_cvtepi32_ps(_mm256_sll_epi32(cast(words), _mm_cvtsi32_si128(UP.cast_signed())))),
            _ => {}
        }
    }
    for word in bytemuck::cast_slice_mut::<_, u32>(std::slice::from_mut(&mut words)) {
        *word = ((*word << UP).cast_signed() as f32).to_bits();
    }
    words
}

#[inline(always)]
const fn lanes<S: Simd, R: Real>() -> usize {
    size_of::<R::Vector<S>>() / size_of::<R>()
}

/// # Safety
/// `from` points to `n` values.
#[inline(always)]
unsafe fn load<S: Simd, R: Real>(simd: S, from: *const R, n: usize) -> R::Vector<S> {
    // SAFETY: exactly `n` values are read, without regard to alignment.
    unsafe {
        if n == lanes::<S, R>() {
            from.cast::<R::Vector<S>>().read_unaligned()
        } else {
            R::load_part(simd, std::slice::from_raw_parts(from, n))
        }
    }
}

/// # Safety
/// `to` points to `n` values that may be written.
#[inline(always)]
unsafe fn store<S: Simd, R: Real>(simd: S, to: *mut R, n: usize, value: R::Vector<S>) {
    // SAFETY: exactly `n` values are written, without regard to alignment.
    unsafe {
        if n == lanes::<S, R>() {
            to.cast::<R::Vector<S>>().write_unaligned(value);
        } else {
            R::store_part(simd, std::slice::from_raw_parts_mut(to, n), value);
        }
    }
}

/// Calls `$tile::<S, R, $size, C, MODE>` with the group's width and the mode as constants.
macro_rules! tile {
    ($tile:ident, $size:literal, $width:expr, $mode:expr, $arguments:tt) => {
        match $mode {
            ALONG => tile!(@ $tile, $size, $width, ALONG, $arguments),
            PER_LINE => tile!(@ $tile, $size, $width, PER_LINE, $arguments),
            ALONG_WITH_GAPS => tile!(@ $tile, $size, $width, ALONG_WITH_GAPS, $arguments),
            PER_LINE_WITH_GAPS => tile!(@ $tile, $size, $width, PER_LINE_WITH_GAPS, $arguments),
            WORDS if const { R::TYPE.is_single() } => tile!(@ $tile, $size, $width, WORDS, $arguments),
            LOW_HALVES if const { R::TYPE.is_single() } => tile!(@ $tile, $size, $width, LOW_HALVES, $arguments),
            _ => tile!(@ $tile, $size, $width, PLAIN, $arguments),
        }
    };
    (@ $tile:ident, $size:literal, $width:expr, $mode:ident, $arguments:tt) => {
        match $width {
            1 => $tile::<S, R, $size, 1, $mode> $arguments,
            2 => $tile::<S, R, $size, 2, $mode> $arguments,
            3 => $tile::<S, R, $size, 3, $mode> $arguments,
            _ => $tile::<S, R, $size, GROUP, $mode> $arguments,
        }
    };
}

impl<R: Real> WithSimd for Dots<'_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (on, mode) = Operands::new(self.lines, (self.shift, self.gaps), self.x, self.out);
        for first in (0..on.width).step_by(GROUP) {
            if S::REGISTER_COUNT >= 32 {
                tile!(dots, 6, on.width - first, mode, (simd, on, first, self.ahead));
            } else {
                tile!(dots, 3, on.width - first, mode, (simd, on, first, self.ahead));
            }
        }
    }
}

/// The products of all lines, `L` at a time, with the `C` vectors from `first` on.
#[inline(always)]
fn dots<S: Simd, R: Real, const L: usize, const C: usize, const MODE: u8>(
    simd: S,
    on: Operands<R>,
    first: usize,
    ahead: Ahead,
) {
    let (lanes, zero) = (lanes::<S, R>(), R::splat(simd, R::zero()));
    assert!(first + C <= on.width);
    for top in (0..on.count).step_by(L) {
        let mut sums = [[zero; C]; L];
        macro_rules! step {
            ($j:expr, $n:expr) => {
                let mut entries = [zero; L];
                for r in 0..L {
                    // SAFETY: a short last tile repeats its last line, and `j + n <= length`.
                    entries[r] = unsafe { on.entries::<S, MODE>(simd, (top + r).min(on.count - 1), $j, $n) };
                }
                for c in 0..C {
                    // SAFETY: `first + c < width`, and each vector is as long as a line.
                    let x = unsafe { load(simd, on.vector(first + c, $j), $n) };
                    for r in 0..L {
                        sums[r][c] = R::multiply_add(simd, entries[r], x, sums[r][c]);
                    }
                }
            };
        }
        let (mut j, (mut distance, step)) = (0, ahead.of_group::<S, R>(on, first));
        while j + lanes <= on.length {
            for r in 0..L {
                on.fetch((top + r).min(on.count - 1), distance);
            }
            distance = distance.wrapping_add(step);
            step!(j, lanes);
            j += lanes;
        }
        if j < on.length {
            step!(j, (on.length - j) % lanes);
        }
        for r in 0..L {
            if top + r < on.count {
                for c in 0..C {
                    // SAFETY: `out` has `count × width` entries.
                    unsafe { *on.short.add((top + r) * on.width + first + c) += R::total(simd, sums[r][c]) };
                }
            }
        }
    }
}

impl<R: Real> WithSimd for Sums<'_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let y = std::ptr::from_ref(self.y).cast_mut();
        let (mut on, mode) = Operands::new(self.lines, (self.shift, self.gaps), self.z.view(), y);
        on.long = self.z.as_mut_ptr();
        for first in (0..on.width).step_by(GROUP) {
            if S::REGISTER_COUNT >= 32 {
                tile!(sums, 4, on.width - first, mode, (simd, on, first, self.ahead));
            } else if mode == PLAIN {
                tile!(@ sums, 3, on.width - first, PLAIN, (simd, on, first, self.ahead));
            } else {
                // The shift takes registers too.
                tile!(sums, 2, on.width - first, mode, (simd, on, first, self.ahead));
            }
        }
    }
}

/// Adds all lines to the `C` sums from `first` on, `J` registers of each at a time.
#[inline(always)]
fn sums<S: Simd, R: Real, const J: usize, const C: usize, const MODE: u8>(
    simd: S,
    on: Operands<R>,
    first: usize,
    ahead: Ahead,
) {
    let (lanes, mut j, (mut distance, step)) = (lanes::<S, R>(), 0, ahead.of_group::<S, R>(on, first));
    assert!(first + C <= on.width);
    // SAFETY: each call's registers end at or before `length`.
    unsafe {
        while j + J * lanes <= on.length {
            sums_at::<S, R, J, C, MODE>(simd, on, first, j, lanes, distance);
            j += J * lanes;
            distance = distance.wrapping_add(J as isize * step);
        }
        while j < on.length {
            sums_at::<S, R, 1, C, MODE>(simd, on, first, j, lanes.min(on.length - j), distance);
            j += lanes;
        }
    }
}

/// # Safety
/// `first + C <= width`, and `J` registers of `n` entries from `j` on end within `length`.
#[inline(always)]
unsafe fn sums_at<S: Simd, R: Real, const J: usize, const C: usize, const MODE: u8>(
    simd: S,
    on: Operands<R>,
    first: usize,
    j: usize,
    n: usize,
    distance: isize,
) {
    let zero = R::splat(simd, R::zero());
    // SAFETY: the caller keeps the registers in range, and `y` has `count × width` entries.
    unsafe {
        let mut sums = [[zero; J]; C];
        for c in 0..C {
            for v in 0..J {
                sums[c][v] = load(simd, on.vector(first + c, j + v * n), n);
            }
        }
        for r in 0..on.count {
            for line in 0..(J * size_of::<R::Vector<S>>()).div_ceil(64) {
                on.fetch(r, distance.wrapping_add(64 * line as isize));
            }
            let mut entries = [zero; J];
            for v in 0..J {
                entries[v] = on.entries::<S, MODE>(simd, r, j + v * n, n);
            }
            for c in 0..C {
                let y = R::splat(simd, *on.short.add(r * on.width + first + c));
                for v in 0..J {
                    sums[c][v] = R::multiply_add(simd, y, entries[v], sums[c][v]);
                }
            }
        }
        for c in 0..C {
            for v in 0..J {
                store(simd, on.vector(first + c, j + v * n), n, sums[c][v]);
            }
        }
    }
}
