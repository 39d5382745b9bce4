//! How many vectors are kept, within a memory budget.

use pca_ops::{Error, Result, Scalar};

use super::workload::DENSE_BLOCK;
use crate::matrix::Descriptor;

/// A basis holds so many vectors for each component, or so many blocks beyond the components.
const VECTORS_PER_COMPONENT: usize = 4;
const LEAST_BLOCKS: usize = 16;
/// The blocks that a step works on, beside the basis.
const WORKING_BLOCKS: usize = 5;
/// The bytes of a column's statistics, weights and factors.
const COLUMN_BYTES: usize = 128;

/// The size at which Lanczos restarts, given the memory.
pub fn basis_limit(rank: usize, width: usize) -> usize {
    (VECTORS_PER_COMPONENT * rank).max(rank + LEAST_BLOCKS * width)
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
    pub fn new<T: Scalar>(descriptor: Descriptor<'_>, total: Option<usize>) -> Result<Self> {
        let least = descriptor
            .processes()
            .gather(total.map_or(usize::MAX, |total| total.min(usize::MAX - 1)))?
            .into_iter()
            .min();
        let rows = descriptor.most_rows;
        let columns = match descriptor.columns.is_split() {
            true => descriptor.processes().gather(descriptor.columns.length)?.into_iter().max().unwrap_or(0),
            false => descriptor.columns.dimension,
        };
        Ok(Self {
            total: least.filter(|&least| least < usize::MAX),
            streamed: descriptor.layout.streamed,
            resident: descriptor.layout.resident,
            row_vector: rows * size_of::<T>(),
            column_vector: columns * size_of::<T>(),
            fixed: COLUMN_BYTES * columns,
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

    /// What a working copy may take: half of what the matrix leaves.
    pub fn room_for_a_copy(&self) -> usize {
        self.total.map_or(usize::MAX, |total| total.saturating_sub(self.resident) / 2)
    }

    /// The budget once so many more bytes are in use.
    pub fn beside(self, bytes: usize) -> Self {
        Self { resident: self.resident + bytes, ..self }
    }

    /// Checks that the measuring pass fits.
    pub fn check_result(&self, rank: usize) -> Result<()> {
        self.check(rank, 4 * rank)
    }

    /// Checks that Lanczos fits with its narrowest blocks.
    pub fn check_lanczos(&self, rank: usize, two_sided: bool) -> Result<()> {
        self.lanczos(rank, DENSE_BLOCK, two_sided, false).map(drop)
    }

    /// Checks that Lanczos fits with blocks of this `width` and a basis of this `size`.
    pub fn check_basis(&self, rank: usize, width: usize, size: usize, two_sided: bool, transposed: bool) -> Result<()> {
        let ours = size + WORKING_BLOCKS * width + rank;
        let theirs = if two_sided { size + 2 * width } else { width };
        let (rows, columns) = if transposed { (ours, theirs) } else { (theirs, ours) };
        self.check(rows.max(rank), columns.max(4 * rank))
    }

    /// The block width, at most `width`, and the size at which Lanczos restarts.
    pub fn lanczos(&self, rank: usize, mut width: usize, two_sided: bool, transposed: bool) -> Result<(usize, usize)> {
        let fits = |width: usize, size: usize| self.check_basis(rank, width, size, two_sided, transposed);
        loop {
            let roomy = basis_limit(rank, width);
            let tight = rank + 2 * width;
            let least = if width > DENSE_BLOCK { tight + 2 * width } else { tight };
            match (least..=roomy).rev().step_by(width).chain([least]).find(|&size| fits(width, size).is_ok()) {
                Some(size) => return Ok((width, size)),
                None if width > DENSE_BLOCK => width = (width / 2).max(DENSE_BLOCK),
                None => return fits(width, tight).map(|()| (width, tight)),
            }
        }
    }
}
