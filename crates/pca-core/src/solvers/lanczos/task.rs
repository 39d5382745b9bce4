//! What a search is asked to do, and within which limits.

use ndarray::ArrayView2;
use pca_ops::internal::Random;
use pca_ops::{Error, Result, Scalar, Variates};

use super::krylov::Form;
use super::start::beside;
use crate::accuracy::Goal;
use crate::matrix::Matrix;
use crate::solvers::estimate::{Estimate, Rest};
use crate::solvers::sizes::Budget;

/// Products are kept if the matrix has at least so many entries for each of theirs.
const ENTRIES_PER_KEPT: usize = 8;

pub struct Lanczos<'a, T> {
    pub a: Matrix<'a, T>,
    pub form: Form,
    pub goal: Goal,
    pub budget: Budget,
    pub allowance: Option<Allowance<'a>>,
}

/// What a direct method would take, if the search may give way to it.
#[derive(Clone, Copy)]
pub struct Allowance<'a> {
    /// For so many components.
    pub work: &'a dyn Fn(usize) -> f64,
    pub passes: usize,
}

impl<T: Scalar> Lanczos<'_, T> {
    /// The passes of one more step, and of the measuring that follows the last.
    pub(super) fn passes_to_go_on(&self) -> usize {
        let step = if self.form == Form::TwoSided { 2 } else { 1 };
        let separate_products =
            self.form == Form::TwoSided || (self.a.descriptor.is_sparse() && !self.a.descriptor.layout.fused);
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
        let vectors = match found {
            Some(found) => beside(self.a.domain(), found, rank, random)?,
            None => self.a.domain().random(random, Variates::Gaussian, rank)?,
        };
        let values = if values.len() == rank { values.to_vec() } else { vec![1.0; rank] };
        Ok(Estimate { transposed: self.a.is_transposed(), ..Estimate::new(vectors, values, Rest::Unknown) })
    }

    /// The block's width, at most `width`, and the size at which the space is restarted. If a fraction's
    /// rank outgrows the budget, the error asks for enough for any rank that may follow these values.
    pub(super) fn sizes(&self, rank: usize, width: usize, values: &[f64]) -> Result<(usize, usize)> {
        let sizes = |rank| self.budget.lanczos(rank, width, self.form == Form::TwoSided, self.a.is_transposed());
        match sizes(rank) {
            Err(refusal @ Error::Memory { .. }) => sizes(self.goal.greatest_rank(values).max(rank)).and(Err(refusal)),
            sizes => sizes,
        }
    }

    /// Whether to keep each block's products, which spares the measuring pass. They must be small beside the matrix.
    pub(super) fn keeps_products(&self, room: usize) -> bool {
        let descriptor = self.a.descriptor;
        let layout = self.a.descriptor.layout;
        let kept = room * (descriptor.most_rows + descriptor.columns.dimension);
        layout.entries.is_some_and(|entries| kept <= entries / ENTRIES_PER_KEPT)
            && self.form == Form::Normal
            && !self.a.is_transposed()
            && layout.dense
            && !layout.streamed
            && self.budget.check(2 * room, 4 * room).is_ok()
    }
}
