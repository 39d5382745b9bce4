//! The files of a store. None is opened that lies outside its folder, or that is not a plain file.

use std::fmt::Display;
use std::fs::{DirEntry, File};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::base::{Error, Result, memory};
use crate::io::disk::Disk;
use crate::io::formats::python_json;
use crate::io::text::quoted;

const LONGEST_METADATA: u64 = 256 << 20;

pub struct Folder {
    /// With its links resolved.
    root: PathBuf,
    /// As messages name it.
    pub name: PathBuf,
}

/// The key of what is called `name` in a group.
pub fn key_in(group: &str, name: &str) -> String {
    if group.is_empty() { name.into() } else { format!("{group}/{name}") }
}

impl Folder {
    pub fn open(path: &Path, name: &Path) -> Result<Self> {
        Ok(Self { root: path.canonicalize().map_err(Error::io(name))?, name: name.into() })
    }

    pub fn fault(&self, key: &str, cause: impl Display) -> Error {
        let cause: String = cause.to_string().chars().take(300).map(|c| if c.is_control() { ' ' } else { c }).collect();
        Error::format(&self.name, format!("{}: {cause}", quoted(key)))
    }

    pub fn damaged(&self, key: &str, cause: impl Display) -> Error {
        self.fault(key, format!("the store is damaged: {cause}"))
    }

    /// Where a key leads, if anything is there.
    fn resolve(&self, key: &str) -> Result<Option<PathBuf>> {
        let path = self.root.join(key);
        match path.canonicalize() {
            Ok(target) if target.starts_with(&self.root) => Ok(Some(target)),
            Ok(_) => Err(self.fault(key, "it leads out of the store's folder, and such links are not followed")),
            Err(_) if path.is_symlink() => Err(self.damaged(key, "it is a link that leads nowhere")),
            Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(None),
            Err(cause) => Err(self.fault(key, cause)),
        }
    }

    pub fn file(&self, key: &str) -> Result<Option<Disk>> {
        let Some(path) = self.resolve(key)? else { return Ok(None) };
        if !path.is_file() {
            return Err(self.damaged(key, "it is not a file"));
        }
        let file = File::open(path).map_err(|cause| self.fault(key, cause))?;
        Disk::new(file, &self.name.join(key)).map(Some)
    }

    /// So many bytes from an `offset` on, of the file that has this key.
    pub fn bytes(&self, key: &str, file: &Disk, offset: u64, length: u64) -> Result<Vec<u8>> {
        if offset.checked_add(length).is_none_or(|end| end > file.len()) {
            return Err(self.damaged(key, "it is cut short"));
        }
        let mut bytes = memory::zeros(length as usize)?;
        file.read(offset, &mut bytes).map(|_| bytes)
    }

    pub fn json(&self, key: &str) -> Result<Option<Value>> {
        let Some(file) = self.file(key)? else { return Ok(None) };
        if file.len() > LONGEST_METADATA {
            return Err(self.damaged(key, format!("it has {} bytes", file.len())));
        }
        match python_json::parse(&self.bytes(key, &file, 0, file.len())?) {
            Ok(value) if value.is_object() => Ok(Some(value)),
            Ok(_) => Err(self.damaged(key, "it is not a JSON object")),
            Err(cause) => Err(self.damaged(key, cause)),
        }
    }

    /// The names of the folders in one, in order, and whether each is a link.
    pub fn folders_in(&self, key: &str) -> Result<Vec<(String, bool)>> {
        let Some(folder) = self.resolve(key)?.filter(|path| path.is_dir()) else { return Ok(Vec::new()) };
        let mut found = Vec::new();
        for entry in folder.read_dir().map_err(|cause| self.fault(key, cause))? {
            let entry = entry.map_err(|cause| self.fault(key, cause))?;
            let is_a_link = entry.path().is_symlink();
            if is_a_link || entry.path().is_dir() {
                found.push((entry.file_name().to_string_lossy().into_owned(), is_a_link));
            }
        }
        found.sort();
        Ok(found)
    }

    /// Shows `visit` the files under a key, for as long as it returns true.
    fn walk(&self, key: &str, mut visit: impl FnMut(&DirEntry) -> bool) -> Result<()> {
        let mut folders = Vec::from_iter(self.resolve(key)?);
        while let Some(folder) = folders.pop() {
            for entry in folder.read_dir().into_iter().flatten().flatten() {
                if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                    folders.push(entry.path());
                } else if !visit(&entry) {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// The bytes of the files under a key. It stops counting once they are `enough`.
    pub fn stored_bytes(&self, key: &str, enough: impl Fn(u64) -> bool) -> Result<u64> {
        let mut bytes = 0;
        self.walk(key, |entry| {
            bytes += entry.path().metadata().map_or(0, |file| file.len());
            !enough(bytes)
        })?;
        Ok(bytes)
    }

    /// Under an array's key, up to the `most` that it can have. Their names end in a digit, as no metadata's does.
    pub fn count_chunk_files(&self, key: &str, most: usize) -> Result<usize> {
        let mut count = 0;
        self.walk(key, |entry| {
            let name = entry.file_name();
            count += usize::from(name == "c" || name.as_encoded_bytes().last().is_some_and(u8::is_ascii_digit));
            count < most
        })?;
        Ok(count)
    }

    pub fn lies_in_a_group(&self) -> bool {
        self.root.parent().is_some_and(|parent| [".zgroup", "zarr.json"].iter().any(|name| parent.join(name).exists()))
    }
}
