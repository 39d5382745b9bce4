//! What is kept of a file.

use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};

use crate::traits::RowSource;

/// A matrix that has been read: in memory, or on disk to be streamed.
pub type Held = Box<dyn RowSource + Send + Sync + UnwindSafe + RefUnwindSafe>;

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
    pub fn oriented(&self, (rows, columns): (usize, usize)) -> (usize, usize) {
        if self.transpose { (columns, rows) } else { (rows, columns) }
    }
}
