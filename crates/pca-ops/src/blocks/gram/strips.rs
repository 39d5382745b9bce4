//! A panel of integers, laid out for the kernel.

use std::ops::Range;

use ndarray::{Array2, ArrayView2};

use super::panels::fetching;
use super::vectors::Lines;
use crate::base::{Result, Scalar, memory};
use crate::kernels::integer::{IntegerKernel, IntegerProducts, Packing};
use crate::kernels::outer::Tile;
use crate::kernels::{arch, vectorized};

/// The rows that are gone through at a time. Every kernel's strip is a multiple.
const LANES: usize = 16;

pub struct IntegerStrips {
    kernel: IntegerKernel,
    side: usize,
    /// The steps that a strip has room for, and those in use.
    room: usize,
    steps: usize,
    words: Array2<i32>,
    corrections: [[Vec<f64>; 2]; 2],
    /// What each row's integers count.
    pub units: Vec<f64>,
}

/// What is known of the entries of each row. The least and the greatest take in zero.
pub struct RowFigures {
    pub least: Vec<i32>,
    pub greatest: Vec<i32>,
    sums: Vec<i32>,
    pub squares: Vec<f32>,
}

impl IntegerStrips {
    /// With room for so many vectors, a multiple of four. The processor must have integer kernels.
    pub fn new(side: usize, vectors: usize) -> Result<Self> {
        let kernel = pairs_kernel();
        let (padded, room) = (side.next_multiple_of(kernel.strip), vectors / 2);
        let zeros = || [vec![0.0; padded], vec![0.0; padded]];
        let (words, units) = (memory::row_major(padded, room)?, vec![1.0; padded]);
        Ok(Self { kernel, side, room, steps: 0, words, corrections: [zeros(), zeros()], units })
    }

    pub fn bytes(&self) -> usize {
        self.words.len() * size_of::<i32>()
    }

    /// Makes ready for pairs of so many vectors.
    pub fn begin(&mut self, vectors: usize) {
        (self.kernel, self.steps) = (pairs_kernel(), vectors.div_ceil(2));
        self.corrections.as_flattened_mut().iter_mut().for_each(|part| part.fill(0.0));
    }

    /// Takes the low 16 bits of `whole(entry, factor)`, with the factor of each entry's row. The batch's first
    /// vector is number `first` of the panel, which is even.
    #[inline(always)]
    pub fn fill<U: Scalar>(
        &mut self,
        batch: ArrayView2<'_, U>,
        first: usize,
        factors: &[U],
        whole: impl Fn(U, U) -> u32,
    ) {
        let pair = |low: U, high: U, factor: U| (whole(low, factor) & 0xffff | whole(high, factor) << 16).cast_signed();
        let (side, room, width, lines) = (self.side, self.room, self.kernel.strip, Lines::of(batch));
        let strips = self.words.as_slice_mut().expect("a new array is contiguous");
        let mut words = vec![0; side.next_multiple_of(width).max(room)];
        vectorized(
            #[inline(always)]
            || match lines {
                Lines::Vectors(values) => {
                    let zeros = vec![U::zero(); side * (batch.ncols() % 2)];
                    for (step, values) in (first / 2..).zip(values.chunks(2 * side)) {
                        let (low, high) = (&values[..side], values.get(side..2 * side).unwrap_or(&zeros));
                        for (((word, &low), &high), &factor) in words.iter_mut().zip(low).zip(high).zip(factors) {
                            *word = pair(low, high, factor);
                        }
                        for (strip, words) in strips.chunks_mut(room * width).zip(words.chunks(width)) {
                            let places = strip[step * width..].as_chunks_mut::<LANES>().0;
                            places.iter_mut().zip(words.as_chunks().0).for_each(|(to, from)| *to = *from);
                        }
                    }
                }
                Lines::Rows(rows) => {
                    for (i, (row, &factor)) in rows.into_iter().zip(factors).enumerate() {
                        let (pairs, rest) = row.as_chunks::<2>();
                        for (word, &[low, high]) in words.iter_mut().zip(pairs) {
                            *word = pair(low, high, factor);
                        }
                        if let &[last] = rest {
                            words[pairs.len()] = pair(last, U::zero(), factor);
                        }
                        let places = strips[(i / width * room + first / 2) * width + i % width..].iter_mut();
                        places.step_by(width).zip(&words[..row.len().div_ceil(2)]).for_each(|(to, from)| *to = *from);
                    }
                }
            },
        );
    }

