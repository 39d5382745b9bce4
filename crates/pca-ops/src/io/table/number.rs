//! Numbers as people and spreadsheets spell them.

use super::fields::Cell;

/// The decimal mark, and whether the other mark may group thousands.
#[derive(Clone, Copy, PartialEq)]
pub struct Marks {
    pub decimal: char,
    pub grouping: bool,
}

impl Marks {
    pub const POINT: Self = Self { decimal: '.', grouping: true };
    pub const COMMA: Self = Self { decimal: ',', grouping: true };

    /// The finite number that a cell holds.
    pub fn parse(self, cell: Cell<'_>) -> Option<f64> {
        self.plain(cell.bytes).or_else(|| self.dressed(cell)).filter(|number| number.is_finite())
    }

    fn plain(self, bytes: &[u8]) -> Option<f64> {
        if self.decimal == '.' {
            return fast_float2::parse(bytes).ok();
        }
        let mut buffer = [0; 40];
        let swapped = buffer.get_mut(..bytes.len()).filter(|_| !bytes.ends_with(b","))?;
        for (to, &from) in swapped.iter_mut().zip(bytes) {
            *to = match from {
                b',' => b'.',
                b'.' => b',',
                other => other,
            };
        }
        fast_float2::parse(swapped).ok()
    }

    /// With a currency sign, a percent sign, grouped digits, an accountant's or a typographer's minus,
    /// or Fortran's exponent.
    fn dressed(self, cell: Cell<'_>) -> Option<f64> {
        if !cell.bytes.iter().any(u8::is_ascii_digit) {
            return None;
        }
        let text = cell.text().replace(['\u{2212}', '\u{2013}'], "-");
        let padding = |c: char| c.is_whitespace() || "$€£¥₹\u{feff}\u{200b}".contains(c);
        let mut text = text.trim_matches(padding).trim_start_matches('\'');
        // A spreadsheet's ="12" keeps a number as text.
        text = text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).unwrap_or(text);
        let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
        let negative = bracketed.or_else(|| text.strip_prefix('-')).or_else(|| text.strip_suffix('-'));
        text = negative.or_else(|| text.strip_prefix('+')).unwrap_or(text).trim_matches(padding);
        let percent = text.strip_suffix('%');
        text = percent.unwrap_or(text).trim_end();
        // Only a signed exponent, so that a name like 1D3 stays a name.
        let text = text.replace("D+", "e+").replace("D-", "e-").replace("d+", "e+").replace("d-", "e-");
        let (whole, fraction) = text.split_once(self.decimal).unwrap_or((&text, ""));
        let other = if self.decimal == '.' { ',' } else { '.' };
        if text.ends_with(',') || !text.starts_with(|c: char| c.is_ascii_digit() || c == self.decimal) {
            return None;
        }
        let groups: Vec<&str> =
            whole.split(|c: char| (c == other && self.grouping) || c.is_whitespace() || "'’".contains(c)).collect();
        if let [first, middle @ .., last] = &groups[..] {
            // India groups all but the last three digits in twos.
            let even =
                |size: usize| middle.iter().all(|group| group.len() == size) && (1..=size).contains(&first.len());
            let digits = groups.iter().all(|group| group.bytes().all(|byte| byte.is_ascii_digit()));
            if !(digits && last.len() == 3 && !first.starts_with('0') && (even(3) || (even(2) && whole.contains(','))))
            {
                return None;
            }
        }
        if whole.contains(other) && groups.len() == 1 {
            return None;
        }
        let plain = if fraction.is_empty() { groups.concat() } else { format!("{}.{fraction}", groups.concat()) };
        let number: f64 = fast_float2::parse(plain).ok()?;
        Some(number / if percent.is_some() { 100.0 } else { 1.0 } * if negative.is_some() { -1.0 } else { 1.0 })
    }
}

/// What a cell looks like, whichever the decimal mark.
#[derive(Clone, Copy, PartialEq)]
pub enum Look {
    Empty,
    /// A word that stands for a missing or impossible number.
    Missing,
    Number,
    Text,
}

/// Words for a value that is not there, in any case.
const MISSING: [&str; 15] =
    ["na", "n/a", "nan", "-nan", "null", "none", "<na>", "n.a.", "#n/a", "?", "-", "--", ".", "–", "—"];
/// Words for one that could not be computed.
const IMPOSSIBLE: [&str; 11] =
    ["inf", "-inf", "+inf", "infinity", "-infinity", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!"];

fn is_among(cell: Cell<'_>, words: &[&str]) -> bool {
    // Na is sodium.
    let text = cell.text();
    text != "Na" && words.iter().any(|word| word.eq_ignore_ascii_case(&text))
}

pub fn look(cell: Cell<'_>) -> Look {
    if cell.is_empty() {
        Look::Empty
    } else if Marks::POINT.parse(cell).or_else(|| Marks::COMMA.parse(cell)).is_some() {
        Look::Number
    } else if is_among(cell, &MISSING) || is_among(cell, &IMPOSSIBLE) {
        Look::Missing
    } else {
        Look::Text
    }
}

/// A caller's own marks of a missing value.
#[derive(Default)]
pub struct Markers {
    words: Vec<String>,
    /// Those that are numbers match however they are spelled.
    pub numbers: Vec<f64>,
}

impl Markers {
    pub fn new(markers: &[String]) -> Self {
        let number = |text: &String| {
            let cell = Cell { bytes: text.trim().as_bytes(), quoted: false };
            Marks::POINT
                .plain(cell.bytes)
                .or_else(|| Marks::COMMA.plain(cell.bytes))
                .filter(|number| number.is_finite())
        };
        Self {
            words: markers.iter().map(|word| word.trim().into()).collect(),
            numbers: markers.iter().filter_map(number).collect(),
        }
    }

    pub fn look(&self, cell: Cell<'_>) -> Look {
        match look(cell) {
            Look::Text if self.words.iter().any(|word| *word == cell.text()) => Look::Missing,
            look => look,
        }
    }

    /// Whether a cell that holds no number stands for a missing one.
    pub fn is_missing(&self, cell: Cell<'_>) -> bool {
        cell.is_empty() || is_among(cell, &MISSING) || self.words.iter().any(|word| *word == cell.text())
    }
}

/// `True` and `False`, as pandas, R and spreadsheets write them.
pub fn truth(cell: Cell<'_>) -> Option<f64> {
    [b"false".as_slice(), b"true"]
        .iter()
        .position(|word| cell.bytes.eq_ignore_ascii_case(word))
        .map(|value| value as f64)
}
