//! Block Lanczos with full reorthogonalization and thick restarts (Wu and Simon; Baglama and
//! Reichel for the two-sided form). It is the paper's blanczos, carried on until the residuals are small.

mod basis;
mod krylov;
mod schedule;

use ndarray::{Array2, ArrayView2, s};
use pca_ops::internal::{Random, split};
use pca_ops::{Result, Scalar, Variates};

pub use krylov::Form;
use krylov::{Krylov, Ritz};
use schedule::Schedule;

use super::sizes::{Budget, block_width};
use crate::accuracy::{Goal, Products};
use crate::matrix::Matrix;

/// Vectors that are still to be measured.
pub struct Estimate<T> {
    pub vectors: Array2<T>,
    pub values: Vec<f64>,
    /// Whether they are left singular vectors.
    pub turned: bool,
    /// Their products, where the search has made them already.
    pub products: Option<Products<T>>,
}

impl<T: Scalar> Estimate<T> {
    /// With right singular vectors, of any length.
    pub fn on_the_right(self, a: Matrix<'_, T>) -> Result<Self> {
        if self.turned {
            Ok(Self { vectors: a.backward(self.vectors.view())?, turned: false, products: None, ..self })
        } else {
            Ok(self)
        }
    }
}

pub enum Outcome<T> {
    Converged(Estimate<T>),
    OutOfPasses(Estimate<T>),
    /// This form cannot resolve the least singular value in this precision.
    TooIllConditioned,
}

pub struct Lanczos<'a, T> {
    pub a: Matrix<'a, T>,
    pub form: Form,
    pub goal: Goal,
    pub budget: Budget,
}

/// How a search from one starting block ends.
#[allow(clippy::large_enum_variant)] // One is made per search.
enum End<T> {
    Done(Outcome<T>),
    /// As many equal values as the block had random vectors: there may be more.
    Repeats(usize),
}

