//! Where a table's title ends, whether it has a header, and where its data begins.

use super::fields::Separator;
use super::number::{Look, Marks};
use super::sample::{Record, Sample};
use crate::io::doubts::even_step;
use crate::io::text::Fault;

/// The numbers of a header step evenly to this share.
const UNEVENNESS: f64 = 1e-6;
/// Where a header of years may start, and its steps.
const FIRST_YEARS: std::ops::Range<f64> = 1900.0..2100.0;
const YEAR_STEPS: std::ops::RangeInclusive<f64> = 1.0..=10.0;
/// So many years in order are no row of data by chance.
const LEAST_YEARS: usize = 3;
/// Even steps from at least this are likely to be wavelengths.
const LEAST_WAVELENGTH: f64 = 100.0;

pub struct Head {
    /// One for each cell of a row.
    pub names: Option<Vec<String>>,
    /// The first line of data, counted from 0.
    pub data_line: usize,
    /// The lines above that are neither the header nor comments.
    pub title_lines: usize,
}

/// Whether each column holds numbers, judged by these rows. A fifth of its cells is enough, so
/// that bad cells are errors and do not turn a column into labels.
pub fn numeric_columns<'a>(rows: impl Iterator<Item = &'a Record<'a>>, width: usize) -> Vec<bool> {
    let mut counts = vec![(0, 0); width];
    for row in rows {
        for ((numbers, texts), look) in counts.iter_mut().zip(&row.looks) {
            *numbers += usize::from(*look == Look::Number);
            *texts += usize::from(*look == Look::Text);
        }
    }
    counts.into_iter().map(|(numbers, texts)| 4 * numbers >= texts).collect()
}

struct Finder<'a> {
    sample: &'a Sample<'a>,
    /// The columns that hold numbers.
    numeric: Vec<usize>,
    /// The columns up to the last that any row uses.
    used: usize,
}

pub fn find<'a>(sample: &'a Sample<'a>, has_header: Option<bool>) -> Result<Head, Fault> {
    let several = sample.rows().nth(1).is_some();
    let body = || sample.rows().skip(usize::from(several));
    let kinds = numeric_columns(body(), sample.width);
    let numeric = (0..sample.width).filter(|&j| kinds[j] && body().any(|row| row.looks[j] == Look::Number)).collect();
    Finder { sample, numeric, used: body().map(Record::used).max().unwrap_or(0) }.find(has_header)
}

impl<'a> Finder<'a> {
    fn find(&self, has_header: Option<bool>) -> Result<Head, Fault> {
        let records: Vec<&Record<'_>> =
            self.sample.records.iter().filter(|record| !record.hashed || self.is_whole_row(record)).collect();
        let whole = records.iter().position(|record| self.is_whole_row(record));
        let first_data = records.iter().position(|record| self.is_data(record)).unwrap_or(0);
        let named =
            (0..whole.unwrap_or(first_data + 1).min(records.len())).rev().find(|&at| self.is_header(records[at]));
        // A second line of words right below the header is reported as bad data, never dropped.
        let run_start = |mut at: usize| {
            while at > 0
                && records[at - 1].next_line == records[at].line
                && records[at - 1].used() >= self.used
                && self.is_header(records[at - 1])
            {
                at -= 1;
            }
            at
        };
        let header = match (has_header, named) {
            (Some(false), _) => None,
            (_, Some(at)) => Some(run_start(at)),
            (Some(true), None) => Some(first_data),
            (None, None) => self.numbers_are_names(&records[first_data..])?.then_some(first_data),
        };
        if let Some(record) = header.and_then(|at| records.get(at)) {
            return Ok(Head {
                names: Some(self.names(record)?),
                data_line: record.next_line,
                title_lines: header.unwrap_or(0),
            });
        }
        // Without a header, a full line of words is a row with bad cells.
        let start = named
            .filter(|&at| has_header == Some(false) && records[at].used() >= self.used)
            .map_or(first_data, |at| at.min(first_data));
        let data_line = records.get(start).map_or(0, |record| record.line);
        if let Some(above) = start
            .checked_sub(1)
            .map(|at| records[at])
            .filter(|above| has_header.is_none() && self.is_misfit_header(above, data_line))
        {
            return Err(self.misfit(above));
        }
        Ok(Head {
            names: self.commented_names(data_line).filter(|_| has_header.is_none()),
            data_line,
            title_lines: start,
        })
    }

    fn count(&self, record: &Record<'_>, shift: usize, wanted: Look) -> usize {
        self.numeric
            .iter()
            .filter(|&&j| j.checked_sub(shift).and_then(|j| record.looks.get(j)) == Some(&wanted))
            .count()
    }

