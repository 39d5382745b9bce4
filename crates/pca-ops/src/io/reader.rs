//! The options for reading files.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::data::Data;
use super::formats::Request;
use super::input::Listener;
use super::limits::available_memory;
use super::loaded::{Plan, Share};
use super::options::TableOptions;
use super::source::Source;
use crate::base::{Error, Result, Scalar};

/// The largest buffer of a stream. Larger ones read no faster.
const LARGEST_BLOCK: usize = 32 << 20;
const LEAST_BLOCK: usize = 4096;
/// A stream has two blocks under way, which together take an eighth of the budget.
const BLOCKS_PER_BUDGET: usize = 16;

/// How files are read. Every guess about a text table can be overridden here.
///
/// A column is given by its name or, failing that, by its number, counted from 1.
#[derive(Clone, Default)]
pub struct Reader {
    transpose: bool,
    memory: Option<usize>,
    stream: bool,
    share: Option<(usize, usize)>,
    column_share: Option<(usize, usize)>,
    listener: Option<Listener>,
    array: Option<String>,
    mask: Option<String>,
    alleles: Option<String>,
    samples: Option<String>,
    chr_set: Option<u8>,
    table: TableOptions,
}

impl std::fmt::Debug for Reader {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Reader")
            .field("transpose", &self.transpose)
            .field("memory", &self.memory)
            .finish_non_exhaustive()
    }
}

fn strings(names: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    names.into_iter().map(Into::into).collect()
}

impl Reader {
    /// A reader that guesses everything.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether the file's columns become the rows. Complex values are not conjugated.
    #[must_use]
    pub fn transpose(self, transpose: bool) -> Self {
        Self { transpose, ..self }
    }

    /// A memory budget in bytes. A matrix that would take over half of it is streamed, through
    /// buffers that take an eighth. Without one, a matrix is streamed if it would take over three
    /// quarters of the memory available.
    #[must_use]
    pub fn memory(self, bytes: usize) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Whether to stream the matrix even if it would fit.
    #[must_use]
    pub fn stream(self, stream: bool) -> Self {
        Self { stream, ..self }
    }

    /// Keeps only part number `part`, from 0, of `parts` nearly equal runs of rows. Of a binary file
    /// only those rows are read, unless it is a `.npz` archive or is compressed by columns.
    #[must_use]
    pub fn share(self, part: usize, parts: usize) -> Self {
        Self { share: Some((part, parts)), ..self }
    }

    /// The same for the columns, with their names and their mask, when the file is [read](Self::read). Only of a single
    /// `.npy` file are the others not read at all.
    #[must_use]
    pub fn share_columns(self, part: usize, parts: usize) -> Self {
        Self { column_share: Some((part, parts)), ..self }
    }

    /// Calls `callback` with the bytes read so far, and their total if that is known.
    #[must_use]
    pub fn progress(self, callback: impl Fn(u64, Option<u64>) + Send + Sync + 'static) -> Self {
        Self { listener: Some(Arc::new(callback)), ..self }
    }

    /// Which array to read from a file that has several: a dataset of HDF5 such as `run/pressure`, a layer of
    /// h5ad, a variable of NetCDF, a tensor, a member of `.npz`, or Parquet's column of lists.
    #[must_use]
    pub fn array(self, name: impl Into<String>) -> Self {
        Self { array: Some(name.into()), ..self }
    }

    /// The axis of an array that holds the samples: its name, or its number as NumPy has it, from 0 or back from −1.
    /// By default it is the first, or time where the first is one of space.
    #[must_use]
    pub fn samples(self, axis: impl Into<String>) -> Self {
        Self { samples: Some(axis.into()), ..self }
    }

    /// The pairs of autosomes in a PLINK file, from 1 to 95, as its `--chr-set` has them. The next four numbers stand for
    /// X, Y, XY and MT.
    #[must_use]
    pub fn chr_set(self, autosomes: u8) -> Self {
        Self { chr_set: Some(autosomes), ..self }
    }

    /// What gives [`Data::mask`]: a column of an h5ad file's `var`, or an array of HDF5 or NetCDF with a
    /// value for each column. It must hold true and false, or 1 and 0.
    #[must_use]
    pub fn mask(self, name: impl Into<String>) -> Self {
        Self { mask: Some(name.into()), ..self }
    }

    /// The [alleles](Data::alleles) of the model whose names [`matching`](Self::matching) gives. A `.bed` file's
    /// variants are then matched by both, and recounted if their alleles are the other way round.
    #[must_use]
    pub fn matching_alleles(self, alleles: impl Into<String>) -> Self {
        Self { alleles: Some(alleles.into()), ..self }
    }

    /// The ASCII character between a table's cells. A space stands for any run of spaces and tabs.
    #[must_use]
    pub fn separator(mut self, separator: char) -> Self {
        self.table.separator = Some(separator);
        self
    }

    /// A table's decimal mark: `.` or `,`. The other may then group thousands.
    #[must_use]
    pub fn decimal(mut self, mark: char) -> Self {
        self.table.decimal = Some(mark);
        self
    }

    /// Whether a table has a line of column names.
    #[must_use]
    pub fn header(mut self, header: bool) -> Self {
        self.table.header = Some(header);
        self
    }

    /// The lines to skip at the top of a table.
    #[must_use]
    pub fn skip(mut self, lines: usize) -> Self {
        self.table.skip = lines;
        self
    }

