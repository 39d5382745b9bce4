//! Centring snapshots as they come, by Helmert's transformation.
//!
//! A snapshot of weight `w` that follows others of weight `W` becomes its distance from their mean, times
//! `√(w W / (W + w))`. These fields have the same scatter matrix as all snapshots have about their final mean.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, Zip};
use pca_ops::Scalar;
use pca_ops::internal::{memory, split, vectorized};

/// The cells whose mean stays in cache while a block of snapshots passes.
const TILE: usize = 4096;

pub struct Centring<D> {
    /// The running mean as two columns: its value, and what rounding that has left. Zeros without centring.
    pub mean: Array2<D>,
    /// Of each snapshot so far.
    pub weights: Vec<f64>,
    total: f64,
    is_on: bool,
}

impl<D: Scalar> Centring<D> {
    pub fn new(mean: Array2<D>, weights: Vec<f64>, is_on: bool) -> Self {
        Self { mean, total: weights.iter().sum(), weights, is_on }
    }

    pub fn total_weight(&self) -> f64 {
        self.total
    }

    /// For a snapshot of this `weight` after a `total` of others: the share of its distance by which it moves the mean,
    /// and the factor of that distance.
    fn step(&self, weight: f64, total: f64) -> (f64, f64) {
        let share = if self.is_on { weight / (total + weight) } else { 0.0 };
        (share, if self.is_on { (total * share).sqrt() } else { weight.sqrt() })
    }

    /// Turns each column of `block` from a snapshot into its distance from the mean, times `unit` and the `roots` of
    /// the cells' weights. Returns the factors that make fields of those.
    pub fn add(&mut self, block: ArrayViewMut2<'_, D>, weights: &[f64], unit: f64, roots: Option<&[f64]>) -> Vec<f64> {
        let (mut shares, mut factors) = (Vec::new(), Vec::new());
        for &weight in weights {
            let (share, factor) = self.step(weight, self.total);
            shares.push(share);
            factors.push(factor / unit);
            self.total += weight;
        }
        self.weights.extend(weights);
        let mut block = block;
        let tiles = block.axis_chunks_iter_mut(Axis(0), TILE).zip(self.mean.axis_chunks_iter_mut(Axis(0), TILE));
        split::map_each(tiles.zip((0..).step_by(TILE)), |((mut block, mean), top)| {
            let (mut value, mut remainder) = mean.split_at(Axis(1), 1);
            let (mut value, mut remainder) = (value.column_mut(0), remainder.column_mut(0));
            for (mut snapshot, &share) in block.columns_mut().into_iter().zip(&shares) {
                let parts = [&mut snapshot, &mut value, &mut remainder]
                    .map(|part| part.as_slice_mut().expect("columns are contiguous"));
                advance(parts, share, unit);
                if let Some(roots) = roots {
                    Zip::from(&mut snapshot)
                        .and(&roots[top..top + value.len()])
                        .for_each(|entry, &root| *entry = entry.times(root));
                }
            }
        });
        factors
    }

    /// Each snapshot's coefficients about the final mean, from those of the `fields`.
    pub fn coefficients(&self, fields: ArrayView2<'_, D>) -> Array2<D> {
        let mut coefficients = memory::small::<D>(fields.nrows(), fields.ncols());
        let mut total = 0.0;
        let mut step = |&weight: &f64| {
            total += weight;
            self.step(weight, total - weight)
        };
        let steps: Vec<(f64, f64)> = self.weights.iter().map(&mut step).collect();
        for (mut out, field) in coefficients.columns_mut().into_iter().zip(fields.columns()) {
            // How far the mean has moved from the snapshot on.
            let mut moved = D::zero();
            for (t, &(share, factor)) in steps.iter().enumerate().rev() {
                let distance = if factor > 0.0 { field[t].times(1.0 / factor) } else { D::zero() };
                moved += distance.times(share);
                out[t] = distance - moved;
            }
        }
        coefficients
    }
}

/// The mean keeps what rounding takes from it, or modes that are small beside it would lose their digits.
fn advance<D: Scalar>([snapshot, value, remainder]: [&mut [D]; 3], share: f64, unit: f64) {
    vectorized(
        #[inline(always)]
        || {
            for ((entry, value), remainder) in snapshot.iter_mut().zip(value).zip(remainder) {
                let distance = (*entry - *value) - *remainder;
                let step = *remainder + distance.times(share);
                let sum = *value + step;
                let taken = sum - *value;
                (*value, *remainder) = (sum, (*value - (sum - taken)) + (step - taken));
                *entry = distance.times(unit);
            }
        },
    );
}
