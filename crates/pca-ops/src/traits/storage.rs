//! The entries behind an operator, for the work that needs more than products.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, ArrayViewMut2};

use crate::base::{Result, Scalar, memory, split};
use crate::blocks::sparse::Sparse;
use crate::prepared::centring::Centring;
use crate::traits::Operator;

/// Consecutive rows, in memory.
#[derive(Clone, Copy)]
pub enum Block<'a, T: Scalar> {
    /// Every entry.
    Dense(ArrayView2<'a, T>),
    /// The stored entries.
    Sparse(Sparse<'a, T>),
}

/// Takes a block and the number of its first row.
pub type Visitor<'v, T> = &'v mut dyn FnMut(usize, Block<'_, T>) -> Result<()>;

/// A matrix that is read a block at a time.
pub trait Stream<T: Scalar> {
    /// Reads the matrix once, from top to bottom.
    fn visit(&self, visitor: Visitor<'_, T>) -> Result<()>;
    /// How it is stored.
    fn layout(&self) -> Layout;
}

/// Where an operator's entries are.
pub enum Storage<'a, T: Scalar> {
    /// Only products are known.
    Opaque,
    /// In memory.
    Memory(Block<'a, T>),
    /// On disk.
    Stream(&'a dyn Stream<T>),
}

/// What a solver may know about the cost of a product.
#[derive(Clone, Copy, Debug, Default)]
pub struct Layout {
    /// The entries that a pass reads, if known.
    pub entries: Option<usize>,
    /// Whether every entry is stored.
    pub dense: bool,
    /// Whether a pass reads a file.
    pub streamed: bool,
    /// Whether `Aᴴ(A X)` reads the entries only once.
    pub fused: bool,
    /// The bytes of memory that reading takes: the matrix, or the buffers of a stream.
    pub resident: usize,
}

impl<T: Scalar> Storage<'_, T> {
    /// How the matrix is stored.
    pub fn layout(&self) -> Layout {
        let (entries, dense, fused, resident) = match self {
            Self::Opaque => return Layout::default(),
            Self::Stream(stream) => return stream.layout(),
            Self::Memory(Block::Dense(a)) => (a.len(), true, crate::blocks::dense::fuses(*a), a.len() * size_of::<T>()),
            Self::Memory(Block::Sparse(a)) => (a.entries(), false, a.stays_fused(), a.bytes()),
        };
        Layout { entries: Some(entries), dense, streamed: false, fused, resident }
    }
}

/// The columns in `range` of the identity matrix of this size.
pub fn identity_columns<T: Scalar>(size: usize, range: Range<usize>) -> Result<Array2<T>> {
    let mut block = memory::block(size, range.len())?;
    for (column, row) in range.enumerate() {
        block[[row, column]] = T::one();
    }
    Ok(block)
}

/// Gives `visitor` tiles that cover the matrix, each with its first row and column. A matrix-free
/// operator is applied to the identity on its short side.
pub(crate) fn for_each_tile<T: Scalar>(
    a: &dyn Operator<Scalar = T>,
    mut visitor: impl FnMut(usize, usize, Block<'_, T>) -> Result<()>,
) -> Result<()> {
    const PROBES: usize = 32;
    let (rows, columns) = a.shape();
    match a.storage() {
        Storage::Memory(block) => visitor(0, 0, block),
        Storage::Stream(stream) => stream.visit(&mut |first, block| visitor(first, 0, block)),
        Storage::Opaque => split::ranges(rows.min(columns), PROBES).try_for_each(|range| {
            let probes = identity_columns(rows.min(columns), range.clone())?;
            let mut tile = memory::block(rows.max(columns), range.len())?;
            if columns <= rows {
                a.apply(probes.view(), tile.view_mut())?;
                visitor(0, range.start, Block::Dense(tile.view()))
            } else {
                a.apply_adjoint(probes.view(), tile.view_mut())?;
                tile.mapv_inplace(T::conjugate);
                visitor(range.start, 0, Block::Dense(tile.t()))
            }
        }),
    }
}

impl<T: Scalar> Operator for Block<'_, T> {
    type Scalar = T;

    fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense(a) => a.dim(),
            Self::Sparse(a) => a.shape(),
        }
    }

    fn apply(&self, x: ArrayView2<'_, T>, y: ArrayViewMut2<'_, T>) -> Result<()> {
        Centring::default().of(self).forward(x, y)
    }

    fn apply_adjoint(&self, y: ArrayView2<'_, T>, x: ArrayViewMut2<'_, T>) -> Result<()> {
        Centring::default().of(self).backward(y, x)
    }

    fn apply_normal(
        &self,
        x: ArrayView2<'_, T>,
        y: Option<ArrayViewMut2<'_, T>>,
        z: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        Centring::default().of(self).normal(x, y, z)
    }

    fn storage(&self) -> Storage<'_, T> {
        Storage::Memory(match self {
            Self::Dense(a) => Block::Dense(a.view()),
            Self::Sparse(a) => Block::Sparse(*a),
        })
    }
}

/// Every entry, laid out by columns.
pub fn to_dense<T: Scalar>(a: &dyn Operator<Scalar = T>) -> Result<Array2<T>> {
    let mut dense = memory::block(a.shape().0, a.shape().1)?;
    for_each_tile(a, |row, column, tile| {
        let (rows, columns) = tile.shape();
        let place = dense.slice_mut(ndarray::s![row..row + rows, column..column + columns]);
        match tile {
            Block::Dense(tile) => split::assign(place, tile),
            Block::Sparse(tile) => split::assign(place, tile.columns(&Vec::from_iter(0..columns))?.view()),
        }
        Ok(())
    })?;
    Ok(dense)
}
