//! The distance of each row of a matrix from a low-rank prediction of it.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis, aview1, s};

use super::prediction::Prediction;
use super::tiles::for_each_tile;
use crate::base::scalar::{norm, normalizer};
use crate::base::{Result, Scalar, memory, split};
use crate::blocks::Entries;
use crate::blocks::dense::{self, Dense, Shifted};
use crate::blocks::sparse::Lines;
use crate::kernels::vectorized;
use crate::traits::Operator;

/// A squared distance under this share of the whole has cancelled too far, and one beyond the limit may have overflowed.
const LEAST_SHARE: f64 = 1e-4;
const GREATEST_SQUARE: f64 = 1e300;
/// A sum of squares within this has neither underflowed nor overflowed.
const SAFE_SQUARES: Range<f64> = 1e-280..GREATEST_SQUARE;
/// The dense columns that a thread holds of its rows at a time.
const STRIP: usize = 1024;

/// Of a prediction that is each row's orthogonal projection, so that the distances follow from the rows' norms.
#[derive(Clone, Copy)]
pub struct Projected<'a> {
    /// The squared norm of each row's projection.
    pub squares: &'a [f64],
    /// A squared distance under this share of the row's square has cancelled too far, and is found in full.
    pub least_share: f64,
}

/// A tile's part of a [`Prediction`], and of the columns' factors.
struct Tile<'a, D> {
    mean: &'a [D],
    factors: &'a [f64],
    scores: ArrayView2<'a, D>,
    basis: ArrayView2<'a, D>,
}

/// The distance of each row from its prediction, with each column's difference multiplied by its factor.
pub fn row_distances<T: Scalar>(
    a: &dyn Operator<Scalar = T>,
    Prediction { offset: mean, scores, basis }: &Prediction<T::Double>,
    factors: &[f64],
    projected: Option<Projected<'_>>,
) -> Result<Array1<f64>> {
    let mut distances = memory::block::<f64>(scores.nrows(), 1)?;
    for_each_tile(a, (scores.nrows(), mean.len()), |row, column, tile| {
        let rows = row..row + tile.shape().0;
        let columns = column..column + tile.shape().1;
        let scores = scores.slice(s![rows.clone(), ..]);
        let basis = basis.slice(s![columns.clone(), ..]);
        let prediction = Tile { mean: &mean[columns.clone()], factors: &factors[columns], scores, basis };
        let projected = projected.filter(|_| tile.shape().1 == mean.len());
        let projected = projected.map(|all| Projected { squares: &all.squares[rows.clone()], ..all });
        let out = distances.slice_mut(s![rows, ..]);
        match tile {
            Entries::Dense(tile) => prediction.add_dense(tile, projected, out),
            Entries::Sparse(tile) => tile.with_rows::<T::Double, _>(|rows| prediction.write_sparse(rows, out)),
        }
    })?;
    Ok(distances.index_axis_move(Axis(1), 0))
}

