//! Operators made from other operators or from closures.

mod adjoint;
mod centring;
mod matrix_free;
mod residual;
mod row_map;
mod standardized;
mod tile;

pub use adjoint::{Adjoint, check_adjoint};
pub(crate) use centring::Centring;
pub use matrix_free::MatrixFree;
pub use residual::Residual;
pub(crate) use row_map::{Partial, RowMap};
pub use standardized::Standardized;
