//! The spectrum as the first steps show it, for telling how long a search will take.
//!
//! Ritz values are the nodes of a Gauss quadrature for the density of eigenvalues. The weight of each,
//! from its vector's part along the random start, says for how many eigenvalues it stands.

use std::ops::Range;

/// The spectrum is summed in steps of about the rank over this.
const STEPS_PER_RANK: usize = 16;
/// Below this relative residual, a node that stands for several eigenvalues is one multiple value.
const MULTIPLE_RESIDUAL: f64 = 0.01;

pub struct Forecast {
    /// Eigenvalues by their rank, counted from 1. The others lie on straight lines between them, in logarithmic scales.
    points: Vec<(f64, f64)>,
    /// The ranks that each multiple value takes up.
    multiples: Vec<Range<f64>>,
}

/// A Ritz pair.
pub struct Node {
    pub eigenvalue: f64,
    pub residual: f64,
    /// The eigenvalues that its weight stands for.
    pub count: f64,
}

impl Node {
    /// Whether it is one eigenvalue, whose weight has a chance size.
    fn is_single(&self) -> bool {
        const GREATEST_COUNT: f64 = 2.5;
        const GREATEST_RESIDUAL: f64 = 0.02;
        self.count <= GREATEST_COUNT && self.residual <= GREATEST_RESIDUAL * self.eigenvalue
    }
}

impl Forecast {
    /// From falling nodes, the first of which is positive.
    pub fn new(nodes: &[Node]) -> Self {
        let floor = f64::EPSILON * nodes[0].eigenvalue;
        let (mut points, mut multiples) = (Vec::new(), Vec::new());
        let mut counted = 0.0;
        let mut ceiling = f64::INFINITY;
        for node in nodes {
            let count = if node.is_single() { 1.0 } else { node.count.max(1.0) };
            // The first node of a continuum lies below its edge, by about half its residual.
            let is_the_edge = count > 1.0 && counted == points.len() as f64;
            if is_the_edge {
                points.push((counted + 1.0, (node.eigenvalue + node.residual / 2.0).min(ceiling).max(floor)));
            }
            ceiling = node.eigenvalue.max(floor);
            points.push((counted + (count + 1.0) / 2.0, ceiling));
            if !node.is_single() && node.residual <= MULTIPLE_RESIDUAL * node.eigenvalue {
                multiples.push(counted..counted + count);
            }
            counted += count;
        }
        Self { points, multiples }
    }

    /// The most copies of one value among the first `rank`. A block must be as wide to find them all.
    pub fn most_copies(&self, rank: usize) -> usize {
        self.multiples.iter().map(|ranks| (ranks.end.min(rank as f64) - ranks.start) as usize).max().unwrap_or(1)
    }

    pub fn eigenvalue(&self, rank: f64) -> f64 {
        let after = self.points.partition_point(|point| point.0 < rank).clamp(1, self.points.len().max(2) - 1);
        let left = self.points[after - 1];
        let right = self.points.get(after).copied().unwrap_or((f64::INFINITY, self.points[0].1));
        let share = (rank / left.0).ln().max(0.0) / (right.0 / left.0).ln().max(f64::EPSILON);
        left.1 * (right.1 / left.1).powf(share)
    }

    /// The fewest of `most` eigenvalues that hold this share of their sum.
    pub fn rank_for(&self, fraction: f64, most: usize) -> usize {
        let step = |rank: usize| 1 + rank / STEPS_PER_RANK;
        let ranks = std::iter::successors(Some(1), |&rank| Some(rank + step(rank))).take_while(|&rank| rank <= most);
        let mut sum = 0.0;
        let running: Vec<(usize, f64)> = ranks
            .map(|rank| {
                sum += self.eigenvalue(rank as f64) * step(rank) as f64;
                (rank, sum)
            })
            .collect();
        running.iter().find(|(_, so_far)| *so_far >= fraction * sum).map_or(most, |(rank, _)| *rank)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_heavy_node_is_a_multiple_value_only_once_it_has_converged() {
        let node = |eigenvalue, residual, count| Node { eigenvalue, residual, count };
        let forecast = Forecast::new(&[node(9.0, 0.0, 0.7), node(4.0, 1e-3, 30.0), node(1.0, 0.5, 200.0)]);
        assert_eq!([11, 100].map(|rank| forecast.most_copies(rank)), [10, 30]);
    }
}
