//! An HDF5 file, through hdf5-reader. It is given no way to open another file.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hdf5_reader::error::{Error as Fault, Result as Outcome};
use hdf5_reader::group::Group;
use hdf5_reader::io::Cursor;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::layout::DataLayout;
use hdf5_reader::storage::{Storage, StorageBuffer};
use hdf5_reader::{Dataset, Hdf5File, OpenOptions};

use super::cells::Chunks;
use super::{filters, types};
use crate::base::{Error, Result};
use crate::io::disk::Disk;
use crate::io::formats::arrays::{Array, Attribute, Catalog, Cells, Strided, number_texts};
use crate::io::formats::guard::{damaged, guarded};
use crate::io::text::quoted;
use crate::npy::Kind;

/// gzip shrinks by at most 1,032 times. A dataset that is far larger than that in its file was never written.
const GREATEST_RATIO: u64 = 4096;
/// Any file may claim so many bytes.
const SMALL: u64 = 64 << 20;
/// The deepest group in which arrays are looked for.
const DEEPEST: usize = 32;

pub struct File {
    inner: Hdf5File,
    disk: Disk,
    name: PathBuf,
}

impl Storage for Disk {
    fn len(&self) -> u64 {
        self.len()
    }

    fn read_range(&self, offset: u64, length: usize) -> Outcome<StorageBuffer> {
        let available = self.len().saturating_sub(offset);
        if length as u64 > available {
            return Err(Fault::UnexpectedEof { offset, needed: length as u64, available });
        }
        let mut bytes = vec![0_u8; length];
        self.read(offset, &mut bytes).map_err(|cause| Fault::Other(cause.to_string()))?;
        Ok(StorageBuffer::from_vec(bytes))
    }
}

fn root_cause(fault: &Fault) -> &Fault {
    if let Fault::Context { source, .. } = fault { root_cause(source) } else { fault }
}

fn explained(name: &Path, fault: Fault) -> Error {
    const VIRTUAL: u8 = 3;
    match root_cause(&fault) {
        Fault::UnsupportedFilter(filter) => Error::format(
            name,
            format!(
                "it is compressed in a way that is not read ({filter}): repack it with gzip, as h5repack -f GZIP=4 does"
            ),
        ),
        Fault::UnsupportedLayoutClass(VIRTUAL) => {
            Error::format(name, "it has a virtual dataset, whose values lie in other files, and links are not followed: choose another with Reader::array")
        }
        Fault::ResourceLimit(cause) => Error::TooLarge(format!("{}: {cause}", name.display())),
        _ => damaged(name, fault),
    }
}

impl File {
    pub fn open(disk: Disk, name: &Path) -> Result<Self> {
        // Tiles are whole chunks, so none is needed twice.
        let options = OpenOptions::default().with_filter_registry(filters::registry()).with_chunk_cache_bytes(0);
        let options = options.with_max_chunk_bytes(most_bytes(&disk).try_into().unwrap_or(usize::MAX));
        let open = || Hdf5File::from_storage_with_options(Arc::new(disk.clone()), options);
        let inner = guarded(name, || open().map_err(|fault| explained(name, fault)))?;
        let claimed = inner.superblock().eof_address;
        if claimed > disk.len() {
            return Err(damaged(name, format!("it should have {claimed} bytes, and has {}", disk.len())));
        }
        Ok(Self { inner, disk, name: name.into() })
    }

    /// Every call of the library goes through this.
    pub fn call<R>(&self, work: impl FnOnce() -> Outcome<R>) -> Result<R> {
        guarded(&self.name, || work().map_err(|fault| explained(&self.name, fault)))
    }

    /// The same for a search, which may find nothing.
    fn find<R>(&self, search: impl FnOnce() -> Outcome<R>) -> Result<Option<R>> {
        self.call(|| match search() {
            Err(fault) if matches!(root_cause(&fault), Fault::GroupNotFound(_) | Fault::DatasetNotFound(_)) => Ok(None),
            found => found.map(Some),
        })
    }

