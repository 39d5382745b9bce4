//! What a matrix is.

pub mod operator;
pub mod storage;

pub use operator::Operator;
