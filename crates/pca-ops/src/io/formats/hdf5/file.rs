//! An HDF5 file as a catalog of arrays.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use hdf5_reader::error::Result as Outcome;
use hdf5_reader::group::Group;
use hdf5_reader::io::Cursor;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::layout::DataLayout;
use hdf5_reader::{Dataset, Hdf5File};

use super::chunks::{self, Index};
use super::library::Library;
use super::{links, types};
use crate::base::{Error, Result};
use crate::io::disk::Disk;
use crate::io::formats::arrays::{
    Array, Attribute, Catalog, Cells, NumberType, Strided, Tree, default_fill, joined_letters, most_bytes, number_texts,
};
use crate::io::text::quoted;
use crate::npy::Kind;

/// The deepest group in which arrays are looked for.
const DEEPEST: usize = 32;

pub struct File(Arc<Library>);

impl File {
    pub fn open(disk: Disk, name: &Path) -> Result<Self> {
        Library::open(disk, name).map(Arc::new).map(Self)
    }

    /// An error about one of its objects.
    fn fault(&self, object: &str, cause: impl std::fmt::Display) -> Error {
        self.0.fault(object, cause)
    }

    pub fn dataset(&self, path: &str) -> Result<Option<Dataset>> {
        if self.0.find(|file| file.group(path))?.is_some() { Ok(None) } else { self.0.find(|file| file.dataset(path)) }
    }

    /// The dataset of an array and the messages of its header, if the file itself can hold its values.
    fn checked(&self, array: &Array) -> Result<(Dataset, Vec<HdfMessage>)> {
        let dataset = self.0.call(|file| file.dataset(&array.name))?;
        let messages = self.0.call(|file| file.get_or_parse_header(dataset.address()))?.messages.clone();
        if messages.iter().any(|message| matches!(message, HdfMessage::ExternalFiles(_))) {
            return Err(self.fault(&array.name, "its values lie elsewhere, and links to other files are not followed"));
        }
        self.0.check_claim(&array.name, self.0.call(|_| dataset.raw_byte_len())?)?;
        Ok((dataset, messages))
    }

    /// Each value of an array as text, or with `field` that of each record. `None` if there is no such field.
    fn stored_texts(&self, array: &Array, field: Option<&str>) -> Result<Option<Vec<String>>> {
        let (dataset, _) = self.checked(array)?;
        let (datatype, offset) = match field {
            None => (dataset.dtype(), 0),
            Some(name) => match types::fields(dataset.dtype()).into_iter().flatten().find(|field| field.name == name) {
                Some(field) => (&field.datatype, field.byte_offset as usize),
                None => return Ok(None),
            },
        };
        let texts = self.0.call(|_| {
            let text = |value: &[u8]| types::text(&dataset, datatype, value.get(offset..).unwrap_or_default());
            Ok(dataset.read_raw_bytes()?.chunks(dataset.raw_element_size()?).map(text).collect::<Result<Vec<_>, _>>())
        })?;
        let texts = texts.map_err(|cause| self.fault(&array.name, cause))?;
        if texts.len() == array.len() { Ok(Some(texts)) } else { Err(self.0.damaged("a dataset has too few values")) }
    }

    fn describe(&self, path: &str, dataset: &Dataset) -> Result<Array> {
        let shape = Array::checked_shape(dataset.shape().iter().copied());
        let shape = shape.ok_or_else(|| self.0.damaged(format!("{} is impossibly large", quoted(path))))?;
        self.0.call(|file| {
            let dtype = types::dtype_of(dataset);
            let obstacle = if dtype.is_none() { types::obstacle(dataset.dtype()) } else { None };
            let attributes = attributes_of(dataset.attributes());
            let axes = axes(file, path, dataset)?;
            let mut array =
                Array { name: path.into(), shape, dtype, axes, attributes, obstacle, has_default_fill: false };
            array.has_default_fill = !array.axes.is_empty() && is_filled_by_netcdf(&array, dataset);
            if is_of_letters(&array, dataset) {
                array.shape.pop();
                array.axes.truncate(array.shape.len());
            }
            Ok(array)
        })
    }

