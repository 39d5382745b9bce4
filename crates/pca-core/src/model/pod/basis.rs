//! The leading directions of a stream of fields, in an inner product.
//!
//! It is Brand's incremental SVD (2002) on blocks. The fields so far are `W T`, less what was discarded. The columns of
//! `W` are the modes and then the fields that have come since, and `T` is small. A renewal makes `W` well conditioned,
//! as `W = Q R`, and takes the SVD of `R T`. Nothing is squared but the well conditioned `W`, so small modes keep their digits.
//!
//! Each renewal discards directions whose coefficients are orthogonal to those that it keeps. So the true squared
//! singular values exceed ours by at most the sum of the greatest square that each renewal discarded.
//!
//! A rough renewal squares `W` as it comes, where the round-off of that is far below what it discards anyway, and counts that
//! as discarded too. It leaves the modes orthonormal only to about `ROUGH²`, which the next renewal measures and mends.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};
use pca_ops::internal::{Element, memory, norm, product, split, transform_in_place};
use pca_ops::{Error, Result, Scalar};
use serde::{Deserialize, Serialize};

use super::domain::{InnerProduct, not_positive_definite};
use crate::dense::{SmallSvd, adjoint, agreed, cholesky, leading_eigenpairs, svd};

/// The `ε` by which an inner product of unit vectors may be off.
const PRODUCT_ROUND_OFF: f64 = 16.0;
/// A direction that holds at most so many `ε` of all fields is round-off.
const NULL: f64 = 8.0;
/// The `ε` of all fields by which one round's products may change them.
const ROUND_OFF: f64 = 32.0;
/// New directions with squared singular values from this on are as well conditioned as is of any use.
const WELL_CONDITIONED: f64 = 0.05;
/// Each round resolves seven digits, so three are enough for an inner product that is right to round-off.
const MOST_ROUNDS: usize = 8;
/// A rough renewal's round-off may be this share of the greatest value that it discards.
const ROUGH: f64 = 0.03;
/// A squared length below minus this share of the field's own shows an indefinite mass matrix.
const NEGATIVE: f64 = 1e-6;

/// What stands between the modes' singular values and the true ones.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Losses {
    /// The root of the sum of the greatest square that each renewal discarded, and of all squares.
    pub greatest: f64,
    pub all: f64,
    /// A bound on the norm by which round-off has changed the fields.
    pub round_off: f64,
    /// The share by which a basis that was not quite orthonormal may have changed each value.
    pub skew: f64,
    pub renewals: usize,
}

pub struct Basis<D> {
    /// `W`, and room for more.
    vectors: Array2<D>,
    /// `T`. It has a column for each mode and each field since.
    mixing: Array2<D>,
    /// Those of the modes, which are the first columns of `W`.
    pub values: Vec<f64>,
    pub losses: Losses,
    /// Whether the last renewal was.
    pub is_rough: bool,
}

/// What a renewal is to do.
pub struct Aim<'a> {
    /// How many modes stay, given their values and the norm of all fields.
    pub keep: &'a dyn Fn(&[f64], f64) -> usize,
    /// The share by which the values may be off.
    pub skew: f64,
    pub may_be_rough: bool,
}

/// How the new columns `Y` of `W` stand to the modes `V`: `Y = V along + N back`, where `N = (Y − V along) forth`.
struct Split<D> {
    along: Array2<D>,
    forth: Array2<D>,
    back: Array2<D>,
    /// The least eigenvalue of the inner products of the columns of `Y` that count, once they are of unit length and
    /// have lost their part along `V`; and the round-off in it.
    least: f64,
    noise: f64,
    /// A bound on what the directions that were left out of `N` hold of the fields.
    dropped: f64,
    /// The root of a bound on what that round-off does to the fields' own inner products.
    blur: f64,
}

impl<D: Scalar> Basis<D> {
    /// Of orthonormal `modes`, which may be none.
    pub fn new(modes: Array2<D>, values: Vec<f64>, losses: Losses) -> Self {
        Self { vectors: modes, mixing: diagonal(&values), values, losses, is_rough: false }
    }

