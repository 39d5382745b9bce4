//! Guessing a table's layout from its first lines.

use super::columns::{Columns, Role};
use super::fields::Separator;
use super::number::{Look, Markers, Marks};
use super::rows::Parser;
use super::sample::{Record, Sample};
use super::{doubts, header, preamble};
use crate::base::{Error, Result};
use crate::io::limits::LONGEST_LINE;
use crate::io::options::TableOptions;
use crate::io::text::{Fault, Text};

const SAMPLE_BYTES: usize = 1 << 20;
/// So many lines of numbers above the header are a table of their own, and no title.
const LEAST_TABLE: usize = 5;
/// The sample grows until it holds so many lines.
const SAMPLE_LINES: usize = 6;
/// A zero among so many first bytes shows that a file is not text.
const SNIFFED_BYTES: usize = 4096;

pub struct Guess {
    pub parser: Parser,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    /// Above the data.
    pub comment_lines: usize,
    pub announced_rows: Option<usize>,
}

/// Leaves `text` at the first row of data.
pub fn guess(text: &mut Text, options: &TableOptions, matching: &[String]) -> Result<Guess> {
    options.check()?;
    text.skip_lines(options.skip)?;
    let preamble = preamble::read(text)?;
    let separator = options.separator.map(|c| Separator(c as u8)).or(preamble.separator);
    let name = text.name.clone();
    let mut wanted = SAMPLE_BYTES;
    let skipped = text.lines_taken();
    while wanted < LONGEST_LINE && memchr::memchr_iter(b'\n', text.peek(wanted)?).nth(SAMPLE_LINES - 1).is_none() {
        wanted *= 2;
    }
    let start = text.peek(wanted)?;
    if start.iter().take(SNIFFED_BYTES).any(|&byte| byte == 0) {
        return Err(Error::format(&name, "it is not text, nor a .npy, .npz or gzip file"));
    }
    let sample =
        separator.map_or_else(|| Sample::guess(start, options), |separator| Sample::new(start, separator, options));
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
    let has_header = options.header.or(preamble.has_header);
    let head = header::find(&sample, has_header).map_err(located)?;
    let below = |record: &&Record<'_>| record.line >= head.data_line && record.cells.len() == sample.width;
    let rows: Vec<&Record<'_>> = sample.rows().filter(below).collect();
    if rows.is_empty() {
        return Err(Error::format(&name, "there are no rows of numbers below the header"));
    }
    if let Some(names) = preamble.names.as_ref().filter(|names| names.len() != sample.width) {
        return Err(located(Fault(
            rows[0].line,
            format!("{} columns are declared, but the row has {} cells", names.len(), sample.width),
        )));
    }
    let columns = Columns::new(&rows, sample.width, head.names.or(preamble.names), options, matching)
        .map_err(|cause| Error::format(&name, cause))?;
    let marks = match options.decimal {
        Some(decimal) => Marks { decimal, grouping: true },
        None => columns.marks(&rows, sample.separator).map_err(located)?,
    };
    let markers = Markers::new(&options.markers);
    let allow_missing = options.allow_missing;
    let parser = Parser { separator: sample.separator, marks, columns, markers, allow_missing };

    let title =
        (head.title_lines > 0).then(|| format!("skipped {} line(s) of title above the table", head.title_lines));
    let notes = [preamble.note, title, roles_note(&parser.columns)].into_iter().flatten().collect();
    let mut warnings = doubts::of_sample(&parser, &rows, has_header.is_none() && parser.columns.names.is_none());
    let above = || sample.records.iter().filter(|record| record.line < head.data_line);
    let numeric =
        above().filter(|record| !record.hashed && record.count(Look::Number) > record.count(Look::Text).max(1)).count();
    if numeric >= LEAST_TABLE {
        warnings.push(format!(
            "{numeric} lines of numbers above line {} were skipped: choose a table with Reader::skip and Reader::max_rows",
            skipped + head.data_line as u64 + 1
        ));
    }
    let comment_lines = above().filter(|record| record.hashed).count();
    text.skip_lines(head.data_line)?;
    Ok(Guess { parser, notes, warnings, comment_lines, announced_rows: preamble.rows })
}

fn roles_note(columns: &Columns) -> Option<String> {
    let others = [(Role::Label, "labels"), (Role::Dropped, "left out")].map(|(role, name)| {
        match columns.list(columns.with_role(role)) {
            list if list.is_empty() => list,
            list => format!("; {name}: {list}"),
        }
    });
    let used = columns.list(columns.data.iter().copied());
    (columns.names.is_some() || !others.concat().is_empty()).then(|| format!("columns used: {used}{}", others.concat()))
}
