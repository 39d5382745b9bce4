//! A Parquet file's schema and row groups, through the parquet crate.

use std::io::BufReader;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use parquet::column::reader::get_column_reader;
use parquet::errors::{ParquetError, Result as Outcome};
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::serialized_reader::SerializedPageReader;

use super::chunk::Chunk;
use super::library::call;
use super::pages::FilledPages;
use super::values::Column;
use super::writers::WritersNotes;
use crate::base::{Result, split};
use crate::io::disk::{Disk, DiskCursor};
use crate::io::formats::guard::damaged;
use crate::io::formats::opened::ListLengths;

pub struct File {
    disk: Arc<Disk>,
    name: PathBuf,
    metadata: ParquetMetaData,
    /// The leaves of the schema.
    pub columns: Vec<Column>,
    /// The rows of each row group.
    groups: Vec<Range<usize>>,
    pub rows: usize,
}

/// Some rows of one row group, counted from the top of the file.
pub struct Stretch {
    group: usize,
    pub rows: Range<usize>,
}

impl Stretch {
    pub fn batches(&self, rows: usize) -> impl Iterator<Item = Range<usize>> {
        split::ranges(self.rows.len(), rows).map(|batch| self.rows.start + batch.start..self.rows.start + batch.end)
    }
}

impl Length for Disk {
    fn len(&self) -> u64 {
        self.len()
    }
}

impl ChunkReader for Disk {
    type T = BufReader<DiskCursor>;

    /// It is for a page's header.
    fn get_read(&self, start: u64) -> Outcome<Self::T> {
        Ok(BufReader::with_capacity(512, self.cursor_at(start)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Outcome<Bytes> {
        if length as u64 > self.len().saturating_sub(start) {
            return Err(ParquetError::EOF(format!("{length} bytes are claimed at byte {start}")));
        }
        let mut bytes = vec![0_u8; length];
        self.read(start, &mut bytes).map_err(|cause| ParquetError::General(cause.to_string()))?;
        Ok(bytes.into())
    }
}

impl File {
    pub fn open(disk: Disk, name: &Path) -> Result<Self> {
        let metadata = call(name, || ParquetMetaDataReader::new().parse_and_finish(&disk))?;
        let (mut groups, mut rows) = (Vec::new(), 0_usize);
        for group in metadata.row_groups() {
            let end = usize::try_from(group.num_rows()).ok().and_then(|more| rows.checked_add(more));
            let end = end.ok_or_else(|| damaged(name, "a row group has an impossible number of rows"))?;
            groups.push(std::mem::replace(&mut rows, end)..end);
        }
        if i64::try_from(rows) != Ok(metadata.file_metadata().num_rows()) {
            return Err(damaged(name, "its row groups do not add up to its number of rows"));
        }
        let columns = metadata.file_metadata().schema_descr().columns().iter().map(Column::new).collect();
        Ok(Self { disk: Arc::new(disk), name: name.into(), metadata, columns, groups, rows })
    }

    pub fn names(&self, columns: &[usize]) -> Vec<String> {
        columns.iter().map(|&column| self.columns[column].name.clone()).collect()
    }

    pub fn writers_notes(&self) -> WritersNotes {
        WritersNotes::of(self.metadata.file_metadata().key_value_metadata().map_or(&[], Vec::as_slice))
    }

    /// Counts how often each length occurs among the first lists of each column of numbers.
    pub fn count_list_lengths(&self, lengths: &mut ListLengths) -> Result<()> {
        const ROWS: usize = 1000;
        for (number, column) in
            self.columns.iter().enumerate().filter(|(_, column)| column.is_list && column.is_numeric())
        {
            let counts = lengths.entry(column.name.clone()).or_default();
            for stretch in self.stretches(0..self.rows.min(ROWS)) {
                let mut chunk = self.chunk(number, &stretch)?;
                for _ in stretch.rows {
                    let found = chunk.lists(1, &mut Vec::new())?;
                    found.into_iter().flatten().for_each(|length| *counts.entry(length).or_default() += 1);
                }
            }
        }
        Ok(())
    }

    pub fn stretches(&self, rows: Range<usize>) -> Vec<Stretch> {
        let common = |(group, all): (usize, &Range<usize>)| Stretch {
            group,
            rows: all.start.max(rows.start)..all.end.min(rows.end),
        };
        self.groups.iter().enumerate().map(common).filter(|stretch| !stretch.rows.is_empty()).collect()
    }

    /// A reader of one column that stands at the first row of a stretch.
    pub fn chunk(&self, column: usize, stretch: &Stretch) -> Result<Chunk<'_>> {
        let group = self.metadata.row_group(stretch.group);
        let all = &self.groups[stretch.group];
        let reader = call(&self.name, || {
            let pages = SerializedPageReader::new(self.disk.clone(), group.column(column), all.len(), None)?;
            Ok(get_column_reader(group.schema_descr().column(column), Box::new(FilledPages(pages))))
        })?;
        Chunk::new(reader, &self.columns[column], &self.name, stretch.rows.start - all.start)
    }
}
