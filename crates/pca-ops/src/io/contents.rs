//! What a reader found in a file.

use std::path::Path;

use super::held::{Held, Plan, select_columns};
use super::labels::Labels;
use super::table::match_names;
use crate::base::{Error, Result};

pub struct Contents {
    pub held: Held,
    pub column_names: Option<Vec<String>>,
    pub labels: Labels,
    pub mask: Option<Vec<bool>>,
    /// The axes that were flattened into the columns, if there were several.
    pub grid: Option<Vec<usize>>,
    pub alleles: Option<String>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl Contents {
    pub fn unnamed(held: Held) -> Self {
        Self {
            held,
            column_names: None,
            labels: Labels::default(),
            mask: None,
            grid: None,
            alleles: None,
            notes: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// With the columns that have the `wanted` names, in that order. As it is if either side has no names.
    pub fn matching(mut self, wanted: &[String], plan: Plan, path: &Path) -> Result<Self> {
        let Some(names) = self.column_names.as_ref().filter(|names| !wanted.is_empty() && *names != wanted) else {
            return Ok(self);
        };
        let places = match_names(wanted, names, names.len()).map_err(|cause| Error::format(path, cause))?;
        self.mask = self.mask.map(|mask| places.iter().map(|&place| mask[place]).collect());
        Ok(Self {
            held: select_columns(self.held, places, plan)?,
            column_names: Some(wanted.to_vec()),
            grid: None,
            ..self
        })
    }
}
