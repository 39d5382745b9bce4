//! Operators and readers, in one program so that their generic products are compiled once.

#[cfg(feature = "io")]
mod files;
mod operators;
