//! The limits of the outlier statistics.
//!
//! A row that was fitted has drawn the components toward itself, so it is nearer to the model than a new row will be.
//! With more columns than rows, most new rows would be beyond a limit for such distances. So each row gets the statistics
//! that it would have had if it had been left out, and the limits are quantiles of those.

use ndarray::{Array2, ArrayView2};
use pca_ops::internal::{Element, Random, identity_columns, memory, norm, split};
use pca_ops::{Operator, Processes, Result, Scalar};
use statrs::distribution::{ChiSquared, ContinuousCDF, FisherSnedecor, StudentsT};

use crate::dense::{adjoint, column_norms, project_out};
use crate::model::fitted::PcaModel;
use crate::model::options::Scaling;
use crate::model::quantile::quantile;
use crate::model::rules::OutlierLimits;

/// With so many rows expected beyond it, a limit is one of the rows' own figures, whatever their distribution.
const ENOUGH_BEYOND: f64 = 20.0;
/// A sample of the rows serves once it has so many beyond the limit, which gives the rate of alarms to 1.4%.
const SAMPLED_BEYOND: f64 = 5000.0;
/// A figure this many robust deviations above the median is no ordinary row's, and would hide the others like it.
const GROSS: f64 = 6.0;
const DEVIATIONS_PER_MAD: f64 = 1.4826;
/// The leverage of a row that has a direction to itself is taken to be this.
const GREATEST_LEVERAGE: f64 = 0.999;
/// The `ε` of a row's norm that round-off may leave as its distance.
const DISTANCE_ROUND_OFF: f64 = 100.0;
/// More degrees of freedom change no quantile.
const MOST_FREEDOM: f64 = 1e6;
/// Up to so many columns the remainder of a scatter matrix is summed exactly, and beyond it from so many random vectors.
const PROBES: usize = 256;

/// A model in units of its norm, as leaving a row out sees it.
struct Downdate {
    rows: f64,
    /// A row is further from the mean of the others by this factor.
    stretch: f64,
    /// The squared singular values.
    squares: Vec<f64>,
    /// The mean of those that were not kept, over the columns.
    others: f64,
    /// What a new row's squares gain from dividing by deviations that are only estimates.
    scaling_gain: f64,
    norm: f64,
}

impl Downdate {
    fn of<T: Scalar>(model: &PcaModel<T>) -> Self {
        let (description, rank) = (&model.description, model.live_rank());
        let rows = description.degrees_of_freedom + 1.0;
        let is_scaled = model.options.scaling() == Scaling::Deviation && rows > 4.0;
        Self {
            rows,
            stretch: if model.is_centered() { rows / (rows - 1.0) } else { 1.0 },
            squares: description.singular_values[..rank]
                .iter()
                .map(|value| (value / description.norm).powi(2))
                .collect(),
            others: (description.unexplained_norm / description.norm).powi(2)
                / model.live_columns().saturating_sub(rank).max(1) as f64,
            scaling_gain: if is_scaled { (rows - 1.0) / (rows - 3.0) } else { 1.0 },
            norm: description.norm,
        }
    }

    /// T² and the squared distance of a row with these squared `scores` and this squared `distance`, by a model of the
    /// other rows.
    ///
    /// In the span of the components and the row's own residual, the scatter matrix is taken to be a diagonal `D`, and loses
    /// `c x xᴴ`. Its least eigenvalue `μ` then solves `c Σ xⱼ² / (dⱼ − μ) = 1`, and that one's vector is what the new
    /// model leaves out. Both statistics are divided differences of this secular function.
    fn without(&self, scores: &[f64], distance: f64) -> [f64; 2] {
        const NEWTON_STEPS: usize = 12;
        let (c, freedom) = (self.stretch, self.rows - 2.0);
        let whitened: Vec<f64> = scores.iter().zip(&self.squares).map(|(score, square)| score / square).collect();
        let leverage = (c * whitened.iter().sum::<f64>()).min(GREATEST_LEVERAGE);
        let least_kept = self.squares.last().copied().unwrap_or(f64::MAX);
        let residual_square = (c * distance / (1.0 - leverage) + self.others).min(least_kept);
        let alone = [freedom * c * leverage / (1.0 - leverage), c * c * distance / (1.0 - leverage).powi(2)];
        if distance <= f64::EPSILON * least_kept {
            return alone.map(|figure| figure * self.scaling_gain);
        }
        // Σ xⱼ² / (dⱼ − μ) and Σ xⱼ² / (dⱼ − μ)², where μ lies this far `below` the residual's own square.
        let sums = |below: f64, terms: &[f64], last_term: f64| {
            let first = [last_term / below, last_term / below / below];
            terms.iter().zip(&self.squares).fold(first, |[sum, slope], (term, square)| {
                let reciprocal = (square - residual_square + below).recip();
                [sum + term * reciprocal, slope + term * reciprocal * reciprocal]
            })
        };
        let mut below = c * distance;
        let [mut value, mut slope] = sums(below, scores, distance);
        for _ in 0..NEWTON_STEPS {
            let step = (c * value - 1.0) * value / slope;
            if step <= 1e-12 * below {
                break;
            }
            below += step;
            [value, slope] = sums(below, scores, distance);
        }
        let [whitened_value, whitened_slope] = sums(below, &whitened, distance / residual_square);
        let t_squared = freedom * (whitened_slope / (whitened_value * slope) - c);
        [t_squared.max(0.0), slope.recip()].map(|figure| figure * self.scaling_gain)
    }
}

