//! The columns' running means and sums of squares.
//!
//! A mean is kept as the sum of two numbers. The step between two means enters the scatter matrix, and
//! far from the origin the rounding of a single number would be most of that step.

use ndarray::{Array1, ArrayView2, ArrayViewMut2, Zip};
use pca_ops::Scalar;

#[derive(Clone, Debug, PartialEq)]
pub struct RunningMoments<D> {
    /// The sum of the rows' weights.
    pub weight: f64,
    pub mean: Array1<D>,
    /// What rounding took from `mean`.
    pub mean_remainder: Array1<D>,
    /// The weighted sum of the squared distances from the mean.
    pub squares: Array1<f64>,
    /// The greatest weighted distance that went into `squares`. It shows whether they underflowed.
    pub peaks: Array1<f64>,
}

impl<D: Scalar> RunningMoments<D> {
    pub fn of_no_rows(columns: usize) -> Self {
        let (zeros, real_zeros) = (Array1::zeros(columns), Array1::zeros(columns));
        Self { weight: 0.0, mean: zeros.clone(), mean_remainder: zeros, squares: real_zeros.clone(), peaks: real_zeros }
    }

    /// The moments of `rows`. Each row less the mean, times the root of its weight, goes to `centred`.
    pub fn of(rows: ArrayView2<'_, D>, weights: &[f64], mut centred: ArrayViewMut2<'_, D>) -> Self {
        let mut this = Self::of_no_rows(rows.ncols());
        let Some(pivot) = weights.iter().position(|&weight| weight > 0.0) else { return this };
        this.weight = weights.iter().sum();
        let mean_distance_from = |origin: &Array1<D>| {
            let mut sums = Array1::<D>::zeros(rows.ncols());
            for (row, &weight) in rows.outer_iter().zip(weights) {
                Zip::from(&mut sums)
                    .and(row)
                    .and(origin)
                    .for_each(|sum, &x, &origin| *sum += (x - origin).times(weight));
            }
            sums.mapv(|sum| sum / D::real(this.weight))
        };
        // Measured from one of the rows, a constant column's mean is exact.
        let pivot = rows.row(pivot).to_owned();
        this.mean = mean_distance_from(&pivot) + pivot;
        this.mean_remainder = mean_distance_from(&this.mean);

        for ((row, mut out), weight) in rows.outer_iter().zip(centred.outer_iter_mut()).zip(weights) {
            let root = weight.sqrt();
            Zip::from(&mut out)
                .and(row)
                .and(&this.mean)
                .and(&this.mean_remainder)
                .for_each(|out, &x, &mean, &remainder| *out = (x - mean - remainder).times(root));
            Zip::from(&out).and(&mut this.squares).and(&mut this.peaks).for_each(include);
        }
        this
    }

    /// The moments of the rows of both, by the formula of Chan, Golub and LeVeque. The scatter matrix
    /// of those is the two of the parts, and the outer product of the row that is returned.
    pub fn merge(&self, other: &Self) -> (Self, Array1<D>) {
        let (heavy, light) = if self.weight >= other.weight { (self, other) } else { (other, self) };
        let mut merged = heavy.clone();
        if light.weight == 0.0 {
            return (merged, Array1::zeros(self.mean.len()));
        }
        merged.weight += light.weight;
        let share = light.weight / merged.weight;
        let step = (&light.mean - &heavy.mean) + (&light.mean_remainder - &heavy.mean_remainder);
        Zip::from(&mut merged.mean).and(&mut merged.mean_remainder).and(&step).for_each(|mean, remainder, step| {
            (*mean, *remainder) = two_sum(*mean, *remainder + step.times(share));
        });

        let root = (heavy.weight * share).sqrt();
        let between = step.mapv(|step| step.times(root));
        merged.squares += &light.squares;
        merged.peaks.zip_mut_with(&light.peaks, |ours, &theirs| *ours = ours.max(theirs));
        Zip::from(&between).and(&mut merged.squares).and(&mut merged.peaks).for_each(include);
        (merged, between)
    }
}

#[inline(always)]
fn include<D: Scalar>(distance: &D, squares: &mut f64, peak: &mut f64) {
    let parts = distance.widen();
    let size = parts.re.abs() + parts.im.abs();
    *squares += distance.square();
    *peak = if size > *peak { size } else { *peak };
}

/// Knuth's rounded sum, and its error.
fn two_sum<D: Scalar>(a: D, b: D) -> (D, D) {
    let sum = a + b;
    let of_b = sum - a;
    (sum, (a - (sum - of_b)) + (b - of_b))
}
