//! Sparse matrices, compressed by rows or by columns. It may import the rest of `blocks`, and the layers below.

mod lines;
mod matrix;
mod product;
mod selection;
mod sort;

#[cfg(feature = "io")]
pub use lines::Values;
pub use lines::{LEAST_PIECE, Lines, OwnedLines};
pub use matrix::Sparse;
pub use product::normal;
pub use selection::Selection;
