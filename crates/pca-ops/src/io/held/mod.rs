//! Where a matrix is held once it has been read: in memory, or on disk to be streamed.

mod dense_file;
mod dense_sink;
mod disk;
mod sparse_file;
mod sparse_sink;

use std::ops::Range;
use std::sync::mpsc;

use ndarray::Array2;

pub use dense_file::DenseFile;
pub use dense_sink::DenseSink;
pub use disk::{Disk, DiskCursor};
pub use sparse_sink::{Entries, SparseSink};

use crate::base::{Result, Scalar};
use crate::blocks::sparse::{OwnedLines, Sparse};
use crate::traits::storage::{Block, Storage};

pub enum Held<T: Scalar> {
    Dense(Array2<T>),
    Sparse(OwnedLines<T>),
    DenseFile(DenseFile),
    SparseFile(sparse_file::SparseFile),
}

impl<T: Scalar> Held<T> {
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense(a) => a.dim(),
            Self::Sparse(a) => (a.starts.len() - 1, a.length),
            Self::DenseFile(a) => (a.rows.len(), a.shape.1),
            Self::SparseFile(a) => a.shape,
        }
    }

    pub fn storage(&self) -> Storage<'_, T> {
        match self {
            Self::Dense(a) => Storage::Memory(Block::Dense(a.view())),
            Self::Sparse(a) => Storage::Memory(Block::Sparse(Sparse::new(a.view(), true))),
            Self::DenseFile(a) => Storage::Stream(a),
            Self::SparseFile(a) => Storage::Stream(a),
        }
    }
}

/// Which part of a file's matrix is kept, and where.
#[derive(Clone, Copy)]
pub struct Plan {
    pub transpose: bool,
    /// This part's number, and the number of parts.
    pub share: (usize, usize),
    /// The most bytes that the matrix may take in memory.
    pub in_memory: usize,
    /// The bytes of each of a stream's two buffers.
    pub block: usize,
}

impl Plan {
    /// This part's rows, out of so many.
    pub fn rows(&self, total: usize) -> Range<usize> {
        let boundary = |part: usize| (total as u128 * part as u128 / self.share.1 as u128) as usize;
        boundary(self.share.0)..boundary(self.share.0 + 1)
    }

    /// The shape of the result, for a file's matrix of this shape.
    pub fn turned(&self, (rows, columns): (usize, usize)) -> (usize, usize) {
        if self.transpose { (columns, rows) } else { (rows, columns) }
    }
}

/// Gives `consume` each of `count` blocks, while another thread has `fill` read the next.
fn overlapped<B: Send>(
    count: usize,
    buffers: [B; 2],
    fill: impl Fn(usize, &mut B) -> Result<()> + Send,
    mut consume: impl FnMut(usize, &B) -> Result<()>,
) -> Result<()> {
    std::thread::scope(|scope| {
        let ((give_back, empty), (deliver, full)) = (mpsc::channel(), mpsc::channel());
        buffers.into_iter().for_each(|buffer| drop(give_back.send(buffer)));
        scope.spawn(move || {
            for (number, mut buffer) in (0..count).zip(empty) {
                if deliver.send(fill(number, &mut buffer).map(|()| buffer)).is_err() {
                    break;
                }
            }
        });
        for (number, buffer) in full.into_iter().enumerate() {
            let buffer = buffer?;
            consume(number, &buffer)?;
            drop(give_back.send(buffer));
        }
        Ok(())
    })
}
