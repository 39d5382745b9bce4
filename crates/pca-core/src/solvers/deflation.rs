//! The components that much larger ones drown in their round-off, when the larger lie on a few long columns.
//!
//! With those projected out of `x`, the terms of `A x` are only as large as the other columns, and so
//! are its rounding errors. A search on that product resolves the next tier of components.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, s};
use pca_ops::internal::{Random, memory, split};
use pca_ops::{Operator, Result, Scalar};

use super::assessment::Assessed;
use super::estimate::{Estimate, Outcome};
use super::lanczos::{Form, Lanczos, Start};
use super::problem::Problem;
use crate::accuracy::{Goal, Wanted};
use crate::dense::{orthonormalize_in_order, project_out};
use crate::matrix::Matrix;

/// Keeps the components before the next tier, and finds the others anew.
pub fn next_tier<T: Scalar>(problem: &Problem<'_, T>, latest: Assessed<T>, random: &mut Random) -> Result<Outcome<T>> {
    let Assessed { triplets, accuracy } = latest;
    let (deflated, scale) = accuracy.next_tier.expect("the stage runs only for a next tier");
    let a = problem.matrix();
    let rank = triplets.values.len();
    let mut values = triplets.values.clone();
    // Each entry of `Aᴴu` is accurate beside its own column, where those of `v` are only so beside the longest.
    let mut locked = a.backward(triplets.left().slice(s![.., ..deflated]))?;
    drop(triplets);
    orthonormalize_in_order(&mut locked, 0, random)?;
    let locked = a.domain().copied(locked)?;

    let operator = Deflated { matrix: &problem.operator, locked: locked.view() };
    let wanted = Wanted::Count(rank - deflated);
    let goal = Goal { wanted, cancelled: scale, norm: None, ..problem.goal };
    let rest = Matrix::new(&operator, problem.facts.descriptor, problem.facts.passes);
    let search = Lanczos { a: rest, form: Form::TwoSided, goal, budget: problem.facts.budget, allowance: None };
    search.run(Start::Cold, random)?.map(|found| {
        let mut vectors: Array2<T> = memory::block(locked.nrows(), rank)?;
        split::assign(vectors.slice_mut(s![.., ..deflated]), locked.view());
        split::assign(vectors.slice_mut(s![.., deflated..]), found.vectors.view());
        orthonormalize_in_order(&mut vectors, deflated, random)?;
        values.splice(deflated.., found.values);
        Ok(Estimate { deflated, ..Estimate::new(a.domain().copied(vectors)?, values, found.rest) })
    })
}

/// `A (I − V Vᴴ)`, for the orthonormal columns `V` of `locked`.
struct Deflated<'a, T> {
    matrix: &'a dyn Operator<Scalar = T>,
    locked: ArrayView2<'a, T>,
}

impl<T: Scalar> Deflated<'_, T> {
    fn projected(&self, x: ArrayView2<'_, T>) -> Result<Array2<T>> {
        let mut x = memory::copy(x)?;
        project_out(self.locked.view(), &mut x, |_, _| true).map(|()| x)
    }
}

impl<T: Scalar> Operator for Deflated<'_, T> {
    type Scalar = T;

    fn shape(&self) -> (usize, usize) {
        self.matrix.shape()
    }

    fn apply(&self, x: ArrayView2<'_, T>, y: ArrayViewMut2<'_, T>) -> Result<()> {
        self.matrix.apply(self.projected(x)?.view(), y)
    }

    fn apply_adjoint(&self, y: ArrayView2<'_, T>, mut x: ArrayViewMut2<'_, T>) -> Result<()> {
        self.matrix.apply_adjoint(y, x.view_mut())?;
        let projected = self.projected(x.view())?;
        split::assign(x, projected.view());
        Ok(())
    }
}
