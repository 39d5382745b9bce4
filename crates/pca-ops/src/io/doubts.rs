//! Signs that a column holds something other than measurements, in any format. They change nothing of what is read.

use ndarray::Array2;

use super::contents::{Contents, Remedy};
use super::loaded::Selection;
use super::text::quoted;
use crate::base::{Error, Result};
use crate::blocks::Block;
use crate::operators::Rows;
use crate::prepared::tiles::to_dense;

/// The most rows that are looked at, and the most columns, in a file that is not text.
const SAMPLE_ROWS: usize = 1000;
const SAMPLE_COLUMNS: usize = 64;

/// Fewer rows than this show no pattern.
pub const LEAST_ROWS: usize = 5;
/// More warnings than this about columns would hide each other.
const MOST_COLUMNS: usize = 5;

/// Last words of the names of columns of whole numbers that identify a row.
const IDENTIFIERS: [&str; 11] = ["id", "ids", "index", "idx", "no", "nr", "zip", "fips", "geneid", "entrezid", "rowid"];
/// Whole names of such columns.
const SUBJECTS: [&str; 6] = ["sample", "subject", "patient", "participant", "row", "chr"];
/// Of columns that tell when a row was taken, if they are sorted or far from zero.
const TIMES: [&str; 10] = ["time", "timestamp", "date", "datetime", "year", "month", "day", "step", "frame", "epoch"];
/// Of columns that tell where a gene lies, if they are whole and large.
const POSITIONS: [&str; 7] = ["length", "pos", "position", "start", "end", "stop", "bp"];
/// Times that were rounded for printing step evenly to about this share.
const UNEVENNESS: f64 = 0.01;
/// A year or a gene's position is mostly at least this.
const LARGE: f64 = 200.0;
const YEARS: std::ops::Range<f64> = 1800.0..2200.0;

/// A column's own name, what messages call it, and its first values.
pub type Column<'a> = (&'a str, String, &'a [f64]);

/// Warnings about some columns of a table, or about `all` of them.
pub fn of_columns(columns: &[Column<'_>], all: bool, remedy: Remedy) -> Vec<String> {
    let all_count = all && columns.iter().all(|(.., values)| steps_evenly(values));
    let doubt = |(name, shown, values): &Column<'_>| {
        let kind = match steps_evenly(values) && !all_count {
            true => "moves in even steps, as an index or a time does",
            false => kind_of(name, values)?,
        };
        let advice = match remedy {
            Remedy::Labels => format!("pass {shown} to Reader::labels"),
            Remedy::Mask => "give it the weight 0 in Pca::column_weights".into(),
        };
        Some(format!("column {shown} {kind}, but was used as data: if it is no measurement, {advice}"))
    };
    columns.iter().filter_map(doubt).take(MOST_COLUMNS).collect()
}

/// Warnings from the `first` rows of a file, if its reader has not looked at them itself.
pub fn of_first_rows(file: &Contents, first: Block<'_>) -> Result<Vec<String>> {
    let (rows, width) = first.0.shape();
    let (Some(names), Some(remedy)) = (&file.column_names, file.remedy) else { return Ok(Vec::new()) };
    if rows < LEAST_ROWS || width < 2 || file.loaded.genotypes().is_some() || first.0.stored().is_complex() {
        return Ok(Vec::new());
    }
    let values_of = |columns: Vec<usize>, rows: usize| -> Result<Array2<f64>> {
        let shape = (rows, columns.len());
        let copy = Selection::new(columns, width).copy(first.0, 0..rows)?;
        to_dense(&Rows::<f64, _>::new(copy.as_block().expect("a copy is in memory")), shape)
    };
    // On an axis, a column is named like `quantity=depth`.
    let own_name = |column: usize| names[column].rsplit('=').next().unwrap_or_default();
    let top = values_of(Vec::from_iter(0..width), LEAST_ROWS)?;
    let is_used = |&column: &usize| file.mask.as_ref().is_none_or(|mask| mask[column]);
    let is_suspect = |&column: &usize| could_be_doubted(own_name(column), &top.column(column).to_vec());
    let suspects: Vec<usize> = (0..width).filter(is_used).filter(is_suspect).collect();
    let all = suspects.len() == width;
    let suspects = &suspects[..suspects.len().min(SAMPLE_COLUMNS)];
    if suspects.is_empty() {
        return Ok(Vec::new());
    }
    let values = values_of(suspects.to_vec(), rows.min(SAMPLE_ROWS))?;
    let values: Vec<Vec<f64>> = values.columns().into_iter().map(|column| column.to_vec()).collect();
    let columns = suspects.iter().zip(&values).map(|(&j, values)| (own_name(j), quoted(&names[j]), &values[..]));
    Ok(of_columns(&Vec::from_iter(columns), all, remedy))
}

