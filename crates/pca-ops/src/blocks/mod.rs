//! Blocks of rows in memory, as they are stored, and their threaded products. It imports `base` and `kernels`.

mod block;
pub mod calls;
pub mod counts;
pub mod dense;
pub mod gram;
pub mod row_map;
pub mod short_rows;
pub mod sparse;

pub use block::{Block, Entries};
