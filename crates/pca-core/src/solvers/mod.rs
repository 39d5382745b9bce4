//! The solvers, and the choice between them.

mod adaptive;
mod choice;
pub(crate) mod compiled;
mod eigen;
mod exact;
mod lanczos;
mod method;
mod paper;
mod problem;
mod settings;
mod sizes;
mod truncated_svd;

pub use eigen::{Eigenpairs, TruncatedEigen};
pub use method::Method;
pub use paper::{Blanczos, FiveStep, Modified, SixStep};
pub use problem::{Problem, Solution};
pub use settings::Settings;
pub(crate) use settings::{method_setter, solver_setters};
pub use truncated_svd::{Svd, TruncatedSvd};
