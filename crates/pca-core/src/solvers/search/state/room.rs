//! Making room in the Krylov space, by restarting or enlarging it.

use pca_ops::internal::Random;
use pca_ops::{Result, Scalar};

use super::State;
use crate::solvers::cost::basis_limit;
use crate::solvers::search::probes::{Pairs, ProbeVectors};

/// A direction is dropped from a block if it adds under the aimed residual over this.
const NEGLIGIBLE_PARTS: f64 = 20.0;
/// The steps after which a search gets twice the room, and twice that.
const STEPS_TO_DOUBLE: [usize; 2] = [300, 600];

impl<T: Scalar> State<'_, T> {
    /// Narrows the next block, and restarts the space if that does not fit.
    pub fn make_room(&mut self, pairs: &Pairs<T>) -> Result<()> {
        let (rule, values) = (&self.task.rule, &pairs.found.values);
        let least = values[self.rank.min(values.len()) - 1];
        let negligible = rule.aimed_residual(least, values[0]) / NEGLIGIBLE_PARTS;
        self.space.narrow(self.width, rule.form.ritz_residual(least, negligible))?;
        // The rank that a fraction needs is not known ahead, so the space grows with it.
        let has_outgrown_it = rule.goal.count().is_none() && 2 * self.rank > self.limit;
        if self.is_full() && has_outgrown_it {
            let roomy = self.task.sizes(self.rank, self.width, &self.wanted_values(pairs))?.1;
            self.limit = roomy.min(2 * self.limit).max(self.rank + 2 * self.space.width());
            self.space.reserve(self.limit + self.space.width())?;
        }
        if self.is_full() {
            self.enlarge_if_slow()?;
        }
        if self.is_full() {
            let keep = self.vectors_to_keep(pairs);
            self.probes.follow_restart(&self.space, pairs, rule, self.rank, keep)?;
            self.restart(pairs, keep)?;
        }
        Ok(())
    }

    /// Doubles the room of a search that drags on, if the budget allows. A cluster with more members than a restart
    /// keeps is never resolved.
    fn enlarge_if_slow(&mut self) -> Result<()> {
        let doublings = STEPS_TO_DOUBLE.iter().filter(|&&steps| self.steps >= steps).count();
        let wanted = basis_limit(self.rank, self.width) << doublings;
        if doublings > 0 && wanted > self.limit && self.task.has_room_for(self.rank, self.width, wanted) {
            self.limit = wanted;
            self.space.reserve(wanted + self.space.width())?;
        }
        Ok(())
    }

    /// Restarts with up to `fresh` new random vectors in the block, which probe what the Ritz vectors leave out.
    pub fn restart_with_probes(&mut self, pairs: &Pairs<T>, fresh: usize, random: &mut Random) -> Result<()> {
        let wider = self.space.width() + fresh;
        let affordable = wider.min(4 * fresh).min(self.task.rule.goal.most);
        let (width, limit) = self.task.sizes(self.rank, affordable, &self.wanted_values(pairs))?;
        if width == wider {
            self.restart(pairs, self.vectors_to_keep(pairs).min(limit - width))?;
        } else {
            // Without room for both, the converged vectors stay as they are, and the old block goes.
            self.restart(pairs, self.rank)?;
            self.space.drop_block();
        }
        self.space.reserve(limit + width)?;
        self.limit = limit;
        self.add_probes(fresh.min(width), random)
    }

    /// The wanted Ritz vectors, and a third of the others.
    fn vectors_to_keep(&self, pairs: &Pairs<T>) -> usize {
        let keep = self.rank + (self.limit.saturating_sub(self.rank) / 3).max(1);
        keep.min(self.limit - self.space.width()).min(pairs.found.values.len())
    }

    pub(super) fn restart(&mut self, pairs: &Pairs<T>, keep: usize) -> Result<()> {
        match self.task.workload.is_dear {
            true => self.kept.rotate(pairs.ritz.right.slice(ndarray::s![.., ..keep]))?,
            false => self.kept.discard(),
        }
        self.ceiling = self.ceiling(pairs)?;
        self.restarted = true;
        self.recurrence.restart(&mut self.space, &pairs.ritz, keep)
    }

    /// Adds random vectors to the next block, right after a restart.
    pub(super) fn add_probes(&mut self, count: usize, random: &mut Random) -> Result<()> {
        let added = self.space.add_random(count, random)?;
        self.probes = ProbeVectors::of_last(&self.space, added)?;
        self.width = self.space.width();
        (self.steps, self.last_above_round_off, self.restarted) = (0, 0, false);
        Ok(())
    }
}
