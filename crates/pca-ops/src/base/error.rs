//! Everything that can go wrong, for this crate and for `pca-core`.

use std::any::Any;
use std::path::{Path, PathBuf};

use super::advice::Advice;

/// The result of anything that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, and where. Fields count rows and columns from 0; messages count from 1.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The matrix holds a NaN or an infinity.
    #[error("the value in row {}, column {} is NaN or infinite", row + 1, column + 1)]
    NotFinite {
        /// The row of the value.
        row: usize,
        /// The column of the value.
        column: usize,
    },
    /// The matrix has no rows or no columns.
    #[error("the matrix is empty: it has {rows} rows and {columns} columns")]
    Empty {
        /// The number of rows.
        rows: usize,
        /// The number of columns.
        columns: usize,
    },
    /// No components were asked for, or more than the matrix has.
    #[error("k = {requested} is not possible: choose k from 1 to {largest}, the matrix's short side")]
    Rank {
        /// The number of components asked for.
        requested: usize,
        /// The largest possible number.
        largest: usize,
    },
    /// A setting is outside its range. The message gives the range.
    #[error("{0}")]
    Parameter(String),
    /// Two shapes that must agree do not. The message gives both.
    #[error("{0}")]
    Shape(String),
    /// The data does not allow what was asked, such as centring a single row.
    #[error("{0}")]
    Data(String),
    /// A size is beyond a stated limit, or cannot be allocated.
    #[error("{0}")]
    TooLarge(String),
    /// The memory budget cannot hold the vectors.
    #[error(
        "a memory budget of {} is too small: the least that would do is {}M",
        in_words(*budget),
        needed.div_ceil(1 << 20)
    )]
    Memory {
        /// The budget, in bytes.
        budget: usize,
        /// The least budget that would do, in bytes.
        needed: usize,
    },
    /// A caller's operator failed, or is not what it claims to be.
    #[error("the operator failed: {0}")]
    Operator(Box<dyn std::error::Error + Send + Sync>),
    /// A file's contents are damaged, ambiguous or not supported.
    #[error("{}{}: {message}", path.display(), line.map(|n| format!(", line {n}")).unwrap_or_default())]
    Format {
        /// The file.
        path: PathBuf,
        /// The line, counted from 1, in a text file.
        line: Option<u64>,
        /// The cause.
        message: String,
    },
    /// The system could not read or write a file.
    #[error("{}: {cause}", path.display())]
    Io {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: std::io::Error,
    },
    /// A LAPACK routine reported a failure.
    #[error("LAPACK's {routine} failed with info = {info}")]
    Lapack {
        /// The routine, without its type letter.
        routine: &'static str,
        /// Its `info` code.
        info: i32,
    },
    /// The progress callback asked to stop.
    #[error("cancelled")]
    Cancelled,
    /// One of the processes that share a matrix failed. Every process gets this same error.
    #[error("rank {rank}: {message}")]
    Process {
        /// The lowest rank that failed.
        rank: usize,
        /// What it reported.
        message: String,
    },
    /// The tolerance was not reached. [`OrPartial::or_partial`] gives the result so far.
    #[error(transparent)]
    NotConverged(Partial),
}

/// The result of a solver that stopped short of its tolerance.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Partial {
    message: String,
    result: Box<dyn Any + Send + Sync>,
}

/// The broad cause of an [`Error`], to decide what to do about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A setting is out of range.
    Usage,
    /// The matrix, or the contents of a file, cannot be used.
    Data,
    /// The problem is beyond the memory, the budget or a stated limit.
    TooLarge,
    /// A file could not be read or written.
    Io,
    /// The caller's operator failed.
    Operator,
    /// A factorization broke down.
    Numerical,
    /// The tolerance was not reached.
    NotConverged,
    /// The progress callback asked to stop.
    Cancelled,
    /// Some of the processes that share the matrix failed.
    Process,
}

/// Takes a fit that has not converged as it stands. Its report says so, and has true residuals and bounds.
pub trait OrPartial: Sized {
    /// The result so far in place of [`Error::NotConverged`]. Any other error stays.
    #[must_use]
    fn or_partial(self) -> Self;
}

impl<R: Any> OrPartial for Result<R> {
    fn or_partial(self) -> Self {
        self.or_else(Error::into_partial)
    }
}

impl Error {
    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Rank { .. } | Self::Parameter(_) => ErrorKind::Usage,
            Self::NotFinite { .. } | Self::Empty { .. } | Self::Shape(_) | Self::Data(_) | Self::Format { .. } => {
                ErrorKind::Data
            }
            Self::TooLarge(_) | Self::Memory { .. } => ErrorKind::TooLarge,
            Self::Io { .. } => ErrorKind::Io,
            Self::Operator(_) => ErrorKind::Operator,
            Self::Lapack { .. } => ErrorKind::Numerical,
            Self::NotConverged(_) => ErrorKind::NotConverged,
            Self::Cancelled => ErrorKind::Cancelled,
            Self::Process { .. } => ErrorKind::Process,
        }
    }

    /// The options that its message names.
    pub fn advice(&self) -> Vec<Advice> {
        let mut named = Vec::new();
        Advice::reworded(&self.to_string(), |advice| {
            named.push(advice);
            String::new()
        });
        named
    }

    /// The partial result inside [`Error::NotConverged`], with its true residuals. `P` is the type
    /// that the failed call would have returned, which [`OrPartial::or_partial`] knows by itself.
    ///
    /// # Errors
    /// Any other error, or another `P`, gives the error back.
    pub fn into_partial<P: Any>(self) -> Result<P> {
        let Self::NotConverged(Partial { message, result }) = self else {
            return Err(self);
        };
        match result.downcast() {
            Ok(partial) => Ok(*partial),
            Err(result) => Err(Self::NotConverged(Partial { message, result })),
        }
    }

    #[doc(hidden)]
    pub fn not_converged(message: String, partial: impl Any + Send + Sync) -> Self {
        Self::NotConverged(Partial { message, result: Box::new(partial) })
    }

    #[doc(hidden)]
    pub fn format(path: &Path, message: impl ToString) -> Self {
        Self::Format { path: path.into(), line: None, message: message.to_string() }
    }

    #[doc(hidden)]
    pub fn io(path: &Path) -> impl Fn(std::io::Error) -> Self + Copy {
        move |cause| Self::Io { path: path.into(), cause }
    }

    /// Renumbers an error found in a tile that starts at this row and column.
    #[doc(hidden)]
    pub fn moved_by(self, rows: usize, columns: usize) -> Self {
        match self {
            Self::NotFinite { row, column } => Self::NotFinite { row: row + rows, column: column + columns },
            other => other,
        }
    }
}

/// A size in bytes, or in whole mebibytes if it is so many.
fn in_words(bytes: usize) -> String {
    if bytes.is_multiple_of(1 << 20) { format!("{} MiB", bytes >> 20) } else { format!("{bytes} bytes") }
}
