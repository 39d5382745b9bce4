//! Block Lanczos with full reorthogonalization and thick restarts (Wu and Simon; Baglama and
//! Reichel for the two-sided form). It is the paper's blanczos, carried on until the residuals are
//! small. It departs from them in also asking whether a greater value could be hidden: see `hidden`.
//! It imports `accuracy`, `matrix` and `dense`, and knows nothing of the plan.

mod basis;
mod forecast;
mod hidden;
mod inquiry;
mod krylov;
mod schedule;
mod search;
mod start;
mod task;
mod trace;
mod witness;

use pca_ops::internal::Random;
use pca_ops::{Result, Scalar};

pub use krylov::Form;
use search::{Search, Verdict};
pub use start::Start;
pub use task::{Allowance, Lanczos};

use super::estimate::Outcome;

impl<T: Scalar> Lanczos<'_, T> {
    /// Searches from random vectors, and from those of `start`.
    pub fn run(&self, start: Start<'_, T>, random: &mut Random) -> Result<Outcome<T>> {
        if self.a.passes.left() < self.passes_to_go_on() {
            let rank = self.goal.count().or(start.vectors().map(|vectors| vectors.ncols())).unwrap_or(1);
            return self.unfinished(start.vectors(), &[], rank, random).map(Outcome::OutOfPasses);
        }
        let mut search = Search::begin(self, start, random)?;
        loop {
            search.expand(random)?;
            if !search.is_time_to_look() {
                continue;
            }
            let ritz = search.ritz_pairs()?;
            match search.assess(&ritz)? {
                Verdict::Converged { rest } => return search.estimate(&ritz, rest).map(Outcome::Finished),
                Verdict::OutOfPasses => return search.unfinished(&ritz, random).map(Outcome::OutOfPasses),
                Verdict::TooIllConditioned => return Ok(Outcome::TooIllConditioned(search.wanted_values(&ritz))),
                Verdict::TooSlow => return Ok(Outcome::TooSlow),
                Verdict::MayHideValues { fresh } => search.widen(&ritz, fresh, random)?,
                Verdict::Continue => search.make_room(&ritz)?,
            }
        }
    }
}
