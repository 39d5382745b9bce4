//! What the Gram route and Lanczos cost, in the units of one double-precision GEMM operation.
//!
//! The weights were fitted to the `choice` benchmark.

use pca_ops::Scalar;

use super::gram::{self, Precision, Side};
use super::lanczos::Allowance;
use super::problem::Problem;

/// The time of the tridiagonal reduction and the vectors, over the cube of the side.
const EIGEN: f64 = 6.0;
/// The time of a thin product, against GEMM's.
const THIN: f64 = 1.8;
/// The time of one sparse multiply-add, against GEMM's.
const SPARSE: f64 = 6.0;

fn rank<T: Scalar>(problem: &Problem<'_, T>) -> f64 {
    problem.goal.count().unwrap_or(50) as f64
}

fn per_vector<T: Scalar>(problem: &Problem<'_, T>) -> f64 {
    let frame = &problem.frame;
    let unknown = 1000.0 * (frame.most_rows + frame.columns.dimension) as f64;
    frame
        .layout
        .entries
        .map_or(unknown, |entries| 4.0 * entries as f64 * if frame.layout.dense { THIN } else { SPARSE })
}

pub fn gram_route<T: Scalar>(problem: &Problem<'_, T>, gram: &Side) -> Allowance {
    let (side, rank, layout) = (gram.length as f64, rank(problem), problem.frame.layout);
    let entries = layout.entries.unwrap_or(0) as f64;
    let eigen = EIGEN * side.powi(3) * (1.0 + 2.0 * rank / side);
    let work = match gram::precisions(problem, gram)[0] {
        _ if !layout.dense => per_vector(problem) * side + eigen,
        Precision::Quantized => {
            (entries * (0.3 * side + 45.0) + 0.6 * eigen) * if T::TYPE.is_single() { 1.8 } else { 1.0 }
        }
        Precision::Single if !T::TYPE.is_single() => entries * (0.55 * side + 40.0) + 0.6 * eigen,
        _ => entries * (1.1 * side + 60.0) + eigen,
    };
    Allowance { work: work + 0.7 * rank * per_vector(problem), passes: gram.passes + 1 }
}

pub fn starts_with_gram<T: Scalar>(problem: &Problem<'_, T>, gram: Allowance, warm: bool) -> bool {
    let (frame, rank) = (&problem.frame, rank(problem));
    let side = gram::side(problem).map_or(0, |side| side.length) as f64;
    // What Lanczos needs on a spectrum that decays slowly, with a share for its start.
    let vectors = 2.5 * rank + if frame.layout.streamed { 160.0 } else { 22.0 };
    let lanczos = (vectors + if frame.layout.dense { 0.0 } else { rank })
        * (per_vector(problem) + 6.0 * side * vectors)
        + 30.0 * vectors.powi(3)
        + 2e7;
    (side <= vectors || (frame.layout.entries.is_some() && gram.work < lanczos)) && (!warm || problem.goal.most <= 100)
}
