//! The chunks of one array: each is a file, or a part of a shard.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, PoisonError};

use super::codec::Codec;
use super::folder::{Folder, key_in};
use super::metadata::{Metadata, ShardIndex};
use crate::base::Result;
use crate::io::disk::Disk;
use crate::io::formats::arrays::{ChunkStore, Take, in_order, inverse, permuted};
use crate::io::formats::codecs::with_overhead;
use crate::io::text::decode;

/// A shard's index has a chunk's offset and its length, which are all ones if it was never written.
const ENTRY_BYTES: u64 = 16;
const ABSENT: [u64; 2] = [u64::MAX; 2];

pub struct Chunks {
    folder: Arc<Folder>,
    path: String,
    metadata: Metadata,
    /// That a chunk has, or for strings may have.
    bytes: usize,
    /// The shards whose index has the right checksum.
    checked: Mutex<HashSet<String>>,
}

impl Chunks {
    pub fn new(folder: Arc<Folder>, path: &str, metadata: Metadata, bytes: usize) -> Self {
        Self { folder, path: path.into(), metadata, bytes, checked: Mutex::default() }
    }

    fn key(&self, corner: &[usize]) -> String {
        let Metadata { file, separator, has_prefix, .. } = &self.metadata;
        let numbers = corner.iter().zip(file).map(|(start, side)| (start / side).to_string());
        let parts: Vec<String> = has_prefix.then(|| "c".to_string()).into_iter().chain(numbers).collect();
        key_in(&self.path, &if parts.is_empty() { "0".into() } else { parts.join(&separator.to_string()) })
    }

    /// The offset and the length of a chunk in its shard.
    fn entry(&self, index: ShardIndex, key: &str, shard: &Disk, corner: &[usize]) -> Result<[u64; 2]> {
        let (mut number, mut count) = (0, 1);
        for ((start, file), chunk) in corner.iter().zip(&self.metadata.file).zip(&self.metadata.chunk) {
            number = number * (file / chunk) + start % file / chunk;
            count *= file / chunk;
        }
        let length = (count as u64 * ENTRY_BYTES).saturating_add(if index.has_checksum { 4 } else { 0 });
        let start = if index.is_at_start { 0 } else { shard.len().saturating_sub(length) };
        let checked = || self.checked.lock().unwrap_or_else(PoisonError::into_inner);
        if index.has_checksum && !checked().contains(key) {
            let checksum = Codec::Crc32 { is_castagnoli: true, is_at_start: false };
            let outcome = checksum.undo(self.folder.bytes(key, shard, start, length)?, 0);
            outcome.map_err(|_| self.folder.damaged(key, "the checksum of its index is wrong"))?;
            checked().insert(key.into());
        }
        let entry = self.folder.bytes(key, shard, start + number as u64 * ENTRY_BYTES, ENTRY_BYTES)?;
        let convert = if index.is_big_endian { u64::from_be } else { u64::from_le };
        Ok(bytemuck::pod_read_unaligned::<[u64; 2]>(&entry).map(convert))
    }

    /// The bytes of a chunk with its codecs undone, if it was written.
    fn unpacked(&self, key: &str, corner: &[usize]) -> Result<Option<Vec<u8>>> {
        let Some(file) = self.folder.file(key)? else { return Ok(None) };
        let [offset, length] = match self.metadata.index {
            Some(index) => self.entry(index, key, &file, corner)?,
            None => [0, file.len()],
        };
        if [offset, length] == ABSENT {
            return Ok(None);
        }
        let most = with_overhead(self.bytes);
        if length > 2 * most as u64 {
            return Err(self.folder.damaged(key, format!("it has {length} bytes for a chunk of {}", self.bytes)));
        }
        let stored = self.folder.bytes(key, &file, offset, length)?;
        let unpacked = self.metadata.codecs.iter().rev().try_fold(stored, |bytes, codec| codec.undo(bytes, most));
        unpacked.map(Some).map_err(|cause| self.folder.fault(key, format!("the chunk cannot be decoded: {cause}")))
    }

    /// All of an array of strings that has one axis.
    pub fn strings(&self) -> Result<Vec<String>> {
        let (&[length], &[side]) = (&self.metadata.shape[..], &self.metadata.chunk[..]) else {
            return Err(self.folder.fault(&self.path, "strings are read only if they have one axis"));
        };
        let mut texts = Vec::new();
        for start in (0..length).step_by(side) {
            let (key, wanted) = (self.key(&[start]), side.min(length - start));
            match self.unpacked(&key, &[start])? {
                None => texts.resize(start + wanted, self.metadata.fill.as_str().unwrap_or_default().into()),
                Some(bytes) => texts.extend(
                    first_strings(&bytes, wanted).ok_or_else(|| self.folder.damaged(&key, "it has too few strings"))?,
                ),
            }
        }
        Ok(texts)
    }
}

/// A chunk has its number of strings, and each string its length, in four bytes.
fn first_strings(bytes: &[u8], wanted: usize) -> Option<Vec<String>> {
    let mut rest = bytes.get(4..)?;
    let mut next = || {
        let (length, after) = rest.split_first_chunk()?;
        let text;
        (text, rest) = after.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        Some(decode(text).into_owned())
    };
    (0..wanted).map(|_| next()).collect()
}

impl ChunkStore for Chunks {
    fn decode(&self, corner: &[usize], take: Take<'_>) -> Result<bool> {
        let key = self.key(corner);
        let Some(mut bytes) = self.unpacked(&key, corner)? else { return Ok(false) };
        if bytes.len() != self.bytes {
            return Err(self.folder.damaged(&key, format!("its chunk has {} bytes, not {}", bytes.len(), self.bytes)));
        }
        let Metadata { chunk, order, values, .. } = &self.metadata;
        if !order.is_sorted() {
            bytes = permuted(&bytes, &in_order(chunk, order), &inverse(order), values.size().unwrap_or(1))?;
        }
        take(&bytes).map(|()| true)
    }
}
