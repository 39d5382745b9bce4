//! The last pass of every solver: the best triplets within a subspace, and their true residuals.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};
use num_complex::Complex64;
use pca_ops::internal::{memory, product, split, transform_in_place};
use pca_ops::{Result, Scalar};

use crate::dense::{TallQr, agreed, column_norms, graded_svd, leading_eigenpairs, project_out, triangular_svd};
use crate::matrix::{Matrix, Space};

/// Values whose squares are in range in either precision.
const SQUARABLE: std::ops::Range<f64> = 1e-15..1e15;
/// The greatest `σ₁/σ` at which a fused product measures residuals, in single precision and in double.
const FUSED_SINGLE_SPREAD: f64 = 30.0;
const FUSED_DOUBLE_SPREAD: f64 = 1000.0;
/// Squared entries within so many `ε` of each other tie for the largest.
const TIE: f64 = 64.0;
/// The entries that are worth a thread's while.
const LEAST_PIECE: usize = 1 << 15;

/// Singular triplets in falling order.
pub struct Triplets<T> {
    /// `None` if they were not formed. The residuals are then bounds, for `u = A v / σ`.
    pub u: Option<Array2<T>>,
    pub values: Vec<f64>,
    pub v: Array2<T>,
    /// Empty if they were not measured.
    pub residuals: Vec<f64>,
    /// For graded columns, each residual without its part along the larger components. That part
    /// is their round-off, and does not move the value. Otherwise the same as `residuals`.
    pub own_residuals: Vec<f64>,
    /// Whether the residuals come from a fused product, and so carry its round-off.
    pub fused: bool,
}

impl<T: Scalar> Triplets<T> {
    pub fn unmeasured(u: Array2<T>, values: Vec<f64>, v: Array2<T>) -> Self {
        Self { u: Some(u), values, v, residuals: Vec::new(), own_residuals: Vec::new(), fused: false }
    }

    pub fn truncated(mut self, rank: usize) -> Self {
        self.u.iter_mut().for_each(|u| u.slice_collapse(s![.., ..rank]));
        self.v.slice_collapse(s![.., ..rank]);
        self.values.truncate(rank);
        self.residuals.truncate(rank);
        self.own_residuals.truncate(rank);
        self
    }

    /// The left vectors, which must have been formed.
    pub fn left(&self) -> ArrayView2<'_, T> {
        self.u.as_ref().expect("only a certified result has no left vectors").view()
    }

    /// Adds to the residuals what rounding the vectors to single precision may.
    pub fn allow_for_rounding(&mut self) {
        let rounding = f64::from(f32::EPSILON) * self.values[0];
        self.residuals.iter_mut().for_each(|residual| *residual += rounding);
    }

    /// Measures the residuals by a product with `Aᴴ`.
    pub fn measure_residuals(&mut self, a: &Matrix<'_, T>, graded: bool) -> Result<()> {
        let mut residuals = Residuals::default();
        a.backward_in_parts(self.left(), |images| residuals.add(self, images, graded))?;
        self.fused = false;
        self.record(a, residuals)
    }

    fn record(&mut self, a: &Matrix<'_, T>, residuals: Residuals) -> Result<()> {
        (self.residuals, self.own_residuals) = (residuals.whole, residuals.own);
        a.domain().complete_norms(&mut self.residuals)?;
        a.domain().complete_norms(&mut self.own_residuals)
    }
}

/// The residuals of the first components.
#[derive(Default)]
struct Residuals {
    whole: Vec<f64>,
    own: Vec<f64>,
}

impl Residuals {
    /// Takes `Aᴴu` for the next components.
    fn add<T: Scalar>(&mut self, triplets: &Triplets<T>, mut images: Array2<T>, graded: bool) -> Result<()> {
        let first = self.whole.len();
        let v = triplets.v.slice(s![.., first..first + images.ncols()]);
        let subtract = |(mut image, j): (ArrayViewMut2<'_, T>, usize)| {
            let value = triplets.values[first + j];
            split::update(image.view_mut(), v.slice(s![.., j..=j]), |image, v| image - v.times(value));
            column_norms(image.view())[0]
        };
        self.whole.extend(split::map_each(images.axis_chunks_iter_mut(Axis(1), 1).zip(0..), subtract));
        if graded {
            project_out(triplets.v.view(), &mut images, |larger, j| larger < first + j)?;
            self.own.extend(column_norms(images.view()));
        } else {
            self.own.extend(&self.whole[first..]);
        }
        Ok(())
    }
}

