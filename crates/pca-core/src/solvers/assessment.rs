//! Measuring an estimate, and judging it against the goal.

use ndarray::{Array2, ArrayViewMut1};
use pca_ops::internal::{memory, norm};
use pca_ops::{Result, Scalar};

use super::cost::Spectrum;
use super::estimate::{Accuracy, Assessed, Estimate, Rest};
use super::problem::Problem;
use super::scales::RoundOffScales;
use super::stop::{Goal, Shortfall};
use crate::accuracy::{Triplets, eigenvalue_bounds, measure, measure_eigenpairs, rise, singular_value_bounds};
use crate::dense::project_out;

/// The norm of a Gram matrix's error, over its product with one of the last eigenvectors. It is 2 for
/// independent errors.
const GRAM_ERROR_OVER_RESIDUAL: f64 = 4.0;
/// The error, in `ε`, that LAPACK's SVD may leave in a vector. A fused product magnifies it by `σ₁² / σ`.
const SMALL_SVD_ERROR: f64 = 100.0;
/// The `ε` by which values are raised before they are counted toward a fraction. Their squares thus get
/// twice the slack that the estimate had, so that round-off cannot undo its rank.
const FRACTION_SLACK: f64 = 25.0;

pub fn assess<T: Scalar>(problem: &Problem<'_, T>, estimate: Estimate<T>) -> Result<Assessed<T>> {
    match problem.facts.spectrum {
        Spectrum::SingularValues => assess_triplets(problem, estimate.on_the_right(problem.matrix())?),
        Spectrum::Eigenvalues => assess_eigenpairs(problem, estimate),
    }
}

fn assess_eigenpairs<T: Scalar>(problem: &Problem<'_, T>, estimate: Estimate<T>) -> Result<Assessed<T>> {
    let goal = &problem.goal;
    problem.facts.passes.enter("measure");
    let pairs = measure_eigenpairs(&problem.matrix(), estimate.vectors)?;
    let Triplets { values, residuals, .. } = &pairs;
    let rest = match estimate.rest {
        _ if values.len() == goal.most => 0.0,
        Rest::AtMost(rest) => rest.min(goal.norm_left_out::<T>(values)),
        _ => goal.norm_left_out::<T>(values),
    };
    let with_round_off = |(bound, &value): (f64, &f64)| bound + Goal::value_round_off::<T>(value, values[0]);
    let bounds: Vec<f64> =
        eigenvalue_bounds(values, residuals, rest).into_iter().zip(values).map(with_round_off).collect();
    let accuracy = Accuracy {
        round_off: vec![goal.round_off::<T>(values[0]); values.len()],
        rounding: T::ROUNDING,
        negligible: goal.negligible,
        shortfall: goal.shortfall::<T>(values, residuals, &bounds),
        precise: (0..values.len()).all(|j| goal.is_met_outright(values[j], residuals[j], bounds[j])),
        next_deflation: None,
        bounds,
    };
    Ok(Assessed { triplets: pairs, accuracy })
}

/// For an estimate with right vectors.
fn assess_triplets<T: Scalar>(problem: &Problem<'_, T>, estimate: Estimate<T>) -> Result<Assessed<T>> {
    let Estimate { mut vectors, values, mut products, rest, deflated, .. } = estimate;
    // No product removes a random start's part in the ignored columns. Null components may lie mostly there.
    let ignored = problem.operator.ignored_columns();
    clear_rows(&mut vectors, &ignored, 0.5);
    products.take_if(|_| !ignored.is_empty());
    problem.facts.budget.check_result(values.len())?;
    problem.facts.passes.enter("measure");
    let mut triplets = measure(&problem.matrix(), vectors, &values, products, deflated > 0)?;
    if fused_round_off_may_fail(&problem.goal, &triplets) && problem.facts.passes.left() > 0 {
        triplets.measure_residuals(&problem.matrix(), deflated > 0)?;
    }
    let cleared = clear_rows(&mut triplets.v, &ignored, T::ROUNDING.sqrt());
    if cleared.contains(&false) {
        // The null components that lie in those rows were orthogonal to the others as they were.
        let mut v = memory::copy(triplets.v.view())?;
        project_out(triplets.v.view(), &mut v, |i, j| cleared[i] && !cleared[j])?;
        triplets.v = problem.matrix().domain().copied(v)?;
    }
    judge::<T, T>(problem, triplets, rest, deflated)
}

/// Whether some residuals are too large, and all those by no more than the fused product that measured them
/// can explain. In single precision a later stage, in double, settles that.
fn fused_round_off_may_fail<T: Scalar>(goal: &Goal, triplets: &Triplets<T>) -> bool {
    let values = &triplets.values;
    let residuals = &triplets.residuals;
    if T::TYPE.is_single() || !triplets.fused {
        return false;
    }
    let is_too_large = |&j: &usize| residuals[j] > goal.allowed_residual::<T>(values[j], values[0]);
    let is_explained = |j: usize| residuals[j] * values[j] <= SMALL_SVD_ERROR * T::ROUNDING * values[0] * values[0];
    let mut too_large = (0..values.len()).filter(is_too_large).peekable();
    too_large.peek().is_some() && too_large.all(is_explained)
}

