//! Parsing a chunk of a table's rows.

use super::columns::{Columns, Role};
use super::fields::{Cell, Separator};
use super::number::{Look, Marks, look};
use crate::base::Scalar;
use crate::io::decimal::leading_number;
use crate::io::labels::Labels;
use crate::io::text::{Fault, line_of, quoted};

pub struct Parser {
    pub separator: Separator,
    pub marks: Marks,
    pub columns: Columns,
}

#[derive(Default)]
pub struct Rows<T> {
    pub values: Vec<T>,
    /// Encoded, with the end of each row's.
    pub labels: Vec<u8>,
    pub label_ends: Vec<usize>,
}

impl Parser {
    pub fn parse<T: Scalar>(&self, chunk: &[u8]) -> Result<Rows<T>, Fault> {
        let mut rows = Rows { values: Vec::with_capacity(chunk.len() / 4), labels: Vec::new(), label_ends: Vec::new() };
        let (mut at, length) = (0, self.columns.data.len());
        let mut row = vec![T::zero(); length];
        while at < chunk.len() {
            let (labels, start) = (rows.labels.len(), self.separator.skip_blanks(chunk, at));
            let next = match chunk.get(start) {
                None | Some(b'\n') => Err(start + 1),
                Some(b'#') if self.is_comment(chunk, start) => {
                    Err(start + memchr::memchr(b'\n', &chunk[start..]).unwrap_or(chunk.len()) + 1)
                }
                _ => match self.row(chunk, start, &mut row, &mut rows.labels) {
                    Some(next) => Ok(next),
                    None => Err(self.pass_over(chunk, start).map_err(|cause| Fault(line_of(chunk, start), cause))?),
                },
            };
            if next.is_ok() {
                rows.values.extend_from_slice(&row);
                rows.label_ends.push(rows.labels.len());
            } else {
                rows.labels.truncate(labels);
            }
            at = next.unwrap_or_else(|next| next);
        }
        Ok(rows)
    }

    /// Reads the record at `at`, and returns where the next starts. `None` if anything is amiss.
    #[inline(always)]
    fn row<T: Scalar>(&self, text: &[u8], mut at: usize, row: &mut [T], labels: &mut Vec<u8>) -> Option<usize> {
        let (separator, point, mut ended) = (self.separator, self.marks.decimal == '.', false);
        for &role in &self.columns.roles {
            if let Role::Data(place) = role
                && point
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
            } else if separator == Separator::BLANKS {
                return None;
            }
            match role {
                Role::Data(place) => row[place] = T::real(self.marks.parse(cell)?),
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
                return Some(at + if ended { 0 } else { memchr::memchr(b'\n', &text[at..])? + 1 });
            }
            if !cell.is_empty() {
                return None;
            }
        }
        Some(at)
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

    /// Where the next record starts if this one is empty, and otherwise what is wrong with it.
    #[cold]
    fn pass_over(&self, text: &[u8], at: usize) -> Result<usize, String> {
        let ((cells, next), roles) = (self.separator.record(text, at), &self.columns.roles);
        let Some(last) = cells.iter().rposition(|cell| !cell.is_empty()) else { return Ok(next) };
        let miscount = format!("the row has {} cells, not {}", cells.len(), roles.len());
        if last >= roles.len() {
            return Err(format!("{miscount}: does a cell hold the separator without quotes?"));
        }
        let complaint = |(j, role): (usize, &Role)| {
            let cause = match (role, cells.get(j)) {
                (Role::Data(_), None) => format!("the value is missing, as {miscount}"),
                (Role::Data(_), Some(&cell)) if self.marks.parse(cell).is_none() => self.complaint(cell, &cells),
                (Role::Blank, Some(cell)) if !cell.is_empty() => {
                    format!("{} stands in a column that is empty above", quoted(&cell.text()))
                }
                _ => return None,
            };
            Some(format!("{}: {cause}", self.columns.describe(j)))
        };
        Err(roles.iter().enumerate().find_map(complaint).unwrap_or(miscount.clone()))
    }

    fn complaint(&self, cell: Cell<'_>, record: &[Cell<'_>]) -> String {
        let text = quoted(&cell.text());
        match look(cell) {
            Look::Empty => {
                "the value is missing: fill it in, remove the row, or leave the column out with Reader::drop".into()
            }
            Look::Missing => {
                format!(
                    "{text} is a missing or infinite value: fill it in, remove the row, or leave the column out with Reader::drop"
                )
            }
            Look::Number => format!(
                "{text} is not a number with the decimal mark {:?}, which the rows above suggest: use Reader::decimal",
                self.marks.decimal
            ),
            Look::Text if record.iter().all(|&cell| look(cell) != Look::Number) => {
                format!(
                    "{text} is not a number: remove a footer or a second header line, or pass over a title with Reader::skip"
                )
            }
            Look::Text => format!("{text} is not a number"),
        }
    }
}
