//! QR by Householder reflections: geqrf, and orgqr or ungqr.

use lapack_sys::{cgeqrf_, cungqr_, dgeqrf_, dorgqr_, sgeqrf_, sorgqr_, zgeqrf_, zungqr_};
use ndarray::{Array2, ArrayViewMut2, ShapeBuilder, s};
use pca_ops::internal::{memory, split};
use pca_ops::{Result, Scalar};

use super::lapack::{call, check, check_finite, int, sides, with_workspace};

/// Writes `Q` over the first min(rows, columns) columns of `block`, and returns as many rows of `R`.
pub fn householder<T: Scalar>(mut block: ArrayViewMut2<'_, T>) -> Result<Array2<T>> {
    let mut a = memory::copy(block.view())?;
    check_finite(&a)?;
    let ((m, n, lda), mut tau) = (sides(&a)?, vec![T::zero(); a.nrows().min(a.ncols())]);
    let (pa, ptau) = (a.as_mut_ptr(), tau.as_mut_ptr());
    if !tau.is_empty() {
        let info = with_workspace::<T>(a.ncols(), |work, lwork| {
            let mut info = 0;
            // SAFETY: `a` is m × n and `tau` has min(m, n) entries, in the routine's type.
            unsafe {
                call!(
                    T,
                    [sgeqrf_, dgeqrf_, cgeqrf_, zgeqrf_](
                        &m,
                        &n,
                        pa.cast(),
                        &lda,
                        ptau.cast(),
                        work.cast(),
                        lwork,
                        &mut info
                    )
                );
            }
            info
        })?;
        check("geqrf", info)?;
    }
    let r = unpack(&mut a, &tau)?;
    split::assign(block.slice_mut(s![.., ..tau.len()]), a.slice(s![.., ..tau.len()]));
    Ok(r)
}

/// Turns the reflectors in the first columns of `a`, one for each of `tau`, into `Q`, and returns `R`.
pub fn unpack<T: Scalar>(a: &mut Array2<T>, tau: &[T]) -> Result<Array2<T>> {
    assert!(tau.len() <= a.nrows().min(a.ncols()));
    let r = Array2::from_shape_fn((tau.len(), a.ncols()).f(), |(i, j)| if i <= j { a[[i, j]] } else { T::zero() });
    if tau.is_empty() {
        return Ok(r);
    }
    let ((m, _, lda), k, pa) = (sides(a)?, int(tau.len())?, a.as_mut_ptr());
    let info = with_workspace::<T>(a.ncols(), |work, lwork| {
        let mut info = 0;
        // SAFETY: `a` has m rows and at least k columns, and `tau` has k entries, in the routine's type.
        unsafe {
            call!(
                T,
                [sorgqr_, dorgqr_, cungqr_, zungqr_](
                    &m,
                    &k,
                    &k,
                    pa.cast(),
                    &lda,
                    tau.as_ptr().cast(),
                    work.cast(),
                    lwork,
                    &mut info
                )
            );
        }
        info
    })?;
    check("orgqr", info)?;
    Ok(r)
}
