//! The table of the formats that each have a cargo feature.

use std::path::{Path, PathBuf};

use super::opened::{Opened, Request};
use crate::base::{Error, Result};
use crate::io::disk::Disk;

/// A file that is about to be opened.
pub struct Candidate<'a> {
    pub path: &'a Path,
    /// Its first bytes, once gzip has been undone. A folder has none.
    pub start: &'a [u8],
    /// The file, if it can be read at any place as it is.
    pub disk: Option<&'a Disk>,
}

/// Opens a folder from its path, and a file from its bytes.
type Open = fn(&Path, Option<Disk>, Request) -> Result<Box<dyn Opened>>;

pub struct Format {
    what: &'static str,
    feature: &'static str,
    claims: fn(&Candidate<'_>) -> bool,
    /// `None` if the feature is off.
    open: Option<Open>,
}

macro_rules! format_of {
    ($what:literal, $feature:literal, $claims:expr, $open:path) => {
        Format {
            what: $what,
            feature: $feature,
            claims: $claims,
            #[cfg(feature = $feature)]
            open: Some($open),
            #[cfg(not(feature = $feature))]
            open: None,
        }
    };
}

const FORMATS: [Format; 6] = [
    format_of!("a folder from 10x Genomics", "tenx", is_tenx_folder, super::tenx_folder::open),
    format_of!("an HDF5 file", "hdf5", is_hdf5, super::hdf5::open),
    format_of!("a NetCDF file", "netcdf", is_classic_netcdf, super::netcdf::open),
    format_of!("a Parquet file", "parquet", is_parquet, super::parquet::open),
    format_of!("a safetensors file", "safetensors", is_safetensors, super::safetensors::open),
    format_of!("a PLINK file", "plink", is_plink, super::plink::open),
];

impl Format {
    pub fn of(candidate: &Candidate<'_>) -> Option<&'static Self> {
        FORMATS.iter().find(|format| (format.claims)(candidate))
    }

    /// `disk` gives the file's bytes, which for a pipe means copying them.
    pub fn open(
        &self,
        path: &Path,
        disk: impl FnOnce() -> Result<Option<Disk>>,
        request: Request,
    ) -> Result<Box<dyn Opened>> {
        let features = match self.feature {
            "hdf5" => features_by_name(path),
            feature => feature,
        };
        let open = self.open.ok_or_else(|| left_out(&request.name, self.what, features))?;
        open(path, disk()?, request)
    }
}

/// What an HDF5 file holds cannot be told without reading it.
fn features_by_name(path: &Path) -> &'static str {
    match path.extension().and_then(|extension| extension.to_str()) {
        Some("h5ad") => "h5ad",
        Some("nc" | "nc4") => "netcdf",
        _ => "hdf5 (or h5ad, tenx or netcdf, for such a file)",
    }
}

/// The error for a file whose reader has not been built.
pub fn left_out(name: &Path, what: &str, feature: &str) -> Error {
    let advice = format!("build with the cargo feature {feature}, or with formats for all of them");
    Error::format(name, format!("it is {what}, which this build does not read: {advice}"))
}

/// The Matrix Market files in a folder that are named as 10x names its own, in order.
pub fn tenx_matrices(folder: &Path) -> Vec<PathBuf> {
    let is_matrix = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        !name.starts_with('.') && name.strip_suffix(".gz").unwrap_or(&name).ends_with("matrix.mtx")
    };
    let mut found: Vec<_> =
        folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).filter(is_matrix).collect();
    found.sort();
    found
}

fn is_tenx_folder(candidate: &Candidate<'_>) -> bool {
    candidate.path.is_dir() && !tenx_matrices(candidate.path).is_empty()
}

/// The signature may follow a block of the user's own, of 512 bytes or a greater power of two.
/// MATLAB's files have one, and hold their matrices transposed.
fn is_hdf5(Candidate { start, disk, .. }: &Candidate<'_>) -> bool {
    const SIGNATURE: &[u8; 8] = b"\x89HDF\r\n\x1a\n";
    let follows_a_block = |disk: &Disk| {
        let mut offsets = (9..63).map(|power| 1_u64 << power).take_while(|&offset| offset < disk.len());
        let mut found = [0_u8; 8];
        offsets.any(|offset| disk.read(offset, &mut found).is_ok() && found == *SIGNATURE)
    };
    let is_another = start.starts_with(b"MATLAB") || start.get(257..262) == Some(b"ustar");
    start.starts_with(&SIGNATURE[..4]) || (!is_another && disk.is_some_and(follows_a_block))
}

fn is_classic_netcdf(candidate: &Candidate<'_>) -> bool {
    matches!(candidate.start, [b'C', b'D', b'F', 1 | 2 | 5, ..])
}

/// A table's first column may be named PAR1, but no control code follows that.
fn is_parquet(candidate: &Candidate<'_>) -> bool {
    matches!(candidate.start, [b'P', b'A', b'R', b'1', 0..=8 | 14..=31, ..])
}

/// The length of a header in eight bytes, and the brace that opens it.
fn is_safetensors(candidate: &Candidate<'_>) -> bool {
    matches!(candidate.start, [_, _, _, _, 0, 0, 0, 0, b'{', ..])
        || (candidate.path.extension().is_some_and(|extension| extension == "safetensors") && candidate.disk.is_some())
}

/// Genome browsers have a text format of the same name, but no `.fam` file beside it.
fn is_plink(Candidate { path, start, disk }: &Candidate<'_>) -> bool {
    let is_named = path.extension().is_some_and(|extension| extension == "bed") && path.with_extension("fam").exists();
    start.starts_with(b"\x6c\x1b") || (is_named && disk.is_some())
}
