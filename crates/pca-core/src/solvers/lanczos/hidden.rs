//! Whether a value greater than the wanted ones could have escaped the search.
//!
//! Small residuals do not rule that out: a block of b vectors sees b members of a cluster, and on a
//! plateau any vector looks converged. In the notation of `witness`, a hidden eigenvector `x` with the
//! eigenvalue `λ` has `xᴴG = Σ αⱼ zⱼᴴG` with `|αⱼ| ≤ rⱼ / |λ − θⱼ|`, where `rⱼ` is the residual. That
//! confines the Gaussian vector `xᴴG` to a region, whose volume is about the chance of hiding there.
//! The region is flat unless b Ritz values are as near to `λ` as their residuals are large.
//!
//! All values here are eigenvalues: squares, for a singular value decomposition.

use ndarray::{Array2, ShapeBuilder};
use pca_ops::Result;
use pca_ops::internal::norm;

use crate::dense::svd;

/// The chance of hiding that is taken as none.
const NEGLIGIBLE_CHANCE: f64 = 1e-6;
/// A block's worth of values within this share of their distance to the unwanted ones is a cluster:
/// more steps would cost more to tell its members apart than new vectors do.
const CLUSTER_WIDTH: f64 = 1e-3;
/// The shares of the way from the last wanted value to the edge at which the rest is bounded, if it can be.
const LEVELS: [f64; 2] = [0.0, 0.125];
/// Round-off may spread the members of a cluster by so many times a residual's floor, either way.
const BLUR: f64 = 4.0;

pub enum Finding {
    /// No eigenvalue above this level is hidden.
    NothingAbove(f64),
    /// More steps will tell.
    Undecided,
    /// These random vectors have shown as many members of a cluster as they can.
    Cluster,
    /// The witness speaks for a level that the unwanted values have since passed.
    Stale,
}

pub struct Evidence {
    pub eigenvalues: Vec<f64>,
    pub own_residuals: Vec<f64>,
    /// The residual that each Ritz pair counts with. Zero for one that is accounted for otherwise.
    pub residuals: Vec<f64>,
    /// The residual that round-off alone may give each.
    pub floors: Vec<f64>,
    /// `zⱼᴴG` in each column, and the columns' norms.
    pub weights: Array2<num_complex::Complex64>,
    pub weight_norms: Vec<f64>,
    /// What the Ritz vectors that are not counted one by one can add in every direction, where that is measured.
    pub bulk: Option<f64>,
    pub rank: usize,
    pub edge: f64,
}

impl Evidence {
    fn width(&self) -> usize {
        self.weights.nrows()
    }

    /// Counts so many leading pairs one by one.
    pub fn count_residuals(&mut self, leading: usize) {
        self.residuals = (0..self.eigenvalues.len()).map(|j| self.counted_residual(leading, j)).collect();
    }

    fn counted_residual(&self, leading: usize, j: usize) -> f64 {
        let own = &self.own_residuals;
        // Ritz vectors whose values a residual spans can be rotated into one another, so they share it.
        let spans = |&i: &usize| (self.eigenvalues[i] - self.eigenvalues[j]).abs() <= 2.0 * own[i];
        let shared = (0..leading).filter(spans).map(|i| own[i]).fold(0.0, f64::max);
        if j < self.rank || j >= self.rank + self.width() || self.bulk.is_some() {
            return shared;
        }
        // The unwanted pairs have large residuals that mostly cancel. The next block of them stands for
        // all: the Krylov polynomial has damped them beside a hidden vector as it has beside the last found.
        let last_found = self.rank.saturating_sub(self.width())..self.rank;
        let damped = last_found.map(|i| own[i] * self.weight_norms[i]).fold(0.0, f64::max);
        shared.max(own[j].min(damped / self.weight_norms[j].max(f64::MIN_POSITIVE)))
    }

    pub fn judge(&self) -> Result<Finding> {
        let mut undecided = false;
        let mut judged = f64::INFINITY;
        // The chance peaks at the Ritz values, so those and the edge are the places to try.
        for j in (0..self.rank).take_while(|&j| self.eigenvalues[j] > self.edge) {
            if judged - self.eigenvalues[j] <= self.floors[j] {
                continue;
            }
            judged = self.eigenvalues[j];
            if self.may_hide_beside(j)? {
                if self.is_in_a_cluster(j) {
                    return Ok(Finding::Cluster);
                }
                undecided = true;
            }
        }
        if undecided || self.may_hide_at(self.edge)? {
            return Ok(Finding::Undecided);
        }
        Ok(Finding::NothingAbove(self.lowest_clear_level()?))
    }

