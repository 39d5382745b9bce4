//! One side of a matrix, and the vectors that lie there.

use ndarray::{Array2, ArrayView2};
use pca_ops::internal::{Random, inner_products, norm};
use pca_ops::{Processes, Result, Scalar, Variates};

use crate::dense::{agreed, column_norms, entries, orthonormalize};

/// A side is either split over the processes, or each has a whole copy. The row side is always split.
#[derive(Clone, Copy)]
pub struct Space<'a> {
    /// The entries of a vector that this process holds.
    pub length: usize,
    /// The number of the first of them.
    pub first: usize,
    /// The entries of a whole vector.
    pub dimension: usize,
    /// The processes that hold parts of a vector.
    pub sharing: Processes<'a>,
    /// The processes that must take the same decisions.
    pub all: Processes<'a>,
}

impl<'a> Space<'a> {
    /// Of which this process holds `length` entries. All call it together.
    pub fn split(length: usize, processes: Processes<'a>) -> Result<Self> {
        let lengths = processes.gather(length)?;
        let (first, dimension) = (lengths[..processes.rank()].iter().sum(), lengths.iter().sum());
        Ok(Self { length, first, dimension, sharing: processes, all: processes })
    }

    pub fn is_split(&self) -> bool {
        self.sharing.count() > 1
    }

    /// Turns the norms of this process's parts into those of whole vectors, alike on all.
    pub fn complete_norms(&self, norms: &mut [f64]) -> Result<()> {
        self.sharing.merge(norms, |ours, theirs| ours.iter_mut().zip(theirs).for_each(|(a, b)| *a = a.hypot(*b)))?;
        self.all.agree(norms)
    }

    /// For each of `count` vectors, the place of the first entry whose `size` is within the share `tie` of the greatest.
    pub fn places_of_greatest(&self, count: usize, size: impl Fn(usize, usize) -> f64, tie: f64) -> Result<Vec<usize>> {
        let each = |join: fn(f64, f64) -> f64| {
            move |ours: &mut [f64], theirs: &[f64]| ours.iter_mut().zip(theirs).for_each(|(a, b)| *a = join(*a, *b))
        };
        let mut greatest: Vec<f64> =
            (0..count).map(|j| (0..self.length).map(|i| size(i, j)).fold(0.0, f64::max)).collect();
        self.sharing.merge(&mut greatest, each(f64::max))?;
        let first_near = |j: usize| (0..self.length).find(|&i| size(i, j) >= greatest[j] * (1.0 - tie));
        let mut places: Vec<f64> =
            (0..count).map(|j| first_near(j).map_or(f64::MAX, |i| (self.first + i) as f64)).collect();
        self.sharing.merge(&mut places, each(f64::min))?;
        Ok(places.into_iter().map(|place| place as usize).collect())
    }

    /// This process's place for one in a whole vector, if it holds that.
    pub fn own(&self, place: usize) -> Option<usize> {
        place.checked_sub(self.first).filter(|&own| own < self.length)
    }

    pub fn random<T: Scalar>(&self, random: &mut Random, variates: Variates, count: usize) -> Result<Array2<T>> {
        self.copied(random.rows(variates, self.first, self.length, count)?)
    }

    /// `Aᴴ B`
    pub fn inner_products<T: Scalar>(&self, a: ArrayView2<'_, T>, b: ArrayView2<'_, T>) -> Result<Array2<T>> {
        let mut products = inner_products(a, b)?;
        self.sharing.sum(entries(&mut products))?;
        agreed(self.all, products)
    }

    /// The Frobenius norm.
    pub fn norm<T: Scalar>(&self, block: ArrayView2<'_, T>) -> Result<f64> {
        let mut whole = [norm(column_norms(block).into_iter())];
        self.complete_norms(&mut whole)?;
        Ok(whole[0])
    }

    /// `Q` and `R`.
    pub fn qr<T: Scalar>(&self, mut block: Array2<T>) -> Result<(Array2<T>, Array2<T>)> {
        let r = orthonormalize(block.view_mut(), self.sharing)?;
        Ok((self.copied(block)?, agreed(self.all, r)?))
    }

    /// Makes the processes' copies of a block the same, if they hold copies.
    pub fn copied<T: Scalar>(&self, block: Array2<T>) -> Result<Array2<T>> {
        if self.sharing.count() == 1 { agreed(self.all, block) } else { Ok(block) }
    }
}
