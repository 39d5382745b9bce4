//! Stored entries on their way to a result: statistics, prepared products, Gram matrices and distances.
//! It imports `base`, `kernels`, `blocks` and `traits`.

mod centring;
pub mod distance;
mod gram;
mod operator;
pub mod statistics;
mod tile;
pub mod tiles;

pub use operator::{Kept, Prepared};