    /// Of the pairs.
    pub fn figures(&self) -> RowFigures {
        let (padded, room, steps, groups) = (self.units.len(), self.room, self.steps, self.kernel.strip / LANES);
        let words = self.words.as_slice().expect("a new array is contiguous").as_chunks::<LANES>().0;
        let zeros = || vec![0; padded];
        let mut figures = RowFigures { least: zeros(), greatest: zeros(), sums: zeros(), squares: vec![0.0; padded] };
        vectorized(
            #[inline(always)]
            || {
                for group in 0..padded / LANES {
                    let ([mut least, mut greatest, mut sums], mut squares) = ([[0; LANES]; 3], [0.0; LANES]);
                    let strip = &words[group / groups * groups * room..][..steps * groups];
                    for step in 0..steps {
                        let words = strip[step * groups + group % groups];
                        for lane in 0..LANES {
                            let [low, high] = halves(words[lane]);
                            least[lane] = least[lane].min(low.min(high));
                            greatest[lane] = greatest[lane].max(low.max(high));
                            sums[lane] += low + high;
                            squares[lane] += low as f32 * low as f32 + high as f32 * high as f32;
                        }
                    }
                    let (least, greatest, sums, squares) = std::hint::black_box((least, greatest, sums, squares));
                    let rows = group * LANES..(group + 1) * LANES;
                    figures.least[rows.clone()].copy_from_slice(&least);
                    figures.greatest[rows.clone()].copy_from_slice(&greatest);
                    figures.sums[rows.clone()].copy_from_slice(&sums);
                    figures.squares[rows].copy_from_slice(&squares);
                }
            },
        );
        figures
    }

    /// Turns the pairs into quads, if each row's range allows that. Returns whether it did.
    ///
    /// A byte is `q = p − m`, for the row's least entry `m`. Then `Σ pᵢpⱼ = Σ (qᵢ − bias) qⱼ + mⱼ Σ (qᵢ − bias) + (mᵢ + bias) Σ pⱼ`.
    pub fn narrow(&mut self, figures: &RowFigures) -> bool {
        let RowFigures { least, greatest, sums, .. } = figures;
        let fits = |kernel: &IntegerKernel| least.iter().zip(greatest).all(|(low, high)| high - low <= kernel.greatest);
        let Some(kernel) = IntegerKernel::new(arch(), Packing::Quads).filter(fits) else { return false };
        let (room, steps, groups) = (self.room, self.steps, kernel.strip / LANES);
        let words = self.words.as_slice_mut().expect("a new array is contiguous").as_chunks_mut::<LANES>().0;
        vectorized(
            #[inline(always)]
            || {
                for (strip, least) in words.chunks_mut(groups * room).zip(least.as_chunks::<LANES>().0.chunks(groups)) {
                    strip[steps * groups..steps.next_multiple_of(2) * groups].fill([0; LANES]);
                    for step in 0..steps.div_ceil(2) {
                        for (group, &least) in least.iter().enumerate() {
                            let (first, second) =
                                (strip[2 * step * groups + group], strip[(2 * step + 1) * groups + group]);
                            let mut quads = [0; LANES];
                            for lane in 0..LANES {
                                let ([a, b], [c, d], m) = (halves(first[lane]), halves(second[lane]), least[lane]);
                                quads[lane] = (a - m) | (b - m) << 8 | (c - m) << 16 | (d - m) << 24;
                            }
                            strip[step * groups + group] = quads;
                        }
                    }
                }
            },
        );
        (self.kernel, self.steps) = (kernel, steps.div_ceil(2));
        let [[biased_sums, biased_least], [own_least, own_sums]] = &mut self.corrections;
        for row in 0..least.len() {
            (own_least[row], own_sums[row]) = (least[row].into(), sums[row].into());
            biased_least[row] = (least[row] + kernel.bias).into();
            biased_sums[row] = own_sums[row] - (4 * self.steps) as f64 * biased_least[row];
        }
        true
    }

    pub fn add(&self, mut tile: Tile<'_>, upcoming: Range<usize>) {
        let Self { kernel, side, room, steps, ref units, .. } = *self;
        let upcoming = &mut fetching(upcoming, side, kernel.strip * kernel.strip / 4, steps);
        let strips = self.words.as_slice().expect("a new array is contiguous");
        let corrections = self.corrections.each_ref().map(|parts| parts.each_ref().map(Vec::as_slice));
        kernel.add(IntegerProducts { strips, room, steps, side, corrections, units, tile: tile.reborrow(), upcoming });
    }
}

fn pairs_kernel() -> IntegerKernel {
    IntegerKernel::new(arch(), Packing::Pairs).expect("the caller has asked for a kernel")
}

#[inline(always)]
fn halves(word: i32) -> [i32; 2] {
    [word << 16 >> 16, word >> 16]
}
