//! What other programs write above a table, where that tells the table's layout.

use super::fields::{Cell, Separator};
use super::number::{Look, look};
use crate::base::{Error, Result};
use crate::io::text::{Text, decode};

const PEEK: usize = 1 << 16;
/// The lines by which a LIBSVM file is told.
const LIBSVM_LINES: usize = 50;

#[derive(Default)]
pub struct Preamble {
    pub separator: Option<Separator>,
    pub has_header: Option<bool>,
    pub names: Option<Vec<String>>,
    /// The rows that it announces.
    pub rows: Option<usize>,
    pub note: Option<String>,
}

/// Passes over any preamble.
pub fn read(text: &mut Text) -> Result<Preamble> {
    let start = text.peek(PEEK)?;
    let lines: Vec<&[u8]> = start.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).collect();
    let first = lines.iter().find(|line| !line.is_empty() && !line.starts_with(b"%")).copied().unwrap_or_default();
    if is_libsvm(&lines) {
        let cause = "it is in LIBSVM's sparse format: convert it to .npz with scikit-learn's load_svmlight_file and SciPy's save_npz";
        return Err(Error::format(&text.name, cause));
    }
    if begins_with(first, "@relation") {
        return arff(text);
    }
    if ["!series_", "!dataset_", "^database", "^dataset", "^sample"].iter().any(|word| begins_with(first, word)) {
        return geo(text);
    }
    let found = match lines[..] {
        // Excel reads the separator from such a first line.
        [[b's', b'e', b'p', b'=', rest @ ..], ..] if rest.iter().all(|byte| *byte == rest[0]) && start[4] != b'\n' => {
            Preamble { separator: Some(Separator(start[4])), ..Preamble::default() }
        }
        [first, second, ..] if announced_rows(first, second).is_some() => Preamble {
            separator: Some(Separator::BLANKS),
            has_header: Some(false),
            rows: announced_rows(first, second),
            note: Some("took the first line for the table's shape, as word2vec writes it".into()),
            ..Preamble::default()
        },
        _ => return Ok(Preamble::default()),
    };
    text.skip_lines(1).map(|()| found)
}

fn begins_with(line: &[u8], word: &str) -> bool {
    line.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word.as_bytes()))
}

fn whole_number(word: &[u8]) -> Option<usize> {
    std::str::from_utf8(word).ok()?.parse().ok()
}

/// The number of rows, if the first line is that and the number of values after the second line's word.
fn announced_rows(first: &[u8], second: &[u8]) -> Option<usize> {
    let sizes: Vec<usize> = Separator::BLANKS.plain_cells(first).map(whole_number).collect::<Option<_>>()?;
    let (&[rows, columns @ (2..)], mut cells) = (&sizes[..], Separator::BLANKS.plain_cells(second)) else {
        return None;
    };
    let is_a_word = look(Cell { bytes: cells.next()?, quoted: false }) != Look::Number;
    (is_a_word && cells.count() == columns).then_some(rows)
}

/// Lines of a label and `index:value` pairs, whose indexes rise.
fn is_libsvm(lines: &[&[u8]]) -> bool {
    let pairs = |line: &&[u8]| {
        let cells = Separator::BLANKS.plain_cells(line).skip(1).take_while(|cell| !cell.starts_with(b"#"));
        let index = |cell: &[u8]| {
            let (index, value) = cell.split_at(memchr::memchr(b':', cell)?);
            fast_float2::parse::<f64, _>(&value[1..]).ok().and(whole_number(index))
        };
        let indexes: Vec<usize> = cells.filter(|cell| !cell.starts_with(b"qid:")).map(index).collect::<Option<_>>()?;
        indexes.is_sorted().then_some(indexes.len())
    };
    let counts: Option<Vec<usize>> =
        lines.iter().filter(|line| !line.starts_with(b"#")).take(LIBSVM_LINES).map(pairs).collect();
    counts.is_some_and(|counts| counts.iter().any(|&count| count > 0))
}

/// Passes over lines up to the one that `is_last`, and returns how many.
fn pass_over(text: &mut Text, format: &str, mut is_last: impl FnMut(&[u8]) -> bool) -> Result<u64> {
    let before = text.lines_taken();
    loop {
        let lines: Vec<&[u8]> = text.peek(PEEK)?.split_inclusive(|&byte| byte == b'\n').collect();
        let count = lines.len();
        let last = lines.into_iter().map(<[u8]>::trim_ascii).position(&mut is_last);
        if count == 0 {
            return Err(Error::format(&text.name, format!("it begins as {format} file does, but no table follows")));
        }
        text.skip_lines(last.map_or(count, |last| last + 1))?;
        if last.is_some() {
            return Ok(text.lines_taken() - before);
        }
    }
}

/// A series matrix or a data set of the Gene Expression Omnibus.
fn geo(text: &mut Text) -> Result<Preamble> {
    let lines = pass_over(text, "a GEO", |line| {
        line.starts_with(b"!") && memchr::memmem::find(line, b"_table_begin").is_some()
    })?;
    let note = Some(format!("skipped {lines} lines of GEO's metadata above the table"));
    Ok(Preamble { has_header: Some(true), note, ..Preamble::default() })
}

/// Weka's format, which declares each column's name.
fn arff(text: &mut Text) -> Result<Preamble> {
    let mut names = Vec::new();
    let lines = pass_over(text, "an ARFF", |line| {
        if begins_with(line, "@attribute") {
            let declaration = decode(&line["@attribute".len()..]);
            let name = match declaration.trim_start().split_at_checked(1) {
                Some((quote @ ("'" | "\""), rest)) => rest.split(quote).next(),
                _ => declaration.split_whitespace().next(),
            };
            names.push(name.unwrap_or_default().to_string());
        }
        begins_with(line, "@data")
    })?;
    if text.peek(PEEK)?.trim_ascii_start().starts_with(b"{") {
        return Err(Error::format(&text.name, "it is a sparse ARFF file: export it as CSV, .npz or Matrix Market"));
    }
    let note = Some(format!("took the columns' names from {lines} lines of ARFF declarations"));
    Ok(Preamble { has_header: Some(false), names: Some(names), note, ..Preamble::default() })
}
