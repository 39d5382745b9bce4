//! The codecs that turn a chunk's bytes into other bytes, under the names of both versions.

use std::num::Wrapping;

use flate2::bufread::{MultiGzDecoder, ZlibDecoder};
use serde_json::Value;

use super::values::Values;
use crate::io::formats::codecs::{Unpacked, unpack_blosc, unpack_lz4, unpack_stream, unpack_zstd, unshuffle};
use crate::io::text::quoted;
use crate::npy::{Dtype, Kind};

#[derive(Clone, Copy, PartialEq)]
pub enum Codec {
    Blosc,
    Zstd,
    Gzip,
    Zlib,
    Lz4,
    /// Of values of so many bytes.
    Shuffle(usize),
    /// Each value is stored as its difference from the one before.
    Delta(Dtype),
    Crc32 {
        is_castagnoli: bool,
        is_at_start: bool,
    },
}

impl Codec {
    /// `None` for one that leaves nothing to undo.
    pub fn named(name: &str, configuration: &Value) -> Result<Option<Self>, String> {
        let not_read = || format!("its codec {} is not read: save it with zstd, Blosc, gzip or LZ4", quoted(name));
        let keeps_its_type = configuration["astype"].is_null() || configuration["astype"] == configuration["dtype"];
        let is_at_start = |usual: bool| configuration["location"].as_str().map_or(usual, |place| place == "start");
        Ok(Some(match name.strip_prefix("numcodecs.").unwrap_or(name) {
            "blosc" => Self::Blosc,
            "zstd" => Self::Zstd,
            "gzip" => Self::Gzip,
            "zlib" => Self::Zlib,
            "lz4" => Self::Lz4,
            "shuffle" => Self::Shuffle(configuration["elementsize"].as_u64().unwrap_or(4) as usize),
            "crc32c" => Self::Crc32 { is_castagnoli: true, is_at_start: is_at_start(false) },
            "crc32" => Self::Crc32 { is_castagnoli: false, is_at_start: is_at_start(true) },
            "delta" if keeps_its_type => {
                let dtype = configuration["dtype"].as_str().and_then(numpy_type);
                let can_be_summed = |dtype: &Dtype| {
                    matches!(dtype.kind, Kind::Signed | Kind::Unsigned)
                        || dtype.is_native::<f32>()
                        || dtype.is_native::<f64>()
                };
                Self::Delta(dtype.filter(can_be_summed).ok_or_else(not_read)?)
            }
            "bitround" | "quantize" if keeps_its_type => return Ok(None),
            _ => return Err(not_read()),
        }))
    }

    pub fn undo(self, mut bytes: Vec<u8>, most: usize) -> Unpacked {
        match self {
            Self::Blosc => unpack_blosc(&bytes, most),
            Self::Zstd => unpack_zstd(&bytes, most),
            Self::Gzip => unpack_stream(MultiGzDecoder::new(&bytes[..]), most),
            Self::Zlib => unpack_stream(ZlibDecoder::new(&bytes[..]), most),
            Self::Lz4 => unpack_lz4(&bytes, most),
            Self::Shuffle(size) => Ok(unshuffle(&bytes, size)),
            Self::Delta(dtype) => {
                add_up(&mut bytes, dtype);
                Ok(bytes)
            }
            Self::Crc32 { is_castagnoli, is_at_start } => {
                let end = bytes.len().checked_sub(4).ok_or("it is cut short")?;
                let stored: Vec<u8> = bytes.drain(if is_at_start { 0..4 } else { end..end + 4 }).collect();
                let sum = if is_castagnoli { crc32c::crc32c(&bytes) } else { crc32fast::hash(&bytes) };
                if stored == sum.to_le_bytes() { Ok(bytes) } else { Err("its checksum is wrong".into()) }
            }
        }
    }
}

/// Such as `<i4` or `int32`.
fn numpy_type(name: &str) -> Option<Dtype> {
    match Values::of_name(name, &Value::Null, false) {
        Some(Values::Numbers(dtype)) => Some(dtype),
        _ => Dtype::parse(name),
    }
}

/// Replaces differences by their running sums, in their own type.
fn add_up(bytes: &mut [u8], dtype: Dtype) {
    fn running<N: bytemuck::Pod + std::ops::AddAssign>(bytes: &mut [u8]) {
        let mut sum = N::zeroed();
        for value in bytes.chunks_exact_mut(size_of::<N>()) {
            sum += bytemuck::pod_read_unaligned(value);
            value.copy_from_slice(bytemuck::bytes_of(&sum));
        }
    }
    let is_swapped = dtype.is_big_endian() != cfg!(target_endian = "big");
    let swap = |bytes: &mut [u8]| bytes.chunks_exact_mut(dtype.size).filter(|_| is_swapped).for_each(<[u8]>::reverse);
    swap(bytes);
    match (dtype.kind, dtype.size) {
        (Kind::Float, 4) => running::<f32>(bytes),
        (Kind::Float, _) => running::<f64>(bytes),
        (_, 1) => running::<Wrapping<u8>>(bytes),
        (_, 2) => running::<Wrapping<u16>>(bytes),
        (_, 4) => running::<Wrapping<u32>>(bytes),
        _ => running::<Wrapping<u64>>(bytes),
    }
    swap(bytes);
}