    fn is_whole_row(&self, record: &Record<'_>) -> bool {
        let fits = (self.used..=self.sample.width).contains(&record.used()) || record.cells.len() == self.sample.width;
        fits && self.count(record, 0, Look::Number) == self.numeric.len()
    }

    /// Whether a record is meant as data, whatever its faults.
    fn is_data(&self, record: &Record<'_>) -> bool {
        let numbers = |of: &dyn Fn(Look) -> usize| of(Look::Number) + of(Look::Missing);
        let in_place = numbers(&|look| self.count(record, 0, look));
        let blanks = self.sample.separator == Separator::BLANKS;
        let mostly = numbers(&|look| record.count(look)) > record.count(Look::Text);
        mostly
            || (record.cells.len() == self.sample.width
                && in_place > 0
                && (!blanks || 2 * in_place >= self.numeric.len()))
            || (record.cells.len() > 1 && 2 * in_place > self.numeric.len())
    }

    /// R's `write.table` gives the column of row names no cell in the header.
    fn lacks_first_name(&self, record: &Record<'_>) -> bool {
        let firsts = || self.sample.rows().filter(|row| row.line > record.line).map(|row| (row.cells[0], row.looks[0]));
        let counting =
            || firsts().zip(1..).all(|((cell, _), number)| Marks::POINT.parse(cell) == Some(f64::from(number)));
        let row_names = || counting() || firsts().all(|(cell, look)| cell.quoted || look != Look::Number);
        record.cells.len() < self.sample.width && record.used() + 1 == self.used && row_names()
    }

    fn is_header(&self, record: &Record<'_>) -> bool {
        let shift = usize::from(self.lacks_first_name(record));
        let fits = shift == 1
            || record.cells.len() == self.sample.width
            || (self.used..=self.sample.width).contains(&record.used());
        let [texts, empties, numbers] =
            [Look::Text, Look::Empty, Look::Number].map(|look| self.count(record, shift, look));
        // A title that a spreadsheet has padded with empty cells has only one word.
        let full = record.used() > 1 || self.used <= 1 + shift;
        let quoted_over_plain = || {
            let plain = |row: &Record<'_>| self.numeric.iter().any(|&j| !row.cells[j].quoted);
            record.cells.iter().all(|cell| cell.quoted)
                && self.sample.rows().filter(|row| row.line > record.line).all(plain)
        };
        fits && full
            && ((texts > numbers && texts >= empties)
                || (texts == 0 && numbers > 0 && shift == 1 && quoted_over_plain()))
    }

    /// Several words right above the data, in the table's own separator, are a header that does not fit.
    fn is_misfit_header(&self, record: &Record<'_>, data_line: usize) -> bool {
        let near = record.used() > 1 && record.used().abs_diff(self.used) == 1
            || (record.cells.len() == 1 && self.sample.separator.0 == b',' && self.used == 2 && self.all_whole());
        near && record.next_line == data_line
            && self.sample.separator != Separator::BLANKS
            && record.count(Look::Number) == 0
    }

    fn all_whole(&self) -> bool {
        self.sample.rows().all(|row| row.cells.iter().all(|cell| !cell.bytes.contains(&b'.')))
    }

    fn misfit(&self, record: &Record<'_>) -> Fault {
        let advice = "mend the header, use Reader::skip if it is a title, or Reader::separator and Reader::decimal if commas are decimal marks";
        Fault(
            record.line,
            format!("the header has {} names, but the rows have {} cells: {advice}", record.used(), self.used),
        )
    }

