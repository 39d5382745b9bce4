//! The library's errors as Python's, and its messages in Python's terms.

use pyo3::exceptions::{PyMemoryError, PyOSError, PyValueError};
use pyo3::prelude::*;

use crate::{Error, ErrorKind};

pyo3::import_exception!(numpy.linalg, LinAlgError);

const PARAMETERS: [(&str, &str); 12] = [
    ("IncrementalPca::add_weighted", "sample_weight"),
    ("IncrementalPca", "IncrementalPCA"),
    ("Missing::DropColumns", "missing='drop-columns'"),
    ("Missing::DropRows", "missing='drop-rows'"),
    ("Missing::Iterate", "missing='iterate'"),
    ("Missing::Mean", "missing='mean'"),
    ("Reader::allow_missing", "the parameter missing"),
    ("give their inverse squares to Pca::column_weights", "divide by them"),
    ("use Pca::relative_weights", "divide them by their mean"),
    ("Pca::memory", "memory"),
    ("Pca::scale", "scale=True"),
    ("Reader::", "the pca command's option --"),
];

pub fn with_parameters(message: &str) -> String {
    PARAMETERS.iter().fold(message.into(), |message, (method, parameter)| message.replace(method, parameter))
}

/// The exception of a callback comes back as itself.
pub fn raised(error: Error) -> PyErr {
    let message = with_parameters(&error.to_string());
    match error {
        Error::Operator(cause) => {
            cause.downcast().map_or_else(|_| PyValueError::new_err(message), |exception| *exception)
        }
        Error::NotFinite { .. } => PyValueError::new_err(format!("Input X contains NaN or infinity: {message}")),
        Error::Io { path, cause } => match cause.raw_os_error() {
            Some(number) => PyOSError::new_err((number, cause.to_string(), path.into_os_string())),
            None => std::io::Error::new(cause.kind(), message).into(),
        },
        other => match other.kind() {
            ErrorKind::TooLarge => PyMemoryError::new_err(message),
            ErrorKind::Numerical => LinAlgError::new_err(message),
            _ => PyValueError::new_err(message),
        },
    }
}
