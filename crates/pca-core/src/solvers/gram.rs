//! The exact route: the leading eigenvectors of the short side's Gram matrix.

use ndarray::{Array2, s};
use pca_ops::internal::{identity_columns, memory, rounding_noise, split};
use pca_ops::{Error, Result, Scalar};

use super::assessment::GRAM_ROUND_OFF;
use super::estimate::{Estimate, Outcome, Rest};
use super::problem::Problem;
use crate::accuracy::Goal;
use crate::dense::{entries, leading_eigenpairs};

/// The largest Gram matrix: beyond it LAPACK's workspace nears the end of its 32-bit integers.
const LARGEST: usize = 16_384;
/// Operations below which the Gram matrix is too quick for single precision to be worth its error.
const WORTH_SINGLE: f64 = 5e8;
/// The side from which quantizing the entries costs less than it saves.
const LEAST_QUANTIZED: usize = 96;
/// A [`growth`] that slowly decaying spectra stay within: about `‖A‖_F / σₖ`.
const USUAL_GROWTH: f64 = 60.0;
/// Columns of the identity per pass, for a matrix that is known by its products.
const PROBES: usize = 64;

/// What the Gram matrix is formed from. Each is about twice as fast as the next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Precision {
    /// Entries rounded to 16-bit integers.
    Quantized,
    Single,
    Double,
}

pub struct Side {
    pub length: usize,
    /// Whether it is the row side.
    transposed: bool,
    /// Those that give the right singular vectors.
    pub passes: usize,
}

/// The side to work on, if its Gram matrix is within the limits.
pub fn side<T: Scalar>(problem: &Problem<'_, T>) -> Result<Side> {
    let (rows, columns) = problem.frame.shape();
    let transposed = rows < columns && problem.frame.can_transpose();
    let length = if transposed { rows } else { columns };
    if length > LARGEST {
        return Err(Error::TooLarge(format!(
            "the exact route takes a side of up to {LARGEST}, not {length}: use lanczos"
        )));
    }
    // The Gram matrix in double precision, its copy, and the eigensolver's workspace or the threads' sums.
    let squares = 5 * length * size_of::<T::Double>() / size_of::<T>();
    let probes = if problem.frame.layout.dense { 0 } else { PROBES.min(length) };
    let check = |rank: usize| match transposed {
        true => problem.budget.check(squares.max(4 * rank), probes.max(4 * rank)),
        false => problem.budget.check(rank, squares.max(4 * rank)),
    };
    // A refusal asks for enough for any rank that a fraction may need.
    check(problem.goal.count().unwrap_or(1))
        .or_else(|refusal| check(problem.goal.greatest_rank(&[])).and(Err(refusal)))?;
    let forming = if problem.frame.layout.dense { 1 } else { length.div_ceil(PROBES) };
    Ok(Side { length, transposed, passes: forming + usize::from(transposed) })
}

/// Those that may be accurate enough, the cheapest first.
pub fn precisions<T: Scalar>(problem: &Problem<'_, T>, side: &Side) -> Vec<Precision> {
    let (layout, goal) = (problem.frame.layout, &problem.goal);
    let work = layout.entries.unwrap_or(0) as f64 * side.length as f64;
    let has_passes_to_spare = problem.passes.left() >= 3 * (side.passes + 1);
    let single = layout.dense
        && work > WORTH_SINGLE
        && !problem.promoted
        && goal.count().is_some()
        && goal.tolerance >= 1e-5
        && has_passes_to_spare;
    let can_quantize = T::PARTS == 1 && problem.frame.can_round && side.length >= LEAST_QUANTIZED;
    let quantized = single && can_quantize && USUAL_GROWTH * averaged_noise(problem, side) <= goal.tolerance;
    let all = [(quantized, Precision::Quantized), (single, Precision::Single), (true, Precision::Double)];
    all.into_iter().filter_map(|(wanted, precision)| wanted.then_some(precision)).collect()
}

/// Whether a Gram matrix in single precision may resolve these values. True if none are known.
pub fn single_suffices(goal: &Goal, values: &[f64]) -> bool {
    // The bound is for the worst case.
    values.last().is_none_or(|least| goal.allows_squaring::<f32>(values[0], 4.0 * least))
}