    /// Whether the first row, although numeric, names the columns: by years, wavelengths or pandas' 0, 1, 2.
    fn numbers_are_names(&self, records: &[&Record<'_>]) -> Result<bool, Fault> {
        let [first, rest @ ..] = records else { return Ok(false) };
        let rest: Vec<_> = rest.iter().filter(|row| row.cells.len() == self.sample.width).collect();
        if first.cells.len() != self.sample.width || rest.is_empty() {
            return Ok(false);
        }
        let value =
            |row: &Record<'_>, j: usize| Marks::POINT.parse(row.cells[j]).or_else(|| Marks::COMMA.parse(row.cells[j]));
        let names_rows = |(i, row): (usize, &&&Record<'_>)| {
            row.looks[0] == Look::Text || [i, i + 1].iter().any(|&n| value(row, 0) == Some(n as f64))
        };
        if first.looks[0] == Look::Empty && rest.iter().enumerate().all(names_rows) {
            return Ok(true);
        }
        if first.cells.iter().all(|cell| cell.quoted)
            && rest.iter().all(|row| self.numeric.iter().any(|&j| !row.cells[j].quoted && row.looks[j] == Look::Number))
        {
            return Ok(true);
        }
        if names_years(first, &rest, value) {
            return Ok(true);
        }
        let columns: Vec<usize> =
            self.numeric.iter().copied().filter(|&j| j > 0 || first.looks[0] == Look::Number).collect();
        let steps_evenly = |row: &Record<'_>| {
            let values: Vec<f64> = columns.iter().map(|&j| value(row, j)).collect::<Option<_>>()?;
            even_step(&values, UNEVENNESS).map(|step| (values[0], step))
        };
        let Some((start, step)) = steps_evenly(first) else { return Ok(false) };
        let count = columns.len();
        let plain = columns.iter().all(|&j| first.cells[j].bytes.iter().all(u8::is_ascii_digit));
        let years = plain && FIRST_YEARS.contains(&start) && YEAR_STEPS.contains(&step);
        let counting = plain && start == 0.0 && step == 1.0;
        if count > 2 && rest.iter().take(3).all(|row| steps_evenly(row).is_some()) && !years {
            return Ok(false);
        }
        let fractional = |j: usize| rest.iter().all(|row| row.cells[j].bytes.iter().any(|byte| b".,".contains(byte)));
        let fractions = columns.iter().filter(|&&j| fractional(j)).count();
        if (years || (counting && count > 2)) && fractions == count {
            return Ok(true);
        }
        if years
            || (counting && (fractions > 0 || count >= 4))
            || (start >= LEAST_WAVELENGTH && count >= 4)
            || (plain && count >= 3 && fractions == count)
        {
            return Err(Fault(
                first.line,
                "this line could be a header of numbers or a row of data: use Reader::header(true) or Reader::header(false)".into(),
            ));
        }
        Ok(false)
    }

    fn names(&self, record: &Record<'_>) -> Result<Vec<String>, Fault> {
        let shift = usize::from(self.lacks_first_name(record));
        if record.used() > self.sample.width || record.cells.len() + shift < self.used {
            return Err(self.misfit(record));
        }
        let mut names = vec![String::new(); shift];
        names.extend(record.cells.iter().map(|cell| cell.text().trim_start_matches('\u{feff}').trim().to_string()));
        names.resize(self.sample.width, String::new());
        Ok(names)
    }

    /// The names in a comment right above the data, as NumPy's `savetxt` writes them.
    fn commented_names(&self, data_line: usize) -> Option<Vec<String>> {
        let record = self.sample.records.iter().find(|record| record.hashed && record.next_line == data_line)?;
        let fits = record.cells.len() == self.sample.width && record.count(Look::Number) == 0 && self.sample.width > 1;
        let prose = self.sample.separator == Separator::BLANKS && record.cells[0].bytes == b"#";
        let mut names = self.names(record).ok().filter(|_| fits && !prose)?;
        names[0] = names[0].trim_start_matches('#').trim().into();
        Some(names)
    }
}

/// Whether the `first` row is years in order, and no other could be: each has a number that is no year, or none at all.
/// Some cell below must be a gap or a fraction, as a table of whole numbers leaves it open.
fn names_years(first: &Record<'_>, rest: &[&&Record<'_>], value: impl Fn(&Record<'_>, usize) -> Option<f64>) -> bool {
    let columns: Vec<usize> = (0..first.cells.len()).filter(|&j| first.looks[j] == Look::Number).collect();
    let years: Vec<f64> = columns.iter().filter_map(|&j| value(first, j)).collect();
    let is_a_year = |number: f64| number.fract() == 0.0 && FIRST_YEARS.contains(&number);
    let are_near = |pair: &[f64]| YEAR_STEPS.contains(&(pair[1] - pair[0]).abs());
    let are_in_order = years.is_sorted() || years.iter().rev().is_sorted();
    let could_be_years = |row: &&&Record<'_>| {
        let mut numbers = columns.iter().filter_map(|&j| value(row, j)).peekable();
        numbers.peek().is_some() && numbers.all(is_a_year)
    };
    years.len() >= LEAST_YEARS
        && years.iter().copied().all(is_a_year)
        && are_in_order
        && years.windows(2).all(are_near)
        && !rest.iter().any(could_be_years)
        && rest.iter().any(|row| columns.iter().any(|&j| value(row, j).is_none_or(|number| number.fract() != 0.0)))
}
