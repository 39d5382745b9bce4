//! The triangular factor of a block, from its Gram matrix: potrf and trtri, or pstrf where it may be singular.

use lapack_sys::{
    cpotrf_, cpstrf_, ctrtri_, dpotrf_, dpstrf_, dtrtri_, spotrf_, spstrf_, strtri_, zpotrf_, zpstrf_, ztrtri_,
};
use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis};
use pca_ops::internal::{Element, Turn, inner_products, memory, product, self_products, split};
use pca_ops::{Result, Scalar};

use super::lapack::{call, check, check_finite, letter, padded, sides};

/// Up to this side LAPACK takes a matrix whole.
const UNDIVIDED: usize = 256;

/// `G = Rᴴ R`. Zeros and an infinite growth if `G` is too near singular or the ends of the range.
pub struct Cholesky<T> {
    pub r: Array2<T>,
    pub inverse: Array2<T>,
    /// A bound on `‖R⁻¹‖²` for a block with columns of unit length: how much round-off `Y R⁻¹` gains.
    pub growth: f64,
}

pub fn cholesky<T: Scalar>(gram: ArrayView2<'_, T>) -> Result<Cholesky<T>> {
    let side = gram.nrows();
    let failed =
        || Cholesky { r: memory::small(side, side), inverse: memory::small(side, side), growth: f64::INFINITY };
    let lengths: Vec<f64> = gram.diag().iter().map(|square| square.magnitude().sqrt()).collect();
    let range = if T::TYPE.is_single() { 1e-13..1e18 } else { 1e-140..1e150 };
    if !lengths.iter().all(|length| range.contains(length)) {
        return Ok(failed());
    }
    let reciprocals: Vec<f64> = lengths.iter().map(|length| length.recip()).collect();
    let (mut r, mut inverse) = (memory::block::<T::Double>(side, side)?, memory::block(side, side)?);
    split::map(r.view_mut(), |i, j, zero| {
        if i <= j { gram[[i, j]].convert::<T::Double>().times(reciprocals[i] * reciprocals[j]) } else { zero }
    });
    if !factor_in_halves(r.view_mut(), inverse.view_mut())? {
        return Ok(failed());
    }
    let greatest_sum = |lines: ArrayView2<'_, T::Double>| {
        let sums = split::per_column(lines, |line| line.fold(0.0, |sum, entry| sum + entry.magnitude()), |a, b| a + b);
        sums.into_iter().fold(0.0, |a: f64, b| if b.is_nan() { f64::INFINITY } else { a.max(b) })
    };
    let growth = greatest_sum(inverse.view()) * greatest_sum(inverse.t());
    let mut found = Cholesky { r: memory::block(side, side)?, inverse: memory::block(side, side)?, growth };
    split::map(found.r.view_mut(), |i, j, _| r[[i, j]].times(lengths[j]).convert());
    split::map(found.inverse.view_mut(), |i, j, _| inverse[[i, j]].times(reciprocals[i]).convert());
    Ok(found)
}

/// Writes `R` over an upper triangle, and `R⁻¹` over zeros. False if the matrix is not positive definite.
/// The products, which are most of the work, go to the threads.
fn factor_in_halves<D: Scalar>(upper: ArrayViewMut2<'_, D>, inverse: ArrayViewMut2<'_, D>) -> Result<bool> {
    fn quarters<D>(matrix: ArrayViewMut2<'_, D>) -> [ArrayViewMut2<'_, D>; 3] {
        let half = matrix.nrows() / 2;
        let (left, right) = matrix.split_at(Axis(1), half);
        let (beside, last) = right.split_at(Axis(0), half);
        [left.split_at(Axis(0), half).0, beside, last]
    }
    if upper.nrows() <= UNDIVIDED {
        return factor_by_lapack(upper, inverse);
    }
    let ([first, mut beside, mut last], [mut first_inverse, inverse_beside, mut last_inverse]) =
        (quarters(upper), quarters(inverse));
    if !factor_in_halves(first, first_inverse.view_mut())? {
        return Ok(false);
    }
    let solved = inner_products(first_inverse.view(), beside.view())?;
    split::assign(beside.view_mut(), solved.view());
    let taken = self_products(solved.view())?;
    split::map(last.view_mut(), |i, j, entry| if i <= j { entry - taken[[i, j]] } else { entry });
    if !factor_in_halves(last, last_inverse.view_mut())? {
        return Ok(false);
    }
    let across = product(product(first_inverse.view(), solved.view())?.view(), last_inverse.view())?;
    split::update(inverse_beside, across.view(), |_, entry| -entry);
    Ok(true)
}

