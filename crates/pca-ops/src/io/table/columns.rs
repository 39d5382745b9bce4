//! What each column of a table is for, and which decimal mark its numbers have.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use super::fields::Separator;
use super::header::numeric_columns;
use super::number::{Look, Marks};
use super::sample::Record;
use crate::io::names::match_names;
use crate::io::options::TableOptions;
use crate::io::text::{Fault, quoted};

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// Its place in a row of the matrix.
    Data(usize),
    Label,
    Dropped,
    /// Unnamed and empty, as a separator at the end of each line leaves it.
    Blank,
}

pub struct Columns {
    pub names: Option<Vec<String>>,
    pub roles: Vec<Role>,
    /// The table's column for each of the matrix's.
    pub data: Vec<usize>,
    /// Whether those were asked for, and not guessed.
    pub chosen: bool,
}

impl Columns {
    pub fn new(
        rows: &[&Record<'_>],
        width: usize,
        names: Option<Vec<String>>,
        options: &TableOptions,
        matching: &[String],
    ) -> Result<Self, String> {
        let mut this = Self { names, roles: Vec::new(), data: Vec::new(), chosen: false };
        this.chosen = !options.columns.is_empty() || (this.names.is_some() && !matching.is_empty());
        let numeric = numeric_columns(rows.iter().copied(), width);
        let name = |j: usize| this.names.as_ref().map(|names| names[j].as_str());
        let empty: Vec<bool> = (0..width).map(|j| rows.iter().all(|row| row.looks[j] == Look::Empty)).collect();
        let inner =
            empty.iter().position(|empty| !empty).unwrap_or(0)..empty.iter().rposition(|empty| !empty).unwrap_or(0);
        // Without a header, nothing says that an empty column between others is not missing data.
        let blank = |j: usize| empty[j] && name(j).map_or(!inner.contains(&j), str::is_empty);
        let first = (0..width).find(|&j| !blank(j));
        // pandas and readr give these names to an unnamed index when they read it back.
        let index = |j: usize| {
            (Some(j) == first && matches!(name(j), Some("" | "#"))) || matches!(name(j), Some("Unnamed: 0" | "...1"))
        };
        let role = |j: usize| match numeric[j] && !index(j) {
            _ if blank(j) => Role::Blank,
            true => Role::Data(0),
            false => Role::Label,
        };
        let mut roles: Vec<Role> = (0..width).map(role).collect();
        for (listed, role) in [(&options.drop, Role::Dropped), (&options.labels, Role::Label)] {
            this.find_all(listed, width)?.into_iter().for_each(|j| roles[j] = role);
        }
        let guessed: Vec<usize> = (0..width).filter(|&j| roles[j] == Role::Data(0)).collect();
        this.data = match &this.names {
            _ if !options.columns.is_empty() => this.find_all(&options.columns, width)?,
            Some(names) if !matching.is_empty() => {
                // Of several columns with one name, those that hold no data are not candidates.
                let with_data: HashSet<&String> = guessed.iter().map(|&j| &names[j]).collect();
                let is_hidden =
                    |j: usize| index(j) || blank(j) || (roles[j] != Role::Data(0) && with_data.contains(&names[j]));
                let offered: Vec<String> =
                    (0..width).map(|j| if is_hidden(j) { "\n".into() } else { names[j].clone() }).collect();
                match_names(&options.wanted_among(&offered), &offered, guessed.len())?
            }
            _ => guessed.clone(),
        };
        guessed.into_iter().for_each(|j| roles[j] = Role::Dropped);
        for (place, &j) in this.data.iter().enumerate() {
            if matches!(std::mem::replace(&mut roles[j], Role::Data(place)), Role::Data(_)) {
                return Err(format!("{} is chosen twice", this.describe(j)));
            }
        }
        if this.data.is_empty() {
            return Err("no column holds numbers".into());
        }
        Ok(Self { roles, ..this })
    }

    /// Of a table of another format, to find its columns and to name them in messages.
    #[cfg(feature = "parquet")]
    pub fn named(names: Vec<String>) -> Self {
        Self { names: Some(names), roles: Vec::new(), data: Vec::new(), chosen: false }
    }

    pub fn find_all(&self, listed: &[String], width: usize) -> Result<Vec<usize>, String> {
        let ranges: Vec<_> = listed.iter().map(|item| self.find(item, width)).collect::<Result<_, _>>()?;
        Ok(ranges.into_iter().flatten().collect())
    }

    /// The columns that a name, a number, or a range such as `2-5`, `2-` or `pH-Zn` stands for.
    fn find(&self, item: &str, width: usize) -> Result<RangeInclusive<usize>, String> {
        let one = |column: &str| {
            let named = self.names.iter().flatten().position(|name| name == column);
            named.or_else(|| {
                column.parse().ok().filter(|number| (1..=width).contains(number)).map(|number: usize| number - 1)
            })
        };
        let range = || {
            let (first, last) = item.split_once('-').filter(|(first, _)| !first.is_empty())?;
            Some(one(first.trim())?..=if last.is_empty() { width - 1 } else { one(last.trim())? })
                .filter(|range| !range.is_empty())
        };
        let found = one(item).map(|j| j..=j).or_else(range);
        found.ok_or_else(|| format!("there is no column {}: the columns are {}", quoted(item), self.list(0..width)))
    }

    pub fn name(&self, j: usize) -> String {
        self.names
            .as_ref()
            .map(|names| &names[j])
            .filter(|name| !name.is_empty())
            .map_or((j + 1).to_string(), |name| quoted(name))
    }

    pub fn describe(&self, j: usize) -> String {
        format!("column {}", self.name(j))
    }

    /// The first few of some columns.
    pub fn list(&self, columns: impl Iterator<Item = usize> + Clone) -> String {
        const SHOWN: usize = 12;
        let shown = columns.clone().take(SHOWN).map(|j| self.name(j)).collect::<Vec<_>>().join(", ");
        match columns.count().saturating_sub(SHOWN) {
            0 => shown,
            more => format!("{shown} and {more} more"),
        }
    }

    pub fn with_role(&self, role: Role) -> impl Iterator<Item = usize> + Clone {
        (0..self.roles.len()).filter(move |&j| self.roles[j] == role)
    }

    /// The marks for which the rows give evidence. Without any, no mark may group thousands.
    pub fn marks(&self, rows: &[&Record<'_>], separator: Separator) -> Result<Marks, Fault> {
        let mut points = 0;
        let mut commas = 0;
        let mut doubtful = None;
        let semicolons = separator.0 == b';';
        let mut guess = if semicolons { ',' } else { '.' };
        for &j in &self.data {
            let (mut either, mut unmarked) = (None, false);
            for row in rows {
                match (Marks::POINT.parse(row.cells[j]), Marks::COMMA.parse(row.cells[j])) {
                    (Some(_), None) => points += 1,
                    (None, Some(_)) => commas += 1,
                    (point, comma) if point != comma => either = either.or(Some(row)),
                    _ => unmarked = true,
                }
            }
            // 1.234 has a decimal point, and between semicolons 1,234 has a decimal comma, unless
            // whole numbers in the same column suggest thousands.
            if let Some(row) = either {
                let comma = row.cells[j].bytes.contains(&b',');
                guess = if comma { ',' } else { '.' };
                doubtful = doubtful.or(((semicolons && unmarked) || (!semicolons && comma)).then_some((row, j)));
            }
        }
        match doubtful {
            _ if points + commas > 0 => Ok(if points >= commas { Marks::POINT } else { Marks::COMMA }),
            None => Ok(Marks { decimal: guess, grouping: false }),
            Some((row, j)) => {
                let cell = quoted(&row.cells[j].text());
                let column = self.describe(j);
                let cause = format!(
                    "{column}: {cell} is ambiguous, as its mark may be decimal or may group thousands: use Reader::decimal('.') or Reader::decimal(',')"
                );
                Err(Fault(row.line, cause))
            }
        }
    }
}
