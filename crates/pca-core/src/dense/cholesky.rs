//! The triangular factor of a block, from its Gram matrix: potrf and trtri, or pstrf where it may be singular.

use lapack_sys::{
    cpotrf_, cpstrf_, ctrtri_, dpotrf_, dpstrf_, dtrtri_, spotrf_, spstrf_, strtri_, zpotrf_, zpstrf_, ztrtri_,
};
use ndarray::{Array2, ArrayView2, Axis, ShapeBuilder};
use pca_ops::internal::{Element, Turn, memory, split};
use pca_ops::{Result, Scalar};

use super::lapack::{call, check, check_finite, letter, padded, sides};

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
    let mut r = Array2::<T::Double>::from_shape_fn((side, side).f(), |(i, j)| {
        Element::narrow(if i <= j { gram[[i, j]].widen() / (lengths[i] * lengths[j]) } else { 0.0.into() })
    });
    let ((n, _, lda), mut info) = (sides(&r)?, 0);
    let turn = Turn::take()?;
    // SAFETY: `r` is n × n in the routine's type.
    unsafe {
        call!(T::Double, [spotrf_, dpotrf_, cpotrf_, zpotrf_](letter(c"U"), &n, r.as_mut_ptr().cast(), &lda, &mut info))
    };
    drop(turn);
    check("potrf", info.min(0))?;
    if info > 0 {
        return Ok(failed());
    }
    let mut inverse = memory::copy(r.view())?;
    let (part, diagonal, pointer) = (letter(c"U"), letter(c"N"), inverse.as_mut_ptr());
    let turn = Turn::take()?;
    // SAFETY: `inverse` is n × n in the routine's type.
    unsafe {
        call!(T::Double, [strtri_, dtrtri_, ctrtri_, ztrtri_](part, diagonal, &n, pointer.cast(), &lda, &mut info))
    };
    drop(turn);
    check("trtri", info)?;
    let sizes = inverse.mapv(Element::magnitude);
    let greatest_sum =
        |axis| sizes.sum_axis(Axis(axis)).fold(0.0, |a: f64, &b| if b.is_nan() { f64::INFINITY } else { a.max(b) });
    Ok(Cholesky {
        r: Array2::from_shape_fn((side, side).f(), |(i, j)| r[[i, j]].times(lengths[j]).convert()),
        inverse: Array2::from_shape_fn((side, side).f(), |(i, j)| inverse[[i, j]].times(lengths[i].recip()).convert()),
        growth: greatest_sum(0) * greatest_sum(1),
    })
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
