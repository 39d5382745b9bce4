//! Beginning a search, from random vectors or from earlier ones.

use ndarray::{Array2, ArrayView2};
use pca_ops::internal::{Random, memory};
use pca_ops::{Result, Scalar};

use super::State;
use crate::solvers::krylov::KrylovSpace;
use crate::solvers::search::course::Course;
use crate::solvers::search::probes::ProbeVectors;
use crate::solvers::search::products::{KeptProducts, recurrence};
use crate::solvers::search::schedule::Schedule;
use crate::solvers::search::start::{Start, beside, folded};
use crate::solvers::search::task::Search;
use crate::solvers::stop::Form;

/// The rank that a block's width is chosen for when a fraction is asked for.
const GUESSED_RANK: usize = 16;

impl<'s, T: Scalar> State<'s, T> {
    pub fn begin(
        task: &'s Search<'s, T>,
        kept: &'s KeptProducts<T>,
        start: Start<'_, T>,
        random: &mut Random,
    ) -> Result<Self> {
        let (ambient, goal) = (task.a.domain(), &task.rule.goal);
        let guess = goal.count().unwrap_or(GUESSED_RANK).min(goal.most);
        let width = task.sizes(guess, task.workload.block_width(guess), &[])?.0;
        match start {
            Start::Cold => {}
            // Here a block as wide as the earlier vectors does not pay.
            Start::Earlier(earlier) if task.workload.is_paid_by_the_vector() || task.workload.entries().is_none() => {
                if let Some(state) = Self::after_converged(task, kept, earlier.view(), width, random)? {
                    return Ok(state);
                }
            }
            Start::Earlier(earlier) | Start::Refined(earlier) => {
                let widest = if task.rule.form == Form::TwoSided { goal.most } else { ambient.dimension };
                let block = beside(ambient, earlier.view(), (earlier.ncols() + width).min(widest), random)?;
                let fresh = block.ncols() - earlier.ncols();
                return Self::new(task, kept, block, width, |space| ProbeVectors::of_last(space, fresh));
            }
        }
        Self::of_one_block(task, kept, start, width, random)
    }

    /// A search from random vectors, with any of `start` folded in.
    pub fn of_one_block(
        task: &'s Search<'s, T>,
        kept: &'s KeptProducts<T>,
        start: Start<'_, T>,
        width: usize,
        random: &mut Random,
    ) -> Result<Self> {
        let block = folded(task.a.domain(), start.vectors(), width, task.rule.goal.tolerance, random)?;
        Self::new(task, kept, memory::copy(block.view())?, width, |space| ProbeVectors::of_start(space, block))
    }

    fn new(
        task: &'s Search<'s, T>,
        kept: &'s KeptProducts<T>,
        block: Array2<T>,
        width: usize,
        probes: impl FnOnce(&KrylovSpace<'s, T>) -> Result<ProbeVectors<T>>,
    ) -> Result<Self> {
        let rank = task.rule.goal.count().unwrap_or(block.ncols());
        let limit = task.sizes(rank, width, &[])?.1.max(rank + 2 * block.ncols());
        let room = limit + block.ncols();
        let space = KrylovSpace::new(task.a.domain(), block, room)?;
        kept.discard();
        if task.keeps_products(room) {
            kept.begin(&task.a, room)?;
        }
        Ok(Self {
            task,
            recurrence: recurrence(task.a, task.rule.form, kept),
            kept,
            probes: probes(&space)?,
            space,
            schedule: Schedule::new(&task.workload, task.rule.form, task.a.domain().dimension),
            course: Course::new(task.rivals, rank),
            width,
            limit,
            rank,
            steps: 0,
            last_above_round_off: 0,
            residual_before: 0.0,
            restarted: false,
            ceiling: f64::INFINITY,
        })
    }

    /// A search for what follows the `earlier` vectors, if they are most of those wanted and one step shows them converged.
    fn after_converged(
        task: &'s Search<'s, T>,
        kept: &'s KeptProducts<T>,
        earlier: ArrayView2<'_, T>,
        width: usize,
        random: &mut Random,
    ) -> Result<Option<Self>> {
        let (goal, count) = (&task.rule.goal, earlier.ncols());
        let rank = goal.count().unwrap_or(0);
        // With all of them, stored entries are quicker searched from a folded start.
        let are_too_many = count > rank || (count == rank && task.workload.entries().is_some());
        let are_most_of_them = !are_too_many && 2 * count >= rank;
        let has_room = 2 * rank + width < goal.most && task.a.passes.left() >= 2 * task.passes_to_go_on();
        if !(are_most_of_them && has_room) {
            return Ok(None);
        }
        let mut this = Self::new(task, kept, memory::copy(earlier)?, width, |space| ProbeVectors::of_last(space, 0))?;
        this.expand(random)?;
        let pairs = this.rayleigh_ritz()?;
        let values = &pairs.found.values;
        let is_converged = |j: usize| pairs.found.residuals[j] <= goal.allowed_residual::<T>(values[j], values[0]);
        if !(0..values.len()).all(is_converged) {
            return Ok(None);
        }
        this.restart(&pairs, count)?;
        this.space.drop_block();
        this.add_probes(width, random)?;
        Ok(Some(this))
    }
}
