//! Matrices from files: `.npy`, `.npz`, Matrix Market and text tables, plain or gzipped.
//! Cargo features add `hdf5`, `h5ad`, `tenx`, `netcdf`, `parquet`, `safetensors`, `plink` and `zarr`; `formats` is all of them.
//!
//! The format is told from the contents, never from the name. A matrix that would not fit the
//! memory allowed is streamed from disk instead, and is the same [`Operator`](crate::Operator).
//!
//! ```
//! use pca_ops::{Operator, io::Reader};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("soil.csv");
//! std::fs::write(&path, "site;pH;Zn\nnorth;6,5;20\nsouth;7,25;31\n").unwrap();
//! let data = Reader::new().read::<f64>(&path)?;
//! assert_eq!(data.shape(), (2, 2));
//! assert_eq!(data.column_names().unwrap(), ["pH", "Zn"]);
//! assert_eq!(data.as_array().unwrap()[[1, 0]], 7.25);
//! # Ok::<(), pca_ops::Error>(())
//! ```

// It imports every layer up to `npy`.
// Each optional format needs only some of what they share.
#![cfg_attr(not(feature = "formats"), allow(dead_code, unused_imports))]

mod calendar;
mod contents;
mod data;
mod decimal;
mod disk;
mod doubts;
mod file;
mod formats;
mod grid;
mod input;
mod joined;
mod labels;
mod limits;
mod loaded;
mod names;
mod options;
mod reader;
mod source;
mod table;
mod text;
mod weights;

pub use data::Data;
pub use labels::Labels;
pub use limits::available_memory;
pub use reader::Reader;
pub use source::Source;

pub use crate::npy::{encode as npy_entries, header_bytes as npy_header};
