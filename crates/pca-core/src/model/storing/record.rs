//! A model as data: its fields, and the migration from format version 1.

use pca_ops::internal::norm;
use pca_ops::{Scalar, ScalarType};
use serde::Deserialize;

use crate::accuracy::{Report, rise};
use crate::model::description::Description;
use crate::model::fitted::PcaModel;
use crate::model::missing::Missing;

/// Version 2 adds the report's error bounds, stages and warnings, the columns' weights, the handling of
/// missing values, the normalization of rows, and alleles.
pub const FORMAT_VERSION: u32 = 2;

/// NumPy's names.
pub const SCALAR_NAMES: [(ScalarType, &str); 4] = [
    (ScalarType::F32, "float32"),
    (ScalarType::F64, "float64"),
    (ScalarType::Complex32, "complex64"),
    (ScalarType::Complex64, "complex128"),
];

pub fn scalar_name<T: Scalar>() -> &'static str {
    SCALAR_NAMES.iter().find(|(scalar, _)| *scalar == T::TYPE).map_or("", |(_, name)| name)
}

pub fn check_version(version: u64) -> Result<(), String> {
    if (1..=u64::from(FORMAT_VERSION)).contains(&version) {
        return Ok(());
    }
    Err(format!("the model has format version {version}, and this release reads versions 1 to {FORMAT_VERSION}"))
}

pub fn check_scalar<T: Scalar>(name: &str) -> Result<(), String> {
    if name == scalar_name::<T>() {
        Ok(())
    } else {
        Err(format!("the model holds {name:?} values, not {:?}", scalar_name::<T>()))
    }
}

/// The same in format version 1, for formats that keep fields by their order.
#[derive(Deserialize)]
pub struct FirstDescription {
    center: bool,
    scale: bool,
    whiten: bool,
    degrees_of_freedom: f64,
    norm: f64,
    round_off: f64,
    singular_values: Vec<f64>,
    column_names: Option<Vec<String>>,
    report: FirstReport,
}

#[derive(Deserialize)]
struct FirstReport {
    method: String,
    passes: usize,
    converged: Option<bool>,
    residuals: Vec<f64>,
}

impl From<FirstDescription> for Description {
    fn from(old: FirstDescription) -> Self {
        let FirstReport { method, passes, converged, residuals } = old.report;
        Self {
            center: old.center,
            scale: old.scale,
            whiten: old.whiten,
            degrees_of_freedom: old.degrees_of_freedom,
            norm: old.norm,
            round_off: old.round_off,
            singular_values: old.singular_values,
            column_names: old.column_names,
            report: Report { method, passes, converged, residuals, ..Report::unmeasured(0) },
            missing: Missing::Error,
            noise_level: 0.0,
            normalize_rows: None,
            log1p: false,
            alleles: None,
        }
    }
}

impl Description {
    /// A checksum of all that affects a transform. Version 1 fixes its order.
    pub fn checksum(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(&[self.center, self.scale, self.whiten].map(u8::from));
        for value in [self.degrees_of_freedom, self.norm, self.round_off].iter().chain(&self.singular_values) {
            hasher.update(&value.to_le_bytes());
        }
        for name in self.column_names.iter().flatten() {
            hasher.update(name.as_bytes());
            hasher.update(&[0]);
        }
        if self.missing != Missing::Error {
            hasher.update(&[self.missing as u8]);
            hasher.update(&self.noise_level.to_le_bytes());
        }
        if !self.normalization().is_none() {
            hasher.update(&[u8::from(self.log1p)]);
            hasher.update(&self.normalize_rows.unwrap_or(0.0).to_le_bytes());
        }
        self.alleles.iter().for_each(|alleles| hasher.update(alleles.as_bytes()));
        hasher.finalize()
    }

    /// Gives a version 1 model the only error bounds that hold for it, as its fit may have missed a
    /// value: those from the part of the norm that it leaves out.
    fn migrate(&mut self) {
        let found = norm(self.singular_values.iter().map(|value| (value - self.round_off).max(0.0)));
        let left_out = (self.norm - found).max(0.0).sqrt() * (self.norm + found).sqrt();
        let bounds = self.singular_values.iter().map(|&value| rise(value, left_out) + self.round_off);
        self.report.error_bounds = bounds.collect();
    }
}

impl<T: Scalar> PcaModel<T> {
    /// A model that was read in this format version.
    pub(in crate::model) fn migrated(mut self, version: u32) -> Self {
        if version == 1 {
            self.description.migrate();
        }
        self
    }
}
