//! Products with some rows less the column means, without loss when a mean dwarfs the spread.
//!
//! `A X − 1 μᵀX` cancels in that case. So dense entries are centred as they are read, and so are the
//! *far* columns of a sparse matrix, which are nearly full in the rows that count. Only the rest of the
//! mean is taken off afterwards.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, CowArray, Ix2, aview1};
use num_complex::Complex64;

use super::genotypes::CentredCalls;
use crate::base::scalar::Element;
use crate::base::{Result, Scalar, memory, split};
use crate::blocks::Entries;
use crate::blocks::dense::{self, Shifted};
use crate::blocks::row_map::{RowFactors, RowMap};
use crate::blocks::sparse::{self, OwnedLines, Sparse};
use crate::traits::operator::check_blocks;
use crate::traits::{Operator, Preparation};

/// What is prepared once for a block of rows.
pub struct Centring<T> {
    /// Subtracted from dense entries as they are read.
    shift: Option<Vec<T>>,
    /// The part of the mean that is taken off after the product.
    rest: Option<Vec<T>>,
    /// The far columns of a sparse block, and their centred entries.
    far: Option<(Vec<usize>, Array2<T>)>,
    mirror: Option<OwnedLines<T>>,
    /// The mean, if missing entries are read as that.
    fill: Option<Vec<Complex64>>,
}

impl<T: Scalar> Centring<T> {
    /// Prepares for products with `block`, or with an opaque operator. A mirror pays only if there will be `many`.
    pub fn new(block: Option<Entries<'_>>, preparation: &Preparation, many: bool) -> Result<Self> {
        let mean = preparation.mean.as_deref();
        let fill = mean.filter(|_| preparation.gaps);
        let mut this = Self { shift: None, rest: None, far: None, mirror: None, fill: fill.map(<[Complex64]>::to_vec) };
        if let Some(Entries::Sparse(a)) = block
            && many
            && a.wants_mirror()
        {
            this.mirror = Some(a.filled(fill).lines().0.transposed()?);
        }
        let Some(mean) = mean else { return Ok(this) };
        let mut rest: Vec<T> = mean.iter().map(|&mean| T::narrow(mean)).collect();
        match block {
            Some(Entries::Dense(_)) => {
                let remainders = mean.iter().zip(&rest).map(|(mean, shift)| T::narrow(mean - shift.widen())).collect();
                this.shift = Some(std::mem::replace(&mut rest, remainders));
            }
            Some(Entries::Sparse(a)) => {
                let a = a.filled(fill);
                let mut columns = if preparation.others_are_near { Vec::new() } else { far_columns::<T>(a, mean) };
                columns.extend(&preparation.far_columns);
                columns.sort_unstable();
                columns.dedup();
                if !columns.is_empty() {
                    // They may be stored with more digits than `T` has, and those are the ones that vary.
                    let stored = a.columns::<T::Double>(&columns)?;
                    let mut entries = memory::block(stored.nrows(), stored.ncols())?;
                    let centred = |row: usize, slot: usize| stored[[row, slot]].widen() - mean[columns[slot]];
                    split::map(entries.view_mut(), |row, slot, _| T::narrow(centred(row, slot)));
                    columns.iter().for_each(|&column| rest[column] = T::zero());
                    this.far = Some((columns, entries));
                }
            }
            _ => {}
        }
        this.rest = rest.iter().any(|rest| !rest.is_zero()).then_some(rest);
        Ok(this)
    }

