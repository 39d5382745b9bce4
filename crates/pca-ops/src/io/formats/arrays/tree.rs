//! A catalog whose arrays lie in groups, which have attributes of their own.

use std::fmt::Display;
use std::path::Path;

use super::catalog::{Array, Catalog};
use crate::base::{Error, Result};
use crate::io::text::quoted;

pub trait Tree: Catalog {
    /// The file, as messages name it.
    fn name(&self) -> &Path;

    /// A group as an array without axes, for its attributes.
    fn group(&self, path: &str) -> Result<Option<Array>>;

    /// The names of the groups and of the arrays in a group, if there is one.
    fn members(&self, path: &str) -> Result<(Vec<String>, Vec<String>)>;

    /// The names of the fields, if this is an array of records.
    fn fields(&self, _path: &str) -> Result<Option<Vec<String>>> {
        Ok(None)
    }

    /// One field of each record as text, if there is such a field.
    fn field_texts(&self, _array: &Array, _field: &str) -> Result<Option<Vec<String>>> {
        Ok(None)
    }
}

impl dyn Tree + '_ {
    /// An error about one of its objects.
    pub fn fault(&self, object: &str, cause: impl Display) -> Error {
        Error::format(self.name(), format!("{}: {cause}", quoted(object)))
    }

    /// An array that must be there.
    pub fn needed(&self, path: &str) -> Result<Array> {
        self.array(path)?
            .ok_or_else(|| self.fault(path, "there is no such dataset (links to other files are not followed)"))
    }

    /// The oldest files do not say that they are.
    pub fn is_anndata(&self) -> Result<bool> {
        let is_a_frame = |name: &str| {
            let has_index = self.group(name)?.is_some_and(|group| !group.text("_index").is_empty());
            Ok::<_, Error>(has_index || self.fields(name)?.is_some())
        };
        Ok(is_a_frame("obs")? && is_a_frame("var")?)
    }
}
