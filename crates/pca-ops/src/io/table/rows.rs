//! Parsing a chunk of a table's rows.

use memchr::memchr;

use super::columns::{Columns, Role};
use super::fields::{Cell, Separator};
use super::number::{Look, Markers, Marks, look, truth};
use super::sample::begins_as_comment;
use crate::base::Scalar;
use crate::io::decimal::leading_number;
use crate::io::labels::Labels;
use crate::io::text::{line_of, quoted};

pub struct Parser {
    pub separator: Separator,
    pub marks: Marks,
    pub columns: Columns,
    pub markers: Markers,
    /// Whether a missing cell is NaN, and not a fault.
    pub allow_missing: bool,
}

#[derive(Default)]
pub struct Rows<T> {
    pub values: Vec<T>,
    /// Encoded, with the end of each row's.
    pub labels: Vec<u8>,
    pub label_ends: Vec<usize>,
    /// The sum of each row's magnitudes.
    pub sizes: Vec<f64>,
    /// The lines that are not rows of their own. Parsing stops at a fault.
    pub others: Vec<Other>,
}

/// A line that is not a row.
pub struct Other {
    /// The chunk's rows above it.
    pub rows_above: usize,
    /// Where it starts in the chunk.
    pub start: usize,
    pub kind: Kind,
}

pub enum Kind {
    Empty,
    Comment,
    /// So many lines that go on with a quoted cell of the row above.
    Continued(usize),
    /// Words, which are a footer if no row follows. With the fault that they are otherwise.
    Words {
        /// Whether they could be a row with bad cells, unless an empty line or a footer comes before.
        may_be_a_row: bool,
        fault: String,
    },
    Fault(String),
}

impl Parser {
    pub fn parse<T: Scalar>(&self, chunk: &[u8]) -> Rows<T> {
        let mut rows = Rows { values: Vec::with_capacity(chunk.len() / 4), ..Rows::default() };
        let mut at = 0;
        let mut row = vec![T::zero(); self.columns.data.len()];
        let has_quotes = memchr(b'"', chunk).is_some();
        while at < chunk.len() {
            let labels = rows.labels.len();
            let start = self.separator.skip_blanks(chunk, at);
            let read = match chunk.get(start) {
                None | Some(b'\n') => None,
                Some(b'#') if self.is_comment(chunk, start) => None,
                _ => self.row(chunk, start, &mut row, &mut rows.labels),
            };
            let is_void = || row.iter().all(|value| value.is_missing()) && self.has_no_sample(chunk, start);
            let (next, other) = match read.filter(|_| !(self.allow_missing && is_void())) {
                Some(next) => {
                    rows.values.extend_from_slice(&row);
                    rows.label_ends.push(rows.labels.len());
                    rows.sizes.push(size_of_row(&row));
                    let continued = if has_quotes { line_of(&chunk[start..], next - start - 1) } else { 0 };
                    (next, (continued > 0).then_some(Kind::Continued(continued)))
                }
                None => {
                    rows.labels.truncate(labels);
                    let (next, kind) = self.pass_over(chunk, start);
                    (if matches!(kind, Kind::Fault(_)) { chunk.len() } else { next }, Some(kind))
                }
            };
            rows.others.extend(other.map(|kind| Other { rows_above: rows.sizes.len(), start, kind }));
            at = next;
        }
        rows
    }

    /// Reads the record at `at`, and returns where the next starts. `None` if anything is amiss.
    #[inline(always)]
    fn row<T: Scalar>(&self, text: &[u8], mut at: usize, row: &mut [T], labels: &mut Vec<u8>) -> Option<usize> {
        let (separator, mut ended) = (self.separator, false);
        let is_plain = self.marks.decimal == '.' && self.markers.numbers.is_empty();
        for &role in &self.columns.roles {
            if let Role::Data(place) = role
                && is_plain
                && !ended
                && let Some((number, length)) = leading_number(&text[at..])
                && let Some(after) = separator.after(text, at + length)
            {
                (row[place], (at, ended)) = (T::real(number), after);
                continue;
            }
            let mut cell = Cell::default();
            if !ended {
                (cell, at, ended) = separator.cell(text, at);
            } else if separator == Separator::BLANKS || matches!(role, Role::Data(_)) {
                return None;
            }
            match role {
                Role::Data(place) => row[place] = T::real(self.value(cell)?),
                Role::Label => Labels::encode(&cell.text(), labels),
                Role::Blank if !cell.is_empty() => return None,
                Role::Blank | Role::Dropped => {}
            }
        }
        while !ended {
            let cell;
            (cell, at, ended) = separator.cell(text, at);
            // NumPy and gnuplot allow a comment after the data.
            if cell.bytes.starts_with(b"#") && separator == Separator::BLANKS {
                return Some(at + if ended { 0 } else { memchr(b'\n', &text[at..])? + 1 });
            }
            if !cell.is_empty() {
                return None;
            }
        }
        Some(at)
    }

