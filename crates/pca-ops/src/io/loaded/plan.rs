//! What is kept of a file.

use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::share::Share;
use crate::base::{Result, memory, split};
use crate::traits::RowSource;

/// The least bytes of a batch, for each column and in all.
const BATCH_PER_COLUMN: usize = 1024;
const LEAST_BATCH: usize = 2 << 20;

/// A matrix that has been read: in memory, or on disk to be streamed.
pub type Loaded = Box<dyn RowSource + Send + Sync + UnwindSafe + RefUnwindSafe>;

/// Which part of a file's matrix is kept, and where.
#[derive(Clone, Copy)]
pub struct Plan {
    pub transpose: bool,
    pub share: Share,
    /// The most bytes that the matrix may take in memory.
    pub in_memory: usize,
    /// The bytes of each of a stream's two buffers.
    pub block: usize,
    /// Whether the rows are wanted just once, in their order, so that they need not be kept.
    pub once: bool,
    /// Whether the rows' labels are wanted.
    pub labels: bool,
}

impl Plan {
    /// This part's rows, out of so many.
    pub fn rows(&self, total: usize) -> Range<usize> {
        let own = self.share.range(total as u64);
        own.start as usize..own.end as usize
    }

    /// How many of them a fit will have to keep figures for.
    pub fn kept_rows(&self, total: usize) -> usize {
        if self.once { 0 } else { self.rows(total).len() }
    }

    /// The bytes of a batch of rows that are wanted once: few, but enough to outweigh the work on each column.
    pub fn batch_bytes(&self, columns: usize) -> usize {
        columns.saturating_mul(BATCH_PER_COLUMN).max(LEAST_BATCH).min(self.block)
    }

    /// For one such batch, which is held in memory.
    pub fn for_a_batch(self) -> Self {
        Self { in_memory: usize::MAX, once: false, ..self }
    }

    /// The rows and the columns of a file's matrix of this shape that hold these `samples`.
    pub fn window(&self, (rows, columns): (usize, usize), samples: Range<usize>) -> (Range<usize>, Range<usize>) {
        if self.transpose { (0..rows, samples) } else { (samples, 0..columns) }
    }

    /// Does `work` for each of `count` parts of a file, each of which takes so many `bytes` meanwhile, on as
    /// many threads as the buffers have room for. The error is that of the first part that fails.
    pub fn for_each_part(&self, count: usize, bytes: usize, work: &(dyn Fn(usize) -> Result<()> + Sync)) -> Result<()> {
        memory::expect_buffers(bytes);
        let at_once = (2 * self.block / bytes.max(1)).max(1);
        let run = if at_once < split::threads() { count.div_ceil(at_once) } else { 1 };
        let first_failure = AtomicUsize::new(count);
        let attempt = |part: usize| work(part).inspect_err(|_| _ = first_failure.fetch_min(part, Relaxed));
        let is_needed = |&part: &usize| part < first_failure.load(Relaxed);
        split::try_each(split::ranges(count, run), |parts| parts.take_while(is_needed).try_for_each(attempt)).map(drop)
    }

    /// The shape of the result, for a file's matrix of this shape.
    pub fn oriented(&self, (rows, columns): (usize, usize)) -> (usize, usize) {
        if self.transpose { (columns, rows) } else { (rows, columns) }
    }
}
