//! Telling the optional formats apart, whether or not their readers are built.

use std::path::{Path, PathBuf};

use crate::io::disk::Disk;

/// A file that is about to be opened.
pub struct Candidate<'a> {
    pub path: &'a Path,
    /// Its first bytes, once gzip has been undone. A folder has none.
    pub start: &'a [u8],
    /// The file, if it can be read at any place as it is.
    pub disk: Option<&'a Disk>,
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

pub fn is_tenx_folder(candidate: &Candidate<'_>) -> bool {
    candidate.path.is_dir() && !tenx_matrices(candidate.path).is_empty()
}

/// Where a tar archive has its signature, after the name of its first file.
const TAR_SIGNATURE: std::ops::Range<usize> = 257..262;

/// The name is padded with zeros, which text does not have.
pub fn is_tar(start: &[u8]) -> bool {
    start.get(TAR_SIGNATURE) == Some(b"ustar") && start[..TAR_SIGNATURE.start].contains(&0)
}

/// The signature may follow a block of the user's own, of 512 bytes or a greater power of two.
/// MATLAB's files have one, and hold their matrices transposed.
pub fn is_hdf5(Candidate { start, disk, .. }: &Candidate<'_>) -> bool {
    const SIGNATURE: &[u8; 8] = b"\x89HDF\r\n\x1a\n";
    let follows_a_block = |disk: &Disk| {
        let mut offsets = (9..63).map(|power| 1_u64 << power).take_while(|&offset| offset < disk.len());
        let mut found = [0_u8; 8];
        offsets.any(|offset| disk.read(offset, &mut found).is_ok() && found == *SIGNATURE)
    };
    let is_another = start.starts_with(b"MATLAB") || is_tar(start);
    start.starts_with(&SIGNATURE[..4]) || (!is_another && disk.is_some_and(follows_a_block))
}

pub fn is_classic_netcdf(candidate: &Candidate<'_>) -> bool {
    matches!(candidate.start, [b'C', b'D', b'F', 1 | 2 | 5, ..])
}

/// A table's first column may be named PAR1, but no control code follows that.
pub fn is_parquet(candidate: &Candidate<'_>) -> bool {
    matches!(candidate.start, [b'P', b'A', b'R', b'1', 0..=8 | 14..=31, ..])
}

/// The length of a header in eight bytes, and the brace that opens it.
pub fn is_safetensors(candidate: &Candidate<'_>) -> bool {
    matches!(candidate.start, [_, _, _, _, 0, 0, 0, 0, b'{', ..])
        || (candidate.path.extension().is_some_and(|extension| extension == "safetensors") && candidate.disk.is_some())
}

/// Genome browsers have a text format of the same name, but no `.fam` file beside it.
pub fn is_plink(Candidate { path, start, disk }: &Candidate<'_>) -> bool {
    let is_named = path.extension().is_some_and(|extension| extension == "bed") && path.with_extension("fam").exists();
    start.starts_with(b"\x6c\x1b") || (is_named && disk.is_some())
}
