//! Round-off, judged by the columns that a component lives on.
//!
//! The rounding errors of `A x` follow `‖D x‖`, where the diagonal `D` holds the columns' norms. When a
//! few columns dwarf the rest, the later components have almost no part along them, and are known
//! far better than `ε σ₁`.

use ndarray::ArrayView2;
use pca_ops::internal::{Random, norm};
use pca_ops::{Result, Scalar};

use super::Goal;
use crate::dense::project_out;

/// The fall in the size of the columns that makes a new tier worth solving for.
const TIER_STEP: f64 = 64.0;
/// The random vectors that estimate a Frobenius norm. Four are within a factor of three 98 times in 100.
const PROBES: usize = 4;
/// Digits beyond these are not worth another search.
const FINEST_SINGLE: f64 = 1e-5;
const FINEST_DOUBLE: f64 = 1e-10;

/// What is known of each column of the matrix that is decomposed.
#[derive(Clone, Debug)]
pub struct ColumnSizes {
    /// Its norm as the products meet it, with any mean that is subtracted only afterwards.
    pub norms: Vec<f64>,
    /// The norm of the errors that storing its entries may have left.
    pub data_noise: Vec<f64>,
    /// The norm of the error of its mean, repeated in every row.
    pub mean_noise: Vec<f64>,
}

/// For each component, the norm that the round-off of its products follows, once the components of
/// the tiers before it are deflated.
pub struct Tiers(Vec<f64>);

impl Tiers {
    /// The tiers of these components. There are several only where it would gain digits that were asked for.
    pub fn new<T: Scalar>(
        goal: &Goal,
        columns: Option<&ColumnSizes>,
        values: &[f64],
        v: ArrayView2<'_, T>,
    ) -> Result<Self> {
        let sought = goal.tolerance.max(if T::TYPE.is_single() { FINEST_SINGLE } else { FINEST_DOUBLE }) / 4.0;
        let blurs = |scale: f64, value: f64| goal.round_off_at::<T>(scale) > sought * value;
        let mut scales = vec![values[0] + goal.cancelled; values.len()];
        let columns = columns.filter(|columns| blurs(scales[0], values[values.len() - 1]) && columns.are_graded());
        let Some(columns) = columns else { return Ok(Self(scales)) };
        for (j, left) in columns.norms_left(v)?.into_iter().enumerate().skip(1) {
            let above = scales[j - 1];
            let own = left.max(values[j]);
            scales[j] = if blurs(above, values[j]) && TIER_STEP * own < above { own } else { above };
        }
        Ok(Self(scales))
    }

    pub fn scales(&mut self) -> &mut [f64] {
        &mut self.0
    }

    /// The scale of component `j` after a search that deflated so many components.
    pub fn scale(&self, j: usize, deflated: usize) -> f64 {
        self.0[j.min(deflated)]
    }

    /// The first component of the tier that such a search did not reach.
    pub fn next(&self, deflated: usize) -> Option<usize> {
        (1..self.0.len()).find(|&j| j > deflated && self.0[j] < self.0[j - 1])
    }
}

impl ColumnSizes {
    /// For columns of these norms that were stored with a relative `precision`, and are not centred.
    pub fn uncentred(norms: Vec<f64>, precision: f64) -> Self {
        let data_noise = norms.iter().map(|norm| precision * norm).collect();
        Self { data_noise, mean_noise: Vec::new(), norms }
    }

    pub fn times(mut self, factor: f64) -> Self {
        self.norms.iter_mut().chain(&mut self.data_noise).chain(&mut self.mean_noise).for_each(|size| *size *= factor);
        self
    }

    /// The least norm that is not zero, or zero if there is none.
    pub fn least(&self) -> f64 {
        self.norms.iter().copied().filter(|&norm| norm > 0.0).reduce(f64::min).unwrap_or(0.0)
    }

    /// The longest column.
    pub fn dominant(&self) -> usize {
        (0..self.norms.len()).rev().max_by(|&i, &j| self.norms[i].total_cmp(&self.norms[j])).unwrap_or(0)
    }

    /// Whether the columns differ enough in size for there to be tiers.
    pub fn are_graded(&self) -> bool {
        self.norms[self.dominant()] > TIER_STEP * self.least()
    }

    /// `‖D Pⱼ‖_F` for each `j`, where `Pⱼ` projects out the columns of `v` before the j-th.
    fn norms_left<T: Scalar>(&self, v: ArrayView2<'_, T>) -> Result<Vec<f64>> {
        // An empty column counts as the least other one, or its null components would be tiers without end.
        let least = self.least();
        let weighted =
            |x: ndarray::ArrayView1<'_, T>| norm((0..x.len()).map(|i| x[i].magnitude() * self.norms[i].max(least)));
        let mut probes = Random::new(0).gaussian::<T>(v.nrows(), PROBES)?;
        project_out(v, &mut probes, |_, _| true)?;
        let mut left = norm(probes.columns().into_iter().map(weighted).collect::<Vec<_>>().into_iter());
        left /= (PROBES as f64).sqrt();
        let mut norms = vec![0.0; v.ncols()];
        for j in (0..v.ncols()).rev() {
            left = left.hypot(weighted(v.column(j)));
            norms[j] = left;
        }
        Ok(norms)
    }

    /// The singular value that the rounding of the entries alone could give the direction `v`, in a
    /// matrix of so many rows. A matrix of independent errors stretches its own leading direction
    /// `1 + √(columns / rows)` times as far as a given one.
    pub fn data_noise_along<T: Scalar>(&self, v: ndarray::ArrayView1<'_, T>, rows: usize) -> f64 {
        let stretch = 1.0 + (v.len() as f64 / rows as f64).sqrt();
        2.0 * stretch * norm((0..v.len()).map(|i| v[i].magnitude() * self.data_noise[i]))
    }

    /// The singular value that the rounding of the means alone could give the direction `v`.
    pub fn mean_noise_along<T: Scalar>(&self, v: ndarray::ArrayView1<'_, T>) -> f64 {
        v.iter().zip(&self.mean_noise).map(|(entry, noise)| entry.magnitude() * noise).sum()
    }

    /// Bounds on both of those for every direction.
    pub fn greatest_noises(&self, rows: usize) -> (f64, f64) {
        let stretch = 1.0 + (self.norms.len() as f64 / rows as f64).sqrt();
        let data = self.data_noise.iter().copied().fold(0.0, f64::max);
        (2.0 * stretch * data, norm(self.mean_noise.iter().copied()))
    }
}
