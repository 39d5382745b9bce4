//! Splitting a table's text into records and cells.
//!
//! The csv crate has no separator that is a run of blanks, and cannot start in the middle of a file.

use std::borrow::Cow;

use memchr::{memchr, memchr2, memrchr};

use crate::io::text::{decode, last_line_end};

/// The byte between cells. A space stands for any run of spaces and tabs.
#[derive(Clone, Copy, PartialEq)]
pub struct Separator(pub u8);

#[derive(Clone, Copy, Default)]
pub struct Cell<'a> {
    /// Without the quotes and the blanks around it.
    pub bytes: &'a [u8],
    pub quoted: bool,
}

impl<'a> Cell<'a> {
    pub fn text(self) -> Cow<'a, str> {
        let text = decode(self.bytes);
        if self.quoted && text.contains('"') { text.replace("\"\"", "\"").replace("\\\"", "\"").into() } else { text }
    }

    pub fn is_empty(self) -> bool {
        self.bytes.is_empty() || (!self.bytes[0].is_ascii() && self.text().trim().is_empty())
    }
}

impl Separator {
    pub const BLANKS: Self = Self(b' ');

    #[inline(always)]
    pub fn skip_blanks(self, text: &[u8], mut at: usize) -> usize {
        while text.get(at).is_some_and(|&byte| byte == b' ' || (byte == b'\t' && self.0 != b'\t')) {
            at += 1;
        }
        at
    }

    /// If a cell can end at `at`: where the next one starts, and whether the record ends here.
    #[inline(always)]
    pub fn after(self, text: &[u8], at: usize) -> Option<(usize, bool)> {
        if text.get(at) == Some(&self.0) && self != Self::BLANKS {
            return Some((at + 1, false));
        }
        let next = self.skip_blanks(text, at);
        match text.get(next) {
            None => Some((next, true)),
            Some(b'\n') => Some((next + 1, true)),
            Some(&byte) if byte == self.0 => Some((next + 1, false)),
            _ => (self == Self::BLANKS && next > at).then_some((next, false)),
        }
    }

    /// The quote that closes the one at `open`: the first that is not doubled and that ends the cell.
    fn closing(self, text: &[u8], open: usize) -> Result<usize, Unclosed> {
        let (mut at, mut has_left_its_line) = (open + 1, false);
        loop {
            at += memchr2(b'"', b'\n', &text[at..]).ok_or(Unclosed::SoFar)?;
            if text[at] == b'\n' {
                if !std::mem::replace(&mut has_left_its_line, true) && self.lies_in_a_row(text, open, at) {
                    return Err(Unclosed::Stray);
                }
                at += 1;
                continue;
            }
            let doubled = text.get(at + 1) == Some(&b'"');
            // R's write.table escapes a quote with a backslash.
            let escaped = text[at - 1] == b'\\' && (!doubled || self.after(text, at + 2).is_some());
            if self.after(text, at + 1).is_some() {
                return Ok(at);
            } else if escaped || doubled {
                at += if escaped { 1 } else { 2 };
            } else {
                return Err(Unclosed::Stray);
            }
        }
    }

    /// Whether the line with the quote at `open`, which ends at `end`, is a whole row as it stands: it has as
    /// many cells as the next, and the quote would swallow a number.
    fn lies_in_a_row(self, text: &[u8], open: usize, end: usize) -> bool {
        let start = memrchr(b'\n', &text[..open]).map_or(0, |before| before + 1);
        let Some(next) = text[end..].split(|&byte| byte == b'\n').find(|line| !line.trim_ascii().is_empty()) else {
            return false;
        };
        let swallowed = self.plain_cells(&text[open..end]).skip(1).chain(self.plain_cells(next));
        let count = self.plain_cells(next).count();
        let is_a_number = |cell: &[u8]| {
            cell.iter().any(u8::is_ascii_digit) && cell.iter().all(|byte| b"0123456789+-.,eE".contains(byte))
        };
        count > 1 && count == self.plain_cells(&text[start..end]).count() && swallowed.into_iter().any(is_a_number)
    }

    /// The cells of a line, without regard to quotes.
    pub fn plain_cells(self, line: &[u8]) -> impl Iterator<Item = &[u8]> {
        let blanks = self == Self::BLANKS;
        let cells = line.split(move |&byte| byte == self.0 || (blanks && byte == b'\t')).map(<[u8]>::trim_ascii);
        cells.filter(move |cell| !(blanks && cell.is_empty()))
    }

    /// The cell at `at`, where the next one starts, and whether the record ends with it. A quote
    /// that does not enclose a cell is an ordinary character.
    pub fn cell(self, text: &[u8], at: usize) -> (Cell<'_>, usize, bool) {
        let start = self.skip_blanks(text, at);
        let closing = if text.get(start) == Some(&b'"') { self.closing(text, start).ok() } else { None };
        let (bytes, end) = match closing {
            Some(close) => (&text[start + 1..close], close + 1),
            None => {
                let rest = &text[start..];
                let length = match self {
                    Self::BLANKS => rest.iter().position(|byte| b" \t\n".contains(byte)),
                    _ => memchr2(self.0, b'\n', rest),
                };
                (&rest[..length.unwrap_or(rest.len())], start + length.unwrap_or(rest.len()))
            }
        };
        let (next, last) = self.after(text, end).unwrap_or((text.len(), true));
        (Cell { bytes: bytes.trim_ascii(), quoted: closing.is_some() }, next, last)
    }

    /// The cells of the record at `at`, and where the next record starts.
    pub fn record(self, text: &[u8], mut at: usize) -> (Vec<Cell<'_>>, usize) {
        let mut cells = Vec::new();
        loop {
            let (cell, next, last) = self.cell(text, at);
            cells.push(cell);
            if last {
                return (cells, next);
            }
            at = next;
        }
    }

    /// The end of the last whole record: a line end that is not inside quotes.
    pub fn last_record_end(self, text: &[u8]) -> Option<usize> {
        let text = &text[..last_line_end(text)?];
        // Where the record starts that holds the last quoted line end.
        let (mut at, mut record) = (0, 0);
        while let Some(step) = memchr(b'"', &text[at..]) {
            let open = at + step;
            record = memrchr(b'\n', &text[at..open]).map_or(record, |end| at + end + 1);
            let before = text[..open].iter().rposition(|&byte| self.skip_blanks(&[byte], 0) == 0);
            let starts_cell = before.is_none_or(|before| {
                [self.0, b'\n'].contains(&text[before]) || (self == Self::BLANKS && before + 1 < open)
            });
            at = match starts_cell.then(|| self.closing(text, open)) {
                Some(Ok(close)) => close + 1,
                Some(Err(Unclosed::SoFar)) => return (record > 0).then_some(record),
                _ => open + 1,
            };
        }
        Some(text.len())
    }
}

enum Unclosed {
    /// The text ends first.
    SoFar,
    /// A quote follows that neither ends the cell nor is escaped, or rows do.
    Stray,
}
