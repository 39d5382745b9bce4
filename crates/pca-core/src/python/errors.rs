//! The library's errors as Python's, and its messages in Python's terms.

use pyo3::exceptions::{PyMemoryError, PyOSError, PyValueError};
use pyo3::prelude::*;

use crate::{Advice, Error, ErrorKind};

pyo3::import_exception!(numpy.linalg, LinAlgError);

fn parameter(Advice { option, value, is_for_reading, .. }: Advice) -> String {
    let given = match (option, value) {
        ("binomial_scale", _) => "the scaling of genotypes".into(),
        ("method", Some("incremental")) => "IncrementalPCA".into(),
        ("weights", _) => "sample_weight".into(),
        (_, None) => format!("{option}=..."),
        (_, Some("true")) => format!("{option}=True"),
        (_, Some("false")) => format!("{option}=False"),
        (_, Some(value)) => format!("{option}='{value}'"),
    };
    if is_for_reading { format!("pca_core.read({given})") } else { given }
}

pub fn with_parameters(message: &str) -> String {
    Advice::reworded(message, parameter)
}

/// All that a message can advise, for the test that each is a parameter.
pub fn all_advice() -> Vec<String> {
    Advice::all().map(parameter).collect()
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
