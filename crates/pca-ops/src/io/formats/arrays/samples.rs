//! Which axis of an array holds the samples, and the order of the others.

use super::catalog::{Array, Catalog};
use super::coordinates::{Meaning, bare_axis, meaning};
use crate::base::{Error, Result};
use crate::io::contents::Remarks;
use crate::io::formats::opened::Request;
use crate::io::grid::Axis;
use crate::io::text::quoted;

/// The axis that has this name, or else this number: from 0, or back from −1.
pub fn find_axis(array: &Array, asked: &str, request: &Request) -> Result<usize> {
    let count = array.shape.len();
    let by_name = (0..count).find(|&axis| !asked.is_empty() && bare_axis(array, axis).name == asked);
    let by_number = || {
        let number: isize = asked.parse().ok()?;
        (if number < 0 { count.checked_add_signed(number) } else { number.try_into().ok() })
            .filter(|&axis| axis < count)
    };
    let by_like_name = || (0..count).find(|&axis| bare_axis(array, axis).is_named(asked));
    by_name.or_else(by_like_name).or_else(by_number).ok_or_else(|| {
        let described = |axis: usize| match bare_axis(array, axis) {
            Axis { name, length, .. } if name.is_empty() => format!("{axis} ({length} long)"),
            Axis { name, length, .. } => format!("{} or {axis} ({length} long)", quoted(&name)),
        };
        let axes = (0..count).map(described).collect::<Vec<_>>().join(", ");
        let (file, name) = (request.name.display(), quoted(&array.name));
        Error::Parameter(format!("{file}: {name} has no axis {}: Reader::samples takes {axes}", quoted(asked)))
    })
}

/// The order that makes these `earlier` axes the columns, if the array has those and one more.
fn order_like(array: &Array, earlier: &[Axis]) -> Option<Vec<usize>> {
    let mut others = Vec::from_iter(0..array.shape.len());
    let mut take = |wanted: &Axis| {
        let place = others.iter().position(|&axis| bare_axis(array, axis).is_named(&wanted.name))?;
        Some(others.remove(place))
    };
    let columns: Vec<usize> = earlier.iter().map(&mut take).collect::<Option<_>>()?;
    (others.len() == 1).then(|| [others, columns].concat())
}

/// The order of the axes in which the first is the samples, unless the matrix is transposed.
/// The `earlier` axes are the columns of a model, or of the files above.
pub fn order_of_axes(
    catalog: &dyn Catalog,
    array: &Array,
    earlier: &[Axis],
    request: &Request,
    remarks: &mut Remarks,
) -> Result<Vec<usize>> {
    let count = array.shape.len();
    let beginning_with =
        |first: usize| Vec::from_iter([first].into_iter().chain((0..count).filter(|&axis| axis != first)));
    let asked = request.samples.as_ref().map(|asked| find_axis(array, asked, request)).transpose()?;
    let like_earlier = order_like(array, earlier).filter(|_| !earlier.is_empty() && !request.plan.transpose);
    if let Some(order) = like_earlier.filter(|order| asked.is_none_or(|axis| axis == order[0])) {
        return Ok(order);
    }
    if let Some(axis) = asked {
        return Ok(beginning_with(axis));
    }
    let meanings: Vec<Meaning> = (0..count).map(|axis| meaning(catalog, array, axis)).collect::<Result<_>>()?;
    let is_time = |&axis: &usize| meanings[axis] == Meaning::Time && array.shape[axis] > 1;
    let times: Vec<usize> = (0..count).filter(is_time).collect();
    let is_as_meant = times.first().is_none_or(|&first| first == 0) || (request.plan.transpose && count == 2);
    if is_as_meant {
        return Ok(beginning_with(0));
    }
    let [name, first, time] =
        [array.name.clone(), bare_axis(array, 0).name, bare_axis(array, times[0]).name].map(|name| quoted(&name));
    if times.len() == 1 && !request.plan.transpose && (meanings[0] == Meaning::Space || array.shape[0] == 1) {
        remarks.notes.push(format!(
            "the samples of {name} lie along {time}, not along its first axis: Reader::samples chooses another"
        ));
        return Ok(beginning_with(times[0]));
    }
    let taken =
        if request.plan.transpose { format!("all axes but {first}") } else { format!("its first axis, {first}") };
    remarks.warnings.push(format!(
        "the samples of {name} lie along {taken}, though {time} is its time: choose with Reader::samples"
    ));
    Ok(beginning_with(0))
}