    /// Hard links can make circles, so each group is `seen` once.
    fn collect(&self, path: &str, group: &Group, seen: &mut HashSet<u64>, arrays: &mut Vec<Array>) -> Result<()> {
        if !seen.insert(group.address()) || path.matches('/').count() > DEEPEST {
            return Ok(());
        }
        let (groups, datasets) = self.0.call(|_| group.members())?;
        for dataset in datasets {
            arrays.push(self.describe(&format!("{path}{}", dataset.name()), &dataset)?);
        }
        for name in self.0.call(|file| links::external(file, group.address()))? {
            let obstacle = Some("it is a link to another file, and those are not followed".into());
            arrays.push(Array { name: format!("{path}{name}"), obstacle, ..Array::default() });
        }
        groups.iter().try_for_each(|inner| self.collect(&format!("{path}{}/", inner.name()), inner, seen, arrays))
    }
}

fn is_of_netcdf(array: &Array) -> bool {
    !array.axes.is_empty() || array.text("CLASS") == "DIMENSION_SCALE"
}

/// h5py can name axes too, and its 65535 is a saturated pixel. No float is the default fill value by chance.
fn is_filled_by_netcdf(array: &Array, dataset: &Dataset) -> bool {
    let Some(dtype) = array.dtype else { return false };
    let own_fill = dataset.fill_value().and_then(|fill| fill.value.as_ref()).filter(|fill| fill.len() == dtype.size);
    let is_default = |bytes: &Vec<u8>| {
        let mut fill = [0.0];
        dtype.decode(bytes, &mut fill);
        Some(fill[0]) == default_fill(dtype)
    };
    dtype.kind == Kind::Float
        || own_fill.is_some_and(is_default)
        || array.attributes.contains_key("_Netcdf4Coordinates")
}

/// A variable of NetCDF's characters is an array of texts along its last dimension.
fn is_of_letters(array: &Array, dataset: &Dataset) -> bool {
    is_of_netcdf(array) && dataset.ndim() > 1 && types::is_one_letter(dataset.dtype())
}

/// NetCDF-4 refers to each dimension's variable, in the array's own group or in one above it.
fn axes(file: &Hdf5File, path: &str, dataset: &Dataset) -> Outcome<Vec<String>> {
    let Ok(list) = dataset.attribute("DIMENSION_LIST") else { return Ok(Vec::new()) };
    let width = usize::from(file.superblock().offset_size);
    let mut axes = Vec::new();
    for scales in list.raw_data.chunks(dataset.vlen_reference_size()) {
        let reference = dataset.resolve_vlen_reference_bytes(scales, width)?;
        let address = reference.iter().take(width).rev().fold(0, |high, &byte| high << 8 | u64::from(byte));
        for group in path.rmatch_indices('/').map(|(end, _)| &path[..=end]).chain([""]) {
            if let Some(name) = file.group(group)?.child_name_by_address(address)? {
                axes.push(format!("{group}{name}"));
                break;
            }
        }
    }
    Ok(if axes.len() == dataset.ndim() { axes } else { Vec::new() })
}

fn attributes_of(all: Vec<hdf5_reader::Attribute>) -> HashMap<String, Attribute> {
    let convert = |attribute: hdf5_reader::Attribute| {
        let value = match types::dtype(&attribute.datatype) {
            Some(dtype) => {
                let mut numbers = vec![0.0; attribute.raw_data.len() / dtype.size];
                dtype.decode(&attribute.raw_data, &mut numbers);
                let stored = match (dtype.kind, dtype.size) {
                    (Kind::Float, 4) => NumberType::Single,
                    (Kind::Float, _) => NumberType::Double,
                    _ => NumberType::Integer,
                };
                Attribute::Numbers(numbers, stored)
            }
            None => Attribute::Text(attribute.read_string().ok()?),
        };
        Some((attribute.name, value))
    };
    all.into_iter().filter_map(convert).collect()
}

