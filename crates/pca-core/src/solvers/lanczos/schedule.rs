//! When to look at the Ritz values.
//!
//! A look costs the cube of the space's size, and each step taken after convergence is wasted. The
//! two losses balance when the work between looks is the geometric mean of a look and all work so far.

use pca_ops::Scalar;

use super::krylov::Form;
use crate::matrix::Matrix;
use crate::solvers::cost::Costs;

/// Once all but one in five of many components have converged, the others do within a few steps.
const MANY_COMPONENTS: usize = 20;
const LAST_FEW: usize = 5;

/// Work is counted from figures that all processes share.
pub struct Schedule {
    costs: Costs,
    form: Form,
    length: f64,
    since_look: f64,
    total: f64,
    near_the_end: bool,
}

impl Schedule {
    pub fn new<T: Scalar>(a: &Matrix<'_, T>, form: Form) -> Self {
        let costs = Costs::new(&a.descriptor, T::TYPE);
        let columns = a.domain().dimension;
        let length = if form == Form::TwoSided { columns + a.descriptor.most_rows } else { columns } as f64;
        Self { costs, form, length, since_look: 0.0, total: 0.0, near_the_end: false }
    }

    fn products(&self) -> f64 {
        if self.form == Form::Hermitian { 1.0 } else { 2.0 }
    }

    pub fn add_step(&mut self, size: usize, width: usize) {
        let work = self.costs.step(self.products(), width as f64, self.length, size as f64);
        self.since_look += work;
        self.total += work;
    }

    /// The work of all steps so far.
    pub fn work(&self) -> f64 {
        self.total
    }

    /// The work of a whole search that multiplies so many `vectors`.
    pub fn work_for(&self, vectors: f64, width: usize, limit: usize) -> f64 {
        self.costs.search(self.products(), vectors, width as f64, self.length, limit as f64)
    }

    /// The work that turns `rank` Ritz vectors into a result.
    pub fn finishing(&self, rank: usize, has_products: bool) -> f64 {
        match self.form {
            Form::Hermitian => 0.0,
            _ if has_products => 2.0 * self.costs.rayleigh_ritz(rank as f64),
            _ => self.costs.measuring(rank as f64),
        }
    }

    pub fn note(&mut self, converged: usize, rank: usize) {
        self.near_the_end = rank >= MANY_COMPONENTS && LAST_FEW * (rank - converged) <= rank;
    }

    pub fn is_due(&mut self, size: usize) -> bool {
        let look = Costs::look(size as f64) * if self.form == Form::TwoSided { 3.0 } else { 1.0 };
        let due = self.since_look.powi(2) >= look * if self.near_the_end { look.min(self.total) } else { self.total };
        if due {
            self.since_look = 0.0;
        }
        due
    }
}
