//! Outer products in 16-bit integers, at twice the rate of single precision.
//!
//! Each row of a panel is scaled to the same length and rounded. No sum of products can then
//! overflow, by the Cauchy-Schwarz inequality, and each row keeps four digits whatever its magnitude.
#![cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]

use ndarray::{Array2, ArrayView2};
use pulp::Arch;

use crate::base::{Result, memory};

/// A row's length once scaled. Rounding leaves its entries within 16 bits and its square within 31.
const LENGTH: f32 = 32_700.0;
/// The rows in a strip: two registers of AVX-512.
const STRIP: usize = 32;

/// Two neighbouring entries of each row of a strip.
type Pairs = [i32; STRIP];

/// The error of an entry over the root mean square of its row, in a panel of so many columns.
pub fn noise(columns: usize) -> f64 {
    (columns as f64 / 12.0).sqrt() / f64::from(LENGTH)
}

/// A kernel that this processor can run.
#[derive(Clone, Copy)]
pub struct Rounded(unsafe fn(&Packed, &mut [f32]));

/// A rounded panel.
struct Packed {
    /// Each strip's pairs in turn, as rows of a [`Pairs`].
    pairs: Array2<i32>,
    /// What a step of each row's integers stands for.
    units: Vec<f32>,
}

impl Rounded {
    /// `None` where integers are no faster.
    pub fn new(arch: Arch) -> Option<Self> {
        match arch {
            #[cfg(target_arch = "x86_64")]
            Arch::V4(_) if is_x86_feature_detected!("avx512vnni") => Some(Self(x86::avx512)),
            #[cfg(target_arch = "x86_64")]
            Arch::V3(_) => Some(Self(x86::avx2)),
            _ => None,
        }
    }

    /// Adds about `P Pᵀ` to the upper triangle of `gram`, and some of it below. Both lie by columns.
    pub fn add_outer_products(self, panel: ArrayView2<'_, f32>, gram: &mut Array2<f32>) -> Result<()> {
        let side = panel.nrows();
        assert!(gram.dim() == (side, side) && gram.t().is_standard_layout());
        if panel.is_empty() {
            return Ok(());
        }
        let values = panel.reversed_axes().to_slice().expect("a panel lies by columns");
        let pairs = memory::row_major(side.div_ceil(STRIP) * panel.ncols().div_ceil(2), STRIP)?;
        let mut packed = Packed { pairs, units: vec![0.0; side] };
        super::processor::vectorized(
            #[inline(always)]
            || packed.fill(values),
        );
        // SAFETY: `new` chose a kernel whose instructions the processor has.
        unsafe { self.0(&packed, gram.as_slice_memory_order_mut().expect("the sum lies by columns")) };
        Ok(())
    }
}

impl Packed {
    #[inline(always)]
    fn fill(&mut self, values: &[f32]) {
        let side = self.units.len();
        // In double precision no square underflows.
        let mut squares = vec![0.0; side];
        for column in values.chunks_exact(side) {
            for (sum, &value) in squares.iter_mut().zip(column) {
                *sum += f64::from(value) * f64::from(value);
            }
        }
        for (unit, square) in self.units.iter_mut().zip(squares) {
            *unit = (square.sqrt() as f32 / LENGTH).max(f32::MIN_POSITIVE);
        }
        let factors: Vec<f32> = self.units.iter().map(|unit| unit.recip()).collect();
        let (count, zeros) = ((values.len() / side).div_ceil(2), vec![0.0; side]);
        let pairs = self.pairs.as_slice_mut().expect("a new array is contiguous").as_chunks_mut::<STRIP>().0;
        for (pair, columns) in values.chunks(2 * side).enumerate() {
            let (first, second) = columns.split_at(side);
            let second = if second.is_empty() { &zeros } else { second };
            let strips = first.chunks(STRIP).zip(second.chunks(STRIP)).zip(factors.chunks(STRIP));
            for (strip, ((first, second), factors)) in strips.enumerate() {
                let entries = pairs[strip * count + pair].iter_mut().zip(first).zip(second).zip(factors);
                for (((to, first), second), factor) in entries {
                    *to = (nearest(first * factor) | nearest(second * factor) << 16) as i32;
                }
            }
        }
    }

    /// Gives `tile` each strip with each `C` rows on or below it, and adds what it returns to `gram`.
    #[inline(always)]
    fn add_tiles<const C: usize>(&self, gram: &mut [f32], tile: impl Fn(&[Pairs], &[Pairs], usize) -> [Pairs; C]) {
        let side = self.units.len();
        let pairs = self.pairs.as_slice().expect("a new array is contiguous").as_chunks::<STRIP>().0;
        let count = pairs.len() / side.div_ceil(STRIP);
        let strip = |row: usize| &pairs[row / STRIP * count..][..count];
        for top in (0..side).step_by(STRIP) {
            for left in (top..side).step_by(C) {
                let sums = tile(strip(top), strip(left), left % STRIP);
                for (sums, column) in sums.iter().zip(left..side) {
                    let entries = gram[column * side..][top..side].iter_mut().zip(sums).zip(&self.units[top..]);
                    for ((to, &sum), unit) in entries {
                        *to += sum as f32 * unit * self.units[column];
                    }
                }
            }
        }
    }
}

/// The 16 bits of the nearest integer. Adding 1.5 · 2²³ leaves them at the end of the mantissa.
#[inline(always)]
fn nearest(value: f32) -> u32 {
    (value + 12_582_912.0).to_bits() & 0xffff
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    use super::{Packed, Pairs, STRIP};

    /// `$C` rows against a strip, `$lanes` of whose rows fill two registers at a time.
    macro_rules! kernel {
        ($name:ident, $features:literal, $C:literal, $lanes:literal, $vector:ty, $splat:ident, $add_products:expr) => {
            #[target_feature(enable = $features)]
            pub fn $name(packed: &Packed, gram: &mut [f32]) {
                packed.add_tiles::<$C>(gram, |strip: &[Pairs], others: &[Pairs], first: usize| {
                    assert!(first + $C <= STRIP);
                    let mut tile = [[0; STRIP]; $C];
                    for part in 0..STRIP / $lanes {
                        let mut sums = [[$splat(0); 2]; $C];
                        for (pairs, others) in strip.iter().zip(others) {
                            let own: [$vector; 2] = cast(pairs.as_chunks::<$lanes>().0[part]);
                            for c in 0..$C {
                                let other = $splat(others[first + c]);
                                sums[c][0] = $add_products(sums[c][0], own[0], other);
                                sums[c][1] = $add_products(sums[c][1], own[1], other);
                            }
                        }
                        for c in 0..$C {
                            tile[c].as_chunks_mut::<$lanes>().0[part] = cast(sums[c]);
                        }
                    }
                    tile
                });
            }
        };
    }

    kernel!(avx512, "avx512f,avx512vnni", 8, 32, __m512i, _mm512_set1_epi32, _mm512_dpwssd_epi32);
    kernel!(avx2, "avx2", 4, 16, __m256i, _mm256_set1_epi32, |sum, a, b| _mm256_add_epi32(
        sum,
        _mm256_madd_epi16(a, b)
    ));
}
