//! Some figures for each row, in memory or in a scratch file.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::marker::PhantomData;
use std::ops::Range;
use std::path::Path;

use ndarray::{Array2, ArrayView2, CowArray, Ix2};
use pca_core::io::npy_entries;
use pca_core::{Error, Result, Scalar};

use crate::faults;

/// The values in a piece that is handed to the first process.
pub const PIECE: usize = 1 << 17;

pub enum Figures<T> {
    Held(Array2<T>),
    Spooled(Spool<T>),
}

/// Rows in a scratch file.
pub struct Spool<T> {
    file: File,
    rows: usize,
    columns: usize,
    entries: PhantomData<T>,
}

fn in_scratch(cause: std::io::Error) -> Error {
    faults::in_access(Path::new("a scratch file"))(cause)
}

impl<T: Scalar> Spool<T> {
    pub fn new(columns: usize) -> Result<Self> {
        Ok(Self { file: tempfile::tempfile().map_err(in_scratch)?, rows: 0, columns, entries: PhantomData })
    }

    pub fn push(&mut self, more: ArrayView2<'_, T>) -> Result<()> {
        self.rows += more.nrows();
        self.file.write_all(&npy_entries(more)).map_err(in_scratch)
    }

    fn read(&self, rows: Range<usize>) -> Result<Array2<T>> {
        let mut file = &self.file;
        let mut piece = Array2::<T>::zeros((rows.len(), self.columns));
        let bytes = bytemuck::cast_slice_mut(piece.as_slice_mut().expect("a new array lies by rows"));
        file.seek(SeekFrom::Start((rows.start * self.columns * size_of::<T>()) as u64)).map_err(in_scratch)?;
        file.read_exact(bytes).map_err(in_scratch)?;
        Ok(piece)
    }
}

impl<T: Scalar> Figures<T> {
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Held(all) => all.dim(),
            Self::Spooled(spool) => (spool.rows, spool.columns),
        }
    }

    /// What `change` makes of each piece, which keeps its shape. It is kept in the same way.
    pub fn mapped(&self, change: impl Fn(ArrayView2<'_, T>) -> Result<Array2<T>>) -> Result<Self> {
        if let Self::Held(all) = self {
            return change(all.view()).map(Self::Held);
        }
        let mut spool = Spool::new(self.shape().1)?;
        self.pieces().try_for_each(|piece| spool.push(change(piece?.view())?.view()))?;
        Ok(Self::Spooled(spool))
    }

    /// The first two figures of each row.
    pub fn pairs(&self) -> impl Iterator<Item = Result<[T; 2]>> {
        self.pieces().flat_map(|piece| match piece {
            Ok(piece) => Vec::from_iter(piece.rows().into_iter().map(|row| Ok([row[0], row[1]]))),
            Err(error) => vec![Err(error)],
        })
    }

    /// All rows from the top, some at a time.
    pub fn pieces(&self) -> impl Iterator<Item = Result<CowArray<'_, T, Ix2>>> {
        let (rows, columns) = self.shape();
        let height = PIECE.div_ceil(columns);
        let ranges = (0..rows).step_by(height).map(move |top| top..rows.min(top + height));
        ranges.map(|range| match self {
            Self::Held(all) => Ok(all.slice(ndarray::s![range, ..]).into()),
            Self::Spooled(spool) => spool.read(range).map(CowArray::from),
        })
    }
}
