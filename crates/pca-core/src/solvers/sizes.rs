//! How wide the blocks are and how many vectors are kept, within a memory budget.

use pca_ops::{Error, Result, Scalar};

use crate::matrix::Frame;

/// Vectors per pass over dense rows: one register tile, whose arithmetic hides behind the reading.
const DENSE_BLOCK: usize = 4;
/// The bytes from which a matrix comes from memory at each reading.
const BEYOND_CACHE: usize = 32 << 20;
/// The bytes of a row of a sparse kernel's block: one cache line.
const SPARSE_ROW_BYTES: usize = 64;
/// Vectors per pass over a file, which costs about as much to read as to multiply by this many.
const STREAMED_BLOCK: usize = 32;

/// The block that takes the least time for `rank` components.
pub fn block_width<T: Scalar>(frame: &Frame<'_>, rank: usize) -> usize {
    let layout = frame.layout;
    let width = if layout.streamed {
        STREAMED_BLOCK.max(rank.next_multiple_of(16).min(128))
    } else if frame.is_sparse() {
        // With few entries the orthogonalization outweighs the passes, and narrow blocks need fewer vectors.
        let few = layout.entries.is_some_and(|entries| entries / rank < 2 * frame.short_side().min(frame.most_rows));
        ((SPARSE_ROW_BYTES >> usize::from(few)) / size_of::<T>()).min((2 * rank).next_power_of_two()).max(4)
    } else if layout.dense && !layout.fused && T::PARTS == 1 && layout.entries >= Some(BEYOND_CACHE / size_of::<T>()) {
        // Two readings hide twice the arithmetic.
        2 * DENSE_BLOCK
    } else {
        DENSE_BLOCK
    };
    // With many components, wider blocks keep the reorthogonalization in matrix products.
    width.max((rank / 64 * 8).min(32)).min(frame.short_side())
}

/// The memory left for vectors.
#[derive(Clone, Copy)]
pub struct Budget {
    total: Option<usize>,
    streamed: bool,
    resident: usize,
    /// The bytes of one process's share of a vector on the row side, and of one on the column side.
    row_vector: usize,
    column_vector: usize,
    /// Statistics, weights and factors.
    fixed: usize,
}

impl Budget {
    pub fn new<T: Scalar>(frame: Frame<'_>, total: Option<usize>) -> Result<Self> {
        let least =
            frame.processes().gather(total.map_or(usize::MAX, |total| total.min(usize::MAX - 1)))?.into_iter().min();
        let (rows, columns) = (frame.most_rows, frame.columns.dimension);
        Ok(Self {
            total: least.filter(|&least| least < usize::MAX),
            streamed: frame.layout.streamed,
            resident: frame.layout.resident,
            row_vector: rows * size_of::<T>(),
            column_vector: columns * size_of::<T>(),
            fixed: 128 * columns,
        })
    }

    /// Checks that so many vectors of each side fit.
    pub fn check(&self, row_vectors: usize, column_vectors: usize) -> Result<()> {
        let Some(budget) = self.total else { return Ok(()) };
        let rows = row_vectors.saturating_mul(self.row_vector);
        let vectors = column_vectors.saturating_mul(self.column_vector).saturating_add(rows).saturating_add(self.fixed);
        // A stream's buffers take an eighth of whatever the budget is.
        let needed = vectors.saturating_add(if self.streamed { vectors.div_ceil(7) } else { self.resident });
        if needed <= budget { Ok(()) } else { Err(Error::Memory { budget, needed }) }
    }

    /// Checks that the measuring pass fits.
    pub fn check_result(&self, rank: usize) -> Result<()> {
        self.check(rank, 4 * rank)
    }

    /// Checks that Lanczos fits with its narrowest blocks.
    pub fn check_lanczos(&self, rank: usize, two_sided: bool) -> Result<()> {
        self.lanczos(rank, DENSE_BLOCK, two_sided, false).map(drop)
    }

    /// The block width, at most `width`, and the size at which Lanczos restarts.
    pub fn lanczos(&self, rank: usize, mut width: usize, two_sided: bool, transposed: bool) -> Result<(usize, usize)> {
        let fits = |width: usize, size: usize| {
            let (ours, theirs) = (size + 5 * width + rank, if two_sided { size + 2 * width } else { width });
            let (rows, columns) = if transposed { (ours, theirs) } else { (theirs, ours) };
            self.check(rows.max(rank), columns.max(4 * rank))
        };
        loop {
            let (roomy, tight) = ((4 * rank).max(rank + 16 * width), rank + 2 * width);
            let least = if width > DENSE_BLOCK { tight + 2 * width } else { tight };
            match (least..=roomy).rev().step_by(width).chain([least]).find(|&size| fits(width, size).is_ok()) {
                Some(size) => return Ok((width, size)),
                None if width > DENSE_BLOCK => width = (width / 2).max(DENSE_BLOCK),
                None => return fits(width, tight).map(|()| (width, tight)),
            }
        }
    }
}
