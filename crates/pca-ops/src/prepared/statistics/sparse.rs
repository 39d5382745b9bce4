//! Moments of sparse columns, from the stored entries alone.

use num_complex::Complex64;

use super::dense::{self, Sums};
use super::gaps::{self, Observed};
use super::moments::Moments;
use crate::base::scalar::normalizer;
use crate::base::{Error, Result, Scalar, split};
use crate::blocks::dense::Dense;
use crate::blocks::sparse::Sparse;
use crate::kernels;

/// The fewest columns that are made dense at a time.
const LEAST_BATCH: usize = 8;
/// Where more than this share of the weight is missing, what is left of it would be round-off.
const MOST_MISSING: f64 = 0.99;
/// Each piece has sums of its own for all columns, so it needs so many entries to a column, and in all.
const ENTRIES_PER_COLUMN: usize = 8;
const LEAST_ENTRIES: usize = 1 << 15;
const MOST_PIECES: usize = 64;
/// The lines that a piece may have beyond its even share.
const SPARE_LINES: usize = 32;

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
        moments.push(Moments::new(weight, found.mean / unit, found.spread / unit));
    }
    let found = in_dense_batches::<T, _>(a, &hard, |batch| dense::moments(batch, weights))?;
    hard.into_iter().zip(found).for_each(|(column, found)| moments[column] = Moments { weight, ..found });
    Ok(moments)
}

/// Measures dense copies of these columns, which take at most a quarter of the matrix's room at a time.
fn in_dense_batches<T: Scalar, R>(
    a: Sparse<'_>,
    columns: &[usize],
    measure: impl Fn(Dense<'_>) -> Result<Vec<R>>,
) -> Result<Vec<R>> {
    let mut found = Vec::new();
    for batch in columns.chunks((a.entries() / a.shape().0.max(1) / 4).max(LEAST_BATCH)) {
        found.extend(measure(Dense::new(a.columns::<T>(batch)?.view())).map_err(|error| match error {
            Error::NotFinite { row, column } => Error::NotFinite { row, column: batch[column] },
            other => other,
        })?);
    }
    Ok(found)
}

/// The moments of the cells that are not missing. A cell that is not stored is zero.
pub(super) fn observed<T: Scalar>(a: Sparse<'_>, weights: Option<&[f64]>) -> Result<Vec<Observed>> {
    let weight_of = |row: usize| weights.map_or(1.0, |weights| weights[row]);
    let (weight, mut columns) =
        (weights.map_or(a.shape().0 as f64, |all| all.iter().sum()), vec![Observed::default(); a.shape().1]);
    let (mut absent, (lines, by_rows)) = (vec![0.0; columns.len()], a.lines());
    for line in 0..lines.count {
        let mut places = Vec::new();
        let cell = |place: usize| if by_rows { (line, place) } else { (place, line) };
        lines.for_each(line, |place, value: T| places.extend(value.is_missing().then_some(place)));
        if !places.is_empty() && !lines.is_increasing(line) {
            places.sort_unstable();
            let mut stored = 0;
            lines.for_each(line, |place, _: T| stored += usize::from(places.binary_search(&place).is_ok()));
            if stored > places.len() || places.windows(2).any(|pair| pair[0] == pair[1]) {
                return Err(Error::Data(
                    "a missing cell of the sparse matrix is stored twice: add up the repeated entries first".into(),
                ));
            }
        }
        for (row, column) in places.into_iter().map(cell) {
            columns[column].missing += 1.0;
            absent[column] += weight_of(row);
        }
    }
    let mut hard = Vec::new();
    for (column, sums) in
        sums::<T>(a, |row, _, value| Sums::of(value.or_zero(), weight_of(row)))?.into_iter().enumerate()
    {
        match sums.moments(0.0.into(), weight - absent[column]).filter(|_| absent[column] <= MOST_MISSING * weight) {
            Some(moments) => columns[column].moments = moments,
            None => hard.push(column),
        }
    }
    let found = in_dense_batches::<T, _>(a, &hard, |batch| gaps::of_dense::<T>(batch, weights))?;
    hard.into_iter().zip(found).for_each(|(column, found)| columns[column] = found);
    Ok(columns)
}

/// Adds up, by columns, the `term` of each entry's row, column and value.
fn sums<T: Scalar>(a: Sparse<'_>, term: impl Fn(usize, usize, T) -> Sums<T> + Sync) -> Result<Vec<Sums<T>>> {
    let (lines, by_rows) = a.lines();
    let pieces = (a.entries() / (ENTRIES_PER_COLUMN * a.shape().1).max(LEAST_ENTRIES)).clamp(1, MOST_PIECES);
    let leaf = |range: std::ops::Range<usize>| {
        let mut sums = vec![Sums::zero(); a.shape().1];
        let mut seen = Vec::new();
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
    split::reduce(lines.count, lines.count / pieces + SPARE_LINES, &leaf, &merge)
}
