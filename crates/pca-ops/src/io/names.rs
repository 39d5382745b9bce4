//! Matching columns by their names.

use std::collections::{HashMap, HashSet, VecDeque};

use super::text::quoted;

/// The place of each of `wanted` among `names`. Equal names are taken in their order, if all others are too.
pub fn match_names(wanted: &[String], names: &[String], numeric: usize) -> Result<Vec<usize>, String> {
    let mut places: HashMap<&str, VecDeque<usize>> = HashMap::new();
    names.iter().enumerate().for_each(|(place, name)| places.entry(name).or_default().push_back(place));
    let find = |name: &String| {
        places.get_mut(name.as_str()).and_then(VecDeque::pop_front).ok_or_else(|| {
            let known: HashSet<&String> = wanted.iter().collect();
            let unknown = names.iter().find(|name| !known.contains(name));
            let example = unknown.map_or(String::new(), |name| format!("; one that the model lacks is {}", quoted(name)));
            format!(
                "there is no column {}: the model has {} columns, matched by name, and this table has {numeric}{example}",
                quoted(name),
                wanted.len()
            )
        })
    };
    let found: Vec<usize> = wanted.iter().map(find).collect::<Result<_, _>>()?;
    let mut seen = HashSet::new();
    let repeated = wanted.iter().find(|name| !seen.insert(*name)).filter(|_| !found.is_sorted());
    match repeated.or_else(|| wanted.iter().find(|name| !places[name.as_str()].is_empty())) {
        Some(name) => Err(format!(
            "several columns are named {}, and nothing tells which is which: give each its own name, or keep the model's columns in their order",
            quoted(name)
        )),
        None => Ok(found),
    }
}
