//! The axes that were flattened into a matrix's columns, and how the points of two grids correspond.

use std::collections::{HashMap, HashSet};

use super::text::quoted;

#[derive(Clone, Debug, PartialEq)]
pub struct Axis {
    /// Empty if the file gives none.
    pub name: String,
    pub length: usize,
    pub coordinates: Option<Vec<String>>,
}

impl Axis {
    pub fn unnamed(length: usize) -> Self {
        Self { name: String::new(), length, coordinates: None }
    }

    /// Without coordinates the places count from 0.
    pub fn label(&self, place: usize) -> String {
        self.coordinates.as_ref().map_or_else(|| place.to_string(), |all| all[place].clone())
    }

    pub fn is_named(&self, name: &str) -> bool {
        let short = |name: &str| match name.to_lowercase() {
            name if name == "latitude" || name == "longitude" => name[..3].to_string(),
            name => name,
        };
        !name.is_empty() && short(&self.name) == short(name)
    }

    fn only_counts(&self) -> bool {
        (0..self.length).all(|place| self.label(place) == place.to_string())
    }

    /// Whether its coordinates say more than its places do.
    fn has_coordinates(&self) -> bool {
        self.coordinates.is_some() && !self.only_counts()
    }

    /// Its place for each of the `other` axis's: by their coordinates, or if one has none by counting.
    pub fn places_of(&self, other: &Self) -> Result<Vec<usize>, String> {
        let by_counting = || match self.length == other.length {
            true => Ok(Vec::from_iter(0..self.length)),
            false => Err(format!("its axis {} has {} places, not {}", quoted(&self.name), self.length, other.length)),
        };
        let (Some(own), Some(wanted)) = (&self.coordinates, &other.coordinates) else { return by_counting() };
        if own == wanted {
            return by_counting();
        }
        // One file may have in single precision what the other has in double.
        let in_single =
            |text: &str| text.parse::<f64>().map_or(text.into(), |number| (number as f32 + 0.0).to_string());
        find_all(own, wanted, str::to_string)
            .or_else(|lacking| find_all(own, wanted, in_single).map_err(|_| lacking))
            .or_else(|lacking| match self.length == other.length && (self.only_counts() || other.only_counts()) {
                true => by_counting(),
                false => Err(format!("its axis {} lacks {}, or has it twice", quoted(&self.name), quoted(lacking))),
            })
    }

    /// Takes the name of the `other` axis, and its spelling of the coordinates that they share.
    pub fn speak_like(&mut self, other: &Self) {
        self.name.clone_from(&other.name);
        if let Ok(places) = self.places_of(other) {
            let mut labels: Vec<String> = (0..self.length).map(|place| self.label(place)).collect();
            places.into_iter().enumerate().for_each(|(theirs, own)| labels[own] = other.label(theirs));
            self.coordinates = Some(labels);
        }
    }
}

/// The one place of each of `wanted` among `own`, or else the first that has not one of its own.
fn find_all<'a>(own: &[String], wanted: &'a [String], key: impl Fn(&str) -> String) -> Result<Vec<usize>, &'a str> {
    let mut places = HashMap::new();
    for (place, text) in own.iter().enumerate() {
        places.entry(key(text)).and_modify(|repeated| *repeated = None).or_insert(Some(place));
    }
    wanted.iter().map(|text| places.remove(&key(text)).flatten().ok_or(text.as_str())).collect()
}

/// Of each point, with the last axis running fastest. Such as `lat=12.5 lon=20`.
pub fn point_names(axes: &[Axis]) -> Vec<String> {
    let mut names = vec![String::new()];
    for axis in axes {
        let places: Vec<String> =
            (0..axis.length).map(|place| format!("{}={}", axis.name, axis.label(place))).collect();
        let extended = |name: &String| {
            let gap = if name.is_empty() { "" } else { " " };
            Vec::from_iter(places.iter().map(|place| format!("{name}{gap}{place}")))
        };
        names = names.iter().flat_map(extended).collect();
    }
    names
}

/// The axes whose points have these names, if there are such.
pub fn axes_of_names(names: &[String]) -> Option<Vec<Axis>> {
    let axis_names: Vec<&str> = names.first()?.split(' ').filter_map(|word| Some(word.split_once('=')?.0)).collect();
    let mut coordinates = vec![(Vec::new(), HashSet::new()); axis_names.len()];
    let marks: Vec<String> = axis_names.iter().skip(1).map(|name| format!(" {name}=")).collect();
    let first_mark = format!("{}=", axis_names.first()?);
    for name in names {
        let mut rest = name.strip_prefix(&first_mark)?;
        for (axis, (list, seen)) in coordinates.iter_mut().enumerate() {
            let coordinate;
            (coordinate, rest) = marks.get(axis).map_or(Some((rest, "")), |mark| rest.split_once(mark))?;
            list.extend(seen.insert(coordinate).then(|| coordinate.to_string()));
        }
    }
    let axis = |(name, (list, _)): (&str, (Vec<String>, _))| Axis {
        name: name.into(),
        length: list.len(),
        coordinates: Some(list),
    };
    let axes: Vec<Axis> = axis_names.into_iter().zip(coordinates).map(axis).collect();
    let points = axes.iter().try_fold(1_usize, |points, axis| points.checked_mul(axis.length));
    (points == Some(names.len()) && point_names(&axes) == names).then_some(axes)
}

