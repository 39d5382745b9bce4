//! Products with genotypes at two bits a call, by the method of the Four Russians.
//!
//! A byte holds one sample's calls at a group of four variants. A table gives, for each of the 256 bytes,
//! the sum of the four variants' terms, so one vector addition does the work of four multiplications.
//! The other way round, the vectors of the samples that have the same byte are added up first. Centring,
//! scaling and missing calls are all in the tables, and cost nothing.

use super::vectorized;
use crate::base::{Result, Scalar, memory};

/// The variants in a byte. The first has the lowest bits.
pub const GROUP: usize = 4;
/// The groups that are taken together. With eight, their tables overflow the first-level cache, and sums by code take twice as long.
pub const BAND: usize = 4;
/// The entries from one table to the next. With 256, the common entries of all would fall into the same sets of the cache.
const TABLE: usize = 298;

/// A vector for each code: 0, 1 or 2 alleles, and a missing call.
pub type PerCode<T, const W: usize> = [[T; W]; 4];
/// The bytes of the same samples at each group of a band.
pub type Band<'a> = [&'a [u8]; BAND];

#[inline(always)]
fn plus<T: Scalar, const W: usize>(mut sum: [T; W], more: [T; W]) -> [T; W] {
    for lane in 0..W {
        sum[lane] += more[lane];
    }
    sum
}

/// Keeps the compiler from vectorizing the loop around it across its steps, each of which is vectors already.
#[inline(always)]
fn one_step_at_a_time() {
    std::hint::black_box(());
}

/// A table for each group of a band, on cache lines.
pub struct Tables<T, const W: usize>(ndarray::Array2<T>);

impl<T: Scalar, const W: usize> Tables<T, W> {
    pub fn new() -> Result<Self> {
        memory::row_major(BAND * TABLE, W).map(Self)
    }

    fn all(&mut self) -> &mut [[[T; W]; TABLE]; BAND] {
        let entries = self.0.as_slice_mut().expect("a new array is contiguous").as_chunks_mut::<W>().0;
        entries.as_chunks_mut().0.try_into().expect("there is a table for each group")
    }

    /// Adds to each sample's vector the `terms` of its code at each variant.
    pub fn add_terms(&mut self, band: Band<'_>, terms: &[PerCode<T, W>; GROUP * BAND], sums: &mut [[T; W]]) {
        let tables = self.all();
        vectorized(
            #[inline(always)]
            move || {
                for (table, [first, second, third, fourth]) in tables.iter_mut().zip(terms.as_chunks::<GROUP>().0) {
                    let mut low = [[T::zero(); W]; 16];
                    for half in 0..16 {
                        low[half] = plus(first[half & 3], second[half >> 2]);
                        one_step_at_a_time();
                    }
                    for (half, entries) in table[..256].as_chunks_mut::<16>().0.iter_mut().enumerate() {
                        let high = plus(third[half & 3], fourth[half >> 2]);
                        for half in 0..16 {
                            entries[half] = plus(low[half], high);
                        }
                        one_step_at_a_time();
                    }
                }
                for line in band {
                    assert!(line.len() == sums.len());
                }
                for sample in 0..sums.len() {
                    let mut sum = tables[0][usize::from(band[0][sample])];
                    for group in 1..BAND {
                        sum = plus(sum, tables[group][usize::from(band[group][sample])]);
                    }
                    sums[sample] = plus(sums[sample], sum);
                    one_step_at_a_time();
                }
            },
        );
    }

    /// For each variant and code, adds to `totals` the `vectors` of the samples that have that code there.
    /// It needs tables of zeros, and leaves them so.
    pub fn add_by_code(&mut self, band: Band<'_>, vectors: &[[T; W]], totals: &mut [PerCode<T, W>; GROUP * BAND]) {
        let tables = self.all();
        vectorized(
            #[inline(always)]
            move || {
                for line in band {
                    assert!(line.len() == vectors.len());
                }
                for sample in 0..vectors.len() {
                    let vector = vectors[sample];
                    for group in 0..BAND {
                        let entry = &mut tables[group][usize::from(band[group][sample])];
                        *entry = plus(*entry, vector);
                    }
                }
                for (table, [first, second, third, fourth]) in tables.iter_mut().zip(totals.as_chunks_mut::<GROUP>().0)
                {
                    let mut low = [[T::zero(); W]; 16];
                    for (half, entries) in table[..256].as_chunks_mut::<16>().0.iter_mut().enumerate() {
                        let mut high = [T::zero(); W];
                        for half in 0..16 {
                            low[half] = plus(low[half], entries[half]);
                            high = plus(high, entries[half]);
                            entries[half] = [T::zero(); W];
                        }
                        third[half & 3] = plus(third[half & 3], high);
                        fourth[half >> 2] = plus(fourth[half >> 2], high);
                        one_step_at_a_time();
                    }
                    for half in 0..16 {
                        first[half & 3] = plus(first[half & 3], low[half]);
                        second[half >> 2] = plus(second[half >> 2], low[half]);
                    }
                }
            },
        );
    }
}