/// Whether `Aᴴu` may be taken from `Aᴴ(A v) / σ`, whose round-off is up to `σ₁/σ` times that of a product.
fn fused_is_accurate<T: Scalar>(values: &[f64]) -> bool {
    let (Some(greatest), Some(&least)) = (values.first(), values.last()) else { return true };
    let widest_spread = if T::TYPE.is_single() { FUSED_SINGLE_SPREAD } else { FUSED_DOUBLE_SPREAD };
    SQUARABLE.contains(greatest) && greatest / least <= widest_spread
}

/// `A V` and `Aᴴ(A V)`.
pub struct Products<T> {
    pub images: Array2<T>,
    pub normals: Option<Array2<T>>,
}

/// The Rayleigh-Ritz triplets in the span of `v`, for which `A V = U Σ`, with `‖Aᴴu − σv‖`.
/// `expected` estimates the singular values. It takes one pass, or two when they are far apart, and
/// none if the products with orthonormal vectors are `known`. If `graded`, the small values keep the
/// relative accuracy that columns of unlike sizes allow.
pub fn measure<T: Scalar>(
    a: &Matrix<'_, T>,
    mut v: Array2<T>,
    expected: &[f64],
    known: Option<Products<T>>,
    graded: bool,
) -> Result<Triplets<T>> {
    let (rows, columns) = (a.range(), a.domain());
    // V times this is orthonormal, where that is cheaper to carry along than to apply.
    let orthonormalizer;
    let known = known.filter(|_| fused_is_accurate::<T>(expected));
    let Products { images: mut u, normals } = match known {
        Some(products) => {
            orthonormalizer = None;
            products
        }
        None => {
            let deferred = TallQr::new(v.view_mut(), columns.sharing)?.defer()?;
            // Each process may have decided for itself, and all go on with the first one's vectors.
            orthonormalizer = if rows.all.count() > 1 {
                Some(agreed(rows.all, deferred.unwrap_or_else(|| Array2::eye(v.ncols())))?)
            } else {
                deferred
            };
            v = columns.copied(v)?;
            multiply(a, v.view(), fused_is_accurate::<T>(expected))?
        }
    };
    let qr = TallQr::with_short_sums(u.view_mut(), rows.sharing)?;
    let projection = match &orthonormalizer {
        Some(orthonormalizer) => product(qr.r.view(), orthonormalizer.view())?,
        None => memory::copy(qr.r.view())?,
    };
    let decompose = if graded { graded_svd } else { triangular_svd };
    let mut small = decompose(projection.view())?.agreed(rows.all)?;
    if let Some(orthonormalizer) = orthonormalizer {
        small.v = product(orthonormalizer.view(), small.v.view())?;
    }
    transform_in_place(v.view_mut(), small.v.view())?;
    v = columns.copied(v)?;
    let phases = fix_signs_in(columns, v.view_mut())?;
    split::map(small.u.view_mut(), |_, j, value| value * phases[j]);
    qr.form_times(small.u.view())?;

    let mut triplets = Triplets::unmeasured(u, small.values, columns.copied(v)?);
    let accurate = fused_is_accurate::<T>(&triplets.values);
    let Some(mut normals) = normals.filter(|_| accurate || a.passes.left() == 0) else {
        return triplets.measure_residuals(a, graded).map(|()| triplets);
    };
    let reciprocal = |value: f64| if value > f64::MIN_POSITIVE { value.recip() } else { 0.0 };
    split::map(small.v.view_mut(), |_, j, entry| (entry * phases[j]).times(reciprocal(triplets.values[j])));
    transform_in_place(normals.view_mut(), small.v.view())?;
    let mut residuals = Residuals::default();
    residuals.add(&triplets, normals, false)?;
    if !accurate {
        // There is no pass left for a product with Aᴴ, so the residuals take in the fused one's round-off.
        // Vectors that are far from converged may have a residual above their greatest value.
        let greatest = residuals.whole.iter().copied().fold(triplets.values[0], f64::max);
        for (residual, value) in residuals.whole.iter_mut().zip(&triplets.values) {
            *residual += (T::ROUNDING * greatest * (greatest / value)).min(greatest);
        }
        residuals.own.clone_from(&residuals.whole);
    }
    triplets.fused = true;
    triplets.record(a, residuals).map(|()| triplets)
}

