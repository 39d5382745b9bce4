//! Finding all components above a cutoff, by fits of more and more of them.

use pca_ops::{Error, Result, Scalar};

use super::builder::Pca;
use super::complete::{Fitted, cut_to};

/// The components of the first fit. If the matrix has at most four times as many, it finds all.
const FIRST_RANK: usize = 16;
/// How much each fit may grow: at least so that the earlier ones cost no more than the last.
const GROWTH: std::ops::RangeInclusive<f64> = 2.0..=8.0;

/// The components of the first of several fits, of which there are at `most` so many.
pub fn first_rank(most: usize) -> usize {
    if most <= 4 * FIRST_RANK { most } else { FIRST_RANK }
}

/// The rank at which the `values` would be a little below their share `cutoff`, if they go on falling as in their second half.
fn next_rank(values: &[f64], cutoff: f64) -> usize {
    let (count, last) = (values.len() as f64, values[values.len() - 1]);
    let fall_per_value = (values[values.len() / 2] / last).ln() / (count / 2.0);
    let growth = 1.25 * (1.0 + (last / (cutoff * values[0])).ln() / fall_per_value / count);
    (count * growth.max(*GROWTH.start()).min(*GROWTH.end())) as usize
}

impl Pca {
    /// `solve` does all but find the components above a cutoff, of which there are at `most` so many.
    pub(super) fn solve_to_size<T: Scalar>(
        &self,
        most: usize,
        solve: &dyn Fn(&Pca) -> Result<Fitted<T>>,
    ) -> Result<Fitted<T>> {
        let mut fitted =
            if self.options.cutoff.is_some() { self.solve_to_the_cutoff(most, solve)? } else { solve(self)? };
        fitted.0.options = self.options.portable();
        Ok(fitted)
    }

    fn solve_to_the_cutoff<T: Scalar>(
        &self,
        most: usize,
        solve: &dyn Fn(&Pca) -> Result<Fitted<T>>,
    ) -> Result<Fitted<T>> {
        self.options.check_rank_can_grow("cutoff")?;
        let most = most.min(self.options.max_rank.unwrap_or(most));
        let mut trial = self.clone();
        trial.options.fix_rank(first_rank(most));
        loop {
            let (model, scores, convergence) = match solve(&trial) {
                // Dropping rows or columns has left fewer.
                Err(Error::Rank { largest, .. }) if (1..trial.options.rank).contains(&largest) => {
                    return self.solve_to_the_cutoff(largest, solve);
                }
                fitted => fitted?,
            };
            let values = &model.description.singular_values;
            let is_the_last = trial.options.rank == most || !convergence.has_converged();
            let Some(rank) =
                self.options.rank_among(values, model.description.norm).or(is_the_last.then_some(values.len()))
            else {
                trial.options.rank = next_rank(values, self.options.cutoff.unwrap_or(1.0)).min(most);
                continue;
            };
            return cut_to(rank, (model, scores, convergence));
        }
    }
}
