//! Eigenpairs by LAPACK, on one thread: syevr or heevr for a few, syevd or heevd for many.

use lapack_sys::{cheevd_, cheevr_, dsyevd_, dsyevr_, ssyevd_, ssyevr_, zheevd_, zheevr_};
use ndarray::{Array2, ArrayView2, s};
use pca_ops::internal::{Element, memory};
use pca_ops::{Result, Scalar};

use super::SmallEigen;
use crate::dense::lapack::{
    call, check, check_finite, int, letter, padded_copy, sides, with_more_workspace, with_workspace,
};

/// LAPACK applies at most so many reflectors at a time.
const WIDEST_BLOCK: usize = 64;

impl<T: Scalar> SmallEigen<T> {
    /// The last `count` of the pairs that LAPACK gives in rising order.
    fn falling(values: &[T::Part], vectors: ArrayView2<'_, T>, count: usize) -> Result<Self> {
        Ok(Self {
            values: values.iter().rev().take(count).map(|value| value.widen().re).collect(),
            vectors: memory::copy(vectors.slice(s![.., vectors.ncols() - count..;-1]))?,
        })
    }
}

pub fn leading_eigenpairs<T: Scalar>(upper: ArrayView2<'_, T>, count: usize) -> Result<SmallEigen<T>> {
    // syevr can fail, or return too few pairs, when the range cuts through a tight cluster.
    if 6 * count <= upper.nrows()
        && let Some(pairs) = some_pairs(padded_copy(upper)?, count)?
    {
        return Ok(pairs);
    }
    all_pairs(padded_copy(upper)?, count)
}

fn some_pairs<T: Scalar>(mut a: Array2<T>, count: usize) -> Result<Option<SmallEigen<T>>> {
    check_finite(&a)?;
    let (side, (n, _, lda)) = (a.nrows(), sides(&a)?);
    let (mut values, mut vectors) = (vec![T::Part::real(0.0); side], memory::block::<T>(side, count)?);
    let (mut reals, mut integers, mut support) = (values.repeat(24), vec![0; 10 * side], vec![0; 2 * side]);
    let (lrwork, liwork, first, unused) = (int(reals.len())?, int(integers.len())?, n - int(count)? + 1, 0.0_f64);
    let (job, range, part, zero) = (letter(c"V"), letter(c"I"), letter(c"U"), &raw const unused);
    let (pa, pw, pz, mut found) = (a.as_mut_ptr(), values.as_mut_ptr(), vectors.as_mut_ptr(), 0);
    let (rwork, iwork, support) = (reals.as_mut_ptr(), integers.as_mut_ptr(), support.as_mut_ptr());
    let info = with_workspace::<T>(side, |work, lwork| {
        let mut info = 0;
        // SAFETY: every array has the routine's type and its documented size. `zero` is zero in both precisions.
        unsafe {
            call!(
                T,
                [ssyevr_, dsyevr_](
                    job,
                    range,
                    part,
                    &n,
                    pa.cast(),
                    &lda,
                    zero.cast(),
                    zero.cast(),
                    &first,
                    &n,
                    zero.cast(),
                    &mut found,
                    pw.cast(),
                    pz.cast(),
                    &lda,
                    support,
                    work.cast(),
                    lwork,
                    iwork,
                    &liwork,
                    &mut info
                ),
                [cheevr_, zheevr_](
                    job,
                    range,
                    part,
                    &n,
                    pa.cast(),
                    &lda,
                    zero.cast(),
                    zero.cast(),
                    &first,
                    &n,
                    zero.cast(),
                    &mut found,
                    pw.cast(),
                    pz.cast(),
                    &lda,
                    support,
                    work.cast(),
                    lwork,
                    rwork.cast(),
                    &lrwork,
                    iwork,
                    &liwork,
                    &mut info
                )
            );
        }
        info
    })?;
    check("syevr", info.min(0))?;
    let whole = info == 0 && found as usize == count && check_finite(&vectors).is_ok();
    whole.then(|| SmallEigen::falling(&values[..count], vectors.view(), count)).transpose()
}

fn all_pairs<T: Scalar>(mut a: Array2<T>, count: usize) -> Result<SmallEigen<T>> {
    check_finite(&a)?;
    let (side, (n, _, lda)) = (a.nrows(), sides(&a)?);
    let (lrwork, liwork) = (int(1 + 6 * side + 2 * side * side)?, int(3 + 5 * side)?);
    let mut reals = memory::block::<T::Part>(if T::PARTS == 2 { lrwork as usize } else { 1 }, 1)?;
    let (mut values, mut integers) = (vec![T::Part::real(0.0); side], vec![0; liwork as usize]);
    let (job, part, pa, pw) = (letter(c"V"), letter(c"U"), a.as_mut_ptr(), values.as_mut_ptr());
    let (rwork, iwork) = (reals.as_mut_ptr(), integers.as_mut_ptr());
    // heevd asks for too little for unmtr to work in blocks, which takes a panel and its triangular factor.
    let for_blocks = (T::PARTS - 1) * WIDEST_BLOCK * (side + WIDEST_BLOCK + 1);
    let info = with_more_workspace::<T>(side, for_blocks, |work, lwork| {
        let mut info = 0;
        // SAFETY: every array has the routine's type and the size that its documentation asks for.
        unsafe {
            call!(
                T,
                [ssyevd_, dsyevd_](
                    job,
                    part,
                    &n,
                    pa.cast(),
                    &lda,
                    pw.cast(),
                    work.cast(),
                    lwork,
                    iwork,
                    &liwork,
                    &mut info
                ),
                [cheevd_, zheevd_](
                    job,
                    part,
                    &n,
                    pa.cast(),
                    &lda,
                    pw.cast(),
                    work.cast(),
                    lwork,
                    rwork.cast(),
                    &lrwork,
                    iwork,
                    &liwork,
                    &mut info
                )
            );
        }
        info
    })?;
    check("syevd", info)?;
    SmallEigen::falling(&values, a.view(), count)
}
