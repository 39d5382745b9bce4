//! The array of a file that is to be its matrix, with the names that its rows and columns get.

use std::ops::Range;
use std::sync::Arc;

use super::annotations::{flags, numbers};
use super::boxes::in_order;
use super::catalog::{Array, Catalog, matrix_shape, own_name};
use super::choice::{choose, choose_for_grid};
use super::dense::read_dense;
use super::samples::order_of_axes;
use super::{coordinates, packing};
use crate::base::{Result, ScalarType};
use crate::io::contents::{Contents, Remarks, Remedy, Variable};
use crate::io::formats::opened::{Opened, Request};
use crate::io::grid::{Axis, axes_of_names, places_on, point_names};
use crate::io::labels::Labels;
use crate::io::loaded::Plan;
use crate::io::text::quoted;

struct Chosen {
    catalog: Arc<dyn Catalog>,
    array: Array,
    /// Of the array's axes.
    order: Vec<usize>,
    /// The columns of a model or of the files above, if they are a grid.
    earlier: Vec<Axis>,
    remarks: Remarks,
    request: Request,
}

/// An array that has a value for each column of another file, as one row.
struct OnGrid(Vec<f64>);

pub fn open(catalog: Arc<dyn Catalog>, request: Request) -> Result<Box<dyn Opened>> {
    if let Some(grid) = &request.grid {
        let array = choose_for_grid(&*catalog, grid, &request)?;
        let places = places_on_grid(&*catalog, &array, grid, &request)?;
        let values = numbers(&*catalog, &array)?;
        // The ocean's cells have no area on land.
        let value = |place: usize| if values[place].is_nan() && !array.axes.is_empty() { 0.0 } else { values[place] };
        return Ok(Box::new(OnGrid(places.into_iter().map(value).collect())));
    }
    let (array, mut remarks) = choose(&*catalog, &request)?;
    let earlier = if array.axes.is_empty() { None } else { axes_of_names(request.earlier_names()) }.unwrap_or_default();
    let order = order_of_axes(&*catalog, &array, &earlier, &request, &mut remarks)?;
    Ok(Box::new(Chosen { catalog, array, order, earlier, remarks, request }))
}

fn places_on_grid(catalog: &dyn Catalog, array: &Array, grid: &[Axis], request: &Request) -> Result<Vec<usize>> {
    let axes =
        (0..array.shape.len()).map(|axis| coordinates::axis(catalog, array, axis)).collect::<Result<Vec<_>>>()?;
    places_on(grid, &axes)
        .map_err(|cause| request.fault(format!("{} does not fit the columns: {cause}", quoted(&array.name))))
}

impl Opened for OnGrid {
    fn scalar_type(&self) -> ScalarType {
        ScalarType::F64
    }

    fn read(self: Box<Self>, _: ScalarType, _: Plan) -> Result<Contents> {
        Ok(Contents::unnamed(Box::new(ndarray::Array1::from(self.0).insert_axis(ndarray::Axis(0)))))
    }
}

impl Chosen {
    /// The array of this name, in the matrix's own group or from the top.
    fn companion(&self, name: &str) -> Result<Array> {
        let beside = self.array.name.rsplit_once('/').map(|(group, _)| format!("{group}/{name}"));
        let found =
            beside.iter().map(String::as_str).chain([name]).find_map(|name| self.catalog.array(name).transpose());
        match found.transpose()? {
            Some(Array { obstacle: Some(cause), .. }) => Err(self.request.fault(format!("{}: {cause}", quoted(name)))),
            Some(array) => Ok(array),
            None => Err(self.request.fault(format!("it holds no array named {}", quoted(name)))),
        }
    }

    fn axes(&self, numbers: &[usize]) -> Result<Vec<Axis>> {
        numbers.iter().map(|&number| coordinates::axis(&*self.catalog, &self.array, number)).collect()
    }

    fn mask(&self, name: &str, grid: &[Axis]) -> Result<Vec<bool>> {
        let array = self.companion(name)?;
        let places = places_on_grid(&*self.catalog, &array, grid, &self.request)?;
        let flags = flags(&self.catalog.texts(&array)?, name, &self.request)?;
        Ok(places.into_iter().map(|place| flags[place]).collect())
    }

