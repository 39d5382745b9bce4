//! Moments of dense columns: one vectorized reading, and a careful one where that is not enough.

use ndarray::{ArrayView1, ArrayView2, s};
use num_complex::Complex64;

use super::moments::{Moments, merge_all};
use crate::base::memory::CACHE_LINE;
use crate::base::scalar::norm;
use crate::base::stored::{Word, with_stored};
use crate::base::{Error, Result, Scalar, split};
use crate::blocks::dense::Dense;
use crate::kernels;

/// The sides of a thread's tile. Its sums stay in cache, and are too short to gather much round-off.
const TILE: (usize, usize) = (1024, 4096);
/// The fewest columns that a tile is narrowed to for the threads.
const NARROWEST_TILE: usize = 128;
/// Sums of squares that have lost nothing to underflow or overflow.
const SAFE_SQUARES: std::ops::Range<f64> = 1e-280..1e300;
/// The most that a mean square may be over the variance that is taken from it.
const MOST_CANCELLING: f64 = 16.0;
/// Shorter rows do not fill a vector register, and are summed by columns.
const SHORTEST_ROW: usize = 8;

/// Weighted sums of the differences `d` between a column and some value near it.
#[derive(Clone, Copy)]
pub(super) struct Sums<D> {
    /// `Σ w d`
    pub first: D,
    /// `Σ w |d|²`
    pub second: f64,
    /// `Σ w |d|`, which tells a constant column from one whose squares underflow.
    pub size: f64,
}

impl<D: Scalar> Sums<D> {
    pub fn zero() -> Self {
        Self { first: D::zero(), second: 0.0, size: 0.0 }
    }

    #[inline(always)]
    pub fn of(difference: D, weight: f64) -> Self {
        Self { first: difference.times(weight), second: weight * difference.square(), size: weight * difference.size() }
    }

    #[inline(always)]
    pub fn plus(self, other: Self) -> Self {
        Self { first: self.first + other.first, second: self.second + other.second, size: self.size + other.size }
    }

    pub fn in_range(self) -> bool {
        self.size == 0.0 || SAFE_SQUARES.contains(&self.second)
    }

    /// The moments, unless the squares left the range or would lose over four bits in cancelling.
    pub fn moments(self, origin: Complex64, weight: f64) -> Option<Moments> {
        if weight == 0.0 {
            return self.in_range().then(Moments::default);
        }
        let step = self.first.widen() / weight;
        let variance = self.second / weight - step.norm_sqr();
        let keeps_its_digits = self.in_range() && variance * MOST_CANCELLING >= self.second / weight;
        keeps_its_digits.then(|| Moments::about(weight, origin, step, variance.sqrt()))
    }
}

pub(super) fn moments(a: Dense<'_>, weights: Option<&[f64]>) -> Result<Vec<Moments>> {
    with_stored!(a.stored(), S => if const { <S as crate::base::stored::Sealed>::STORED.is_complex() } {
        of_view::<S, Complex64>(a.view(), weights)
    } else {
        of_view::<S, f64>(a.view(), weights)
    })
}

/// `D` is the double-precision type of the same kind as `S`.
fn of_view<S: Word, D: Scalar>(a: ArrayView2<'_, S>, weights: Option<&[f64]>) -> Result<Vec<Moments>> {
    let strip = |columns: std::ops::Range<usize>| {
        let tile = |rows: std::ops::Range<usize>| {
            let weights = weights.map_or(&[1.0; TILE.0][..rows.len()], |weights| &weights[rows.clone()]);
            of_tile::<S, D>(a.slice(s![rows.clone(), columns.clone()]), weights)
                .map_err(|error| error.moved_by(rows.start, columns.start))
        };
        split::reduce(a.nrows(), TILE.0, &tile, &merge_all)
    };
    // Each column is measured by itself, so the strips may suit the threads.
    let strips = (2 * split::threads() - 1).div_ceil(a.nrows().div_ceil(TILE.0).max(1));
    split::reduce(a.ncols(), (a.ncols() / strips).clamp(NARROWEST_TILE, TILE.1), &strip, &|left, right| {
        [left, right].concat()
    })
}

fn of_tile<S: Word, D: Scalar>(a: ArrayView2<'_, S>, weights: &[f64]) -> Result<Vec<Moments>> {
    let Some(heaviest) = (0..a.nrows()).max_by(|&i, &j| weights[i].total_cmp(&weights[j])) else {
        return Ok(vec![Moments::default(); a.ncols()]);
    };
    let origins = typical_entries::<S, D>(a, weights, heaviest);
    let sums: Vec<Sums<D>> = kernels::vectorized(
        #[inline(always)]
        || {
            if a.strides()[1] == 1 && a.ncols() >= SHORTEST_ROW {
                return across_rows(a, &origins, weights);
            }
            let mut sums = Vec::with_capacity(a.ncols());
            for (column, &origin) in a.columns().into_iter().zip(&origins) {
                sums.push(down_column(column, origin, weights, a.strides()[1]));
            }
            sums
        },
    );
    let weight = weights.iter().sum();
    let finish = |(column, (sums, origin)): (usize, (Sums<D>, D))| match sums.moments(origin.widen(), weight) {
        Some(moments) => Ok(moments),
        None => careful(a.column(column), origin.widen(), weights).map_err(|error| error.moved_by(0, column)),
    };
    sums.into_iter().zip(origins).enumerate().map(finish).collect()
}

