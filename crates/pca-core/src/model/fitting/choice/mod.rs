//! Finding the components that stand above the noise, by fits of more and more of them.

mod density;
mod noise;
mod parallel;

use pca_ops::internal::{Prepared, Random, fourth_powers, normalizer};
use pca_ops::{ColumnStatistics, Operator, Result, Scalar};

use super::builder::{Pca, Sample};
use super::complete::{Fitted, cut_to};
use super::cutoff::first_rank;
use crate::accuracy::Warning;
use crate::dense::adjoint;
use crate::matrix::{Descriptor, Matrix, Passes};
use crate::model::rules::{Choice, Thresholds};
use crate::model::units::divisors;
use crate::solvers::{Budget, Driver, Facts};
use density::Remainder;
use noise::Verdict;
use parallel::NullModel;

/// A value must exceed its threshold by this share, so that round-off does not decide a tie.
const TIE: f64 = 1e-6;
/// A threshold within so many times the level of round-off is one on round-off.
const LEAST_NOISE: f64 = 10.0;

/// Fits so many components.
type Solve<'a, T> = &'a dyn Fn(usize) -> Result<Fitted<T>>;

impl Pca {
    /// As [`solve_complete`](Self::solve_complete), which it calls with one number of components after another.
    pub(super) fn solve_by_the_rule<T: Scalar>(
        &self,
        rule: Choice,
        data: &dyn Operator<Scalar = T>,
        descriptor: Descriptor<'_>,
        passes: &Passes,
        filled: Option<&ColumnStatistics>,
        with_scores: bool,
    ) -> Result<Fitted<T>> {
        let row_weights = self.row_weights();
        let counts = row_weights.as_ref().map(|weights| weights.counts(&descriptor)).transpose()?;
        let weights = counts.as_ref().map(|(counts, _)| &**counts);
        let mut trial = self.clone();
        let statistics = match filled.or(self.given_statistics(descriptor.columns.dimension)?) {
            Some(statistics) => statistics.clone(),
            None => {
                let settings = self.settings();
                let facts = Facts::new::<T>(descriptor, passes, &settings, self.options.request())?;
                facts.check_vectors_for_statistics()?;
                trial.has_measured = true;
                trial.statistics.insert(Driver::measure_columns_alone(&facts, data, weights)?).clone()
            }
        };
        let standardized = self.standardized::<T>(&statistics, counts.as_ref(), &descriptor, filled.is_some())?;
        let columns = standardized.columns;
        let mut budget = Budget::new::<T>(descriptor, self.options.memory)?;
        let masked = self.masked(data, &mut budget)?;
        let data = masked.as_ref().map_or(data, |masked| masked);

        let used_columns: Vec<bool> = columns.norms.iter().map(|&norm| norm > 0.0).collect();
        let used_rows: Vec<bool> = (0..data.shape().0).map(|row| weights.is_none_or(|all| all[row] > 0.0)).collect();
        let count = |flags: &[bool]| flags.iter().filter(|&&flag| flag).count();
        let rows_with_weight = descriptor.processes().gather(count(&used_rows))?.into_iter().sum();
        let own_sample = Sample::new(rows_with_weight, standardized.degrees_of_freedom, self.options.center);
        let sample = self.summed.unwrap_or(own_sample);
        let shape = (sample.distinct, count(&used_columns).max(1));
        let most = shape.0.min(shape.1).min(descriptor.short_side()).min(self.options.max_rank.unwrap_or(usize::MAX));
        let solve = |rank: usize| {
            let mut trial = trial.clone();
            trial.options.fix_rank(rank);
            trial.solve_complete(data, descriptor, passes, filled, with_scores)
        };

        let mut random = Random::new(self.options.seed).fork();
        let (fitted, thresholds) = match rule {
            Choice::Noise => {
                let unit = normalizer(columns.size.norm);
                let prepared = Prepared::new(data, columns.preparation.magnify(unit, used_columns.len()));
                let matrix = Matrix::new(&prepared, descriptor, passes);
                let used = [used_rows, used_columns];
                let remainder = Remainder::new(matrix, unit, used, rows_with_weight, descriptor.layout, budget);
                above_white_noise(&remainder, shape, most, &solve, &mut random)?
            }
            Choice::Parallel => {
                let mut tails = None;
                if descriptor.layout.entries.is_some() && self.summed.is_none() {
                    let divisors = divisors(&columns.scale, self.options.column_weights.as_deref());
                    let factor = |(divisor, &norm): (f64, &f64)| if norm > 0.0 { divisor.recip() / norm } else { 0.0 };
                    let factors: Vec<f64> = divisors.into_iter().zip(&columns.norms).map(factor).collect();
                    passes.enter("tails");
                    tails = Some(fourth_powers(data, &columns.mean, &factors, weights)?);
                    passes.count_one()?;
                }
                let shares = if self.options.relative_weights { uneven_shares(weights, &descriptor)? } else { None };
                let null =
                    NullModel::new(sample.counted, shares, &columns.norms, tails.as_deref(), budget.room_for_a_copy());
                above_chance(&null, most, &solve, &random, &descriptor)?
            }
        };
        keep_those_above(thresholds, fitted, passes)
    }
}

