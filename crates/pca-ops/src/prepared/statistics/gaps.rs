//! Moments of the cells of dense columns that are not missing.

use std::ops::Range;

use ndarray::{Array1, ArrayView1, ArrayView2, Axis, s};

use super::dense::{Sums, careful};
use super::moments::Moments;
use crate::base::{Error, Result, Scalar, memory, split};
use crate::blocks::dense::{Dense, Shifted};
use crate::kernels::vectorized;

/// The rows and the columns of a thread's tile.
const TILE: (usize, usize) = (1024, 4096);
/// The lines that are widened at a time.
const LINES: usize = 8;
/// Of a matrix that lies by columns, so many stay in cache while they are transposed.
const STRIP: usize = 32;
/// Summing one column alone costs as much as summing so many together.
const LONE_COLUMN: usize = 16;

/// One column of some rows.
#[derive(Clone, Copy, Default)]
pub(super) struct Observed {
    pub moments: Moments,
    pub missing: f64,
}

pub(super) fn merge(mut left: Vec<Observed>, right: Vec<Observed>) -> Vec<Observed> {
    for (left, right) in left.iter_mut().zip(right) {
        *left = Observed { moments: left.moments.merge(right.moments), missing: left.missing + right.missing };
    }
    left
}

pub(super) fn of_dense<D: Scalar>(a: Dense<'_>, weights: Option<&[f64]>) -> Result<Vec<Observed>> {
    let strip = |columns: Range<usize>| {
        let tile = |rows: Range<usize>| {
            let weights = weights.map_or(&[1.0; TILE.0][..rows.len()], |weights| &weights[rows.clone()]);
            of_tile::<D>(a.part(Axis(0), rows.clone()).part(Axis(1), columns.clone()), weights)
                .map_err(|error| error.moved_by(rows.start, columns.start))
        };
        split::reduce(a.nrows(), TILE.0, &tile, &merge)
    };
    split::reduce(a.ncols(), TILE.1, &strip, &|left, right| [left, right].concat())
}

/// Running sums for each column.
struct Totals<D> {
    /// What the sums are taken about.
    origin: Vec<D>,
    first: Vec<D>,
    second: Vec<f64>,
    size: Vec<f64>,
    weight: Vec<f64>,
    present: Vec<f64>,
}

impl<D: Scalar> Totals<D> {
    /// Where `origin` is missing, the column's first value takes its place.
    fn of(a: Dense<'_>, weights: &[f64], origin: Vec<D>) -> Result<Self> {
        let [second, size, weight, present] = std::array::from_fn(|_| vec![0.0; a.ncols()]);
        let mut this = Self { origin, first: vec![D::zero(); a.ncols()], second, size, weight, present };
        let native = a.native::<D>().filter(|_| a.rows_are_lines());
        let height = if a.lies_by_rows() && native.is_none() { LINES } else { a.nrows() };
        let mut panel = memory::row_major::<D>(if native.is_some() { 0 } else { height }, a.ncols())?;
        for rows in split::ranges(a.nrows(), height) {
            if native.is_none() {
                Shifted::new(a.part(Axis(0), rows.clone()), None).write(panel.slice_mut(s![..rows.len(), ..]));
            }
            let widened = native.map_or_else(|| panel.slice(s![..rows.len(), ..]), |native| native.reborrow());
            for (lines, weights) in widened.axis_chunks_iter(Axis(0), LINES).zip(weights[rows].chunks(LINES)) {
                this.add(lines, weights);
            }
        }
        Ok(this)
    }

    /// `None` if they need more care.
    fn moments(&self, j: usize) -> Option<Moments> {
        let sums = Sums { first: self.first[j], second: self.second[j], size: self.size[j] };
        sums.moments(self.origin[j].widen(), self.weight[j]).filter(|_| self.origin[j].or_zero().finite())
    }

