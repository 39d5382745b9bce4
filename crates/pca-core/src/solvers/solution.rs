//! Solving a problem by the method asked for, and what comes back.

use pca_ops::internal::{Moments, Preparation, Random, norm};
use pca_ops::{Error, Operator, Result, Scalar, Variates};

use super::assessment::{assess, judge};
use super::cost::{Facts, Spectrum};
use super::estimate::{Accuracy, Assessed, Estimate, Rest};
use super::method::Method;
use super::paper;
use super::plan::{Driver, Obstacle, Run};
use super::problem::{Problem, Size};
use super::stop::Shortfall;
use crate::accuracy::{ColumnSizes, InputRounding, Report, Triplets, Warning, harmless_share, rise};
use crate::matrix::{Inspection, Matrix};

/// Columns whose norms differ by more than this are what round-off is blamed on.
const DOMINANCE: f64 = 1e3;

pub struct Solution<T> {
    pub triplets: Triplets<T>,
    pub report: Report,
    /// Singular values up to this are round-off, of the arithmetic or of the data.
    pub null_level: f64,
    /// The first component that is null for the round-off of the data alone.
    pub lost_in_the_data: Option<usize>,
    pub convergence: Convergence,
}

/// Why a result has not converged, if it has not.
pub struct Convergence {
    passes: usize,
    fault: Option<String>,
    /// Whether nothing but the noise of the products kept it from that.
    pub is_down_to_noise: bool,
}

impl Convergence {
    /// The result itself, or the error that carries it.
    pub fn into_result<R: Send + Sync + 'static>(self, result: R) -> Result<R> {
        let Some(fault) = self.fault else { return Ok(result) };
        Err(Error::not_converged(format!("not converged after {} passes: {fault}", self.passes), result))
    }

    pub fn reached(passes: usize) -> Self {
        Self { passes, fault: None, is_down_to_noise: false }
    }

    pub fn has_converged(&self) -> bool {
        self.fault.is_none()
    }

    /// With this fault, unless it has another.
    pub fn or(self, fault: String) -> Self {
        Self { fault: self.fault.or(Some(fault)), ..self }
    }

    /// For a result that has since come to so many passes.
    pub fn after(self, passes: usize) -> Self {
        Self { passes, ..self }
    }

    fn new(shortfall: Option<(Shortfall, Obstacle)>, report: &Report, values: &[f64], tolerance: f64) -> Self {
        let Some((shortfall, obstacle)) = shortfall else { return Self::reached(report.passes) };
        let fault = match shortfall {
            Shortfall::TooFew => format!("the {} components found do not reach the fraction", values.len()),
            Shortfall::Residual(j) => format!(
                "component {} has {}, and the tolerance is {tolerance:e}",
                j + 1,
                beside_its_value("residual", report.residuals[j], values[j])
            ),
            Shortfall::Bound(j) => format!(
                "the residuals meet the tolerance of {tolerance:e}, but a greater value may have been missed, so \
                 component {} has {}",
                j + 1,
                beside_its_value("error bound", report.error_bounds[j], values[j])
            ),
        };
        let advice = match obstacle {
            Obstacle::Passes => "allow more passes".into(),
            Obstacle::Callback => "the progress callback ended the search".into(),
            Obstacle::Memory(needed) => format!("going on takes a memory budget of {}M", needed.div_ceil(1 << 20)),
            Obstacle::Noise => "the products are too noisy to do better".into(),
        };
        Self {
            passes: report.passes,
            fault: Some(format!("{fault}; {advice}")),
            is_down_to_noise: matches!(obstacle, Obstacle::Noise),
        }
    }
}

/// Rounded up, so that a figure just above the tolerance never prints as equal to it.
fn beside_its_value(name: &str, size: f64, value: f64) -> String {
    match size / value {
        ratio if ratio.is_finite() => format!("a relative {name} of {:.2e}", ratio * 1.005),
        _ if size.is_finite() => format!("the value 0 and the {name} {size:.2e}"),
        _ => format!("no finite {name}"),
    }
}

