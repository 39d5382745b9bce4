//! A matrix as the solvers see it: products that are counted, checked and summed over processes.
//! It imports `dense`.

mod passes;
mod space;

use ndarray::{Array2, ArrayView2, s};
use pca_ops::internal::{Rounding, can_quantize, layout_of, memory, precision_by_shares, prepare_blas};
use pca_ops::{Error, Layout, Operator, Processes, Result, Scalar};

pub use passes::{Callback, LEAST_PASSES, Passes, Progress, Stage};
pub use space::Space;

use crate::dense::{LARGEST_SIDE, column_norms, entries};

/// The bytes of the panels and strips that a thread works on at one time.
const WORKING_BUFFERS: usize = 3 << 20;

/// The shape and the storage of a matrix, of which all processes hold the same view.
#[derive(Clone, Copy)]
pub struct Descriptor<'a> {
    /// Where `A x` lies.
    pub rows: Space<'a>,
    /// Where `x` lies.
    pub columns: Space<'a>,
    /// Of the process with the most.
    pub layout: Layout,
    /// The rows of the process with the most.
    pub most_rows: usize,
    /// Whether all processes form a Gram matrix faster from integers.
    pub can_quantize: bool,
}

impl<'a> Descriptor<'a> {
    pub fn of<T: Scalar>(a: &'a dyn Operator<Scalar = T>) -> Result<Self> {
        a.processes().check_whole_columns().and_then(|()| Self::of_any_split(a))
    }

    /// The same for a solver that takes split columns too.
    pub fn of_any_split<T: Scalar>(a: &'a dyn Operator<Scalar = T>) -> Result<Self> {
        let ((length, columns), all, ours) = (a.shape(), a.processes(), layout_of(a));
        if length.max(columns) > LARGEST_SIDE {
            return Err(Error::TooLarge(format!(
                "the matrix is {length} × {columns}, but LAPACK's 32-bit integers allow a side of at most {LARGEST_SIDE}"
            )));
        }
        prepare_blas()?;
        memory::expect_buffers(WORKING_BUFFERS);
        let lengths = all.gather(length)?;
        let most = |value: usize| Ok::<_, Error>(all.gather(value)?.into_iter().max().unwrap_or(value));
        let any = |flag: bool| Ok::<_, Error>(most(usize::from(flag && length > 0))? == 1);
        let of_each = |figure: f64| {
            let mut figures = vec![0.0; all.count()];
            figures[all.rank()] = figure;
            all.sum(&mut figures).map(|()| figures)
        };
        let layout = Layout {
            entries: Some(most(ours.entries.unwrap_or(usize::MAX))?).filter(|&entries| entries < usize::MAX),
            dense: most(usize::from(!ours.dense))? == 0,
            packed: most(usize::from(!ours.packed))? == 0,
            streamed: any(ours.streamed)?,
            in_blocks: any(ours.in_blocks)?,
            weighted: any(ours.weighted)?,
            integer_range: Some(most(ours.integer_range.map_or(usize::MAX, |range| range as usize))?)
                .filter(|&range| range < usize::MAX)
                .map(|range| range as f64),
            entry_bytes: most(ours.entry_bytes)?,
            precision: precision_by_shares(lengths.iter().copied().zip(of_each(ours.precision)?)),
            digits: ours.digits,
            rounding: Rounding {
                relative: of_each(ours.rounding.relative)?.into_iter().fold(0.0, f64::max),
                exact_up_to: of_each(ours.rounding.exact_up_to)?.into_iter().fold(f64::MAX, f64::min),
            },
            fused: !any(!ours.fused)?,
            resident: most(ours.resident)?,
        };
        let first = lengths[..all.rank()].iter().sum();
        let dimension = lengths.iter().sum();
        Ok(Self {
            rows: Space { length, first, dimension, sharing: all, all },
            columns: match all.splits_columns() {
                true => Space::split(columns, all)?,
                false => Space { length: columns, first: 0, dimension: columns, sharing: Processes::default(), all },
            },
            layout,
            can_quantize: most(usize::from(!can_quantize()))? == 0,
            most_rows: lengths.into_iter().max().unwrap_or(length),
        })
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.rows.dimension, self.columns.dimension)
    }

    pub fn short_side(&self) -> usize {
        self.rows.dimension.min(self.columns.dimension)
    }

    pub fn processes(&self) -> Processes<'a> {
        self.rows.all
    }

    pub fn is_sparse(&self) -> bool {
        self.layout.entries.is_some() && !self.layout.dense
    }

    /// The relative round-off that the stored entries may carry.
    pub fn precision(&self) -> f64 {
        self.layout.precision
    }

    /// How far the entries of a product may be from those that the user gave.
    pub fn rounding(&self) -> Rounding {
        self.layout.rounding
    }

    /// For entries that were made from some with this `rounding`.
    pub fn after(mut self, rounding: Rounding) -> Self {
        self.layout.rounding = rounding.then(self.layout.rounding);
        self
    }
}

/// Checks some vectors and their product.
pub type Inspection<'a, T> = &'a dyn Fn(ArrayView2<'_, T>, ArrayView2<'_, T>) -> Result<()>;

/// An operator or its adjoint.
#[derive(Clone, Copy)]
pub struct Matrix<'a, T> {
    operator: &'a dyn Operator<Scalar = T>,
    /// Of the operator itself, even when this is its adjoint.
    pub descriptor: Descriptor<'a>,
    pub passes: &'a Passes,
    transposed: bool,
    inspection: Option<Inspection<'a, T>>,
}

