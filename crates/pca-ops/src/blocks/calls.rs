//! Genotypes at two bits a call, and threaded sums over them.

use std::ops::Range;

use ndarray::{Array2, ArrayViewMut1, ArrayViewMut2, Axis};

use crate::base::{Result, Scalar, memory, split};
pub use crate::kernels::packed::GROUP;
use crate::kernels::packed::{BAND, Band, PerCode, Tables};
use crate::kernels::vectorized;

/// The code of a missing call. The others are counts of an allele.
#[cfg(feature = "io")]
pub const MISSING: u8 = 3;
/// The samples whose vectors stay in the second-level cache. Setting up the tables for them adds 4%.
const PIECE_SAMPLES: usize = 8192;
/// The fewest variants in a thread's piece.
const PIECE_VARIANTS: usize = 1024;
const BAND_VARIANTS: usize = GROUP * BAND;

/// Takes a variant, its sums by code, and its row of the output.
type Finish<'a, T, const W: usize, P> = &'a (dyn Fn(usize, &PerCode<T, W>, ArrayViewMut1<'_, P>) + Sync);

/// All samples at consecutive variants. Each group of four variants has a line, with a byte for each sample.
#[derive(Clone, Copy)]
pub struct Calls<'a> {
    pub bytes: &'a [u8],
    pub samples: usize,
    pub variants: usize,
}

impl<'a> Calls<'a> {
    /// The bytes of a group.
    pub fn line(self, group: usize) -> &'a [u8] {
        &self.bytes[group * self.samples..][..self.samples]
    }

    /// The band that starts at this variant. Past the end, the last line stands in.
    fn band(self, variant: usize, samples: Range<usize>) -> Band<'a> {
        let last = (self.variants - 1) / GROUP;
        std::array::from_fn(|group| &self.line((variant / GROUP + group).min(last))[samples.clone()])
    }

    /// Writes each sample's count at one variant, less `mean` and times `factor`. A missing call gives zero.
    pub fn write_variant<U: Scalar>(self, variant: usize, mean: f64, factor: f64, out: &mut [U]) {
        let line = self.line(variant / GROUP);
        let shift = 2 * (variant % GROUP);
        let [none, one, two] = [0.0, 1.0, 2.0].map(|count| U::real((count - mean) * factor));
        vectorized(
            #[inline(always)]
            move || {
                for (out, &byte) in out.iter_mut().zip(line) {
                    let code = u32::from(byte) >> shift;
                    let (even, odd) = if code & 2 == 0 { (none, one) } else { (two, U::zero()) };
                    *out = if code & 1 == 0 { even } else { odd };
                }
            },
        );
    }

    /// Adds to each row of `sums`, which has `W` contiguous entries, the `terms` of that sample's code at each variant.
    pub fn add_terms<T: Scalar, const W: usize>(
        self,
        terms: &(dyn Fn(usize) -> PerCode<T, W> + Sync),
        sums: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        let of_samples = |top: usize, mut sums: ArrayViewMut2<'_, T>| {
            let samples = top..top + sums.nrows();
            let of_variants = |variants: Range<usize>| {
                let mut tables = Tables::<T, W>::new()?;
                let mut own = memory::row_major::<T>(samples.len(), W)?;
                for first in variants.clone().step_by(BAND_VARIANTS) {
                    let mut band_terms = [[[T::zero(); W]; 4]; BAND_VARIANTS];
                    band_terms.iter_mut().zip(first..variants.end).for_each(|(own, variant)| *own = terms(variant));
                    let own = own.as_slice_mut().expect("a new array is contiguous").as_chunks_mut().0;
                    tables.add_terms(self.band(first, samples.clone()), &band_terms, own);
                }
                Ok(own)
            };
            let piece = (self.variants / split::PIECES).max(2 * PIECE_VARIANTS);
            split::add(sums.view_mut(), split::reduce(self.variants, piece, &of_variants, &split::sum)?.view());
            Ok(())
        };
        split::over_rows(sums, PIECE_SAMPLES, &of_samples, &Result::and)
    }

    /// Adds up the samples' `vectors` by their code at each variant.
    pub fn sum_by_code<T: Scalar, const W: usize, P: Send>(
        self,
        vectors: &[[T; W]],
        out: ArrayViewMut2<'_, P>,
        finish: Finish<'_, T, W, P>,
    ) -> Result<()> {
        let of_variants = |first: usize, mut out: ArrayViewMut2<'_, P>| {
            let bands = out.nrows().div_ceil(BAND_VARIANTS);
            let of_samples = |samples: Range<usize>| {
                let mut tables = Tables::<T, W>::new()?;
                let mut totals = memory::row_major::<T>(bands * BAND_VARIANTS, 4 * W)?;
                for (band, totals) in per_code(&mut totals).as_chunks_mut().0.iter_mut().enumerate() {
                    let band = self.band(first + band * BAND_VARIANTS, samples.clone());
                    tables.add_by_code(band, &vectors[samples.clone()], totals);
                }
                Ok(totals)
            };
            let mut totals = split::reduce(self.samples, PIECE_SAMPLES, &of_samples, &split::sum)?;
            for ((variant, totals), out) in (first..).zip(per_code(&mut totals)).zip(out.axis_iter_mut(Axis(0))) {
                finish(variant, totals, out);
            }
            Ok(())
        };
        split::over_rows(out, PIECE_VARIANTS, &of_variants, &Result::and)
    }

    /// Visits the sample and the variant of each missing call at these `variants`, which start a group.
    #[inline(always)]
    pub fn for_each_missing(self, variants: Range<usize>, mut visit: impl FnMut(usize, usize)) {
        const LOW_BITS: u64 = u64::MAX / 3;
        for first in variants.step_by(GROUP) {
            let (words, rest) = self.line(first / GROUP).as_chunks::<8>();
            let mut last = [0; 8];
            last[..rest.len()].copy_from_slice(rest);
            for (top, word) in (0..).step_by(8).zip(words.iter().chain([&last])) {
                let word = u64::from_le_bytes(*word);
                let mut missing = word & (word >> 1) & LOW_BITS;
                while missing != 0 {
                    let call = missing.trailing_zeros() as usize / 2;
                    visit(top + call / GROUP, first + call % GROUP);
                    missing &= missing - 1;
                }
            }
        }
    }
}

fn per_code<T, const W: usize>(totals: &mut Array2<T>) -> &mut [PerCode<T, W>] {
    totals.as_slice_mut().expect("a new array is contiguous").as_chunks_mut().0.as_chunks_mut().0
}
