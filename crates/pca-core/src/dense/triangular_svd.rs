//! The singular value decomposition of a triangle. That of good singular vectors is nearly diagonal.
//!
//! An entry `e` above the diagonal turns the vectors of the two values `dᵢ` and `dⱼ` by angles of at most `|e| / |dᵢ − dⱼ|`.
//! Where the squares of those are round-off, first-order perturbation is exact. Only the groups of values that are
//! coupled more strongly need more work.
//!
//! A large triangle `A` that is far from diagonal is made so by the eigenvectors `V` of `AᴴA`: the triangle of `A V` is
//! nearly diagonal, but for the values that squaring has lost. All of that runs on the threads, which gesdd does not.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, s};
use pca_ops::internal::{inner_products, lines, memory, normalizer, product, self_products, split};
use pca_ops::{Error, Processes, Result, Scalar};

use super::order::falling_order;
use super::svd::{SmallSvd, svd};
use super::{TallQr, column_norms, leading_eigenpairs};

/// Below this side LAPACK takes no time to speak of.
const LEAST_SIDE: usize = 48;
/// A group with this share of the values takes half the time that all do.
const GREATEST_SHARE: f64 = 0.8;
/// From this side on, a triangle is worth squaring.
const LEAST_SQUARED: usize = 128;
/// Squaring leaves apart the values down to this share of the greatest, and is tried if at least half are.
const RESOLVED: f64 = 3e-3;
/// The `ε` of orthogonality that left vectors may lose by being taken as `A v / σ`.
const LOST_ORTHOGONALITY: f64 = 16.0;

/// Decomposes a square, upper triangular matrix. It takes the square of its side if that is nearly diagonal.
pub fn triangular_svd<T: Scalar>(a: ArrayView2<'_, T>) -> Result<SmallSvd<T>> {
    if a.nrows() < LEAST_SIDE {
        return svd(a);
    }
    let SmallSvd { u, values, v } = in_double::<T::Double>(memory::converted(a)?.view(), T::ROUNDING)?;
    Ok(SmallSvd { u: memory::converted(u.view())?, values, v: memory::converted(v.view())? })
}

/// The factors need be no more precise than `rounding`.
fn in_double<D: Scalar>(a: ArrayView2<'_, D>, rounding: f64) -> Result<SmallSvd<D>> {
    if let Some(found) = nearly_diagonal(a, rounding)? {
        return Ok(found);
    }
    let greatest = column_norms(a).into_iter().fold(0.0, f64::max);
    let resolved = a.diag().iter().filter(|entry| entry.magnitude() > RESOLVED * greatest).count();
    let is_worth_squaring = a.nrows() >= LEAST_SQUARED && 2 * resolved >= a.nrows() && lines::is_available::<D>();
    if is_worth_squaring { by_squaring(a, normalizer(greatest), rounding) } else { svd(a) }
}

/// `factor` brings the matrix to a norm that can be squared.
fn by_squaring<D: Scalar>(a: ArrayView2<'_, D>, factor: f64, rounding: f64) -> Result<SmallSvd<D>> {
    let side = a.nrows();
    let mut scaled = memory::block::<D>(side, side)?;
    split::update(scaled.view_mut(), a, |_, entry| entry.times(factor));
    let pairs = leading_eigenpairs(self_products(scaled.view())?.view(), side)?;
    let (squares, mut u) = (pairs.values, product(scaled.view(), pairs.vectors.view())?);
    let (values, v) = if D::ROUNDING * squares[0] <= LOST_ORTHOGONALITY * rounding * squares[side - 1] {
        let values: Vec<f64> = squares.iter().map(|square| square.sqrt()).collect();
        split::map(u.view_mut(), |_, j, entry| entry.times(values[j].recip()));
        (values, pairs.vectors)
    } else {
        let qr = TallQr::new(u.view_mut(), Processes::default())?;
        let found = nearly_diagonal(qr.r.view(), rounding)?.map_or_else(|| svd(qr.r.view()), Ok)?;
        qr.form_times(found.u.view())?;
        (found.values, product(pairs.vectors.view(), found.v.view())?)
    };
    Ok(SmallSvd { u, values: values.into_iter().map(|value| value / factor).collect(), v })
}