impl<'a, T: Scalar> Matrix<'a, T> {
    pub fn new(operator: &'a dyn Operator<Scalar = T>, descriptor: Descriptor<'a>, passes: &'a Passes) -> Self {
        Self { operator, descriptor, passes, transposed: false, inspection: None }
    }

    /// With a check on each product of [`square`](Self::square).
    pub fn inspected_by(self, inspection: Option<Inspection<'a, T>>) -> Self {
        Self { inspection, ..self }
    }

    pub fn adjoint(self) -> Self {
        Self { transposed: !self.transposed, ..self }
    }

    pub fn is_transposed(&self) -> bool {
        self.transposed
    }

    /// Whether [`normal`](Self::normal) reads the entries only once.
    pub fn is_fused(&self) -> bool {
        self.descriptor.layout.fused && !self.transposed
    }

    /// Where `A x` lies.
    pub fn range(&self) -> Space<'a> {
        if self.transposed { self.descriptor.columns } else { self.descriptor.rows }
    }

    /// Where `x` lies.
    pub fn domain(&self) -> Space<'a> {
        self.adjoint().range()
    }

    /// `A X`
    pub fn forward(&self, x: ArrayView2<'_, T>) -> Result<Array2<T>> {
        let mut y = memory::shared_block(self.range().length, x.ncols())?;
        self.write_product(x, &mut y)?;
        self.passes.count_products(x.ncols())?;
        Ok(y)
    }

    /// `Aᴴ Y`
    pub fn backward(&self, y: ArrayView2<'_, T>) -> Result<Array2<T>> {
        self.adjoint().forward(y)
    }

    /// Gives `consume` the columns of `Aᴴ Y`, in order. The sparse kernels take a few at a time
    /// anyway, so of a sparse matrix in memory they are never held all at once.
    pub fn backward_in_parts(
        &self,
        y: ArrayView2<'_, T>,
        mut consume: impl FnMut(Array2<T>) -> Result<()>,
    ) -> Result<()> {
        let width = if self.descriptor.is_sparse() && !self.descriptor.layout.streamed { 16 } else { y.ncols() };
        for y in y.axis_chunks_iter(ndarray::Axis(1), width) {
            let mut part = memory::shared_block(self.domain().length, y.ncols())?;
            self.adjoint().write_product(y, &mut part)?;
            consume(part)?;
        }
        self.passes.count_products(y.ncols())
    }

    /// `Aᴴ(A X)`, in one pass, with `A X` written to `kept` if that is given.
    pub fn normal(&self, x: ArrayView2<'_, T>, kept: Option<&mut Array2<T>>) -> Result<Array2<T>> {
        let mut z = memory::shared_block(self.domain().length, x.ncols())?;
        if self.transposed || self.may_communicate() {
            let mut scratch;
            let y = match kept {
                Some(y) => y,
                None => {
                    // The sparse kernels read and write blocks by rows.
                    let allocate =
                        if self.descriptor.is_sparse() { memory::shared_row_major } else { memory::shared_block };
                    scratch = allocate(self.range().length, x.ncols())?;
                    &mut scratch
                }
            };
            self.write_product(x, y)?;
            self.adjoint().write_product(y.view(), &mut z)?;
        } else {
            self.operator.apply_normal(x, kept.map(|y| y.view_mut()), z.view_mut())?;
            self.check(&z)?;
            self.descriptor.processes().sum(entries(&mut z))?;
        }
        self.passes.count_products(2 * x.ncols())?;
        Ok(z)
    }

    /// `A X` for a square matrix, as the column side has it.
    pub fn square(&self, x: ArrayView2<'_, T>) -> Result<Array2<T>> {
        let image = self.gathered(self.forward(x)?)?;
        self.inspection.iter().try_for_each(|inspect| inspect(x, image.view()))?;
        Ok(image)
    }

    /// The whole of a block on the row side, from each process's rows.
    fn gathered(&self, ours: Array2<T>) -> Result<Array2<T>> {
        let rows = self.descriptor.rows;
        if rows.all.count() == 1 || self.descriptor.columns.is_split() {
            return Ok(ours);
        }
        let mut whole = memory::block(rows.dimension, ours.ncols())?;
        whole.slice_mut(s![rows.first..rows.first + rows.length, ..]).assign(&ours);
        rows.all.sum(entries(&mut whole))?;
        Ok(whole)
    }

    fn write_product(&self, x: ArrayView2<'_, T>, y: &mut Array2<T>) -> Result<()> {
        if self.may_communicate() {
            self.descriptor.processes().settle(Ok(()))?;
        }
        if !self.transposed {
            self.operator.apply(x, y.view_mut())?;
            return self.check(y);
        }
        self.operator.apply_adjoint(x, y.view_mut())?;
        self.check(y)?;
        if self.descriptor.columns.is_split() { Ok(()) } else { self.descriptor.processes().sum(entries(y)) }
    }

    /// A caller's product may wait for the other processes, so none enters it once another has failed.
    fn may_communicate(&self) -> bool {
        self.descriptor.layout.entries.is_none() && self.descriptor.processes().count() > 1
    }

    /// Stored entries were checked at the start; a caller's code is checked at each product.
    fn check(&self, product: &Array2<T>) -> Result<()> {
        if self.descriptor.layout.entries.is_some() || column_norms(product.view()).iter().all(|norm| norm.is_finite())
        {
            return Ok(());
        }
        Err(Error::Operator("a product holds NaN or infinity".into()))
    }
}
