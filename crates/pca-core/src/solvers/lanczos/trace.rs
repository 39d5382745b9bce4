//! The random vectors of a search, followed through its restarts.
//!
//! In the notation of `witness`, an eigenpair `(λ, x)` has `xᴴG = xᴴV · coordinates` for the basis `V`.
//! A restart discards Ritz vectors, and their part moves to the next block by a factor that depends
//! on `λ`. So the restarts are recorded, and gone through when `λ` is known.

use ndarray::{Array2, ArrayView2, s};
use pca_ops::internal::{inner_products, memory, product, split};
use pca_ops::{Result, Scalar};

use super::krylov::{Krylov, Ritz};
use crate::dense::svd;

pub struct Trace<T> {
    /// Those of `G`, before the recorded restarts.
    coordinates: Array2<T>,
    restarts: Vec<Restart<T>>,
    /// The one eigenvalue that the coordinates hold for, once the record has outgrown its room.
    level: Option<f64>,
}

struct Restart<T> {
    pairs: Pairs<T>,
    kept: usize,
}

/// What a trace needs of the Ritz pairs.
struct Pairs<T> {
    eigenvalues: Vec<f64>,
    /// The Ritz vectors' coordinates, in those rows of the basis that `G` has a part in.
    vectors: Array2<T>,
    /// `cⱼ` in each column.
    couplings: Array2<T>,
}

impl<T: Scalar> Trace<T> {
    /// From the coordinates of `G` in the basis and the next block.
    pub fn new(coordinates: Array2<T>) -> Self {
        Self { coordinates, restarts: Vec::new(), level: None }
    }

    /// The eigenvalue for which [`through_bulk`](Self::through_bulk) answers: `edge`, if it can.
    pub fn level(&self, edge: f64) -> f64 {
        self.level.unwrap_or(edge)
    }

    /// For each of the `choices` of Ritz vectors, the most that they can add to `‖xᴴG‖`, for an eigenvalue
    /// from [`level`](Self::level) up. It is scaled as the witness's weights are.
    pub fn through_bulk(
        &self,
        krylov: &Krylov<'_, T>,
        ritz: &Ritz<T>,
        edge: f64,
        choices: &[&(dyn Fn(usize) -> bool + Sync)],
    ) -> Result<Vec<f64>> {
        let level = self.level(edge);
        let pairs = Pairs::of(krylov, ritz, self.rows())?;
        let weights = pairs.weights(self.coordinates_at(level)?.view())?;
        let unit = (krylov.space().dimension as f64).sqrt();
        let sums = choices.iter().map(|chosen| pairs.in_next_block(weights.view(), level, chosen));
        sums.map(|sum| Ok(svd(sum?.view())?.values[0] * unit)).collect()
    }

    /// Follows a restart that keeps the `kept` leading Ritz vectors and the next block.
    ///
    /// The record may take as much memory as `G` does. Beyond that, the trace settles on the present `edge`.
    pub fn restart(&mut self, krylov: &Krylov<'_, T>, ritz: &Ritz<T>, kept: usize, edge: f64) -> Result<()> {
        self.restarts.push(Restart { pairs: Pairs::of(krylov, ritz, self.rows())?, kept });
        let recorded: usize = self.restarts.iter().map(|restart| restart.pairs.vectors.len()).sum();
        let room = krylov.space().dimension * self.coordinates.ncols();
        if self.level.is_some() || recorded > room {
            let level = *self.level.get_or_insert(edge);
            self.coordinates = self.coordinates_at(level)?;
            self.restarts.clear();
        }
        Ok(())
    }

    /// The leading vectors of the present basis that `G` has a part in.
    fn rows(&self) -> usize {
        self.restarts.last().map_or(self.coordinates.nrows(), |last| last.kept + last.pairs.couplings.nrows())
    }

    fn coordinates_at(&self, level: f64) -> Result<Array2<T>> {
        self.restarts.iter().try_fold(self.coordinates.clone(), |before, restart| restart.apply(before.view(), level))
    }
}

impl<T: Scalar> Restart<T> {
    /// The coordinates after this restart.
    fn apply(&self, before: ArrayView2<'_, T>, level: f64) -> Result<Array2<T>> {
        let kept = self.kept;
        let weights = self.pairs.weights(before)?;
        let discarded = self.pairs.in_next_block(weights.view(), level, |j| j >= kept)?;
        let mut after = memory::small(kept + discarded.nrows(), before.ncols());
        after.slice_mut(s![..kept, ..]).assign(&weights.slice(s![..kept, ..]));
        after.slice_mut(s![kept.., ..]).assign(&discarded);
        Ok(after)
    }
}

impl<T: Scalar> Pairs<T> {
    fn of(krylov: &Krylov<'_, T>, ritz: &Ritz<T>, rows: usize) -> Result<Self> {
        let form = krylov.form();
        let mut couplings = krylov.couplings(ritz)?;
        split::map(couplings.view_mut(), |_, j, coupling| coupling.times(form.coupling_unit(ritz.values[j])));
        Ok(Self {
            eigenvalues: ritz.values.iter().map(|&value| form.eigenvalue(value)).collect(),
            vectors: memory::copy(ritz.right.slice(s![..rows, ..]))?,
            couplings,
        })
    }

    /// `sⱼ` in each row: the part of these coordinates along each Ritz vector.
    fn weights(&self, coordinates: ArrayView2<'_, T>) -> Result<Array2<T>> {
        inner_products(self.vectors.view(), coordinates)
    }

    /// `Σ cⱼ sⱼ / (level − θⱼ)` over the `chosen` Ritz pairs below `level`.
    fn in_next_block(
        &self,
        weights: ArrayView2<'_, T>,
        level: f64,
        chosen: impl Fn(usize) -> bool + Sync,
    ) -> Result<Array2<T>> {
        let mut terms = self.couplings.clone();
        split::map(terms.view_mut(), |_, j, coupling| {
            let distance = level - self.eigenvalues[j];
            if chosen(j) && distance > 0.0 { coupling.times(distance.recip()) } else { T::zero() }
        });
        product(terms.view(), weights)
    }
}
