//! The first records of a table, and the separator that explains them best.

use std::collections::BTreeMap;

use super::fields::{Cell, Separator};
use super::number::{Look, Markers, look};
use crate::io::options::TableOptions;
use crate::io::text::line_of;

/// Enough for any guess, and few enough to try every separator on.
const MOST_CELLS: usize = 20_000;
/// Taken even if they hold more cells than that.
const LEAST_RECORDS: usize = 20;

const ROW_VOTES: u64 = 1 << 20;

/// Whether a line begins with `#`, or with `%`, `!` or `@` as a word of its own.
pub fn begins_as_comment(line: &[u8]) -> bool {
    matches!(line, [b'#', ..] | [b'%' | b'!' | b'@'] | [b'%' | b'!' | b'@', b' ' | b'\n' | b'%' | b'!', ..])
}

pub struct Record<'a> {
    /// Counted from 0.
    pub line: usize,
    /// The line after it.
    pub next_line: usize,
    pub cells: Vec<Cell<'a>>,
    pub looks: Vec<Look>,
    /// Whether it begins as a comment does, and not with a spreadsheet's error.
    pub hashed: bool,
}

impl Record<'_> {
    pub fn count(&self, wanted: Look) -> usize {
        self.looks.iter().filter(|&&look| look == wanted).count()
    }

    /// The cells up to the last that is not empty.
    pub fn used(&self) -> usize {
        self.looks.iter().rposition(|&look| look != Look::Empty).map_or(0, |last| last + 1)
    }
}

/// The records that are not empty.
pub struct Sample<'a> {
    pub separator: Separator,
    pub records: Vec<Record<'a>>,
    /// The commonest number of cells among the records with numbers.
    pub width: usize,
    rows: Vec<usize>,
}

impl<'a> Sample<'a> {
    /// It stops once some width has as many rows as the options allow.
    pub fn new(text: &'a [u8], separator: Separator, options: &TableOptions) -> Self {
        let markers = Markers::new(&options.markers);
        let enough = options.max_rows.map_or(u64::MAX, |rows| (rows as u64).max(2).saturating_mul(ROW_VOTES));
        let mut records = Vec::new();
        let mut at = 0;
        let mut line = 0;
        let mut cells_seen = 0;
        let (mut votes, mut has_enough) = (BTreeMap::new(), false);
        while at < text.len() && (cells_seen < MOST_CELLS || records.len() < LEAST_RECORDS) && !has_enough {
            let (cells, next) = separator.record(text, at);
            let hashed = begins_as_comment(text[at..next].trim_ascii_start());
            let next_line = line + line_of(&text[at..], next - at);
            let hashed = hashed && look(cells[0]) != Look::Missing;
            let record = Record {
                line,
                next_line,
                looks: cells.iter().map(|&cell| markers.look(cell)).collect(),
                cells,
                hashed,
            };
            if record.count(Look::Number) > 0 {
                // Rows whose names begin with # still make a table, but comments do not outvote one.
                let votes = votes.entry(record.cells.len()).or_insert(0_u64);
                *votes += if hashed { 1 } else { ROW_VOTES };
                has_enough = *votes >= enough;
                cells_seen += if hashed { 0 } else { record.cells.len() };
            }
            records.extend((record.used() > 0).then_some(record));
            (at, line) = (next, next_line);
        }
        let width = votes.into_iter().max_by_key(|&(width, votes)| (votes, width)).map_or(0, |(width, _)| width);
        let fits = |record: &Record<'_>| record.cells.len() == width && record.count(Look::Number) > 0;
        let mut rows: Vec<usize> = (0..records.len()).filter(|&at| fits(&records[at])).collect();
        if !rows.iter().all(|&at| records[at].hashed) {
            rows.retain(|&at| !records[at].hashed);
        }
        Self { separator, records, width, rows }
    }

    /// The records that look like rows of data.
    pub fn rows(&self) -> impl Iterator<Item = &Record<'a>> {
        self.rows.iter().map(|&at| &self.records[at])
    }

    /// The bytes that this separator explains as numbers.
    fn score(&self) -> usize {
        let cells = self.rows().flat_map(|row| row.cells.iter().zip(&row.looks));
        cells.filter(|(_, look)| **look == Look::Number).map(|(cell, _)| cell.bytes.len() + 1).sum()
    }

    pub fn guess(text: &'a [u8], options: &TableOptions) -> Self {
        let present = [b',', b'|', b';', b'\t'].into_iter().filter(|&byte| memchr::memchr(byte, text).is_some());
        let samples = present.map(|byte| Self::new(text, Separator(byte), options)).filter(|sample| sample.width > 1);
        // The last of equals wins: a comma may be a decimal mark, and a tab is hardly ever data.
        let marked = samples.max_by_key(Self::score);
        let has_text = |sample: &Self| sample.rows().any(|row| row.count(Look::Text) > 0);
        match marked {
            Some(marked)
                if !has_text(&marked)
                    && marked.rows().count() + 2 >= marked.records.len()
                    && marked.separator.0 != b'\t' =>
            {
                marked
            }
            Some(marked) => {
                // Blanks also part the words of labels, so they must explain clearly more.
                let blanks = Self::new(text, Separator::BLANKS, options);
                let margin = if has_text(&blanks) { 2 } else { 1 };
                let thousands =
                    blanks.width > marked.width && !has_text(&marked) && marked.rows().count() >= blanks.rows().count();
                if blanks.width > 1 && blanks.score() > margin * marked.score() && !thousands { blanks } else { marked }
            }
            None => Self::new(text, Separator::BLANKS, options),
        }
    }
}
