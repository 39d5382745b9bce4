//! A rounded Gram matrix of vectors that are mostly their mean, as those of rows that differ in level are.
//!
//! Rounding follows the size of what is multiplied. So the vectors `p` are taken as `q + c` for a sample's mean `c`,
//! and `Σ p pᵀ` is `Σ q qᵀ + c sᵀ + s cᵀ + n c cᵀ` with `s = Σ q`. Only the first term is rounded.

use ndarray::{Array2, Axis};

use super::{Arithmetic, Sums, Vectors, real_sums};
use crate::base::{Result, Scalar, memory, split};

/// The sample is so many runs of neighbours, which share their cache lines.
const RUNS: usize = 8;
const RUN: usize = 8;
/// The share of the squares from which a mean is worth taking out.
const DOMINANT_SHARE: f64 = 0.6;

/// The upper triangle of `Σ p pᵀ`, and the diagonal of `Σ q qᵀ`. `None` unless the vectors are real and their mean dominates.
pub fn about_a_dominant_mean<D: Scalar>(
    vectors: &Vectors<'_>,
    arithmetic: Arithmetic,
) -> Result<Option<(Array2<D>, Vec<f64>)>> {
    if D::PARTS == 2 || vectors.count() < RUNS * RUN {
        return Ok(None);
    }
    let Some(mean) = dominant_mean(vectors)? else { return Ok(None) };
    let Sums { mut gram, totals } = real_sums(&vectors.clone().about(&mean).combined_by(&|_| 1.0), arithmetic)?;
    let squares = gram.diag().to_vec();
    let half_count = vectors.count() as f64 / 2.0;
    let partner: Vec<f64> = totals.combination.iter().zip(&mean).map(|(sum, mean)| sum + half_count * mean).collect();
    split::map(gram.view_mut(), |i, j, entry| entry + mean[i] * partner[j] + partner[i] * mean[j]);
    Ok(Some((memory::converted(gram.view())?, squares)))
}

/// It is exact in single precision, in which it is subtracted.
fn dominant_mean(vectors: &Vectors<'_>) -> Result<Option<Vec<f64>>> {
    let mut batch = vectors.batch::<f64>(RUN)?;
    let (mut mean, mut mean_square) = (ndarray::Array1::<f64>::zeros(vectors.side()), 0.0);
    let weight = ((RUNS * RUN) as f64).recip();
    for first in (0..RUNS).map(|run| run * vectors.count() / RUNS) {
        let run = vectors.write(first..first + RUN, &mut batch);
        mean.scaled_add(weight, &run.sum_axis(Axis(1)));
        mean_square += weight * run.fold(0.0, |sum, entry| sum + entry * entry);
    }
    let dominates = mean.iter().map(|entry| entry * entry).sum::<f64>() > DOMINANT_SHARE * mean_square;
    Ok(dominates.then(|| mean.iter().map(|&entry| f64::from(entry as f32)).collect()))
}
