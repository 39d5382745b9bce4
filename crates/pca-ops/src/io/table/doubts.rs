//! Signs that a table holds something other than measurements. They change nothing of what is read.

use std::collections::HashSet;

use super::number::Look;
use super::rows::Parser;
use super::sample::Record;
use crate::io::contents::Remedy;
use crate::io::doubts::{LEAST_ROWS, are_whole, of_columns};

/// So many equal pairs are to be expected by chance before their absence means something.
const TELLING_PAIRS: f64 = 10.0;
/// A first row stands apart if it is further from the others than their range, and so many of their mean gaps.
const GAPS_APART: f64 = 20.0;
/// A row of so many values is not in order by chance.
const LONG_ROW: usize = 10;

/// Warnings from the first `rows`. `guessed_no_header` if nobody said that the first of them is data.
pub fn of_sample(parser: &Parser, rows: &[&Record<'_>], guessed_no_header: bool) -> Vec<String> {
    let columns = &parser.columns;
    let values = |&j: &usize| rows.iter().map(|row| parser.marks.parse(row.cells[j]).unwrap_or(f64::NAN)).collect();
    let values: Vec<Vec<f64>> = columns.data.iter().map(values).collect();
    if rows.len() < LEAST_ROWS {
        return Vec::new();
    }
    if columns.roles.len() == 3 && are_triplets(&values) {
        return vec![
            "the lines look like triplets of a row, a column and a value, but were read as a table of three columns: \
             if they list a matrix, save it as Matrix Market"
                .into(),
        ];
    }
    let mut warnings = Vec::new();
    if guessed_no_header && first_row_stands_apart(&values, rows) {
        warnings.push(
            "the first row looks like a header of numbers, but was read as data: if it names the columns, use \
             Reader::header(true), and otherwise Reader::header(false)"
                .into(),
        );
    }
    if !columns.chosen && values.len() > 1 {
        let name = |j: usize| columns.names.as_ref().map_or("", |names| &names[j]);
        let named: Vec<_> =
            columns.data.iter().zip(&values).map(|(&j, values)| (name(j), columns.name(j), &values[..])).collect();
        warnings.extend(of_columns(&named, true, Remedy::Labels));
    }
    warnings
}

fn rises(values: &[f64]) -> bool {
    values.is_sorted_by(|a, b| a < b)
}

/// Two columns of indexes, which come again but never in the same pair, one of them in order.
fn are_triplets(values: &[Vec<f64>]) -> bool {
    let [rows, columns, _] = values else { return false };
    let distinct = |values: &[f64]| values.iter().map(|value| value.to_bits()).collect::<HashSet<_>>().len();
    let are_indexes = |values: &[f64]| {
        are_whole(values) && values.iter().all(|&value| value >= 0.0) && distinct(values) < values.len()
    };
    let pairs: HashSet<_> = rows.iter().zip(columns).map(|(row, column)| (row.to_bits(), column.to_bits())).collect();
    // Unsorted ones are told by there being far fewer equal pairs than chance would give.
    let by_chance = (pairs.len() as f64).powi(2) / (2 * distinct(rows) * distinct(columns)) as f64;
    let is_orderly = rows.is_sorted() || columns.is_sorted() || by_chance > TELLING_PAIRS;
    are_indexes(rows) && are_indexes(columns) && pairs.len() == rows.len() && is_orderly
}

/// Wavelengths and maturities are in order, and are unlike what is measured at them.
fn first_row_stands_apart(values: &[Vec<f64>], rows: &[&Record<'_>]) -> bool {
    let is_in_order = |row: usize| {
        let mut line: Vec<f64> = values.iter().map(|column| column[row]).collect();
        rises(&line) || {
            line.reverse();
            rises(&line)
        }
    };
    let lies_outside = |column: &Vec<f64>| {
        let (low, high) = column[1..]
            .iter()
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &value| (low.min(value), high.max(value)));
        let margin = (high - low) * (1.0 + GAPS_APART / column.len() as f64);
        column[0] < low - margin || column[0] > high + margin
    };
    let has_digits = |row: &Record<'_>| row.cells[0].bytes.iter().any(u8::is_ascii_digit);
    let names_dates =
        rows[0].looks[0] != Look::Number && !has_digits(rows[0]) && rows[1..].iter().all(|row| has_digits(row));
    let is_alone = values.len() >= LONG_ROW && !(1..rows.len()).any(is_in_order);
    values.len() >= 3 && is_in_order(0) && (names_dates || is_alone || values.iter().any(lies_outside))
}

/// The largest rows, by the sum of their magnitudes.
#[derive(Default)]
pub struct LargestRows(Vec<(f64, String)>);

impl LargestRows {
    /// HTSeq ends its counts with five summary rows.
    const MOST: usize = 5;
    /// A row dwarfs another that is so many times smaller.
    const DWARFS: f64 = 8.0;
    const LEAST_ROWS: usize = 20;

    pub fn add(&mut self, size: f64, describe: impl FnOnce() -> String) {
        if self.0.get(Self::MOST).is_none_or(|least| size > least.0) {
            self.0.insert(self.0.partition_point(|row| row.0 >= size), (size, describe()));
            self.0.truncate(Self::MOST + 1);
        }
    }

    pub fn warning(&self, rows: usize) -> Option<String> {
        let dwarfs_the_rest = |pair: &[(f64, String)]| pair[1].0 > 0.0 && pair[0].0 > Self::DWARFS * pair[1].0;
        let count = 1 + self.0.windows(2).rposition(dwarfs_the_rest).filter(|_| rows >= Self::LEAST_ROWS)?;
        let names: Vec<&str> = self.0[..count].iter().map(|row| row.1.as_str()).collect();
        Some(format!(
            "{} {} all others, as a summary does: if it is no sample, remove it, or stop above it with Reader::max_rows",
            names.join(" and "),
            if count == 1 { "dwarfs" } else { "dwarf" }
        ))
    }
}
