//! Telling whether an estimator's attributes are still its model's, and making the model that they describe.

use ndarray::{ArrayView1, ArrayView2, Axis};
use numpy::{Element, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use super::borrowed::aligned;
use crate::{ModelParts, PcaModel, Scalar};

/// Whether an `attribute` holds these figures, in double precision or rounded to single.
pub fn holds(attribute: &Bound<'_, PyAny>, figures: ArrayView1<'_, f64>) -> bool {
    let Ok(attribute) = aligned(attribute) else { return false };
    if let Ok(doubles) = attribute.extract::<PyReadonlyArray1<'_, f64>>() {
        return doubles.as_array() == figures;
    }
    attribute
        .extract::<PyReadonlyArray1<'_, f32>>()
        .is_ok_and(|singles| singles.as_array() == figures.mapv(|figure| figure as f32))
}

/// The same for as many of the `figures` as it has.
pub fn holds_first(attribute: &Bound<'_, PyAny>, figures: ArrayView1<'_, f64>) -> PyResult<bool> {
    let count = attribute.len()?;
    Ok(count <= figures.len() && holds(attribute, figures.split_at(Axis(0), count).0))
}

/// Whether an `attribute` holds these components, in all columns or in those that are given.
pub fn holds_components<T: Scalar + Element>(
    attribute: &Bound<'_, PyAny>,
    own: ArrayView2<'_, T>,
    columns: Option<&[usize]>,
) -> bool {
    let Ok(attribute) = aligned(attribute) else { return false };
    let Ok(given) = attribute.extract::<PyReadonlyArray2<'_, T>>() else { return false };
    let given = given.as_array();
    match (columns, given.as_slice(), own.as_slice()) {
        _ if given.dim() != own.dim() => false,
        (Some(columns), ..) => {
            columns.iter().all(|&j| j >= own.ncols() || given.index_axis(Axis(1), j) == own.index_axis(Axis(1), j))
        }
        (None, Some(given), Some(own)) => bytemuck::cast_slice::<T, u8>(given) == bytemuck::cast_slice::<T, u8>(own),
        (None, ..) => given == own,
    }
}

/// The attributes that differ from the model's, besides the components.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Edits {
    variances: Option<Vec<f64>>,
    mean: Option<Vec<f64>>,
    scale: Option<Vec<f64>>,
    whiten: bool,
}

impl Edits {
    /// Without variances of their own, the components have those of `model`, or else 1.
    pub fn parts<T: Scalar<Double = f64> + Element>(
        self,
        components: &Bound<'_, PyAny>,
        model: Option<&PcaModel<T>>,
    ) -> PyResult<ModelParts<T>> {
        let components = components.extract::<PyReadonlyArray2<'_, T>>()?.as_array().as_standard_layout().into_owned();
        let rank = components.nrows();
        let variances = self.variances.unwrap_or_else(|| {
            let mut variances = model.map_or(vec![1.0; rank], |model| model.explained_variance().to_vec());
            variances.resize(rank, 0.0);
            variances
        });
        let parts = ModelParts::new(components, variances).whiten(self.whiten);
        let parts = self.mean.into_iter().fold(parts, ModelParts::mean);
        Ok(self.scale.into_iter().fold(parts, ModelParts::scale))
    }
}
