//! Measuring many components of which most are null, as those of smooth data are.
//!
//! A random sample of the range (Halko, Martinsson and Tropp, 2011, section 4.1) holds all that are not. Further
//! random vectors show that it leaves only round-off. Any directions outside it then serve as the others.

use ndarray::{Array2, ArrayView2, s};
use pca_ops::internal::{Random, memory, split};
use pca_ops::{Result, Scalar, Variates};

use super::assessment::judge;
use super::cost::RowSide;
use super::estimate::{Assessed, Estimate, Rest};
use super::problem::Problem;
use crate::accuracy::{Triplets, fix_signs, measure};
use crate::dense::{complement, project_out};

/// A Gram matrix shows half the digits. Values that fall geometrically take as many components again to reach round-off.
const WIDTH_PER_RESOLVED: usize = 2;
const OVERSAMPLE: usize = 16;
/// The sample may be this share of the components.
const GREATEST_SHARE: f64 = 0.5;
/// The mean square of so many probes is below a 16th of its expectation less than once in ten million.
const PROBES: usize = 16;
const PROBE_MARGIN: f64 = 4.0;
/// Two for the sample, two to measure it, one for the probes, and three to measure the estimate after all.
const PASSES: usize = 8;

/// As many converged components as the `estimate` of a Gram matrix has. `None` unless most of them are null.
pub fn assess<T: Scalar>(
    problem: &Problem<'_, T>,
    estimate: &Estimate<T>,
    random: &mut Random,
) -> Result<Option<Assessed<T>>> {
    let Some(width) = sample_width(problem, estimate) else { return Ok(None) };
    let (a, rank) = (problem.matrix(), estimate.values.len());
    let allowed = problem.goal.round_off::<T>(estimate.values[0]);
    problem.facts.passes.enter("low-rank");

    let start = a.domain().random::<T>(random, Variates::Gaussian, width)?;
    let (range, triangle) = a.range().qr(a.forward(start.view())?)?;
    // The last vector is a probe of what the others leave.
    if triangle[[width - 1, width - 1]].magnitude() > allowed {
        return Ok(None);
    }
    let leading = measure(&a, a.backward(range.view())?, &estimate.values, None, false)?;
    let mut probes = a.domain().random::<T>(random, Variates::Gaussian, PROBES)?;
    project_out(leading.v.view(), &mut probes, |_, _| true)?;
    let rest = PROBE_MARGIN * a.range().norm(a.forward(probes.view())?.view())? / (PROBES as f64).sqrt();
    if rest > allowed {
        return Ok(None);
    }

    let triplets = with_null_triplets(leading, rank, rest, problem.facts.row_side)?;
    let mut assessed = judge::<T, T>(problem, triplets, Rest::AtMost(rest), 0)?;
    // By Weyl's inequality, for the part of the matrix that is taken as zero.
    assessed.accuracy.bounds.iter_mut().for_each(|bound| *bound += rest);
    Ok(assessed.accuracy.shortfall.is_none().then_some(assessed))
}

fn sample_width<T: Scalar>(problem: &Problem<'_, T>, estimate: &Estimate<T>) -> Option<usize> {
    let (Rest::OfGram(noise), Some(rank)) = (estimate.rest, problem.goal.count()) else { return None };
    let width = WIDTH_PER_RESOLVED * estimate.values.partition_point(|&value| value > noise) + OVERSAMPLE;
    let is_narrow = rank == problem.goal.most && width as f64 <= GREATEST_SHARE * rank as f64;
    let facts = &problem.facts;
    let is_affordable = facts.passes.left() >= PASSES && facts.budget.check_result(rank + width).is_ok();
    // A complement takes whole vectors, and has entries in every column.
    let can_complete = facts.descriptor.processes().count() == 1 && problem.operator.ignored_columns().is_empty();
    (is_narrow && is_affordable && can_complete).then_some(width)
}

/// Fills the triplets up to `rank`, for a matrix that has at most the norm `rest` outside them.
fn with_null_triplets<T: Scalar>(
    leading: Triplets<T>,
    rank: usize,
    rest: f64,
    row_side: RowSide,
) -> Result<Triplets<T>> {
    // The scores of a null component are zero, whatever its left vector.
    let u = if row_side == RowSide::Vectors { completed(leading.left(), rank) } else { padded(leading.left(), rank) }?;
    let mut v = completed(leading.v.view(), rank)?;
    let Triplets { mut values, mut residuals, .. } = leading;
    fix_signs(v.slice_mut(s![.., values.len()..]));
    values.resize(rank, 0.0);
    residuals.resize(rank, rest);
    Ok(Triplets { u: Some(u), values, v, own_residuals: residuals.clone(), residuals, fused: false })
}

fn padded<T: Scalar>(basis: ArrayView2<'_, T>, rank: usize) -> Result<Array2<T>> {
    let mut whole = memory::block(basis.nrows(), rank)?;
    split::assign(whole.slice_mut(s![.., ..basis.ncols()]), basis);
    Ok(whole)
}

fn completed<T: Scalar>(basis: ArrayView2<'_, T>, rank: usize) -> Result<Array2<T>> {
    let (mut whole, width) = (padded(basis, rank)?, basis.ncols());
    split::assign(whole.slice_mut(s![.., width..]), complement(basis, rank - width)?.view());
    Ok(whole)
}
