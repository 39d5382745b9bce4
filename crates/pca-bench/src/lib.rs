//! The experiments in section 5 of Rokhlin, Szlam and Tygert, "A randomized algorithm for principal
//! component analysis", and what the benchmarks share.
//!
//! The supported interface is the `pca-bench` command and its CSV. This library serves that command
//! and the benchmarks, and is not published.

mod experiment;
pub mod figures;
mod results;
pub mod synthetic;
mod tables;
mod test_matrix;
pub mod timing;
mod walsh;

pub use experiment::{Algorithm, Experiment, Outcome, Work};
pub use results::{Results, read_deltas};
pub use tables::{PaperRow, paper_rows};
pub use test_matrix::TestMatrix;

/// Any error, for programs that only report it.
pub type Failure = Box<dyn std::error::Error>;

/// Runs the Rust examples in the README and the manual as tests.
#[cfg(doctest)]
#[doc = include_str!("../../../README.md")]
#[doc = include_str!("../../../docs/library.md")]
#[doc = include_str!("../../../docs/incremental.md")]
#[doc = include_str!("../../../docs/pod.md")]
#[doc = include_str!("../../../docs/recipes.md")]
struct Manual;