    fn value(&self, cell: Cell<'_>) -> Option<f64> {
        let missing = self.allow_missing.then_some(f64::NAN);
        match self.marks.parse(cell) {
            Some(number) if self.markers.numbers.contains(&number) => missing,
            Some(number) => Some(number),
            None if self.markers.is_missing(cell) => missing,
            None => truth(cell).filter(|_| self.columns.chosen),
        }
    }

    /// Whether a record without a value is an empty line, or a sentence that a spreadsheet has padded with empty cells.
    fn has_no_sample(&self, text: &[u8], at: usize) -> bool {
        let cells = self.separator.record(text, at).0;
        cells[1..].iter().all(|cell| cell.is_empty()) && (cells[0].is_empty() || is_a_sentence(cells[0]))
    }

    /// A line that begins with `#` is a row all the same if that begins its name or a spreadsheet's error.
    fn is_comment(&self, text: &[u8], at: usize) -> bool {
        let cells = self.separator.record(text, at).0;
        let named = !matches!(self.columns.roles[0], Role::Data(_))
            && cells.len() == self.columns.roles.len()
            && !cells[0].bytes.starts_with(b"# ");
        let numbers = || self.columns.data.iter().any(|&j| look(cells[j]) == Look::Number);
        !(look(cells[0]) == Look::Missing || (named && numbers()))
    }

    /// Where the next record starts, and what this one is if not a row.
    #[cold]
    fn pass_over(&self, text: &[u8], at: usize) -> (usize, Kind) {
        let line_end = at + memchr(b'\n', &text[at..]).map_or(text.len() - at, |length| length + 1);
        if begins_as_comment(&text[at..line_end]) && self.is_comment(text, at) {
            return (line_end, Kind::Comment);
        }
        let (cells, next) = self.separator.record(text, at);
        let Some(last) = cells.iter().rposition(|cell| !cell.is_empty()) else {
            return (next.max(at + 1), Kind::Empty);
        };
        let count = |wanted: Look| cells.iter().filter(|&&cell| self.markers.look(cell) == wanted).count();
        let fault = self.fault(&cells, last);
        let width = self.columns.roles.len();
        let in_place =
            self.columns.data.iter().filter(|&&j| cells.get(j).is_some_and(|&cell| look(cell) == Look::Number)).count();
        let is_words = look(cells[0]) == Look::Text && count(Look::Text) > count(Look::Number);
        if !is_words || (cells.len() == width && in_place > 0 && self.separator != Separator::BLANKS) {
            return (next, Kind::Fault(fault));
        }
        let is_a_sentence = match self.separator {
            Separator::BLANKS => count(Look::Text) == cells.len() && width > 2,
            _ => last == 0 && is_a_sentence(cells[0]),
        };
        let may_be_a_row = cells.len() == width && !is_a_sentence;
        (next, Kind::Words { may_be_a_row, fault })
    }

    /// What is wrong with a record whose last cell that is not empty is `last`.
    fn fault(&self, cells: &[Cell<'_>], last: usize) -> String {
        let roles = &self.columns.roles;
        let miscount = format!("the row has {} cells, not {}", cells.len(), roles.len());
        if last >= roles.len() {
            return format!("{miscount}: does a cell hold the separator without quotes?");
        }
        let complaint = |(j, role): (usize, &Role)| {
            let cause = match (role, cells.get(j)) {
                (Role::Data(_), None) => format!("the value is missing, as {miscount}"),
                (Role::Data(_), Some(&cell)) if self.value(cell).is_none() => self.complaint(cell),
                (Role::Blank, Some(cell)) if !cell.is_empty() => {
                    format!("{} stands in a column that is empty above", quoted(&cell.text()))
                }
                _ => return None,
            };
            Some(format!("{}: {cause}", self.columns.describe(j)))
        };
        roles.iter().enumerate().find_map(complaint).unwrap_or(miscount.clone())
    }

    fn complaint(&self, cell: Cell<'_>) -> String {
        const WAY_OUT: &str = "choose what to do with Reader::allow_missing, or leave the column out with Reader::drop";
        let text = quoted(&cell.text());
        match look(cell) {
            Look::Empty => format!("the value is missing: {WAY_OUT}"),
            _ if self.markers.is_missing(cell) || self.marks.parse(cell).is_some() => {
                format!("{text} is a missing value: {WAY_OUT}")
            }
            Look::Missing => format!(
                "{text} is not a finite number: if it marks a missing value, pass it to Reader::missing_markers"
            ),
            Look::Number => format!(
                "{text} is not a number with the decimal mark {:?}, which the rows above suggest: use Reader::decimal",
                self.marks.decimal
            ),
            Look::Text => format!("{text} is not a number"),
        }
    }
}

fn is_a_sentence(cell: Cell<'_>) -> bool {
    let text = cell.text();
    look(cell) == Look::Text && (text.contains(": ") || text.starts_with('!') || text.split_whitespace().count() > 2)
}

fn size_of_row<T: Scalar>(row: &[T]) -> f64 {
    let mut sums = [0.0; 4];
    for values in row.chunks(sums.len()) {
        sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value.or_zero().size());
    }
    sums.iter().sum()
}
