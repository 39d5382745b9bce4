//! The exact route: the leading eigenvectors of the short side's Gram matrix.
//! It may import `lanczos`, for a few eigenvectors of a large one, but not the loop in `adaptive`.

mod certificate;
mod eigenpairs;
mod matrix;

use ndarray::{ArrayView2, s};
use pca_ops::internal::{Arithmetic, memory};
use pca_ops::{Result, Scalar};

use super::assessment::Assessed;
use super::estimate::{Estimate, Outcome, Rest};
use super::facts::RowSide;
use super::plan::averaged_noise;
use super::problem::Problem;
use crate::accuracy::Goal;

/// The `ε σ₁²` by which an eigenvalue of a Gram matrix may be off without the residuals showing it.
const GRAM_ROUND_OFF: f64 = 16.0;
/// How far a residual may exceed what the noise of quantizing predicts.
const NOISE_MARGIN: f64 = 1.5;

pub enum Found<T> {
    /// The Gram matrix itself vouches for the result.
    Certified(Assessed<T>),
    Other(Outcome<T>),
}

/// Whether a Gram matrix in single precision may resolve these values. True if none are known.
pub fn single_suffices(goal: &Goal, values: &[f64]) -> bool {
    // The bound is for the worst case.
    values.last().is_none_or(|least| goal.allows_squaring::<f32>(values[0], 4.0 * least))
}

/// Gives up where the values show that `arithmetic` will not do. Otherwise residuals have the last word.
pub fn run<T: Scalar>(problem: &Problem<'_, T>, arithmetic: Arithmetic) -> Result<Found<T>> {
    let (facts, goal) = (&problem.facts, &problem.goal);
    let side = facts.gram_side()?;
    let gram = matrix::form(problem, side, arithmetic)?;
    let rounded = !matches!(arithmetic, Arithmetic::Double(_));
    let pairs = eigenpairs::leading(facts, goal, gram.matrix.view(), rounded)?;
    let mut values: Vec<f64> = pairs.values.iter().map(|square| square.max(0.0).sqrt()).collect();
    let rank = goal.rank::<T>(&values).unwrap_or(goal.most);
    let noise = (GRAM_ROUND_OFF * gram.rounding * values[0] * (values[0] + goal.cancelled)).sqrt();
    let next = values.get(rank).copied().unwrap_or(pairs.rest.sqrt());
    values.truncate(rank);
    let vectors = pairs.vectors.slice(s![.., ..rank]);

    if rounded {
        let quantized = arithmetic == Arithmetic::Quantized;
        let mut expected =
            [if quantized { growth(&values, vectors, &gram.squares) * averaged_noise(facts, side) } else { 0.0 }];
        facts.descriptor.processes().agree(&mut expected)?;
        if !single_suffices(goal, &values) || NOISE_MARGIN * expected[0] > goal.tolerance {
            return Ok(Found::Other(Outcome::TooIllConditioned(values)));
        }
    }
    // Scores are as orthogonal as the Gram matrix is precise, so it must have the data's own precision.
    let is_precise = arithmetic != Arithmetic::Quantized && gram.rounding <= T::ROUNDING;
    let may_certify = is_precise && !side.transposed && facts.row_side != RowSide::Vectors;
    if may_certify && let Some(certified) = certificate::certify(problem, &gram, vectors, next.hypot(noise))? {
        return Ok(Found::Certified(certified));
    }
    let estimate = Estimate::new(memory::converted(vectors)?, values, Rest::OfGram(next.hypot(noise)));
    Ok(Found::Other(Outcome::Finished(Estimate { transposed: side.transposed, ..estimate })))
}

/// The greatest relative residual over the noise of quantizing, if the errors `Δ` of the entries are
/// independent. It comes from `Δᴴ A v`, and from the part of `Aᴴ Δ v` outside the vectors found.
fn growth<D: Scalar>(values: &[f64], vectors: ArrayView2<'_, D>, squares: &[f64]) -> f64 {
    let whole: f64 = squares.iter().sum();
    let tail = (whole - values.iter().map(|value| value * value).sum::<f64>()).max(0.0);
    let each = values.iter().zip(vectors.columns()).map(|(value, vector)| {
        let along: f64 = vector.iter().zip(squares).map(|(entry, square)| entry.square() * square).sum();
        (whole + tail * along / (value * value)).sqrt() / value
    });
    each.fold(0.0, |greatest, growth| if growth.is_nan() { f64::INFINITY } else { greatest.max(growth) })
}
