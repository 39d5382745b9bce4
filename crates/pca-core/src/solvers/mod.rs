//! The solvers, and the choice between them. They know nothing of the model.
//!
//! | Folder | Holds |
//! |---|---|
//! | `plan` | the choice of stages, and the one driver that runs and measures them |
//! | `stages` | the ways to find vectors: a Gram matrix, a whole QR, Lanczos searches |
//! | `search` | the one Lanczos search |
//! | `cost` | sizes, time and memory, from how the matrix is stored |
//! | `stop` | when a result is good enough |
//! | `krylov` | the recurrences |
//!
//! Each imports only those under it. `paper` has the paper's algorithms, which take a fixed number of steps.

mod assessment;
mod cost;
mod eigen;
mod estimate;
mod hermitian;
mod krylov;
mod low_rank;
mod method;
mod paper;
mod plan;
mod problem;
mod scales;
mod search;
mod semidefinite;
mod settings;
mod solution;
mod stages;
mod stop;
mod subspace;
mod truncated_svd;

pub use cost::{Budget, Centring, Facts, Request, RowSide, Treatment};
pub use eigen::{Eigenpairs, TruncatedEigen, Which};
pub use method::Method;
pub use paper::{Blanczos, FiveStep, Modified, SixStep};
pub use plan::Driver;
pub use problem::{Problem, Size};
pub use settings::{Settings, Steering};
pub(crate) use settings::{method_setter, solver_setters};
pub use solution::{Convergence, Solution, solve};
pub use subspace::SubspaceStep;
pub use truncated_svd::{Svd, TruncatedSvd};
