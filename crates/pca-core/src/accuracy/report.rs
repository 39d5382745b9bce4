//! What every result says about itself.

use ndarray::{ArrayView1, aview1};
use serde::{Deserialize, Serialize};

/// The accuracy of a result, and the work it took.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Report {
    pub(crate) method: String,
    pub(crate) passes: usize,
    pub(crate) converged: Option<bool>,
    pub(crate) residuals: Vec<f64>,
}

impl Report {
    /// `‖Aᴴu − σv‖` for each component, measured on the vectors returned. As `A v = σ u`, the matrix
    /// has a singular value within this distance of `σ`. For eigenpairs it is `‖A v − λ v‖`.
    pub fn residuals(&self) -> ArrayView1<'_, f64> {
        aview1(&self.residuals)
    }

    /// Whether every residual met the tolerance. `None` for a method with a fixed number of iterations.
    pub fn converged(&self) -> Option<bool> {
        self.converged
    }

    /// How often the matrix was gone through: for its statistics, or for a product with a block.
    /// The fused product `Aᴴ(A X)` counts once.
    pub fn passes(&self) -> usize {
        self.passes
    }

    /// The method that ran, named as on the command line, such as `lanczos` or `exact`.
    pub fn method(&self) -> &str {
        &self.method
    }
}
