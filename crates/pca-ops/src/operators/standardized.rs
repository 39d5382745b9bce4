//! A matrix centred, scaled and weighted, without being changed.

use std::ops::Range;
use std::sync::OnceLock;

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, CowArray, Ix2, s};

use crate::base::scalar::{Element, normalizer};
use crate::base::{Error, Processes, Result, Scalar, memory, split};
use crate::blocks::dense;
use crate::blocks::row_map::RowFactors;
use crate::prepared::centring::{Centred, Centring};
use crate::prepared::statistics::check_weights;
use crate::prepared::tile::Tile;
use crate::traits::Operator;
use crate::traits::operator::check_blocks;
use crate::traits::storage::{Block, Storage};

/// `√W (A − 1 μᵀ) S⁻¹` for column means `μ`, column scales `S` and row weights `W`, never formed.
///
/// A sparse matrix stays sparse. Stored matrices lose no accuracy when a mean dwarfs its column's
/// spread; a matrix-free one loses the digits that the two share.
///
/// ```
/// use ndarray::{Array2, array};
/// use pca_ops::{Operator, Standardized};
///
/// let a = array![[1.0, 10.0], [3.0, 30.0]];
/// let standardized = Standardized::new(&a).center(&[2.0, 20.0])?.scale(&[1.0, 10.0])?;
/// let mut y = Array2::zeros((2, 2));
/// standardized.apply(Array2::eye(2).view(), y.view_mut())?;
/// assert_eq!(y, array![[-1.0, -1.0], [1.0, 1.0]]);
/// # Ok::<(), pca_ops::Error>(())
/// ```
pub struct Standardized<A: Operator> {
    inner: A,
    mean: Option<Vec<<A::Scalar as Scalar>::Double>>,
    column_factors: Option<Vec<f64>>,
    weight_roots: Option<Vec<f64>>,
    gain: f64,
    /// Whether there will be enough products to pay for a transposed copy of a sparse matrix.
    many: bool,
    centring: OnceLock<Centring<A::Scalar>>,
}

impl<A: Operator> std::fmt::Debug for Standardized<A> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Standardized").field("shape", &self.shape()).finish_non_exhaustive()
    }
}

impl<T: Scalar, A: Operator<Scalar = T>> Standardized<A> {
    /// The matrix as it is.
    pub fn new(matrix: A) -> Self {
        Self {
            inner: matrix,
            mean: None,
            column_factors: None,
            weight_roots: None,
            gain: 1.0,
            many: true,
            centring: OnceLock::new(),
        }
    }

    /// Subtracts `mean` from every row.
    ///
    /// # Errors
    /// Unless there is one finite mean per column.
    pub fn center(self, mean: &[T::Double]) -> Result<Self> {
        self.check_per_column("mean", "finite", mean, |mean| mean.finite())?;
        Ok(Self { mean: Some(mean.to_vec()), centring: OnceLock::new(), ..self })
    }

    /// Divides each column by its `scale`.
    ///
    /// # Errors
    /// Unless there is one positive, finite scale per column, with a finite reciprocal.
    pub fn scale(self, scale: &[f64]) -> Result<Self> {
        self.check_per_column("scale", "positive and finite", scale, |&scale| {
            scale.is_finite() && scale > 1.0 / f64::MAX
        })?;
        Ok(Self { column_factors: Some(scale.iter().map(|scale| scale.recip()).collect()), ..self })
    }

    /// Multiplies each row by the root of its weight, so that a weight of 2 counts as two rows.
    ///
    /// # Errors
    /// Unless there is one finite, nonnegative weight per row.
    pub fn weights(self, weights: &[f64]) -> Result<Self> {
        check_weights(weights, self.shape().0, 0)?;
        Ok(Self { weight_roots: Some(weights.iter().map(|weight| weight.sqrt()).collect()), ..self })
    }

