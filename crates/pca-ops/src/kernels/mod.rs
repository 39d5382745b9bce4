//! Vector kernels, written once and compiled for each instruction set. Only `rounded` is for x86 alone.
//! It imports `base`.
//!
//! All are real. A complex matrix is read as a real one with interleaved parts, at no extra cost.

pub(crate) mod blas;
pub(crate) mod dense;
mod processor;
mod real;
pub(crate) mod rounded;
pub(crate) mod sparse;
#[cfg(test)]
mod tests;

pub(crate) use processor::prefetch;
pub use processor::{arch, kernel, vectorized};