/// Sets these rows to zero in each vector that has at most this `share` of its norm in them, and says which did.
fn clear_rows<T: Scalar>(vectors: &mut Array2<T>, rows: &[usize], share: f64) -> Vec<bool> {
    let clear = |mut vector: ArrayViewMut1<'_, T>| {
        let is_small =
            rows.is_empty() || norm(rows.iter().map(|&row| vector[row])) <= share * norm(vector.iter().copied());
        rows.iter().filter(|_| is_small).for_each(|&row| vector[row] = T::zero());
        is_small
    };
    vectors.columns_mut().into_iter().map(clear).collect()
}

/// Keeps the wanted ones of these triplets, and bounds their errors. Their values come from arithmetic in `A`.
pub fn judge<T: Scalar, A: Scalar>(
    problem: &Problem<'_, T>,
    triplets: Triplets<T>,
    rest: Rest,
    deflated: usize,
) -> Result<Assessed<T>> {
    let goal = &problem.goal;
    let mut bounds = bounds_without_round_off::<T, A>(goal, &triplets, rest, problem.facts.workload.columns);
    let raised: Vec<f64> = triplets.values.iter().map(|value| value * (1.0 + FRACTION_SLACK * T::ROUNDING)).collect();
    let by_round_off = |&value: &f64| value + Goal::value_round_off::<A>(value, triplets.values[0] + goal.cancelled);
    // Products that cancel may leave the measured values further below those of the search.
    let wanted =
        goal.rank::<T>(&raised).or_else(|| goal.rank::<T>(&Vec::from_iter(triplets.values.iter().map(by_round_off))));
    let rank = wanted.unwrap_or(raised.len());
    let triplets = triplets.truncated(rank);
    let values = &triplets.values;
    let mut scales = RoundOffScales::new(goal, problem.columns.as_ref(), values, triplets.v.view())?;
    problem.facts.descriptor.processes().agree(scales.as_mut_slice())?;
    bounds.truncate(rank);
    for (j, bound) in bounds.iter_mut().enumerate() {
        // A search takes a negligible residual for none, so its evidence is no finer than that.
        *bound += Goal::value_round_off::<A>(values[j], scales.of(j, deflated)) + goal.negligible;
        // A caller's products may round more than ours, which matters where a mean cancels. The residual shows how much.
        if problem.facts.workload.entries().is_none() {
            *bound +=
                triplets.residuals.get(j).map_or(0.0, |residual| residual.min(goal.round_off_at::<A>(goal.cancelled)));
        }
        // Values that do not come from `A V` are off in the first order too.
        *bound += if triplets.u.is_none() { triplets.residuals[j] } else { 0.0 };
    }
    let shortfall = match wanted {
        Some(_) => goal.shortfall::<A>(values, &triplets.residuals, &bounds),
        None => Some(Shortfall::TooFew),
    };
    let is_precise = |(j, &residual): (usize, &f64)| goal.is_met_outright(values[j], residual, bounds[j]);
    let accuracy = Accuracy {
        round_off: (0..rank).map(|j| goal.round_off_at::<A>(scales.of(j, deflated))).collect(),
        rounding: A::ROUNDING,
        negligible: goal.negligible,
        shortfall,
        precise: triplets.own_residuals.iter().enumerate().all(is_precise),
        next_deflation: scales.next_deflation(deflated),
        bounds,
    };
    Ok(Assessed { triplets, accuracy })
}

fn bounds_without_round_off<T: Scalar, A: Scalar>(
    goal: &Goal,
    triplets: &Triplets<T>,
    rest: Rest,
    columns: usize,
) -> Vec<f64> {
    let Triplets { values, own_residuals: residuals, .. } = triplets;
    let left_out = match values.len() {
        rank if rank == columns => 0.0,
        // U is square, so all that V leaves out is in the residuals.
        rank if rank == goal.most && !residuals.is_empty() => norm(triplets.residuals.iter().copied()),
        _ => {
            // Certified values may lie above the true ones.
            let excess = |j: usize| if triplets.u.is_none() { residuals[j] } else { 0.0 };
            goal.norm_left_out::<A>(&(0..values.len()).map(|j| values[j] - excess(j)).collect::<Vec<_>>())
        }
    };
    // By Weyl's inequality, as A Aᴴ is U Σ² Uᴴ plus the part left out.
    let surely = values.iter().map(|&value| rise(value, left_out));
    if residuals.is_empty() {
        return surely.collect();
    }
    let rest = match rest {
        Rest::Unknown => left_out,
        Rest::AtMost(rest) => rest.min(left_out),
        Rest::OfGram(rest) => {
            let last_few = values.iter().zip(residuals).rev().take(4);
            let error = last_few.map(|(value, residual)| value * residual).fold(0.0, f64::max);
            // A certified residual has that margin already.
            let margin = if triplets.u.is_none() { 1.0 } else { GRAM_ERROR_OVER_RESIDUAL };
            rest.hypot((margin * error).sqrt()).min(left_out)
        }
    };
    singular_value_bounds(values, residuals, rest).into_iter().zip(surely).map(|(a, b)| a.min(b)).collect()
}