/// Solves for a matrix as it is. A stored one is measured, and checked on the way. The norm of any other is estimated
/// from one product, unless the method is the paper's: those rescale their own blocks, and have a fixed cost.
pub fn solve_as_it_is<'a, T: Scalar>(
    facts: Facts<'a>,
    a: &'a dyn Operator<Scalar = T>,
    inspection: Option<Inspection<'a, T>>,
) -> Result<Solution<T>> {
    let descriptor = facts.descriptor;
    let mut driver = Driver::default();
    let mut size = Size::about(1.0);
    if facts.workload.entries().is_some() {
        let statistics = driver.measure_columns(&facts, a, None)?;
        let root = statistics.rows().sqrt();
        let mut norms: Vec<f64> = statistics.moments().iter().map(|column| root * column.root_mean_square()).collect();
        let error =
            |column: &Moments| root * descriptor.rounding().of_column(column.magnitude_of_mean(), column.spread);
        let mut rounding: Vec<f64> = statistics.moments().iter().map(error).collect();
        descriptor.processes().agree(&mut norms)?;
        descriptor.processes().agree(&mut rounding)?;
        size.norm = norm(norms.iter().copied());
        size.columns = Some(ColumnSizes::uncentred(norms, rounding, descriptor.precision()));
    } else if facts.settings.method.is_adaptive() {
        facts.passes.enter("statistics");
        let matrix = Matrix::new(a, descriptor, facts.passes);
        let x = matrix.domain().random::<T>(&mut Random::new(0), Variates::Uniform, 1)?;
        size.norm = matrix.range().norm(matrix.forward(x.view())?.view())?;
    }
    solve(&Problem { inspection, ..Problem::new(facts, a, Preparation::default(), size)? }, driver)
}

/// By the `driver` that measured the columns, if any did.
pub fn solve<T: Scalar>(problem: &Problem<'_, T>, driver: Driver<T>) -> Result<Solution<T>> {
    let settings = problem.facts.settings;
    let mut random = Random::new(settings.seed);
    let adaptive = settings.method.is_adaptive();
    let Run { assessed: Assessed { mut triplets, mut accuracy }, method, obstacle } = if adaptive {
        let start = settings.start::<T>(problem.goal.count().unwrap_or(problem.goal.most))?;
        driver.solve(problem, settings.method, start, &mut random)?
    } else {
        Run { assessed: as_printed(problem, &mut random)?, method: settings.method, obstacle: Obstacle::Passes }
    };
    let is_done =
        !adaptive || (matches!(obstacle, Obstacle::Noise) && is_down_to_long_sums(problem, &triplets, &accuracy));
    let shortfall = accuracy.shortfall.filter(|_| !is_done);
    let null_rank = allow_for_the_data(problem, &triplets, &mut accuracy)?;
    let warning = blurred_components(problem, &triplets.values, &accuracy, null_rank);
    let lost_in_the_data = Some(null_rank).filter(|&j| triplets.values.get(j) > accuracy.round_off.get(j));
    let of_input = allow_for_the_input(problem, &triplets, &mut accuracy, null_rank)?;
    let figures = triplets.values.iter_mut().chain(&mut triplets.residuals).chain(&mut accuracy.bounds);
    figures.for_each(|figure| *figure /= problem.factor);
    let report = Report {
        method: method.name().into(),
        passes: problem.facts.passes.taken(),
        vectors: problem.facts.passes.vectors(),
        converged: adaptive.then_some(shortfall.is_none()),
        residuals: std::mem::take(&mut triplets.residuals),
        error_bounds: accuracy.bounds,
        stages: problem.facts.passes.stages(),
        warnings: warning.filter(|_| adaptive && shortfall.is_none()).into_iter().chain(of_input).collect(),
        ..Report::unmeasured(0)
    };
    let obstacle = if problem.facts.passes.is_ended() { Obstacle::Callback } else { obstacle };
    let shortfall = shortfall.map(|shortfall| (shortfall, obstacle));
    let convergence = Convergence::new(shortfall, &report, &triplets.values, settings.tolerance);
    let null_level = triplets.values.get(null_rank).copied().unwrap_or(0.0);
    Ok(Solution { triplets, report, null_level, lost_in_the_data, convergence })
}

/// Whether a result in double precision that no stage could improve falls short only by the round-off of long sums.
fn is_down_to_long_sums<T: Scalar>(problem: &Problem<'_, T>, triplets: &Triplets<T>, accuracy: &Accuracy) -> bool {
    let terms = problem.facts.workload.rows.max(problem.facts.workload.columns);
    let is_met =
        problem.goal.is_met_but_for_sums_of::<T>(terms, &triplets.values, &triplets.residuals, &accuracy.bounds);
    is_met && accuracy.rounding <= f64::EPSILON && accuracy.shortfall != Some(Shortfall::TooFew)
}

