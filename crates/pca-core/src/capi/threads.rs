//! The threads that fits run on.

use std::ffi::c_int;

use super::pointers::{size, usage};
use super::status::guarded;

/// Sets the library's threads, once and before the first fit. Without it, or with 0, there are as many as RAYON_NUM_THREADS
/// says, or else one for each core that the process may use.
#[unsafe(no_mangle)]
pub extern "C" fn pca_set_threads(count: c_int) -> c_int {
    guarded(|| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(size(count.into(), "count")?);
        pool.build_global()
            .or_else(|cause| usage(format!("the threads can be set only once, before the first fit: {cause}")))
    })
}

/// Holds the BLAS of the whole process to one thread, which gives the best speed and the same bits on every run. It returns 1,
/// or 0 if the BLAS is none that it knows.
#[unsafe(no_mangle)]
pub extern "C" fn pca_hold_blas_to_one_thread() -> c_int {
    crate::blas::hold_to_one_thread().into()
}
