//! AnnData's tables of annotations, `obs` and `var`, in the three ways that it has written them.
//!
//! | anndata | A table is | The categories of a column are in |
//! |---|---|---|
//! | up to 0.6 | one dataset of records | `uns/NAME_categories` |
//! | 0.7 | a group with a dataset for each column | `__categories/NAME` in that group |
//! | from 0.8 | the same | the column, which is then a group, as one that may lack values is too |

use crate::base::Result;
use crate::io::formats::arrays::Tree;
use crate::io::text::quoted;

pub struct Frame<'a> {
    file: &'a dyn Tree,
    path: String,
    /// The name of the column that names the rows, and those of the others.
    index: String,
    columns: Vec<String>,
    is_records: bool,
    rows: usize,
}

impl<'a> Frame<'a> {
    /// For an axis that has so many `rows`.
    pub fn open(file: &'a dyn Tree, path: &str, rows: usize) -> Result<Self> {
        let fields = file.fields(path)?;
        let is_records = fields.is_some();
        let (index, mut columns) = match fields {
            Some(names) => (names.first().cloned().unwrap_or_default(), names),
            None => {
                let group = file.group(path)?.ok_or_else(|| file.fault(path, "there is no such table"))?;
                let (groups, datasets) = file.members(path)?;
                (group.text("_index").into(), [groups, datasets].concat())
            }
        };
        columns.retain(|name| *name != index && name != "__categories");
        Ok(Self { file, path: path.into(), index, columns, is_records, rows })
    }

    /// Nothing for an index that has no name of its own.
    pub fn index_name(&self) -> &str {
        if matches!(self.index.as_str(), "_index" | "index") { "" } else { &self.index }
    }

    pub fn index(&self) -> Result<Vec<String>> {
        self.read(&self.index)
    }

    /// A missing value is empty.
    pub fn column(&self, name: &str) -> Result<Vec<String>> {
        if self.columns.iter().any(|column| column == name) {
            return self.read(name);
        }
        let known: Vec<String> = self.columns.iter().take(40).map(|column| quoted(column)).collect();
        let others = if known.is_empty() { "it has none".into() } else { format!("it has {}", known.join(", ")) };
        Err(self.file.fault(&self.path, format!("there is no column {}: {others}", quoted(name))))
    }

    fn read(&self, name: &str) -> Result<Vec<String>> {
        let file = self.file;
        let path = format!("{}/{name}", self.path);
        let (values, categories) = match self.is_records {
            true => (file.field_texts(&file.needed(&self.path)?, name)?, format!("uns/{name}_categories")),
            false => (Some(self.element(&path, true)?), format!("{}/__categories/{name}", self.path)),
        };
        let values = values.filter(|values| values.len() == self.rows);
        let values = values
            .ok_or_else(|| file.fault(&path, format!("it must have {} values, as the matrix does", self.rows)))?;
        match file.array(&categories)? {
            Some(categories) => self.decoded(&path, &values, &file.texts(&categories)?),
            None => Ok(values),
        }
    }

    /// A dataset, a group of `values` and their `mask`, or if `may_be_categorical` one of `codes` and `categories`.
    fn element(&self, path: &str, may_be_categorical: bool) -> Result<Vec<String>> {
        let file = self.file;
        let part = |name: &str| file.texts(&file.needed(&format!("{path}/{name}"))?);
        match file.group(path)? {
            None => file.texts(&file.needed(path)?),
            Some(group) if may_be_categorical && group.text("encoding-type") == "categorical" => {
                self.decoded(path, &part("codes")?, &self.element(&format!("{path}/categories"), false)?)
            }
            Some(_) => {
                let mut values = part("values")?;
                values
                    .iter_mut()
                    .zip(part("mask")?)
                    .filter(|(_, lacks)| lacks == "True")
                    .for_each(|(value, _)| value.clear());
                Ok(values)
            }
        }
    }

    fn decoded(&self, path: &str, codes: &[String], categories: &[String]) -> Result<Vec<String>> {
        let category = |code: &String| match code.parse::<usize>().ok().and_then(|code| categories.get(code)) {
            Some(category) => Ok(category.clone()),
            None if code == "-1" => Ok(String::new()),
            None => Err(self.file.fault(path, format!("the code {} has no category", quoted(code)))),
        };
        codes.iter().map(category).collect()
    }
}
