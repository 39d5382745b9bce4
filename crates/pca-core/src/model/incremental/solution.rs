//! From a summary to a model: the SVD of a factor of its standardized scatter matrix.

use ndarray::{Array1, Array2, s};
use pca_ops::internal::{Element, Moments, Rounding, memory, norm, split};
use pca_ops::{Error, OrPartial, Processes, Result, Scalar};

use super::bounds::{PRODUCT_ROUNDINGS, Perturbation};
use super::options::Form;
use super::summary::Summary;
use crate::accuracy::{InputRounding, Report, Warning, harmless_share};
use crate::dense::column_norms;
use crate::matrix::Stage;
use crate::model::description::{AboutMeans, Description, runs};
use crate::model::fitting::Sample;
use crate::model::fitting::columns::{Columns, Entries, Standardization};
use crate::model::fitting::weights::{Weights, degrees_of_freedom};
use crate::model::options::Options;
use crate::model::units::divisors;
use crate::model::{Missing, Pca, PcaModel};
use crate::solvers::Centring;

/// The factor is small beside the data, so it is worth solving well.
const FACTOR_TOLERANCE: f64 = 1e-10;
/// The squares of entries below this lose digits to underflow.
const LEAST_PEAK: f64 = 1e-130;
/// The same for the sum of the weights.
const LEAST_WEIGHT: f64 = 1e-60;
/// The relative error of the row that stands for the mean.
const MEAN_ROUNDING: f64 = 4.0 * f64::EPSILON;
/// A column of this share of the greatest is far below that one's round-off.
const NEGLIGIBLE_SHARE: f64 = 1e-20;

/// A summary with its columns standardized.
struct Standardized<'a, D: Scalar> {
    summary: &'a Summary<D>,
    options: &'a Options,
    columns: Columns<D::Double>,
    column_weights: Option<Vec<f64>>,
    degrees_of_freedom: f64,
    /// What turns the rows' weights into counts.
    count_per_weight: f64,
    /// What each centred column is multiplied by.
    factors: Vec<f64>,
    warnings: Vec<Warning>,
}

pub fn model_of<T: Scalar>(summary: &Summary<T::Double>, options: &Options) -> Result<PcaModel<T>> {
    let standardized = Standardized::of(summary, options)?;
    let rank = options.rank.min(summary.tally.used_rows);
    let factor = standardized.factor(rank)?;
    let request = Options {
        rank,
        fraction: options.fraction.map(|fraction| standardized.fraction_of(&factor, fraction)),
        cutoff: options.cutoff,
        choose: options.choose,
        max_rank: options.max_rank,
        ..Options::default()
    };
    let mut solver =
        Pca::from(request).center(false).tolerance(options.tolerance.min(FACTOR_TOLERANCE)).seed(options.seed);
    solver.summed = Some(Sample::new(summary.tally.used_rows, standardized.degrees_of_freedom, options.center));
    let of_factor = solver.fit(&factor).or_partial()?;
    let of_factor = of_factor.truncate(of_factor.rank().min(summary.tally.used_rows))?;

    let null_level = standardized.null_level(&of_factor);
    let mut report = standardized.report(&of_factor, T::ROUNDING);
    standardized.allow_for_the_input(&of_factor, null_level, &mut report);
    let Columns { size, norms, .. } = &standardized.columns;
    let values = &of_factor.description.singular_values;
    if summary.discarded > 0.0
        && options.fraction.is_some()
        && options.rank_among(values, size.norm * (1.0 - FACTOR_TOLERANCE)).is_none()
    {
        report.converged = None;
        report.warnings.push(Warning::FractionNotReached { components: values.len() });
    }
    let lost = report.error_bounds.last().copied().unwrap_or(0.0);
    if values.len() < summary.columns().min(summary.tally.used_rows) && options.may_miss_the_cutoff(values, 0.0, lost) {
        report.warnings.push(Warning::CutoffInDoubt { components: values.len() });
    }
    report.warnings.extend(
        of_factor
            .report()
            .warnings()
            .iter()
            .find(|&warning| matches!(warning, Warning::OnlyNoise | Warning::NoNoise))
            .cloned(),
    );
    let mut description = Description {
        round_off: null_level,
        column_norms: Some(norms.clone()),
        about_means: standardized.about_means(&factor, &of_factor)?,
        thresholds: of_factor.description.thresholds,
        empty_columns: runs((0..summary.columns()).filter(|&column| observed_share(summary, column) == 0.0)),
        ..Description::new(of_factor.description.singular_values, size.norm, standardized.degrees_of_freedom, report)
    };
    description.refine_unexplained_norm(
        of_factor.components.view(),
        norms,
        summary.columns().min(summary.tally.used_rows),
    );
    let mut model = PcaModel {
        components: of_factor.components.mapv(Element::convert),
        mass_components: None,
        mean: standardized.columns.mean.into_iter().map(Element::convert).collect(),
        scale: standardized.columns.scale.into(),
        column_weights: standardized.column_weights.map(Array1::from),
        fill: None,
        description,
        options: options.portable(),
    };
    model.description.limits =
        options.confidence.map(|confidence| model.limits_of_sums(&factor, confidence)).transpose()?;
    Ok(model)
}

