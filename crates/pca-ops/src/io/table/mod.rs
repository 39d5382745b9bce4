//! Text tables as people save them. The layout is guessed from the first megabyte, and every row is
//! then held to it.

mod columns;
mod fields;
mod header;
mod number;
mod options;
mod rows;
mod sample;

use std::path::Path;

use ndarray::Axis;

pub use options::TableOptions;

use super::data::Data;
use super::held::{DenseSink, Plan};
use super::labels::Labels;
use super::limits::{LONGEST_LINE, check_sides};
use super::text::{Fault, Text};
use crate::base::{Error, Result, Scalar};
use columns::{Columns, Role, match_names};
use fields::Separator;
use number::Marks;
use rows::Parser;
use sample::{Record, Sample};

const SAMPLE_BYTES: usize = 1 << 20;

/// What spreadsheets call a last row that sums up the others.
const TOTALS: [&str; 8] = ["total", "totals", "grand total", "sum", "summe", "gesamt", "average", "mean"];

/// Guesses the layout, and leaves `text` at the first row of data. Returns the notes too.
fn begin(text: &mut Text, options: &TableOptions, matching: &[String]) -> Result<(Parser, Vec<String>)> {
    options.check()?;
    text.skip_lines(options.skip)?;
    // Excel reads the separator from such a first line.
    let declared = match text.peek(64)?.split(|&byte| byte == b'\n').next().unwrap_or_default() {
        [b's', b'e', b'p', b'=', separator, rest @ ..]
            if rest.iter().all(|byte| byte == separator || *byte == b' ') =>
        {
            Some(*separator)
        }
        _ => None,
    };
    text.skip_lines(usize::from(declared.is_some()))?;
    let separator = options.separator.map(|c| c as u8).or(declared).map(Separator);
    let (name, mut wanted, skipped) = (text.name.clone(), SAMPLE_BYTES, text.lines_taken());
    while wanted < LONGEST_LINE && memchr::memchr_iter(b'\n', text.peek(wanted)?).nth(5).is_none() {
        wanted *= 2;
    }
    let start = text.peek(wanted)?;
    if start.iter().take(4096).any(|&byte| byte == 0) {
        return Err(Error::format(&name, "it is not text, nor a .npy, .npz or gzip file"));
    }
    let sample = separator.map_or_else(|| Sample::guess(start), |separator| Sample::new(start, separator));
    if sample.width == 0 {
        let cause = if sample.records.is_empty() {
            "the file is empty"
        } else {
            "no row holds a number: is it a table, and is Reader::separator needed?"
        };
        return Err(Error::format(&name, cause));
    }
    let located =
        |Fault(line, message)| Error::Format { path: name.clone(), line: Some(skipped + line as u64 + 1), message };
    let head = header::find(&sample, options.header).map_err(located)?;
    let below = |record: &&Record<'_>| record.line >= head.data_line && record.cells.len() == sample.width;
    let rows: Vec<&Record<'_>> = sample.rows().filter(below).collect();
    if rows.is_empty() {
        return Err(Error::format(&name, "there are no rows of numbers below the header"));
    }
    let columns = Columns::new(&rows, sample.width, head.names, options, matching)
        .map_err(|cause| Error::format(&name, cause))?;
    let marks = match options.decimal {
        Some(decimal) => Marks { decimal, grouping: true },
        None => columns.marks(&rows, sample.separator).map_err(located)?,
    };
    let parser = Parser { separator: sample.separator, marks, columns };
    let notes = notes(&parser, &rows, head.title_lines);
    text.skip_lines(head.data_line)?;
    Ok((parser, notes))
}

