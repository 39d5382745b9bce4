//! A file that is read and written at given places.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError, RwLock};

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::limits::scratch_room;
use crate::base::{Error, Result, split};

/// The bytes in one thread's read: a conversion's input stays in cache.
const PIECE_BYTES: usize = 1 << 19;

/// Who reads the pieces of a long run.
#[derive(Clone, Copy)]
pub enum Readers {
    ThisThread,
    /// Pages are then first touched by all threads, and so lie on all NUMA nodes.
    Pool,
}

impl Readers {
    /// The results of `read` for each item, or the first error.
    pub fn each<I: Send, R: Send>(
        self,
        items: impl Iterator<Item = I>,
        read: impl Fn(I) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        match self {
            Self::ThisThread => items.map(read).collect(),
            Self::Pool => split::try_each(items, read),
        }
    }

    /// Gives `read` each piece of `values`, which take `size` bytes each in a file from `offset` on, and its place there.
    pub fn in_pieces<P: Send, R: Send>(
        self,
        (offset, size): (u64, usize),
        values: &mut [P],
        read: impl Fn(u64, &mut [P]) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let count = PIECE_BYTES / size;
        self.each((offset..).step_by(count * size).zip(values.chunks_mut(count)), |(offset, piece)| read(offset, piece))
    }
}

#[derive(Clone, Debug)]
pub struct Disk {
    /// Only moving its position takes the lock for writing.
    file: Arc<RwLock<File>>,
    name: PathBuf,
    len: u64,
}

impl Disk {
    pub fn new(file: File, name: &Path) -> Result<Self> {
        let len = file.metadata().map_err(Error::io(name))?.len();
        Ok(Self { file: Arc::new(RwLock::new(file)), name: name.into(), len })
    }

    /// A file in the temporary folder that has no name there, so that no kind of exit leaves it behind.
    pub fn scratch() -> Result<Self> {
        let name =
            PathBuf::from(format!("a scratch file in {} (TMPDIR chooses the folder)", std::env::temp_dir().display()));
        Self::new(tempfile::tempfile().map_err(Error::io(&name))?, &name)
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    fn at<R>(&self, offset: u64, work: impl FnOnce(&mut File) -> io::Result<R>) -> io::Result<R> {
        let mut file = self.file.write().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(offset))?;
        work(&mut file)
    }

    /// Threads do not wait for each other here.
    #[cfg(unix)]
    fn read_exactly(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        let file = self.file.read().unwrap_or_else(PoisonError::into_inner);
        std::os::unix::fs::FileExt::read_exact_at(&*file, bytes, offset)
    }

    #[cfg(not(unix))]
    fn read_exactly(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        self.at(offset, |file| file.read_exact(bytes))
    }

    /// Fills `values`, and returns the place after them.
    pub fn read<P: Pod>(&self, offset: u64, values: &mut [P]) -> Result<u64> {
        match self.read_exactly(offset, cast_slice_mut(values)) {
            Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => {
                Err(Error::format(&self.name, "the file was cut short while it was in use"))
            }
            result => result.map(|()| offset + size_of_val(values) as u64).map_err(Error::io(&self.name)),
        }
    }

    /// As [`read`](Self::read), by these `readers`.
    pub fn read_by<P: Pod + Send>(&self, readers: Readers, offset: u64, values: &mut [P]) -> Result<u64> {
        readers.in_pieces((offset, size_of::<P>()), values, |offset, piece| self.read(offset, piece))?;
        Ok(offset + size_of_val(values) as u64)
    }

    /// Returns the place after `values`.
    pub fn write<P: Pod>(&mut self, offset: u64, values: &[P]) -> Result<u64> {
        let end = offset + size_of_val(values) as u64;
        // Other programs need the disk too, so the last of it is left to them.
        let step = end.saturating_sub(self.len);
        if self.len >> 20 < end >> 20 && scratch_room().is_some_and(|room| room < step) {
            return Err(Error::io(&self.name)(io::ErrorKind::StorageFull.into()));
        }
        self.at(offset, |file| file.write_all(cast_slice(values))).map_err(Error::io(&self.name))?;
        self.len = self.len.max(end);
        Ok(end)
    }

    pub fn append<P: Pod>(&mut self, values: &[P]) -> Result<()> {
        self.write(self.len, values).map(drop)
    }

    pub fn cursor(&self) -> DiskCursor {
        self.cursor_at(0)
    }

    pub fn cursor_at(&self, position: u64) -> DiskCursor {
        DiskCursor { disk: self.clone(), position }
    }
}

/// A reader with a position of its own.
#[derive(Clone)]
pub struct DiskCursor {
    disk: Disk,
    position: u64,
}

impl Read for DiskCursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.disk.at(self.position, |file| file.read(buffer)).inspect(|&count| self.position += count as u64)
    }
}

impl Seek for DiskCursor {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(step) => self.disk.len.checked_add_signed(step),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