impl<'a, D: Scalar> Standardized<'a, D> {
    fn of(summary: &'a Summary<D>, options: &'a Options) -> Result<Self> {
        check_rows(summary, options)?;
        let tally = summary.tally;
        let weight = summary.mean().weight;
        let count_per_weight = if options.relative_weights { weight / tally.weight_squares } else { 1.0 };
        let rows = weight * count_per_weight;
        let kind = tally.has_weights.then(|| Weights { values: Vec::new().into(), relative: options.relative_weights });
        let (degrees_of_freedom, few_rows) = degrees_of_freedom(rows, kind.as_ref(), options.center)?;
        let (column_weights, dropped_columns) = column_weights(summary, options)?;
        check_underflow(summary, options, column_weights.as_deref())?;

        let moments_of = |column: usize| {
            let observed_share = observed_share(summary, column);
            let mean = summary.mean().of_column(column);
            let mean = if observed_share > 0.0 { mean.widen() / observed_share } else { 0.0.into() };
            Moments::new(rows, mean, summary.spreads.squares[column].sqrt() / weight.sqrt())
        };
        let moments: Vec<Moments> = (0..summary.columns()).map(moments_of).collect();
        let steps = Standardization {
            center: options.center,
            scaling: options.scaling(),
            rows,
            degrees_of_freedom,
            entries: Entries {
                precision: tally.precision,
                rounding: tally.rounding,
                filling: Rounding::EXACT,
                centring: Centring::AsRead,
                per_row: summary.columns(),
            },
        };
        let columns = steps.of::<D>(&moments, column_weights.as_deref(), Processes::default())?;

        let factor = |(divisor, column): (f64, &Moments)| {
            if steps.ignores(column) { 0.0 } else { count_per_weight.sqrt() / divisor }
        };
        let factors =
            divisors(&columns.scale, column_weights.as_deref()).into_iter().zip(&moments).map(factor).collect();
        let dropped_rows = tally.first_dropped_row.map(|row| Warning::DroppedRows { row, count: tally.dropped_rows });
        let warnings =
            [few_rows, columns.warning.clone(), dropped_columns, dropped_rows].into_iter().flatten().collect();
        Ok(Self { summary, options, columns, column_weights, degrees_of_freedom, count_per_weight, factors, warnings })
    }

    /// Without centring, the scatter matrix gains the outer product of this.
    fn mean_row(&self) -> Array1<D> {
        let mean = self.summary.mean();
        let root = if self.options.center { 0.0 } else { mean.weight.sqrt() };
        self.factors
            .iter()
            .enumerate()
            .map(|(column, &factor)| mean.of_column(column).times(root).times(factor))
            .collect()
    }

    /// A matrix of at least `rank` rows with the singular values and right vectors of the data.
    fn factor(&self, rank: usize) -> Result<Array2<D>> {
        let of_scatter = self.summary.factor()?;
        let mut rows = memory::stacked(&[of_scatter.view()], rank.saturating_sub(of_scatter.nrows()).max(1))?;
        let is_weighted = self.summary.form == Form::Sketch;
        split::map(rows.view_mut(), |_, column, value| match self.factors[column] {
            factor if factor > 0.0 && is_weighted => value.times(self.count_per_weight.sqrt()),
            factor => value.times(factor),
        });
        rows.slice_mut(s![-1, ..]).assign(&self.mean_row());
        Ok(rows)
    }