/// The relative noise of quantizing, which averages out over the long side.
fn averaged_noise<T: Scalar>(problem: &Problem<'_, T>, side: &Side) -> f64 {
    let (rows, columns) = problem.frame.shape();
    rounding_noise() / (if side.transposed { columns } else { rows } as f64).sqrt()
}

/// The greatest relative residual over that noise, if the errors `Δ` of the entries are independent.
/// It comes from `Δᴴ A v`, and from the part of `Aᴴ Δ v` outside the vectors found.
fn growth<T: Scalar>(found: &Estimate<T>, diagonal: &[f64]) -> f64 {
    let whole: f64 = diagonal.iter().sum();
    let tail = (whole - found.values.iter().map(|value| value * value).sum::<f64>()).max(0.0);
    let each = found.values.iter().zip(found.vectors.columns()).map(|(value, vector)| {
        let along: f64 = vector.iter().zip(diagonal).map(|(entry, square)| entry.square() * square).sum();
        (whole + tail * along / (value * value)).sqrt() / value
    });
    each.fold(0.0, |greatest, growth| if growth.is_nan() { f64::INFINITY } else { greatest.max(growth) })
}

/// Gives up where the values show that `precision` will not do. Otherwise the measured residuals have the last word.
pub fn run<T: Scalar>(problem: &Problem<'_, T>, precision: Precision) -> Result<Outcome<T>> {
    let side = side(problem)?;
    if precision == Precision::Double {
        return Ok(Outcome::Finished(in_precision::<T, T::Double>(problem, &side, false)?.0));
    }
    let quantized = precision == Precision::Quantized;
    let (found, diagonal) = in_precision::<T, T::Single>(problem, &side, quantized)?;
    let mut expected = [if quantized { growth(&found, &diagonal) * averaged_noise(problem, &side) } else { 0.0 }];
    problem.frame.processes().agree(&mut expected)?;
    let will_do = single_suffices(&problem.goal, &found.values) && 1.5 * expected[0] <= problem.goal.tolerance;
    Ok(if will_do { Outcome::Finished(found) } else { Outcome::TooIllConditioned(found.values) })
}

/// The estimate, and the Gram matrix's diagonal.
fn in_precision<T: Scalar, U: Scalar>(
    problem: &Problem<'_, T>,
    side: &Side,
    quantized: bool,
) -> Result<(Estimate<T>, Vec<f64>)> {
    let (goal, processes) = (&problem.goal, problem.frame.processes());
    // Processes may differ in what they can do with their rows, and must all take the same way.
    let stored =
        if problem.frame.layout.dense { problem.operator.gram::<U>(side.transposed, quantized)? } else { None };
    let mut rounding = U::ROUNDING;
    let gram = match stored {
        Some(mut gram) => {
            processes.sum(entries(&mut gram))?;
            problem.passes.count_one()?;
            gram
        }
        None => {
            rounding = rounding.max(T::ROUNDING);
            by_products(problem, side)?
        }
    };
    let count = goal.count().map_or(goal.most, |rank| rank + 1).min(side.length);
    let pairs = leading_eigenpairs(gram.view(), count)?.agreed(processes)?;
    let mut values: Vec<f64> = pairs.values.iter().map(|square| square.max(0.0).sqrt()).collect();
    let rank = goal.rank::<T>(&values).unwrap_or(goal.most);
    let noise = (GRAM_ROUND_OFF * rounding * values[0] * (values[0] + goal.cancelled)).sqrt();
    let rest = Rest::OfGram(values.get(rank).map_or(noise, |next| next.hypot(noise)));
    values.truncate(rank);
    let vectors = memory::converted(pairs.vectors.slice(s![.., ..rank]))?;
    let diagonal = gram.diag().iter().map(|square| square.magnitude()).collect();
    Ok((Estimate { transposed: side.transposed, ..Estimate::new(vectors, values, rest) }, diagonal))
}

fn by_products<T: Scalar, U: Scalar>(problem: &Problem<'_, T>, side: &Side) -> Result<Array2<U>> {
    let a = if side.transposed { problem.matrix().adjoint() } else { problem.matrix() };
    let mut gram = memory::block(side.length, side.length)?;
    for columns in split::ranges(side.length, PROBES) {
        let part = a.normal(identity_columns(side.length, columns.clone())?.view(), None)?;
        split::update(gram.slice_mut(s![.., columns]), part.view(), |_, value| value.convert());
    }
    Ok(gram)
}
