//! Attributes that say something about an array's values, and that are not applied.

use super::catalog::Array;
use super::packing::Packing;
use crate::io::text::quoted;

/// Those that are applied if they are numbers, with how many each may have.
const APPLIED: [(&str, std::ops::RangeInclusive<usize>); 7] = [
    ("scale_factor", 1..=1),
    ("add_offset", 1..=1),
    ("_FillValue", 1..=1),
    ("missing_value", 1..=usize::MAX),
    ("valid_range", 2..=2),
    ("valid_min", 1..=1),
    ("valid_max", 1..=1),
];

/// Other conventions' names for them, in small letters and without underscores.
const OF_PACKING: [&str; 7] = ["scalefactor", "scalingfactor", "scale", "slope", "addoffset", "offset", "intercept"];
const OF_GAPS: [&str; 7] =
    ["fillvalue", "missingvalue", "missing", "codemissingvalue", "nodata", "nodatavalue", "badvalue"];

/// A warning for each that would change the result.
pub fn warnings(array: &Array) -> Vec<String> {
    let mut found = Vec::new();
    let mut names: Vec<&String> = array.attributes.keys().collect();
    names.sort();
    for name in names {
        let numbers = array.numbers(name);
        let plain_name = name.to_lowercase().replace(['_', ' '], "");
        let is_neutral = |neutral: f64| numbers.iter().all(|&number| number == neutral || number.is_nan());
        let is_marked =
            |number: &f64| ["_FillValue", "missing_value"].iter().any(|own| array.numbers(own).contains(number));
        let cause = match APPLIED.iter().find(|(applied, _)| applied == name) {
            Some(_) if array.text(name).eq_ignore_ascii_case("nan") => continue,
            Some((_, counts)) if counts.contains(&numbers.len()) => continue,
            Some(_) if numbers.is_empty() => "is not a number, and is not applied",
            Some(_) => "has more or fewer numbers than CF allows, and is not applied in full",
            None if OF_PACKING.contains(&&*plain_name) && !is_neutral(0.0) && !is_neutral(1.0) => {
                "is not applied: only scale_factor and add_offset unpack values"
            }
            None if OF_GAPS.contains(&&*plain_name) && !is_neutral(f64::NAN) && !numbers.iter().all(is_marked) => {
                "is not applied: only _FillValue and missing_value mark gaps"
            }
            None => continue,
        };
        found.push(format!("has the attribute {}, which {cause}", quoted(name)));
    }
    if Packing::of(array).valid.is_some_and(|valid| valid.is_empty()) {
        found.push("has a valid range that ends before it begins, which is not applied".into());
    }
    if ["flag_values", "flag_masks"].iter().any(|name| array.attributes.contains_key(*name)) {
        found.push("holds the codes of flags or classes, which are used as numbers".into());
    }
    if array.text("units").contains(" since ") {
        found.push("holds times, which are used as numbers".into());
    }
    found.into_iter().map(|warning| format!("{} {warning}", quoted(&array.name))).collect()
}
