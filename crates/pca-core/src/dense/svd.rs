//! The singular value decomposition: gesdd, and gesvd if that fails to converge.

use lapack_sys::{cgesdd_, dgesdd_, sgesdd_, zgesdd_, zgesvd_};
use ndarray::{Array2, ArrayView2, s};
use ndarray_linalg::SVDInto;
use pca_ops::internal::{Element, Turn, memory};
use pca_ops::{Error, Processes, Result, Scalar, ScalarType};

use super::lapack::{call, check, check_finite, int, letter, padded, padded_copy, sides, with_workspace};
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
    let SmallSvd { u, values, v } = match decompose::<T::Double>(padded_copy(a)?, Routine::Gesdd) {
        Err(Error::Lapack { info: 1.., .. }) if T::PARTS == 1 => return real_gesvd(a),
        Err(Error::Lapack { info: 1.., .. }) => decompose(padded_copy(a)?, Routine::ComplexGesvd)?,
        other => other?,
    };
    Ok(SmallSvd { u: memory::converted(u.view())?, values, v: memory::converted(v.view())? })
}

#[derive(Clone, Copy, PartialEq)]
enum Routine {
    Gesdd,
    /// ndarray-linalg has it too, but its arrays are not [`padded`].
    ComplexGesvd,
}

fn decompose<T: Scalar>(mut a: Array2<T>, routine: Routine) -> Result<SmallSvd<T>> {
    assert!(routine == Routine::Gesdd || T::TYPE == ScalarType::Complex64);
    check_finite(&a)?;
    let ((rows, columns), (m, n, lda)) = (a.dim(), sides(&a)?);
    let (short, long) = (rows.min(columns), rows.max(columns));
    // LAPACK works out its workspace in 32 bits too.
    int(short * (5 * short + 7))?;
    let (mut u, mut vt) = (padded::<T>(rows, short)?, padded::<T>(short, columns)?);
    let reals = (T::PARTS - 1) * short * (5 * short + 7).max(2 * long + 2 * short + 1);
    let (mut values, mut reals) = (memory::block::<T::Part>(short, 1)?, memory::block::<T::Part>(reals, 1)?);
    let (mut integers, ldvt) = (vec![0; 8 * short], int(short.max(1))?);
    let (job, pa, ps, pu, pvt) = (letter(c"S"), a.as_mut_ptr(), values.as_mut_ptr(), u.as_mut_ptr(), vt.as_mut_ptr());
    let (rwork, iwork) = (reals.as_mut_ptr(), integers.as_mut_ptr());
    let info = with_workspace::<T>(long, |work, lwork| {
        let mut info = 0;
        // SAFETY: every array has the routine's type and the size that its documentation asks for.
        unsafe {
            if routine == Routine::ComplexGesvd {
                let (pa, ps, pu, pvt, work) = (pa.cast(), ps.cast(), pu.cast(), pvt.cast(), work.cast());
                zgesvd_(job, job, &m, &n, pa, &lda, ps, pu, &lda, pvt, &ldvt, work, lwork, rwork.cast(), &mut info);
                return info;
            }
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
    check(if routine == Routine::Gesdd { "gesdd" } else { "gesvd" }, info)?;
    Ok(SmallSvd { u, values: values.iter().map(|value| value.magnitude()).collect(), v: adjoint(vt.view())? })
}

fn real_gesvd<T: Scalar>(a: ArrayView2<'_, T>) -> Result<SmallSvd<T>> {
    let a = memory::converted::<T, f64>(a)?;
    let Ok((Some(u), values, Some(vt))) = Turn::take().map(|_turn| a.svd_into(true, true))? else {
        return Err(Error::Lapack { routine: "gesvd", info: 1 });
    };
    let (u, v) = (u.slice(s![.., ..values.len()]), adjoint(vt.slice(s![..values.len(), ..]))?);
    Ok(SmallSvd { u: memory::converted(u)?, values: values.to_vec(), v: memory::converted(v.view())? })
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;

    #[test]
    fn every_routine_factors_a_known_matrix() {
        fn holds<T: Scalar>(a: &Array2<T>, found: SmallSvd<T>) {
            assert_eq!(found.values, [4.0, 3.0]);
            let scaled = &found.u * &ndarray::array![4.0, 3.0].mapv(T::real);
            assert!((scaled.dot(&adjoint(found.v.view()).unwrap()) - a).iter().all(|z| z.magnitude() < 1e-14));
        }
        let real = ndarray::array![[0.0, 3.0, 0.0], [4.0, 0.0, 0.0]];
        let complex = real.mapv(|x| Complex64::new(0.0, x));
        holds(&real, real_gesvd(real.view()).unwrap());
        holds(&complex, svd(complex.view()).unwrap());
        holds(&complex, decompose(padded_copy(complex.view()).unwrap(), Routine::ComplexGesvd).unwrap());
    }

    #[test]
    fn an_infinity_is_refused_before_lapack_sees_it() {
        assert!(matches!(svd(ndarray::array![[1.0, f64::INFINITY], [0.0, 1.0]].view()), Err(Error::Data(_))));
    }
}
