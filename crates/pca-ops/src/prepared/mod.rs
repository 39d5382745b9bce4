//! Stored entries on their way to a result: statistics, prepared products, Gram matrices and distances.
//! It imports `base`, `kernels`, `blocks` and `traits`.

pub mod batches;
mod centring;
pub mod completed;
pub mod distance;
pub mod gaps;
pub mod genotypes;
mod gram;
pub mod masked;
pub mod normalized;
mod operator;
pub mod prediction;
pub mod row_totals;
mod scatter;
pub mod short_copy;
pub mod statistics;
pub mod tiles;

pub use operator::{Kept, Prepared};
pub use scatter::{GramShare, OnePass, Products, RunningMean, Scatter};
