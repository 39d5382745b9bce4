//! A model through serde.

use ndarray::Array1;
use num_complex::Complex64;
use pca_ops::Scalar;
use serde::de::value::MapAccessDeserializer;
use serde::de::{Error, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::record::{FORMAT_VERSION, FirstDescription, check_scalar, check_version, scalar_name};
use crate::model::description::Description;
use crate::model::fitted::PcaModel;

/// A model for serde. Arrays go row by row, and complex numbers as their two parts.
#[derive(Serialize, Deserialize)]
struct Record {
    format_version: u32,
    scalar: String,
    model: Description,
    components: Vec<f64>,
    mean: Vec<f64>,
    scale: Vec<f64>,
    #[serde(default)]
    column_weights: Option<Vec<f64>>,
    #[serde(default)]
    fill: Option<Vec<f64>>,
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
            column_weights: self.column_weights.as_ref().map(|weights| weights.to_vec()),
            fill: self.fill.as_ref().map(to_parts),
        };
        record.serialize(serializer)
    }
}

impl<'de, T: Scalar> Deserialize<'de> for PcaModel<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        const FIELDS: &[&str] =
            &["format_version", "scalar", "model", "components", "mean", "scale", "column_weights", "fill"];
        let record = deserializer.deserialize_struct("Record", FIELDS, AnyVersion)?;
        let model = || {
            check_version(record.format_version.into())?;
            check_scalar::<T>(&record.scalar)?;
            let shape = (record.model.singular_values.len(), record.scale.len());
            let components = from_parts(&record.components).into_shape_with_order(shape);
            let components = components.map_err(|_| "the model is damaged: the components have another size")?;
            let mean = from_parts(&record.mean);
            let scale = record.scale.into();
            let column_weights = record.column_weights.map(Array1::from);
            let model = Self {
                components,
                mean,
                scale,
                column_weights,
                fill: record.fill.as_deref().map(from_parts),
                description: record.model,
            };
            model.migrated(record.format_version).checked().map_err(|fault| format!("the model is damaged: {fault}"))
        };
        model().map_err(D::Error::custom)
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
            1 => next::<FirstDescription, A>(&mut fields)?.into(),
            _ => next(&mut fields)?,
        };
        let components = next(&mut fields)?;
        let mean = next(&mut fields)?;
        let scale = next(&mut fields)?;
        let (column_weights, fill) =
            if format_version == 1 { (None, None) } else { (next(&mut fields)?, next(&mut fields)?) };
        Ok(Record { format_version, scalar, model, components, mean, scale, column_weights, fill })
    }
}
