//! QR by Householder reflections: geqrf, and orgqr or ungqr. Of a wide real block LAPACK factors only one strip at a
//! time, and the threads apply its reflections to the others.

use lapack_sys::{cgeqrf_, cungqr_, dgeqrf_, dorgqr_, sgeqrf_, sorgqr_, zgeqrf_, zungqr_};
use ndarray::{Array2, ArrayViewMut2, Axis, ShapeBuilder, s};
use pca_ops::internal::{lines, memory, split};
use pca_ops::{Result, Scalar};

use super::lapack::{call, check, check_finite, int, sides, with_workspace};
use super::reflectors::{BLOCK, Reflectors, reflected};

/// With fewer columns LAPACK is as fast.
const LEAST_COLUMNS: usize = 2 * BLOCK;

/// Writes `Q` over the first min(rows, columns) columns of `block`, and returns as many rows of `R`.
pub fn householder<T: Scalar>(mut block: ArrayViewMut2<'_, T>) -> Result<Array2<T>> {
    if (LEAST_COLUMNS..=block.nrows()).contains(&block.ncols()) && lines::is_available::<T>() {
        return split::in_pool(|| in_strips(block));
    }
    let mut a = memory::copy(block.view())?;
    let tau = reflect(&mut a)?;
    let r = unpack(&mut a, &tau)?;
    split::assign(block.slice_mut(s![.., ..tau.len()]), a.slice(s![.., ..tau.len()]));
    Ok(r)
}

fn in_strips<R: Scalar>(block: ArrayViewMut2<'_, R>) -> Result<Array2<R>> {
    let (rows, columns) = block.dim();
    let mut strips = split::try_each(block.axis_chunks_iter(Axis(1), BLOCK), |given| {
        let mut strip = memory::row_major(rows, given.ncols().next_multiple_of(lines::register::<R>()))?;
        split::assign_here(strip.slice_mut(s![.., ..given.ncols()]), given);
        Ok(strip)
    })?;
    let (mut r, mut blocks) = (memory::block(columns, columns)?, Vec::new());
    for own in split::ranges(columns, BLOCK) {
        let (strip, top, count) = (strips.remove(0), own.start, own.len());
        let mut panel = memory::copy(strip.slice(s![top.., ..count]))?;
        let taus = reflect(&mut panel)?;
        split::assign(r.slice_mut(s![..top, own]), strip.slice(s![..top, ..count]));
        for (i, j) in (0..count).flat_map(|j| (0..=j).map(move |i| (i, j))) {
            r[[top + i, top + j]] = std::mem::replace(&mut panel[[i, j]], R::real(f64::from(i == j)));
        }
        let reflectors = Reflectors::new(top, panel.view(), &taus)?;
        split::try_each(&mut strips, |strip| reflectors.apply_transposed(strip.view_mut()))?;
        blocks.push(reflectors);
    }
    // A column of the identity is left as it is by the later reflections.
    reflected(block, &|own, mut strip| {
        strip.slice_mut(s![own.clone(), ..]).diag_mut().fill(R::one());
        &blocks[..own.end.div_ceil(BLOCK)]
    })?;
    Ok(r)
}

/// Leaves `R` in the upper triangle and the reflectors under it, and returns their factors.
fn reflect<T: Scalar>(a: &mut Array2<T>) -> Result<Vec<T>> {
    check_finite(a)?;
    let ((m, n, lda), mut tau) = (sides(a)?, vec![T::zero(); a.nrows().min(a.ncols())]);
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
    Ok(tau)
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
