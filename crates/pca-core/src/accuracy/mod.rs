//! How good a result is: its residuals, the norm of what it leaves out, and the paper's bound.

mod bound;
mod goal;
mod power;
mod report;
mod residuals;

pub use bound::ErrorBound;
pub use goal::{Goal, Wanted};
pub use power::estimate_norm;
pub use report::Report;
pub use residuals::{Products, Triplets, fix_signs, measure};
