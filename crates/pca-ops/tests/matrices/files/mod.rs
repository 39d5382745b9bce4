//! The readers.

mod binary;
mod market;
mod misreading;
mod streaming;
mod support;
mod tables;