impl<D: Scalar> Tile<'_, D> {
    fn strip(&self, columns: Range<usize>) -> Tile<'_, D> {
        let (scores, basis) = (self.scores.view(), self.basis.slice(s![columns.clone(), ..]));
        Tile { mean: &self.mean[columns.clone()], factors: &self.factors[columns], scores, basis }
    }

    fn distance(&self, row: ArrayView1<'_, D>, predicted: ArrayView1<'_, D>) -> f64 {
        let difference = |j: usize| (row[j] - self.mean[j] - predicted[j]).times(self.factors[j]);
        let quick = row.as_slice().zip(predicted.as_slice()).map(|(row, predicted)| self.square(row, predicted));
        match quick {
            Some(square) if SAFE_SQUARES.contains(&square) => square.sqrt(),
            _ => norm((0..row.len()).map(difference)),
        }
    }

    /// The square of the distance, in lanes. It may overflow.
    fn square(&self, row: &[D], predicted: &[D]) -> f64 {
        const LANES: usize = 16;
        let term = |entry: D, mean: D, predicted: D, factor: f64| (entry - mean - predicted).times(factor).square();
        let [rows, means, predictions] = [row, self.mean, predicted].map(|all| all.as_chunks::<LANES>().0);
        let lanes = vectorized(
            #[inline(always)]
            || {
                let mut sums = [0.0; LANES];
                let chunks = rows.iter().zip(means).zip(predictions).zip(self.factors.as_chunks::<LANES>().0);
                for (((row, mean), predicted), factors) in chunks {
                    (0..LANES).for_each(|j| sums[j] += term(row[j], mean[j], predicted[j], factors[j]));
                }
                sums
            },
        );
        let rest = (rows.len() * LANES..row.len()).map(|j| term(row[j], self.mean[j], predicted[j], self.factors[j]));
        lanes.into_iter().chain(rest).sum()
    }

    /// The square of each row's distance from the mean. It may overflow.
    fn squares_about_the_mean(&self, a: Dense<'_>) -> Result<Vec<f64>> {
        let (mut squares, nothing) = (vec![0.0; a.nrows()], vec![D::zero(); a.ncols()]);
        let mut add = |strip: &Tile<'_, D>, entries: ArrayView2<'_, D>| {
            for (square, row) in squares.iter_mut().zip(entries.rows()) {
                *square += strip.square(row.to_slice().expect("the rows are lines"), &nothing);
            }
        };
        if let Some(entries) = a.native().filter(|_| a.rows_are_lines()) {
            add(self, entries);
            return Ok(squares);
        }
        let mut buffer = memory::row_major(a.nrows(), a.ncols().min(STRIP))?;
        for columns in split::ranges(a.ncols(), STRIP) {
            let mut entries = buffer.slice_mut(s![.., ..columns.len()]);
            Shifted::new(a.part(Axis(1), columns.clone()), None).write(entries.view_mut());
            add(&self.strip(columns), entries.view());
        }
        Ok(squares)
    }

    fn add_dense(&self, a: Dense<'_>, projected: Option<Projected<'_>>, out: ArrayViewMut2<'_, f64>) -> Result<()> {
        let leaf = |first: usize, mut out: ArrayViewMut2<'_, f64>| {
            let rows = first..first + out.nrows();
            if let Some(Projected { squares, least_share }) = projected {
                let wholes = self.squares_about_the_mean(a.part(Axis(0), rows.clone()))?;
                let both = || wholes.iter().zip(&squares[rows.clone()]);
                if both().all(|(whole, part)| SAFE_SQUARES.contains(whole) && whole - part >= least_share * whole) {
                    out.iter_mut().zip(both()).for_each(|(out, (whole, part))| *out = (whole - part).sqrt());
                    return Ok(());
                }
            }
            let scores = self.scores.slice(s![rows.clone(), ..]);
            for columns in split::ranges(a.ncols(), STRIP) {
                let strip = self.strip(columns.clone());
                let predicted = dense::product(strip.basis, scores.t())?;
                let mut entries = memory::row_major(rows.len(), columns.len())?;
                Shifted::new(a.part(Axis(0), rows.clone()).part(Axis(1), columns), None).write(entries.view_mut());
                for (i, out) in out.iter_mut().enumerate() {
                    *out = out.hypot(strip.distance(entries.row(i), predicted.column(i)));
                }
            }
            Ok(())
        };
        split::over_rows(out, split::piece_rows(a.ncols()), &leaf, &Result::and)
    }

    /// The prediction's whole norm comes from a Gram matrix, and the stored places are then put
    /// right. A row in which that cancels is done in full.
    fn write_sparse(&self, a: Lines<'_>, out: ArrayViewMut2<'_, f64>) -> Result<()> {
        let mut directions = Array2::zeros((a.length, self.basis.ncols() + 1));
        directions.column_mut(0).assign(&aview1(self.mean));
        directions.slice_mut(s![.., 1..]).assign(&self.basis);
        split::map(directions.view_mut(), |column, _, value| value.times(self.factors[column]));
        let units: Vec<f64> =
            directions.columns().into_iter().map(|column| normalizer(norm(column.iter().copied()))).collect();
        split::map(directions.view_mut(), |_, column, value| value.times(units[column]));
        let gram = dense::inner_products(directions.view(), directions.view())?;
        let has_mean = if gram[[0, 0]].is_zero() { D::zero() } else { D::one() };
        split::for_rows(out, &|first, mut out| {
            for (row, out) in (first..).zip(&mut out) {
                let weights = std::iter::once(&has_mean).chain(self.scores.row(row));
                let mut weights: Array1<D> =
                    weights.zip(&units).map(|(weight, unit)| weight.times(unit.recip())).collect();
                let unit = normalizer(norm(weights.iter().copied()));
                weights.mapv_inplace(|weight| weight.times(unit));
                let whole =
                    dot(weights.mapv(D::conjugate).view(), times(gram.view(), weights.view()).view()).widen().re;
                let (mut unstored, mut stored) = (whole, 0.0);
                a.for_each_merged(row, |column, value: D| {
                    let predicted = dot(directions.row(column), weights.view());
                    unstored -= predicted.square();
                    stored += (value.times(self.factors[column]).times(unit) - predicted).square();
                });
                *out = if (LEAST_SHARE * whole..GREATEST_SQUARE).contains(&(unstored + stored)) {
                    (unstored + stored).sqrt() / unit
                } else {
                    let mut full = Array1::<D>::zeros(a.length);
                    a.for_each(row, |column, value: D| full[column] += value);
                    self.distance(full.view(), times(self.basis, self.scores.row(row)).view())
                };
            }
        });
        Ok(())
    }
}

/// ndarray would hand these short sums to the BLAS, which not every thread may enter.
fn dot<D: Scalar>(a: ArrayView1<'_, D>, b: ArrayView1<'_, D>) -> D {
    ndarray::Zip::from(a).and(b).fold(D::zero(), |sum, &a, &b| sum + a * b)
}

fn times<D: Scalar>(matrix: ArrayView2<'_, D>, vector: ArrayView1<'_, D>) -> Array1<D> {
    matrix.rows().into_iter().map(|row| dot(row, vector)).collect()
}
