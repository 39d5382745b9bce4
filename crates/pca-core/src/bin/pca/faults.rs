//! Errors that name a file.

use std::path::Path;

use pca_core::Error;

pub fn in_contents(path: &Path, message: impl ToString) -> Error {
    Error::Format { path: path.into(), line: None, message: message.to_string() }
}

pub fn in_access(path: &Path) -> impl Fn(std::io::Error) -> Error + Copy {
    move |cause| Error::Io { path: path.into(), cause }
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