impl<T: Scalar> Lanczos<'_, T> {
    pub fn run(&self, mut start: Option<ArrayView2<'_, T>>, random: &mut Random) -> Result<Outcome<T>> {
        let rank = self.goal.count().unwrap_or(16);
        let mut width = self.sizes(rank.min(self.goal.most), block_width::<T>(&self.a.frame, rank))?.0;
        loop {
            match self.search(start.take(), width, random)? {
                End::Done(outcome) => return Ok(outcome),
                End::Repeats(wider) => width = wider,
            }
        }
    }

    fn sizes(&self, rank: usize, width: usize) -> Result<(usize, usize)> {
        self.budget.lanczos(rank, width, self.form == Form::TwoSided, self.a.is_turned())
    }

    /// Whether to keep each block's products, which spares the measuring pass. They must be small beside the matrix.
    fn remembers(&self, room: usize) -> bool {
        let (frame, layout) = (self.a.frame, self.a.frame.layout);
        let small =
            layout.entries.is_some_and(|entries| room * (frame.most_rows + frame.columns.dimension) <= entries / 8);
        small
            && self.form == Form::Normal
            && !self.a.is_turned()
            && layout.dense
            && !layout.streamed
            && self.budget.check(2 * room, 4 * room).is_ok()
    }

    fn search(&self, start: Option<ArrayView2<'_, T>>, width: usize, random: &mut Random) -> Result<End<T>> {
        let (goal, passes, domain) = (&self.goal, self.a.passes, self.a.domain());
        let earlier = start.map_or(0, |start| start.ncols());
        let mut block = domain.random(random, Variates::Gaussian, (earlier + width).min(goal.most))?;
        if let Some(start) = start {
            split::assign(block.slice_mut(s![.., ..earlier]), start);
        }
        let mut rank = goal.count().unwrap_or(earlier.max(width));
        let mut limit = self.sizes(rank, width)?.1.max(rank + 2 * block.ncols());
        let room = limit + block.ncols();
        let mut krylov = Krylov::new(self.a, self.form, block, room)?;
        if self.remembers(room) {
            krylov.remember(room)?;
        }
        let mut schedule = Schedule::new(&self.a.frame, self.form);
        // A step, and the measuring that follows the last one, must fit within the limit on passes.
        let reserved = 2
            + usize::from(self.form == Form::TwoSided) * 2
            + usize::from(self.a.is_turned())
            + usize::from(self.a.frame.is_sparse() && !self.a.frame.layout.fused);
        if passes.left() < reserved {
            return self.unfinished(start, None, rank, random);
        }
        let mut patience = None;
        for steps in 1_usize.. {
            schedule.add_step(krylov.size(), krylov.width());
            krylov.step(random)?;
            let (exhausted, last) = (krylov.width() == 0, passes.left() < reserved);
            let full = krylov.size() + krylov.width() > limit && !exhausted;
            let wide = krylov.width() > width;
            let ready = krylov.count() >= goal.count().unwrap_or(1);
            if !(exhausted || last || full || wide || (ready && schedule.is_due(krylov.size()))) {
                continue;
            }
            let keep = (rank + (limit - rank) / 3).max(rank + 1);
            let needed = goal.count().map_or(krylov.count(), |_| if full { keep } else { rank + 1 });
            let ritz = krylov.ritz(needed.min(krylov.count()))?;
            let found = goal.rank::<T>(&ritz.values);
            rank = found.unwrap_or(rank.max(ritz.values.len()));
            let good = self.count_converged(&ritz, rank);
            passes.note(good, rank);
            schedule.note(good, rank);
            let settled = found == Some(good) && (earlier == 0 || (steps >= 3 && self.sees_nothing_above(&ritz, rank)));
            if found.is_some() && self.is_too_ill_conditioned(&ritz, rank, settled || exhausted, krylov.size()) && !last
            {
                return Ok(End::Done(Outcome::TooIllConditioned));
            }
            let repeats = if (settled || last) && !exhausted { self.longest_repeat(&ritz, rank) } else { 0 };
            // Values that are merely close come apart in a few more steps, for much less than a new search.
            let waits = repeats >= width && steps < *patience.get_or_insert(steps + steps.div_ceil(4));
            if (settled && !waits) || exhausted || last {
                if repeats >= width && !last {
                    return Ok(End::Repeats((2 * repeats).min(rank)));
                }
                let count = rank.min(ritz.values.len());
                let vectors = krylov.vectors(&ritz, count)?;
                if (settled || exhausted) && repeats < width {
                    let (values, products) = (ritz.values[..count].to_vec(), krylov.products(&ritz, count)?);
                    let estimate = Estimate { vectors, values, turned: self.a.is_turned(), products };
                    return Ok(End::Done(Outcome::Converged(estimate)));
                }
                return self.unfinished(Some(vectors.view()), Some(&ritz.values[..count]), rank, random);
            }
            let least = ritz.values[rank.min(ritz.values.len()) - 1];
            let negligible = self.allowed(&ritz, least) / 20.0 * if self.form == Form::Normal { least } else { 1.0 };
            krylov.narrow(width, negligible)?;
            if full && goal.count().is_none() && (found.is_none() || 2 * rank > limit) {
                // The rank that a fraction needs is not known ahead, so the space grows with it.
                limit = self.sizes(rank, width)?.1.min(2 * limit).max(rank + 2 * krylov.width());
                krylov.reserve(limit + krylov.width())?;
            }
            if krylov.size() + krylov.width() > limit {
                let most = (limit - krylov.width()).min(ritz.values.len());
                krylov.restart(&ritz, keep.max(rank).min(most))?;
            }
        }
        unreachable!("the passes run out first")
    }

    /// The vectors so far, made up to `rank` with random ones.
    fn unfinished(
        &self,
        found: Option<ArrayView2<'_, T>>,
        values: Option<&[f64]>,
        rank: usize,
        random: &mut Random,
    ) -> Result<End<T>> {
        let mut vectors = self.a.domain().random(random, Variates::Gaussian, rank)?;
        if let Some(found) = found {
            split::assign(vectors.slice_mut(s![.., ..found.ncols()]), found);
        }
        let values = values.filter(|values| values.len() == rank).map_or(vec![1.0; rank], <[f64]>::to_vec);
        Ok(End::Done(Outcome::OutOfPasses(Estimate { vectors, values, turned: self.a.is_turned(), products: None })))
    }

    /// The estimated residual to reach. It leaves room for the round-off that measuring will add.
    fn allowed(&self, ritz: &Ritz<T>, value: f64) -> f64 {
        let (greatest, wanted) = (ritz.values[0], 0.9 * self.goal.tolerance * value);
        match self.form {
            // Nothing below the round-off of the squares is worth waiting for.
            Form::Normal => wanted.max(T::ROUNDING * greatest * greatest / value.max(f64::MIN_POSITIVE.sqrt())),
            _ => wanted + self.goal.round_off::<T>(greatest) / 8.0,
        }
    }

    fn count_converged(&self, ritz: &Ritz<T>, rank: usize) -> usize {
        let pairs = ritz.values.iter().zip(&ritz.residuals).take(rank);
        pairs.filter(|&(&value, &residual)| residual <= self.allowed(ritz, value)).count()
    }

    /// Earlier vectors can have small residuals although a greater value has since appeared. The
    /// best of what the random vectors found must therefore lie safely below them.
    fn sees_nothing_above(&self, ritz: &Ritz<T>, rank: usize) -> bool {
        let least = ritz.values[rank - 1];
        ritz.values.get(rank).is_some_and(|next| next + ritz.residuals[rank] <= least + self.allowed(ritz, least))
    }

    fn is_too_ill_conditioned(&self, ritz: &Ritz<T>, rank: usize, settled: bool, size: usize) -> bool {
        let (value, residual) = (ritz.values[rank - 1], ritz.residuals[rank - 1]);
        let least = if settled { value } else { (value * (value + residual)).sqrt() };
        self.form == Form::Normal
            && (settled || size >= 3 * rank + 16)
            && !self.goal.allows_squaring::<T>(ritz.values[0], least)
    }

    /// The longest run of values that their residuals cannot tell apart, among those far enough
    /// above the last for a missing copy to matter.
    fn longest_repeat(&self, ritz: &Ritz<T>, rank: usize) -> usize {
        let values = &ritz.values[..rank.min(ritz.values.len())];
        let (last, round_off) = (values[values.len() - 1], self.goal.round_off::<T>(values[0]));
        let margin = |j: usize| match self.form {
            Form::Normal => 2.0 * ritz.residuals[j] + round_off * values[0] / values[j],
            _ => 2.0 * ritz.residuals[j] + round_off,
        };
        let matters =
            values.iter().take_while(|&&value| value - last > self.goal.tolerance * value + round_off).count();
        let run_from = |first: usize| {
            let mut widest = 0.0_f64;
            let together = |&j: &usize| {
                widest = widest.max(margin(j));
                values[first] - values[j] <= widest
            };
            (first..matters).take_while(together).count()
        };
        (0..matters).map(run_from).max().unwrap_or(0)
    }
}
