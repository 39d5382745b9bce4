//! The BLAS calls that ndarray does not make for us.

use cblas_sys::{CblasColMajor, CblasNoTrans, CblasUpper};
use ndarray::{Array2, ArrayView2};

use crate::{Scalar, ScalarType};

/// Adds `P Pᴴ` to the upper triangle of `gram`. Both lie by columns, and their sides fit 32 bits.
pub(crate) fn add_outer_products<T: Scalar>(panel: ArrayView2<'_, T>, gram: &mut Array2<T>) {
    assert!(panel.t().is_standard_layout() && gram.t().is_standard_layout());
    assert_eq!(gram.dim(), (panel.nrows(), panel.nrows()));
    let [n, k] = [panel.nrows(), panel.ncols()].map(|side| i32::try_from(side).expect("a panel's side fits 32 bits"));
    macro_rules! call {
        ($routine:ident) => {{
            let (a, c) = (panel.as_ptr().cast(), gram.as_mut_ptr().cast());
            // SAFETY: the pointers have the routine's type, and the shapes and layouts are as asserted.
            unsafe {
                cblas_sys::$routine(CblasColMajor, CblasUpper, CblasNoTrans, n, k, 1.0, a, n.max(1), 1.0, c, n.max(1))
            }
        }};
    }
    match T::TYPE {
        ScalarType::F32 => call!(cblas_ssyrk),
        ScalarType::F64 => call!(cblas_dsyrk),
        ScalarType::Complex32 => call!(cblas_cherk),
        ScalarType::Complex64 => call!(cblas_zherk),
    }
}

#[cfg(feature = "openblas-system")]
unsafe extern "C" {
    safe fn openblas_set_num_threads(count: std::ffi::c_int);
    safe fn openblas_get_config() -> *const std::ffi::c_char;
}

/// Holds OpenBLAS to one thread for the whole process, so that all threads come from rayon.
pub fn hold_blas_to_one_thread() {
    #[cfg(feature = "openblas-system")]
    openblas_set_num_threads(1);
}

/// The BLAS in use. OpenBLAS names its version and the kernels it chose for this processor.
pub fn blas_name() -> String {
    #[cfg(feature = "openblas-system")]
    // SAFETY: OpenBLAS returns a terminated string in a static buffer.
    return unsafe { std::ffi::CStr::from_ptr(openblas_get_config()) }.to_string_lossy().into_owned();
    #[cfg(not(feature = "openblas-system"))]
    "the BLAS linked by the caller".into()
}
