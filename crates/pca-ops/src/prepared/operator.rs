//! A matrix with a preparation applied.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use ndarray::{ArrayView2, ArrayViewMut2, Axis, CowArray, Ix2, s};

use super::centring::{Centred, Centring};
use super::genotypes::CentredCalls;
use crate::base::rounding::Rounding;
use crate::base::{Error, Processes, Result, Scalar, memory, split};
use crate::blocks::Entries;
use crate::compiled;
use crate::traits::operator::check_blocks;
use crate::traits::{Operator, Origin, Preparation, Storage};

/// Factors whose squares fit single precision with room to spare.
const MODERATE: std::ops::Range<f64> = 1e-12..1e12;

/// What is worked out at the first product with a matrix that is one block, and kept for the others.
pub type Kept<T> = Arc<OnceLock<Centring<T>>>;

/// Every product of a stored matrix goes through this, prepared or not.
pub struct Prepared<'a, T: Scalar> {
    target: Target<'a, T>,
    pub(super) preparation: Cow<'a, Preparation>,
    shape: (usize, usize),
    processes: Processes<'a>,
    rounding: Rounding,
    /// `None` for a single product, which would not pay for a transposed copy of a sparse matrix.
    kept: Option<Kept<T>>,
}

#[derive(Clone, Copy)]
#[allow(clippy::large_enum_variant)] // It must be `Copy`, and there is one for a whole matrix.
enum Target<'a, T> {
    Stored(Origin<'a>),
    Opaque(&'a dyn Operator<Scalar = T>),
}

impl<'a, T: Scalar> Prepared<'a, T> {
    /// For many products.
    pub fn new(matrix: &'a dyn Operator<Scalar = T>, preparation: Preparation) -> Self {
        Self::keeping(matrix, Cow::Owned(preparation), Some(Kept::default()))
    }

    /// For a single product.
    pub fn once(matrix: &'a dyn Operator<Scalar = T>, preparation: Preparation) -> Self {
        Self::keeping(matrix, Cow::Owned(preparation), None)
    }

    /// For a single product with entries as they are.
    pub(crate) fn plain(storage: Storage<'a>) -> Self {
        let preparation = storage.preparation.map_or_else(Cow::default, Cow::Borrowed);
        let target = Target::Stored(storage.origin);
        let shape = storage.origin.shape();
        Self { target, preparation, shape, processes: Processes::default(), rounding: storage.rounding, kept: None }
    }

    pub(crate) fn keeping(
        matrix: &'a dyn Operator<Scalar = T>,
        preparation: Cow<'a, Preparation>,
        kept: Option<Kept<T>>,
    ) -> Self {
        let (target, preparation) = match matrix.storage() {
            Some(Storage { origin, preparation: None, .. }) => (Target::Stored(origin), preparation),
            Some(Storage { origin, preparation: Some(first), .. }) => match first.then(&preparation) {
                Some(both) => (Target::Stored(origin), Cow::Owned(both)),
                None => (Target::Opaque(matrix), preparation),
            },
            None => (Target::Opaque(matrix), preparation),
        };
        let rounding = matrix.storage().map_or(Rounding::EXACT, |storage| storage.rounding);
        Self { target, preparation, shape: matrix.shape(), processes: matrix.processes(), rounding, kept }
    }

    /// The columns that are taken as zero.
    pub fn ignored_columns(&self) -> Vec<usize> {
        let factors = self.preparation.column_factors.as_deref().unwrap_or_default();
        (0..factors.len()).filter(|&column| factors[column] == 0.0).collect()
    }

    /// The same matrix for blocks in double precision, if its entries can be read.
    pub fn double(&self) -> Option<Prepared<'_, T::Double>> {
        self.storage().map(|storage| self.retyped(storage.origin))
    }

    /// The same matrix for blocks in single precision, where that makes a pass cheaper and nothing is copied.
    pub fn single(&self) -> Result<Option<Prepared<'_, T::Single>>> {
        let is_moderate = |factor: &f64| *factor == 0.0 || MODERATE.contains(factor);
        let in_range = self.preparation.row_factors().gain == 1.0
            && self.preparation.column_factors.iter().flatten().all(is_moderate);
        let origin = match (self.target, &self.kept) {
            (Target::Stored(Origin::Whole(Entries::Sparse(a))), Some(kept)) => {
                let centring = self.centring(kept)?;
                (!centring.has_far_columns()).then(|| Origin::Whole(Entries::Sparse(centring.mirrored(a))))
            }
            (Target::Stored(origin), _) => origin.genotypes::<T>().map(|_| origin),
            (Target::Opaque(_), _) => None,
        };
        Ok(origin.filter(|_| in_range).map(|origin| self.retyped(origin)))
    }

    /// The entries, if they are genotypes that the kernels can read at two bits each.
    pub(super) fn calls(&self) -> Result<Option<CentredCalls<'_>>> {
        let Target::Stored(origin) = self.target else { return Ok(None) };
        let Some(source) = origin.genotypes::<T>() else { return Ok(None) };
        match source.missing_call().filter(|_| !self.preparation.gaps) {
            Some((row, column)) => Err(Error::NotFinite { row, column }),
            None => Ok(Some(CentredCalls { source, mean: self.preparation.mean.as_deref() })),
        }
    }

    fn retyped<'b, U: Scalar>(&'b self, origin: Origin<'b>) -> Prepared<'b, U> {
        Prepared {
            target: Target::Stored(origin),
            preparation: Cow::Borrowed(&self.preparation),
            shape: self.shape,
            processes: self.processes,
            rounding: self.rounding,
            kept: Some(Kept::default()),
        }
    }

    fn new_centring(&self, block: Option<Entries<'_>>, many: bool) -> Result<Centring<T>> {
        type New<T> = fn(Option<Entries<'_>>, &Preparation, bool) -> Result<Centring<T>>;
        compiled!(Centring::new, New)(block, &self.preparation, many)
    }

    fn centring<'k>(&self, kept: &'k Kept<T>) -> Result<&'k Centring<T>> {
        if let Some(centring) = kept.get() {
            return Ok(centring);
        }
        let block = if let Target::Stored(Origin::Whole(block)) = self.target { Some(block) } else { None };
        let centring = self.new_centring(block, true)?;
        Ok(kept.get_or_init(|| centring))
    }

    /// Visits each block of rows, centred and weighted.
    fn for_each_block(&self, mut visit: impl FnMut(Range<usize>, Centred<'_, T>) -> Result<()>) -> Result<()> {
        let factors = self.preparation.row_factors();
        if let Some(calls) = self.calls()? {
            let uncentred = Centring::new(None, &Preparation::default(), false)?;
            return visit(0..self.shape.0, uncentred.of_calls(calls, self.shape, factors));
        }
        let origin = match self.target {
            Target::Stored(origin) => origin,
            Target::Opaque(a) => return visit(0..self.shape.0, self.new_centring(None, false)?.of_opaque(a, factors)),
        };
        let kept = self.kept.as_ref().filter(|_| matches!(origin, Origin::Whole(_)));
        origin.visit::<T>(self.shape, |first, block| {
            let rows = first..first + block.shape().0;
            match kept {
                Some(kept) => visit(rows, self.centring(kept)?.of(block, factors)),
                None => visit(rows, self.new_centring(Some(block), false)?.of(block, factors.from(first))),
            }
        })
    }

    /// Sums over the blocks what `product` writes, and scales the sum.
    fn sum_over_blocks(
        &self,
        mut z: ArrayViewMut2<'_, T>,
        mut product: impl FnMut(Range<usize>, Centred<'_, T>, ArrayViewMut2<'_, T>) -> Result<()>,
    ) -> Result<()> {
        if self.shape.0 == 0 {
            z.fill(T::zero());
        }
        // There may be any number of blocks, so their sum is kept in double precision.
        let mut sum = None;
        self.for_each_block(|rows, block| {
            let is_all = rows.len() == self.shape.0;
            product(rows, block, z.view_mut())?;
            match &mut sum {
                _ if is_all => {}
                None => sum = Some(memory::converted::<T, T::Double>(z.view())?),
                Some(sum) => split::update(sum.view_mut(), z.view(), |sum, part| sum + part.convert()),
            }
            Ok(())
        })?;
        if let Some(sum) = sum {
            split::convert(z.view_mut(), sum.view());
        }
        self.scale_rows(z);
        Ok(())
    }

    fn scale_rows(&self, block: ArrayViewMut2<'_, T>) {
        if let Some(factors) = &self.preparation.column_factors {
            split::map(block, |row, _, value| value.times(factors[row]));
        }
    }

    fn scaled<'x>(&self, x: ArrayView2<'x, T>) -> Result<CowArray<'x, T, Ix2>> {
        if self.preparation.column_factors.is_none() {
            return Ok(x.into());
        }
        let mut x = memory::copy(x)?;
        self.scale_rows(x.view_mut());
        Ok(x.into())
    }
}

