//! The formats that declare their own layout. Those that have a cargo feature are listed in `optional`.
//! Each fills a matrix of `loaded`. They may import `table`, for its ways with names, but not the reader.

#[cfg(any(feature = "hdf5", feature = "safetensors"))]
mod arrays;
#[cfg(any(feature = "h5ad", feature = "tenx"))]
mod cells;
#[cfg(feature = "hdf5")]
mod codecs;
#[cfg(any(feature = "hdf5", feature = "parquet"))]
mod guard;
#[cfg(feature = "hdf5")]
mod hdf5;
mod market;
mod market_lines;
#[cfg(feature = "netcdf")]
mod netcdf;
mod npy;
mod npy_stream;
mod npz;
mod npz_member;
mod opened;
mod optional;
#[cfg(feature = "parquet")]
mod parquet;
#[cfg(feature = "plink")]
mod plink;
#[cfg(feature = "safetensors")]
mod safetensors;
#[cfg(any(feature = "plink", feature = "tenx"))]
mod sidecar;
mod signatures;
#[cfg(feature = "tenx")]
mod tenx_features;
#[cfg(feature = "tenx")]
mod tenx_folder;

use std::path::Path;

pub use market::Market;
pub use npy::Npy;
pub use npz::Npz;
pub use opened::{Choice, Opened, Request};
pub use optional::Format;
pub use signatures::Candidate;

/// Why a file that begins so cannot be read, if it is of a known other format.
pub fn foreign_format(start: &[u8], path: &Path) -> Option<String> {
    const EXPORT: &str = "export it as CSV, .npy, .npz or Matrix Market";
    const UNPACK: &str = "unpack it, or pipe it in with - as the file";
    let known: [(&[u8], &str, &str); 13] = [
        (b"ARROW1\0", "an Arrow file", EXPORT),
        (b"MATLAB 5.0 MAT", "a MATLAB file", EXPORT),
        (b"MATLAB 7.3 MAT", "a MATLAB file", EXPORT),
        (b"\xd0\xcf\x11\xe0", "an Excel workbook", EXPORT),
        (b"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
        (b"Rar!\x1a", "a RAR archive", UNPACK),
        (b"<?xml ", "an XML file or spreadsheet", EXPORT),
        (b"BZh91AY", "compressed with bzip2", UNPACK),
        (b"\xfd7zXZ", "compressed with xz", UNPACK),
        (b"\x28\xb5\x2f\xfd", "compressed with zstd", UNPACK),
        (b"\x1f\x8b", "gzipped twice", UNPACK),
        (b"\xff\xfe\0\0", "in the encoding UTF-32", "save it as UTF-8"),
        (b"\0\0\xfe\xff", "in the encoding UTF-32", "save it as UTF-8"),
    ];
    if start.is_empty() {
        return Some("the file is empty".into());
    }
    if signatures::is_tar(start) {
        return Some("it is a tar archive: unpack it, or pipe one file of it in with tar -xOf".into());
    }
    let named = path.extension().filter(|extension| *extension == "npy" || *extension == "npz");
    let found = known.into_iter().find(|(magic, ..)| start.starts_with(magic));
    let misnamed =
        || named.map(|extension| format!("it is cut short, or does not begin as a .{} file does", extension.display()));
    found.map(|(_, what, advice)| format!("it is {what}: {advice}")).or_else(misnamed)
}
