//! The arrays in a `.npz` archive.

use std::path::{Path, PathBuf};

use bytemuck::Pod;
use crc32fast::Hasher;
use zip::{CompressionMethod, ZipArchive};

use super::npy_stream::ArrayStream;
use crate::base::{Error, Result, memory};
use crate::io::disk::{Disk, DiskCursor, Readers};
use crate::io::input::{Meter, Metered};
use crate::io::text::quoted;
use crate::npy::Dtype;

/// The values read at a time.
pub const STEP: usize = 1 << 15;

pub type Archive = ZipArchive<DiskCursor>;

/// Fills some values from their bytes, which are of this type and in the array of this name.
pub type Decode<'a, P> = &'a (dyn Fn(&[u8], Dtype, &Path, &mut [P]) -> Result<()> + Sync);

pub fn open_member<'a>(archive: &'a mut Archive, path: &Path, member: &str, meter: &Meter) -> Result<ArrayStream<'a>> {
    let name = PathBuf::from(format!("{}, {}", path.display(), quoted(member)));
    let file = archive.by_name(member).map_err(|cause| Error::format(&name, cause))?;
    let size = file.size();
    ArrayStream::new(Metered(file, meter.clone()), name, Some(size))
}

/// All values of a member. One that is not compressed is read by all threads.
pub fn read_member<P: Pod + Send>(
    mut archive: Archive,
    (disk, path): (&Disk, &Path),
    member: &str,
    meter: &Meter,
    decode: Decode<'_, P>,
) -> Result<Vec<P>> {
    let as_it_is = archive.by_name(member).ok().filter(|file| file.compression() == CompressionMethod::Stored);
    let stored = as_it_is.and_then(|file| Some((file.data_start()?, file.size(), file.crc32())));
    let silent = Meter::new(None, None);
    let mut array = open_member(&mut archive, path, member, if stored.is_some() { &silent } else { meter })?;
    let (dtype, name, header_length) = (array.header.dtype, array.name.clone(), array.header.length);
    let mut values = memory::zeros(array.left)?;
    let is_whole = |&(start, size, _): &(u64, u64, u32)| {
        size == header_length + array.header.data_length && start.saturating_add(size) <= disk.len()
    };
    let Some((start, _, checksum)) = stored.filter(is_whole) else {
        values.chunks_mut(STEP).try_for_each(|step| decode(array.next_bytes(step.len())?, dtype, &name, step))?;
        return Ok(values);
    };

    let read = |offset: u64, length: usize| {
        let (mut bytes, mut hasher) = (vec![0; length], Hasher::new());
        disk.read(offset, &mut bytes)?;
        hasher.update(&bytes);
        meter.add(length);
        Ok::<_, Error>((bytes, hasher))
    };
    let (_, mut whole) = read(start, header_length as usize)?;
    let pieces = Readers::Pool.in_pieces((start + header_length, dtype.size), &mut values, |offset, piece| {
        let (bytes, hasher) = read(offset, piece.len() * dtype.size)?;
        decode(&bytes, dtype, &name, piece).map(|()| hasher)
    })?;
    pieces.iter().for_each(|piece| whole.combine(piece));
    if whole.finalize() != checksum {
        return Err(Error::format(&name, "the array is damaged or cut short: its checksum is wrong"));
    }
    Ok(values)
}
