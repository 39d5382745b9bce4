//! The singular value decomposition: gesdd, and gesvd if that fails to converge.

use lapack_sys::{cgesdd_, dgesdd_, sgesdd_, zgesdd_};
use ndarray::{Array2, ArrayView2, s};
use ndarray_linalg::SVDInto;
use num_complex::Complex64;
use pca_ops::internal::{Element, memory};
use pca_ops::{Error, Processes, Result, Scalar};

use super::lapack::{call, check, check_finite, int, letter, sides, with_workspace};
use super::{adjoint, agreed};

/// `A = U Σ Vᴴ`, with as many values as the short side is long, in falling order.
pub struct SmallSvd<T> {
    pub u: Array2<T>,
    pub values: Vec<f64>,
    pub v: Array2<T>,
}

impl<T: Scalar> SmallSvd<T> {
    /// The first process's factors.
    pub fn agreed(mut self, processes: Processes<'_>) -> Result<Self> {
        processes.agree(&mut self.values)?;
        Ok(Self { u: agreed(processes, self.u)?, values: self.values, v: agreed(processes, self.v)? })
    }
}

/// Decomposes a small matrix in double precision.
pub fn svd<T: Scalar>(a: ArrayView2<'_, T>) -> Result<SmallSvd<T>> {
    let SmallSvd { u, values, v } = match gesdd::<T::Double>(memory::converted(a)?) {
        Err(Error::Lapack { info: 1.., .. }) if T::PARTS == 1 => return gesvd::<T, f64>(a),
        Err(Error::Lapack { info: 1.., .. }) => return gesvd::<T, Complex64>(a),
        other => other?,
    };
    Ok(SmallSvd { u: memory::converted(u.view())?, values, v: memory::converted(v.view())? })
}

fn gesdd<T: Scalar>(mut a: Array2<T>) -> Result<SmallSvd<T>> {
    check_finite(&a)?;
    let ((rows, columns), (m, n, lda)) = (a.dim(), sides(&a)?);
    let (short, long) = (rows.min(columns), rows.max(columns));
    // LAPACK works out its workspace in 32 bits too.
    int(short * (5 * short + 7))?;
    let (mut u, mut vt) = (memory::block::<T>(rows, short)?, memory::block::<T>(short, columns)?);
    let reals = (T::PARTS - 1) * short * (5 * short + 7).max(2 * long + 2 * short + 1);
    let (mut values, mut reals) = (memory::block::<T::Part>(short, 1)?, memory::block::<T::Part>(reals, 1)?);
    let (mut integers, ldvt) = (vec![0; 8 * short], int(short.max(1))?);
    let (job, pa, ps, pu, pvt) = (letter(c"S"), a.as_mut_ptr(), values.as_mut_ptr(), u.as_mut_ptr(), vt.as_mut_ptr());
    let (rwork, iwork) = (reals.as_mut_ptr(), integers.as_mut_ptr());
    let info = with_workspace::<T>(|work, lwork| {
        let mut info = 0;
        // SAFETY: every array has the routine's type and the size that its documentation asks for.
        unsafe {
            call!(
                T,
                [sgesdd_, dgesdd_](
                    job,
                    &m,
                    &n,
                    pa.cast(),
                    &lda,
                    ps.cast(),
                    pu.cast(),
                    &lda,
                    pvt.cast(),
                    &ldvt,
                    work.cast(),
                    lwork,
                    iwork,
                    &mut info
                ),
                [cgesdd_, zgesdd_](
                    job,
                    &m,
                    &n,
                    pa.cast(),
                    &lda,
                    ps.cast(),
                    pu.cast(),
                    &lda,
                    pvt.cast(),
                    &ldvt,
                    work.cast(),
                    lwork,
                    rwork.cast(),
                    iwork,
                    &mut info
                )
            );
        }
        info
    })?;
    check("gesdd", info)?;
    Ok(SmallSvd { u, values: values.iter().map(|value| value.magnitude()).collect(), v: adjoint(vt.view())? })
}

fn gesvd<T: Scalar, D: Scalar + ndarray_linalg::Lapack<Real = f64>>(a: ArrayView2<'_, T>) -> Result<SmallSvd<T>> {
    let Ok((Some(u), values, Some(vt))) = memory::converted::<T, D>(a)?.svd_into(true, true) else {
        return Err(Error::Lapack { routine: "gesvd", info: 1 });
    };
    let (u, v) = (u.slice(s![.., ..values.len()]), adjoint(vt.slice(s![..values.len(), ..]))?);
    Ok(SmallSvd { u: memory::converted(u)?, values: values.to_vec(), v: memory::converted(v.view())? })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_routines_factor_a_known_matrix() {
        let a = ndarray::array![[0.0, 3.0, 0.0], [4.0, 0.0, 0.0]].mapv(|x| Complex64::new(0.0, x));
        for found in [svd(a.view()).unwrap(), gesvd::<_, Complex64>(a.view()).unwrap()] {
            assert_eq!(found.values, [4.0, 3.0]);
            let scaled = &found.u * &ndarray::array![4.0, 3.0].mapv(Complex64::from);
            assert!((scaled.dot(&adjoint(found.v.view()).unwrap()) - &a).iter().all(|z| z.norm() < 1e-14));
        }
    }

    #[test]
    fn an_infinity_is_refused_before_lapack_sees_it() {
        assert!(matches!(svd(ndarray::array![[1.0, f64::INFINITY], [0.0, 1.0]].view()), Err(Error::Data(_))));
    }
}
