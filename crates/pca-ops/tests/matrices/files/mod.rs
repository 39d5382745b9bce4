//! The readers.

mod binary;
mod market;
mod streaming;
mod support;
mod tables;
