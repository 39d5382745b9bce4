//! The exact route: the leading eigenvectors of the short side's Gram matrix.

use ndarray::{Array2, s};
use pca_ops::internal::{identity_columns, memory, rounding_noise, split};
use pca_ops::{Error, Result, Scalar};

use super::Problem;
use super::lanczos::Estimate;
use crate::dense::{entries, leading_eigenpairs};

/// The largest Gram matrix: beyond it LAPACK's workspace nears the end of its 32-bit integers.
const LARGEST: usize = 16_384;
/// Operations below which the Gram matrix is too quick for single precision to be worth its error.
const WORTH_SINGLE: f64 = 5e8;
/// The side from which rounding the entries costs less than it saves.
const LEAST_ROUNDED: usize = 96;
/// A [`growth`] that slowly decaying spectra stay within: about `‖A‖_F / σₖ`.
const USUAL_GROWTH: f64 = 60.0;
/// Columns of the identity per pass, for a matrix that is known by its products.
const PROBES: usize = 64;

pub struct Side {
    pub length: usize,
    /// Whether it is the row side.
    turned: bool,
}

/// The side to work on, if its Gram matrix is within the limits.
pub fn side<T: Scalar>(problem: &Problem<'_, T>) -> Result<Side> {
    let (rows, columns) = problem.frame.shape();
    let turned = rows < columns && problem.frame.can_turn();
    let length = if turned { rows } else { columns };
    if length > LARGEST {
        return Err(Error::TooLarge(format!(
            "the exact route takes a side of up to {LARGEST}, not {length}: use lanczos"
        )));
    }
    // The Gram matrix in double precision, its copy, and the eigensolver's workspace or the threads' sums.
    let (squares, rank) = (5 * length * size_of::<T::Double>() / size_of::<T>(), problem.goal.count().unwrap_or(1));
    let probes = if problem.frame.layout.dense { 0 } else { PROBES.min(length) };
    let (own, other) = (squares.max(4 * rank), probes.max(4 * rank));
    if turned { problem.budget.check(own, other) } else { problem.budget.check(rank, own) }?;
    Ok(Side { length, turned })
}

/// Whether the Gram matrix is first formed in single precision, at twice the speed.
pub fn tries_single<T: Scalar>(problem: &Problem<'_, T>, side: usize) -> bool {
    let layout = problem.frame.layout;
    let work = layout.entries.unwrap_or(0) as f64 * side as f64;
    layout.dense && work > WORTH_SINGLE && problem.goal.count().is_some() && problem.goal.tolerance >= 1e-5
}

/// Whether it is formed from rounded entries before that, at twice the speed again.
pub fn tries_rounding<T: Scalar>(problem: &Problem<'_, T>, side: usize) -> bool {
    let real = T::PARTS == 1 && problem.frame.can_round && side >= LEAST_ROUNDED;
    real && tries_single(problem, side) && USUAL_GROWTH * averaged_noise(problem, side) <= problem.goal.tolerance
}

/// The relative noise of rounding, which averages out over the long side.
fn averaged_noise<T: Scalar>(problem: &Problem<'_, T>, side: usize) -> f64 {
    let (rows, columns) = problem.frame.shape();
    rounding_noise() / (if side == columns { rows } else { columns } as f64).sqrt()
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

/// From the cheapest Gram matrix that should be accurate enough. The measured residuals have the last word.
pub fn estimate<T: Scalar>(problem: &Problem<'_, T>) -> Result<Estimate<T>> {
    let side = side(problem)?;
    // The bound is for the worst case.
    let single_suffices =
        |values: &[f64]| problem.goal.allows_squaring::<T::Single>(values[0], 4.0 * values[values.len() - 1]);
    let mut single = tries_single(problem, side.length);
    if tries_rounding(problem, side.length) {
        let (found, diagonal) = in_precision::<T, T::Single>(problem, &side, true)?;
        let mut expected = [growth(&found, &diagonal) * averaged_noise(problem, side.length)];
        problem.frame.processes().agree(&mut expected)?;
        single = single_suffices(&found.values);
        if single && 1.5 * expected[0] <= problem.goal.tolerance {
            return Ok(found);
        }
    }
    if single {
        let found = in_precision::<T, T::Single>(problem, &side, false)?.0;
        if single_suffices(&found.values) {
            return Ok(found);
        }
    }
    Ok(in_precision::<T, T::Double>(problem, &side, false)?.0)
}

/// The estimate, and the Gram matrix's diagonal.
fn in_precision<T: Scalar, U: Scalar>(
    problem: &Problem<'_, T>,
    side: &Side,
    rough: bool,
) -> Result<(Estimate<T>, Vec<f64>)> {
    let (goal, processes) = (&problem.goal, problem.frame.processes());
    // Processes may differ in what they can do with their rows, and must all take the same way.
    let stored = if problem.frame.layout.dense { problem.operator.gram::<U>(side.turned, rough)? } else { None };
    let gram = match stored {
        Some(mut gram) => {
            processes.sum(entries(&mut gram))?;
            problem.passes.count_one()?;
            gram
        }
        None => by_products(problem, side)?,
    };
    let pairs = leading_eigenpairs(gram.view(), goal.count().unwrap_or(goal.most))?.agreed(processes)?;
    let mut values: Vec<f64> = pairs.values.iter().map(|square| square.max(0.0).sqrt()).collect();
    values.truncate(goal.rank::<T>(&values).unwrap_or(goal.most));
    let vectors = memory::converted(pairs.vectors.slice(s![.., ..values.len()]))?;
    let diagonal = gram.diag().iter().map(|square| square.magnitude()).collect();
    Ok((Estimate { vectors, values, turned: side.turned, products: None }, diagonal))
}

fn by_products<T: Scalar, U: Scalar>(problem: &Problem<'_, T>, side: &Side) -> Result<Array2<U>> {
    let a = if side.turned { problem.matrix().adjoint() } else { problem.matrix() };
    let mut gram = memory::block(side.length, side.length)?;
    for columns in split::ranges(side.length, PROBES) {
        let part = a.normal(identity_columns(side.length, columns.clone())?.view(), None)?;
        split::update(gram.slice_mut(s![.., columns]), part.view(), |_, value| value.convert());
    }
    Ok(gram)
}
