//! Products and distances of genotypes that stay at two bits a call.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut1, ArrayViewMut2, s};

use super::prediction::Prediction;
use crate::base::{Result, Scalar, memory, split};
use crate::blocks::dense::{inner_products, product};
use crate::kernels::vectorized;
use crate::traits::{Genotypes, Operator, Storage};

/// The lanes of a vector of 32 bytes. Wider ones would push the tables out of the first-level cache.
const SINGLE_LANES: usize = 8;
const DOUBLE_LANES: usize = 4;
/// The variants that are worth a thread's while.
const LEAST_PIECE: usize = 1024;

/// The counts less their variant's mean, and zero for a missing call. The arithmetic is real.
#[derive(Clone, Copy)]
pub struct CentredCalls<'a> {
    pub source: &'a dyn Genotypes,
    /// Zeros if there is none.
    pub mean: Option<&'a [num_complex::Complex64]>,
}

/// The value of each code but the last, which is zero.
fn levels(mean: Option<&[num_complex::Complex64]>, variant: usize) -> [f64; 3] {
    let mean = mean.map_or(0.0, |mean| mean[variant].re);
    [0.0 - mean, 1.0 - mean, 2.0 - mean]
}

impl CentredCalls<'_> {
    /// Writes `A X`.
    pub fn product<T: Scalar>(self, x: ArrayView2<'_, T>, y: ArrayViewMut2<'_, T>) -> Result<()> {
        match const { (T::PARTS, size_of::<T>()) } {
            (1, 4) => self.product_in::<T, SINGLE_LANES>(x, y),
            (1, _) => self.product_in::<T, DOUBLE_LANES>(x, y),
            _ => unreachable!("complex arithmetic reads genotypes as dense rows"),
        }
    }

    /// Writes `Aᵀ Y`.
    pub fn adjoint_product<T: Scalar>(self, y: ArrayView2<'_, T>, z: ArrayViewMut2<'_, T>) -> Result<()> {
        match const { (T::PARTS, size_of::<T>()) } {
            (1, 4) => self.adjoint_product_in::<T, SINGLE_LANES>(y, z),
            (1, _) => self.adjoint_product_in::<T, DOUBLE_LANES>(y, z),
            _ => unreachable!("complex arithmetic reads genotypes as dense rows"),
        }
    }

    fn product_in<T: Scalar, const W: usize>(self, x: ArrayView2<'_, T>, mut y: ArrayViewMut2<'_, T>) -> Result<()> {
        let (mut sums, mean) = (in_lanes::<T, W>(y.dim())?, self.mean);
        self.source.for_each_strip(&mut |first, calls| {
            sums.iter_mut().try_for_each(|(columns, sums)| {
                let x = x.slice(s![first.., columns.clone()]);
                let terms = |variant: usize| {
                    let mut vector = [T::zero(); W];
                    (0..x.ncols().min(W)).for_each(|lane| vector[lane] = x[[variant, lane]]);
                    let mut terms = [[T::zero(); W]; 4];
                    for (term, level) in terms.iter_mut().zip(levels(mean, first + variant)) {
                        for lane in 0..W {
                            term[lane] = vector[lane] * T::real(level);
                        }
                    }
                    terms
                };
                calls.add_terms::<T, W>(&terms, sums.view_mut())
            })
        })?;
        for (columns, sums) in sums {
            split::assign(y.slice_mut(s![.., columns.clone()]), sums.slice(s![.., ..columns.len()]));
        }
        Ok(())
    }

    fn adjoint_product_in<T: Scalar, const W: usize>(
        self,
        y: ArrayView2<'_, T>,
        mut z: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        let (mut packed, mean) = (in_lanes::<T, W>(y.dim())?, self.mean);
        for (columns, vectors) in &mut packed {
            split::assign(vectors.slice_mut(s![.., ..columns.len()]), y.slice(s![.., columns.clone()]));
        }
        self.source.for_each_strip(&mut |first, calls| {
            packed.iter().try_for_each(|(columns, vectors)| {
                let finish = |variant: usize, sums: &[[T; W]; 4], mut out: ArrayViewMut1<'_, T>| {
                    let mut products = [T::zero(); W];
                    for (sum, level) in sums.iter().zip(levels(mean, first + variant)) {
                        for lane in 0..W {
                            products[lane] += sum[lane] * T::real(level);
                        }
                    }
                    (0..out.len().min(W)).for_each(|lane| out[lane] = products[lane]);
                };
                let vectors = vectors.as_slice().expect("a new array is contiguous").as_chunks::<W>().0;
                calls.sum_by_code(vectors, z.slice_mut(s![first..first + calls.variants, columns.clone()]), &finish)
            })
        })
    }
}

