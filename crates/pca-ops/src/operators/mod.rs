//! Operators made from other operators or from closures.

mod adjoint;
mod matrix_free;
mod residual;
mod standardized;

pub use adjoint::{Adjoint, check_adjoint};
pub use matrix_free::MatrixFree;
pub use residual::Residual;
pub use standardized::Standardized;
