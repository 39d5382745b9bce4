//! Sparse matrices, compressed by rows or by columns.

mod lines;
mod matrix;
mod product;
mod sort;

pub use lines::{Lines, OwnedLines};
pub use matrix::Sparse;
pub use product::normal;