/// Zeros for each `W` columns of a block of this shape, by rows, with the columns that they stand for.
fn in_lanes<T: Scalar, const W: usize>((rows, columns): (usize, usize)) -> Result<Vec<(Range<usize>, Array2<T>)>> {
    split::ranges(columns, W).map(|columns| Ok((columns, memory::row_major(rows, W)?))).collect()
}

/// The distance of each row of genotypes from its prediction, over the calls that it has, with each
/// column's difference multiplied by its factor. `None` for another matrix, and where the sum would cancel.
///
/// With `z` the centred row and `p` the prediction, the square is `‖z‖² − 2 z·p + ‖p‖²`, less the squares of `p` at the missing calls.
pub fn genotype_distances<T: Scalar>(
    a: &dyn Operator<Scalar = T>,
    prediction: &Prediction<T::Double>,
    factors: &[f64],
) -> Result<Option<Array1<f64>>> {
    /// The least share of its terms that a square may be.
    const CANCELLATION: f64 = 1e-4;
    let Some(Storage { origin, preparation: None, .. }) = a.storage() else { return Ok(None) };
    let Some(source) = origin.genotypes::<T>() else { return Ok(None) };
    let mean: Vec<_> = prediction.offset.iter().map(|offset| offset.to_complex64()).collect();
    let scores = in_rows(prediction.scores.view(), |_| 1.0)?;
    let basis = in_rows(prediction.basis.view(), |variant| factors[variant])?;
    let (samples, rank) = scores.dim();

    let mut overlaps = memory::block::<f64>(samples, rank)?;
    let twice_scaled = in_rows(basis.view(), |variant| factors[variant])?;
    CentredCalls { source, mean: Some(&mean) }.product(twice_scaled.view(), overlaps.view_mut())?;
    drop(twice_scaled);

    let mut squares = memory::row_major::<f64>(samples, 1)?;
    let mut unobserved = memory::row_major::<f64>(samples, 1)?;
    source.for_each_strip(&mut |first, calls| {
        let terms = |variant: usize| {
            let square = |level: f64| [(level * factors[first + variant]).powi(2)];
            let [none, one, two] = levels(Some(&mean), first + variant).map(square);
            [none, one, two, [0.0]]
        };
        calls.add_terms::<f64, 1>(&terms, squares.view_mut())?;
        let (scores, basis) = scores.as_slice().zip(basis.as_slice()).expect("both lie by rows");
        let at_missing_calls = |variants: Range<usize>| {
            let mut sums = memory::row_major::<f64>(samples, 1)?;
            let own = sums.as_slice_mut().expect("a new array is contiguous");
            vectorized(
                #[inline(always)]
                || {
                    calls.for_each_missing(variants, |sample, variant| {
                        let pairs =
                            scores[sample * rank..][..rank].iter().zip(&basis[(first + variant) * rank..][..rank]);
                        own[sample] += pairs.map(|(score, entry)| score * entry).sum::<f64>().powi(2);
                    });
                },
            );
            Ok(sums)
        };
        let piece = (calls.variants / split::PIECES).max(LEAST_PIECE);
        split::add(unobserved.view_mut(), split::reduce(calls.variants, piece, &at_missing_calls, &split::sum)?.view());
        Ok(())
    })?;

    let images = product(scores.view(), inner_products(basis.view(), basis.view())?.view())?;
    let distance = |sample: usize| {
        let along = |other: &Array2<f64>| (0..rank).map(|j| scores[[sample, j]] * other[[sample, j]]).sum::<f64>();
        let terms = squares[[sample, 0]] + along(&images);
        let square = terms - 2.0 * along(&overlaps) - unobserved[[sample, 0]];
        (CANCELLATION * terms..f64::MAX).contains(&square).then(|| square.sqrt())
    };
    Ok((0..samples).map(distance).collect())
}

/// A real copy that lies by rows, with each multiplied by its factor.
fn in_rows<D: Scalar>(block: ArrayView2<'_, D>, factor: impl Fn(usize) -> f64 + Sync) -> Result<Array2<f64>> {
    let mut copy = memory::row_major::<f64>(block.nrows(), block.ncols())?;
    split::convert(copy.view_mut(), block);
    split::map(copy.view_mut(), |row, _, value| value * factor(row));
    Ok(copy)
}
