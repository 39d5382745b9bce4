//! The names of several files whose rows are one matrix.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::contents::{Contents, Variable};
use super::labels::Labels;
use super::loaded::no_rows;
use super::names::match_names;
use super::text::quoted;
use crate::base::{Error, Result};

/// The most notes that are passed on. Many files of one kind mostly have the same.
const MOST_NOTES: usize = 12;

/// All but the rows.
pub struct Joined {
    pub contents: Contents,
    /// The file that gave the number of columns, and the one that gave their names.
    counted_by: Option<PathBuf>,
    named_by: PathBuf,
    is_one_file: bool,
    has_labels: bool,
    seen_notes: HashSet<String>,
}

impl Joined {
    pub fn new(files: usize) -> Self {
        Self {
            contents: Contents::unnamed(no_rows(0)),
            counted_by: None,
            named_by: PathBuf::new(),
            is_one_file: files == 1,
            has_labels: false,
            seen_notes: HashSet::new(),
        }
    }

    /// Where the matrix's columns are in this `file`, unless they are in their order. The first that has
    /// names gives the order, and one that has none is taken as it comes.
    pub fn align(&mut self, path: &Path, file: &Contents) -> Result<Option<Vec<usize>>> {
        let all = &mut self.contents;
        let columns = file.loaded.shape().1;
        let first = self.counted_by.get_or_insert_with(|| {
            (all.loaded, all.mask, all.grid) = (no_rows(columns), file.mask.clone(), file.grid.clone());
            all.axes.clone_from(&file.axes);
            all.alleles.clone_from(&file.alleles);
            path.into()
        });
        let mut places = None;
        if let (Some(wanted), Some(names)) = (&all.column_names, &file.column_names)
            && wanted != names
        {
            places = Some(same_names(wanted, names, &self.named_by).map_err(|cause| Error::format(path, cause))?);
        }
        if columns != all.loaded.shape().1 {
            let wanted = all.loaded.shape().1;
            return Err(Error::format(path, format!("it has {columns} columns, but {} has {wanted}", first.display())));
        }
        if all.column_names.is_none() {
            all.column_names.clone_from(&file.column_names);
            self.named_by = path.into();
        }
        let in_order = |mask: &Vec<bool>| {
            places.as_ref().map_or(mask.clone(), |places| places.iter().map(|&place| mask[place]).collect())
        };
        if file.mask.as_ref().map(in_order) != all.mask {
            return Err(Error::format(path, format!("its mask is not that of {}", first.display())));
        }
        Ok(places)
    }

    /// Takes the labels, notes and warnings of a file that gave so many `rows`. The columns of labels are the first file's.
    pub fn absorb(&mut self, path: &Path, file: Contents, rows: usize) -> Result<()> {
        let all = &mut self.contents;
        let about = |text: String| if self.is_one_file { text } else { format!("{}: {text}", path.display()) };
        let room = MOST_NOTES.saturating_sub(all.notes.len());
        all.notes
            .extend(file.notes.into_iter().filter(|note| self.seen_notes.insert(note.clone())).take(room).map(about));
        let unlike = all.variable.as_ref().zip(file.variable.as_ref()).and_then(|(first, own)| unlike(first, own));
        let is_new = |warning: &String| self.seen_notes.insert(warning.clone());
        all.warnings.extend(file.warnings.into_iter().chain(unlike).filter(is_new).map(about));
        all.variable = all.variable.take().or(file.variable);
        all.rounding = all.rounding.or(file.rounding);
        all.files.push((path.into(), rows));
        all.dates.extend(file.dates);
        if !std::mem::replace(&mut self.has_labels, true) {
            all.labels = file.labels;
            return Ok(());
        }
        append(&mut all.labels, &file.labels, rows)
    }
}

/// A warning if a file's `own` values are not of the kind of the `first` file's.
fn unlike(first: &Variable, own: &Variable) -> Option<String> {
    let have_other_units = first.units != own.units && !first.units.is_empty() && !own.units.is_empty();
    let [what, theirs, ours] = if first.name != own.name {
        ["variable is", &first.name, &own.name]
    } else if have_other_units {
        ["units are", &first.units, &own.units]
    } else {
        return None;
    };
    Some(format!(
        "its {what} {}, but its rows go below those of {} as if they were alike",
        quoted(ours),
        quoted(theirs)
    ))
}

/// The places of the `wanted` names, which must be all of a file's `names`.
fn same_names(wanted: &[String], names: &[String], first: &Path) -> Result<Vec<usize>, String> {
    let lacking = |all: &[String], others: &[String]| {
        let others: HashSet<&String> = others.iter().collect();
        all.iter().find(|name| !others.contains(name)).map(|name| quoted(name))
    };
    match (lacking(wanted, names), lacking(names, wanted)) {
        (Some(name), _) => Err(format!("it has no numeric column {name}, which {} has", first.display())),
        (_, Some(name)) => {
            Err(format!("it has a column {name}, which {} has not: choose with Reader::columns", first.display()))
        }
        _ => match_names(wanted, names, names.len()),
    }
}

/// Adds so many `rows`, with nothing for the labels that a file lacks.
fn append(all: &mut Labels, more: &Labels, rows: usize) -> Result<()> {
    let is_alike = all.names() == more.names();
    let place = |(own, name): (usize, &String)| {
        if is_alike { Some(own) } else { more.names().iter().position(|other| other == name) }
    };
    let places: Vec<Option<usize>> = all.names().iter().enumerate().map(place).collect();
    if places.is_empty() {
        return Ok(());
    }
    let (mut found, mut encoded) = (more.rows(), Vec::new());
    (0..rows).try_for_each(|_| {
        let labels = found.next().transpose()?.unwrap_or_default();
        encoded.clear();
        for place in &places {
            Labels::encode(place.and_then(|place| labels.get(place)).map_or("", String::as_str), &mut encoded);
        }
        all.push_row(&encoded)
    })
}