    /// A level with nothing hidden between it and the edge. The lower it is, the tighter the error bounds are.
    fn lowest_clear_level(&self) -> Result<f64> {
        // The measured bulk speaks for the edge alone.
        for share in LEVELS.into_iter().filter(|_| self.bulk.is_none()) {
            let level = self.eigenvalues[self.rank - 1] * (1.0 - share) + self.edge * share;
            if !self.may_hide_at(level)? {
                return self.above_hidden_twins(level);
            }
        }
        Ok(self.edge)
    }

    /// `level`, raised past the Ritz values between it and the edge that may have a hidden twin.
    fn above_hidden_twins(&self, level: f64) -> Result<f64> {
        let is_between = |&j: &usize| level < self.eigenvalues[j] && self.eigenvalues[j] <= self.edge;
        for j in (0..self.rank).filter(is_between) {
            // Values that are not told apart yet may share their cluster with an unwanted Ritz vector.
            if self.eigenvalues[j] - self.eigenvalues[j + 1] <= self.blur(j) + self.blur(j + 1) {
                return Ok(self.edge);
            }
            if self.may_hide_beside(j)? {
                return Ok((self.eigenvalues[j] + self.blur(j)).min(self.edge));
            }
        }
        Ok(level)
    }

    /// How near to Ritz value `j` another value can be without being told from it.
    fn blur(&self, j: usize) -> f64 {
        self.residuals[j] + BLUR * self.floors[j]
    }

    fn may_hide_beside(&self, twin: usize) -> Result<bool> {
        self.may_hide(|j| {
            let distance = (self.eigenvalues[j] - self.eigenvalues[twin]).abs() - self.blur(twin);
            if distance > self.residuals[j] { self.residuals[j] / distance } else { 1.0 }
        })
    }

    /// Just above the last value, where a residual at round-off shows nothing and must not count.
    fn may_hide_at(&self, level: f64) -> Result<bool> {
        self.may_hide(|j| {
            let residual = self.residuals[j] - self.floors[j];
            let distance = (level - self.eigenvalues[j]).abs();
            if residual <= 0.0 { 0.0 } else { (residual / distance).min(1.0) }
        })
    }

    /// Whether `xᴴG` has a fair chance to lie in the region, given the bound on each `|αⱼ|`. The chance
    /// is the product of the region's semiaxes, each counted up to 1.
    fn may_hide(&self, greatest_part: impl Fn(usize) -> f64) -> Result<bool> {
        let width = self.width();
        // A Gaussian vector of b entries lies in a ball of radius β with a chance below (β √(e / b))ᵇ.
        let ball = self.bulk.unwrap_or(0.0) * (std::f64::consts::E / width as f64).sqrt();
        let parts: Vec<f64> = (0..self.eigenvalues.len()).map(greatest_part).collect();
        let length = |j: usize| parts[j] * self.weight_norms[j];
        let mut terms: Vec<usize> = (0..parts.len()).filter(|&j| length(j) > 0.0).collect();
        terms.sort_by(|&i, &j| length(j).total_cmp(&length(i)));
        let is_fair = |semiaxis: &dyn Fn(usize) -> f64| {
            (0..width).map(|axis| semiaxis(axis).hypot(ball).min(1.0)).product::<f64>() > NEGLIGIBLE_CHANCE
        };
        // The i-th semiaxis is at most the norm of all terms but the i longest, which mostly settles it.
        let coarse = is_fair(&|axis| norm(terms.iter().skip(axis).map(|&j| length(j))));
        if !coarse || terms.is_empty() {
            return Ok(coarse);
        }
        let region = Array2::from_shape_fn((width, terms.len()).f(), |(i, term)| {
            self.weights[[i, terms[term]]] * parts[terms[term]]
        });
        let semiaxes = svd(region.view())?.values;
        Ok(is_fair(&|axis| semiaxes.get(axis).copied().unwrap_or(0.0)))
    }

    /// Whether a block's worth of Ritz values lie at Ritz value `j`.
    fn is_in_a_cluster(&self, j: usize) -> bool {
        let unwanted = self.eigenvalues[(self.rank + self.width()).min(self.eigenvalues.len() - 1)];
        let radius = (CLUSTER_WIDTH * (self.eigenvalues[j] - unwanted)).max(2.0 * BLUR * self.floors[j]);
        self.eigenvalues.iter().filter(|&value| (value - self.eigenvalues[j]).abs() <= radius).count() >= self.width()
    }
}
