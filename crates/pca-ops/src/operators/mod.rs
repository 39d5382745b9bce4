//! The operators that callers use: arrays, sources of rows, closures, and wrappers of other operators.
//! It imports every layer up to `prepared`.

mod adjoint;
mod arrays;
mod matrix_free;
mod residual;
mod rows;
mod split_sparse;
mod standardized;

pub use adjoint::{Adjoint, check_adjoint};
pub use matrix_free::MatrixFree;
pub use residual::Residual;
pub use rows::Rows;
pub use split_sparse::SplitSparse;
pub use standardized::Standardized;
