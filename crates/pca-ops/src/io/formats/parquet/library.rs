//! Calling the parquet crate, with its errors and panics as ours.

use std::path::Path;

use parquet::errors::{ParquetError, Result as Outcome};

use crate::base::{Error, Result};
use crate::io::formats::guard::{damaged, guarded};

/// Every call of the library goes through this.
pub fn call<R>(name: &Path, work: impl FnOnce() -> Outcome<R>) -> Result<R> {
    guarded(name, || {
        work().map_err(|fault| match fault {
            ParquetError::General(cause) if cause.starts_with("Disabled feature") => Error::format(
                name,
                "it is compressed in a way that is not read: save it with snappy, zstd, gzip, lz4 or brotli",
            ),
            fault => damaged(name, fault),
        })
    })
}
