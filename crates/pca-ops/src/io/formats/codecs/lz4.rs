//! The two headers that are put before LZ4's blocks.

use super::{Unpacked, room_for};

fn invalid() -> String {
    "it is not a whole chunk of LZ4".into()
}

fn fill(block: &[u8], out: &mut [u8]) -> Result<(), String> {
    lz4_flex::block::decompress_into(block, out)
        .ok()
        .filter(|&length| length == out.len())
        .map(drop)
        .ok_or_else(invalid)
}

/// As numcodecs writes it: the length in four bytes, and one block.
pub fn unpack_lz4(bytes: &[u8], most: usize) -> Unpacked {
    let (length, block) = bytes.split_first_chunk().ok_or_else(invalid)?;
    let mut out = room_for(u32::from_le_bytes(*length).into(), most)?;
    fill(block, &mut out).map(|()| out)
}

/// As HDF5's filter writes it, with the highest bytes first: the length in eight bytes and a block's in four.
/// Each block then follows its own stored length, and is not compressed if that is its full one.
pub fn unpack_lz4_blocks(bytes: &[u8], most: usize) -> Unpacked {
    let (length, rest) = bytes.split_first_chunk().ok_or_else(invalid)?;
    let (block_length, mut rest) = rest.split_first_chunk().ok_or_else(invalid)?;
    let mut out = room_for(u64::from_be_bytes(*length), most)?;
    for part in out.chunks_mut(u32::from_be_bytes(*block_length).max(1) as usize) {
        let (stored_length, blocks) = rest.split_first_chunk().ok_or_else(invalid)?;
        let block;
        (block, rest) = blocks.split_at_checked(u32::from_be_bytes(*stored_length) as usize).ok_or_else(invalid)?;
        if block.len() == part.len() { part.copy_from_slice(block) } else { fill(block, part)? }
    }
    Ok(out)
}