    /// Without centring, and where nothing was discarded. All but the `factor`'s last row is a factor of the centred rows.
    fn about_means(&self, factor: &Array2<D>, of_factor: &PcaModel<D>) -> Result<Option<AboutMeans>> {
        if self.options.center || self.summary.discarded > 0.0 {
            return Ok(None);
        }
        let (centred, root) = (factor.slice(s![..-1, ..]), (self.summary.mean().weight * self.count_per_weight).sqrt());
        let scores = of_factor.transform(factor)?;
        let scores = column_norms(scores.slice(s![..-1, ..])).into_iter().map(|norm| norm / root).collect();
        Ok(Some(AboutMeans { scores, rows: norm(centred.iter().copied()) / root }))
    }

    /// The share of the `factor`'s squares that is this `fraction` of the data's, as far as a sketch has them.
    fn fraction_of(&self, factor: &Array2<D>, fraction: f64) -> f64 {
        let kept = norm(factor.iter().copied());
        let is_a_part = self.summary.discarded > 0.0 && kept > 0.0;
        if is_a_part { (fraction * (self.columns.size.norm / kept).powi(2)).min(1.0) } else { fraction }
    }

    /// The greatest value that the rounding of the data or of the factor alone could give.
    fn null_level(&self, of_factor: &PcaModel<D>) -> f64 {
        let noise = |component| {
            self.columns.size.columns.as_ref().map_or(0.0, |sizes| {
                sizes.data_noise_along::<D>(component, self.summary.tally.used_rows) + sizes.mean_noise_along(component)
            })
        };
        let pairs = of_factor.description.singular_values.iter().zip(of_factor.components.outer_iter()).rev();
        let null = pairs.take_while(|(value, component)| **value <= noise(*component));
        null.map(|(value, _)| *value).fold(of_factor.description.round_off, f64::max)
    }

    /// Adds the rounding of the input to the bounds, and warns of what it and that of the stored entries blur.
    fn allow_for_the_input(&self, of_factor: &PcaModel<D>, null_level: f64, report: &mut Report) {
        let Some(columns) = &self.columns.size.columns else { return };
        let values = &of_factor.description.singular_values;
        let shifts = InputRounding::of(columns, values, of_factor.components.t());
        let null_rank = values.partition_point(|&value| value > null_level);
        let is_lost_in_the_data = values.get(null_rank) > report.error_bounds.get(null_rank);
        let sizes = columns.sizes_to_resolve(values, null_rank);
        let share = harmless_share(self.options.tolerance, f64::EPSILON);
        report.warnings.extend(shifts.widen(&mut report.error_bounds, &sizes, share));
        if self.options.whiten && is_lost_in_the_data {
            report.warnings.push(Warning::NotWhitened { component: null_rank });
        }
    }

    /// For components that are kept with a relative `precision`.
    fn report(&self, of_factor: &PcaModel<D>, precision: f64) -> Report {
        let summary = self.summary;
        let tolerance = self.options.tolerance;
        let values = &of_factor.description.singular_values;
        let solved = of_factor.report();
        let norms: Vec<f64> = summary
            .spreads
            .squares
            .iter()
            .zip(&self.factors)
            .map(|(squares, factor)| squares.sqrt() * factor)
            .collect();
        let perturbation = Perturbation {
            rounding: (2.0 * PRODUCT_ROUNDINGS + summary.roundings + summary.factor_roundings()) * f64::EPSILON,
            norms: &norms,
            discarded: summary.discarded * self.count_per_weight,
        };
        let mean_error = MEAN_ROUNDING * norm(self.mean_row().iter().copied());
        let shifts = perturbation.value_bounds(values, of_factor.components());
        let error_bounds: Vec<f64> =
            shifts.iter().zip(&solved.error_bounds).map(|(shift, bound)| shift + bound + mean_error).collect();
        let residual = |(j, component)| {
            let stored = (precision - f64::EPSILON) * values[0] * values[0];
            let product = perturbation.product_bound(component) + 2.0 * mean_error * values[0] + stored;
            solved.residuals[j] + if product > 0.0 { product / values[j] } else { 0.0 }
        };
        let residuals: Vec<f64> = of_factor.components.outer_iter().enumerate().map(residual).collect();

        let varying_columns = norms.iter().filter(|&&norm| norm > 0.0).count();
        let possible_rank = varying_columns.min(summary.tally.used_rows - 1) + usize::from(!self.options.center);
        let is_doubtful = |j: &usize| error_bounds[*j] > 2.0 * tolerance.max(FACTOR_TOLERANCE) * values[*j];
        let is_sketched = summary.discarded > 0.0;
        let doubt = (0..values.len().min(possible_rank)).find(is_doubtful).map(|component| match is_sketched {
            true => Warning::Sketch { component },
            false => Warning::RoundOff { component },
        });
        let meets_tolerance = doubt.is_none() && residuals.iter().zip(values).all(|(r, value)| *r <= tolerance * value);
        let is_solved = !is_sketched && solved.converged == Some(true);
        Report {
            method: "incremental".into(),
            passes: 1,
            converged: (meets_tolerance || is_solved).then_some(true),
            residuals,
            error_bounds,
            stages: vec![Stage::of_one_pass("incremental")],
            warnings: doubt.into_iter().chain(self.warnings.iter().cloned()).collect(),
            missing_cells: summary.tally.missing_cells,
            imputation: None,
            vectors: 0,
        }
    }
}

