//! A model as data: its fields in each format version, and the migrations.

use std::ops::Range;

use pca_ops::internal::{Element, Normalization, norm};
use pca_ops::{Scalar, ScalarType};
use serde::{Deserialize, Serialize};

use crate::accuracy::{Report, Warning, rise};
use crate::model::description::{AboutMeans, Description, norm_left, runs};
use crate::model::fitted::PcaModel;
use crate::model::missing::Missing;
use crate::model::options::Options;
use crate::model::rules::{OutlierLimits, Thresholds};

/// Version 2 adds the report's error bounds, stages and warnings, the columns' weights, the handling of
/// missing values, the normalization of rows, and alleles. Version 3 has the [`Additions`].
pub const FORMAT_VERSION: u32 = 3;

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

/// What version 2 has of a model besides its arrays. Later versions keep it as it is.
#[derive(Serialize, Deserialize)]
pub struct Fields {
    center: bool,
    scale: bool,
    whiten: bool,
    degrees_of_freedom: f64,
    norm: f64,
    round_off: f64,
    pub singular_values: Vec<f64>,
    pub column_names: Option<Vec<String>>,
    report: Report,
    #[serde(default)]
    missing: Missing,
    #[serde(default)]
    noise_level: f64,
    #[serde(default)]
    normalize_rows: Option<f64>,
    #[serde(default)]
    log1p: bool,
    #[serde(default)]
    alleles: Option<String>,
}

/// What version 3 adds.
#[derive(Serialize, Deserialize)]
pub struct Additions {
    pub options: Options,
    unexplained_norm: f64,
    empty_columns: Vec<Range<usize>>,
    about_means: Option<AboutMeans>,
    #[serde(default)]
    vectors: usize,
    /// A folder has them in a file.
    #[serde(default)]
    pub column_norms: Option<Vec<f64>>,
    #[serde(default)]
    thresholds: Option<Thresholds>,
    #[serde(default)]
    outlier_limits: Option<OutlierLimits>,
}

/// The fields of format version 1, for formats that keep fields by their order.
#[derive(Deserialize)]
pub struct FirstFields {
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

impl From<FirstFields> for Fields {
    fn from(old: FirstFields) -> Self {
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

impl Fields {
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
        if !(Normalization { total: self.normalize_rows, log1p: self.log1p }).is_none() {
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

    /// The model's own parts, from these fields of a format `version` and from what that adds to them.
    pub fn read(mut self, version: u32, additions: Option<Additions>) -> Result<(Description, Options), &'static str> {
        if version == 1 {
            self.migrate();
        }
        let additions = match additions {
            Some(additions) => additions,
            None if version < 3 => self.implied_additions(),
            None => return Err("its options are missing"),
        };
        let options = additions.options;
        // The checksum covers these, and so they decide what a transform does.
        let Self { center, scale, whiten, missing, normalize_rows, log1p, .. } = self;
        let binomial_scale = options.binomial_scale && scale;
        let scale = if binomial_scale { options.scale } else { scale };
        let options = Options { center, scale, binomial_scale, whiten, missing, normalize_rows, log1p, ..options };
        let description = Description {
            degrees_of_freedom: self.degrees_of_freedom,
            norm: self.norm,
            round_off: self.round_off,
            singular_values: self.singular_values,
            column_names: self.column_names,
            report: Report { vectors: additions.vectors, ..self.report },
            noise_level: self.noise_level,
            alleles: self.alleles,
            unexplained_norm: additions.unexplained_norm,
            empty_columns: additions.empty_columns,
            about_means: additions.about_means,
            column_norms: additions.column_norms,
            thresholds: additions.thresholds,
            limits: additions.outlier_limits,
        };
        Ok((description, options))
    }

    fn implied_additions(&self) -> Additions {
        Additions {
            options: Options { rank: self.singular_values.len(), ..Options::default() },
            unexplained_norm: norm_left(&self.singular_values, self.norm),
            empty_columns: Vec::new(),
            about_means: None,
            vectors: 0,
            column_norms: None,
            thresholds: None,
            outlier_limits: None,
        }
    }
}

impl<T: Scalar> PcaModel<T> {
    pub(super) fn fields(&self) -> (Fields, Additions) {
        let Description {
            degrees_of_freedom,
            norm,
            round_off,
            singular_values,
            column_names,
            report,
            noise_level,
            alleles,
            unexplained_norm,
            empty_columns,
            about_means,
            column_norms,
            thresholds,
            limits,
        } = self.description.clone();
        let Options { center, whiten, missing, normalize_rows, log1p, .. } = self.options;
        let fields = Fields {
            center,
            scale: self.is_scaled(),
            whiten,
            degrees_of_freedom,
            norm,
            round_off,
            singular_values,
            column_names,
            report,
            missing,
            noise_level,
            normalize_rows,
            log1p,
            alleles,
        };
        (
            fields,
            Additions {
                options: self.options.clone(),
                unexplained_norm,
                empty_columns,
                about_means,
                vectors: self.report().vectors(),
                column_norms,
                thresholds,
                outlier_limits: limits,
            },
        )
    }

    /// A model that was read in this format version, with what only its arrays can tell.
    pub(super) fn migrated(mut self, version: u32) -> Self {
        let Some(weights) = self.column_weights.as_ref().filter(|_| version < 3) else { return self };
        let has_dropped =
            self.report().warnings().iter().any(|warning| matches!(warning, Warning::DroppedColumns { .. }));
        let could_be_the_fit_s_own = has_dropped && weights.iter().all(|weight| [0.0, 1.0].contains(weight));
        self.options.column_weights = (!could_be_the_fit_s_own).then(|| weights.to_vec());
        // A column without a value was given the mean 0.
        let is_empty = |(column, (&weight, mean)): (usize, (&f64, &T::Double))| {
            (has_dropped && weight == 0.0 && mean.magnitude() == 0.0).then_some(column)
        };
        self.description.empty_columns = runs(weights.iter().zip(&self.mean).enumerate().filter_map(is_empty));
        self
    }
}
