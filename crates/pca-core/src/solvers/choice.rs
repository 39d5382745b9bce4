//! The choice between the exact route and Lanczos, by a model of their times.
//!
//! Times are in the units of one double-precision GEMM operation. The weights were fitted to the
//! `choice` benchmark.

use pca_ops::Scalar;

use super::Problem;
use super::exact::{self, Side};

/// The time of the tridiagonal reduction and the vectors, over the cube of the side.
const EIGEN: f64 = 6.0;
/// The time of a thin product, against GEMM's.
const THIN: f64 = 1.8;
/// The time of one sparse multiply-add, against GEMM's.
const SPARSE: f64 = 6.0;

pub fn prefers_exact<T: Scalar>(problem: &Problem<'_, T>) -> bool {
    let frame = &problem.frame;
    let Ok(Side { length, .. }) = exact::side(problem) else { return false };
    let (side, rank) = (length as f64, problem.goal.count().unwrap_or(50) as f64);
    // What Lanczos needs on a spectrum that decays slowly, with a share for its start.
    let vectors = 2.5 * rank + if frame.layout.streamed { 160.0 } else { 22.0 };
    let Some(entries) = frame.layout.entries.map(|entries| entries as f64) else { return side <= vectors };
    let eigen = EIGEN * side.powi(3) * (1.0 + 2.0 * rank / side);
    let per_vector = 4.0 * entries * if frame.layout.dense { THIN } else { SPARSE };
    let lanczos = (vectors + if frame.layout.dense { 0.0 } else { rank }) * (per_vector + 6.0 * side * vectors)
        + 30.0 * vectors.powi(3)
        + 2e7;
    let exact = match (frame.layout.dense, exact::tries_single(problem, length)) {
        _ if exact::tries_rounding(problem, length) => {
            (entries * (0.3 * side + 45.0) + 0.6 * eigen) * if T::TYPE.is_single() { 1.8 } else { 1.0 }
        }
        (true, true) if !T::TYPE.is_single() => entries * (0.55 * side + 40.0) + 0.6 * eigen,
        (true, _) => entries * (1.1 * side + 60.0) + eigen,
        (false, _) => per_vector * side + eigen,
    };
    side <= vectors || exact + 0.7 * rank * per_vector < lanczos
}
