//! Some consecutive rows in memory.

use ndarray::ArrayView2;
use sprs::{CsMatViewI, SpIndex};

use super::dense::Dense;
use super::sparse::Sparse;
use crate::base::stored::{Stored, StoredType};
use crate::base::{Error, Result};

/// Consecutive rows of a matrix, borrowed as they are stored. A [`RowSource`](crate::RowSource) hands these out.
#[derive(Clone, Copy)]
pub struct Block<'a>(pub(crate) Entries<'a>);

#[derive(Clone, Copy)]
#[allow(clippy::large_enum_variant)] // It must be `Copy`, and there is one for a whole block.
pub enum Entries<'a> {
    Dense(Dense<'a>),
    Sparse(Sparse<'a>),
}

impl std::fmt::Debug for Block<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Block").field("shape", &self.0.shape()).finish_non_exhaustive()
    }
}

impl<'a> Block<'a> {
    /// Every entry of the rows, in any memory layout. Contiguous rows are the fastest.
    pub fn dense<S: Stored>(rows: ArrayView2<'a, S>) -> Self {
        Self(Entries::Dense(Dense::new(rows)))
    }

    /// The stored entries of the rows, as CSR or CSC.
    ///
    /// # Errors
    /// [`Error::Parameter`] unless the indices are of Rust's own integer types.
    pub fn sparse<S: Stored, I: SpIndex, P: SpIndex>(rows: CsMatViewI<'a, S, I, P>) -> Result<Self> {
        let refusal = || Error::Parameter("a sparse block's indices must be of Rust's own integer types".into());
        Sparse::borrow(rows).map(|rows| Self(Entries::Sparse(rows))).ok_or_else(refusal)
    }
}

impl Entries<'_> {
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense(a) => a.dim(),
            Self::Sparse(a) => a.shape(),
        }
    }

    pub fn stored(&self) -> StoredType {
        match self {
            Self::Dense(a) => a.stored(),
            Self::Sparse(a) => a.lines().0.values.stored,
        }
    }

    pub fn transposed(self) -> Self {
        match self {
            Self::Dense(a) => Self::Dense(a.transposed()),
            Self::Sparse(a) => Self::Sparse(a.transposed()),
        }
    }
}
