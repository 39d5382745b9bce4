//! A model as data: the fields of format version 1, their checks, and serde.

use ndarray::{Array1, Array2};
use num_complex::Complex64;
use pca_ops::internal::Element;
use pca_ops::{Scalar, ScalarType};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::PcaModel;
use crate::accuracy::Report;

pub const FORMAT_VERSION: u32 = 1;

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
    if version == u64::from(FORMAT_VERSION) {
        return Ok(());
    }
    Err(format!("the model has format version {version}, and this release reads version {FORMAT_VERSION}"))
}

pub fn check_scalar<T: Scalar>(name: &str) -> Result<(), String> {
    if name == scalar_name::<T>() {
        Ok(())
    } else {
        Err(format!("the model holds {name:?} values, not {:?}", scalar_name::<T>()))
    }
}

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
        hasher.finalize()
    }
}

impl<T: Scalar> PcaModel<T> {
    /// Puts a model together from parts that came from outside.
    pub(super) fn assemble(
        components: Array2<T>,
        mean: Array1<T::Double>,
        scale: Array1<f64>,
        description: Description,
    ) -> Result<Self, String> {
        let ((rank, columns), values) = (components.dim(), &description.singular_values);
        let size = |value: &f64| value.is_finite() && *value >= 0.0;
        let checks = [
            (rank >= 1 && rank <= columns, "the components' shape is impossible"),
            (mean.len() == columns && scale.len() == columns, "the mean or the scale does not fit the components"),
            (
                values.len() == rank && description.report.residuals.len() == rank,
                "the singular values do not fit the components",
            ),
            (
                description.column_names.as_ref().is_none_or(|names| names.len() == columns),
                "the names do not fit the components",
            ),
            (components.iter().all(|value| value.magnitude() <= 1.001), "the components are not unit vectors"),
            (mean.iter().all(|value| value.finite()), "the mean is not finite"),
            (scale.iter().all(|value| size(value) && *value >= f64::MIN_POSITIVE), "a scale is not positive"),
            (
                values.iter().chain([&description.norm, &description.round_off]).all(size),
                "a singular value is negative",
            ),
            (
                size(&description.degrees_of_freedom) && description.degrees_of_freedom > 0.0,
                "the degrees of freedom are not positive",
            ),
        ];
        match checks.into_iter().find(|(holds, _)| !holds) {
            Some((_, fault)) => Err(format!("the model is damaged: {fault}")),
            None => Ok(Self { components, mean, scale, description }),
        }
    }
}

/// A model for serde. Arrays go row by row, and complex numbers as their two parts.
#[derive(Serialize, Deserialize)]
struct Record {
    format_version: u32,
    scalar: String,
    model: Description,
    components: Vec<f64>,
    mean: Vec<f64>,
    scale: Vec<f64>,
}

fn to_parts<'a, T: Scalar>(values: impl IntoIterator<Item = &'a T>) -> Vec<f64> {
    values.into_iter().flat_map(|value| [value.widen().re, value.widen().im].into_iter().take(T::PARTS)).collect()
}

fn from_parts<T: Scalar>(parts: &[f64]) -> Array1<T> {
    parts
        .chunks(T::PARTS)
        .map(|parts| T::narrow(Complex64::new(parts[0], parts.get(1).copied().unwrap_or(0.0))))
        .collect()
}

impl<T: Scalar> Serialize for PcaModel<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let record = Record {
            format_version: FORMAT_VERSION,
            scalar: scalar_name::<T>().into(),
            model: self.description.clone(),
            components: to_parts(&self.components),
            mean: to_parts(&self.mean),
            scale: self.scale.to_vec(),
        };
        record.serialize(serializer)
    }
}

impl<'de, T: Scalar> Deserialize<'de> for PcaModel<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let record = Record::deserialize(deserializer)?;
        let model = || {
            check_version(record.format_version.into())?;
            check_scalar::<T>(&record.scalar)?;
            let shape = (record.model.singular_values.len(), record.scale.len());
            let components = from_parts(&record.components).into_shape_with_order(shape);
            let components = components.map_err(|_| "the model is damaged: the components have another size")?;
            Self::assemble(components, from_parts(&record.mean), record.scale.into(), record.model)
        };
        model().map_err(serde::de::Error::custom)
    }
}
