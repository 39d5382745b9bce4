//! Vector kernels, written once and compiled for each instruction set. Only `integer` is for x86 alone.
//! It imports `base` and `blas`.
//!
//! All are real. A complex matrix is read as a real one with interleaved parts, at no extra cost.

pub(crate) mod blas;
pub(crate) mod dense;
pub(crate) mod integer;
pub(crate) mod logarithm;
pub(crate) mod outer;
pub(crate) mod packed;
mod processor;
mod real;
pub(crate) mod sparse;
pub(crate) mod symmetric;
#[cfg(test)]
mod tests;

pub use processor::{arch, kernel, vectorized};
pub(crate) use processor::{prefetch, prefetch_later_line};