type Product<T> = fn(&Prepared<'_, T>, ArrayView2<'_, T>, ArrayViewMut2<'_, T>) -> Result<()>;
type NormalProduct<T> =
    fn(&Prepared<'_, T>, ArrayView2<'_, T>, Option<ArrayViewMut2<'_, T>>, ArrayViewMut2<'_, T>) -> Result<()>;

fn forward<T: Scalar>(a: &Prepared<'_, T>, x: ArrayView2<'_, T>, mut y: ArrayViewMut2<'_, T>) -> Result<()> {
    check_blocks(a.shape, x.dim(), y.dim())?;
    let x = a.scaled(x)?;
    a.for_each_block(|rows, block| block.forward(x.view(), y.slice_mut(s![rows, ..])))
}

fn backward<T: Scalar>(a: &Prepared<'_, T>, y: ArrayView2<'_, T>, x: ArrayViewMut2<'_, T>) -> Result<()> {
    check_blocks(a.shape, x.dim(), y.dim())?;
    a.sum_over_blocks(x, |rows, block, x| block.backward(y.slice(s![rows, ..]), x))
}

fn normal<T: Scalar>(
    a: &Prepared<'_, T>,
    x: ArrayView2<'_, T>,
    mut y: Option<ArrayViewMut2<'_, T>>,
    z: ArrayViewMut2<'_, T>,
) -> Result<()> {
    check_blocks(a.shape, x.dim(), y.as_ref().map_or((a.shape.0, z.ncols()), |y| y.dim()))?;
    let x = a.scaled(x)?;
    a.sum_over_blocks(z, |rows, block, z| {
        block.normal(x.view(), y.as_mut().map(|y| y.slice_axis_mut(Axis(0), rows.into())), z)
    })
}

impl<T: Scalar> Operator for Prepared<'_, T> {
    type Scalar = T;

    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn apply(&self, x: ArrayView2<'_, T>, y: ArrayViewMut2<'_, T>) -> Result<()> {
        compiled!(forward, Product)(self, x, y)
    }

    fn apply_adjoint(&self, y: ArrayView2<'_, T>, x: ArrayViewMut2<'_, T>) -> Result<()> {
        compiled!(backward, Product)(self, y, x)
    }

    fn apply_normal(
        &self,
        x: ArrayView2<'_, T>,
        y: Option<ArrayViewMut2<'_, T>>,
        z: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        compiled!(normal, NormalProduct)(self, x, y, z)
    }

    fn processes(&self) -> Processes<'_> {
        self.processes
    }

    fn storage(&self) -> Option<Storage<'_>> {
        let Target::Stored(origin) = self.target else { return None };
        Some(Storage { origin, preparation: Some(&self.preparation), rounding: self.rounding })
    }
}
