//! A real matrix rounded to 16 bits an entry, for the many passes of a search that memory would hold back.
//!
//! Each row has a unit of its own. An entry is rounded up or down at random, so that the errors are independent and have
//! the mean zero whatever the matrix. A word holds an entry of the row's second half in its low bits. All of its bits
//! together stand for one of the first half, so each takes one or two instructions to read.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};

use super::gram::Vectors;
use crate::base::{Result, memory, split};
use crate::kernels::dense::{Ahead, Dots, PATTERN, Shift, Sums, add_dots, add_sums};
use crate::kernels::{arch, vectorized};

/// The units in a row's greatest magnitude, which leaves room to round.
const UNITS: f32 = 32_760.0;
const HALF_WORD: f32 = 65_536.0;
/// The rows that are prepared at a time.
const BATCH: usize = 16;
/// The bytes of the rows that are used twice while they are in cache.
const PANEL_BYTES: usize = 192 << 10;
/// The rows in a thread's piece: enough to pay for its sum, and few enough for single precision.
const PIECE_ROWS: std::ops::RangeInclusive<usize> = 192..=2048;
const HALVES: [Shift<'_, f32>; 2] = [Shift::Words, Shift::LowHalves];

pub struct ShortRows {
    /// The bits of `i32`s, in the type that the kernels load.
    words: Array2<f32>,
    /// What 1 stands for in each row's words.
    units: Vec<f32>,
    columns: usize,
}

impl ShortRows {
    /// Of these vectors as its rows. The `seed` chooses the roundings.
    pub fn new(rows: &Vectors<'_>, seed: u64) -> Result<Self> {
        let (columns, half) = (rows.side(), rows.side().div_ceil(2).next_multiple_of(PATTERN));
        let mut words = memory::row_major::<f32>(rows.count(), half)?;
        let of_piece = |top: usize, mut words: ArrayViewMut2<'_, f32>| {
            let (mut batch, mut row, mut units) =
                (rows.batch::<f32>(BATCH)?, memory::row_major(1, 2 * half)?, Vec::new());
            for part in split::ranges(words.nrows(), BATCH) {
                let written = rows.write(top + part.start..top + part.end, &mut batch);
                for (own, entries) in part.zip(written.axis_chunks_iter(Axis(1), 1)) {
                    split::assign_here(row.slice_mut(s![.., ..columns]), entries.t());
                    let key = (seed.wrapping_add((top + own) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32;
                    let out = words.row_mut(own).into_slice().expect("the words lie by rows");
                    units.push(round(row.as_slice().expect("a new array is contiguous"), key, out));
                }
            }
            Ok(units)
        };
        let joined = |upper: Result<Vec<f32>>, lower: Result<Vec<f32>>| Ok([upper?, lower?].concat());
        let units = split::over_rows(words.view_mut(), piece_rows(rows.count()), &of_piece, &joined)?;
        Ok(Self { words, units, columns })
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.units.len(), self.columns)
    }

    /// The deviation that an entry's error has at most, over the greatest magnitude in its row.
    pub fn relative_error() -> f64 {
        0.5 / f64::from(UNITS)
    }

    /// A bound on the norm of the errors, but for a negligible chance. That of independent entries is about the
    /// longest row's plus the longest column's, and a few of the greatest entry (Bandeira and van Handel, 2016).
    pub fn noise(&self) -> f64 {
        /// The greatest deviations that are added for the chance of more.
        const TAIL: f64 = 12.0;
        let deviations = self.units.iter().map(|&unit| 0.5 * f64::from(unit * HALF_WORD));
        let greatest = deviations.clone().fold(0.0, f64::max);
        crate::base::scalar::norm(deviations) + greatest * ((self.columns as f64).sqrt() + TAIL)
    }

    /// `Y = A X` if `x` is given, and then `Z = Aᵀ Y` if `z` is. `y` lies by rows.
    pub fn sweep(
        &self,
        x: Option<ArrayView2<'_, f32>>,
        y: ArrayViewMut2<'_, f32>,
        z: Option<ArrayViewMut2<'_, f32>>,
    ) -> Result<()> {
        let (half, width, has_z) = (self.words.ncols(), y.ncols(), z.is_some());
        let mut vectors = memory::row_major::<f32>(if x.is_some() { width } else { 0 }, 2 * half)?;
        x.iter().for_each(|x| split::assign(vectors.slice_mut(s![.., ..self.columns]), x.t()));
        let height = (PANEL_BYTES / (half * size_of::<f32>()) / 6).clamp(1, 16) * 6;
        let phases = 2 * (usize::from(x.is_some()) + usize::from(has_z));
        let spares = memory::Spares::default();

        let of_piece = |top: usize, mut y: ArrayViewMut2<'_, f32>| {
            let mut sums = spares.zeros(if has_z { width } else { 0 }, 2 * half)?;
            for rows in split::ranges(y.nrows(), height) {
                let own = top + rows.start..top + rows.end;
                let (lines, units) = (self.words.slice(s![own.clone(), ..]), &self.units[own]);
                let products = y.slice_mut(s![rows, ..]).into_slice().expect("the products lie by rows");
                let times_units = |values: &mut [f32]| {
                    values
                        .chunks_mut(width)
                        .zip(units)
                        .for_each(|(row, unit)| row.iter_mut().for_each(|value| *value *= unit));
                };
                // A share of the next panel is fetched in each phase, so memory never rests.
                let distance = (height * half * size_of::<f32>()) as isize;
                let mut aheads = (0..phases).map(|phase| Ahead { distance, share: (phase, phases) });
                if x.is_some() {
                    products.fill(0.0);
                    for ((shift, x), ahead) in
                        HALVES.into_iter().zip(vectors.axis_chunks_iter(Axis(1), half)).zip(&mut aheads)
                    {
                        add_dots(arch(), Dots { lines, shift, gaps: false, x, out: products, ahead });
                    }
                    times_units(products);
                }
                let mut coefficients = products.to_vec();
                times_units(&mut coefficients);
                for ((shift, z), ahead) in HALVES.into_iter().zip(sums.axis_chunks_iter_mut(Axis(1), half)).zip(aheads)
                {
                    add_sums(arch(), Sums { lines, shift, gaps: false, y: &coefficients, z: z.reborrow(), ahead });
                }
            }
            Ok(sums)
        };
        let merge = |left: Result<Array2<f32>>, right: Result<Array2<f32>>| {
            let (mut left, right) = (left?, right?);
            split::add(left.view_mut(), right.view());
            spares.keep(right);
            Ok(left)
        };
        let sums = split::over_rows(y, piece_rows(self.units.len()), &of_piece, &merge)?;
        z.into_iter().for_each(|z| split::assign(z, sums.slice(s![.., ..self.columns]).t()));
        Ok(())
    }
}

