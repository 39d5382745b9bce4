//! The `pca` command, run as a user runs it.
#![cfg(feature = "cli")]

mod batches;
#[cfg(feature = "mpi")]
mod cluster;
#[cfg(feature = "mpi")]
mod domain;
mod fit;
#[cfg(target_os = "linux")]
mod limits;
mod output;
#[cfg(feature = "mpi")]
mod ranks;
mod rounding;
mod support;
mod tables;
mod trust;