/// The share of the rows' weight in which a column has a value.
fn observed_share<D: Scalar>(summary: &Summary<D>, column: usize) -> f64 {
    let share = 1.0 - summary.gaps[column] / summary.mean().weight;
    // The two sums of the weights are taken in different orders.
    if share > f64::EPSILON * summary.tally.used_rows as f64 { share } else { 0.0 }
}

fn check_rows<D: Scalar>(summary: &Summary<D>, options: &Options) -> Result<()> {
    let tally = summary.tally;
    let weight = summary.mean().weight;
    if tally.rows == 0 {
        return Err(Error::Empty { rows: 0, columns: summary.columns() });
    }
    if tally.dropped_rows > 0 && tally.used_rows <= usize::from(options.center) {
        let (dropped, rows) = (tally.dropped_rows, tally.rows);
        return Err(Error::Data(format!("too few rows are left, as {dropped} of {rows} lack values")));
    }
    if weight < LEAST_WEIGHT {
        return Err(Error::Data(format!("the weights sum to {weight:e}, and must reach {LEAST_WEIGHT:e}")));
    }
    Ok(())
}

/// The caller's weights, with zero for the columns that lack a value.
fn column_weights<D: Scalar>(summary: &Summary<D>, options: &Options) -> Result<(Option<Vec<f64>>, Option<Warning>)> {
    let is_dropped = |column: &usize| options.missing == Missing::DropColumns && summary.gaps[*column] > 0.0;
    let dropped: Vec<usize> = (0..summary.columns()).filter(is_dropped).collect();
    let Some(&column) = dropped.first() else { return Ok((options.column_weights.clone(), None)) };
    let mut weights = options.column_weights.clone().unwrap_or_else(|| vec![1.0; summary.columns()]);
    dropped.iter().for_each(|&column| weights[column] = 0.0);
    if weights.iter().all(|&weight| weight == 0.0) {
        return Err(Error::Data("no column is left, as each lacks values".into()));
    }
    Ok((Some(weights), Some(Warning::DroppedColumns { column, count: dropped.len() })))
}

/// A column whose squares underflowed is harmless only if it is negligible beside another, and stays so.
fn check_underflow<D: Scalar>(summary: &Summary<D>, options: &Options, weights: Option<&[f64]>) -> Result<()> {
    let peaks = &summary.spreads.peaks;
    let weighted = |column: usize| peaks[column] * weights.map_or(1.0, |weights| weights[column].sqrt());
    let greatest = (0..peaks.len()).map(weighted).fold(0.0, f64::max);
    let underflows = |&column: &usize| {
        let least = if summary.form == Form::Sketch { peaks[column].min(weighted(column)) } else { peaks[column] };
        weighted(column) > 0.0
            && least < LEAST_PEAK
            && (options.scale || weighted(column) > NEGLIGIBLE_SHARE * greatest)
    };
    match (0..peaks.len()).find(underflows) {
        Some(column) => Err(Error::Data(format!(
            "column {} varies by less than {LEAST_PEAK:e}, the limit of an incremental fit: rescale the data",
            column + 1
        ))),
        None => Ok(()),
    }
}
