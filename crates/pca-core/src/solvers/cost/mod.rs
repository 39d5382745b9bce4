//! What is known of a problem before any pass: its sizes, and the time and the memory that each operation takes.
//!
//! Of the solvers, only this folder reads a `Layout`. Costs are counted in operations and never timed, so
//! every run chooses alike. It imports no other folder of the solvers.

mod budget;
mod facts;
mod gram;
mod operations;
mod rates;
mod steps;
mod workload;

pub use budget::{Budget, basis_limit};
pub use facts::{Facts, Request, RowSide, Spectrum};
pub use gram::{GramSide, IDENTITY_BLOCK, direct_eigenpairs, iterated_eigenpairs, slowly_falling};
pub use operations::Costs;
pub use steps::{Eigenvalues, lanczos_vectors};
pub use workload::{Centring, DENSE_BLOCK, Treatment, Workload};
