//! Compressed streams, which need not say how long they are.

use std::io::Read;

use zstd::zstd_safe::{find_frame_compressed_size, get_frame_content_size};

use super::{Unpacked, room_for, too_long};
use crate::base::memory;

/// All that a decoder gives.
pub fn unpack_stream(decoder: impl Read, most: usize) -> Unpacked {
    let mut out = memory::with_room(most);
    decoder.take(most as u64 + 1).read_to_end(&mut out).map_err(|cause| cause.to_string())?;
    if out.len() <= most { Ok(out) } else { Err(too_long(most)) }
}

/// One frame that tells its length is decompressed in place, which is quicker.
pub fn unpack_zstd(bytes: &[u8], most: usize) -> Unpacked {
    let invalid = |cause: std::io::Error| format!("it is not a whole chunk of zstd ({cause})");
    match get_frame_content_size(bytes) {
        Ok(Some(claimed)) if find_frame_compressed_size(bytes) == Ok(bytes.len()) => {
            let mut out = room_for(claimed, most)?;
            zstd::bulk::decompress_to_buffer(bytes, &mut out).map(|_| out).map_err(invalid)
        }
        _ => unpack_stream(zstd::Decoder::with_buffer(bytes).map_err(invalid)?, most),
    }
}