    fn check_per_column<V>(&self, name: &str, rule: &str, values: &[V], good: impl Fn(&V) -> bool) -> Result<()> {
        let columns = self.shape().1;
        if values.len() != columns {
            return Err(Error::Shape(format!("the {name} has {} entries for {columns} columns", values.len())));
        }
        match values.iter().position(|value| !good(value)) {
            Some(column) => Err(Error::Parameter(format!("the {name} of column {} must be {rule}", column + 1))),
            None => Ok(()),
        }
    }

    /// Multiplies by a power of two. Half goes on each side, so that no step leaves the range.
    #[doc(hidden)]
    pub fn magnified(mut self, factor: f64) -> Self {
        if factor != 1.0 {
            let (gain, columns) = (normalizer(factor.sqrt()).recip(), self.shape().1);
            self.gain *= gain;
            self.column_factors.get_or_insert_with(|| vec![1.0; columns]).iter_mut().for_each(|f| *f *= factor / gain);
        }
        self
    }

    /// Takes these columns, of a matrix that is scaled, as zero.
    #[doc(hidden)]
    pub fn ignoring(mut self, columns: &[usize]) -> Self {
        if let Some(factors) = &mut self.column_factors {
            columns.iter().for_each(|&column| factors[column] = 0.0);
        }
        self
    }

    /// Prepares for a single product.
    #[doc(hidden)]
    pub fn once(self) -> Self {
        Self { many: false, ..self }
    }

    /// The same matrix for blocks in single precision, where that makes a pass cheaper and nothing is copied.
    #[doc(hidden)]
    pub fn single(&self) -> Result<Option<Standardized<Block<'_, T::Single>>>> {
        let Storage::Memory(Block::Sparse(a)) = self.inner.storage() else { return Ok(None) };
        let centring = self.centring()?;
        let moderate = self.gain == 1.0 && self.column_factors.iter().flatten().all(|f| (1e-12..1e12).contains(f));
        Ok((moderate && !centring.has_far_columns()).then(|| Standardized {
            inner: Block::Sparse(centring.mirrored(a).single()),
            mean: self.mean.as_ref().map(|mean| mean.iter().map(|mean| mean.convert()).collect()),
            column_factors: self.column_factors.clone(),
            weight_roots: self.weight_roots.clone(),
            gain: 1.0,
            many: true,
            centring: OnceLock::new(),
        }))
    }

    /// The upper triangle of `BᴴB`, or of `B Bᴴ` if `wide`, in the type `U`. `None` unless the
    /// entries are dense and can be read that way. A `rough` one in `f32` is formed from integers.
    #[doc(hidden)]
    pub fn gram<U: Scalar>(&self, wide: bool, rough: bool) -> Result<Option<Array2<U>>> {
        let columns = self.shape().1;
        let zeros = vec![<T::Double as num_traits::Zero>::zero(); columns];
        let ones = vec![1.0; columns];
        let (mean, factors) = (self.mean.as_deref().unwrap_or(&zeros), self.column_factors.as_deref().unwrap_or(&ones));
        let of_block = |a: ArrayView2<'_, T>, rows: RowFactors<'_>| {
            let tile = Tile { a: a.view(), mean, factors, rows };
            if wide {
                dense::gram(columns, a.nrows(), rough, &|range, panel| tile.write(0..a.nrows(), range, panel, false))
            } else {
                dense::gram(a.nrows(), columns, rough, &|range, panel| {
                    tile.write(range, 0..columns, panel.reversed_axes(), true)
                })
            }
        };
        match self.inner.storage() {
            Storage::Memory(Block::Dense(a)) => of_block(a, self.row_factors()).map(Some),
            Storage::Stream(stream) if stream.layout().dense && !wide => {
                let mut sum = memory::block(columns, columns)?;
                stream.visit(&mut |first, block| {
                    if let Block::Dense(a) = block {
                        split::add(sum.view_mut(), of_block(a, self.row_factors().from(first))?.view());
                    }
                    Ok(())
                })?;
                Ok(Some(sum))
            }
            _ => Ok(None),
        }
    }

    fn row_factors(&self) -> RowFactors<'_> {
        RowFactors { roots: self.weight_roots.as_deref(), gain: self.gain }
    }

    fn centring(&self) -> Result<&Centring<T>> {
        if let Some(centring) = self.centring.get() {
            return Ok(centring);
        }
        let centring = Centring::new(&self.inner, self.mean.as_deref(), self.many)?;
        Ok(self.centring.get_or_init(|| centring))
    }

    /// Visits each block of rows, centred and weighted.
    fn for_each_block(&self, mut visit: impl FnMut(Range<usize>, Centred<'_, T>) -> Result<()>) -> Result<()> {
        let Storage::Stream(stream) = self.inner.storage() else {
            return visit(0..self.shape().0, self.centring()?.of(&self.inner).times(self.row_factors()));
        };
        stream.visit(&mut |first, block| {
            let centring = Centring::new(&block, self.mean.as_deref(), false)?;
            visit(first..first + block.shape().0, centring.of(&block).times(self.row_factors().from(first)))
        })
    }

    /// Sums over the blocks what `product` writes, and scales the sum.
    fn sum_over_blocks(
        &self,
        mut z: ArrayViewMut2<'_, T>,
        mut product: impl FnMut(Range<usize>, Centred<'_, T>, ArrayViewMut2<'_, T>) -> Result<()>,
    ) -> Result<()> {
        if self.shape().0 == 0 {
            z.fill(T::zero());
        }
        self.for_each_block(|rows, block| {
            if rows.start == 0 {
                return product(rows, block, z.view_mut());
            }
            let mut part = memory::block(z.nrows(), z.ncols())?;
            product(rows, block, part.view_mut())?;
            split::add(z.view_mut(), part.view());
            Ok(())
        })?;
        self.scale_rows(z);
        Ok(())
    }

    fn scale_rows(&self, block: ArrayViewMut2<'_, T>) {
        if let Some(factors) = &self.column_factors {
            split::map(block, |row, _, value| value.times(factors[row]));
        }
    }

    fn scaled<'x>(&self, x: ArrayView2<'x, T>) -> Result<CowArray<'x, T, Ix2>> {
        if self.column_factors.is_none() {
            return Ok(x.into());
        }
        let mut x = memory::copy(x)?;
        self.scale_rows(x.view_mut());
        Ok(x.into())
    }
}