    /// The products of the block for which this was prepared.
    pub fn of<'a>(&'a self, block: Entries<'a>, factors: RowFactors<'a>) -> Centred<'a, T> {
        let source = match block {
            Entries::Dense(a) => Source::Dense(Shifted::new(a, self.shift.as_deref()).with_gaps(self.fill.is_some())),
            Entries::Sparse(a) => Source::Sparse(self.mirrored(a)),
        };
        Centred { source, shape: block.shape(), centring: self, factors }
    }

    pub fn of_opaque<'a>(&'a self, a: &'a dyn Operator<Scalar = T>, factors: RowFactors<'a>) -> Centred<'a, T> {
        Centred { source: Source::Opaque(a), shape: a.shape(), centring: self, factors }
    }

    /// The products of genotypes, whose tables hold the mean. This must have been prepared without one.
    pub fn of_calls<'a>(
        &'a self,
        calls: CentredCalls<'a>,
        shape: (usize, usize),
        factors: RowFactors<'a>,
    ) -> Centred<'a, T> {
        Centred { source: Source::Calls(calls), shape, centring: self, factors }
    }

    pub fn mirrored<'a>(&'a self, a: Sparse<'a>) -> Sparse<'a> {
        a.filled(self.fill.as_deref()).with_mirror(self.mirror.as_ref().map(OwnedLines::view))
    }

    pub fn has_far_columns(&self) -> bool {
        self.far.is_some()
    }
}

/// The columns in which most of a sample of rows lie within an eighth of the mean. By Chebyshev's
/// inequality, 94% of all rows do once the mean is 32 standard deviations.
fn far_columns<T: Scalar>(a: Sparse<'_>, mean: &[Complex64]) -> Vec<usize> {
    const SAMPLE: usize = 32;
    let near = |column: usize, entry: T| (entry.widen() - mean[column]).size() < mean[column].size() / 8.0;
    let ((rows, columns), (lines, by_rows)) = (a.shape(), a.lines());
    let mut votes = vec![0; columns];
    let sample = if by_rows { rows.min(SAMPLE) } else { rows };
    if by_rows {
        for row in (0..sample).map(|draw| draw * rows / sample) {
            lines.for_each_merged(row, |column, entry| votes[column] += usize::from(near(column, entry)));
        }
    } else {
        for column in (0..columns).filter(|&column| lines.pattern.span(column..column + 1).len() > rows / 2) {
            lines.for_each_merged(column, |_, entry| votes[column] += usize::from(near(column, entry)));
        }
    }
    (0..columns).filter(|&column| 3 * votes[column] > 2 * sample).collect()
}

