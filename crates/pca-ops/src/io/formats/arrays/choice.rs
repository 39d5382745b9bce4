//! Which array of a file is its matrix.

use std::collections::HashSet;

use super::catalog::{Array, Catalog, own_name};
use crate::base::{Error, Result};
use crate::io::contents::Remarks;
use crate::io::formats::opened::Request;
use crate::io::grid::{Axis, sides};
use crate::io::text::quoted;

/// CF's attributes that list the variables which describe another.
const LISTS: [&str; 7] =
    ["bounds", "climatology", "coordinates", "ancillary_variables", "cell_measures", "formula_terms", "grid_mapping"];
/// The first three of those list its coordinates.
const OF_COORDINATES: usize = 3;
const SHOWN: usize = 6;

fn listed(arrays: &[Array], attributes: &[&str]) -> HashSet<String> {
    let lists = arrays.iter().flat_map(|array| attributes.iter().map(|name| array.text(name)));
    lists.flat_map(str::split_whitespace).map(|path| own_name(path).into()).collect()
}

fn is_an_axis(array: &Array) -> bool {
    array.text("CLASS") == "DIMENSION_SCALE" || array.axes == [array.name.clone()]
}

fn holds_numbers(array: &Array) -> bool {
    array.dtype.is_some() && !array.shape.is_empty()
}

/// Keeps only the `preferred`, if there are any.
fn prefer(arrays: &mut Vec<&Array>, preferred: impl Fn(&Array) -> bool) {
    if arrays.iter().any(|array| preferred(array)) {
        arrays.retain(|array| preferred(array));
    }
}

fn described(array: &Array) -> String {
    if array.shape.is_empty() {
        quoted(&array.name)
    } else {
        format!("{} ({})", quoted(&array.name), sides(&array.shape))
    }
}

fn with_obstacle(array: &Array) -> String {
    format!("{} cannot be read, as {}", described(array), array.obstacle.as_deref().unwrap_or_default())
}

/// The array that is asked for, or else the only candidate: one of numbers that describes no other, and has two
/// axes or more if any has.
pub fn choose(catalog: &dyn Catalog, request: &Request) -> Result<(Array, Remarks)> {
    match request.array.as_ref().map(|name| catalog.array(name)).transpose()?.flatten() {
        Some(array) if holds_numbers(&array) => return Ok((array, Remarks::default())),
        Some(array) if array.obstacle.is_some() => return Err(request.fault(with_obstacle(&array))),
        _ => {}
    }
    let arrays = catalog.arrays()?;
    let coordinates = listed(&arrays, &LISTS[..OF_COORDINATES]);
    let descriptions = listed(&arrays, &LISTS[OF_COORDINATES..]);
    let has_a_role = |name: &str| request.mask.iter().chain(&request.table.labels).any(|other| own_name(other) == name);
    let is_data = |array: &&Array| {
        let name = own_name(&array.name);
        !is_an_axis(array) && !coordinates.contains(name) && !has_a_role(name)
    };
    let mut others: Vec<&Array> =
        arrays.iter().filter(is_data).filter(|array| holds_numbers(array) || array.obstacle.is_some()).collect();
    others.sort_by_key(|array| std::cmp::Reverse(array.len()));
    let mut candidates: Vec<&Array> = others.iter().copied().filter(|array| holds_numbers(array)).collect();
    prefer(&mut candidates, |array| array.shape.len() > 1);
    prefer(&mut candidates, |array| !descriptions.contains(own_name(&array.name)));
    let unreadable = others.iter().find(|array| array.obstacle.is_some());
    let chosen = match (&candidates[..], unreadable) {
        (&[only], _) if request.array.is_none() => only,
        ([], Some(array)) => return Err(request.fault(with_obstacle(array))),
        _ => {
            let listed = candidates.iter().map(|array| (array.name.clone(), array.shape.clone()));
            let error = request.choice_needed(&Vec::from_iter(listed));
            return Err(unreadable.into_iter().fold(error, |error, array| with_more(error, &with_obstacle(array))));
        }
    };
    if let Some(larger) = unreadable.filter(|array| array.len() > chosen.len()) {
        let advice = format!("if the smaller {} is meant, name it with Reader::array", described(chosen));
        return Err(request.fault(format!("{}; {advice}", with_obstacle(larger))));
    }
    others.retain(|array| array.name != chosen.name);
    Ok((chosen.clone(), remarks(chosen, &others, &arrays)))
}

fn with_more(mut error: Error, more: &str) -> Error {
    if let Error::Format { message, .. } = &mut error {
        *message += &format!("; {more}");
    }
    error
}

fn remarks(chosen: &Array, passed_over: &[&Array], all: &[Array]) -> Remarks {
    let mut note = format!("using the array {}", described(chosen));
    if !passed_over.is_empty() {
        let shown: Vec<String> = passed_over.iter().take(SHOWN).map(|array| described(array)).collect();
        note += &format!("; passed over: {}", shown.join(", "));
        note.extend((passed_over.len() > SHOWN).then(|| format!(" and {} more", passed_over.len() - SHOWN)));
    }
    let name = quoted(&chosen.name);
    let links = passed_over.iter().filter(|array| array.shape.is_empty()).take(SHOWN);
    let mut warnings: Vec<String> = links
        .map(|link| format!("{}: if {name} is the one that is meant, name it with Reader::array", with_obstacle(link)))
        .collect();
    if let Some(larger) = passed_over.first().filter(|array| array.len() > chosen.len()) {
        warnings.push(format!(
            "{} is larger than {name}, but was passed over: choose with Reader::array",
            described(larger)
        ));
    }
    let is_of_a_ragged_array = |array: &Array| {
        let indexes = !array.text("instance_dimension").is_empty() && array.axes.first() == chosen.axes.first();
        indexes || chosen.axes.iter().any(|axis| own_name(axis) == array.text("sample_dimension"))
    };
    if all.iter().any(is_of_a_ragged_array) {
        warnings.push(format!("{name} is one of CF's ragged arrays, and its stations or profiles are not told apart"));
    }
    Remarks { notes: vec![note], warnings }
}

/// The array that has a value for each point of a `grid`. Here a cell's area counts, though it describes another array.
pub fn choose_for_grid(catalog: &dyn Catalog, grid: &[Axis], request: &Request) -> Result<Array> {
    let arrays = catalog.arrays()?;
    let coordinates = listed(&arrays, &LISTS[..OF_COORDINATES]);
    let lies_on_the_grid = |array: &Array| {
        let is_shared =
            |(name, &side): (&String, &usize)| side == 1 || grid.iter().any(|axis| axis.is_named(own_name(name)));
        array.axes.iter().zip(&array.shape).all(is_shared)
    };
    let mut candidates: Vec<&Array> =
        arrays.iter().filter(|array| holds_numbers(array) && !is_an_axis(array)).collect();
    prefer(&mut candidates, lies_on_the_grid);
    prefer(&mut candidates, |array| !coordinates.contains(own_name(&array.name)));
    match candidates[..] {
        [only] => Ok(only.clone()),
        [] => Err(request.choice_needed(&[])),
        _ => {
            let shown: Vec<String> = candidates.iter().take(SHOWN).map(|array| described(array)).collect();
            Err(request
                .fault(format!("several of its arrays could be the weights ({}): save one alone", shown.join(", "))))
        }
    }
}
