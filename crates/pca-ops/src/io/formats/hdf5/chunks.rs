//! The values of a dataset that is in chunks.
//!
//! hdf5-reader walks the index anew for each slice, which takes longer than reading it. So the index is
//! listed once here, and each thread reads and decodes its own chunks.

use std::collections::HashMap;
use std::sync::Arc;

use hdf5_reader::btree_v1::{BTreeV1Key, collect_btree_v1_leaves_storage};
use hdf5_reader::chunk_index::{self, ChunkEntry};
use hdf5_reader::error::{Error, Result as Outcome};
use hdf5_reader::filters::apply_pipeline_with_limit;
use hdf5_reader::io::Cursor;
use hdf5_reader::messages::filter_pipeline::FilterDescription;
use hdf5_reader::messages::layout::ChunkIndexing;
use hdf5_reader::{Dataset, FilterRegistry, Hdf5File, extensible_array, fixed_array};

use super::filters::registry;
use super::library::Library;
use crate::base::Result;
use crate::io::disk::Disk;
use crate::io::formats::arrays::{Array, ChunkStore, Chunked, Take};
use crate::io::formats::codecs::with_overhead;

struct Chunks {
    library: Arc<Library>,
    shape: Vec<usize>,
    value_bytes: usize,
    chunk_bytes: usize,
    /// By the place of their first value in the flattened array.
    stored: HashMap<usize, Stored>,
    filters: Vec<FilterDescription>,
    registry: FilterRegistry,
}

enum Stored {
    InFile { address: u64, length: usize, skipped_filters: u32 },
    InHeader(Vec<u8>),
}

/// Where a dataset's index is, and of what kind.
pub struct Index<'a> {
    pub address: u64,
    pub kind: Option<&'a ChunkIndexing>,
}

impl Index<'_> {
    fn list(&self, file: &Hdf5File, dataset: &Dataset, sides: &[u32]) -> Outcome<Vec<ChunkEntry>> {
        let storage = file.storage();
        let address = self.address;
        let shape = dataset.shape();
        let offsets = file.superblock().offset_size;
        let lengths = file.superblock().length_size;
        if Cursor::is_undefined_offset(address, offsets) {
            return Ok(Vec::new());
        }
        let axes = shape.len() as u32;
        match self.kind {
            None => {
                let entry = |(key, address)| match key {
                    BTreeV1Key::RawData { chunk_size, filter_mask, offsets } => {
                        Ok(ChunkEntry { address, size: chunk_size.into(), filter_mask, offsets })
                    }
                    BTreeV1Key::Group { .. } => Err(Error::InvalidBTreeSignature),
                };
                let leaves =
                    collect_btree_v1_leaves_storage(storage, address, offsets, lengths, Some(axes), sides, None)?;
                leaves.into_iter().map(entry).collect()
            }
            Some(&ChunkIndexing::SingleChunk { filtered_size, filters }) => {
                Ok(vec![chunk_index::single_chunk_entry(address, filtered_size, filters, shape.len())])
            }
            Some(ChunkIndexing::BTreeV2) => {
                chunk_index::collect_v2_chunk_entries_storage(storage, address, offsets, lengths, axes, sides, None)
            }
            // These two number the chunks by the largest shape that the dataset may take.
            Some(ChunkIndexing::Implicit) => {
                let most = dataset.max_dims().unwrap_or(shape);
                let size = dataset.raw_element_size()?;
                chunk_index::collect_implicit_chunk_entries(address, most, sides, size, None, storage.len())
            }
            Some(ChunkIndexing::FixedArray { .. }) => {
                let most = dataset.max_dims().unwrap_or(shape);
                fixed_array::collect_fixed_array_chunk_entries_storage(
                    storage, address, offsets, lengths, most, sides, None,
                )
            }
            Some(ChunkIndexing::ExtensibleArray { .. }) => {
                extensible_array::collect_extensible_array_chunk_entries_storage(
                    storage,
                    address,
                    offsets,
                    lengths,
                    shape,
                    dataset.max_dims(),
                    sides,
                    None,
                )
            }
        }
    }
}

