//! The steps of a search: growing the Krylov space, judging it, and making room in it.

use ndarray::{ArrayView2, s};
use pca_ops::internal::{Random, split};
use pca_ops::{Error, Result, Scalar, Variates};

use super::hidden::{Evidence, Finding};
use super::krylov::{Form, Krylov, Ritz};
use super::schedule::Schedule;
use super::witness::Witness;
use crate::accuracy::{Goal, eigenvalue_bounds, norm_left_out, singular_value_bounds};
use crate::matrix::Matrix;
use crate::solvers::estimate::{Estimate, Rest};
use crate::solvers::sizes::{Budget, block_width};

/// The rank that a block's width is chosen for when a fraction is asked for.
const GUESSED_RANK: usize = 16;
/// On a plateau every vector has a small residual, so fewer steps than this are never evidence.
const LEAST_STEPS: usize = 3;
/// Estimates aim at this share of what is allowed, which leaves room for the round-off of measuring.
const AIM: f64 = 0.9;

pub struct Lanczos<'a, T> {
    pub a: Matrix<'a, T>,
    pub form: Form,
    pub goal: Goal,
    pub budget: Budget,
    pub allowance: Option<Allowance>,
}

/// What the Gram route would take, if the search may give way to it.
#[derive(Clone, Copy)]
pub struct Allowance {
    pub work: f64,
    pub passes: usize,
}

pub enum Verdict {
    /// Outside the wanted vectors, the matrix has at most this norm.
    Converged {
        rest: f64,
    },
    /// There may be more values than the random vectors so far could show, and it takes so many new ones to tell.
    MayHideValues {
        fresh: usize,
    },
    Continue,
    OutOfPasses,
    TooIllConditioned,
    TooSlow,
}

impl<T: Scalar> Lanczos<'_, T> {
    /// The passes of one more step, and of the measuring that follows the last.
    pub(super) fn passes_to_go_on(&self) -> usize {
        let step = if self.form == Form::TwoSided { 2 } else { 1 };
        let separate_products = self.form == Form::TwoSided || (self.a.frame.is_sparse() && !self.a.frame.layout.fused);
        step + usize::from(self.a.is_transposed()) + if separate_products { 2 } else { 1 }
    }

    /// The vectors so far, made up to `rank` with random ones.
    pub(super) fn unfinished(
        &self,
        found: Option<ArrayView2<'_, T>>,
        values: &[f64],
        rank: usize,
        random: &mut Random,
    ) -> Result<Estimate<T>> {
        let mut vectors = self.a.domain().random(random, Variates::Gaussian, rank)?;
        if let Some(found) = found {
            split::assign(vectors.slice_mut(s![.., ..found.ncols()]), found);
        }
        let values = if values.len() == rank { values.to_vec() } else { vec![1.0; rank] };
        Ok(Estimate { transposed: self.a.is_transposed(), ..Estimate::new(vectors, values, Rest::Unknown) })
    }

    /// The block's width, at most `width`, and the size at which the space is restarted. If a fraction's
    /// rank outgrows the budget, the error asks for enough for any rank that may follow these values.
    fn sizes(&self, rank: usize, width: usize, values: &[f64]) -> Result<(usize, usize)> {
        let sizes = |rank| self.budget.lanczos(rank, width, self.form == Form::TwoSided, self.a.is_transposed());
        match sizes(rank) {
            Err(refusal @ Error::Memory { .. }) => sizes(self.goal.greatest_rank(values).max(rank)).and(Err(refusal)),
            sizes => sizes,
        }
    }

    /// Whether to keep each block's products, which spares the measuring pass. They must be small beside the matrix.
    fn keeps_products(&self, room: usize) -> bool {
        let (frame, layout) = (self.a.frame, self.a.frame.layout);
        let kept = room * (frame.most_rows + frame.columns.dimension);
        layout.entries.is_some_and(|entries| kept <= entries / 8)
            && self.form == Form::Normal
            && !self.a.is_transposed()
            && layout.dense
            && !layout.streamed
            && self.budget.check(2 * room, 4 * room).is_ok()
    }
}

