//! Files that have been opened, and the two ways to read their rows: to keep them, or to pass them on.

use std::path::{Path, PathBuf};

use super::contents::Contents;
use super::data::Data;
use super::doubts;
use super::file::{File, is_a_pipe, name_of};
use super::formats::{Request, parts_of};
use super::joined::Joined;
use super::loaded::{Plan, Selection, Share, Stacker, no_rows, select_columns};
use crate::base::rounding::Rounding;
use crate::base::{Error, Result, Scalar, ScalarType};
use crate::blocks::Block;
use crate::operators::Rows;
use crate::traits::{Genotypes, Operator};

/// One or more files whose format is known, and whose values are still to be read.
pub struct Source {
    parts: Vec<Part>,
    plan: Plan,
    columns: Share,
    scalar: ScalarType,
}

struct Part {
    path: PathBuf,
    request: Request,
    /// Of several files, only the pipes are kept open.
    opened: Option<File>,
}

impl std::fmt::Debug for Source {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Source").field("path", &self.parts[0].path).finish_non_exhaustive()
    }
}

/// Takes what is known of the columns, and some rows.
type Visit<'a, T> = &'a mut (dyn FnMut(&Data<T>, &dyn Operator<Scalar = T>) -> Result<()> + Send);

impl Part {
    /// Genotypes are recounted as they are read, to the alleles of the `earlier` files.
    fn open(mut self, earlier: &Contents) -> Result<File> {
        if let (Some(names), Some(alleles)) = (&earlier.column_names, &earlier.alleles) {
            (self.request.table.matching, self.request.alleles) = (names.clone(), Some(alleles.clone()));
        }
        self.request.names_above = earlier.column_names.clone().unwrap_or_default();
        self.opened.map_or_else(|| File::open(&self.path, self.request), Ok)
    }
}

impl Source {
    /// A share of several files is one of their bytes, as their rows may not be known.
    pub(super) fn open(paths: &[&Path], request: Request) -> Result<Self> {
        if paths.iter().filter(|&&path| path == Path::new("-")).count() > 1 || paths.is_empty() {
            return Err(Error::Parameter("there must be at least one file, and standard input at most once".into()));
        }
        let sizes: Vec<u64> = paths.iter().map(|path| path.metadata().map_or(0, |file| file.len()).max(1)).collect();
        let mut requests = Vec::new();
        for (&path, share) in paths.iter().zip(request.plan.share.spread_over(&sizes)) {
            let request =
                Request { name: name_of(path).into(), plan: Plan { share, ..request.plan }, ..request.clone() };
            requests.extend(parts_of(path, request)?);
        }
        let is_one_file = requests.len() == 1;
        let mut parts = Vec::new();
        let mut complex = false;
        let mut single = true;
        for (path, mut request) in requests {
            // Files are lined up by all their columns.
            request.columns = if is_one_file { request.columns } else { Share::WHOLE };
            let file = File::open(&path, request.clone())?;
            complex |= file.scalar_type().is_complex();
            single &= file.scalar_type().is_single();
            parts.push(Part { opened: (is_one_file || is_a_pipe(&path)).then_some(file), path, request });
        }
        Ok(Self { parts, plan: request.plan, columns: request.columns, scalar: ScalarType::new(complex, single) })
    }

    /// The type that suits the values: single precision if all are `float32` or `complex64`, else double.
    pub fn scalar_type(&self) -> ScalarType {
        self.scalar
    }

    /// Reads the values, converted to `T`.
    ///
    /// # Errors
    /// [`Error::Format`] for a damaged or ambiguous file, with the line and the column of a bad cell,
    /// for complex values and a real `T`, or for a file whose columns are not those of the others;
    /// [`Error::TooLarge`]; [`Error::Io`].
    pub fn read<T: Scalar>(self) -> Result<Data<T>> {
        self.read_as(T::TYPE).map(Data::new)
    }

    fn read_as(mut self, scalar: ScalarType) -> Result<Contents> {
        let mut joined = Joined::new(self.parts.len());
        if self.parts.len() == 1 {
            let file = self.parts.remove(0).open(&joined.contents)?;
            let columns = if file.shares_columns() { Share::WHOLE } else { self.columns };
            let mut contents = file.read(scalar, self.plan, None)?;
            contents.warnings.extend(doubts::of_file(&contents)?);
            return contents.share_of_columns(columns, self.plan);
        }
        let mut stacker = Stacker::new(self.plan);
        for part in self.parts {
            let name = part.request.name.clone();
            let file = part.open(&joined.contents)?;
            let plan = Plan { in_memory: stacker.room(), ..file.plan() };
            let mut contents = file.read(scalar, plan, None)?;
            refuse_kin(&name, &contents)?;
            if joined.contents.files.is_empty() {
                contents.warnings.extend(doubts::of_file(&contents)?);
            }
            let places = joined.align(&name, &contents)?;
            let loaded = std::mem::replace(&mut contents.loaded, no_rows(0));
            joined.absorb(&name, contents, loaded.shape().0)?;
            stacker
                .push(places.into_iter().try_fold(loaded, |loaded, places| select_columns(loaded, places, plan))?)?;
        }
        let loaded = stacker.finish(joined.contents.loaded.shape().1)?;
        Contents { loaded, ..joined.contents }.share_of_columns(self.columns, self.plan)
    }

