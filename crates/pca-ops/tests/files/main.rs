//! The readers.
#![cfg(feature = "io")]

mod binary;
mod market;
mod streaming;
mod support;
mod tables;
