//! A store as a tree of arrays.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use serde_json::Value;

use super::chunks::Chunks;
use super::folder::{Folder, key_in};
use super::metadata::{Metadata, sides};
use super::values::{Values, attributes, fill_bytes, number};
use crate::base::Result;
use crate::io::formats::arrays::{
    Array, Attribute, Catalog, Cells, Chunked, NumberType, Tree, check_claim, most_bytes, number_texts, read_whole,
};

/// The deepest group in which arrays are looked for.
const DEEPEST: usize = 32;
/// What an array at the top of a store is called.
pub const TOP: &str = "/";

pub struct Store {
    pub folder: Arc<Folder>,
    /// By name, the arrays whose values were asked for, and the files that each has if it is complete.
    opened: Mutex<BTreeMap<String, (Array, usize)>>,
}

/// An array or a group.
struct Node {
    /// All but the attributes, if it is an array.
    json: Option<Value>,
    is_version_3: bool,
    attributes: Value,
}

impl Node {
    fn metadata(&self) -> Result<Metadata, String> {
        let json = self.json.as_ref().ok_or("it is a group")?;
        if self.is_version_3 { Metadata::of_version_3(json) } else { Metadata::of_version_2(json) }
    }

    /// Version 2 has xarray's attribute for them.
    fn dimensions(&self) -> Option<Vec<&str>> {
        let own = self.json.as_ref()?["dimension_names"].as_array();
        own.or(self.attributes["_ARRAY_DIMENSIONS"].as_array())?.iter().map(Value::as_str).collect()
    }
}

impl Store {
    pub fn new(folder: Folder) -> Self {
        Self { folder: Arc::new(folder), opened: Mutex::default() }
    }

    pub fn opened(&self) -> Vec<(Array, usize)> {
        self.opened.lock().unwrap_or_else(PoisonError::into_inner).values().cloned().collect()
    }

    fn node(&self, path: &str) -> Result<Option<Node>> {
        let path = path.trim_matches('/');
        let json = |name: &str| self.folder.json(&key_in(path, name));
        if let Some(mut json) = json("zarr.json")? {
            let attributes = json["attributes"].take();
            return match json["node_type"].as_str() {
                Some("array") => Ok(Some(Node { json: Some(json), is_version_3: true, attributes })),
                Some("group") => Ok(Some(Node { json: None, is_version_3: true, attributes })),
                _ => Err(self.folder.damaged(&key_in(path, "zarr.json"), "it describes neither an array nor a group")),
            };
        }
        let array = json(".zarray")?;
        if array.is_none() && json(".zgroup")?.is_none() {
            return Ok(None);
        }
        Ok(Some(Node { json: array, is_version_3: false, attributes: json(".zattrs")?.unwrap_or_default() }))
    }

    /// The path of a dimension's coordinates: in the array's own group, or else in the nearest above it that has them.
    fn axis(&self, path: &str, dimension: &str) -> String {
        let groups: Vec<&str> = path.rmatch_indices('/').map(|(end, _)| &path[..end]).chain([""]).collect();
        let name = dimension.replace('/', "|");
        let has_it = |group: &&&str| groups.len() > 1 && matches!(self.node(&key_in(group, &name)), Ok(Some(_)));
        key_in(groups.iter().find(has_it).unwrap_or(&groups[0]), &name)
    }

    fn describe(&self, path: &str, node: &Node) -> Array {
        let name = if path.is_empty() { TOP } else { path }.into();
        let shape = node.json.as_ref().and_then(|json| sides(&json["shape"])).unwrap_or_default();
        let dimensions = node.dimensions().filter(|names| names.len() == shape.len()).unwrap_or_default();
        let axes = dimensions.into_iter().map(|dimension| self.axis(path, dimension)).collect();
        let mut array = Array { name, shape, axes, attributes: attributes(&node.attributes), ..Array::default() };
        match node.metadata() {
            Err(cause) => array.obstacle = Some(cause),
            Ok(Metadata { values: Values::Numbers(dtype), fill, .. }) => {
                array.dtype = Some(dtype);
                // In version 2, xarray keeps the mark of a missing value as the fill value.
                if let Some(mark) = number(&fill).filter(|_| !node.is_version_3 && !array.axes.is_empty()) {
                    array
                        .attributes
                        .entry("_FillValue".into())
                        .or_insert(Attribute::Numbers(vec![mark], NumberType::Double));
                }
            }
            Ok(_) => {}
        }
        array
    }

