//! Files of named arrays with any number of axes: HDF5, NetCDF and safetensors. The first axis is the
//! samples, and the others are flattened. A format implements `Catalog`, and this folder imports none of them.

mod annotations;
mod catalog;
mod chunked;
mod dense;
mod packing;
mod strided;
mod tiles;
mod tree;

pub use annotations::{flags, number_texts};
pub use catalog::{Array, Attribute, Catalog, Cells, Take};
pub use chunked::{ChunkStore, Chunked};
pub use dense::read_dense;
pub use strided::Strided;
pub use tree::Tree;

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use super::opened::{Opened, Request};
use crate::base::{Result, ScalarType};
use crate::io::contents::Contents;
use crate::io::labels::Labels;
use crate::io::loaded::Plan;
use crate::io::text::quoted;

/// The array of a file that is to be its matrix.
pub struct Chosen {
    catalog: Arc<dyn Catalog>,
    array: Array,
    request: Request,
}

/// The numeric arrays that could be the data: not coordinates, and with two axes or more if any have.
pub fn candidates(arrays: Vec<Array>) -> Vec<Array> {
    let listed = |array: &Array| ["bounds", "climatology", "coordinates"].map(|name| array.text(name).to_string());
    let of_coordinates: HashSet<String> = arrays
        .iter()
        .flat_map(listed)
        .flat_map(|names| Vec::from_iter(names.split_whitespace().map(String::from)))
        .collect();
    let is_data = |array: &Array| {
        let own_name = array.name.rsplit('/').next().unwrap_or_default();
        let is_an_axis = array.text("CLASS") == "DIMENSION_SCALE" || array.axes == [array.name.clone()];
        array.dtype.is_some() && !array.shape.is_empty() && !is_an_axis && !of_coordinates.contains(own_name)
    };
    let mut data: Vec<Array> = arrays.into_iter().filter(is_data).collect();
    if data.iter().any(|array| array.shape.len() > 1) {
        data.retain(|array| array.shape.len() > 1);
    }
    data
}

impl Chosen {
    /// The array that is asked for, or else the only candidate.
    pub fn new(catalog: Arc<dyn Catalog>, request: Request) -> Result<Self> {
        let named = request.array.as_ref().map(|name| catalog.array(name)).transpose()?.flatten();
        if let Some(array) = named.filter(|array| array.dtype.is_some() && !array.shape.is_empty()) {
            return Ok(Self { catalog, array, request });
        }
        let mut candidates = candidates(catalog.arrays()?);
        match candidates.pop_if(|_| request.array.is_none()) {
            Some(array) if candidates.is_empty() => Ok(Self { catalog, array, request }),
            last => {
                let listed: Vec<_> =
                    candidates.into_iter().chain(last).map(|array| (array.name, array.shape)).collect();
                Err(request.choice_needed(&listed))
            }
        }
    }

    /// The entries of the array of this name, which must have one for each of the matrix's `count` rows or columns.
    fn companion(&self, name: &str, count: usize, side: &str) -> Result<Vec<String>> {
        let beside = self.array.name.rsplit_once('/').map(|(group, _)| format!("{group}/{name}"));
        let found =
            beside.iter().map(String::as_str).chain([name]).find_map(|name| self.catalog.array(name).transpose());
        let Some(array) = found.transpose()? else {
            return Err(self.request.fault(format!("it holds no array named {}", quoted(name))));
        };
        if array.len() != count {
            return Err(self.request.fault(format!("{} has {} values for {count} {side}", quoted(name), array.len())));
        }
        self.catalog.texts(&array)
    }

    /// The places along an axis, if the file gives them.
    fn coordinates(&self, axis: usize) -> Result<Option<Vec<String>>> {
        let Some(name) = self.array.axes.get(axis) else { return Ok(None) };
        let is_a_variable = |array: &Array| !array.text("NAME").starts_with("This is a netCDF dimension");
        let array =
            self.catalog.array(name)?.filter(|array| array.shape == [self.array.shape[axis]] && is_a_variable(array));
        array.map(|array| self.catalog.texts(&array)).transpose()
    }

    /// A column of texts for each of these axes, for some of the points of their grid. Without coordinates they count from 0.
    fn points(&self, axes: Range<usize>, points: Range<usize>) -> Result<Vec<Vec<String>>> {
        let along = |axis: usize| {
            let side = self.array.shape[axis];
            let step = self.array.shape[axis + 1..axes.end].iter().product::<usize>();
            let coordinates = self.coordinates(axis)?;
            let text = |place: usize| coordinates.as_ref().map_or_else(|| place.to_string(), |all| all[place].clone());
            Ok(points.clone().map(|point| text(point / step % side)).collect())
        };
        axes.clone().map(along).collect()
    }

    fn axis_name(&self, axis: usize) -> &str {
        self.array.axes[axis].rsplit('/').next().unwrap_or_default()
    }

    /// Such as `lat=12.5 lon=20`.
    fn column_names(&self, axes: Range<usize>) -> Result<Vec<String>> {
        let mut names = vec![String::new()];
        for axis in axes {
            let places = self.points(axis..axis + 1, 0..self.array.shape[axis])?.remove(0);
            let extended = |name: &String| {
                let gap = if name.is_empty() { "" } else { " " };
                Vec::from_iter(places.iter().map(|place| format!("{name}{gap}{}={place}", self.axis_name(axis))))
            };
            names = names.iter().flat_map(extended).collect();
        }
        Ok(names)
    }
}

impl Opened for Chosen {
    fn scalar_type(&self) -> ScalarType {
        packing::scalar_type(&self.array)
    }

    fn read(mut self: Box<Self>, scalar: ScalarType, plan: Plan) -> Result<Contents> {
        self.request.plan = plan;
        let Self { catalog, array, request } = &*self;
        let mut contents = read_dense(&**catalog, array, request, scalar)?;
        let (first, rest) = (0..1, 1..array.shape.len());
        let (row_axes, column_axes) = if request.plan.transpose { (rest, first) } else { (first, rest) };
        let (rows, columns) = request.plan.oriented(array.matrix_shape());
        let own_rows = if plan.labels { plan.rows(rows) } else { 0..0 };

        let (mut names, mut labels) = (Vec::new(), Vec::new());
        if !array.axes.is_empty() && array.shape.len() > 1 {
            contents.column_names = Some(self.column_names(column_axes.clone())?);
            names.extend(row_axes.clone().map(|axis| self.axis_name(axis).to_string()));
            labels = self.points(row_axes, own_rows.clone())?;
        }
        for name in &request.table.labels {
            if !names.contains(name) {
                labels.push(self.companion(name, rows, "rows")?.drain(own_rows.clone()).collect());
                names.push(name.clone());
            }
        }
        contents.labels = Labels::of_columns(names, &labels)?;
        if let Some(name) = &request.mask {
            contents.mask = Some(flags(&self.companion(name, columns, "columns")?, name, request)?);
        }
        contents.grid = (column_axes.len() > 1).then(|| array.shape[column_axes].to_vec());
        contents.matching(&request.table.matching, request.plan, &request.name)
    }
}
