//! The Matrix Market exchange format of Boisvert, Pozo and Remington.

use std::path::Path;

use super::market_lines::{Field, Line, is_skipped};
use crate::base::{Error, Result, Scalar, ScalarType};
use crate::io::limits::check_sides;
use crate::io::loaded::{DenseSink, Entries, Loaded, Plan, SparseSink, no_rows};
use crate::io::text::{Fault, Text, decode, last_line_end, quoted};

/// The bytes that hold the banner, and those in which comments are passed over at a time.
const BANNER_BYTES: usize = 256;
const PEEK: usize = 1 << 16;
/// About the least bytes of a line, by which room is reserved: with a value alone, and with its indexes.
const VALUE_LINE: usize = 8;
const ENTRY_LINE: usize = 12;

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
    Hermitian,
}

impl Symmetry {
    /// Adds an entry, and its mirror image if it has one.
    #[inline(always)]
    fn push<T: Scalar>(self, entries: &mut Entries<T>, row: u32, column: u32, value: T) {
        entries.push(row, column, value);
        match self {
            _ if row == column => {}
            Self::General => {}
            Self::Symmetric => entries.push(column, row, value),
            Self::Skew => entries.push(column, row, -value),
            Self::Hermitian => entries.push(column, row, value.conjugate()),
        }
    }
}

pub struct Market {
    text: Text,
    coordinate: bool,
    field: Field,
    symmetry: Symmetry,
    shape: (usize, usize),
    /// The entries that the header promises.
    listed: usize,
}

fn first_line(text: &mut Text) -> Result<String> {
    Ok(decode(text.peek(BANNER_BYTES)?.split(|&byte| byte == b'\n').next().unwrap_or_default()).trim().into())
}

/// Passes over lines as long as `skip` holds for them. Returns whether any are left.
fn skip_while(text: &mut Text, skip: impl Fn(&[u8]) -> bool) -> Result<bool> {
    loop {
        let lines = text.peek(PEEK)?;
        let left = !lines.is_empty();
        let count = lines.split_inclusive(|&byte| byte == b'\n').take_while(|line| skip(line)).count();
        if count == 0 {
            return Ok(left);
        }
        text.skip_lines(count)?;
    }
}

impl Market {
    /// Whether the text is meant to be Matrix Market, by its banner or its name. A damaged banner
    /// must not pass for a table's title.
    pub fn claims(text: &mut Text, path: &Path) -> Result<bool> {
        let name = path.to_string_lossy().to_lowercase();
        let start =
            decode(text.peek(BANNER_BYTES)?.trim_ascii_start()).chars().take(16).collect::<String>().to_lowercase();
        Ok(start.starts_with("%%")
            || start.starts_with("%matrixmarket")
            || name.ends_with(".mtx")
            || name.ends_with(".mtx.gz"))
    }

    pub fn open(mut text: Text) -> Result<Self> {
        skip_while(&mut text, |line| line.trim_ascii().is_empty())?;
        let (coordinate, field, symmetry) =
            parse_banner(&first_line(&mut text)?).map_err(|cause| text.error(Fault(0, cause)))?;
        if !skip_while(&mut text, is_skipped)? {
            return Err(Error::format(&text.name, "the file is cut short before its line of sizes"));
        }
        let line = first_line(&mut text)?;
        let sizes: Option<Vec<usize>> = line.split_whitespace().map(|word| word.parse().ok()).collect();
        let fail = |cause: String| text.error(Fault(0, cause));
        let (rows, columns, listed) = match (sizes.as_deref(), coordinate) {
            (Some(&[rows, columns, listed]), true) => (rows, columns, Some(listed)),
            (Some(&[rows, columns]), false) => (rows, columns, None),
            (_, true) => {
                return Err(fail(format!(
                    "{} must be three whole numbers: the rows, the columns and the entries",
                    quoted(&line)
                )));
            }
            (_, false) => {
                return Err(fail(format!("{} must be two whole numbers: the rows and the columns", quoted(&line))));
            }
        };
        if u32::try_from(rows.max(columns)).is_err() {
            check_sides(&text.name, rows, columns)?;
        }
        if rows.min(columns) == 0 {
            return Err(fail(Error::Empty { rows, columns }.to_string()));
        }
        if symmetry != Symmetry::General && rows != columns {
            return Err(fail(format!("a matrix with a symmetry must be square, not {rows} × {columns}")));
        }
        let listed = listed.unwrap_or(match symmetry {
            Symmetry::General => rows * columns,
            Symmetry::Skew => rows * (rows - 1) / 2,
            _ => rows * (rows + 1) / 2,
        });
        text.skip_lines(1)?;
        Ok(Self { text, coordinate, field, symmetry, shape: (rows, columns), listed })
    }

    #[cfg(feature = "tenx")]
    pub fn shape(&self) -> (usize, usize) {
        self.shape
    }

    pub fn scalar_type(&self) -> ScalarType {
        ScalarType::new(self.field == Field::Complex, false)
    }

