//! What a fit has found, besides its arrays.

use crate::accuracy::Report;

#[derive(Clone, Debug, PartialEq)]
pub struct Description {
    /// What variances divide by.
    pub degrees_of_freedom: f64,
    /// The Frobenius norm of the standardized matrix.
    pub norm: f64,
    /// A component whose singular value is at most this is null.
    pub round_off: f64,
    pub singular_values: Vec<f64>,
    pub column_names: Option<Vec<String>>,
    pub report: Report,
    /// The singular value that noise alone would give, by which predictions of missing cells are shrunk.
    pub noise_level: f64,
    /// A line for each column.
    pub alleles: Option<String>,
}

impl Description {
    pub fn new(singular_values: Vec<f64>, norm: f64, degrees_of_freedom: f64, report: Report) -> Self {
        Self {
            degrees_of_freedom,
            norm,
            round_off: 0.0,
            singular_values,
            column_names: None,
            report,
            noise_level: 0.0,
            alleles: None,
        }
    }
}
