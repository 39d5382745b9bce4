//! A table as a folder of files, which may lie in partitions such as `year=2020/month=3`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::file::File;
use crate::base::{Error, Result};
use crate::io::disk::Disk;
use crate::io::formats::opened::{ListLengths, Partition, Request};
use crate::io::formats::signatures::{DEEPEST_PARTITION, begins_as_parquet, visible_entries};
use crate::io::loaded::Plan;

/// The lists of so many parts tell which columns are ragged.
const SAMPLED_PARTS: usize = 8;
/// Hive's name for the partition of nulls.
const NULL: &str = "__HIVE_DEFAULT_PARTITION__";
/// What marks a table whose log says which of its files count.
const LOGS: [(&str, &str); 3] =
    [("_delta_log", "Delta Lake"), (".hoodie", "Hudi"), ("metadata/version-hint.text", "Iceberg")];

/// The files that have rows, in order. Each gets its part of the request's share, by its number of rows.
pub fn parts_of(folder: &Path, request: &Request) -> Result<Vec<(PathBuf, Request)>> {
    if request.plan.transpose {
        return Err(Error::Parameter(format!("{}: a folder of Parquet files cannot be transposed", folder.display())));
    }
    let of_iceberg = || {
        visible_entries(&folder.join("metadata"))
            .is_ok_and(|all| all.iter().any(|path| path.extension().is_some_and(|end| end == "avro")))
    };
    let kind = LOGS.iter().find(|(log, _)| folder.join(log).exists()).map(|(_, kind)| *kind);
    if let Some(kind) = kind.or(of_iceberg().then_some("Iceberg")) {
        return Err(request.fault(format!(
            "it is a table of {kind}, whose files may hold rows that were deleted: export it as plain Parquet"
        )));
    }
    let mut paths = Vec::new();
    collect(folder, DEEPEST_PARTITION, &mut paths)?;
    paths.sort_by_cached_key(|path| place_in_order(path));
    let (mut parts, mut rows) = (Vec::new(), Vec::new());
    let mut list_lengths = ListLengths::new();
    for path in paths {
        let Some(file) = open_part(&path)?.filter(|file| file.rows > 0) else { continue };
        if parts.len() < SAMPLED_PARTS {
            file.count_list_lengths(&mut list_lengths)?;
        }
        parts.push(path);
        rows.push(file.rows as u64);
    }
    let list_lengths = Arc::new(list_lengths);
    if parts.is_empty() || rows.iter().try_fold(0_u64, |sum, &more| sum.checked_add(more)).is_none() {
        return Err(request.fault("its Parquet files have no rows, or claim too many"));
    }
    let shares = request.plan.share.spread_over(&rows);
    let part = |(path, share): (PathBuf, _)| {
        let keys = keys(path.strip_prefix(folder).unwrap_or(&path));
        let partition = Some(Partition { keys, list_lengths: list_lengths.clone() });
        (path.clone(), Request { name: path, plan: Plan { share, ..request.plan }, partition, ..request.clone() })
    };
    Ok(parts.into_iter().zip(shares).map(part).collect())
}

fn collect(folder: &Path, depth: usize, files: &mut Vec<PathBuf>) -> Result<()> {
    for path in visible_entries(folder).map_err(Error::io(folder))? {
        if !path.is_dir() {
            files.push(path);
        } else if depth == 0 || path.is_symlink() {
            return Err(Error::format(&path, "it is a link to a folder or lies too deep, and is not followed"));
        } else {
            collect(&path, depth - 1, files)?;
        }
    }
    Ok(())
}

/// Hive and Spark leave files of no bytes for empty parts.
fn open_part(path: &Path) -> Result<Option<File>> {
    if path.is_file() && path.metadata().map_err(Error::io(path))?.len() == 0 {
        return Ok(None);
    }
    if !begins_as_parquet(path) {
        return Err(Error::format(path, "it lies among Parquet files, but is none: move it, or begin its name with _"));
    }
    File::open(Disk::new(std::fs::File::open(path).map_err(Error::io(path))?, path)?, path).map(Some)
}

/// By the letters of its path, as in pyarrow. But the last number in a file's name counts as one, as in dask's `part.10.parquet`.
fn place_in_order(path: &Path) -> (String, usize, String) {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let up_to_number = name.trim_end_matches(|c: char| !c.is_ascii_digit());
    let stem = up_to_number.trim_end_matches(|c: char| c.is_ascii_digit());
    let digits = up_to_number[stem.len()..].trim_start_matches('0');
    let start = if up_to_number.is_empty() { &name } else { stem };
    (format!("{}/{start}", path.parent().unwrap_or(path).display()), digits.len(), format!("{digits}{name}"))
}

fn keys(path: &Path) -> Vec<(String, String)> {
    let key = |folder: &std::ffi::OsStr| {
        let folder = folder.to_string_lossy();
        let (name, value) = folder.split_once('=')?;
        Some((unescaped(name), if value == NULL { String::new() } else { unescaped(value) }))
    };
    path.parent().into_iter().flatten().filter_map(key).collect()
}

/// With each `%2F` as its byte.
fn unescaped(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        match piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].into_iter().chain(piece[2..].bytes())),
            None => bytes.extend([b'%'].into_iter().chain(piece.bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
