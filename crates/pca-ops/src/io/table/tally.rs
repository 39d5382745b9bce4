//! Accounting for every line below a table's header.

use super::rows::{Kind, Rows};
use crate::io::text::{decode, line_of, quoted};

#[derive(Default)]
pub struct Tally {
    pub rows: usize,
    most_rows: Option<usize>,
    /// The lines that have been seen, those above the data too.
    lines: u64,
    empty: usize,
    /// Those of them that a row follows.
    empty_between_rows: usize,
    comments: usize,
    continued: usize,
    /// The rows above the last empty line.
    last_gap: Option<usize>,
    footer: Option<Footer>,
    /// Whether more followed the rows that were asked for.
    pub is_cut: bool,
}

/// Lines of words that no row has followed so far.
struct Footer {
    /// Counted from 1.
    line: u64,
    text: String,
    fault: String,
    count: usize,
}

/// A fault, on a line of the file that is counted from 1.
pub struct Located(pub u64, pub String);

impl Tally {
    pub fn new(lines_above: u64, most_rows: Option<usize>) -> Self {
        Self { lines: lines_above, most_rows, ..Self::default() }
    }

    /// Takes the next chunk, and returns how many of its rows count.
    pub fn add<T>(&mut self, rows: &Rows<T>, chunk: &[u8]) -> Result<usize, Located> {
        let (before, found) = (self.rows, rows.sizes.len());
        let wanted = self.most_rows.map_or(usize::MAX, |most| most - before);
        for other in &rows.others {
            let is_part_of_a_row = matches!(other.kind, Kind::Continued(_));
            if other.rows_above - usize::from(is_part_of_a_row) >= wanted {
                self.is_cut |= !matches!(other.kind, Kind::Empty);
                continue;
            }
            self.rows_reach(before + other.rows_above)?;
            let lines = self.lines;
            let after_a_gap = self.last_gap == Some(self.rows);
            let line = || lines + 1 + line_of(chunk, other.start) as u64;
            match (&other.kind, &mut self.footer) {
                (Kind::Empty, _) => (self.empty, self.last_gap) = (self.empty + 1, Some(self.rows)),
                (Kind::Comment, _) => self.comments += 1,
                (Kind::Continued(count), _) => self.continued += count,
                (Kind::Words { .. }, Some(footer)) => footer.count += 1,
                (Kind::Fault(_), Some(_)) => return Err(self.words_amid_rows()),
                (Kind::Words { may_be_a_row, fault }, None) if after_a_gap || !may_be_a_row || self.rows == 0 => {
                    let text = chunk[other.start..].split(|&byte| byte == b'\n').next().unwrap_or_default();
                    self.footer = Some(Footer {
                        line: line(),
                        text: quoted(decode(text).trim()),
                        fault: fault.clone(),
                        count: 1,
                    });
                }
                (Kind::Words { fault, .. }, None) => {
                    return Err(Located(line(), format!("{fault}; {}", self.way_out())));
                }
                (Kind::Fault(fault), None) if after_a_gap => {
                    return Err(Located(line(), format!("{fault}; {}", self.way_out())));
                }
                (Kind::Fault(fault), None) => return Err(Located(line(), fault.clone())),
            }
        }
        self.rows_reach(before + found.min(wanted))?;
        self.is_cut |= found > wanted;
        self.lines += line_of(chunk, chunk.len()) as u64;
        Ok(found.min(wanted))
    }

    fn rows_reach(&mut self, rows: usize) -> Result<(), Located> {
        if rows > self.rows {
            if self.footer.is_some() {
                return Err(self.words_amid_rows());
            }
            (self.rows, self.empty_between_rows) = (rows, self.empty);
        }
        Ok(())
    }

    fn words_amid_rows(&self) -> Located {
        let footer = self.footer.as_ref().expect("words have come");
        Located(footer.line, format!("{}; {}", footer.fault, self.way_out()))
    }

    fn way_out(&self) -> String {
        match self.rows {
            0 => "if this is a second header line, remove it, or pass over both with Reader::skip".into(),
            rows => format!("if a footer or a second table begins here, pass {rows} to Reader::max_rows"),
        }
    }

    /// Words and no row at all are a fault too.
    pub fn finish(&self) -> Result<(), Located> {
        if self.rows == 0 && self.footer.is_some() { Err(self.words_amid_rows()) } else { Ok(()) }
    }

    /// With so many comment lines above the data.
    pub fn notes(&self, comments_above: usize) -> impl Iterator<Item = String> {
        let counted = [
            (self.comments + comments_above, "skipped # comment line(s)"),
            (self.empty_between_rows, "skipped # empty line(s) between the rows"),
            (self.continued, "# line(s) go on with a cell in quotes, and are not rows of their own"),
        ];
        let counted = counted
            .into_iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, note)| note.replace('#', &count.to_string()));
        let footer = self.footer.as_ref().map(|Footer { line, text, count, .. }| {
            format!("skipped {count} line(s) of footer, from line {line}: {text}")
        });
        counted.chain(footer).chain(self.is_cut.then(|| format!("stopped after {} rows, as asked", self.rows)))
    }
}