fn notes(Parser { columns, marks, .. }: &Parser, rows: &[&Record<'_>], title_lines: usize) -> Vec<String> {
    let mut notes = Vec::new();
    if title_lines > 0 {
        notes.push(format!("skipped {title_lines} line(s) of title above the table"));
    }
    let others = [(Role::Label, "labels"), (Role::Dropped, "left out")].map(|(role, name)| {
        match columns.list(columns.with_role(role)) {
            list if list.is_empty() => list,
            list => format!("; {name}: {list}"),
        }
    });
    if columns.names.is_some() || !others.concat().is_empty() {
        notes.push(format!("columns used: {}{}", columns.list(columns.data.iter().copied()), others.concat()));
    }
    let value = |row: &Record<'_>| marks.parse(row.cells[columns.data[0]]);
    let counts_from = |first: u32| rows.iter().zip(first..).all(|(row, number)| value(row) == Some(number.into()));
    if rows.len() >= 4 && (counts_from(0) || counts_from(1)) {
        notes.push(format!(
            "{} counts the rows: if it is not data, pass it to Reader::labels",
            columns.describe(columns.data[0])
        ));
    }
    notes
}

/// `again` opens the text anew: a share of the rows cannot be told before they have been counted.
pub fn read<T: Scalar>(
    mut text: Text,
    again: &dyn Fn() -> Result<Text>,
    options: &TableOptions,
    plan: Plan,
) -> Result<Data<T>> {
    let matching = if plan.transpose { &[] } else { &options.matching[..] };
    let (parser, notes) = begin(&mut text, options, matching)?;
    let (cut, parse) =
        (|bytes: &[u8]| parser.separator.last_record_end(bytes), |chunk: &[u8]| parser.parse::<T>(chunk));
    let mut count = None;
    if plan.share.1 > 1 && !plan.transpose {
        let (mut text, count) = (again()?, count.insert(0));
        begin(&mut text, options, matching)?;
        text.parse(plan.block, &cut, parse, |rows, _| {
            *count += rows.label_ends.len();
            Ok(Ok(()))
        })?;
    }
    let columns = &parser.columns;
    let name_of = |j: usize| columns.names.as_ref().map_or((j + 1).to_string(), |names| names[j].clone());
    let (mut labels, kept) =
        (Labels::new(columns.with_role(Role::Label).map(name_of).collect()), count.map(|count| plan.rows(count)));
    let mut sink = DenseSink::new(plan, false, columns.data.len(), count);
    if let (None, Some(bytes)) = (count, text.size) {
        // A cell takes two bytes at least.
        sink = sink.with_room(usize::try_from(bytes / 2).unwrap_or(0));
    }
    let mut last_labels = Vec::new();
    text.parse(plan.block, &cut, parse, |rows, _| {
        let mut start = 0;
        for (row, &end) in (sink.lines()..).zip(&rows.label_ends) {
            if kept.as_ref().is_none_or(|kept| kept.contains(&row)) {
                labels.push_row(&rows.labels[start..end])?;
            }
            if end == rows.labels.len() {
                last_labels = rows.labels[start..end].to_vec();
            }
            start = end;
        }
        sink.push(&rows.values).map(Ok)
    })?;
    if let Some(word) =
        Labels::first(&last_labels).filter(|word| TOTALS.contains(&word.trim_end_matches(':').to_lowercase().as_str()))
    {
        let cause =
            format!("the last row is named {word:?}, as a row of totals is: remove it, or rename it if it is a sample");
        return Err(Error::format(&text.name, cause));
    }
    let column_names = columns.names.as_ref().map(|_| columns.data.iter().map(|&j| name_of(j)).collect());
    let mut data = Data::<T>::unnamed(sink.finish()?);
    (data.column_names, data.labels, data.notes) = (column_names, labels, notes);
    check_sides(&text.name, data.held.shape().0, data.held.shape().1)?;
    if plan.transpose { swap_names(data, &options.matching, plan, &text.name) } else { Ok(data) }
}

/// For a transposed table: the first labels name the columns, and the header labels the rows.
fn swap_names<T: Scalar>(mut data: Data<T>, matching: &[String], plan: Plan, path: &Path) -> Result<Data<T>> {
    let (header, labels) = (data.column_names.take(), std::mem::take(&mut data.labels));
    if let Some(header) = header {
        data.labels = Labels::new(vec![String::new()]);
        for name in &header[plan.rows(header.len())] {
            let mut encoded = Vec::new();
            Labels::encode(name, &mut encoded);
            data.labels.push_row(&encoded)?;
        }
    }
    if labels.names().is_empty() {
        return Ok(data);
    }
    let mut names: Vec<String> =
        labels.rows().map(|row| row.map(|mut row| row.swap_remove(0))).collect::<Result<_>>()?;
    if !matching.is_empty() && names != matching {
        let places = match_names(matching, &names, names.len()).map_err(|cause| Error::format(path, cause))?;
        let Some(matrix) = data.as_array() else {
            return Err(Error::format(
                path,
                "the rows of a table that is transposed and streamed must come in the model's order",
            ));
        };
        data.held = Box::new(matrix.select(Axis(1), &places));
        names = matching.to_vec();
    }
    data.column_names = Some(names);
    Ok(data)
}