/// A search under way.
pub struct Search<'s, 'a, T> {
    task: &'s Lanczos<'a, T>,
    krylov: Krylov<'a, T>,
    witness: Witness<T>,
    schedule: Schedule,
    /// The vectors to a block, once earlier vectors have dropped out of it.
    width: usize,
    /// The size at which the space is restarted.
    limit: usize,
    /// The components wanted, or the present estimate of it.
    rank: usize,
    /// Since the witness was drawn.
    steps: usize,
}

impl<'s, 'a, T: Scalar> Search<'s, 'a, T> {
    pub fn begin(task: &'s Lanczos<'a, T>, start: Option<ArrayView2<'_, T>>, random: &mut Random) -> Result<Self> {
        let (a, goal) = (task.a, &task.goal);
        let guess = goal.count().unwrap_or(GUESSED_RANK).min(goal.most);
        let width = task.sizes(guess, block_width::<T>(&a.frame, guess), &[])?.0;
        let earlier = start.map_or(0, |start| start.ncols());
        let widest = if task.form == Form::TwoSided { goal.most } else { a.domain().dimension };
        let mut block = a.domain().random(random, Variates::Gaussian, (earlier + width).min(widest))?;
        if let Some(start) = start {
            split::assign(block.slice_mut(s![.., ..earlier]), start);
        }
        let rank = goal.count().unwrap_or(earlier.max(width));
        let limit = task.sizes(rank, width, &[])?.1.max(rank + 2 * block.ncols());
        let room = limit + block.ncols();
        let mut krylov = Krylov::new(a, task.form, block, room)?;
        if task.keeps_products(room) {
            krylov.keep_products(room)?;
        }
        let witness = Witness::of_last(&krylov, krylov.width() - earlier)?;
        let schedule = Schedule::new(&a.frame, task.form);
        Ok(Self { task, krylov, witness, schedule, width, limit, rank, steps: 0 })
    }

    /// Multiplies one more block.
    pub fn expand(&mut self, random: &mut Random) -> Result<()> {
        self.schedule.add_step(self.krylov.size(), self.krylov.width());
        self.steps += 1;
        self.krylov.step(random)
    }

    fn is_exhausted(&self) -> bool {
        self.krylov.width() == 0
    }

    fn is_full(&self) -> bool {
        self.krylov.size() + self.krylov.width() > self.limit
    }

    fn is_out_of_passes(&self) -> bool {
        self.task.a.passes.left() < self.task.passes_to_go_on()
    }

    /// Whether the Gram route has become the better way on: it costs less than the steps so far, or a
    /// long search is about to leave too few passes for it.
    fn is_too_slow(&self) -> bool {
        self.task.allowance.is_some_and(|gram| {
            let left = self.task.a.passes.left();
            let last_chance = left < gram.passes + self.task.passes_to_go_on();
            left >= gram.passes && (self.schedule.work() > gram.work || last_chance)
        })
    }

    pub fn is_time_to_look(&mut self) -> bool {
        let may_narrow = self.krylov.width() > self.width;
        let has_enough = self.krylov.count() >= self.task.goal.count().unwrap_or(1);
        let must = self.is_exhausted() || self.is_full() || self.is_out_of_passes() || self.is_too_slow();
        must || may_narrow || (has_enough && self.schedule.is_due(self.krylov.size()))
    }

    pub fn ritz_pairs(&self) -> Result<Ritz<T>> {
        self.krylov.ritz(self.rank)
    }

    pub fn wanted_values(&self, ritz: &Ritz<T>) -> Vec<f64> {
        ritz.values[..self.rank.min(ritz.values.len())].to_vec()
    }