    pub fn modes(&self) -> ArrayView2<'_, D> {
        self.vectors.slice(s![.., ..self.values.len()])
    }

    /// The fields that have come since the last renewal.
    pub fn pending(&self) -> usize {
        self.mixing.ncols() - self.values.len()
    }

    /// The Frobenius norm of all fields up to the last renewal.
    pub fn norm(&self) -> f64 {
        norm(self.values.iter().copied()).hypot(self.losses.all)
    }

    /// The vectors that there is memory for.
    pub fn capacity(&self) -> usize {
        self.vectors.ncols()
    }

    /// Makes room for so many vectors in all. Pages are touched only when they are used.
    pub fn reserve(&mut self, capacity: usize) -> Result<()> {
        if capacity > self.capacity() {
            let mut larger = memory::block(self.vectors.nrows(), capacity)?;
            let used = s![.., ..self.mixing.nrows()];
            larger.slice_mut(used).assign(&self.vectors.slice(used));
            self.vectors = larger;
        }
        Ok(())
    }

    /// Where the next fields are to be written, one to a column.
    pub fn room(&mut self) -> ArrayViewMut2<'_, D> {
        self.vectors.slice_mut(s![.., self.mixing.nrows()..])
    }

    /// Takes in the first columns of the room, each times its factor.
    pub fn push(&mut self, factors: &[f64]) {
        self.mixing = block_diagonal(self.mixing.view(), diagonal(factors).view());
    }

    /// Turns the pending fields into modes. Returns the coordinates of the earlier modes and of those fields along the new
    /// modes' unit coefficients. After an error, `W T` is still the fields.
    pub fn renew(&mut self, inner: InnerProduct<'_, D>, aim: &Aim<'_>) -> Result<Array2<D>> {
        let (count, all) = (self.values.len(), inner.space.all);
        let mut products = inner.products(self.vectors.slice(s![.., ..self.mixing.nrows()]), 0)?;
        let of_modes = cholesky(products.slice(s![..count, ..count]))?;
        let (r, inverse) = (agreed(all, of_modes.r)?, agreed(all, of_modes.inverse)?);
        if r.diag().iter().any(|entry| entry.is_zero()) {
            return Err(not_positive_definite());
        }
        products = products.slice_move(s![.., count..]);
        for _ in 0..MOST_ROUNDS {
            let (split, size) = self.split(products.view(), inverse.view(), inner)?;
            let (of_modes, of_new) = self.mixing.view().split_at(Axis(0), count);
            let mixing = memory::stacked(
                &[(&of_modes + &times(split.along.view(), of_new)?).view(), times(split.back.view(), of_new)?.view()],
                0,
            )?;
            let to_new = memory::stacked(
                &[times(split.along.view(), split.forth.view())?.mapv(|entry| -entry).view(), split.forth.view()],
                0,
            )?;
            self.losses.round_off += ROUND_OFF * f64::EPSILON * size + split.dropped;
            let is_exact = split.least >= WELL_CONDITIONED || split.noise <= aim.skew * split.least;
            if is_exact || aim.may_be_rough {
                let factor = times(block_diagonal(r.view(), Array2::eye(to_new.ncols()).view()).view(), mixing.view())?;
                let (found, kept) = self.decompose(factor.view(), inner, aim)?;
                if is_exact || found.values.get(kept).is_some_and(|discarded| split.blur <= ROUGH * discarded) {
                    let to_modes = memory::stacked(&[inverse.view()], to_new.nrows() - count)?;
                    let renewal = self.rotate(found, kept, ndarray::concatenate![Axis(1), to_modes, to_new], inner)?;
                    self.is_rough = !is_exact;
                    match is_exact {
                        true => self.losses.skew += split.noise / split.least,
                        false => self.losses.greatest = self.losses.greatest.hypot(split.blur),
                    }
                    return Ok(renewal);
                }
            }
            self.combine_after_the_modes(to_new.view())?;
            self.mixing = mixing;
            products = inner.products(self.vectors.slice(s![.., ..self.mixing.nrows()]), count)?;
        }
        Err(Error::Data(
            "the modes cannot be made orthonormal: the mass matrix is singular or its products are inexact".into(),
        ))
    }

    /// From the inner `products` of all of `W` with its new columns, and the `inverse` of the modes' Cholesky factor.
    /// Also returns about the norm of all fields.
    fn split(
        &self,
        products: ArrayView2<'_, D>,
        inverse: ArrayView2<'_, D>,
        inner: InnerProduct<'_, D>,
    ) -> Result<(Split<D>, f64)> {
        let count = self.values.len();
        let (with_modes, own) = products.split_at(Axis(0), count);
        let of_new = self.mixing.slice(s![count.., ..]);
        let lengths: Vec<f64> = own.diag().iter().map(|square| square.widen().re.abs().sqrt()).collect();
        let row_norms =
            |block: ArrayView2<'_, D>| Vec::from_iter(block.outer_iter().map(|row| norm(row.iter().copied())));
        let held = Vec::from_iter(row_norms(of_new).iter().zip(&lengths).map(|(factor, length)| factor * length));
        let of_all_new = norm(held.iter().copied());
        let size = of_all_new.hypot(norm(self.mixing.slice(s![..count, ..]).iter().copied()));
        if !size.is_finite() {
            return Err(Error::Data("the snapshots' norm overflows double precision: rescale them".into()));
        }
        let coordinates = times(adjoint(inverse)?.view(), with_modes)?;

        // At unit length, a column of round-off would mix with those that count, and never be rid of them.
        let (live, of_null_columns) = beyond_round_off(held, size, inner)?;
        let (new, of_live) = (live.len(), coordinates.select(Axis(1), &live));
        let shared = times(adjoint(of_live.view())?.view(), of_live.view())?;
        let rest = Array2::from_shape_fn((new, new), |(i, j)| {
            (own[[live[i], live[j]]] - shared[[i, j]]).times(1.0 / lengths[live[i]] / lengths[live[j]])
        });
        // An inner product is no better than it is symmetric.
        let asymmetry = norm((adjoint(rest.view())? - &rest).iter().copied());
        let noise = inner.space.all.greatest(asymmetry.max(PRODUCT_ROUND_OFF * f64::EPSILON * (new as f64).sqrt()))?;
        let (values, vectors) = match new {
            0 => (Vec::new(), memory::small(0, 0)),
            _ => leading_eigenpairs(rest.view(), new)?
                .agreed(inner.space.all)
                .map(|pairs| (pairs.values, pairs.vectors))?,
        };
        let spans: Vec<f64> = values.iter().map(|value| value.max(noise).sqrt()).collect();
        let (mut forth, mut back) = (memory::small::<D>(lengths.len(), new), memory::small::<D>(new, lengths.len()));
        for ((i, j), entry) in vectors.indexed_iter() {
            forth[[live[i], j]] = entry.times(1.0 / lengths[live[i]] / spans[j]);
            back[[j, live[i]]] = entry.conjugate().times(lengths[live[i]] * spans[j]);
        }
        let (kept, of_null_directions) = beyond_round_off(row_norms(times(back.view(), of_new)?.view()), size, inner)?;
        if kept.iter().any(|&j| values[j] < -NEGATIVE.max(2.0 * noise)) {
            return Err(not_positive_definite());
        }
        let split = Split {
            along: agreed(inner.space.all, times(inverse, coordinates.view())?)?,
            forth: forth.select(Axis(1), &kept),
            back: back.select(Axis(0), &kept),
            least: kept.last().map_or(1.0, |&j| values[j].max(noise)),
            noise,
            dropped: 2.0 * (of_null_columns + of_null_directions),
            blur: inner.space.all.greatest((2.0 * noise).sqrt() * of_all_new)?,
        };
        Ok((split, size))
    }

    /// Replaces the new columns of `W` by `W combination`.
    fn combine_after_the_modes(&mut self, combination: ArrayView2<'_, D>) -> Result<()> {
        let count = self.values.len();
        let (used, end) = (combination.nrows(), count + combination.ncols());
        let piece = |_, mut rows: ArrayViewMut2<'_, D>| {
            let combined = times(rows.slice(s![.., ..used]), combination)?;
            rows.slice_mut(s![.., count..end]).assign(&combined);
            Ok(())
        };
        split::over_rows(self.vectors.view_mut(), split::piece_rows(used).max(1024), &piece, &Result::and)
    }

    /// The SVD of the fields' coordinates in an orthonormal basis, and how many of its triplets stay.
    fn decompose(
        &self,
        factor: ArrayView2<'_, D>,
        inner: InnerProduct<'_, D>,
        aim: &Aim<'_>,
    ) -> Result<(SmallSvd<D>, usize)> {
        if factor.is_empty() {
            return Ok((
                SmallSvd {
                    u: memory::small(factor.nrows(), 0),
                    values: Vec::new(),
                    v: memory::small(factor.ncols(), 0),
                },
                0,
            ));
        }
        let found = svd(factor)?.agreed(inner.space.all)?;
        let all = norm(found.values.iter().copied()).hypot(self.losses.all);
        let count = (aim.keep)(&found.values[..above_round_off(&found.values)], all);
        Ok((found, count))
    }

    /// Ends a renewal with the first `count` triplets that were `found` in the basis `W to_orthonormal`.
    fn rotate(
        &mut self,
        found: SmallSvd<D>,
        count: usize,
        to_orthonormal: Array2<D>,
        inner: InnerProduct<'_, D>,
    ) -> Result<Array2<D>> {
        self.losses.renewals += 1;
        let (kept, discarded) = found.values.split_at(count);
        let rotation = agreed(inner.space.all, times(to_orthonormal.view(), found.u.slice(s![.., ..count]))?)?;
        if self.vectors.nrows() > 0 && count > 0 {
            transform_in_place(self.vectors.view_mut(), rotation.view())?;
        }
        let (cut, null) = discarded.split_at(above_round_off(&found.values) - count);
        self.losses.greatest = self.losses.greatest.hypot(cut.first().copied().unwrap_or(0.0));
        self.losses.all = self.losses.all.hypot(norm(cut.iter().copied()));
        self.losses.round_off += null.first().copied().unwrap_or(0.0);
        (self.mixing, self.values) = (diagonal(kept), kept.to_vec());
        Ok(found.v.slice(s![.., ..count]).mapv(Element::conjugate))
    }
}