/// For a small dataset that is not in chunks, with all its `bytes`.
pub fn of_bytes(library: Arc<Library>, array: &Array, bytes: Vec<u8>, value_bytes: usize) -> Chunked {
    let shape = array.shape.clone();
    let chunk_bytes = array.len() * value_bytes;
    let stored = HashMap::from([(0, Stored::InHeader(bytes))]);
    let store = Chunks {
        library,
        shape: shape.clone(),
        value_bytes,
        chunk_bytes,
        stored,
        filters: Vec::new(),
        registry: registry(0),
    };
    Chunked::new(Box::new(store), shape.clone(), shape, vec![0; value_bytes])
}

pub fn of_index(
    library: Arc<Library>,
    dataset: &Dataset,
    array: &Array,
    index: Index<'_>,
    filters: Vec<FilterDescription>,
) -> Result<Chunked> {
    let shape = array.shape.clone();
    let given = dataset.chunks().unwrap_or_default();
    let value_bytes = library.call(|_| dataset.raw_element_size())?;
    let sides = Array::checked_shape(given.iter().map(|&side| side.into()));
    let sides = sides.filter(|sides| sides.len() == shape.len() && !sides.contains(&0));
    let sides = sides.ok_or_else(|| library.damaged("a dataset's chunks do not fit its shape"))?;
    let chunk_bytes = sides.iter().product::<usize>() * value_bytes;
    library.check_claim(&array.name, chunk_bytes)?;
    let mut stored = HashMap::new();
    for entry in library.call(|file| index.list(file, dataset, &given))? {
        let corner: Vec<usize> = entry.offsets.iter().take(shape.len()).map(|&offset| offset as usize).collect();
        let is_on_the_grid =
            corner.len() == shape.len() && corner.iter().zip(&sides).all(|(start, side)| start % side == 0);
        // A dataset that has shrunk may keep chunks beyond its end.
        let is_beyond = corner.iter().zip(&shape).any(|(start, side)| start >= side);
        let length = if entry.size == 0 { chunk_bytes } else { entry.size as usize };
        let own = Stored::InFile { address: entry.address, length, skipped_filters: entry.filter_mask };
        if !is_on_the_grid || (!is_beyond && stored.insert(flattened(&corner, &shape), own).is_some()) {
            return Err(library.damaged("a chunk is out of its place"));
        }
    }
    let fill = dataset.fill_value().and_then(|fill| fill.value.clone()).filter(|fill| fill.len() == value_bytes);
    let registry = registry(with_overhead(chunk_bytes));
    let store = Chunks { library, shape: shape.clone(), value_bytes, chunk_bytes, stored, filters, registry };
    Ok(Chunked::new(Box::new(store), shape, sides, fill.unwrap_or(vec![0; value_bytes])))
}

impl ChunkStore for Chunks {
    fn place(&self, corner: &[usize]) -> Option<(&Disk, u64)> {
        let &Stored::InFile { address, length, .. } = self.stored.get(&flattened(corner, &self.shape))? else {
            return None;
        };
        let place = address.checked_add(self.library.base())?;
        let is_whole = length == self.chunk_bytes && place.checked_add(length as u64)? <= self.library.disk.len();
        (is_whole && self.filters.is_empty()).then_some((&self.library.disk, place))
    }

    fn decode(&self, corner: &[usize], take: Take<'_>) -> Result<bool> {
        let mut checked = |bytes: &[u8]| match bytes.len() == self.chunk_bytes {
            true => take(bytes).map(|()| true),
            false => Err(self.library.damaged(format!("a chunk has {} bytes, not {}", bytes.len(), self.chunk_bytes))),
        };
        match self.stored.get(&flattened(corner, &self.shape)) {
            None => Ok(false),
            Some(Stored::InHeader(bytes)) => checked(bytes),
            Some(&Stored::InFile { address, length, skipped_filters }) => {
                let stored = self.library.call(|file| file.storage().read_range(address, length))?;
                if self.filters.is_empty() {
                    return checked(&stored);
                }
                let size = self.value_bytes;
                let limit = Some(self.chunk_bytes + 1);
                let undo = |_: &Hdf5File| {
                    apply_pipeline_with_limit(
                        &stored,
                        &self.filters,
                        skipped_filters,
                        size,
                        Some(&self.registry),
                        limit,
                    )
                };
                checked(&self.library.call(undo)?)
            }
        }
    }
}

fn flattened(point: &[usize], shape: &[usize]) -> usize {
    point.iter().zip(shape).fold(0, |before, (place, side)| before * side + place)
}
