//! A model through serde.

use ndarray::{Array1, Array2};
use num_complex::Complex64;
use pca_ops::Scalar;
use serde::de::value::MapAccessDeserializer;
use serde::de::{Error, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::record::{Additions, FORMAT_VERSION, Fields, FirstFields, check_scalar, check_version, scalar_name};
use crate::model::fitted::PcaModel;

/// A model for serde. Arrays go row by row, and complex numbers as their two parts.
#[derive(Serialize, Deserialize)]
struct Record {
    format_version: u32,
    scalar: String,
    model: Fields,
    components: Vec<f64>,
    mean: Vec<f64>,
    scale: Vec<f64>,
    #[serde(default)]
    column_weights: Option<Vec<f64>>,
    #[serde(default)]
    fill: Option<Vec<f64>>,
    #[serde(default)]
    additions: Option<Additions>,
    #[serde(default)]
    mass_components: Option<Vec<f64>>,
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

impl Record {
    fn of<T: Scalar>(model: &PcaModel<T>, components: Vec<f64>) -> Self {
        let (fields, additions) = model.fields();
        Self {
            format_version: FORMAT_VERSION,
            scalar: scalar_name::<T>().into(),
            model: fields,
            components,
            mean: to_parts(&model.mean),
            scale: model.scale.to_vec(),
            column_weights: model.column_weights.as_ref().map(|weights| weights.to_vec()),
            fill: model.fill.as_ref().map(to_parts),
            additions: Some(additions),
            mass_components: model.mass_components.as_ref().map(to_parts),
        }
    }

    /// With the `components` that it gives for their shape.
    fn into_model<T: Scalar>(
        self,
        components: impl FnOnce(&[f64], (usize, usize)) -> Option<Array2<T>>,
    ) -> Result<PcaModel<T>, String> {
        check_version(self.format_version.into())?;
        check_scalar::<T>(&self.scalar)?;
        let damaged = |fault: &str| format!("the model is damaged: {fault}");
        let shape = (self.model.singular_values.len(), self.scale.len());
        let components = components(&self.components, shape);
        let mass_components =
            self.mass_components.map(|parts| from_parts(&parts).into_shape_with_order(shape)).transpose();
        let (description, options) = self.model.read(self.format_version, self.additions).map_err(damaged)?;
        let model = PcaModel {
            components: components.ok_or_else(|| damaged("the components have another size"))?,
            mass_components: mass_components.map_err(|_| damaged("the mass matrix's products have another size"))?,
            mean: from_parts(&self.mean),
            scale: self.scale.into(),
            column_weights: self.column_weights.map(Array1::from),
            fill: self.fill.as_deref().map(from_parts),
            description,
            options,
        };
        model.migrated(self.format_version).checked().map_err(damaged)
    }
}

impl<T: Scalar> Serialize for PcaModel<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Record::of(self, to_parts(&self.components)).serialize(serializer)
    }
}

impl<'de, T: Scalar> Deserialize<'de> for PcaModel<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        const FIELDS: &[&str] = &[
            "format_version",
            "scalar",
            "model",
            "components",
            "mean",
            "scale",
            "column_weights",
            "fill",
            "additions",
            "mass_components",
        ];
        let record = deserializer.deserialize_struct("Record", FIELDS, AnyVersion)?;
        record.into_model(|parts, shape| from_parts(parts).into_shape_with_order(shape).ok()).map_err(D::Error::custom)
    }
}

/// A model without its components, for a pickle that holds those as an array anyway.
#[cfg(feature = "python")]
#[derive(Serialize, Deserialize)]
struct Shell {
    record: Record,
    fingerprint: u64,
}

/// A hash of the magnitudes, which a flipped sign leaves as it is.
#[cfg(feature = "python")]
fn fingerprint<T: Scalar>(components: &Array2<T>) -> u64 {
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    components.iter().fold(0, |hash: u64, entry| (hash.rotate_left(29) ^ entry.magnitude().to_bits()).wrapping_mul(ODD))
}

#[cfg(feature = "python")]
impl<T: Scalar> PcaModel<T> {
    pub(crate) fn to_shell(&self) -> Vec<u8> {
        let shell = Shell { record: Record::of(self, Vec::new()), fingerprint: fingerprint(&self.components) };
        serde_json::to_vec(&shell).expect("numbers and names are valid JSON")
    }

    /// The `components` may have been edited meanwhile.
    pub(crate) fn from_shell(json: &[u8], components: Array2<T>) -> pca_ops::Result<Self> {
        let refusal =
            |cause: &dyn std::fmt::Display| pca_ops::Error::Data(format!("these parts make no model: {cause}"));
        let shell: Shell = serde_json::from_slice(json).map_err(|cause| refusal(&cause))?;
        let is_edited = fingerprint(&components) != shell.fingerprint;
        let mut model = shell.record.into_model(|_, _| Some(components)).map_err(|cause| refusal(&cause))?;
        if is_edited || model.mass_components.is_some() {
            model.check_orthonormal().map_err(|cause| refusal(&cause))?;
        }
        if is_edited {
            model.description.forget_what_was_measured();
        }
        Ok(model)
    }
}

/// Reads a record. A format that has no names for its fields, such as bincode, cannot tell that some
/// are absent, so there the version decides which are read.
struct AnyVersion;

impl<'de> Visitor<'de> for AnyVersion {
    type Value = Record;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a PCA model")
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<Record, A::Error> {
        Record::deserialize(MapAccessDeserializer::new(fields))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut fields: A) -> Result<Record, A::Error> {
        fn next<'de, F: Deserialize<'de>, A: SeqAccess<'de>>(fields: &mut A) -> Result<F, A::Error> {
            fields.next_element()?.ok_or_else(|| A::Error::custom("the model is damaged: it is cut short"))
        }
        let format_version: u32 = next(&mut fields)?;
        check_version(format_version.into()).map_err(A::Error::custom)?;
        let scalar = next(&mut fields)?;
        let model = match format_version {
            1 => next::<FirstFields, A>(&mut fields)?.into(),
            _ => next(&mut fields)?,
        };
        let components = next(&mut fields)?;
        let mean = next(&mut fields)?;
        let scale = next(&mut fields)?;
        let (column_weights, fill) =
            if format_version == 1 { (None, None) } else { (next(&mut fields)?, next(&mut fields)?) };
        let (additions, mass_components) =
            if format_version < 3 { (None, None) } else { (next(&mut fields)?, next(&mut fields)?) };
        Ok(Record {
            format_version,
            scalar,
            model,
            components,
            mean,
            scale,
            column_weights,
            fill,
            additions,
            mass_components,
        })
    }
}
