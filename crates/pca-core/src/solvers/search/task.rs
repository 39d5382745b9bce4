//! What a search is asked to do, and within which limits.

use ndarray::ArrayView2;
use pca_ops::internal::Random;
use pca_ops::{Error, Result, Scalar, Variates};

use super::course::Rivals;
use super::start::beside;
use crate::matrix::Matrix;
use crate::solvers::cost::{Budget, Workload};
use crate::solvers::estimate::{Estimate, Rest};
use crate::solvers::stop::{Form, StoppingRule};

pub struct Search<'a, T> {
    pub a: Matrix<'a, T>,
    pub rule: StoppingRule<T>,
    pub workload: Workload,
    pub budget: Budget,
    pub rivals: Rivals<'a>,
}

impl<T: Scalar> Search<'_, T> {
    /// The passes of one more step, and of the measuring that follows the last.
    pub(super) fn passes_to_go_on(&self) -> usize {
        let (step, measuring) =
            if self.rule.form == Form::TwoSided { (2, 2) } else { (1, self.workload.measuring_passes()) };
        step + usize::from(self.a.is_transposed()) + measuring
    }

    pub(super) fn is_out_of_passes(&self) -> bool {
        self.a.passes.left() < self.passes_to_go_on()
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
        let two_sided = self.rule.form == Form::TwoSided;
        let sizes = |rank| self.budget.lanczos(rank, width, two_sided, self.a.is_transposed());
        match sizes(rank) {
            Err(refusal @ Error::Memory { .. }) => {
                sizes(self.rule.goal.greatest_rank(values).max(rank)).and(Err(refusal))
            }
            sizes => sizes,
        }
    }

    /// Whether a basis of this `size` fits the budget.
    pub(super) fn has_room_for(&self, rank: usize, width: usize, size: usize) -> bool {
        let two_sided = self.rule.form == Form::TwoSided;
        self.budget.check_basis(rank, width, size, two_sided, self.a.is_transposed()).is_ok()
    }

    /// Whether to keep the products with a basis of `room` vectors.
    pub(super) fn keeps_products(&self, room: usize) -> bool {
        let are_those_of_measuring = self.rule.form == Form::Normal && !self.a.is_transposed();
        are_those_of_measuring
            && self.workload.is_worth_keeping_products(room)
            && self.budget.check(2 * room, 4 * room).is_ok()
    }
}
