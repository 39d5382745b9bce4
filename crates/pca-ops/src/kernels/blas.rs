//! The BLAS calls that ndarray does not make for us.

use cblas_sys::{CBLAS_TRANSPOSE, CblasColMajor, CblasConjTrans, CblasNoTrans, CblasTrans, CblasUpper};
use ndarray::{Array2, ArrayView2};

use crate::base::{Result, Scalar, ScalarType};
use crate::blas::Turn;

/// Writes the upper triangle of `P Pᴴ`, for a panel that lies by columns or by rows. Returns whether it is conjugated.
pub(crate) fn write_outer_products<T: Scalar>(panel: ArrayView2<'_, T>, gram: &mut Array2<T>) -> Result<bool> {
    let _turn = Turn::take()?;
    let by_rows = !panel.t().is_standard_layout();
    if by_rows {
        rank_update(panel.t(), if T::PARTS == 2 { CblasConjTrans } else { CblasTrans }, panel.dim(), gram);
    } else {
        rank_update(panel, CblasNoTrans, panel.dim(), gram);
    }
    Ok(by_rows)
}

/// SYRK or HERK. Both arrays lie by columns, are not empty, and their sides and strides fit 32 bits.
fn rank_update<T: Scalar>(
    panel: ArrayView2<'_, T>,
    form: CBLAS_TRANSPOSE,
    (side, terms): (usize, usize),
    gram: &mut Array2<T>,
) {
    assert!(!panel.is_empty());
    let stride = if panel.ncols() == 1 { panel.nrows() as isize } else { panel.strides()[1] };
    assert!((panel.strides()[0] == 1 || panel.nrows() == 1) && stride >= panel.nrows() as isize);
    assert!(gram.t().is_standard_layout() && gram.dim() == (side, side));
    let [n, k, lda] =
        [side, terms, stride as usize].map(|size| i32::try_from(size).expect("a panel's side fits 32 bits"));
    macro_rules! call {
        ($routine:ident) => {{
            let (a, c) = (panel.as_ptr().cast(), gram.as_mut_ptr().cast());
            // SAFETY: the pointers have the routine's type, and the shapes and layouts are as asserted.
            unsafe { cblas_sys::$routine(CblasColMajor, CblasUpper, form, n, k, 1.0, a, lda, 0.0, c, n) }
        }};
    }
    match T::TYPE {
        ScalarType::F32 => call!(cblas_ssyrk),
        ScalarType::F64 => call!(cblas_dsyrk),
        ScalarType::Complex32 => call!(cblas_cherk),
        ScalarType::Complex64 => call!(cblas_zherk),
    }
}