/// For each point of the `grid`, the place of its value in an array with these `axes`. If those all have the names or the
/// coordinates of the grid's, they may come in any order, and a value holds along those that it lacks. Else it goes by place.
pub fn places_on(grid: &[Axis], axes: &[Axis]) -> Result<Vec<usize>, String> {
    let long: Vec<&Axis> = axes.iter().filter(|axis| axis.length != 1).collect();
    let partners: Option<Vec<usize>> = long.iter().map(|axis| partner(axis, grid)).collect();
    let are_distinct = |partners: &Vec<usize>| partners.iter().collect::<HashSet<_>>().len() == partners.len();
    let Some(partners) = partners.filter(|partners| !partners.is_empty() && are_distinct(partners)) else {
        let all_have_coordinates = grid
            .iter()
            .filter(|axis| axis.length != 1)
            .chain(axes)
            .all(|axis| axis.length == 1 || axis.has_coordinates());
        return match long.iter().find(|axis| all_have_coordinates && partner(axis, grid).is_none()) {
            Some(axis) => Err(format!(
                "its axis {} has neither the name nor the coordinates of one of theirs",
                quoted(&axis.name)
            )),
            None => places_by_counting(grid, &long),
        };
    };
    let mut places = vec![0];
    for (number, other) in grid.iter().enumerate() {
        let offsets = match partners.iter().position(|&partner| partner == number) {
            None => vec![0; other.length],
            Some(own) => {
                let step: usize = long[own + 1..].iter().map(|axis| axis.length).product();
                long[own].places_of(other)?.into_iter().map(|place| place * step).collect()
            }
        };
        places = places.iter().flat_map(|start| offsets.iter().map(move |offset| start + offset)).collect();
    }
    Ok(places)
}

/// The axis of the `grid` that has this one's name, or else the only one that has its coordinates.
fn partner(axis: &Axis, grid: &[Axis]) -> Option<usize> {
    let has_its_coordinates = |other: &Axis| {
        axis.length == other.length
            && axis.has_coordinates()
            && other.has_coordinates()
            && axis.places_of(other).is_ok()
    };
    let by_coordinates = || match Vec::from_iter((0..grid.len()).filter(|&number| has_its_coordinates(&grid[number])))[..]
    {
        [only] => Some(only),
        _ => None,
    };
    grid.iter().position(|other| other.is_named(&axis.name)).or_else(by_coordinates)
}

fn places_by_counting(grid: &[Axis], long: &[&Axis]) -> Result<Vec<usize>, String> {
    let own: Vec<usize> = long.iter().map(|axis| axis.length).collect();
    let wanted: Vec<usize> = grid.iter().map(|axis| axis.length).filter(|&length| length != 1).collect();
    let (count, points) = (own.iter().product::<usize>(), wanted.iter().product::<usize>());
    if count != points {
        return Err(format!("it has {count} values for {points} columns"));
    }
    if own.len() > 1 && own.len() == wanted.len() && own != wanted {
        return Err(format!("it is {}, but the columns are a grid of {}", sides(&own), sides(&wanted)));
    }
    Ok(Vec::from_iter(0..points))
}

/// Such as `60 × 24`.
pub fn sides(shape: &[usize]) -> String {
    shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" × ")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn axis(name: &str, coordinates: &[&str]) -> Axis {
        let coordinates: Vec<String> = coordinates.iter().map(|text| text.to_string()).collect();
        Axis { name: name.into(), length: coordinates.len(), coordinates: Some(coordinates) }
    }

    #[test]
    fn the_names_of_a_whole_grid_give_back_its_axes() {
        let axes = [axis("site", &["New York", "Oslo"]), axis("depth", &["0.5", "2", "9"])];
        let names = point_names(&axes);
        assert_eq!(names[1], "site=New York depth=2");
        assert_eq!(axes_of_names(&names).unwrap(), axes);
        assert_eq!(axes_of_names(&names[1..]), None);
    }

    #[test]
    fn values_find_their_points_by_name_and_coordinate() {
        let grid = [axis("lat", &["0.1", "0.2"]), axis("lon", &["10", "20", "30"])];
        let turned =
            [axis("longitude", &["10", "20", "30"]), axis("lat", &["0.20000000298023224", "0.10000000149011612"])];
        assert_eq!(places_on(&grid, &turned).unwrap(), [1, 3, 5, 0, 2, 4]);
        assert_eq!(places_on(&grid, &grid[..1]).unwrap(), [0, 0, 0, 1, 1, 1]);
        assert!(places_on(&grid, &[axis("lat", &["0.1", "0.3"])]).unwrap_err().contains("lacks \"0.2\""));
        let renamed = [axis("y", &["0.2", "0.1"]), axis("x", &["10", "20", "30"])];
        assert_eq!(places_on(&grid, &renamed).unwrap(), [3, 4, 5, 0, 1, 2]);
        assert!(places_on(&grid, &[axis("y", &["5", "6"]), renamed[1].clone()]).unwrap_err().contains("neither"));
        assert!(places_on(&grid, &[Axis::unnamed(3), Axis::unnamed(2)]).unwrap_err().contains("3 × 2"));
    }
}
