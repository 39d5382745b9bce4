//! Searching beside components that are known already.
//!
//! With the components of a few long columns projected out of `x`, the terms of `A x` are only as large as the
//! other columns, and so are its rounding errors. A search on that product resolves the components of the next scale.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, s};
use pca_ops::internal::{Random, memory, split};
use pca_ops::{Operator, Result, Scalar};

use crate::dense::{orthonormalize_in_order, project_out};
use crate::matrix::Matrix;
use crate::solvers::estimate::{Estimate, Outcome};
use crate::solvers::problem::Problem;
use crate::solvers::search::{Rivals, Search, Start};
use crate::solvers::stop::{Form, Goal, StoppingRule, Wanted};

/// `A (I − V Vᴴ)`, for the orthonormal vectors `V` that are locked.
pub struct Deflated<'p, 'a, T: Scalar> {
    problem: &'p Problem<'a, T>,
    locked: Array2<T>,
    /// The singular value of each.
    values: Vec<f64>,
}

impl<'p, 'a, T: Scalar> Deflated<'p, 'a, T> {
    pub fn new(problem: &'p Problem<'a, T>) -> Self {
        Self { problem, locked: memory::small(problem.matrix().domain().length, 0), values: Vec::new() }
    }

    pub fn matrix(&self) -> Matrix<'_, T> {
        Matrix::new(self, self.problem.facts.descriptor, self.problem.facts.passes)
    }

    pub fn locked(&self) -> ArrayView2<'_, T> {
        self.locked.view()
    }

    /// Locks these vectors too. They must be products with `Aᴴ`: each entry of those is accurate beside its own
    /// column, where the entries of a Ritz vector are only so beside the longest.
    pub fn lock(&mut self, vectors: ArrayView2<'_, T>, values: &[f64], random: &mut Random) -> Result<()> {
        self.locked = self.followed_by(vectors, random)?;
        self.values.extend(values);
        Ok(())
    }

    /// The `count` components after the locked ones, whose round-off follows a norm of `scale`.
    pub fn search(&self, count: usize, scale: f64, form: Form, random: &mut Random) -> Result<Outcome<T>> {
        let goal = Goal { wanted: Wanted::Count(count), cancelled: scale, norm: None, ..self.problem.goal };
        let (workload, budget) = (self.problem.facts.workload, self.problem.facts.budget);
        Search { a: self.matrix(), rule: StoppingRule::new(goal, form), workload, budget, rivals: Rivals::default() }
            .run(Start::Cold, random)
    }

    /// The outcome of such a search, for the whole matrix.
    pub fn with_the_locked(&self, outcome: Outcome<T>, random: &mut Random) -> Result<Outcome<T>> {
        if let Outcome::IllConditioned { values, .. } = outcome {
            return Ok(Outcome::IllConditioned {
                values: [&self.values[..], &values].concat(),
                ceiling: f64::INFINITY,
            });
        }
        outcome.map(|found| {
            let vectors = self.followed_by(found.vectors.view(), random)?;
            let estimate = Estimate::new(vectors, [&self.values[..], &found.values].concat(), found.rest);
            Ok(Estimate { deflated: self.values.len(), ..estimate })
        })
    }

    fn followed_by(&self, later: ArrayView2<'_, T>, random: &mut Random) -> Result<Array2<T>> {
        let count = self.locked.ncols();
        let mut vectors: Array2<T> = memory::block(later.nrows(), count + later.ncols())?;
        split::assign(vectors.slice_mut(s![.., ..count]), self.locked());
        split::assign(vectors.slice_mut(s![.., count..]), later);
        orthonormalize_in_order(&mut vectors, count, random)?;
        self.problem.matrix().domain().copied(vectors)
    }

    fn projected(&self, x: ArrayView2<'_, T>) -> Result<Array2<T>> {
        let mut x = memory::copy(x)?;
        project_out(self.locked(), &mut x, |_, _| true).map(|()| x)
    }

    fn project(&self, x: ArrayViewMut2<'_, T>) -> Result<()> {
        let projected = self.projected(x.view())?;
        split::assign(x, projected.view());
        Ok(())
    }
}

impl<T: Scalar> Operator for Deflated<'_, '_, T> {
    type Scalar = T;

    fn shape(&self) -> (usize, usize) {
        self.problem.operator.shape()
    }

    fn apply(&self, x: ArrayView2<'_, T>, y: ArrayViewMut2<'_, T>) -> Result<()> {
        self.problem.operator.apply(self.projected(x)?.view(), y)
    }

    fn apply_adjoint(&self, y: ArrayView2<'_, T>, mut x: ArrayViewMut2<'_, T>) -> Result<()> {
        self.problem.operator.apply_adjoint(y, x.view_mut())?;
        self.project(x)
    }

    fn apply_normal(
        &self,
        x: ArrayView2<'_, T>,
        y: Option<ArrayViewMut2<'_, T>>,
        mut z: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        self.problem.operator.apply_normal(self.projected(x)?.view(), y, z.view_mut())?;
        self.project(z)
    }
}
