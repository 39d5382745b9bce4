//! Timing on a noisy machine.

use std::time::Instant;

/// Holds rayon and OpenBLAS to one thread each, for the whole process.
///
/// # Panics
/// If rayon has been used already.
pub fn use_one_core() {
    pca_core::blas::hold_to_one_thread();
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().expect("rayon has not started");
}

/// The kernels and the BLAS, to record beside a measurement.
pub fn machine() -> String {
    format!("{} kernels; {}", pca_core::kernel(), pca_core::blas::name())
}

/// The least seconds of at least three runs, or of as many as fit in a fifth of a second, and the last result.
pub fn best_of<R>(mut work: impl FnMut() -> R) -> (f64, R) {
    let (begun, mut least, mut runs) = (Instant::now(), f64::INFINITY, 0);
    loop {
        let start = Instant::now();
        let result = std::hint::black_box(work());
        (least, runs) = (least.min(start.elapsed().as_secs_f64()), runs + 1);
        if runs >= 3 && begun.elapsed().as_secs_f64() > 0.2 {
            return (least, result);
        }
    }
}

/// The least seconds of each entrant. They take turns, for at least three rounds and half a second, so
/// that a slow spell of the machine falls on all alike.
pub fn in_turn<const N: usize>(entrants: [&dyn Fn(); N]) -> [f64; N] {
    let (begun, mut least, mut rounds) = (Instant::now(), [f64::INFINITY; N], 0);
    while rounds < 3 || begun.elapsed().as_secs_f64() < 0.5 {
        for (least, entrant) in least.iter_mut().zip(entrants) {
            let start = Instant::now();
            entrant();
            *least = least.min(start.elapsed().as_secs_f64());
        }
        rounds += 1;
    }
    least
}
