//! The bytes of a file or of standard input, with gzip undone.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use flate2::bufread::GzDecoder;

use super::disk::Disk;
use crate::base::{Error, Result};

/// Takes the bytes read so far, and their total if it is known.
pub type Listener = Arc<dyn Fn(u64, Option<u64>) + Send + Sync>;

/// Counts bytes for a [`Listener`].
#[derive(Clone)]
pub struct Meter {
    listener: Option<Listener>,
    /// It stays locked while the listener is told, so that the counts rise.
    read: Arc<Mutex<u64>>,
    total: Option<u64>,
}

impl Meter {
    pub fn new(listener: Option<Listener>, total: Option<u64>) -> Self {
        Self { listener, read: Arc::default(), total }
    }

    pub fn add(&self, bytes: usize) {
        let Some(listener) = &self.listener else { return };
        let mut read = self.read.lock().unwrap_or_else(PoisonError::into_inner);
        *read += bytes as u64;
        listener(*read, self.total);
    }
}

pub struct Metered<R>(pub R, pub Meter);

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| self.1.add(count))
    }
}

/// The members of a gzip file, one after the other. Tapes and some servers pad the file with zeros.
struct Gunzipped(Option<GzDecoder<BufReader<Bytes>>>);

impl Gunzipped {
    fn next_bytes(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let rest = member.get_mut();
            while let zeros @ 1.. = rest.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
                rest.consume(zeros);
            }
            let has_ended = rest.fill_buf()?.is_empty();
            self.0 = self.0.take().filter(|_| !has_ended).map(|member| GzDecoder::new(member.into_inner()));
        }
        Ok(0)
    }
}

impl Read for Gunzipped {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged = |cause| format!("its gzip data is damaged or cut short: {cause}");
        self.next_bytes(buffer).map_err(|cause| io::Error::new(io::ErrorKind::InvalidData, damaged(cause)))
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
        let this = Self::peeking(Box::new(Metered(bytes, meter)), disk).map_err(failed)?;
        if !this.start.starts_with(b"\x1f\x8b") {
            return Ok(this);
        }
        Self::peeking(Box::new(Gunzipped(Some(GzDecoder::new(BufReader::with_capacity(1 << 16, this.bytes))))), None)
            .map_err(failed)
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
        let mut disk = Disk::scratch()?;
        let mut buffer = vec![0; 1 << 20];
        loop {
            match self.bytes.read(&mut buffer).map_err(Error::io(name))? {
                0 => return Ok(disk),
                count => disk.append(&buffer[..count])?,
            }
        }
    }
}
