//! How good a result is: its residuals, its error bounds, and the report that states them.
//!
//! It imports `matrix` and `dense`, and knows of no solver.

mod bound;
mod goal;
mod power;
mod report;
mod residuals;
mod round_off;
mod value_bounds;
mod warning;

pub use bound::ErrorBound;
pub use goal::{Goal, Wanted};
pub use power::estimate_norm;
pub use report::{Imputation, Report};
pub use residuals::{Products, Triplets, fix_signs, measure};
pub use round_off::{ColumnSizes, Tiers};
pub use value_bounds::{eigenvalue_bounds, norm_left_out, rise, singular_value_bounds};
pub use warning::Warning;