impl<T: Scalar, A: Operator<Scalar = T>> Operator for Standardized<A> {
    type Scalar = T;

    fn shape(&self) -> (usize, usize) {
        self.inner.shape()
    }

    fn apply(&self, x: ArrayView2<'_, T>, mut y: ArrayViewMut2<'_, T>) -> Result<()> {
        check_blocks(self.shape(), x.dim(), y.dim())?;
        let x = self.scaled(x)?;
        self.for_each_block(|rows, block| block.forward(x.view(), y.slice_mut(s![rows, ..])))
    }

    fn apply_adjoint(&self, y: ArrayView2<'_, T>, x: ArrayViewMut2<'_, T>) -> Result<()> {
        check_blocks(self.shape(), x.dim(), y.dim())?;
        self.sum_over_blocks(x, |rows, block, x| block.backward(y.slice(s![rows, ..]), x))
    }

    fn apply_normal(
        &self,
        x: ArrayView2<'_, T>,
        mut y: Option<ArrayViewMut2<'_, T>>,
        z: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        check_blocks(self.shape(), x.dim(), y.as_ref().map_or((self.shape().0, z.ncols()), |y| y.dim()))?;
        let x = self.scaled(x)?;
        self.sum_over_blocks(z, |rows, block, z| {
            block.normal(x.view(), y.as_mut().map(|y| y.slice_axis_mut(Axis(0), rows.into())), z)
        })
    }

    fn processes(&self) -> Processes<'_> {
        self.inner.processes()
    }
}