/// `None` if the triangle is too far from diagonal.
fn nearly_diagonal<D: Scalar>(a: ArrayView2<'_, D>, rounding: f64) -> Result<Option<SmallSvd<D>>> {
    let side = a.nrows();
    if side < LEAST_SIDE {
        return Ok(None);
    }
    let groups = coupled_groups(a, rounding);
    if groups.iter().any(|group| group.len() as f64 > GREATEST_SHARE * side as f64) {
        return Ok(None);
    }
    let Some(found) = by_groups(memory::copy(a)?, &groups, rounding)? else { return Ok(None) };
    let order = falling_order(&found.values);
    let sorted = |vectors: &Array2<D>| {
        let mut sorted = memory::block::<D>(side, side)?;
        split::map(sorted.view_mut(), |i, j, _| vectors[[i, order[j]]]);
        Ok::<_, Error>(sorted)
    };
    let values = order.iter().map(|&j| found.values[j]).collect();
    Ok(Some(SmallSvd { u: sorted(&found.u)?, values, v: sorted(&found.v)? }))
}

/// The runs of columns, the last first, between which all angles are small.
fn coupled_groups<T: Scalar>(a: ArrayView2<'_, T>, rounding: f64) -> Vec<Range<usize>> {
    let side = a.nrows();
    let diagonal: Vec<f64> = a.diag().iter().map(|entry| entry.magnitude()).collect();
    let small_angle = (rounding / side as f64).sqrt();
    let are_apart = |i: usize, j: usize| a[[i, j]].magnitude() <= small_angle * (diagonal[i] - diagonal[j]).abs();
    let first_coupled = |j: usize| (0..j).find(|&i| !are_apart(i, j)).unwrap_or(j);
    let firsts =
        split::map_each(split::ranges(side, LEAST_SIDE), |columns| Vec::from_iter(columns.map(first_coupled))).concat();
    let mut groups = Vec::new();
    let mut group = side..side;
    for j in (0..side).rev() {
        group.start = group.start.min(firsts[j]);
        if group.start == j {
            groups.push(std::mem::replace(&mut group, j..j));
        }
    }
    groups
}

