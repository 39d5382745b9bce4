//! Some figures for each row, in memory or in a scratch file.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::Path;

use ndarray::{Array2, ArrayView2, Axis, CowArray, Ix2};
use pca_core::io::npy_entries;
use pca_core::{Error, Result, Scalar};

use crate::faults;

/// The values in a piece that is handed to the first process.
pub const PIECE: usize = 1 << 17;

pub enum Figures<T> {
    Held(Array2<T>),
    Spooled { file: File, rows: usize, columns: usize },
}

fn in_scratch(cause: std::io::Error) -> Error {
    faults::in_access(Path::new("a scratch file"))(cause)
}

impl<T: Scalar> Figures<T> {
    /// A scratch file without rows.
    pub fn spool(columns: usize) -> Result<Self> {
        Ok(Self::Spooled { file: tempfile::tempfile().map_err(in_scratch)?, rows: 0, columns })
    }

    pub fn push(&mut self, more: ArrayView2<'_, T>) -> Result<()> {
        match self {
            Self::Held(all) => all.append(Axis(0), more).map_err(|cause| Error::Shape(cause.to_string())),
            Self::Spooled { file, rows, .. } => {
                *rows += more.nrows();
                file.write_all(&npy_entries(more)).map_err(in_scratch)
            }
        }
    }

    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Held(all) => all.dim(),
            Self::Spooled { rows, columns, .. } => (*rows, *columns),
        }
    }

    /// All rows from the top, some at a time.
    pub fn pieces(&self) -> impl Iterator<Item = Result<CowArray<'_, T, Ix2>>> {
        let (rows, columns) = self.shape();
        let height = PIECE.div_ceil(columns);
        (0..rows).step_by(height).map(move |top| match self {
            Self::Held(all) => Ok(all.slice(ndarray::s![top..rows.min(top + height), ..]).into()),
            Self::Spooled { file, .. } => {
                let mut file = file;
                let mut piece = Array2::<T>::zeros((height.min(rows - top), columns));
                let bytes = bytemuck::cast_slice_mut(piece.as_slice_mut().expect("a new array lies by rows"));
                file.seek(SeekFrom::Start((top * columns * size_of::<T>()) as u64)).map_err(in_scratch)?;
                file.read_exact(bytes).map_err(in_scratch)?;
                Ok(piece.into())
            }
        })
    }
}
