//! What the reader of an optional format is asked for, and what it must do.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use crate::base::{Error, Result, ScalarType};
use crate::io::contents::Contents;
use crate::io::grid::{Axis, sides};
use crate::io::input::Listener;
use crate::io::limits::{check_room, check_sides};
use crate::io::loaded::{Plan, Share};
use crate::io::options::TableOptions;
use crate::io::text::quoted;

/// A file whose matrix has been chosen, and whose values are still to be read.
pub trait Opened: Send {
    /// The type that suits the values.
    fn scalar_type(&self) -> ScalarType;

    /// Reads this process's share, for arithmetic in the type `scalar`. The `plan` takes the place of the
    /// request's, and has the same share and orientation.
    fn read(self: Box<Self>, scalar: ScalarType, plan: Plan) -> Result<Contents>;
}

#[derive(Clone)]
pub struct Request {
    /// The file, as messages name it.
    pub name: PathBuf,
    pub plan: Plan,
    /// This process's share of the columns. A reader may leave it to the source.
    pub columns: Share,
    /// Whether other processes read the same files.
    pub is_shared: bool,
    pub listener: Option<Listener>,
    pub array: Option<String>,
    pub mask: Option<String>,
    /// Those of a model, as [`Data::alleles`](crate::io::Data::alleles) gives them.
    pub alleles: Option<String>,
    pub samples: Option<String>,
    pub chr_set: Option<u8>,
    pub table: TableOptions,
    /// The names of the columns in the files above this one.
    pub names_above: Vec<String>,
    pub partition: Option<Partition>,
    /// If the file has a value for each column of another, the axes of those.
    pub grid: Option<Vec<Axis>>,
}

/// For each column of lists, how often each length was seen.
pub type ListLengths = HashMap<String, HashMap<usize, usize>>;

/// What a file knows of the folder that it is a part of.
#[derive(Clone)]
pub struct Partition {
    /// With their values.
    pub keys: Vec<(String, String)>,
    /// Of several parts, so that all choose the same columns.
    pub list_lengths: Arc<ListLengths>,
}

/// The options that only some formats have.
#[derive(Clone, Copy, PartialEq)]
pub enum Choice {
    Array,
    Mask,
    Labels,
    Columns,
    Samples,
    Chromosomes,
    /// Separators, headers, and the like.
    TextLayout,
}

impl Request {
    pub fn fault(&self, cause: impl ToString) -> Error {
        Error::format(&self.name, cause)
    }

    /// Those of a model's columns, or else of the files above.
    pub fn earlier_names(&self) -> &[String] {
        if self.table.matching.is_empty() { &self.names_above } else { &self.table.matching }
    }

    /// Refuses any option but those `offered` by a file that is `what`.
    pub fn allow(&self, what: &str, offered: &[Choice]) -> Result<()> {
        let table = &self.table;
        let chooses_columns = !(table.columns.is_empty() && table.drop.is_empty());
        let used = [
            (Choice::Array, self.array.is_some(), "Reader::array is for files that can hold several arrays"),
            (Choice::Mask, self.mask.is_some(), "Reader::mask is for h5ad, HDF5, NetCDF and Zarr"),
            (
                Choice::Labels,
                !table.labels.is_empty(),
                "columns of labels are for text tables and other files that have names",
            ),
            (
                Choice::Samples,
                self.samples.is_some(),
                "Reader::samples is for HDF5, NetCDF, Zarr and safetensors (others have Reader::transpose)",
            ),
            (Choice::Chromosomes, self.chr_set.is_some(), "Reader::chr_set is for PLINK files"),
            (Choice::Columns, chooses_columns, "the options for columns are for text tables and Parquet only"),
            (
                Choice::TextLayout,
                table.describes_text(),
                "the options for separators, headers, rows and markers are for text tables only",
            ),
        ];
        match used.into_iter().find(|(choice, is_used, _)| *is_used && !offered.contains(choice)) {
            Some((.., rule)) => Err(Error::Parameter(format!("{}: {rule}, and this is {what}", self.name.display()))),
            None => Ok(()),
        }
    }

    /// Checks that this process's share of the file's matrix, of this shape, is not empty or beyond the limits.
    pub fn check_shape(&self, shape: (usize, usize)) -> Result<()> {
        let (rows, columns) = self.plan.oriented(shape);
        if rows.min(columns) == 0 {
            return Err(self.fault(Error::Empty { rows, columns }));
        }
        check_sides(&self.name, self.plan.kept_rows(rows), columns)
    }

    /// Checks that there is room for this process's share of so many values of this size.
    pub fn check_room(&self, values: usize, size: usize) -> Result<()> {
        check_room(&self.name, self.plan.share.of(values.saturating_mul(size) as u64), self.plan.in_memory)
    }

    /// The error for a choice that is needed or is wrong. `candidates` are names with their shapes.
    pub fn choice_needed(&self, candidates: &[(String, Vec<usize>)]) -> Error {
        const SHOWN: usize = 20;
        let describe = |(name, shape): &(String, Vec<usize>)| {
            let name = if name.chars().count() < 200 { format!("{name:?}") } else { quoted(name) };
            if shape.is_empty() { name } else { format!("{name} ({})", sides(shape)) }
        };
        let mut largest_first: Vec<_> = candidates.iter().collect();
        largest_first
            .sort_by_key(|(_, shape)| std::cmp::Reverse(shape.iter().fold(1, |all, &side| side.saturating_mul(all))));
        let mut list = largest_first.into_iter().take(SHOWN).map(describe).collect::<Vec<_>>().join(", ");
        if candidates.len() > SHOWN {
            list += &format!(" and {} smaller ones", candidates.len() - SHOWN);
        }
        self.fault(match (&self.array, candidates.len()) {
            (_, 0) => "it holds no array of numbers (links to other files are not followed)".into(),
            (None, count) => format!("it holds {count} arrays: choose with Reader::array among {list}"),
            (Some(name), _) => format!(
                "it holds no array of numbers named {} (links to other files are not followed): choose with Reader::array among {list}",
                quoted(name)
            ),
        })
    }
}

/// The error for a file whose reader has not been built.
pub fn left_out(name: &std::path::Path, what: &str, feature: &str) -> Error {
    let advice = format!("build with the cargo feature {feature}, or with formats for all of them");
    Error::format(name, format!("it is {what}, which this build does not read: {advice}"))
}