/// The triplets in any order. `None` if, with each group made diagonal, the squared angles exceed `rounding`.
fn by_groups<D: Scalar>(mut a: Array2<D>, groups: &[Range<usize>], rounding: f64) -> Result<Option<SmallSvd<D>>> {
    let side = a.nrows();
    let mut values = vec![0.0; side];
    // A value that is alone needs no rotation. Its phase goes into `U`.
    let mut phases = vec![D::one(); side];
    for j in groups.iter().filter(|group| group.len() == 1).map(|group| group.start) {
        values[j] = a[[j, j]].magnitude();
        phases[j] = if values[j] > 0.0 { D::narrow(a[[j, j]].widen() / values[j]) } else { D::one() };
    }
    split::map(a.view_mut(), |i, _, entry| phases[i].conjugate() * entry);
    let groups: Vec<&Range<usize>> = groups.iter().filter(|group| group.len() > 1).collect();
    let factors = split::try_each(&groups, |&group| in_double(a.slice(s![group.clone(), group.clone()]), rounding))?;
    for (&group, found) in groups.iter().zip(&factors) {
        let (beside, above) = (s![group.clone(), group.end..], s![..group.start, group.clone()]);
        let turned = inner_products(found.u.view(), a.slice(beside))?;
        split::assign(a.slice_mut(beside), turned.view());
        let turned = product(a.slice(above), found.v.view())?;
        split::assign(a.slice_mut(above), turned.view());
        a.slice_mut(s![group.clone(), group.clone()]).fill(D::zero());
        values[group.clone()].copy_from_slice(&found.values);
    }

    // V is I + Y, where Yᵢⱼ = dᵢ eᵢⱼ / (dⱼ² − dᵢ²) above the diagonal and Yᴴ = −Y. U has dⱼ in place of that dᵢ.
    let angles = |numerator: fn(usize, usize) -> usize| {
        let mut upper = memory::block::<D>(side, side)?;
        split::map(upper.view_mut(), |i, j, zero| {
            let share = values[numerator(i, j)] / (values[i] + values[j]);
            if i < j && !a[[i, j]].is_zero() {
                a[[i, j]].times((values[j] - values[i]).recip()).times(share)
            } else {
                zero
            }
        });
        let mut whole = memory::copy(upper.view())?;
        split::update(whole.view_mut(), upper.t(), |entry, mirrored| entry - mirrored.conjugate());
        Ok::<_, Error>(whole)
    };
    let (mut u, mut v) = (angles(|_, j| j)?, angles(|i, _| i)?);
    let is_first_order = |angles: &Array2<D>| column_norms(angles.view()).iter().all(|norm| norm * norm <= rounding);
    if !(is_first_order(&u) && is_first_order(&v)) {
        return Ok(None);
    }
    u.diag_mut().fill(D::one());
    v.diag_mut().fill(D::one());
    split::map(u.view_mut(), |i, _, entry| phases[i] * entry);
    for (&group, found) in groups.iter().zip(&factors) {
        for (vectors, rotation) in [(&mut u, &found.u), (&mut v, &found.v)] {
            let turned = product(rotation.view(), vectors.slice(s![group.clone(), ..]))?;
            split::assign(vectors.slice_mut(s![group.clone(), ..]), turned.view());
        }
    }
    Ok(Some(SmallSvd { u, values, v }))
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;
    use pca_ops::internal::{Random, norm};

    use super::*;

    /// Sixty values in no order, with a pair of equal ones and four zeros, under entries of about this size.
    fn triangle<T: Scalar>(coupling: f64) -> Array2<T> {
        let mut a = Random::new(3).gaussian::<T>(60, 60).unwrap();
        split::map(a.view_mut(), |i, j, entry| match (i, j) {
            _ if i > j => T::zero(),
            _ if i < j => entry.times(coupling),
            (56.., _) => T::zero(),
            (10 | 11, _) => T::real(-70.0),
            _ => entry.times((1 + 11 * i % 56) as f64 / entry.magnitude()),
        });
        a
    }

    fn holds<T: Scalar>(coupling: f64) {
        let a = triangle::<T>(coupling);
        let SmallSvd { u, values, v } = triangular_svd(a.view()).unwrap();
        let limit = 200.0 * T::ROUNDING;
        for vectors in [&u, &v] {
            let error = inner_products(vectors.view(), vectors.view()).unwrap() - Array2::<T>::eye(60);
            assert!(norm(error.iter().copied()) < limit, "{coupling}");
        }
        let scaled = &u * &ndarray::Array1::from(values.clone()).mapv(T::real);
        assert!(norm((a.dot(&v) - scaled).iter().copied()) < limit * values[0], "{coupling}");
        assert!(values.is_sorted_by(|a, b| a >= b));
    }

    #[test]
    fn the_factors_are_right_to_round_off_at_any_coupling() {
        for coupling in [0.0, 1e-13, 1e-10, 1e-9, 1e-8, 1e-5, 1.0] {
            holds::<f64>(coupling);
            holds::<f32>(coupling);
            holds::<Complex64>(coupling);
        }
    }

    #[test]
    fn a_large_triangle_keeps_its_small_values_though_it_is_squared() {
        let spectra: [fn(f64) -> f64; 5] = [
            |j| 2.0 - j / 150.0,
            |j| 1e200 / (1.0 + j),
            |j| 0.96_f64.powf(j),
            |j| if j < 120.0 { 1.0 + (j / 40.0).floor() } else { 0.0 },
            |j| if j < 100.0 { 1.0 } else { 0.5_f64.powf(j - 99.0) },
        ];
        let orthonormal = |seed| {
            let mut q = Random::new(seed).gaussian::<f64>(150, 150).unwrap();
            crate::dense::orthonormalize(q.view_mut(), Processes::default()).map(|_| q).unwrap()
        };
        for spectrum in spectra {
            let mut known = Vec::from_iter((0..150).map(|j| spectrum(j.into())));
            let mut whole = (orthonormal(1) * ndarray::aview1(&known)).dot(&orthonormal(2));
            let a = crate::dense::householder::householder(whole.view_mut()).unwrap();
            known.sort_by(|a, b| b.total_cmp(a));
            let SmallSvd { u, values, v } = by_squaring(a.view(), normalizer(known[0]), f64::EPSILON).unwrap();
            let limit = 100.0 * f64::EPSILON;
            assert!(values.iter().zip(&known).all(|(found, value)| (found - value).abs() <= limit * known[0]));
            let residuals = a.dot(&v) - &u * &ndarray::aview1(&values);
            assert!(column_norms(residuals.view()).iter().all(|&residual| residual <= limit * known[0]));
            for vectors in [u, v] {
                assert!((vectors.t().dot(&vectors) - Array2::<f64>::eye(150)).iter().all(|error| error.abs() <= limit));
            }
        }
    }

    #[test]
    fn only_equal_values_are_grouped_where_the_coupling_is_weak() {
        let a = triangle::<f64>(1e-10);
        let groups = coupled_groups(a.view(), f64::EPSILON);
        assert_eq!(Vec::from_iter(groups.iter().filter(|group| group.len() > 1)), [&(56..60), &(10..12)]);
        assert!(by_groups(a, &groups, f64::EPSILON).unwrap().is_some());
    }
}