    pub fn read<T: Scalar>(mut self, plan: Plan, allow_missing: bool) -> Result<Loaded> {
        let Self { field, symmetry, shape, listed, .. } = self;
        let (rows, columns) = plan.oriented(shape);
        check_sides(&self.text.name, plan.rows(rows).len(), columns)?;
        if plan.share.is_empty() {
            return Ok(no_rows(columns));
        }
        if !self.coordinate && symmetry == Symmetry::General {
            let mut sink = DenseSink::<T>::new(plan, true, shape.0, Some(shape.1));
            self.parse(plan, |chunk| array_values::<T>(chunk, (field, allow_missing)), |values| sink.push(&values))?;
            return sink.finish();
        }
        let mut sink =
            SparseSink::<T>::new(plan, shape, listed.saturating_mul(if symmetry == Symmetry::General { 1 } else { 2 }));
        if self.coordinate {
            let (mut sides, name) = (0, self.text.name.clone());
            self.parse(plan, |chunk| coordinate_entries(chunk, (field, allow_missing), symmetry, shape), |(entries, found)| {
                sides |= found;
                if sides == BELOW | ABOVE && symmetry != Symmetry::General {
                    let cause = "it declares a symmetry but lists entries on both sides of the diagonal: list one triangle, or declare it general";
                    return Err(Error::format(&name, cause));
                }
                sink.push(entries)
            })?;
        } else {
            // The lower triangle, column by column.
            let gap = u32::from(symmetry == Symmetry::Skew);
            let mut places =
                (0..rows as u32).flat_map(|column| (column + gap..rows as u32).map(move |row| (row, column)));
            self.parse(
                plan,
                |chunk| array_values::<T>(chunk, (field, allow_missing)),
                |values| {
                    let mut entries = Entries::with_room(2 * values.len());
                    values
                        .into_iter()
                        .zip(&mut places)
                        .for_each(|(value, (row, column))| symmetry.push(&mut entries, row, column, value));
                    sink.push(entries)
                },
            )?;
        }
        sink.finish()
    }

    /// Parses the entries, and holds their number to the header's. `parse` returns how many it found.
    fn parse<R: Send>(
        &mut self,
        plan: Plan,
        parse: impl Fn(&[u8]) -> Result<(R, usize), Fault> + Sync,
        mut store: impl FnMut(R) -> Result<()> + Send,
    ) -> Result<()> {
        let (listed, mut seen) = (self.listed, 0);
        self.text.parse(plan.block, &last_line_end, parse, |(found, count), chunk| {
            if count > listed - seen {
                let mut entries = chunk.split(|&byte| byte == b'\n').enumerate().filter(|(_, line)| !is_skipped(line));
                let line = entries.nth(listed - seen).map_or(0, |(line, _)| line);
                return Ok(Err(Fault(line, format!("there are more entries than the {listed} that the header gives"))));
            }
            seen += count;
            store(found).map(Ok)
        })?;
        if seen < listed {
            return Err(Error::format(
                &self.text.name,
                format!("the file is cut short: the header gives {listed} entries, and there are {seen}"),
            ));
        }
        Ok(())
    }
}

fn parse_banner(line: &str) -> Result<(bool, Field, Symmetry), String> {
    let lower = line.to_lowercase();
    let ["%%matrixmarket" | "%matrixmarket", object, format, field, symmetry] =
        lower.split_whitespace().collect::<Vec<_>>()[..]
    else {
        return Err(format!(
            "{} is not a Matrix Market banner, such as \"%%MatrixMarket matrix coordinate real general\"",
            quoted(line)
        ));
    };
    fn choose<V: Copy>(what: &str, word: &str, choices: &[(&str, V)]) -> Result<V, String> {
        let names = || choices.iter().map(|choice| choice.0).collect::<Vec<_>>().join(", ");
        let found = choices.iter().find(|choice| choice.0 == word).map(|choice| choice.1);
        found.ok_or_else(|| format!("the banner's {what} is {}, not one of: {}", quoted(word), names()))
    }
    choose("object", object, &[("matrix", ())])?;
    let coordinate = choose("format", format, &[("coordinate", true), ("array", false)])?;
    let real = Field::Real;
    let complex = Field::Complex;
    let pattern = Field::Pattern;
    let fields = [
        ("real", real),
        ("double", real),
        ("float", real),
        ("integer", real),
        ("unsigned-integer", real),
        ("complex", complex),
        ("pattern", pattern),
    ];
    let symmetries = [
        ("general", Symmetry::General),
        ("symmetric", Symmetry::Symmetric),
        ("skew-symmetric", Symmetry::Skew),
        ("hermitian", Symmetry::Hermitian),
    ];
    // An array has no pattern.
    Ok((
        coordinate,
        choose("field", field, &fields[..6 + usize::from(coordinate)])?,
        choose("symmetry", symmetry, &symmetries)?,
    ))
}

fn array_values<T: Scalar>(chunk: &[u8], field: (Field, bool)) -> Result<(Vec<T>, usize), Fault> {
    let mut values = Vec::with_capacity(chunk.len() / VALUE_LINE);
    let count = Line::for_each(chunk, |line| line.value(field).map(|value| values.push(value)))?;
    Ok((values, count))
}

const BELOW: u8 = 1;
const ABOVE: u8 = 2;

/// The entries, and the sides of the diagonal that they were listed on.
type Listed<T> = (Entries<T>, u8);

fn coordinate_entries<T: Scalar>(
    chunk: &[u8],
    field: (Field, bool),
    symmetry: Symmetry,
    shape: (usize, usize),
) -> Result<(Listed<T>, usize), Fault> {
    let mut entries = Entries::<T>::with_room(chunk.len() / ENTRY_LINE);
    let mut sides = 0;
    let count = Line::for_each(chunk, |line| {
        let row = line.index("row", shape.0)?;
        let column = line.index("column", shape.1)?;
        let value: T = line.value(field)?;
        if symmetry == Symmetry::General {
            entries.push(row, column, value);
            return Ok(());
        }
        if symmetry == Symmetry::Skew && row == column && !value.is_zero() {
            return Err("a skew-symmetric matrix has zeros on its diagonal".into());
        }
        sides |= (u8::from(row > column) * BELOW) | (u8::from(row < column) * ABOVE);
        symmetry.push(&mut entries, row, column, value);
        Ok(())
    })?;
    Ok(((entries, sides), count))
}
