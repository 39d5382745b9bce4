//! A source of rows.

use std::ops::Deref;

use ndarray::{ArrayBase, Data, Ix2};
use sprs::{CsMatBase, SpIndex};

use super::genotypes::Genotypes;
use super::layout::Layout;
use crate::base::Result;
use crate::base::stored::{Stored, Word};
use crate::blocks::sparse::{OwnedLines, Sparse};
use crate::blocks::{Block, Entries};

/// A matrix that can hand out its rows, a block at a time, in the type that they are stored in.
///
/// [`Rows`](crate::Rows) makes any source an [`Operator`](crate::Operator), with the same fused
/// products, statistics and Gram matrix as an array. ndarray arrays, sprs matrices and files are
/// sources already.
///
/// ```
/// use ndarray::Array2;
/// use pca_ops::{Block, ColumnStatistics, Layout, Result, RowSource, Rows};
///
/// /// Camera frames of 16 pixels, in batches of 100.
/// struct Batches(Vec<Array2<u8>>);
///
/// impl RowSource for Batches {
///     fn shape(&self) -> (usize, usize) {
///         (100 * self.0.len(), 16)
///     }
///     fn layout(&self) -> Layout {
///         Layout::dense::<u8>(self.shape())
///     }
///     fn for_each_block(&self, visit: &mut dyn FnMut(Block<'_>) -> Result<()>) -> Result<()> {
///         self.0.iter().try_for_each(|batch| visit(Block::dense(batch.view())))
///     }
/// }
///
/// let frames = Rows::<f64, _>::new(Batches(vec![Array2::from_elem((100, 16), 3), Array2::from_elem((100, 16), 5)]));
/// assert_eq!(ColumnStatistics::measure(&frames, None)?.mean::<f64>(), [4.0; 16]);
/// # Ok::<(), pca_ops::Error>(())
/// ```
pub trait RowSource {
    /// The number of rows and of columns.
    fn shape(&self) -> (usize, usize);

    /// How the entries are kept.
    fn layout(&self) -> Layout;

    /// Gives `visit` all rows from top to bottom, the same at each call. Threads share the work on each
    /// block, so blocks should be large: some megabytes, and some hundreds of rows.
    ///
    /// # Errors
    /// That of `visit`, which must be passed on, and whatever reading meets.
    fn for_each_block(&self, visit: &mut dyn FnMut(Block<'_>) -> Result<()>) -> Result<()>;

    /// The whole matrix, if it lies in memory as one block. A wide matrix can then be solved on its short side.
    fn as_block(&self) -> Option<Block<'_>> {
        None
    }

    /// The same entries at two bits each, if they are kept so.
    #[doc(hidden)]
    fn genotypes(&self) -> Option<&dyn Genotypes> {
        None
    }
}

impl<R: RowSource + ?Sized> RowSource for &R {
    fn shape(&self) -> (usize, usize) {
        (**self).shape()
    }

    fn layout(&self) -> Layout {
        (**self).layout()
    }

    fn for_each_block(&self, visit: &mut dyn FnMut(Block<'_>) -> Result<()>) -> Result<()> {
        (**self).for_each_block(visit)
    }

    fn as_block(&self) -> Option<Block<'_>> {
        (**self).as_block()
    }

    fn genotypes(&self) -> Option<&dyn Genotypes> {
        (**self).genotypes()
    }
}

impl RowSource for Block<'_> {
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn layout(&self) -> Layout {
        Layout::of_block(self.0, size_of::<f64>())
    }

    fn for_each_block(&self, visit: &mut dyn FnMut(Block<'_>) -> Result<()>) -> Result<()> {
        visit(*self)
    }

    fn as_block(&self) -> Option<Block<'_>> {
        Some(*self)
    }
}

impl<E: Stored, S: Data<Elem = E>> RowSource for ArrayBase<S, Ix2> {
    fn shape(&self) -> (usize, usize) {
        self.dim()
    }

    fn layout(&self) -> Layout {
        Layout::dense::<E>(self.dim())
    }

    fn for_each_block(&self, visit: &mut dyn FnMut(Block<'_>) -> Result<()>) -> Result<()> {
        visit(Block::dense(self.view()))
    }

    fn as_block(&self) -> Option<Block<'_>> {
        Some(Block::dense(self.view()))
    }
}

impl<E, I, P, Starts, Places, Values> RowSource for CsMatBase<E, I, Starts, Places, Values, P>
where
    E: Stored,
    I: SpIndex,
    P: SpIndex,
    Starts: Deref<Target = [P]>,
    Places: Deref<Target = [I]>,
    Values: Deref<Target = [E]>,
{
    fn shape(&self) -> (usize, usize) {
        (self.rows(), self.cols())
    }

    fn layout(&self) -> Layout {
        Layout::sparse::<E>(self.nnz())
    }

    /// Indices of a caller's own type are copied at each call.
    fn for_each_block(&self, visit: &mut dyn FnMut(Block<'_>) -> Result<()>) -> Result<()> {
        if let Some(block) = self.as_block() {
            return visit(block);
        }
        let lines = OwnedLines {
            starts: self.proper_indptr().iter().map(|start| start.index() as u64).collect(),
            indices: self.indices().iter().map(|index| index.index() as u32).collect(),
            values: self.data().to_vec(),
            length: self.inner_dims(),
        };
        visit(Block(Entries::Sparse(Sparse::new(lines.view(), self.is_csr()))))
    }

    fn as_block(&self) -> Option<Block<'_>> {
        Block::sparse(self.view()).ok()
    }
}

/// The lines are rows.
impl<S: Word> RowSource for OwnedLines<S> {
    fn shape(&self) -> (usize, usize) {
        (self.starts.len() - 1, self.length)
    }

    fn layout(&self) -> Layout {
        Layout::sparse::<S>(self.view().entries())
    }

    fn for_each_block(&self, visit: &mut dyn FnMut(Block<'_>) -> Result<()>) -> Result<()> {
        self.as_block().map_or(Ok(()), visit)
    }

    fn as_block(&self) -> Option<Block<'_>> {
        Some(Block(Entries::Sparse(Sparse::new(self.view(), true))))
    }
}
