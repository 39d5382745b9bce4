//! What a reader found in a file.

use std::path::{Path, PathBuf};

use super::grid::Axis;
use super::labels::Labels;
use super::loaded::{Loaded, Plan, Selection, Share, no_rows};
use super::names::match_names;
use super::options::TableOptions;
use crate::base::rounding::Rounding;
use crate::base::{Error, Result};

pub struct Contents {
    pub loaded: Loaded,
    /// How far those entries may be from the file's.
    pub rounding: Rounding,
    pub column_names: Option<Vec<String>>,
    pub labels: Labels,
    /// One for each row that has labels, or none.
    pub dates: Vec<String>,
    pub mask: Option<Vec<bool>>,
    /// The axes that were flattened into the columns, if there were several.
    pub grid: Option<Vec<usize>>,
    /// The same with their names, and also if there was only one.
    pub axes: Vec<Axis>,
    pub variable: Option<Variable>,
    /// If the columns are still to be checked for IDs and the like, how the user can leave one out.
    pub remedy: Option<Remedy>,
    pub alleles: Option<String>,
    /// If there were several, each file and the rows that it gave.
    pub files: Vec<(PathBuf, usize)>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

/// What a file says that its values are.
#[derive(Clone)]
pub struct Variable {
    pub name: String,
    pub units: String,
}

#[derive(Clone, Copy)]
pub enum Remedy {
    Labels,
    Mask,
}

#[derive(Clone, Default)]
pub struct Remarks {
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl Contents {
    pub fn unnamed(loaded: Loaded) -> Self {
        Self {
            loaded,
            rounding: Rounding::EXACT,
            column_names: None,
            labels: Labels::default(),
            dates: Vec::new(),
            mask: None,
            grid: None,
            axes: Vec::new(),
            variable: None,
            remedy: None,
            alleles: None,
            files: Vec::new(),
            notes: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// What is known of the columns, without any rows.
    pub fn of_columns(&self) -> Self {
        Self {
            column_names: self.column_names.clone(),
            mask: self.mask.clone(),
            grid: self.grid.clone(),
            axes: self.axes.clone(),
            alleles: self.alleles.clone(),
            ..Self::unnamed(no_rows(self.loaded.shape().1))
        }
    }

    pub fn set_axes(&mut self, axes: Vec<Axis>) {
        self.grid = (axes.len() > 1).then(|| axes.iter().map(|axis| axis.length).collect());
        self.axes = axes;
    }

    /// With these before its own.
    pub fn with_remarks(self, Remarks { notes, warnings }: Remarks) -> Self {
        Self { notes: [notes, self.notes].concat(), warnings: [warnings, self.warnings].concat(), ..self }
    }

    /// With the columns of a model, in its order. As it is if either side has no names.
    pub fn matching(self, options: &TableOptions, plan: Plan, path: &Path) -> Result<Self> {
        let Some(names) =
            self.column_names.as_ref().filter(|names| !options.matching.is_empty() && **names != options.matching)
        else {
            return Ok(self);
        };
        let wanted = options.wanted_among(names);
        let places = match_names(&wanted, names, names.len()).map_err(|cause| Error::format(path, cause))?;
        self.selected(places.into_iter().map(Some).collect(), Some(wanted), plan)
    }

    /// With zeros for those of a model's columns that it does not need, and that the file lacks.
    pub fn padded(self, options: &TableOptions, plan: Plan) -> Result<Self> {
        let all = &options.matching;
        let is_padded = |names: &&Vec<String>| names.len() < all.len() && **names == options.wanted_among(names);
        let Some(names) = self.column_names.as_ref().filter(is_padded) else { return Ok(self) };
        let mut found = names.iter().enumerate().peekable();
        let places = all.iter().map(|name| found.next_if(|(_, own)| *own == name).map(|(place, _)| place)).collect();
        self.selected(places, Some(all.clone()), plan)
    }

    pub fn share_of_columns(self, share: Share, plan: Plan) -> Result<Self> {
        if share.is_whole() {
            return Ok(self);
        }
        let own = share.range(self.loaded.shape().1 as u64);
        let own = own.start as usize..own.end as usize;
        let names = self.column_names.as_ref().map(|names| names[own.clone()].to_vec());
        self.selected(own.map(Some).collect(), names, plan)
    }

    fn selected(self, places: Vec<Option<usize>>, names: Option<Vec<String>>, plan: Plan) -> Result<Self> {
        let mask = self.mask.map(|mask| places.iter().map(|place| place.is_some_and(|place| mask[place])).collect());
        let selection = Selection::with_gaps(places, self.loaded.shape().1);
        let loaded = selection.of(self.loaded, plan)?;
        Ok(Self { loaded, column_names: names, mask, grid: None, axes: Vec::new(), ..self })
    }
}