/// The positive weights of all processes' rows, over the greatest. `None` if they are all alike.
fn uneven_shares(weights: Option<&[f64]>, descriptor: &Descriptor<'_>) -> Result<Option<Vec<f64>>> {
    let mut all = vec![0.0; descriptor.rows.dimension];
    all[descriptor.rows.first..].iter_mut().zip(weights.unwrap_or_default()).for_each(|(place, &own)| *place = own);
    descriptor.processes().sum(&mut all)?;
    all.retain(|&weight| weight > 0.0);
    let greatest = all.iter().copied().fold(0.0, f64::max);
    all.iter_mut().for_each(|weight| *weight /= greatest);
    Ok(all.iter().any(|&share| share < 1.0).then_some(all))
}

/// A fit with at least the components above the threshold, and the thresholds of all that it has.
fn above_white_noise<T: Scalar>(
    remainder: &Remainder<'_, T>,
    shape: (usize, usize),
    most: usize,
    solve: Solve<'_, T>,
    random: &mut Random,
) -> Result<(Fitted<T>, Thresholds)> {
    let mut verdict = Verdict::on(remainder, None, shape, random)?;
    let mut rank = verdict.more.clamp(1, most);
    loop {
        let fitted = solve(rank)?;
        let (model, _, convergence) = &fitted;
        if !verdict.is_final {
            let found = (adjoint(model.components())?, &model.description.singular_values[..]);
            verdict = Verdict::on(remainder, Some(found), shape, random)?;
        }
        let has_reached_the_noise =
            model.singular_values()[rank - 1] <= verdict.threshold.max(model.description.round_off);
        if verdict.found + verdict.more <= rank || rank == most || has_reached_the_noise || !convergence.has_converged()
        {
            let next = verdict.values.get(rank - verdict.found).map(|&value| [value, verdict.threshold]);
            return Ok((fitted, Thresholds { each: vec![verdict.threshold; rank], next, draws: 0 }));
        }
        rank = (verdict.found + verdict.more).min(most);
    }
}

/// The same for a parallel analysis, with thresholds as far as the first value that misses its own.
fn above_chance<T: Scalar>(
    null: &NullModel,
    most: usize,
    solve: Solve<'_, T>,
    random: &Random,
    descriptor: &Descriptor<'_>,
) -> Result<(Fitted<T>, Thresholds)> {
    let percentiles =
        |count: usize, draws: usize| null.percentiles(count, draws, random.clone(), descriptor.processes());
    let mut rank = first_rank(most);
    loop {
        let fitted = solve(rank)?;
        let (values, is_the_last) = (&fitted.0.description.singular_values, rank == most || !fitted.2.has_converged());
        // One draw shows about where the values meet chance, so that the others find no more than that.
        let meeting = leading_above(values, &percentiles(rank, 1)?);
        if meeting < rank || is_the_last {
            let mut each = percentiles((meeting + 2).min(rank), null.draws())?;
            if each.len() < rank && leading_above(values, &each) == each.len() {
                each = percentiles(rank, null.draws())?;
            }
            if leading_above(values, &each) < rank || is_the_last {
                return Ok((fitted, Thresholds { each, next: None, draws: null.draws() }));
            }
        }
        rank = (2 * rank).min(most);
    }
}

/// How many values come before the first that is not above its threshold.
fn leading_above(values: &[f64], thresholds: &[f64]) -> usize {
    values.iter().zip(thresholds).take_while(|(value, threshold)| **value > **threshold * (1.0 + TIE)).count()
}

fn keep_those_above<T: Scalar>(mut thresholds: Thresholds, fitted: Fitted<T>, passes: &Passes) -> Result<Fitted<T>> {
    let description = &fitted.0.description;
    let sees_no_noise = thresholds.draws == 0 && thresholds.each[0] <= LEAST_NOISE * description.round_off;
    thresholds.each.iter_mut().for_each(|threshold| *threshold = threshold.max(description.round_off));
    let above = leading_above(&description.singular_values, &thresholds.each);
    let rank = above.max(1);
    let next = description.singular_values.get(rank).zip(thresholds.each.get(rank));
    thresholds.next = next.map(|(&value, &threshold)| [value, threshold]).or(thresholds.next);
    thresholds.each.truncate(rank);
    let (mut model, scores, convergence) = cut_to(rank, fitted)?;
    model.description.thresholds = Some(thresholds);
    model.description.report.take_the_work_of(passes);
    let warning = if above == 0 { Some(Warning::OnlyNoise) } else { sees_no_noise.then_some(Warning::NoNoise) };
    model.description.report.warnings.extend(warning);
    Ok((model, scores, convergence.after(passes.taken())))
}
