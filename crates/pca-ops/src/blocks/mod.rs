//! Blocks of rows in memory, and their threaded products.

pub mod dense;
pub mod row_map;
pub mod sparse;
