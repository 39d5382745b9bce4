//! The size of each column, and of the errors that it carries.

use ndarray::{ArrayView1, ArrayView2};
use pca_ops::internal::{Random, norm};
use pca_ops::{Result, Scalar};

use crate::dense::project_out;

/// Columns whose norms differ by this factor are of different scales, and worth solving for apart.
pub const GRADING: f64 = 64.0;
/// The random vectors that estimate a Frobenius norm. Four are within a factor of three 98 times in 100.
const PROBES: usize = 4;

/// What is known of each column of the matrix that is decomposed.
#[derive(Clone, Debug)]
pub struct ColumnSizes {
    /// Its norm as the products meet it, with any mean that is subtracted only afterwards.
    pub norms: Vec<f64>,
    /// The norm of the errors that storing its entries may have left.
    pub data_noise: Vec<f64>,
    /// A bound on the norm of its difference from the column that the user gave.
    pub rounding: Vec<f64>,
    /// The norm of the error of its mean, repeated in every row.
    pub mean_noise: Vec<f64>,
}

impl ColumnSizes {
    /// For columns of these norms that were stored with a relative `precision`, and are not centred.
    pub fn uncentred(norms: Vec<f64>, rounding: Vec<f64>, precision: f64) -> Self {
        let data_noise = norms.iter().map(|norm| precision * norm).collect();
        Self { data_noise, rounding, mean_noise: Vec::new(), norms }
    }

    pub fn times(mut self, factor: f64) -> Self {
        let all = [&mut self.norms, &mut self.data_noise, &mut self.rounding, &mut self.mean_noise];
        all.into_iter().flatten().for_each(|size| *size *= factor);
        self
    }

    /// The least norm that is not zero, or zero if there is none.
    pub fn least(&self) -> f64 {
        self.norms.iter().copied().filter(|&norm| norm > 0.0).reduce(f64::min).unwrap_or(0.0)
    }

    /// What each value's bound is judged beside. From `null_rank` on, a bound is wide only if a whole column could
    /// be lost in it.
    pub fn sizes_to_resolve(&self, values: &[f64], null_rank: usize) -> Vec<f64> {
        let least = self.least();
        values.iter().enumerate().map(|(j, &value)| if j < null_rank { value } else { value.max(least) }).collect()
    }

    /// The longest column.
    pub fn dominant(&self) -> usize {
        (0..self.norms.len()).rev().max_by(|&i, &j| self.norms[i].total_cmp(&self.norms[j])).unwrap_or(0)
    }

    /// Whether the columns are of different scales.
    pub fn are_graded(&self) -> bool {
        self.norms[self.dominant()] > GRADING * self.least()
    }

    /// The norms, the greatest first.
    pub fn falling(&self) -> Vec<f64> {
        let mut norms = self.norms.clone();
        norms.sort_unstable_by(|a, b| b.total_cmp(a));
        norms
    }

    /// About `‖D P‖_F`, where the diagonal `D` holds the norms and `P` projects out the columns of `v`.
    pub fn norm_outside<T: Scalar>(&self, v: ArrayView2<'_, T>) -> Result<f64> {
        let mut probes = Random::new(0).gaussian::<T>(v.nrows(), PROBES)?;
        project_out(v, &mut probes, |_, _| true)?;
        Ok(norm(self.weighted_norms(probes.view()).into_iter()) / (PROBES as f64).sqrt())
    }

    /// The same for each `j`, outside the columns of `v` before the j-th.
    pub fn norms_left<T: Scalar>(&self, v: ArrayView2<'_, T>) -> Result<Vec<f64>> {
        let mut left = self.norm_outside(v)?;
        let mut norms = self.weighted_norms(v);
        for norm in norms.iter_mut().rev() {
            left = left.hypot(*norm);
            *norm = left;
        }
        Ok(norms)
    }

    /// `‖D x‖` for each column of `vectors`.
    fn weighted_norms<T: Scalar>(&self, vectors: ArrayView2<'_, T>) -> Vec<f64> {
        // An empty column counts as the least other one, or its null components would have smaller scales without end.
        let least = self.least();
        let weighted = |x: ArrayView1<'_, T>| norm((0..x.len()).map(|i| x[i].magnitude() * self.norms[i].max(least)));
        vectors.columns().into_iter().map(weighted).collect()
    }

    /// The singular value that the rounding of the entries alone could give the direction `v`, in a
    /// matrix of so many rows. A matrix of independent errors stretches its own leading direction
    /// `1 + √(columns / rows)` times as far as a given one.
    pub fn data_noise_along<T: Scalar>(&self, v: ArrayView1<'_, T>, rows: usize) -> f64 {
        let stretch = 1.0 + (v.len() as f64 / rows as f64).sqrt();
        2.0 * stretch * norm((0..v.len()).map(|i| v[i].magnitude() * self.data_noise[i]))
    }

    /// The singular value that the rounding of the means alone could give the direction `v`.
    pub fn mean_noise_along<T: Scalar>(&self, v: ArrayView1<'_, T>) -> f64 {
        v.iter().zip(&self.mean_noise).map(|(entry, noise)| entry.magnitude() * noise).sum()
    }

    /// Bounds on both of those for every direction.
    pub fn greatest_noises(&self, rows: usize) -> (f64, f64) {
        let stretch = 1.0 + (self.norms.len() as f64 / rows as f64).sqrt();
        let data = self.data_noise.iter().copied().fold(0.0, f64::max);
        (2.0 * stretch * data, norm(self.mean_noise.iter().copied()))
    }
}