    pub fn assess(&mut self, ritz: &Ritz<T>) -> Result<Verdict> {
        let found = self.task.goal.rank::<T>(&ritz.values);
        self.rank = found.unwrap_or(self.rank.max(ritz.values.len()));
        let converged = self.count_converged(ritz);
        self.task.a.passes.note(converged, self.rank);
        self.schedule.note(converged, self.rank);
        let settled = found == Some(converged) || self.is_exhausted();
        if found.is_some() && self.is_too_ill_conditioned(ritz, settled) && !self.is_out_of_passes() {
            return Ok(Verdict::TooIllConditioned);
        }
        Ok(match if settled { self.look_for_hidden_values(ritz)? } else { Verdict::Continue } {
            verdict @ Verdict::Converged { .. } => verdict,
            _ if self.is_too_slow() => Verdict::TooSlow,
            _ if self.is_out_of_passes() => Verdict::OutOfPasses,
            verdict => verdict,
        })
    }

    /// The estimated residual to reach.
    fn allowed_residual(&self, ritz: &Ritz<T>, value: f64) -> f64 {
        let (goal, greatest) = (&self.task.goal, ritz.values[0]);
        let wanted = AIM * goal.tolerance * value;
        match self.task.form {
            // Nothing below the round-off of the squares is worth waiting for.
            Form::Normal => wanted.max(T::ROUNDING * greatest * greatest / value.max(f64::MIN_POSITIVE.sqrt())),
            _ => wanted + goal.round_off::<T>(greatest) / 8.0,
        }
    }

    fn count_converged(&self, ritz: &Ritz<T>) -> usize {
        let pairs = ritz.values.iter().zip(&ritz.residuals).take(self.rank);
        pairs.filter(|&(&value, &residual)| residual <= self.allowed_residual(ritz, value)).count()
    }

    fn is_too_ill_conditioned(&self, ritz: &Ritz<T>, settled: bool) -> bool {
        let (value, residual) = (ritz.values[self.rank - 1], ritz.residuals[self.rank - 1]);
        let least = if settled { value } else { (value * (value + residual)).sqrt() };
        let has_looked_enough = self.krylov.size() >= 3 * self.rank + 16;
        self.task.form == Form::Normal
            && (settled || has_looked_enough)
            && !self.task.goal.allows_squaring::<T>(ritz.values[0], least)
    }

    /// The verdict on Ritz pairs whose residuals are small enough.
    fn look_for_hidden_values(&self, ritz: &Ritz<T>) -> Result<Verdict> {
        let (goal, form, values) = (&self.task.goal, self.task.form, self.wanted_values(ritz));
        if self.is_exhausted() {
            let next = ritz.values.get(self.rank).copied();
            let noise = if form == Form::Normal { T::ROUNDING.sqrt() * values[0] } else { 0.0 };
            return Ok(Verdict::Converged { rest: next.map_or(0.0, |next| next.hypot(noise)) });
        }
        let left_out = norm_left_out::<T>(goal, &values);
        let rest = if left_out <= self.edge(ritz) {
            left_out
        } else if self.steps < LEAST_STEPS || ritz.values.len() == self.rank || self.witness.width() == 0 {
            return Ok(Verdict::Continue);
        } else {
            match self.finding(ritz)? {
                Finding::NothingAbove(level) => form.value(level),
                Finding::Undecided => return Ok(Verdict::Continue),
                Finding::Stale => return Ok(Verdict::MayHideValues { fresh: self.witness.width() }),
                Finding::Cluster => return Ok(Verdict::MayHideValues { fresh: 2 * self.witness.width() }),
            }
        };
        Ok(if self.bounds_suffice(ritz, rest) { Verdict::Converged { rest } } else { Verdict::Continue })
    }

    /// The value up to which a hidden one does no harm.
    fn edge(&self, ritz: &Ritz<T>) -> f64 {
        let least = ritz.values[self.rank.min(ritz.values.len()) - 1];
        least + self.task.goal.allowed_residual::<T>(least, ritz.values[0])
    }

    fn finding(&self, ritz: &Ritz<T>) -> Result<Finding> {
        let edge = self.task.form.eigenvalue(self.edge(ritz));
        let evidence = Evidence::gather(&self.krylov, &self.witness, ritz, &self.task.goal, self.rank, edge)?;
        evidence.map_or(Ok(Finding::Stale), |evidence| evidence.finding(self.task.a.frame.processes()))
    }

