//! Telling the optional formats apart, whether or not their readers are built.

use std::io::Read;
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

/// What stands before `matrix.mtx` in a file's name.
pub fn tenx_prefix(path: &Path) -> Option<String> {
    let name = path.file_name()?.to_string_lossy();
    let prefix = name.strip_suffix(".gz").unwrap_or(&name).strip_suffix("matrix.mtx")?;
    (!name.starts_with('.')).then(|| prefix.into())
}

/// Whether a Matrix Market file that begins so has Cell Ranger's comment, or its barcodes beside it.
pub fn is_tenx_matrix(path: &Path, start: &[u8]) -> bool {
    let has_barcodes = |prefix: String| {
        ["", ".gz"].iter().any(|end| path.with_file_name(format!("{prefix}barcodes.tsv{end}")).exists())
    };
    memchr::memmem::find(start, b"%metadata_json").is_some() || tenx_prefix(path).is_some_and(has_barcodes)
}

/// The Matrix Market files in a folder that are named as 10x names its own, in order.
pub fn tenx_matrices(folder: &Path) -> Vec<PathBuf> {
    let is_matrix = |path: &PathBuf| tenx_prefix(path).is_some();
    let mut found: Vec<_> =
        folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).filter(is_matrix).collect();
    found.sort();
    found
}

pub fn is_tenx_folder(candidate: &Candidate<'_>) -> bool {
    candidate.path.is_dir() && !tenx_matrices(candidate.path).is_empty()
}

pub fn is_zarr(Candidate { path, .. }: &Candidate<'_>) -> bool {
    path.is_dir() && ["zarr.json", ".zgroup", ".zarray"].iter().any(|name| path.join(name).symlink_metadata().is_ok())
}

/// The deepest partition that is looked into.
pub const DEEPEST_PARTITION: usize = 16;

/// What a folder of Parquet files holds, but for what Spark, dask and pyarrow pass over.
pub fn visible_entries(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let is_visible = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        !name.starts_with(['.', '_']) || (name.contains('=') && path.is_dir())
    };
    let paths = folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
    Ok(paths.into_iter().filter(is_visible).collect())
}

pub fn begins_as_parquet(path: &Path) -> bool {
    let mut start = [0; 4];
    path.is_file()
        && std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *b"PAR1"
}

/// Whether a folder has a Parquet file, or has one in a partition or in the folder of a table's data.
pub fn is_parquet_folder(folder: &Path) -> bool {
    let mut level = vec![folder.to_path_buf()];
    for _ in 0..DEEPEST_PARTITION {
        let entries = level.iter().flat_map(|folder| visible_entries(folder).unwrap_or_default());
        let (folders, files): (Vec<_>, Vec<_>) = entries.partition(|path| path.is_dir() && !path.is_symlink());
        if files.iter().any(|path| path.extension().is_some_and(|end| end == "parquet") || begins_as_parquet(path)) {
            return true;
        }
        level = folders;
        // A few tell, and the folder that was given by mistake may be a whole disk.
        level.truncate(64);
    }
    false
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