impl<T: Scalar> PcaModel<T> {
    /// From the `scores` before whitening and the `distances` of this process's rows, which count as their `weights` say.
    pub(in crate::model) fn limits_of_rows(
        &self,
        (scores, distances): (ArrayView2<'_, T>, &[f64]),
        weights: Option<&[f64]>,
        confidence: f64,
        processes: Processes<'_>,
    ) -> Result<OutlierLimits> {
        const ROWS_PER_PIECE: usize = 4096;
        let (downdate, lengths) = (Downdate::of(self), processes.gather(distances.len())?);
        let (first, all): (usize, usize) = (lengths[..processes.rank()].iter().sum(), lengths.iter().sum());
        let share = SAMPLED_BEYOND / (1.0 - confidence) / all as f64;
        let weight = |row: usize| weights.map_or(1.0, |weights| weights[row]);
        let left_out = |row: usize| {
            // Of a row that counts as several, only one is left out.
            let part = weight(row).min(1.0);
            let square = |size: f64| part * (size / downdate.norm).powi(2);
            let squares: Vec<f64> =
                scores.row(row).iter().take(downdate.squares.len()).map(|score| square(score.magnitude())).collect();
            let [t_squared, distance] = downdate.without(&squares, square(distances[row]));
            [t_squared / part, distance / part, weight(row)]
        };
        let is_taken = |&row: &usize| weight(row) > 0.0 && is_in_sample(first + row, share);
        let pieces = split::ranges(distances.len(), ROWS_PER_PIECE);
        let ours = split::map_each(pieces, |rows| Vec::from_iter(rows.filter(is_taken).map(left_out))).concat();

        let counts = processes.gather(ours.len())?;
        let mut sample = vec![[0.0; 3]; counts.iter().sum()];
        sample[counts[..processes.rank()].iter().sum()..][..ours.len()].copy_from_slice(&ours);
        processes.sum(sample.as_flattened_mut())?;
        let limit = |which: usize| upper_limit(sample.iter().map(|row| (row[which], row[2])).collect(), confidence);
        Ok(self.limits(confidence, limit(0), limit(1)))
    }

    /// For rows that are gone, and are taken to have been normal: Hotelling's F for T², and Box's χ² for the distance,
    /// each about the mean that a typical row gets when it is left out. `factor` has their standardized scatter matrix.
    pub(in crate::model) fn limits_of_sums(
        &self,
        factor: &Array2<T::Double>,
        confidence: f64,
    ) -> Result<OutlierLimits> {
        let downdate = Downdate::of(self);
        let Downdate { rows, norm: whole, ref squares, .. } = downdate;
        let (rank, unexplained) = (squares.len() as f64, (self.description.unexplained_norm / whole).powi(2));
        let typical: Vec<f64> = squares.iter().map(|square| square / rows).collect();
        let [mean_t_squared, mean_distance] = downdate.without(&typical, unexplained / rows);
        let parts = T::PARTS as f64;
        let law = FisherSnedecor::new(parts * rank, (parts * (rows - rank)).min(MOST_FREEDOM));
        let t_squared = law.ok().map(|law| mean_t_squared * quantile(&|x| law.cdf(x), confidence));

        let (columns, freedom) = (self.mean.len(), rows - 1.0 - rank);
        let (mut probes, share) = match columns <= PROBES {
            true => (identity_columns(columns, 0..columns)?, 1.0),
            false => (Random::new(self.options.seed).gaussian(columns, PROBES)?, parts * PROBES as f64),
        };
        let found = adjoint(self.components.mapv(T::convert::<T::Double>).view())?;
        project_out(found.view(), &mut probes, |_, _| true)?;
        split::map(probes.view_mut(), |_, _, value| value.times(whole.recip()));
        let mut image = memory::block(columns, probes.ncols())?;
        factor.apply_normal(probes.view(), None, image.view_mut())?;
        project_out(found.view(), &mut image, |_, _| true)?;
        let fourth_powers = (norm(column_norms(image.view()).into_iter()) / whole).powi(2) / share;
        // Sampling spreads the eigenvalues, which adds their sum's square over the freedom to their squares' sum.
        let most_terms = (self.live_columns() as f64 - rank).max(1.0);
        let terms = (fourth_powers / unexplained.powi(2) - freedom.recip()).max(most_terms.recip()).recip();
        let degrees = (parts * terms).min(MOST_FREEDOM);
        let law = ChiSquared::new(degrees).ok();
        let distance = law.map(|law| mean_distance * quantile(&|x| law.cdf(x), confidence) / degrees);
        Ok(self.limits(confidence, t_squared, distance.map(|limit| limit.max(0.0))))
    }

    /// With the `distance` in units of the squared norm. It drops those that mean nothing.
    fn limits(&self, confidence: f64, t_squared: Option<f64>, distance: Option<f64>) -> OutlierLimits {
        let description = &self.description;
        let has_rows = description.degrees_of_freedom >= self.live_rank() as f64 + 2.0 && description.norm > 0.0;
        let offset = norm(self.mean.iter().zip(self.divisors()).map(|(mean, divisor)| mean.times(divisor.recip())));
        let row_norm = offset.hypot(description.norm / description.degrees_of_freedom.sqrt());
        let distance = distance
            .map(|limit| (limit.sqrt() * description.norm).max(DISTANCE_ROUND_OFF * T::ROUNDING * row_norm).powi(2));
        OutlierLimits {
            confidence,
            t_squared: t_squared.filter(|limit| has_rows && limit.is_finite()),
            squared_distance: distance
                .filter(|limit| has_rows && limit.is_finite() && self.rank() < self.live_columns()),
        }
    }
}

/// Whether a row is among a `share` of all that depends only on their numbers. Multiples of the golden ratio spread
/// evenly, whatever period the rows have.
pub fn is_in_sample(row: usize, share: f64) -> bool {
    share >= 1.0 || ((row as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) as f64) < share * 2_f64.powi(64)
}

/// What one more figure like these, each with its weight, stays under.
///
/// Of too few for their own quantile, the cube roots are taken to be normal, as those of a gamma law nearly are
/// (Krishnamoorthy, Mathew and Mukherjee, "Normal-based methods for a gamma distribution"). Those of rare counts are not,
/// so the limit is raised if more are beyond it than chance explains.
fn upper_limit(mut figures: Vec<(f64, f64)>, confidence: f64) -> Option<f64> {
    let total = |figures: &[(f64, f64)]| figures.iter().map(|(_, weight)| weight).sum::<f64>();
    let reaching = |figures: &mut [(f64, f64)], count: f64| {
        figures.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut passed = 0.0;
        figures.iter().find_map(|&(figure, weight)| {
            passed += weight;
            (passed >= count).then_some(figure)
        })
    };
    let rows = total(&figures);
    if rows.min(figures.len() as f64) * (1.0 - confidence) >= ENOUGH_BEYOND {
        return reaching(&mut figures, confidence * (rows + 1.0));
    }
    let expected = rows * (1.0 - confidence);
    let least = reaching(&mut figures, rows - expected - expected.sqrt() - 1.0)?;
    figures.iter_mut().for_each(|(figure, _)| *figure = figure.cbrt());
    let median = reaching(&mut figures, rows / 2.0)?;
    let mut departures: Vec<_> = figures.iter().map(|&(root, weight)| ((root - median).abs(), weight)).collect();
    let deviation = DEVIATIONS_PER_MAD * reaching(&mut departures, rows / 2.0)?;
    figures.retain(|&(root, _)| root <= median + GROSS * deviation || deviation == 0.0);

    let rows = total(&figures);
    let mean = figures.iter().map(|(root, weight)| root * weight).sum::<f64>() / rows;
    let variance = figures.iter().map(|(root, weight)| (root - mean).powi(2) * weight).sum::<f64>() / (rows - 1.0);
    let law = StudentsT::new(0.0, 1.0, (rows - 1.0).min(MOST_FREEDOM)).ok()?;
    Some((mean + quantile(&|x| law.cdf(x), confidence) * (variance * (1.0 + rows.recip())).sqrt()).powi(3).max(least))
}
