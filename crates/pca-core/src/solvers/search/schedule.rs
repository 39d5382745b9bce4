//! When to check the Ritz pairs.
//!
//! A check costs the cube of the space's size, and each step taken after convergence is wasted. The
//! two losses balance when the work between checks is the geometric mean of a check and all work so far.

use crate::solvers::cost::{Costs, Workload};
use crate::solvers::stop::Form;

/// Once all but one in five of many components have converged, the others do within a few steps.
const MANY_COMPONENTS: usize = 20;
const LAST_FEW: usize = 5;

/// Work is counted from figures that all processes share.
pub struct Schedule {
    costs: Costs,
    form: Form,
    length: f64,
    since_check: f64,
    /// Of all steps.
    total: f64,
    /// Of all checks.
    checks: f64,
    near_the_end: bool,
}

impl Schedule {
    /// For vectors of the column side with so many entries.
    pub fn new(workload: &Workload, form: Form, columns: usize) -> Self {
        let costs = Costs::new(workload);
        let length = if form == Form::TwoSided { columns + workload.most_rows } else { columns } as f64;
        Self { costs, form, length, since_check: 0.0, total: 0.0, checks: 0.0, near_the_end: false }
    }

    fn products(&self) -> f64 {
        if self.form == Form::Hermitian { 1.0 } else { 2.0 }
    }

    pub fn add_step(&mut self, size: usize, width: usize) {
        let work = self.costs.step(self.products(), width as f64, self.length, size as f64);
        self.since_check += work;
        self.total += work;
    }

    /// The work so far.
    pub fn work(&self) -> f64 {
        self.total + self.checks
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

    fn check(&self, size: usize) -> f64 {
        Costs::ritz_pairs(size as f64) * if self.form == Form::TwoSided { 3.0 } else { 1.0 }
    }

    /// Notes a check of a space of this `size`.
    pub fn add_check(&mut self, size: usize, converged: usize, rank: usize) {
        self.checks += self.check(size);
        self.near_the_end = rank >= MANY_COMPONENTS && LAST_FEW * (rank - converged) <= rank;
    }

    pub fn is_due(&mut self, size: usize) -> bool {
        let check = self.check(size);
        let at_stake = if self.near_the_end { check.min(self.total) } else { self.total };
        let due = self.since_check.powi(2) >= check * at_stake;
        if due {
            self.since_check = 0.0;
        }
        due
    }
}