    fn collect(&self, path: &str, arrays: &mut Vec<Array>) -> Result<()> {
        let Some(node) = self.node(path)? else { return Ok(()) };
        if node.json.is_some() {
            arrays.push(self.describe(path, &node));
            return Ok(());
        }
        for (name, is_a_link) in
            self.folder.folders_in(path)?.into_iter().filter(|_| path.matches('/').count() < DEEPEST)
        {
            let inner = key_in(path, &name);
            let obstacle = match is_a_link {
                true => Some("it is a link, and those are not followed"),
                false if self.node(&inner)?.is_none() => Some("it is a folder without metadata"),
                false => None,
            };
            match obstacle.filter(|_| !name.starts_with('.')) {
                Some(cause) => arrays.push(Array { name: inner, obstacle: Some(cause.into()), ..Array::default() }),
                None if is_a_link => {}
                None => self.collect(&inner, arrays)?,
            }
        }
        Ok(())
    }

    fn metadata(&self, array: &Array) -> Result<Metadata> {
        let node = self
            .node(&array.name)?
            .ok_or_else(|| self.folder.fault(&array.name, "it went away while it was in use"))?;
        let metadata = node.metadata().map_err(|cause| self.folder.fault(&array.name, cause))?;
        if metadata.shape == array.shape {
            Ok(metadata)
        } else {
            Err(self.folder.fault(&array.name, "it changed while it was in use"))
        }
    }

    /// Checks first that the store can hold what is claimed, for the array and for one chunk.
    fn chunks(&self, array: &Array, metadata: Metadata) -> Result<Chunks> {
        let path = array.name.trim_matches('/');
        let size = metadata.values.size();
        let bytes = |values: usize| values.saturating_mul(size.unwrap_or(size_of::<String>()));
        let chunk_bytes = bytes(metadata.chunk.iter().product());
        let claimed = bytes(array.len()).max(chunk_bytes);
        let stored = self.folder.stored_bytes(path, |stored| size.is_some() && claimed <= most_bytes(stored))?;
        check_claim(claimed, stored).map_err(|cause| self.folder.fault(&array.name, cause))?;
        let files = array.shape.iter().zip(&metadata.file).map(|(side, file)| side.div_ceil(*file)).product();
        self.opened.lock().unwrap_or_else(PoisonError::into_inner).insert(array.name.clone(), (array.clone(), files));
        Ok(Chunks::new(
            self.folder.clone(),
            path,
            metadata,
            if size.is_some() { chunk_bytes } else { most_bytes(stored) },
        ))
    }
}

impl Catalog for Store {
    fn arrays(&self) -> Result<Vec<Array>> {
        let mut arrays = Vec::new();
        self.collect("", &mut arrays).map(|()| arrays)
    }

    fn array(&self, name: &str) -> Result<Option<Array>> {
        let path = name.trim_matches('/');
        if path.split('/').any(|part| part == "..") {
            return Ok(None);
        }
        Ok(self.node(path)?.filter(|node| node.json.is_some()).map(|node| self.describe(path, &node)))
    }

    fn cells(&self, array: &Array) -> Result<Box<dyn Cells>> {
        let metadata = self.metadata(array)?;
        let fill = match metadata.values {
            Values::Numbers(dtype) => fill_bytes(&metadata.fill, dtype),
            Values::Strings => return Err(self.folder.fault(&array.name, "it does not hold numbers")),
            other => other.size().filter(|&size| size <= most_bytes(0)).map(|size| vec![0; size]),
        };
        let fill = fill.ok_or_else(|| self.folder.damaged(&array.name, "its fill value is not of its type"))?;
        let sides = metadata.chunk.clone();
        Ok(Box::new(Chunked::new(Box::new(self.chunks(array, metadata)?), array.shape.clone(), sides, fill)))
    }

    fn texts(&self, array: &Array) -> Result<Vec<String>> {
        let metadata = self.metadata(array)?;
        let values = metadata.values;
        match values {
            Values::Strings => self.chunks(array, metadata)?.strings(),
            Values::Numbers(_) if !array.axes.is_empty() => number_texts(self, array),
            _ => {
                let mut texts = Vec::new();
                read_whole(&*self.cells(array)?, &array.shape, &mut |bytes| {
                    texts = values.texts(bytes);
                    Ok(())
                })?;
                Ok(texts)
            }
        }
    }
}

impl Tree for Store {
    fn name(&self) -> &Path {
        &self.folder.name
    }

    fn group(&self, path: &str) -> Result<Option<Array>> {
        let group = self.node(path)?.filter(|node| node.json.is_none());
        Ok(group.map(|node| Array { name: path.into(), attributes: attributes(&node.attributes), ..Array::default() }))
    }

    fn members(&self, path: &str) -> Result<(Vec<String>, Vec<String>)> {
        let (mut groups, mut arrays) = (Vec::new(), Vec::new());
        for (name, _) in self.folder.folders_in(path)?.into_iter().filter(|(_, is_a_link)| !is_a_link) {
            match self.node(&key_in(path, &name))? {
                Some(Node { json: Some(_), .. }) => arrays.push(name),
                Some(_) => groups.push(name),
                None => {}
            }
        }
        Ok((groups, arrays))
    }
}
