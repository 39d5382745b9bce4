//! The bytes of a file or of standard input, with gzip undone.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::disk::Disk;
use super::limits::bomb;
use crate::base::{Error, Result};

/// Takes the bytes read so far, and their total if it is known.
pub type Listener = Arc<dyn Fn(u64, Option<u64>) + Send + Sync>;

/// Counts bytes for a [`Listener`].
#[derive(Clone)]
pub struct Meter {
    listener: Option<Listener>,
    read: Arc<AtomicU64>,
    total: Option<u64>,
}

impl Meter {
    pub fn new(listener: Option<Listener>, total: Option<u64>) -> Self {
        Self { listener, read: Arc::default(), total }
    }

    pub fn add(&self, bytes: usize) {
        let read = self.read.fetch_add(bytes as u64, Ordering::Relaxed) + bytes as u64;
        self.listener.iter().for_each(|listener| listener(read, self.total));
    }
}

pub struct Metered<R>(pub R, pub Meter);

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| self.1.add(count))
    }
}

/// Stops a decompressor whose output dwarfs the input that the meter has seen.
struct Guarded<R>(R, Meter, u64);

impl<R: Read> Read for Guarded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged = |cause| {
            io::Error::new(io::ErrorKind::InvalidData, format!("its gzip data is damaged or cut short: {cause}"))
        };
        let count = self.0.read(buffer).map_err(damaged)?;
        self.2 += count as u64;
        bomb(self.2, self.1.read.load(Ordering::Relaxed)).map_or(Ok(count), |cause| Err(io::Error::other(cause)))
    }
}

pub type Bytes = Box<dyn Read + Send>;

pub struct Input {
    /// The first few bytes, which `bytes` gives again.
    pub start: Vec<u8>,
    pub bytes: Bytes,
    /// The file, if it holds those very bytes and can be read at any place.
    pub disk: Option<Disk>,
}

impl Input {
    pub fn open(path: &Path, name: &Path, listener: Option<Listener>) -> Result<Self> {
        let failed = Error::io(name);
        let (bytes, disk): (Bytes, _) = if path == Path::new("-") {
            (Box::new(io::stdin()), None)
        } else {
            let file = File::open(path).map_err(failed)?;
            if file.metadata().map_err(failed)?.is_file() {
                let disk = Disk::new(file, name)?;
                (Box::new(disk.cursor()), Some(disk))
            } else {
                (Box::new(file), None)
            }
        };
        let meter = Meter::new(listener, disk.as_ref().map(Disk::len));
        let this = Self::peeking(Box::new(Metered(bytes, meter.clone())), disk).map_err(failed)?;
        if !this.start.starts_with(b"\x1f\x8b") {
            return Ok(this);
        }
        Self::peeking(Box::new(Guarded(flate2::read::MultiGzDecoder::new(this.bytes), meter, 0)), None).map_err(failed)
    }

    fn peeking(mut bytes: Bytes, disk: Option<Disk>) -> io::Result<Self> {
        let mut start = Vec::new();
        bytes.by_ref().take(512).read_to_end(&mut start)?;
        Ok(Self { bytes: Box::new(Cursor::new(start.clone()).chain(bytes)), start, disk })
    }

    /// The bytes where they can be read at any place: a pipe's are copied to a scratch file.
    pub fn into_disk(mut self, name: &Path) -> Result<Disk> {
        if let Some(disk) = self.disk {
            return Ok(disk);
        }
        let (mut disk, mut buffer) = (Disk::scratch()?, vec![0; 1 << 20]);
        loop {
            match self.bytes.read(&mut buffer).map_err(Error::io(name))? {
                0 => return Ok(disk),
                count => disk.append(&buffer[..count])?,
            }
        }
    }
}
