//! The triangular factor of a block, from its Gram matrix: potrf and trtri.

use lapack_sys::{cpotrf_, ctrtri_, dpotrf_, dtrtri_, spotrf_, strtri_, zpotrf_, ztrtri_};
use ndarray::{Array2, ArrayView2, Axis, ShapeBuilder};
use pca_ops::internal::{Element, Turn, memory};
use pca_ops::{Result, Scalar};

use super::lapack::{call, check, letter, sides};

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