fn factor_by_lapack<D: Scalar>(upper: ArrayViewMut2<'_, D>, inverse: ArrayViewMut2<'_, D>) -> Result<bool> {
    let mut r = memory::copy(upper.view())?;
    let ((n, _, lda), mut info) = (sides(&r)?, 0);
    let (part, diagonal) = (letter(c"U"), letter(c"N"));
    let turn = Turn::take()?;
    // SAFETY: `r` is n × n in the routine's type.
    unsafe { call!(D, [spotrf_, dpotrf_, cpotrf_, zpotrf_](part, &n, r.as_mut_ptr().cast(), &lda, &mut info)) };
    drop(turn);
    check("potrf", info.min(0))?;
    if info > 0 {
        return Ok(false);
    }
    split::assign(upper, r.view());
    let turn = Turn::take()?;
    // SAFETY: as above.
    unsafe {
        call!(D, [strtri_, dtrtri_, ctrtri_, ztrtri_](part, diagonal, &n, r.as_mut_ptr().cast(), &lda, &mut info))
    };
    drop(turn);
    check("trtri", info)?;
    split::assign(inverse, r.view());
    Ok(true)
}

/// What is left of a unit column counts as round-off below so many `ε`, beside one for each column.
const PIVOT_ROUNDINGS: f64 = 64.0;

/// Some `F` with `FᴴF = G` and as many rows as `G` has rank, from the upper triangle of `G`. The error
/// of each entry is in proportion to the lengths of its own two columns.
pub fn semidefinite_factor<T: Scalar>(gram: ArrayView2<'_, T>) -> Result<Array2<T>> {
    let side = gram.nrows();
    let lengths: Vec<f64> = gram.diag().iter().map(|square| square.magnitude().sqrt()).collect();
    let inverses: Vec<f64> = lengths.iter().map(|&length| if length > 0.0 { length.recip() } else { 0.0 }).collect();
    let mut r = padded::<T>(side, side)?;
    split::map(
        r.view_mut(),
        |i, j, _| if i <= j { gram[[i, j]].times(inverses[i]).times(inverses[j]) } else { T::zero() },
    );
    check_finite(&r)?;

    let (n, _, lda) = sides(&r)?;
    let least_pivot = [T::Part::real((side as f64 + PIVOT_ROUNDINGS) * T::ROUNDING)];
    let (mut pivots, mut work) = (vec![0; side], vec![T::Part::real(0.0); 2 * side]);
    let (mut rank, mut info) = (0, 0);
    let turn = Turn::take()?;
    // SAFETY: `r` is n × n in the routine's type, there are n pivots, and the workspace has 2n real entries.
    unsafe {
        call!(
            T,
            [spstrf_, dpstrf_, cpstrf_, zpstrf_](
                letter(c"U"),
                &n,
                r.as_mut_ptr().cast(),
                &lda,
                pivots.as_mut_ptr(),
                &mut rank,
                least_pivot.as_ptr().cast(),
                work.as_mut_ptr().cast(),
                &mut info
            )
        )
    };
    drop(turn);
    check("pstrf", info.min(0))?;

    let mut factor = memory::block::<T>(rank as usize, side)?;
    for (place, &pivot) in pivots.iter().enumerate().filter(|_| rank > 0) {
        let column = pivot as usize - 1;
        (0..factor.nrows().min(place + 1))
            .for_each(|row| factor[[row, column]] = r[[row, place]].times(lengths[column]));
    }
    Ok(factor)
}
