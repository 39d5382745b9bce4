//! What a caller has said about a table, in place of our guesses.

use std::collections::HashSet;

use crate::base::{Error, Result};

#[derive(Clone, Default)]
pub struct TableOptions {
    pub separator: Option<char>,
    pub decimal: Option<char>,
    pub header: Option<bool>,
    pub skip: usize,
    pub encoding: Option<String>,
    pub columns: Vec<String>,
    pub drop: Vec<String>,
    pub labels: Vec<String>,
    pub matching: Vec<String>,
    /// Whether the model needs each of those. If this is empty, it needs all.
    pub needed: Vec<bool>,
    pub allow_missing: bool,
    pub markers: Vec<String>,
    pub max_rows: Option<usize>,
}

impl TableOptions {
    /// The model's columns, but for those that it does not need and that are not among these `names`.
    pub fn wanted_among(&self, names: &[String]) -> Vec<String> {
        let present: HashSet<&String> = if self.needed.is_empty() { HashSet::new() } else { names.iter().collect() };
        let is_wanted =
            |(column, name): &(usize, &String)| self.needed.get(*column) != Some(&false) || present.contains(name);
        self.matching.iter().enumerate().filter(is_wanted).map(|(_, name)| name.clone()).collect()
    }

    /// Whether any option is set that only text can have.
    pub fn describes_text(&self) -> bool {
        let limits = !self.markers.is_empty() || self.max_rows.is_some();
        limits || self.separator.is_some() || self.decimal.is_some() || self.header.is_some() || self.skip > 0
    }

    pub fn check(&self) -> Result<()> {
        if let Some(separator) =
            self.separator.filter(|c| !c.is_ascii() || c.is_ascii_alphanumeric() || "\"\r\n.+-".contains(*c))
        {
            return Err(Error::Parameter(format!(
                "{separator:?} cannot be the separator: take an ASCII mark that is no part of a number"
            )));
        }
        if self.max_rows == Some(0) {
            return Err(Error::Parameter("Reader::max_rows must be at least 1".into()));
        }
        match self.decimal {
            None | Some('.' | ',') => Ok(()),
            Some(mark) => Err(Error::Parameter(format!("the decimal mark is '.' or ',', not {mark:?}"))),
        }
    }
}