    /// An error about one of its objects.
    pub fn fault(&self, object: &str, cause: impl std::fmt::Display) -> Error {
        Error::format(&self.name, format!("{}: {cause}", quoted(object)))
    }

    pub fn dataset(&self, path: &str) -> Result<Option<Dataset>> {
        if self.find(|| self.inner.group(path))?.is_some() { Ok(None) } else { self.find(|| self.inner.dataset(path)) }
    }

    /// A group as an array without axes, for its attributes.
    pub fn group(&self, path: &str) -> Result<Option<Array>> {
        let attributes = self.find(|| self.inner.group(path)?.attributes())?;
        let describe = |all| Array { name: path.into(), attributes: attributes_of(all), ..Array::default() };
        Ok(attributes.map(describe))
    }

    /// The names of the groups and of the datasets in a group, if there is one.
    pub fn members(&self, path: &str) -> Result<(Vec<String>, Vec<String>)> {
        Ok(self.find(|| self.inner.group(path)?.member_names())?.unwrap_or_default())
    }

    /// One that must be there.
    pub fn needed(&self, path: &str) -> Result<Array> {
        self.array(path)?
            .ok_or_else(|| self.fault(path, "there is no such dataset (links to other files are not followed)"))
    }

    /// The dataset of an array, if the file can hold what it claims. And where its values lie, if that is in one run.
    fn checked(&self, array: &Array) -> Result<(Dataset, Option<u64>)> {
        let dataset = self.call(|| self.inner.dataset(&array.name))?;
        let bytes = self.call(|| dataset.raw_byte_len())? as u64;
        let mut place = None;
        for message in &self.call(|| self.inner.get_or_parse_header(dataset.address()))?.messages {
            match message {
                HdfMessage::ExternalFiles(_) => {
                    return Err(self.fault(&array.name, "its values lie in other files, and links are not followed"));
                }
                HdfMessage::DataLayout(message) => {
                    if let DataLayout::Contiguous { address, size } = message.layout
                        && !Cursor::is_undefined_offset(address, self.inner.superblock().offset_size)
                        && size >= bytes
                    {
                        place = Some(address.saturating_add(self.inner.superblock().base_address));
                    }
                }
                _ => {}
            }
        }
        if bytes > most_bytes(&self.disk) {
            let cause = format!(
                "it claims {bytes} bytes in a file of {}, so it is damaged or was never written",
                self.disk.len()
            );
            return Err(self.fault(&array.name, cause));
        }
        Ok((dataset, place))
    }

    /// Each value of an array as text, or with `field` that of each record. `None` if there is no such field.
    pub fn field_texts(&self, array: &Array, field: Option<&str>) -> Result<Option<Vec<String>>> {
        let (dataset, _) = self.checked(array)?;
        let (datatype, offset) = match field {
            None => (dataset.dtype(), 0),
            Some(name) => match types::fields(dataset.dtype()).into_iter().flatten().find(|field| field.name == name) {
                Some(field) => (&field.datatype, field.byte_offset as usize),
                None => return Ok(None),
            },
        };
        let (bytes, size) = self.call(|| Ok((dataset.read_raw_bytes()?, dataset.raw_element_size()?)))?;
        let text = |value: &[u8]| types::text(&dataset, datatype, value.get(offset..).unwrap_or_default());
        let texts = || bytes.chunks(size.max(1)).map(text).collect::<Result<Vec<_>, _>>();
        let texts = guarded(&self.name, || texts().map_err(|cause| self.fault(&array.name, cause)))?;
        if texts.len() == array.len() {
            Ok(Some(texts))
        } else {
            Err(damaged(&self.name, "a dataset has too few values"))
        }
    }