#[derive(Clone, Copy)]
#[allow(clippy::large_enum_variant)] // It must be `Copy`, and there is one for a whole block.
enum Source<'a, T: Scalar> {
    Dense(Shifted<'a, T>),
    Sparse(Sparse<'a>),
    Calls(CentredCalls<'a>),
    Opaque(&'a dyn Operator<Scalar = T>),
}

/// `F (A − 1 μᵀ)`, for a diagonal `F` of row factors.
pub struct Centred<'a, T: Scalar> {
    source: Source<'a, T>,
    shape: (usize, usize),
    centring: &'a Centring<T>,
    factors: RowFactors<'a>,
}

impl<'a, T: Scalar> Centred<'a, T> {
    fn is_plain(&self) -> bool {
        self.centring.rest.is_none() && self.factors.are_one()
    }

    fn row_map(&self, x: ArrayView2<'_, T>) -> Result<RowMap<'a, T>> {
        let offsets = match &self.centring.rest {
            Some(rest) => dense::product(aview1(rest).insert_axis(Axis(0)), x)?.into_iter().collect(),
            None => vec![T::zero(); x.ncols()],
        };
        Ok(RowMap { offsets, factors: self.factors })
    }

    pub fn forward(&self, x: ArrayView2<'_, T>, mut y: ArrayViewMut2<'_, T>) -> Result<()> {
        check_blocks(self.shape, x.dim(), y.dim())?;
        match (self.source, &self.centring.far) {
            (Source::Dense(a), _) => dense::shifted_product(a, x, y.view_mut())?,
            (Source::Calls(a), _) => a.product(x, y.view_mut())?,
            (Source::Opaque(a), _) => a.apply(x, y.view_mut())?,
            (Source::Sparse(a), None) => a.product(x, y.view_mut())?,
            (Source::Sparse(a), Some((columns, entries))) => {
                let mut near = memory::copy(x)?;
                columns.iter().for_each(|&column| near.row_mut(column).fill(T::zero()));
                a.product(near.view(), y.view_mut())?;
                dense::add_product(entries.view(), x.select(Axis(0), columns).view(), y.view_mut())?;
            }
        }
        if !self.is_plain() {
            let map = self.row_map(x)?;
            split::map(y, |row, column, product| map.finish(row, column, product));
        }
        Ok(())
    }

    pub fn backward(&self, y: ArrayView2<'_, T>, mut z: ArrayViewMut2<'_, T>) -> Result<()> {
        check_blocks(self.shape, z.dim(), y.dim())?;
        let (mut y, factors): (CowArray<'_, T, Ix2>, _) = (y.into(), self.factors);
        if !factors.are_one() {
            y = memory::copy(y.view())?.into();
            split::map(y.view_mut(), |row, _, value| value.times(factors.of(row)));
        }
        match self.source {
            Source::Dense(a) => dense::adjoint_product(a, y.view(), z.view_mut())?,
            Source::Sparse(a) => a.adjoint_product(y.view(), z.view_mut())?,
            Source::Calls(a) => a.adjoint_product(y.view(), z.view_mut())?,
            Source::Opaque(a) => a.apply_adjoint(y.view(), z.view_mut())?,
        }
        if let Some((columns, entries)) = &self.centring.far {
            for (&column, row) in columns.iter().zip(dense::inner_products(entries.view(), y.view())?.rows()) {
                z.row_mut(column).assign(&row);
            }
        }
        if self.centring.rest.is_some() {
            self.take_off_rest(z, &split::per_column(y.view(), |column| column.sum(), |a, b| a + b));
        }
        Ok(())
    }

    pub fn normal(
        &self,
        x: ArrayView2<'_, T>,
        mut y: Option<ArrayViewMut2<'_, T>>,
        mut z: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        let y_shape = y.as_ref().map_or((self.shape.0, x.ncols()), |y| y.dim());
        check_blocks(self.shape, x.dim(), y_shape)?;
        check_blocks(self.shape, z.dim(), y_shape)?;
        let mut none = Array2::zeros((self.shape.0, 0));
        let kept = y.as_mut().map_or(none.view_mut(), |y| y.view_mut());
        let fused = match self.source {
            _ if x.is_empty() => None,
            Source::Opaque(a) if self.is_plain() => return a.apply_normal(x, y, z),
            Source::Dense(a) => dense::normal(a, x, &self.row_map(x)?, kept),
            Source::Sparse(a) if self.centring.far.is_none() => sparse::normal(a, x, &self.row_map(x)?, kept),
            _ => None,
        };
        if let Some(fused) = fused {
            let fused = fused?;
            split::conjugate(z.view_mut(), fused.conjugate.view());
            self.take_off_rest(z, &fused.totals);
            return Ok(());
        }
        let mut scratch;
        let mut y = match (y, self.source) {
            (Some(y), _) => y.reborrow(),
            (None, source) => {
                let by_rows = matches!(source, Source::Sparse(_));
                scratch = if by_rows {
                    memory::row_major(y_shape.0, y_shape.1)
                } else {
                    memory::block(y_shape.0, y_shape.1)
                }?;
                scratch.view_mut()
            }
        };
        self.forward(x, y.view_mut())?;
        self.backward(y.view(), z)
    }

    /// Subtracts `conj(μ) 1ᵀY`, given the `totals` `1ᵀY`.
    fn take_off_rest(&self, z: ArrayViewMut2<'_, T>, totals: &[T]) {
        if let Some(rest) = &self.centring.rest {
            split::map(z, |row, column, value| value - rest[row].conjugate() * totals[column]);
        }
    }
}
