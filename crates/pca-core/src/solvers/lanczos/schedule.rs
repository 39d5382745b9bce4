//! When to look at the Ritz values.
//!
//! A look costs the cube of the space's size, and each step taken after convergence is wasted. The
//! two losses balance when the work between looks is the geometric mean of a look and all work so far.

use super::krylov::Form;
use crate::matrix::Frame;

/// Work is counted in dense operations, from figures that all processes share.
pub struct Schedule {
    product: f64,
    length: f64,
    look: f64,
    since_look: f64,
    total: f64,
    near_the_end: bool,
}

impl Schedule {
    pub fn new(frame: &Frame<'_>, form: Form) -> Self {
        let sides = (frame.most_rows + frame.columns.dimension) as f64;
        let per_entry = if frame.layout.dense { 5.0 } else { 16.0 } * if frame.layout.streamed { 4.0 } else { 1.0 };
        Self {
            product: frame.layout.entries.map_or(1000.0 * sides, |entries| per_entry * entries as f64),
            length: frame.short_side().min(frame.columns.dimension) as f64,
            look: if form == Form::TwoSided { 60.0 } else { 20.0 },
            since_look: 0.0,
            total: 0.0,
            near_the_end: false,
        }
    }

    pub fn add_step(&mut self, size: usize, width: usize) {
        let work = width as f64 * (self.product + 4.0 * self.length * size as f64) + 1e6;
        self.since_look += work;
        self.total += work;
    }

    /// The work of all steps so far.
    pub fn work(&self) -> f64 {
        self.total
    }

    /// The last few of many components converge within a few steps.
    pub fn note(&mut self, converged: usize, rank: usize) {
        self.near_the_end = rank >= 20 && 10 * converged >= 8 * rank;
    }

    pub fn is_due(&mut self, size: usize) -> bool {
        let look = self.look * (size as f64).powi(3);
        let due = self.since_look.powi(2) >= look * if self.near_the_end { look.min(self.total) } else { self.total };
        if due {
            self.since_look = 0.0;
        }
        due
    }
}
