//! From a stream to its modes, with their bounds.

use ndarray::{Array1, Array2, Axis, s};
use pca_ops::internal::{Element, Random, memory, norm, split, transform_in_place};
use pca_ops::{Error, Result, Scalar, Variates};

use super::basis::{Basis, Losses};
use super::domain::{InnerProduct, not_positive_definite};
use super::stream::{Keeping, Setting, Stream};
use crate::accuracy::{Report, Warning, fix_signs_in, harmless_share, rise};
use crate::dense::{agreed, cholesky};
use crate::matrix::Stage;
use crate::model::description::Description;
use crate::model::fitted::PcaModel;
use crate::model::fitting::weights::{Weights, degrees_of_freedom};

/// The model of this process's cells, and each snapshot's coefficients.
pub type Solved<T> = (PcaModel<T>, Array2<T>);

pub fn solve<T: Scalar>(stream: &mut Stream<T::Double>, setting: Setting<'_, T::Double>) -> Result<Solved<T>> {
    let Setting { options, inner, .. } = setting;
    let (snapshots, space) = (stream.snapshots(), inner.space);
    if snapshots == 0 {
        return Err(Error::Empty { rows: 0, columns: space.dimension });
    }
    let (count_per_weight, degrees_of_freedom, few_rows) =
        counts(&stream.centring.weights, options.relative_weights, options.center)?;
    stream.renew(setting)?;
    let Stream { basis, centring, history, .. } = &mut *stream;
    let wanted = options.rank_among(&basis.values, basis.norm());
    let rank = wanted.unwrap_or(basis.values.len().max(options.least_rank())).min(snapshots).min(space.dimension);
    let found = rank.min(basis.values.len());
    let mut modes = orthonormal(basis, rank, inner)?;
    let phases = fix_signs_in(space, modes.view_mut())?;

    let mut fields = memory::small(snapshots, rank);
    let coordinates = history.coordinates()?;
    split::map(fields.slice_mut(s![.., ..found]), |t, j, _| {
        (coordinates[[t, j]] * phases[j].conjugate()).times(basis.values[j])
    });
    let coefficients = centring.coefficients(fields.view()).mapv(Element::convert);
    let mean = centring.mean.sum_axis(Axis(1));

    let mut values = basis.values[..found].to_vec();
    values.resize(rank, 0.0);
    let unexplained_norm = norm(basis.values[found..].iter().copied()).hypot(basis.losses.all);
    let whole = basis.norm();
    let uncentred = whole.hypot(centring.total_weight().sqrt() * weighted_norm(&mean, setting)?);
    let of_input = space.all.greatest(stream.rounding.relative)? * uncentred;
    let null_level = stream.basis.losses.round_off + space.all.greatest(stream.precision)? * uncentred;
    let mut report = report(&values, stream.basis.losses, of_input, T::ROUNDING, setting);
    if options.fraction.is_some() && wanted.is_none() && unexplained_norm > 0.0 {
        report.converged = None;
        report.warnings.push(Warning::FractionNotReached { components: rank });
    }
    let (next, lost) = (stream.basis.values.get(rank).copied().unwrap_or(0.0), stream.basis.losses.greatest);
    if rank < snapshots.min(space.dimension) && options.may_miss_the_cutoff(&values, next, lost) {
        report.converged = None;
        report.warnings.push(Warning::CutoffInDoubt { components: rank });
    }
    report.warnings.extend(few_rows);

    let unit = count_per_weight.sqrt();
    values.iter_mut().chain(&mut report.residuals).chain(&mut report.error_bounds).for_each(|figure| *figure *= unit);
    let description = Description {
        round_off: null_level * unit,
        unexplained_norm: unexplained_norm * unit,
        ..Description::new(values, whole * unit, degrees_of_freedom, report)
    };
    let as_rows = |vectors: Array2<T::Double>| {
        if T::TYPE.is_single() {
            memory::converted::<_, T>(vectors.view())
        } else {
            Ok(vectors.mapv_into_any(Element::convert))
        }
        .map(Array2::reversed_axes)
    };
    let model = PcaModel {
        mass_components: inner.weighted(modes.view())?.map(as_rows).transpose()?,
        components: as_rows(modes)?,
        mean,
        scale: Array1::ones(space.length),
        column_weights: options.column_weights.clone().map(Array1::from),
        fill: None,
        description,
        options: options.portable(),
    };
    let coefficients = model.whitened(coefficients)?;
    Ok((model, coefficients))
}

