//! The random vectors of a search, and what `stop` needs to know of them to rule out a hidden value.

use ndarray::{Array2, s};
use pca_ops::internal::{inner_products, memory, split};
use pca_ops::{Processes, Result, Scalar};

use crate::solvers::krylov::{KrylovSpace, Ritz};
use crate::solvers::stop::{
    Approximations, Finding, Form, Inquiry, ProbeHistory, RandomStart, RitzRelation, StoppingRule,
};

/// A space's Ritz pairs, as the recurrence gives them and in terms of the values sought.
pub struct Pairs<T> {
    pub ritz: Ritz<T>,
    pub found: Approximations,
}

pub struct ProbeVectors<T> {
    /// `G`. Its part along an eigenvector that the space knew nothing of has the variance 1 / dimension.
    vectors: Array2<T>,
    history: ProbeHistory<T>,
    /// Whether the whole space has grown from `G`.
    pub are_the_start: bool,
}

impl<T: Scalar> ProbeVectors<T> {
    /// The `block` that a new space was made from: Gaussian vectors, with or without earlier ones folded in.
    pub fn of_start(space: &KrylovSpace<'_, T>, mut block: Array2<T>) -> Result<Self> {
        let unit = (space.ambient().dimension as f64).sqrt().recip();
        split::map(block.view_mut(), |_, _, entry| entry.times(unit));
        let coordinates = space.ambient().inner_products(space.basis(0..space.width()), block.view())?;
        let history = ProbeHistory::new(coordinates, space.ambient().dimension);
        Ok(Self { vectors: block, history, are_the_start: true })
    }

    /// The last `count` vectors of the next block.
    pub fn of_last(space: &KrylovSpace<'_, T>, count: usize) -> Result<Self> {
        let end = space.size() + space.width();
        let first = end - count;
        let mut coordinates = memory::small(end, count);
        coordinates.slice_mut(s![first.., ..]).diag_mut().fill(T::one());
        let history = ProbeHistory::new(coordinates, space.ambient().dimension);
        Ok(Self { vectors: memory::copy(space.basis(first..end))?, history, are_the_start: false })
    }

    pub fn count(&self) -> usize {
        self.vectors.ncols()
    }

    pub fn as_a_start(&self, space: &KrylovSpace<'_, T>) -> Result<RandomStart> {
        let unit = (space.ambient().dimension as f64).sqrt();
        Ok(RandomStart { count: self.count(), norm: unit * space.ambient().norm(self.vectors.view())? })
    }

    /// `zⱼᴴG` in each row, scaled so that the entries are standard Gaussian for an eigenvector.
    pub fn weights(&self, space: &KrylovSpace<'_, T>, ritz: &Ritz<T>) -> Result<Array2<T>> {
        let coordinates = space.ambient().inner_products(space.basis(0..space.size()), self.vectors.view())?;
        let unit = (space.ambient().dimension as f64).sqrt();
        Ok(inner_products(ritz.right.view(), coordinates.view())?.mapv(|weight| weight.times(unit)))
    }

    /// To be called before a restart that keeps `kept` vectors, in a search for `rank`.
    pub fn follow_restart(
        &mut self,
        space: &KrylovSpace<'_, T>,
        pairs: &Pairs<T>,
        rule: &StoppingRule<T>,
        rank: usize,
        kept: usize,
    ) -> Result<()> {
        let harmless = rule.form.eigenvalue(rule.harmless_level(&pairs.found, rank));
        self.history.restart(self.relation(space, pairs, rule.form)?, kept, harmless)
    }

    /// What they show of values hidden from the first `rank` pairs, as the first process sees it.
    pub fn finding(
        &self,
        space: &KrylovSpace<'_, T>,
        pairs: &Pairs<T>,
        rule: &StoppingRule<T>,
        rank: usize,
    ) -> Result<Finding> {
        let Approximations { values, residuals } = &pairs.found;
        let of_eigenpair = |(&value, &residual): (&f64, &f64)| rule.form.eigenpair_residual(value, residual);
        let inquiry = Inquiry {
            relation: self.relation(space, pairs, rule.form)?,
            residuals: values.iter().zip(residuals).map(of_eigenpair).collect(),
            round_off: values.iter().map(|&value| rule.eigenpair_round_off(value, values[0])).collect(),
            weights: memory::converted(self.weights(space, &pairs.ritz)?.t())?,
            history: &self.history,
            probes_are_the_start: self.are_the_start,
            rank,
            harmless: rule.form.eigenvalue(rule.harmless_level(&pairs.found, rank)),
        };
        agreed(inquiry.finding()?, space.ambient().all)
    }

    fn relation(&self, space: &KrylovSpace<'_, T>, pairs: &Pairs<T>, form: Form) -> Result<RitzRelation<T>> {
        let values = &pairs.found.values;
        let mut residuals = space.residual_coordinates(&pairs.ritz)?;
        split::map(residuals.view_mut(), |_, j, entry| entry.times(form.ritz_residual_unit(values[j])));
        Ok(RitzRelation {
            eigenvalues: values.iter().map(|&value| form.eigenvalue(value)).collect(),
            coordinates: memory::copy(pairs.ritz.right.slice(s![..self.history.rows(), ..]))?,
            residuals,
        })
    }
}

/// The first process's finding. It travels as a number, and a level is never negative.
fn agreed(finding: Finding, processes: Processes<'_>) -> Result<Finding> {
    const UNDECIDED: f64 = -1.0;
    const CLUSTER: f64 = -2.0;
    const STALE: f64 = -3.0;
    let mut number = [match finding {
        Finding::NothingAbove(level) => level,
        Finding::Undecided => UNDECIDED,
        Finding::Cluster => CLUSTER,
        Finding::Stale => STALE,
    }];
    processes.agree(&mut number)?;
    Ok(match number[0] {
        UNDECIDED => Finding::Undecided,
        CLUSTER => Finding::Cluster,
        STALE => Finding::Stale,
        level => Finding::NothingAbove(level),
    })
}