    /// The encoding of a text file that has no byte-order mark, by its WHATWG label, such as
    /// `shift_jis`. By default UTF-8, UTF-16 and Windows-1252 are told apart.
    #[must_use]
    pub fn encoding(mut self, label: impl Into<String>) -> Self {
        self.table.encoding = Some(label.into());
        self
    }

    /// The columns of a table that form the matrix, in this order: names, numbers from 1, or ranges such as `2-5`.
    #[must_use]
    pub fn columns(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.table.columns = strings(columns);
        self
    }

    /// Columns of a table to leave out.
    #[must_use]
    pub fn drop(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.table.drop = strings(columns);
        self
    }

    /// Columns of a table that are labels even if they hold numbers. Of other files, more labels to read: columns
    /// of an h5ad file's `obs` or of a `.fam` file, or arrays with a value for each row.
    #[must_use]
    pub fn labels(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.table.labels = strings(columns);
        self
    }

    /// Whether a table's missing cells are read as NaN, for `Pca::missing`. By default they are errors. They are the
    /// empty cells, and those such as `NA`, `NaN`, `#N/A`, `null`, `?` and `.`. In Matrix Market it is `nan`, and NumPy's files may always hold NaN.
    #[must_use]
    pub fn allow_missing(mut self, allow: bool) -> Self {
        self.table.allow_missing = allow;
        self
    }

    /// More words or numbers that mark a table's missing cells, such as `-999`.
    #[must_use]
    pub fn missing_markers(mut self, markers: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.table.markers = strings(markers);
        self
    }

    /// Stops after so many rows of a table, whatever follows them.
    #[must_use]
    pub fn max_rows(mut self, rows: usize) -> Self {
        self.table.max_rows = Some(rows);
        self
    }

    /// The names of a model's columns. A file that has names gives these columns, in this order.
    /// Any other gives its columns as they come.
    #[must_use]
    pub fn matching(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.table.matching = strings(names);
        self
    }

    /// Whether the model needs each of the columns that [`matching`](Self::matching) names, as `PcaModel::needed_columns`
    /// tells. A file that is [read](Self::read) may lack the others, which are then zeros.
    #[must_use]
    pub fn needing(mut self, is_needed: impl IntoIterator<Item = bool>) -> Self {
        self.table.needed = is_needed.into_iter().collect();
        self
    }

    /// Reads a file as values of type `T`. The path `-` is standard input.
    ///
    /// # Errors
    /// Those of [`open`](Self::open) and [`Source::read`].
    pub fn read<T: Scalar>(&self, path: impl AsRef<Path>) -> Result<Data<T>> {
        self.open(path)?.read()
    }

    /// Reads just enough of a file to tell its format and its type of values. It may be a folder: of Zarr, of
    /// Parquet files, or from 10x Genomics.
    ///
    /// # Errors
    /// [`Error::Io`], [`Error::Format`], and [`Error::Parameter`] for an option that the format does not have.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Source> {
        self.open_all([path])
    }

    /// The same for files whose rows are one matrix, in any mix of formats. Columns that have names are matched by them.
    /// A [`share`](Self::share) of several files is of their bytes, and so its rows are only about as many as another's.
    ///
    /// # Errors
    /// As for [`open`](Self::open).
    pub fn open_all(&self, paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Source> {
        if let Some((part, parts)) = self.share.into_iter().chain(self.column_share).find(|(part, parts)| part >= parts)
        {
            return Err(Error::Parameter(format!("there is no part {part} of {parts}: they are counted from 0")));
        }
        if self.samples.is_some() && self.transpose {
            return Err(Error::Parameter(
                "Reader::samples and Reader::transpose both choose the samples: use one".into(),
            ));
        }
        let paths: Vec<_> = paths.into_iter().collect();
        Source::open(&Vec::from_iter(paths.iter().map(AsRef::as_ref)), self.request())
    }

    pub(super) fn request(&self) -> Request {
        let (Self { listener, array, mask, alleles, samples, chr_set, table, .. }, plan) = (self.clone(), self.plan());
        let columns = self.column_share.map_or(Share::WHOLE, |(part, parts)| Share::part(part, parts));
        Request {
            name: PathBuf::new(),
            plan,
            is_shared: !(plan.share.is_whole() && columns.is_whole()),
            columns,
            listener,
            array,
            mask,
            alleles,
            samples,
            chr_set,
            table,
            names_above: Vec::new(),
            partition: None,
            grid: None,
        }
    }

    fn plan(&self) -> Plan {
        let available = available_memory();
        let limits = [self.memory.map(|budget| budget / 2), available.map(|bytes| bytes / 4 * 3)];
        let in_memory = if self.stream { 0 } else { limits.into_iter().flatten().min().unwrap_or(usize::MAX) };
        // The blocks decide the order of the sums, so they must not follow the memory free at the moment.
        let budget = self.memory.or(available.map(|bytes| 1 << bytes.max(1).ilog2())).unwrap_or(usize::MAX);
        let block = (budget / BLOCKS_PER_BUDGET).clamp(LEAST_BLOCK, LARGEST_BLOCK);
        let share = self.share.map_or(Share::WHOLE, |(part, parts)| Share::part(part, parts));
        Plan { transpose: self.transpose, share, in_memory, block, once: false, labels: true }
    }
}