/// What turns the snapshots' weights into counts, what variances divide by, and a warning if that is little.
fn counts(weights: &[f64], relative: bool, center: bool) -> Result<(f64, f64, Option<Warning>)> {
    let total: f64 = weights.iter().sum();
    let count_per_weight =
        if relative { total / weights.iter().map(|weight| weight * weight).sum::<f64>() } else { 1.0 };
    let kind = weights.iter().any(|&weight| weight != 1.0).then(|| Weights { values: Vec::new().into(), relative });
    degrees_of_freedom(total * count_per_weight, kind.as_ref(), center)
        .map(|(degrees, few)| (count_per_weight, degrees, few))
}

/// Of a field, with the cells' weights.
fn weighted_norm<D: Scalar>(field: &Array1<D>, Setting { options, inner, .. }: Setting<'_, D>) -> Result<f64> {
    let greatest =
        inner.space.all.greatest(field.iter().map(|entry| entry.magnitude()).fold(f64::MIN_POSITIVE, f64::max))?;
    let root = |cell: usize| options.column_weights.as_ref().map_or(1.0, |weights| weights[cell].sqrt());
    let mut scaled = memory::block(field.len(), 1)?;
    split::map(scaled.view_mut(), |cell, _, _| field[cell].times(1.0 / greatest).times(root(cell)));
    Ok(greatest * inner.products(scaled.view(), 0)?[[0, 0]].magnitude().sqrt())
}

/// The first `rank` modes, orthonormal to round-off. Beyond those that the snapshots have, they are random.
fn orthonormal<D: Scalar>(basis: &Basis<D>, rank: usize, inner: InnerProduct<'_, D>) -> Result<Array2<D>> {
    let found = rank.min(basis.values.len());
    let mut modes = memory::block(inner.space.length, rank)?;
    split::assign(modes.slice_mut(s![.., ..found]), basis.modes().slice(s![.., ..found]));
    let more = inner.space.random::<D>(&mut Random::new(0), Variates::Gaussian, rank - found)?;
    split::assign(modes.slice_mut(s![.., found..]), more.view());
    // Cholesky's QR leaves each mode to those before it. Random vectors need it again.
    for _ in 0..if found == rank { 1 } else { 3 } {
        let products = inner.products(modes.view(), 0)?;
        let inverse = agreed(inner.space.all, cholesky(products.view())?.inverse)?;
        if inverse.diag().iter().any(|entry| entry.is_zero()) {
            return Err(not_positive_definite());
        }
        if !modes.is_empty() {
            transform_in_place(modes.view_mut(), inverse.view())?;
        }
    }
    Ok(modes)
}

/// For modes that are kept with a relative `precision`, of snapshots that reading has changed by the norm `of_input`.
fn report<D>(values: &[f64], losses: Losses, of_input: f64, precision: f64, setting: Setting<'_, D>) -> Report {
    let tolerance = setting.options.tolerance;
    let shift = |value: f64| losses.round_off + of_input + losses.skew * value;
    let error_bounds: Vec<f64> = values.iter().map(|&value| rise(value, losses.greatest) + shift(value)).collect();
    // With `u = A v / σ`, what `A` has lost or gained reaches the residual through the greatest value.
    let residual = |&value: &f64| {
        let of_round_off = (shift(values[0]) + precision * values[0]) * (2.0 * values[0] / value);
        (losses.greatest * (losses.greatest / value) + of_round_off).min(values[0] + error_bounds[0])
    };
    let is_cut = |&j: &usize| losses.greatest > (tolerance.max(f64::EPSILON)).sqrt() * values[j].max(losses.round_off);
    let is_blurred =
        |&j: &usize| values[j] > 0.0 && shift(values[j]) > harmless_share(tolerance, f64::EPSILON) * values[j];
    let cut = (0..values.len()).find(is_cut).map(|component| Warning::Sketch { component });
    let blurred = (0..values.len()).find(is_blurred).map(|component| Warning::RoundOff { component });
    let method = if matches!(setting.keeping, Keeping::Sketch) { "incremental" } else { "pod" };
    Report {
        method: method.into(),
        passes: 1,
        converged: cut.is_none().then_some(true),
        residuals: values.iter().map(residual).collect(),
        error_bounds,
        stages: vec![Stage::of_one_pass(method)],
        warnings: Vec::from_iter(cut.or(blurred)),
        ..Report::unmeasured(0)
    }
}
