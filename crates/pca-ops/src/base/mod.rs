//! Scalars, errors, memory, threads and processes: what every other layer needs. It imports none of them.

pub mod advice;
pub mod compiled;
pub mod error;
pub mod interrupt;
pub mod limits;
pub mod memory;
pub mod processes;
pub mod random;
pub mod rounding;
pub mod scalar;
pub mod span;
pub mod split;
pub mod stored;
pub mod types;

pub use error::{Error, Result};
pub use processes::Processes;
pub use scalar::Scalar;
pub use types::{Digits, ScalarType};