    /// NetCDF-4 refers to each dimension's variable, in the array's own group or in one above it.
    fn axes(&self, path: &str, dataset: &Dataset) -> Outcome<Vec<String>> {
        let Ok(list) = dataset.attribute("DIMENSION_LIST") else { return Ok(Vec::new()) };
        let width = usize::from(self.inner.superblock().offset_size);
        let mut axes = Vec::new();
        for scales in list.raw_data.chunks(dataset.vlen_reference_size()) {
            let reference = dataset.resolve_vlen_reference_bytes(scales, width)?;
            let address = reference.iter().take(width).rev().fold(0, |high, &byte| high << 8 | u64::from(byte));
            for group in path.rmatch_indices('/').map(|(end, _)| &path[..=end]).chain([""]) {
                if let Some(name) = self.inner.group(group)?.child_name_by_address(address)? {
                    axes.push(format!("{group}{name}"));
                    break;
                }
            }
        }
        Ok(if axes.len() == dataset.ndim() { axes } else { Vec::new() })
    }

    fn describe(&self, path: &str, dataset: &Dataset) -> Result<Array> {
        let shape = Array::checked_shape(dataset.shape().iter().copied());
        let shape = shape.ok_or_else(|| damaged(&self.name, format!("{} is impossibly large", quoted(path))))?;
        self.call(|| {
            let (dtype, attributes) = (types::dtype_of(dataset), attributes_of(dataset.attributes()));
            Ok(Array { name: path.into(), shape, dtype, axes: self.axes(path, dataset)?, attributes })
        })
    }

    /// Hard links can make circles, so each group is `seen` once.
    fn collect(&self, path: &str, group: &Group, seen: &mut HashSet<u64>, arrays: &mut Vec<Array>) -> Result<()> {
        if !seen.insert(group.address()) || path.matches('/').count() > DEEPEST {
            return Ok(());
        }
        let (groups, datasets) = self.call(|| group.members())?;
        for dataset in datasets {
            arrays.push(self.describe(&format!("{path}{}", dataset.name()), &dataset)?);
        }
        groups.iter().try_for_each(|inner| self.collect(&format!("{path}{}/", inner.name()), inner, seen, arrays))
    }
}

/// The most bytes that a dataset in this file may have.
fn most_bytes(disk: &Disk) -> u64 {
    disk.len().saturating_mul(GREATEST_RATIO).max(SMALL)
}

fn attributes_of(all: Vec<hdf5_reader::Attribute>) -> std::collections::HashMap<String, Attribute> {
    let convert = |attribute: hdf5_reader::Attribute| {
        let value = match types::dtype(&attribute.datatype) {
            Some(dtype) => {
                let mut numbers = vec![0.0; attribute.raw_data.len() / dtype.size];
                dtype.decode(&attribute.raw_data, &mut numbers);
                Attribute::Numbers(numbers, (dtype.kind, dtype.size) == (Kind::Float, 4))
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
        self.collect("", &self.call(|| self.inner.root_group())?, &mut HashSet::new(), &mut arrays)?;
        Ok(arrays)
    }

    fn array(&self, name: &str) -> Result<Option<Array>> {
        self.dataset(name)?.map(|dataset| self.describe(name.trim_matches('/'), &dataset)).transpose()
    }

    fn cells(&self, array: &Array) -> Result<Box<dyn Cells + '_>> {
        let (dataset, place) = self.checked(array)?;
        let dtype = array.dtype.ok_or_else(|| self.fault(&array.name, "it does not hold numbers"))?;
        let Some(offset) = place else { return Ok(Box::new(Chunks { file: self, dataset, value_bytes: dtype.size })) };
        let cut = || damaged(&self.name, format!("it ends before {} does", quoted(&array.name)));
        Ok(Box::new(Strided::new(&self.disk, offset, array, None).ok_or_else(cut)?))
    }

    fn texts(&self, array: &Array) -> Result<Vec<String>> {
        let is_netcdf = !array.axes.is_empty() || array.text("CLASS") == "DIMENSION_SCALE";
        if is_netcdf && array.dtype.is_some() {
            number_texts(self, array)
        } else {
            self.field_texts(array, None).map(Option::unwrap_or_default)
        }
    }
}