/// The same for a file that has been read.
pub fn of_file(file: &Contents) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    if file.remedy.is_none() {
        return Ok(warnings);
    }
    let outcome = file.loaded.for_each_block(&mut |first| {
        warnings = of_first_rows(file, first)?;
        // Only an error stops the reading.
        Err(Error::Cancelled)
    });
    match outcome {
        Ok(()) | Err(Error::Cancelled) => Ok(warnings),
        Err(error) => Err(error),
    }
}

/// By its name, or by a few `values` at its top.
fn could_be_doubted(name: &str, values: &[f64]) -> bool {
    let is_telling =
        |word: &&str| [&IDENTIFIERS[..], &SUBJECTS, &TIMES, &POSITIONS].iter().any(|names| names.contains(word));
    steps_evenly(values) || are_dates(values) || ends_in_id(name) || words(&name.to_lowercase()).iter().any(is_telling)
}

fn words(name: &str) -> Vec<&str> {
    name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect()
}

/// As in camel case.
fn ends_in_id(name: &str) -> bool {
    name.strip_suffix("Id").or(name.strip_suffix("ID")).is_some_and(|rest| rest.ends_with(char::is_lowercase))
}

fn are_dates(values: &[f64]) -> bool {
    are_whole(values) && [1.0, 100.0].iter().any(|days| values.iter().all(|&value| is_a_month(value, *days)))
}

pub fn are_whole(values: &[f64]) -> bool {
    values.iter().all(|value| value.fract() == 0.0)
}

fn steps_evenly(values: &[f64]) -> bool {
    even_step(values, UNEVENNESS).is_some()
}

fn kind_of(name: &str, values: &[f64]) -> Option<&'static str> {
    let whole = are_whole(values);
    let lower = name.to_lowercase();
    let words = words(&lower);
    let is_named = |names: &[&str]| matches!(words[..], [word] if names.contains(&word));
    let identifies =
        ends_in_id(name) || is_named(&SUBJECTS) || words.last().is_some_and(|word| IDENTIFIERS.contains(word));
    let is_large = values.iter().filter(|&&value| value >= LARGE).count() > values.len() / 2;
    let is_sorted = values.is_sorted() && values[0] < values[values.len() - 1];
    if are_dates(values) {
        Some("looks like a date written as a number")
    } else if words.first().is_some_and(|word| TIMES.contains(word))
        && (is_sorted || (is_named(&TIMES[1..]) && is_large))
    {
        Some("looks like a time")
    } else if whole && identifies {
        Some("looks like an ID")
    } else if whole && is_large && is_named(&POSITIONS) {
        Some("looks like a position or a length")
    } else {
        None
    }
}

/// Whether it reads as YYYYMM or, with `days` of 100, as YYYYMMDD.
fn is_a_month(value: f64, days: f64) -> bool {
    let month = (value / days).floor();
    YEARS.contains(&(month / 100.0)) && (1.0..=12.0).contains(&(month % 100.0)) && value % days <= 31.0
}

/// The step from each value to the next, if it is not 0 and varies by at most the share `unevenness`.
pub fn even_step(values: &[f64], unevenness: f64) -> Option<f64> {
    let [first, .., last] = values else { return None };
    let step = (last - first) / (values.len() - 1) as f64;
    let is_even = |pair: &[f64]| (pair[1] - pair[0] - step).abs() <= unevenness * step.abs();
    (step.is_normal() && values.windows(2).all(is_even)).then_some(step)
}