impl Catalog for File {
    fn arrays(&self) -> Result<Vec<Array>> {
        let mut arrays = Vec::new();
        self.collect("", &self.0.call(Hdf5File::root_group)?, &mut HashSet::new(), &mut arrays)?;
        Ok(arrays)
    }

    fn array(&self, name: &str) -> Result<Option<Array>> {
        self.dataset(name)?.map(|dataset| self.describe(name.trim_matches('/'), &dataset)).transpose()
    }

    fn cells(&self, array: &Array) -> Result<Box<dyn Cells>> {
        let (library, (dataset, messages)) = (&self.0, self.checked(array)?);
        let size = library.call(|_| dataset.raw_element_size())?;
        if array.dtype.is_none_or(|dtype| dtype.size != size) {
            return Err(self.fault(&array.name, "it does not hold numbers"));
        }
        let (mut layout, mut filters) = (None, Vec::new());
        for message in messages {
            match message {
                HdfMessage::DataLayout(message) => layout = Some(message.layout),
                HdfMessage::FilterPipeline(message) => filters = message.filters,
                _ => {}
            }
        }
        let width = library.call(|file| Ok(file.superblock().offset_size))?;
        match layout {
            Some(DataLayout::Chunked { address, chunk_indexing, .. }) => {
                let index = Index { address, kind: chunk_indexing.as_ref() };
                Ok(Box::new(chunks::of_index(library.clone(), &dataset, array, index, filters)?))
            }
            Some(DataLayout::Contiguous { address, .. }) if !Cursor::is_undefined_offset(address, width) => {
                let cut = || library.damaged(format!("it ends before {} does", quoted(&array.name)));
                Ok(Box::new(
                    Strided::new(&library.disk, address.saturating_add(library.base()), array, None).ok_or_else(cut)?,
                ))
            }
            _ if array.len() * size > most_bytes(0) => Err(self.fault(&array.name, "its values were never written")),
            _ => Ok(Box::new(chunks::of_bytes(
                library.clone(),
                array,
                library.call(|_| dataset.read_raw_bytes())?,
                size,
            ))),
        }
    }

    fn texts(&self, array: &Array) -> Result<Vec<String>> {
        if is_of_netcdf(array) && array.dtype.is_some() {
            return number_texts(self, array);
        }
        let (dataset, _) = self.checked(array)?;
        if !is_of_letters(array, &dataset) {
            return self.stored_texts(array, None).map(Option::unwrap_or_default);
        }
        let width = dataset.shape().last().map_or(1, |&width| width as usize);
        let mut texts = joined_letters(&self.0.call(|_| dataset.read_raw_bytes())?, width);
        texts.resize(array.len(), String::new());
        Ok(texts)
    }
}

impl Tree for File {
    fn name(&self) -> &Path {
        &self.0.name
    }

    fn group(&self, path: &str) -> Result<Option<Array>> {
        let attributes = self.0.find(|file| file.group(path)?.attributes().map(attributes_of))?;
        Ok(attributes.map(|attributes| Array { name: path.into(), attributes, ..Array::default() }))
    }

    fn members(&self, path: &str) -> Result<(Vec<String>, Vec<String>)> {
        Ok(self.0.find(|file| file.group(path)?.member_names())?.unwrap_or_default())
    }

    fn fields(&self, path: &str) -> Result<Option<Vec<String>>> {
        let dataset = self.dataset(path)?;
        let fields = dataset.as_ref().and_then(|dataset| types::fields(dataset.dtype()));
        Ok(fields.map(|fields| fields.iter().map(|field| field.name.clone()).collect()))
    }

    fn field_texts(&self, array: &Array, field: &str) -> Result<Option<Vec<String>>> {
        self.stored_texts(array, Some(field))
    }
}