    /// Of the `own` ones among so many `rows`, which are the points of these axes.
    fn labels(&self, numbers: &[usize], rows: usize, own: Range<usize>) -> Result<Labels> {
        let (mut names, mut columns) = (Vec::new(), Vec::new());
        if self.has_names() {
            let mut step = rows;
            for axis in self.axes(numbers)? {
                step /= axis.length;
                columns.push(own.clone().map(|row| axis.label(row / step % axis.length)).collect());
                names.push(axis.name);
            }
        }
        for name in &self.request.table.labels {
            if names.contains(name) {
                continue;
            }
            let array = self.companion(name)?;
            let shares_the_axis =
                matches!(numbers, &[axis] if array.axes.len() == 1 && self.array.axes.get(axis) == array.axes.first());
            if array.len() != rows && !shares_the_axis {
                return Err(self.request.fault(format!("{} has {} values for {rows} rows", quoted(name), array.len())));
            }
            let mut texts = self.catalog.texts(&array)?;
            texts.resize(rows, String::new());
            columns.push(texts.drain(own.clone()).collect());
            names.push(name.clone());
        }
        Labels::of_columns(names, &columns)
    }

    fn has_names(&self) -> bool {
        !self.array.axes.is_empty() && self.array.shape.len() > 1
    }

    fn note_on_length(&self, axis: usize) -> Result<Option<String>> {
        let beyond = coordinates::places_beyond(&*self.catalog, &self.array, axis)?;
        let name = || quoted(own_name(&self.array.axes[axis]));
        Ok((beyond > 0).then(|| {
            format!("{} was not written at the last {beyond} of the places along {}", quoted(&self.array.name), name())
        }))
    }
}

impl Opened for Chosen {
    fn scalar_type(&self) -> ScalarType {
        packing::scalar_type(&self.array)
    }

    fn read(mut self: Box<Self>, scalar: ScalarType, plan: Plan) -> Result<Contents> {
        self.request.plan = plan;
        let Self { catalog, array, order, request, .. } = &*self;
        // A matrix is quicker transposed as it lies.
        let mut contents = match order[..] {
            [1, 0] => {
                let transposed = Request { plan: Plan { transpose: true, ..plan }, ..request.clone() };
                read_dense(&**catalog, (array, &[0, 1]), &transposed, scalar)?
            }
            _ => read_dense(&**catalog, (array, order), request, scalar)?,
        };
        let (first, rest) = order.split_at(1);
        let (row_axes, column_axes) = if plan.transpose { (rest, first) } else { (first, rest) };
        let (rows, _) = plan.oriented(matrix_shape(&in_order(&array.shape, order)));
        let labelled = if plan.labels { plan.rows(rows) } else { 0..0 };
        contents.labels = self.labels(row_axes, rows, labelled.clone())?;
        if let (&[axis], false) = (row_axes, labelled.is_empty()) {
            let dates = coordinates::dates(&**catalog, array, axis)?.unwrap_or_default();
            contents.dates = dates.get(labelled).unwrap_or_default().to_vec();
        }
        let mut grid = self.axes(column_axes)?;
        contents.mask = request.mask.as_ref().map(|name| self.mask(name, &grid)).transpose()?;
        for (axis, earlier) in grid.iter_mut().zip(&self.earlier).filter(|(axis, earlier)| axis.is_named(&earlier.name))
        {
            axis.speak_like(earlier);
        }
        if self.has_names() {
            contents.column_names = Some(point_names(&grid));
            contents.variable =
                Some(Variable { name: own_name(&array.name).into(), units: array.text("units").into() });
            contents.remedy = matches!(&grid[..], [axis] if axis.coordinates.is_some()).then_some(Remedy::Mask);
        }
        contents.set_axes(grid);
        contents.notes.extend(self.note_on_length(order[0])?);
        contents.with_remarks(self.remarks.clone()).matching(&request.table, plan, &request.name)
    }
}
