//! The formats that declare their own layout. Those that have a cargo feature are listed in `optional`.
//! Each fills a matrix of `loaded`. They may import `table`, for its ways with names, but not the reader.

#[cfg(any(feature = "hdf5", feature = "safetensors", feature = "zarr"))]
mod arrays;
#[cfg(any(feature = "h5ad", feature = "tenx", feature = "zarr"))]
mod cells;
#[cfg(any(feature = "hdf5", feature = "zarr"))]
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
#[cfg(any(feature = "parquet", feature = "zarr"))]
mod python_json;
#[cfg(feature = "safetensors")]
mod safetensors;
#[cfg(any(feature = "plink", feature = "tenx"))]
mod sidecar;
mod signatures;
#[cfg(feature = "tenx")]
mod tenx_features;
#[cfg(feature = "tenx")]
mod tenx_folder;
#[cfg(feature = "zarr")]
mod zarr;

use std::path::{Path, PathBuf};

pub use market::Market;
pub use npy::Npy;
pub use npz::Npz;
pub use opened::{Choice, Opened, Request};
pub use optional::Format;
pub use signatures::{Candidate, is_tenx_matrix};

use crate::base::Result;

/// The files that a path stands for, each with its own request: the parts of a Parquet folder, or else itself.
pub fn parts_of(path: &Path, request: Request) -> Result<Vec<(PathBuf, Request)>> {
    let folder = Candidate { path, start: &[], disk: None };
    if Format::of_folder(&folder).is_some() || !signatures::is_parquet_folder(path) {
        return Ok(vec![(path.into(), request)]);
    }
    #[cfg(feature = "parquet")]
    return parquet::parts_of(path, &request);
    #[cfg(not(feature = "parquet"))]
    Err(opened::left_out(&request.name, "a folder of Parquet files", "parquet"))
}

/// Why a file that begins so cannot be read, if it is of a known other format.
pub fn foreign_format(start: &[u8], path: &Path) -> Option<String> {
    const EXPORT: &str = "export it as CSV, .npy, .npz or Matrix Market";
    const UNPACK: &str = "unpack it, or pipe it in with - as the file";
    const CONVERT: &str = "convert it with plink2 --vcf FILE --make-bed, and give the .bed file";
    let known: [(&[u8], &str, &str); 16] = [
        (b"##fileformat=VCF", "a VCF file of variants, and no table", CONVERT),
        (b"#CHROM\tPOS\tID\tREF\tALT", "a VCF file of variants, and no table", CONVERT),
        (b"BCF\x02", "a BCF file of variants", "convert it with plink2 --bcf FILE --make-bed, and give the .bed file"),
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
    let found =
        known.into_iter().find(|(magic, ..)| start.strip_prefix(b"\xef\xbb\xbf").unwrap_or(start).starts_with(magic));
    let misnamed =
        || named.map(|extension| format!("it is cut short, or does not begin as a .{} file does", extension.display()));
    found.map(|(_, what, advice)| format!("it is {what}: {advice}")).or_else(misnamed)
}
