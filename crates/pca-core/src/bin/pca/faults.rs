//! Errors that name a file.

use std::path::{Path, PathBuf};

use pca_core::Error;

pub fn in_contents(path: &Path, message: impl ToString) -> Error {
    Error::Format { path: path.into(), line: None, message: message.to_string() }
}

pub fn in_access(path: &Path) -> impl Fn(std::io::Error) -> Error + Copy {
    move |cause| Error::Io { path: path.into(), cause }
}

/// Which of the stacked `files` a bad value is in, and its place there. Their first row is `first_row` of the matrix.
pub fn among(files: &[(PathBuf, usize)], first_row: usize, error: Error) -> (Option<&Path>, Error) {
    let Error::NotFinite { row, column } = error else { return (None, error) };
    let mut top = first_row;
    for (path, rows) in files {
        if (top..top + rows).contains(&row) {
            return (Some(path), Error::NotFinite { row: row - top, column });
        }
        top += rows;
    }
    (None, error)
}

/// Names the file in an error about its values.
pub fn about(path: &Path, error: Error, refuses_missing: bool) -> Error {
    match error {
        Error::NotFinite { .. } if refuses_missing => {
            let name = if path == Path::new("-") { Path::new("standard input") } else { path };
            in_contents(name, format!("{error}: if NaN marks missing values, fit with --missing"))
        }
        Error::NotFinite { .. } | Error::Empty { .. } | Error::Shape(_) if path != Path::new("-") => {
            in_contents(path, error)
        }
        other => other,
    }
}