    /// Adds up to `LINES` rows.
    fn add(&mut self, rows: ArrayView2<'_, D>, weights: &[f64]) {
        let line = |r: usize| rows.index_axis_move(Axis(0), r).to_slice().expect("a panel lies by rows");
        // A short last group is made up with missing values.
        let absent = vec![D::real(f64::NAN); if rows.nrows() < LINES { rows.ncols() } else { 0 }];
        let lines: [&[D]; LINES] = std::array::from_fn(|r| if r < rows.nrows() { line(r) } else { &absent });
        let weights: [f64; LINES] = std::array::from_fn(|r| weights.get(r).copied().unwrap_or(0.0));
        let Self { origin, first, second, size, weight, present } = self;
        vectorized(
            #[inline(always)]
            || add_lines(lines, weights, origin, first, second, size, weight, present),
        );
    }
}

/// Each array is an argument of its own, so that the compiler knows them apart.
#[inline(always)]
#[allow(clippy::too_many_arguments)]
fn add_lines<D: Scalar>(
    lines: [&[D]; LINES],
    weights: [f64; LINES],
    origin: &mut [D],
    first: &mut [D],
    second: &mut [f64],
    size: &mut [f64],
    weight: &mut [f64],
    present: &mut [f64],
) {
    let n = origin.len();
    assert!(first.len() == n && second.len() == n && size.len() == n && weight.len() == n && present.len() == n);
    for line in lines {
        assert!(line.len() == n);
    }
    for j in 0..n {
        let mut about = origin[j];
        let mut sums = Sums { first: first[j], second: second[j], size: size[j] };
        let (mut total, mut count) = (weight[j], present[j]);
        for r in 0..LINES {
            let value = lines[r][j];
            about = if about.is_missing() { value } else { about };
            let is_there = if value.is_missing() { 0.0 } else { 1.0 };
            sums = sums.plus(Sums::of((value - about).or_zero(), weights[r]));
            (total, count) = (total + is_there * weights[r], count + is_there);
        }
        (origin[j], weight[j], present[j]) = (about, total, count);
        (first[j], second[j], size[j]) = (sums.first, sums.second, sums.size);
    }
}

fn of_tile<D: Scalar>(a: Dense<'_>, weights: &[f64]) -> Result<Vec<Observed>> {
    let width = if a.lies_by_rows() { a.ncols() } else { STRIP };
    let mut found = Vec::with_capacity(a.ncols());
    for columns in split::ranges(a.ncols(), width) {
        let part = a.part(Axis(1), columns.clone());
        let mut totals = Totals::<D>::of(part, weights, vec![D::real(f64::NAN); columns.len()])?;
        // An outlying first row makes many columns cancel at once. They are summed again, about their means.
        if LONE_COLUMN * (0..columns.len()).filter(|&j| totals.moments(j).is_none()).count() > columns.len() {
            let mean = |j: usize| totals.origin[j] + totals.first[j].times(totals.weight[j].recip()).or_zero();
            totals = Totals::of(part, weights, (0..columns.len()).map(mean).collect())?;
        }
        for (j, column) in columns.enumerate() {
            let missing = a.nrows() as f64 - totals.present[j];
            let moments = match totals.moments(j) {
                Some(moments) => moments,
                None => of_column::<D>(a.part(Axis(1), column..column + 1), weights)
                    .map_err(|error| error.moved_by(0, column))?,
            };
            found.push(Observed { moments, missing });
        }
    }
    Ok(found)
}

fn of_column<D: Scalar>(column: Dense<'_>, weights: &[f64]) -> Result<Moments> {
    let mut values = memory::block::<D>(column.nrows(), 1)?;
    Shifted::new(column, None).write(values.view_mut());
    let values: ArrayView1<'_, D> = values.column(0);
    let weights: Vec<f64> =
        values.iter().zip(weights).map(|(value, &weight)| if value.is_missing() { 0.0 } else { weight }).collect();
    let present: Array1<D> = values.mapv(D::or_zero);
    match (0..weights.len()).filter(|&row| weights[row] > 0.0).max_by(|&i, &j| weights[i].total_cmp(&weights[j])) {
        Some(heaviest) => careful(present.view(), present[heaviest].widen(), &weights),
        None => present
            .iter()
            .position(|value| !value.finite())
            .map_or(Ok(Moments::default()), |row| Err(Error::NotFinite { row, column: 0 })),
    }
}