fn piece_rows(rows: usize) -> usize {
    (rows / split::PIECES).clamp(*PIECE_ROWS.start(), *PIECE_ROWS.end())
}

/// Writes the words of a row, whose roundings the `key` chooses, and returns their unit.
fn round(row: &[f32], key: u32, words: &mut [f32]) -> f32 {
    /// Adding 1.5 · 2²³ leaves the nearest integer at the end of the mantissa.
    const ROUNDER: f32 = 12_582_912.0;
    let (first, second) = row.split_at(words.len());
    vectorized(
        #[inline(always)]
        || {
            let greatest = f32::from_bits(row.iter().fold(0, |greatest, entry| entry.abs().to_bits().max(greatest)));
            let factor = (UNITS / greatest).min(1e30);
            for (((word, first), second), place) in words.iter_mut().zip(first).zip(second).zip(0_u32..) {
                let chance = scrambled(key.wrapping_add(place.wrapping_mul(key | 1)));
                let fraction = |bits: u32| (bits & 0xffff).cast_signed() as f32 / HALF_WORD;
                let low = (second * factor + (fraction(chance) - 0.5) + ROUNDER).to_bits() & 0xffff;
                let high = (first * factor + (fraction(chance >> 16) - 0.5 - fraction(low)) + ROUNDER).to_bits();
                *word = f32::from_bits(high << 16 | low);
            }
            if greatest > 0.0 { factor.recip() / HALF_WORD } else { 0.0 }
        },
    )
}

/// Every bit of the result depends on every bit given. The constants are those of MurmurHash3's last step.
#[inline(always)]
fn scrambled(mut bits: u32) -> u32 {
    bits = (bits ^ bits >> 16).wrapping_mul(0x85eb_ca6b);
    bits = (bits ^ bits >> 13).wrapping_mul(0xc2b2_ae35);
    bits ^ bits >> 16
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::Random;
    use crate::base::scalar::norm;
    use crate::blocks::dense::Dense;

    /// The copy's entries, by its products with the identity on either side, which must agree.
    fn entries(copy: &ShortRows) -> Array2<f64> {
        let (rows, columns) = copy.shape();
        let (mut forward, mut backward) = (Array2::zeros((rows, columns)), Array2::zeros((columns, rows)));
        copy.sweep(Some(Array2::eye(columns).view()), forward.view_mut(), None).unwrap();
        copy.sweep(None, Array2::eye(rows).view_mut(), Some(backward.view_mut())).unwrap();
        assert_eq!(forward, backward.t());
        forward.mapv(f64::from)
    }

    fn greatest_value(a: &Array2<f64>) -> f64 {
        let mut x = ndarray::Array1::from_elem(a.ncols(), 1.0);
        for _ in 0..60 {
            x = a.t().dot(&a.dot(&x));
            x /= norm(x.iter().copied());
        }
        norm(a.dot(&x).iter().copied())
    }

    #[test]
    fn the_errors_are_within_the_noise_even_where_rounding_to_nearest_would_add_them_up() {
        let gaussian = Random::new(1).gaussian::<f64>(401, 133).unwrap();
        // All but one entry of each row are the same, and under half a unit.
        let faint = Array2::from_shape_fn((401, 133), |(i, j)| if j == i % 133 { -3.0 } else { 4e-5 });
        for a in [gaussian.clone(), gaussian.as_standard_layout().into_owned(), faint] {
            let copy = ShortRows::new(&Vectors::rows(Dense::new(a.view())), 7).unwrap();
            let error = greatest_value(&(entries(&copy) - &a));
            assert!(error <= copy.noise() && error >= copy.noise() / 4.0, "{error} against {}", copy.noise());
        }
    }
}