    /// Gives `visit` all rows from top to bottom, a batch at a time, and keeps none. Before each batch it gets
    /// a matrix without rows that has the names, the mask and the alleles of the columns. The same is
    /// returned, with the notes, the warnings and, if they are asked for, the `labels` of all rows.
    ///
    /// Nothing is copied to a scratch file if the rows lie in their order. Any other file is first read as by
    /// [`read`](Self::read): Matrix Market, a sparse matrix that is compressed by columns, a transposed text
    /// table, genotypes, and from a pipe all but text and `.npy`.
    ///
    /// # Errors
    /// As for [`read`](Self::read), and those of `visit`. One about a batch's values or shape gains the file's name.
    pub fn scan<T: Scalar>(
        self,
        labels: bool,
        mut visit: impl FnMut(&Data<T>, &dyn Operator<Scalar = T>) -> Result<()> + Send,
    ) -> Result<Data<T>> {
        if !self.columns.is_whole() {
            return Err(Error::Parameter("a share of the columns is read, or streamed, but not scanned".into()));
        }
        let mut joined = Joined::new(self.parts.len());
        for part in self.parts {
            let name = part.request.name.clone();
            let file = part.open(&joined.contents)?;
            let plan = Plan { once: true, labels, ..file.plan() };
            // Only a batch is in memory, so nothing is narrowed to save room, and an incremental fit gets every digit.
            let rounding = file.rounding::<T::Double>();
            let mut scan =
                Scan { name: &name, joined: &mut joined, columns: None, rows: 0, rounding, visit: &mut visit };
            let contents = file.read(T::Double::TYPE, plan, Some(&mut |columns, block| scan.take(columns, block)))?;
            refuse_kin(&name, &contents)?;
            scan.take(&contents, Block::dense(ndarray::Array2::<u8>::zeros((0, 0)).view()))?;
            contents.loaded.for_each_block(&mut |block| scan.take(&contents, block))?;
            let rows = scan.rows;
            joined.absorb(&name, contents, rows)?;
        }
        Ok(Data::new(joined.contents))
    }
}

fn refuse_kin(name: &Path, contents: &Contents) -> Result<()> {
    match contents.loaded.genotypes().and_then(Genotypes::founders) {
        Some(_) => Err(Error::format(name, "it has samples that are not founders, and must be read alone and whole")),
        None => Ok(()),
    }
}

/// One file on its way through.
struct Scan<'a, T: Scalar> {
    name: &'a Path,
    joined: &'a mut Joined,
    /// What is known of the columns, and where they are in this file.
    columns: Option<(Data<T>, Option<Selection>)>,
    rows: usize,
    rounding: Rounding,
    visit: Visit<'a, T>,
}

impl<T: Scalar> Scan<'_, T> {
    fn take(&mut self, file: &Contents, block: Block<'_>) -> Result<()> {
        if self.rows == 0 && self.joined.contents.files.is_empty() {
            self.joined.contents.warnings.extend(doubts::of_first_rows(file, block)?);
        }
        let (columns, selection) = match &mut self.columns {
            Some(known) => known,
            none => {
                let selection =
                    self.joined.align(self.name, file)?.map(|places| Selection::new(places, file.loaded.shape().1));
                none.insert((Data::new(self.joined.contents.of_columns()), selection))
            }
        };
        let (first, count) = (self.rows, block.0.shape().0);
        self.rows += count;
        let mut pass_on = |block: Block<'_>| (self.visit)(columns, &Rows::<T, _>::new(block).rounded(self.rounding));
        let outcome = match selection {
            _ if count == 0 => Ok(()),
            Some(selection) => selection.copy(block.0, 0..count)?.for_each_block(&mut pass_on),
            None => pass_on(block),
        };
        outcome.map_err(|error| match error {
            Error::NotFinite { row, column } => {
                let column = selection.as_ref().and_then(|selection| selection.places[column]).unwrap_or(column);
                Error::format(self.name, Error::NotFinite { row: first + row, column })
            }
            Error::Data(cause) if first > 0 => {
                Error::format(self.name, format!("counting from row {}: {cause}", first + 1))
            }
            Error::Data(cause) | Error::Shape(cause) => Error::format(self.name, cause),
            other => other,
        })
    }
}
