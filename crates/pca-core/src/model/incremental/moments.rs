//! The columns' means, and their spreads about those.

use ndarray::{Array1, ArrayView1, ArrayView2, ArrayViewMut2, Axis, Zip};
use pca_ops::Scalar;
use pca_ops::internal::{RunningMean, split};

/// The columns that one thread centres. Those of a sketch's few rows then stay in cache for all three readings.
const NARROWEST_STRIP: usize = 32;
const WIDEST_STRIP: usize = 1024;

/// A sketch does not keep the diagonal of its scatter matrix, so this does.
#[derive(Clone, Debug, PartialEq)]
pub struct Spreads {
    /// The weighted sum of the squared distances from the mean.
    pub squares: Array1<f64>,
    /// The greatest weighted distance that went into `squares`. It shows whether they underflowed.
    pub peaks: Array1<f64>,
}

impl Spreads {
    pub fn of_no_rows(columns: usize) -> Self {
        Self { squares: Array1::zeros(columns), peaks: Array1::zeros(columns) }
    }

    /// Those of the rows of both, given the row for the `step` between their means.
    pub fn merge<D: Scalar>(&self, other: &Self, step: ArrayView1<'_, D>) -> Self {
        let peaks = Zip::from(&self.peaks).and(&other.peaks).map_collect(|ours, &theirs| ours.max(theirs));
        let mut merged = Self { squares: &self.squares + &other.squares, peaks };
        merged.include(step);
        merged
    }

    fn include<D: Scalar>(&mut self, distances: ArrayView1<'_, D>) {
        Zip::from(distances).and(&mut self.squares).and(&mut self.peaks).for_each(|distance, squares, peak| {
            let size = distance.size();
            *squares += distance.square();
            *peak = if size > *peak { size } else { *peak };
        });
    }
}

/// The mean and the spreads of `rows`. Each row less the mean, times the root of its weight, goes to `centred`.
pub fn centre<D: Scalar>(
    rows: ArrayView2<'_, D>,
    weights: &[f64],
    mut centred: ArrayViewMut2<'_, D>,
) -> (RunningMean<D>, Spreads) {
    // Each column is centred by itself, so the strips may suit the threads.
    let width = rows.ncols().div_ceil(2 * split::threads() - 1).next_multiple_of(NARROWEST_STRIP).min(WIDEST_STRIP);
    let strips = rows.axis_chunks_iter(Axis(1), width).zip(centred.axis_chunks_iter_mut(Axis(1), width));
    let parts = split::map_each(strips, |(rows, centred)| centre_strip(rows, weights, centred));
    let (means, spreads) = (parts.iter().map(|part| &part.0), parts.iter().map(|part| &part.1));
    let mean = RunningMean {
        weight: parts[0].0.weight,
        value: means.clone().flat_map(|mean| &mean.value).copied().collect(),
        remainder: means.flat_map(|mean| &mean.remainder).copied().collect(),
    };
    let squares = spreads.clone().flat_map(|spreads| &spreads.squares).copied().collect();
    (mean, Spreads { squares, peaks: spreads.flat_map(|spreads| &spreads.peaks).copied().collect() })
}

fn centre_strip<D: Scalar>(
    rows: ArrayView2<'_, D>,
    weights: &[f64],
    mut centred: ArrayViewMut2<'_, D>,
) -> (RunningMean<D>, Spreads) {
    let mut spreads = Spreads::of_no_rows(rows.ncols());
    let Some(pivot) = weights.iter().position(|&weight| weight > 0.0) else {
        return (RunningMean::of_no_rows(rows.ncols()), spreads);
    };
    let total: f64 = weights.iter().sum();
    let mean_distance_from = |origin: &Array1<D>| {
        let mut sums = Array1::<D>::zeros(rows.ncols());
        for (row, &weight) in rows.outer_iter().zip(weights) {
            Zip::from(&mut sums).and(row).and(origin).for_each(|sum, &x, &origin| *sum += (x - origin).times(weight));
        }
        sums.mapv(|sum| sum / D::real(total))
    };
    // Measured from one of the rows, a constant column's mean is exact.
    let pivot = rows.row(pivot).to_owned();
    let value = mean_distance_from(&pivot) + pivot;
    let remainder = mean_distance_from(&value);

    for ((row, mut out), weight) in rows.outer_iter().zip(centred.outer_iter_mut()).zip(weights) {
        let root = weight.sqrt();
        Zip::from(&mut out)
            .and(row)
            .and(&value)
            .and(&remainder)
            .for_each(|out, &x, &value, &remainder| *out = (x - value - remainder).times(root));
        spreads.include(out.view());
    }
    (RunningMean { weight: total, value, remainder }, spreads)
}
