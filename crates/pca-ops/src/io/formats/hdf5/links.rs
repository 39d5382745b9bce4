//! The links of a group that lead to other files. hdf5-reader leaves them out when it lists a group.

use hdf5_reader::Hdf5File;
use hdf5_reader::btree_v2::{BTreeV2Header, BTreeV2Record, collect_btree_v2_records_storage};
use hdf5_reader::error::Result as Outcome;
use hdf5_reader::fractal_heap::FractalHeap;
use hdf5_reader::io::Cursor;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::link::{self, LinkMessage, LinkTarget};
use hdf5_reader::messages::link_info::LinkInfoMessage;

/// Their names, for the group at this `address`.
pub fn external(file: &Hdf5File, address: u64) -> Outcome<Vec<String>> {
    let mut links = Vec::new();
    for message in &file.get_or_parse_header(address)?.messages {
        match message {
            HdfMessage::Link(link) => links.push(link.clone()),
            HdfMessage::LinkInfo(info) => links.extend(in_heap(file, info)?),
            _ => {}
        }
    }
    Ok(links
        .into_iter()
        .filter(|link| matches!(link.target, LinkTarget::External { .. }))
        .map(|link| link.name)
        .collect())
}

/// A group with many links keeps them in a heap.
fn in_heap(file: &Hdf5File, info: &LinkInfoMessage) -> Outcome<Vec<LinkMessage>> {
    let storage = file.storage();
    let offsets = file.superblock().offset_size;
    let lengths = file.superblock().length_size;
    if Cursor::is_undefined_offset(info.fractal_heap_address, offsets) {
        return Ok(Vec::new());
    }
    let heap = FractalHeap::parse_at_storage(storage, info.fractal_heap_address, offsets, lengths)?;
    let index = BTreeV2Header::parse_at_storage(storage, info.btree_name_index_address, offsets, lengths)?;
    let mut blocks = Default::default();
    let mut links = Vec::new();
    for record in collect_btree_v2_records_storage(storage, &index, offsets, lengths, None, &[], None)? {
        if let BTreeV2Record::LinkNameHash { heap_id, .. } = record {
            let bytes = heap.get_object_storage_cached(&heap_id, storage, offsets, lengths, &mut blocks)?;
            links.push(link::parse(&mut Cursor::new(&bytes), offsets, lengths, bytes.len())?);
        }
    }
    Ok(links)
}