/// A matrix that has no fused product is better applied to `U` itself, later, if there is a pass for that.
fn multiply<T: Scalar>(a: &Matrix<'_, T>, v: ArrayView2<'_, T>, may_fuse: bool) -> Result<Products<T>> {
    let two_passes = !may_fuse || (a.descriptor.is_sparse() && !a.descriptor.layout.fused);
    if two_passes && a.passes.left() >= 2 {
        return Ok(Products { images: a.forward(v)?, normals: None });
    }
    let mut images = memory::block(a.range().length, v.ncols())?;
    Ok(Products { normals: Some(a.normal(v, Some(&mut images))?), images })
}

/// The Rayleigh-Ritz pairs of a positive semidefinite matrix in the span of `vectors`, with `‖A v − λ v‖`. It takes one pass.
pub fn measure_eigenpairs<T: Scalar>(a: &Matrix<'_, T>, vectors: Array2<T>) -> Result<Triplets<T>> {
    let space = a.domain();
    let mut v = space.qr(vectors)?.0;
    let mut images = a.square(v.view())?;
    let projection = space.inner_products(v.view(), images.view())?;
    let pairs = leading_eigenpairs(projection.view(), v.ncols())?.agreed(space.all)?;
    let values: Vec<f64> = pairs.values.iter().map(|value| value.max(0.0)).collect();
    transform_in_place(v.view_mut(), pairs.vectors.view())?;
    transform_in_place(images.view_mut(), pairs.vectors.view())?;
    split::map(images.view_mut(), |i, j, image| image - v[[i, j]].times(values[j]));
    let mut residuals = column_norms(images.view());
    space.complete_norms(&mut residuals)?;
    fix_signs_in(space, v.view_mut())?;
    Ok(Triplets { u: None, values, v: space.copied(v)?, own_residuals: residuals.clone(), residuals, fused: false })
}

/// Makes the entry of largest magnitude in each column real and positive. Returns the factors used.
///
/// Among entries that differ by round-off alone the first wins, and is set to the largest magnitude.
pub fn fix_signs<T: Scalar>(mut vectors: ArrayViewMut2<'_, T>) -> Vec<T> {
    let fix = |mut column: ndarray::ArrayViewMut1<'_, T>| {
        let greatest =
            column.fold(0.0, |greatest: f64, value| if value.square() > greatest { value.square() } else { greatest });
        let near = greatest * (1.0 - TIE * T::ROUNDING);
        let Some(place) = column.iter().position(|value| value.square() >= near).filter(|_| greatest > 0.0) else {
            return T::one();
        };
        let entry: Complex64 = column[place].widen();
        let phase = T::narrow(entry.conj() / entry.norm());
        if !(phase - T::one()).is_zero() {
            column.mapv_inplace(|value| value * phase);
        }
        // Turning a complex entry can change its magnitude in the last place.
        column[place] = T::real(greatest.sqrt() * (1.0 + 2.0 * (T::PARTS - 1) as f64 * T::ROUNDING));
        phase
    };
    let least = LEAST_PIECE / vectors.nrows().max(1) + 1;
    let of_group = |mut group: ArrayViewMut2<'_, T>| Vec::from_iter(group.columns_mut().into_iter().map(fix));
    split::map_each(vectors.axis_chunks_iter_mut(Axis(1), least), of_group).concat()
}

/// The same for vectors that lie in this `space`, alike on all processes.
pub fn fix_signs_in<T: Scalar>(space: Space<'_>, mut vectors: ArrayViewMut2<'_, T>) -> Result<Vec<T>> {
    if !space.is_split() {
        let mut phases = fix_signs(vectors);
        return space.all.agree(&mut phases).map(|()| phases);
    }
    let places = space.places_of_greatest(vectors.ncols(), |i, j| vectors[[i, j]].square(), TIE * T::ROUNDING)?;
    let entry = |(j, &place): (usize, &usize)| space.own(place).map_or(T::zero(), |i| vectors[[i, j]]);
    let mut entries: Vec<T> = places.iter().enumerate().map(entry).collect();
    space.sharing.sum(&mut entries)?;
    let phase = |entry: T| if entry.is_zero() { T::one() } else { T::narrow(entry.widen().conj() / entry.magnitude()) };
    let phases: Vec<T> = entries.into_iter().map(phase).collect();
    split::map(vectors.view_mut(), |_, j, value| value * phases[j]);
    Ok(phases)
}
