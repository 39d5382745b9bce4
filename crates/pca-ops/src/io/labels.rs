//! The text columns of a table.

use std::io::{BufReader, Read};
use std::path::Path;

use super::disk::Disk;
use crate::base::{Error, Result};

/// Beyond this, labels go to a scratch file.
const IN_MEMORY: usize = 4 << 20;

/// A table's row names and other columns of text, such as a species or a date.
#[derive(Debug, Default)]
pub struct Labels {
    names: Vec<String>,
    rows: usize,
    /// Row by row, each label after its length in four bytes. The file's come first.
    bytes: Vec<u8>,
    disk: Option<Disk>,
}

impl Labels {
    /// The names of the label columns. An unnamed index column's is empty, and in a table
    /// without a header they are the columns' numbers.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Each row's labels, in the order of [`names`](Self::names).
    ///
    /// # Errors
    /// Many labels are kept in a scratch file, and reading it can fail.
    pub fn rows(&self) -> impl Iterator<Item = Result<Vec<String>>> + '_ {
        let earlier: Box<dyn Read> =
            self.disk.as_ref().map_or(Box::new(std::io::empty()), |disk| Box::new(BufReader::new(disk.cursor())));
        let mut source = earlier.chain(&self.bytes[..]);
        let mut next = move || {
            let mut length = [0; 4];
            source.read_exact(&mut length)?;
            let mut label = String::new();
            source.by_ref().take(u32::from_le_bytes(length).into()).read_to_string(&mut label).map(|_| label)
        };
        (0..self.rows)
            .map(move |_| self.names.iter().map(|_| next().map_err(Error::io(Path::new("a scratch file")))).collect())
    }

    pub(super) fn count(&self) -> usize {
        self.rows
    }

    pub(super) fn new(names: Vec<String>) -> Self {
        Self { names, ..Self::default() }
    }

    /// From a column of equal length for each name.
    pub(super) fn of_columns(names: Vec<String>, columns: &[Vec<String>]) -> Result<Self> {
        let mut this = Self::new(names);
        this.push_columns(columns).map(|()| this)
    }

    /// More rows, as a column of equal length for each name.
    pub(super) fn push_columns(&mut self, columns: &[Vec<String>]) -> Result<()> {
        let mut encoded = Vec::new();
        (0..columns.first().map_or(0, Vec::len)).try_for_each(|row| {
            encoded.clear();
            columns.iter().for_each(|column| Self::encode(&column[row], &mut encoded));
            self.push_row(&encoded)
        })
    }

    /// Writes a label as [`push_row`](Self::push_row) takes it.
    pub(super) fn encode(label: &str, bytes: &mut Vec<u8>) {
        bytes.extend((label.len() as u32).to_le_bytes());
        bytes.extend(label.as_bytes());
    }

    /// The first label of an encoded row.
    pub(super) fn first(encoded: &[u8]) -> Option<&str> {
        let (length, rest) = encoded.split_first_chunk()?;
        std::str::from_utf8(rest.get(..u32::from_le_bytes(*length) as usize)?).ok()
    }

    pub(super) fn push_row(&mut self, encoded: &[u8]) -> Result<()> {
        self.rows += 1;
        self.bytes.extend(encoded);
        if self.bytes.len() > IN_MEMORY {
            let mut disk = self.disk.take().map_or_else(Disk::scratch, Ok)?;
            disk.append(&self.bytes)?;
            self.bytes.clear();
            self.disk = Some(disk);
        }
        Ok(())
    }
}
