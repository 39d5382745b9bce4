//! The one Lanczos search: it grows a space of `krylov` until the rule of `stop` is met, within the sizes of `cost`.
//!
//! It is the paper's blanczos, with thick restarts, carried on until the residuals are small and no greater
//! value can be hidden. It knows nothing of the stages or of the plan.

mod course;
mod forecast;
mod probes;
mod products;
mod schedule;
mod start;
mod state;
mod task;

use pca_ops::internal::Random;
use pca_ops::{Result, Scalar};

pub use course::{Rival, Rivals, Work};
use products::KeptProducts;
pub use start::Start;
use state::{Decision, State};
pub use task::Search;

use super::estimate::Outcome;

impl<T: Scalar> Search<'_, T> {
    /// Searches from random vectors, and from those of `start`.
    pub fn run(&self, start: Start<'_, T>, random: &mut Random) -> Result<Outcome<T>> {
        if self.is_out_of_passes() {
            let rank = self.rule.goal.count().or(start.vectors().map(|vectors| vectors.ncols())).unwrap_or(1);
            return self.unfinished(start.vectors(), &[], rank, random).map(Outcome::OutOfPasses);
        }
        let kept = KeptProducts::default();
        let mut state = State::begin(self, &kept, start, random)?;
        loop {
            state.expand(random)?;
            self.a.passes.heed_the_callback(self.a.descriptor.processes())?;
            if !state.is_time_to_check() {
                continue;
            }
            let pairs = state.rayleigh_ritz()?;
            match state.decide(&pairs)? {
                Decision::Converged { rest } => return state.estimate(&pairs, rest).map(Outcome::Finished),
                Decision::OutOfPasses => return state.unfinished(&pairs, random).map(Outcome::OutOfPasses),
                Decision::IllConditioned => {
                    let (values, ceiling) = (state.wanted_values(&pairs), state.ceiling(&pairs)?);
                    return Ok(Outcome::IllConditioned { values, ceiling });
                }
                Decision::GiveWay(way) => return Ok(Outcome::GaveWay(way)),
                Decision::AddProbes { fresh } => state.restart_with_probes(&pairs, fresh, random)?,
                Decision::StartOver { width } => {
                    drop(state);
                    state = State::of_one_block(self, &kept, start, width, random)?;
                }
                Decision::Continue => state.make_room(&pairs)?,
            }
        }
    }
}
