//! What is kept of a file.

use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};

use rayon::prelude::*;

use crate::base::{Result, memory};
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

    /// The rows and the columns that this part needs, of a file's matrix of this shape.
    pub fn window(&self, (rows, columns): (usize, usize)) -> (Range<usize>, Range<usize>) {
        if self.transpose { (0..rows, self.rows(columns)) } else { (self.rows(rows), 0..columns) }
    }

    /// Does `work` for each of `count` parts of a file, each of which takes so many `bytes` meanwhile, on as
    /// many threads as the buffers have room for. The error is that of the first part that fails.
    pub fn for_each_part(&self, count: usize, bytes: usize, work: &(dyn Fn(usize) -> Result<()> + Sync)) -> Result<()> {
        memory::expect_buffers(bytes);
        let at_once = (2 * self.block / bytes.max(1)).max(1);
        let shortest_run = if at_once < rayon::current_num_threads() { count.div_ceil(at_once) } else { 1 };
        (0..count)
            .into_par_iter()
            .with_min_len(shortest_run)
            .find_map_first(|part| work(part).err())
            .map_or(Ok(()), Err)
    }

    /// The shape of the result, for a file's matrix of this shape.
    pub fn oriented(&self, (rows, columns): (usize, usize)) -> (usize, usize) {
        if self.transpose { (columns, rows) } else { (rows, columns) }
    }
}
