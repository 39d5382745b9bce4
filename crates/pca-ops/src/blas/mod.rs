//! The BLAS and LAPACK that the program is linked with.
//!
//! Nothing here has to be called. The library finds out which BLAS it has, and lets no more threads
//! into it at once than is safe.
// It imports `base`.

mod library;
pub(crate) mod turns;

use library::library;
#[cfg(feature = "io")]
pub(crate) use turns::BUFFER;
pub(crate) use turns::Turn;

/// Holds the BLAS to one thread, for the whole process, so that all threads come from rayon. Fits are then
/// faster, and give the same bits on any number of threads.
///
/// Call it once at the start, unless the rest of the program wants a threaded BLAS. It returns whether
/// this BLAS is one that it can hold: OpenBLAS, MKL, or BLIS with its own interface.
///
/// ```
/// pca_ops::blas::hold_to_one_thread();
/// ```
pub fn hold_to_one_thread() -> bool {
    library().hold_to_one_thread()
}

/// The BLAS in use. OpenBLAS names its version and the kernels that it chose for this processor.
pub fn name() -> &'static str {
    &library().name
}
