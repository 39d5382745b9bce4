//! How good a result is: its residuals, its error bounds, and the report that states them.
//!
//! It imports `matrix` and `dense`, and knows of no solver.

mod bound;
mod column_sizes;
mod input_rounding;
mod power;
mod report;
mod residuals;
mod value_bounds;
mod warning;

pub use bound::ErrorBound;
pub use column_sizes::{ColumnSizes, GRADING};
pub(crate) use input_rounding::InputRounding;
pub use power::estimate_norm;
pub use report::{Imputation, Report};
pub use residuals::{Products, Triplets, fix_signs, fix_signs_in, measure, measure_eigenpairs};
pub use value_bounds::{eigenvalue_bounds, rise, singular_value_bounds};
pub use warning::Warning;
pub(crate) use warning::harmless_share;
