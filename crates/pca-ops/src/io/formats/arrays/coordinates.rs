//! The names and the coordinates of an array's axes, and what CF says that they are.

use super::catalog::{Array, Catalog, own_name};
use crate::base::Result;
use crate::io::calendar;
use crate::io::grid::Axis;

const OF_TIME: [&str; 9] = ["time", "t", "times", "valid_time", "time_counter", "ocean_time", "date", "year", "month"];
const OF_SPACE: [&str; 14] =
    ["lat", "latitude", "lon", "longitude", "rlat", "rlon", "x", "y", "z", "lev", "level", "plev", "depth", "height"];

#[derive(Clone, Copy, PartialEq)]
pub enum Meaning {
    Time,
    Space,
    Unknown,
}

/// The variable that has an axis's name and runs along it.
fn variable(catalog: &dyn Catalog, array: &Array, axis: usize) -> Result<Option<Array>> {
    let Some(name) = array.axes.get(axis) else { return Ok(None) };
    let is_a_variable = |found: &Array| !found.text("NAME").starts_with("This is a netCDF dimension");
    let runs_along = |found: &Array| found.shape.len() == 1 && found.axes.iter().all(|own| own == name);
    Ok(catalog.array(name)?.filter(|found| is_a_variable(found) && runs_along(found) && found.obstacle.is_none()))
}

pub fn meaning(catalog: &dyn Catalog, array: &Array, axis: usize) -> Result<Meaning> {
    let name = array.axes.get(axis).map_or(String::new(), |name| own_name(name).to_lowercase());
    let variable = variable(catalog, array, axis)?.unwrap_or_default();
    let units = variable.text("units");
    Ok(match variable.text("axis") {
        "T" => Meaning::Time,
        "X" | "Y" | "Z" => Meaning::Space,
        _ if units.contains(" since ") || variable.text("standard_name") == "time" => Meaning::Time,
        _ if units.starts_with("degree") || !variable.text("positive").is_empty() => Meaning::Space,
        _ if OF_TIME.contains(&name.as_str()) => Meaning::Time,
        _ if OF_SPACE.contains(&name.as_str()) => Meaning::Space,
        _ => Meaning::Unknown,
    })
}

/// For an axis without a variable, the names of its stations: an array with a `cf_role`, or one of texts that is
/// among the array's `coordinates`, or else the only one of texts. No name may come twice.
fn identifiers(catalog: &dyn Catalog, array: &Array, axis: usize) -> Result<Option<Vec<String>>> {
    let Some(name) = array.axes.get(axis) else { return Ok(None) };
    let has_role = |found: &Array| !found.text("cf_role").is_empty();
    let is_listed =
        |found: &Array| array.text("coordinates").split_whitespace().any(|own| own == own_name(&found.name));
    let mut along = catalog.arrays()?;
    along.retain(|found| found.axes == [name.clone()] && found.shape == [array.shape[axis]]);
    along.retain(|found| found.obstacle.is_none() && (found.dtype.is_none() || has_role(found)));
    along.sort_by_key(|found| (!has_role(found), !is_listed(found)));
    for found in along.iter().filter(|found| has_role(found) || is_listed(found) || along.len() == 1) {
        let texts = catalog.texts(found)?;
        if texts.iter().collect::<std::collections::HashSet<_>>().len() == texts.len() {
            return Ok(Some(texts));
        }
    }
    Ok(None)
}

/// An axis with its coordinates. Along an unlimited one, NetCDF-4 lets an array and its coordinates end at different places.
pub fn axis(catalog: &dyn Catalog, array: &Array, number: usize) -> Result<Axis> {
    let length = array.shape[number];
    let mut coordinates = match variable(catalog, array, number)? {
        Some(variable) => Some(catalog.texts(&variable)?),
        None => identifiers(catalog, array, number)?,
    };
    coordinates.iter_mut().for_each(|texts| texts.resize(length, String::new()));
    Ok(Axis { coordinates, ..bare_axis(array, number) })
}

/// The date of each place along an axis, if it is a time that says from when it counts.
pub fn dates(catalog: &dyn Catalog, array: &Array, number: usize) -> Result<Option<Vec<String>>> {
    let Some(time) = variable(catalog, array, number)?.filter(|time| time.text("units").contains(" since ")) else {
        return Ok(None);
    };
    Ok(calendar::dates(time.text("units"), time.text("calendar"), &catalog.texts(&time)?))
}

/// An axis without its coordinates.
pub fn bare_axis(array: &Array, number: usize) -> Axis {
    let name = array.axes.get(number).map_or("", |name| own_name(name));
    Axis { name: name.into(), ..Axis::unnamed(array.shape[number]) }
}

/// How many more places than the array an axis's variable has.
pub fn places_beyond(catalog: &dyn Catalog, array: &Array, axis: usize) -> Result<usize> {
    Ok(variable(catalog, array, axis)?.map_or(0, |variable| variable.len().saturating_sub(array.shape[axis])))
}