/// For each column, one of the two nearest among three rows of much weight. It is seldom an outlier.
fn typical_entries<S: Word, D: Scalar>(a: ArrayView2<'_, S>, weights: &[f64], heaviest: usize) -> Vec<D> {
    let mut heavy = (0..a.nrows()).filter(|&row| row != heaviest && 2.0 * weights[row] >= weights[heaviest]);
    let (second, third) = (heavy.next().unwrap_or(heaviest), heavy.next().unwrap_or(heaviest));
    let typical = |column: usize| {
        let [x, y, z] = [heaviest, second, third].map(|row| a[[row, column]].to::<D>());
        if (y - z).size() < (x - y).size().min((x - z).size()) { y } else { x }
    };
    (0..a.ncols()).map(typical).collect()
}

#[inline(always)]
fn across_rows<S: Word, D: Scalar>(a: ArrayView2<'_, S>, origins: &[D], weights: &[f64]) -> Vec<Sums<D>> {
    const ROWS: usize = 8;
    let n = origins.len();
    let (mut first, mut second, mut size) = (vec![D::zero(); n], vec![0.0; n], vec![0.0; n]);
    for top in (0..a.nrows()).step_by(ROWS) {
        // A short last group repeats the last row with no weight.
        let mut rows: [(&[S], f64); ROWS] = [(&[], 0.0); ROWS];
        for (r, row) in rows.iter_mut().enumerate() {
            let values = a.index_axis_move(ndarray::Axis(0), (top + r).min(a.nrows() - 1));
            *row = (
                &values.to_slice().expect("the rows are contiguous")[..n],
                weights.get(top + r).copied().unwrap_or(0.0),
            );
        }
        if rows.iter().all(|row| row.1 == 1.0) {
            add_rows::<S, D, ROWS>(rows.map(|row| (row.0, 1.0)), origins, &mut first, &mut second, &mut size);
        } else {
            add_rows::<S, D, ROWS>(rows, origins, &mut first, &mut second, &mut size);
        }
    }
    (0..n).map(|j| Sums { first: first[j], second: second[j], size: size[j] }).collect()
}

#[inline(always)]
fn add_rows<S: Word, D: Scalar, const ROWS: usize>(
    rows: [(&[S], f64); ROWS],
    origins: &[D],
    first: &mut [D],
    second: &mut [f64],
    size: &mut [f64],
) {
    let n = origins.len();
    assert!(first.len() == n && second.len() == n && size.len() == n);
    for (row, _) in rows {
        assert!(row.len() == n);
    }
    for j in 0..n {
        let mut sums = Sums { first: first[j], second: second[j], size: size[j] };
        for (row, weight) in rows {
            sums = sums.plus(Sums::of(row[j].to::<D>() - origins[j], weight));
        }
        (first[j], second[j], size[j]) = (sums.first, sums.second, sums.size);
    }
}

/// Fetches meanwhile the next column, which is `stride` entries on.
#[inline(always)]
fn down_column<S: Word, D: Scalar>(column: ArrayView1<'_, S>, origin: D, weights: &[f64], stride: isize) -> Sums<D> {
    const LANES: usize = 16;
    let (mut first, mut second, mut size) = ([D::zero(); LANES], [0.0; LANES], [0.0; LANES]);
    let whole = column.to_slice().map_or(&[][..], |values| values.as_chunks::<LANES>().0);
    for (values, weights) in whole.iter().zip(weights.as_chunks::<LANES>().0) {
        for line in 0..size_of_val(values).div_ceil(CACHE_LINE) {
            kernels::prefetch(values.as_ptr().wrapping_offset(stride).wrapping_byte_add(CACHE_LINE * line));
        }
        for lane in 0..LANES {
            let term = Sums::of(values[lane].to::<D>() - origin, weights[lane]);
            first[lane] += term.first;
            second[lane] += term.second;
            size[lane] += term.size;
        }
    }
    let lanes = (0..LANES).map(|lane| Sums { first: first[lane], second: second[lane], size: size[lane] });
    let rest = (whole.len() * LANES..column.len()).map(|i| Sums::of(column[i].to::<D>() - origin, weights[i]));
    lanes.chain(rest).fold(Sums::zero(), Sums::plus)
}

/// Three readings, with no square outside the range.
pub(super) fn careful<S: Word>(column: ArrayView1<'_, S>, origin: Complex64, weights: &[f64]) -> Result<Moments> {
    if let Some(row) = column.iter().position(|value| !value.exact().is_finite()) {
        return Err(Error::NotFinite { row, column: 0 });
    }
    let weight: f64 = weights.iter().sum();
    let terms = |origin: Complex64| {
        (0..column.len()).filter(|&i| weights[i] > 0.0).map(move |i| (column[i].exact() - origin, weights[i] / weight))
    };
    let step_from = |origin: Complex64| terms(origin).map(|(difference, share)| difference * share).sum::<Complex64>();
    // The given origin may be an outlier, and the round-off of the first step is in proportion to its length.
    let origin = origin + step_from(origin);
    let step = step_from(origin);
    let spread = norm(terms(origin).map(|(difference, share)| (difference - step) * share.sqrt()));
    Ok(Moments::about(weight, origin, step, spread))
}
