//! What a store may have lost. Zarr has no list of its files, so nothing can be proved.

use std::sync::Arc;

use super::store::{Store, TOP};
use crate::base::{Result, ScalarType};
use crate::io::contents::Contents;
use crate::io::formats::arrays::{Array, Catalog};
use crate::io::formats::opened::Opened;
use crate::io::loaded::Plan;
use crate::io::text::quoted;

/// Adds the doubts about each array that was opened, whichever of its chunks this process has read so far.
pub struct WithDoubts(pub Box<dyn Opened>, pub Arc<Store>);

impl Opened for WithDoubts {
    fn scalar_type(&self) -> ScalarType {
        self.0.scalar_type()
    }

    fn read(self: Box<Self>, scalar: ScalarType, plan: Plan) -> Result<Contents> {
        let Self(opened, store) = *self;
        let mut contents = opened.read(scalar, plan)?;
        for (array, files) in store.opened() {
            let note = format!("{} has chunks that were never written", quoted(&array.name));
            let is_noted = contents.notes.iter().any(|earlier| earlier.starts_with(&note));
            if !is_noted && store.folder.count_chunk_files(array.name.trim_matches('/'), files)? < files {
                contents.notes.push(format!("{note} or are lost, in which each value is its fill value"));
            }
            contents.warnings.extend(lacking_context(&store, &array)?);
        }
        Ok(contents)
    }
}

fn lacking_context(store: &Store, array: &Array) -> Result<Option<String>> {
    if array.name == TOP {
        let warning =
            "the array's coordinates lie beside it, and are not read: give the whole store, and Reader::array";
        return Ok((!array.axes.is_empty() && store.folder.lies_in_a_group()).then(|| warning.into()));
    }
    if array.shape.len() < 2 || !array.axes.is_empty() || !array.attributes.is_empty() {
        return Ok(None);
    }
    let group = |array: &Array| array.name.rsplit_once('/').map(|(group, _)| group.to_owned());
    let has_dimensions = |other: &Array| !other.axes.is_empty() && group(other) == group(array);
    Ok(store.arrays()?.iter().any(has_dimensions).then(|| {
        format!(
            "{} names no dimensions, though the arrays beside it do: if its attributes are lost, so are its packing and its missing values",
            quoted(&array.name)
        )
    }))
}