fn above_round_off(values: &[f64]) -> usize {
    values.partition_point(|&value| value > NULL * f64::EPSILON * values[0])
}

/// Of some directions that hold so much of fields of this `size`: those that are more than round-off, and what the rest hold.
fn beyond_round_off<D: Scalar>(mut held: Vec<f64>, size: f64, inner: InnerProduct<'_, D>) -> Result<(Vec<usize>, f64)> {
    let mut level = [NULL * f64::EPSILON * size];
    inner.space.all.agree(&mut held)?;
    inner.space.all.agree(&mut level)?;
    let (kept, dropped): (Vec<usize>, Vec<usize>) = (0..held.len()).partition(|&j| held[j] > level[0]);
    Ok((kept, norm(dropped.iter().map(|&j| held[j]))))
}

/// A product whose sides may be empty.
pub fn times<D: Scalar>(a: ArrayView2<'_, D>, b: ArrayView2<'_, D>) -> Result<Array2<D>> {
    if a.is_empty() || b.is_empty() { memory::block(a.nrows(), b.ncols()) } else { product(a, b) }
}

fn diagonal<D: Scalar>(values: &[f64]) -> Array2<D> {
    Array2::from_diag(&values.iter().map(|&value| D::real(value)).collect::<ndarray::Array1<D>>())
}

fn block_diagonal<D: Scalar>(first: ArrayView2<'_, D>, second: ArrayView2<'_, D>) -> Array2<D> {
    let (rows, columns) = first.dim();
    let mut both = memory::small(rows + second.nrows(), columns + second.ncols());
    both.slice_mut(s![..rows, ..columns]).assign(&first);
    both.slice_mut(s![rows.., columns..]).assign(&second);
    both
}