/// One of the paper's methods.
fn as_printed<T: Scalar>(problem: &Problem<'_, T>, random: &mut Random) -> Result<Assessed<T>> {
    let method: Method = problem.facts.settings.method;
    let Some(rank) = problem.goal.count() else {
        let message = format!("{} needs k: a variance fraction takes auto, lanczos or exact", method.name());
        return Err(Error::Parameter(message));
    };
    problem.facts.passes.note(0, rank);
    problem.facts.passes.enter(method.name());
    let check_room = |row_vectors, column_vectors| problem.facts.budget.check(row_vectors, column_vectors);
    let triplets = paper::solve(problem.matrix(), rank, &check_room, |wide, job| match method {
        Method::FiveStep(method) => method.run(wide, job, random),
        Method::SixStep(method) => method.run(wide, job, random),
        Method::Modified(method) => method.run(wide, job, random),
        Method::Blanczos(method) => method.run(wide, job, random),
        Method::Auto | Method::Lanczos | Method::Exact => unreachable!("the adaptive methods have their own driver"),
    })?;
    if problem.facts.settings.steering.skip_residuals {
        return judge::<T, T>(problem, triplets, Rest::Unknown, 0);
    }
    let Triplets { u, values, v, .. } = triplets;
    drop(u);
    assess(problem, Estimate::new(v, values, Rest::Unknown))
}

/// Adds the rounding of the means to the bounds, and returns the component from which all are null:
/// no greater than what the rounding of the arithmetic, of the entries and of their means could give.
fn allow_for_the_data<T: Scalar>(
    problem: &Problem<'_, T>,
    triplets: &Triplets<T>,
    accuracy: &mut Accuracy,
) -> Result<usize> {
    let values = &triplets.values;
    let rows = problem.facts.descriptor.rows.dimension;
    let mut noise = accuracy.round_off.clone();
    if let Some(columns) = &problem.columns {
        let (data_at_most, mean_at_most) = columns.greatest_noises(rows);
        // The means' errors may have raised an earlier component past this one, so their shares add up.
        let mut share = 0.0_f64;
        for (j, v) in triplets.v.columns().into_iter().enumerate() {
            // Far above all noise, the bounds for any direction save reading the vector.
            let is_clear = data_at_most < values[j] / 2.0 && mean_at_most < f64::EPSILON.sqrt() * values[j];
            let data = if is_clear { data_at_most } else { columns.data_noise_along(v, rows) };
            let mean = if is_clear { mean_at_most } else { columns.mean_noise_along(v) };
            let of_means = mean.hypot(share * values[j]).min(mean_at_most);
            share = if values[j] > 0.0 { of_means / values[j] } else { share };
            accuracy.bounds[j] += (2.0 * rise(values[j], of_means)).min(of_means);
            noise[j] += data + mean;
        }
    }
    problem.facts.descriptor.processes().agree(&mut noise)?;
    problem.facts.descriptor.processes().agree(&mut accuracy.bounds)?;
    Ok((0..values.len()).rposition(|j| values[j] > noise[j]).map_or(0, |last_real| last_real + 1))
}

/// Adds the rounding of the input to the bounds, and warns if that makes one wide.
fn allow_for_the_input<T: Scalar>(
    problem: &Problem<'_, T>,
    triplets: &Triplets<T>,
    accuracy: &mut Accuracy,
    null_rank: usize,
) -> Result<Option<Warning>> {
    let Some(columns) = &problem.columns else { return Ok(None) };
    let mut shifts = InputRounding::of(columns, &triplets.values, triplets.v.view());
    problem.facts.descriptor.processes().agree(&mut shifts.0)?;
    let sizes = columns.sizes_to_resolve(&triplets.values, null_rank);
    Ok(shifts.widen(&mut accuracy.bounds, &sizes, harmless_share(problem.goal.tolerance, T::ROUNDING)))
}

/// A warning if round-off has cost a component both the tolerance and half the digits of the arithmetic.
fn blurred_components<T: Scalar>(
    problem: &Problem<'_, T>,
    values: &[f64],
    accuracy: &Accuracy,
    null_rank: usize,
) -> Option<Warning> {
    let share = harmless_share(problem.goal.tolerance, accuracy.rounding);
    let bounds = &accuracy.bounds;
    if problem.facts.spectrum == Spectrum::Eigenvalues {
        let size = |j: usize| (values[j] - problem.goal.shift).abs();
        let is_blurred = |&j: &usize| bounds[j] > share * size(j) && bounds[j] < size(j);
        return (0..values.len()).find(is_blurred).map(|component| Warning::RoundOff { component });
    }
    let columns = problem.columns.as_ref();
    let sizes = columns.map_or(values[..null_rank].to_vec(), |columns| columns.sizes_to_resolve(values, null_rank));
    let component = (0..sizes.len()).find(|&j| bounds[j] > share * sizes[j] + 2.0 * accuracy.negligible)?;
    Some(match columns.map(|columns| (columns.dominant(), columns)) {
        Some((column, sizes)) if sizes.norms[column] > DOMINANCE * sizes.least() => {
            Warning::DominantColumn { column, component }
        }
        _ => Warning::RoundOff { component },
    })
}
