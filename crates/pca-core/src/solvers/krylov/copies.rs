//! Keeping the converged copies of a multiple value apart from those that are still on their way.
//!
//! Round-off brings ever new copies of such a value into a space. When one comes near, LAPACK mixes its vector with
//! those of the earlier copies, and with that its residual: none would ever stay converged. The combinations that
//! have converged are the null space of `[Θ − θ; C]`, for the values `Θ` and the residuals' coordinates `C`. They are
//! Jia's refined Ritz vectors, and are split off wherever that changes `H` by no more than round-off.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, s};
use pca_ops::internal::{Element, inner_products, memory, product, split};
use pca_ops::{Result, Scalar};

use crate::dense::{column_norms, leading_eigenpairs, svd};

/// Values within so many `ε` of the greatest one's size are copies, and a residual of that size has converged.
const SPREAD: f64 = 32.0;
/// The `ε` by which a column of `H` may be changed.
const CHANGE: f64 = 4.0;

/// For each multiple value whose residuals may be mixed: its copies, and the values below it that are near enough to mix.
pub fn mixed_groups<T: Scalar>(values: &[f64], residuals: &[f64]) -> Vec<Range<usize>> {
    let unit = T::ROUNDING * values.first().map_or(0.0, |greatest| greatest.abs());
    let mixed_residuals = CHANGE * unit..unit / T::ROUNDING.sqrt();
    let mut groups = Vec::new();
    let mut first = 0;
    while first < values.len() {
        let within = |distance: f64| first + values[first..].partition_point(|value| values[first] - value <= distance);
        let copies = first..within(SPREAD * unit).max(first + 1);
        let is_mixed = copies.len() > 1 && residuals[copies.clone()].iter().any(|it| mixed_residuals.contains(it));
        let near = within(T::ROUNDING.powf(0.25) * values[first]);
        if is_mixed && near >= copies.end {
            groups.push(first..near);
            first = near;
        } else {
            first = copies.end;
        }
    }
    groups
}

/// The rotation of one such group that puts its converged copies first, if there are any. The `values` change with it.
/// `greatest` is the greatest value of the whole space.
pub fn separate<T: Scalar>(
    values: &mut [f64],
    residuals: ArrayView2<'_, T>,
    greatest: f64,
) -> Result<Option<Array2<T>>> {
    let (count, unit) = (values.len(), T::ROUNDING * greatest);
    let shifts: Vec<f64> = values.iter().map(|value| value - values[0]).collect();
    let mut stacked = memory::small::<T::Double>(count + residuals.nrows(), count);
    stacked.diag_mut().iter_mut().zip(&shifts).for_each(|(entry, &shift)| *entry = T::Double::real(shift));
    split::convert(stacked.slice_mut(s![count.., ..]), residuals);
    let directions = svd(stacked.view())?;
    let others = directions.values.partition_point(|&value| value > SPREAD * unit);
    if others == 0 || others == count {
        return Ok(None);
    }

    let mut shifted = directions.v.clone();
    split::map(shifted.view_mut(), |i, _, entry| entry.times(shifts[i]));
    let projection = inner_products(directions.v.view(), shifted.view())?;
    if column_norms(projection.slice(s![..others, others..])).iter().any(|&change| change > CHANGE * unit) {
        return Ok(None);
    }
    let mut rotation = memory::small::<T>(count, count);
    let (origin, mut ceiling, mut place) = (values[0], values[0], 0);
    for part in [others..count, 0..others] {
        let pairs = leading_eigenpairs(projection.slice(s![part.clone(), part.clone()]), part.len())?;
        let vectors = product(directions.v.slice(s![.., part]), pairs.vectors.view())?;
        split::convert(rotation.slice_mut(s![.., place..place + vectors.ncols()]), vectors.view());
        for shift in pairs.values {
            ceiling = ceiling.min(origin + shift);
            values[place] = ceiling;
            place += 1;
        }
    }
    Ok(Some(rotation))
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn two_copies_that_share_the_residual_of_one_are_told_apart() {
        let (mut values, residuals) = ([1.0, 1.0, 1.0 - 1e-6], array![[3e-10, 4e-10, 0.0], [0.0, 0.0, 1e-4]]);
        assert_eq!(mixed_groups::<f64>(&values, &[3e-10, 4e-10, 1e-4]).as_slice(), std::slice::from_ref(&(0..3)));
        let rotation = separate(&mut values, residuals.view(), 1.0).unwrap().unwrap();
        let separated = column_norms(residuals.dot(&rotation).view());
        assert!(separated[0] < 1e-18 && (separated[1] - 5e-10).magnitude() < 1e-18, "{separated:?}");
        assert!(values.iter().zip([1.0, 1.0, 1.0 - 1e-6]).all(|(found, known)| (found - known).abs() < 1e-15));
    }

    #[test]
    fn values_that_stand_apart_or_have_converged_are_left_alone() {
        assert!(mixed_groups::<f64>(&[1.0, 1.0 - 1e-12, 0.5], &[1e-10; 3]).is_empty());
        assert!(mixed_groups::<f64>(&[1.0, 1.0, 0.5], &[1e-16; 3]).is_empty());
        let unconverged = array![[1e-10, 0.0], [0.0, 1e-10]];
        assert!(separate(&mut [1.0, 1.0], unconverged.view(), 1.0).unwrap().is_none());
    }
}
