//! Moments of sparse columns, from the stored entries alone.

use num_complex::Complex64;

use super::dense::{self, Sums};
use super::moments::Moments;
use crate::base::scalar::normalizer;
use crate::base::{Error, Result, Scalar, split};
use crate::blocks::dense::Dense;
use crate::blocks::sparse::Sparse;
use crate::kernels;

pub(super) fn moments(a: Sparse<'_>, weights: Option<&[f64]>) -> Result<Vec<Moments>> {
    if a.lines().0.values.stored.is_complex() { in_type::<Complex64>(a, weights) } else { in_type::<f64>(a, weights) }
}

fn in_type<T: Scalar>(a: Sparse<'_>, weights: Option<&[f64]>) -> Result<Vec<Moments>> {
    let (rows, columns) = a.shape();
    let weight = weights.map_or(rows as f64, |weights| weights.iter().sum());
    let mut units = vec![1.0; columns];
    let mut found = match weights {
        None => sums::<T>(a, |_, _, value| Sums::of(value, 1.0))?,
        Some(weights) => sums::<T>(a, |row, _, value| Sums::of(value, weights[row]))?,
    };
    if !found.iter().all(|sums| sums.in_range()) {
        units = found.iter().map(|sums| normalizer(sums.size / weight)).collect();
        found = sums::<T>(a, |row, column, value| {
            Sums::of(value.times(units[column]), weights.map_or(1.0, |weights| weights[row]))
        })?;
    }
    // What is left holds a NaN, or has a mean far above its spread and so is nearly full.
    let mut hard = Vec::new();
    let mut moments = Vec::with_capacity(columns);
    for (column, (sums, unit)) in found.into_iter().zip(units).enumerate() {
        let found = sums.moments(0.0.into(), weight).unwrap_or_else(|| {
            hard.push(column);
            Moments::default()
        });
        moments.push(Moments { weight, mean: found.mean / unit, spread: found.spread / unit });
    }
    for batch in hard.chunks((a.entries() / rows.max(1) / 4).max(8)) {
        let found =
            dense::moments(Dense::new(a.columns::<T>(batch)?.view()), weights).map_err(|error| match error {
                Error::NotFinite { row, column } => Error::NotFinite { row, column: batch[column] },
                other => other,
            })?;
        batch.iter().zip(found).for_each(|(&column, found)| moments[column] = Moments { weight, ..found });
    }
    Ok(moments)
}

/// Adds up, by columns, the `term` of each entry's row, column and value.
fn sums<T: Scalar>(a: Sparse<'_>, term: impl Fn(usize, usize, T) -> Sums<T> + Sync) -> Result<Vec<Sums<T>>> {
    let (lines, by_rows) = a.lines();
    let pieces = (a.entries() / (32 * a.shape().1).max(1 << 15)).clamp(1, 64);
    let leaf = |range: std::ops::Range<usize>| {
        let (mut sums, mut seen) = (vec![Sums::zero(); a.shape().1], Vec::new());
        kernels::vectorized(
            #[inline(always)]
            || {
                for line in range {
                    if by_rows {
                        lines.for_each_once(line, &mut seen, |column, value| {
                            sums[column] = sums[column].plus(term(line, column, value))
                        });
                    } else {
                        let mut sum = Sums::zero();
                        lines.for_each_once(line, &mut seen, |row, value| sum = sum.plus(term(row, line, value)));
                        sums[line] = sum;
                    }
                }
            },
        );
        Ok(sums)
    };
    let merge = |left: Vec<Sums<T>>, right: Vec<_>| left.into_iter().zip(right).map(|(a, b)| a.plus(b)).collect();
    split::reduce(lines.count, lines.count / pieces + 32, &leaf, &merge)
}