    fn bounds_suffice(&self, ritz: &Ritz<T>, rest: f64) -> bool {
        let (values, residuals) = (&ritz.values[..self.rank], &ritz.residuals[..self.rank]);
        let bounds = if self.task.form == Form::Hermitian { eigenvalue_bounds } else { singular_value_bounds };
        let allowed = |value: f64| {
            let measuring = Goal::value_round_off::<T>(value, values[0]);
            AIM * (self.task.goal.allowed_error::<T>(value, values[0], self.rank) - measuring)
        };
        bounds(values, residuals, rest).into_iter().zip(values).all(|(bound, &value)| bound <= allowed(value))
    }

    /// The Ritz vectors that a restart keeps: the wanted ones, and a third of the others.
    fn kept(&self, ritz: &Ritz<T>) -> usize {
        let keep = self.rank + (self.limit.saturating_sub(self.rank) / 3).max(1);
        keep.min(self.limit - self.krylov.width()).min(ritz.values.len())
    }

    /// Narrows the next block, and restarts the space if that does not fit.
    pub fn make_room(&mut self, ritz: &Ritz<T>) -> Result<()> {
        let least = ritz.values[self.rank.min(ritz.values.len()) - 1];
        let negligible = self.allowed_residual(ritz, least) / 20.0;
        self.krylov.narrow(self.width, if self.task.form == Form::Normal { negligible * least } else { negligible })?;
        if self.is_full() && self.task.goal.count().is_none() && 2 * self.rank > self.limit {
            // The rank that a fraction needs is not known ahead, so the space grows with it.
            let roomy = self.task.sizes(self.rank, self.width, &self.wanted_values(ritz))?.1;
            self.limit = roomy.min(2 * self.limit).max(self.rank + 2 * self.krylov.width());
            self.krylov.reserve(self.limit + self.krylov.width())?;
        }
        if self.is_full() {
            let (keep, edge) = (self.kept(ritz), self.task.form.eigenvalue(self.edge(ritz)));
            self.witness.restart(&self.krylov, ritz, keep, edge)?;
            self.krylov.restart(ritz, keep)?;
        }
        Ok(())
    }

    /// Restarts with up to `fresh` new random vectors in the block, which probe what the Ritz vectors leave out.
    pub fn widen(&mut self, ritz: &Ritz<T>, fresh: usize, random: &mut Random) -> Result<()> {
        let fresh = fresh.min(self.rank.max(self.witness.width()));
        let wider = self.krylov.width() + fresh;
        let affordable = wider.min(4 * fresh).min(self.task.goal.most);
        let (width, limit) = self.task.sizes(self.rank, affordable, &self.wanted_values(ritz))?;
        if width == wider {
            self.krylov.restart(ritz, self.kept(ritz).min(limit - width))?;
        } else {
            // Without room for both, the converged vectors stay as they are, and the old block goes.
            self.krylov.restart(ritz, self.rank)?;
            self.krylov.drop_block();
        }
        self.krylov.reserve(limit + width)?;
        let added = self.krylov.add_random(fresh.min(width), random)?;
        self.witness = Witness::of_last(&self.krylov, added)?;
        (self.width, self.limit, self.steps) = (self.krylov.width(), limit, 0);
        Ok(())
    }

    pub fn estimate(&self, ritz: &Ritz<T>, rest: f64) -> Result<Estimate<T>> {
        let values = self.wanted_values(ritz);
        let vectors = self.krylov.vectors(ritz, values.len())?;
        let products = self.krylov.products(ritz, values.len())?;
        let transposed = self.task.a.is_transposed();
        Ok(Estimate { transposed, products, ..Estimate::new(vectors, values, Rest::AtMost(rest)) })
    }

    pub fn unfinished(&self, ritz: &Ritz<T>, random: &mut Random) -> Result<Estimate<T>> {
        let values = self.wanted_values(ritz);
        let vectors = self.krylov.vectors(ritz, values.len())?;
        self.task.unfinished(Some(vectors.view()), &values, self.rank, random)
    }
}
