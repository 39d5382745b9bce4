//! What a fit has found, besides its arrays.

use pca_ops::internal::Normalization;
use serde::{Deserialize, Serialize};

use super::missing::Missing;
use crate::accuracy::Report;

/// All of a model but its arrays.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Description {
    pub center: bool,
    pub scale: bool,
    pub whiten: bool,
    /// What variances divide by.
    pub degrees_of_freedom: f64,
    /// The Frobenius norm of the standardized matrix.
    pub norm: f64,
    /// A component whose singular value is at most this is null.
    pub round_off: f64,
    pub singular_values: Vec<f64>,
    pub column_names: Option<Vec<String>>,
    pub report: Report,
    #[serde(default)]
    pub missing: Missing,
    /// The singular value that noise alone would give, by which predictions of missing cells are shrunk.
    #[serde(default)]
    pub noise_level: f64,
    /// What each row is scaled to add up to, before all else.
    #[serde(default)]
    pub normalize_rows: Option<f64>,
    #[serde(default)]
    pub log1p: bool,
    /// A line for each column.
    #[serde(default)]
    pub alleles: Option<String>,
}

impl Description {
    pub fn normalization(&self) -> Normalization {
        Normalization { total: self.normalize_rows, log1p: self.log1p }
    }
}
