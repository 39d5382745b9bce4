//! The threshold of Gavish and Donoho, "The optimal hard threshold for singular values is 4/√3", where the level of the
//! noise is unknown: `ω(β)` times the median singular value, for sides in the ratio `β`.

use std::f64::consts::PI;

use ndarray::{Array2, ArrayView2};
use pca_ops::internal::Random;
use pca_ops::{Result, Scalar};

use super::density::{Remainder, Spectrum};
use crate::model::quantile::quantile;

/// Up to this short side all values are found, and up to the next if the density leaves the count in doubt.
const ALWAYS_WHOLE: usize = 256;
const WHOLE_IN_DOUBT: usize = 2048;
/// The width and the most steps of the first look at a matrix, of one at what a fit leaves, and of one to settle a doubt.
const FIRST_LOOK: (usize, usize) = (16, 12);
const LATER_LOOK: (usize, usize) = (8, 16);
const CLOSE_LOOK: (usize, usize) = (32, 24);
/// The same for both of the first two, where a pass costs what its vectors do. From this short side on, so few still
/// count the values above the median to 7%.
const NARROW_LOOK: (usize, usize) = (4, 20);
const LEAST_NARROW_SIDE: usize = 1024;
/// Fewer steps say too little of the median, or of the values above the threshold.
const LEAST_STEPS: usize = 3;
const LEAST_STEPS_FOR_A_MEDIAN: usize = 6;
/// An allowance for interpolating between the nodes.
const QUADRATURE_ERROR: f64 = 0.02;
/// How far a value at the threshold must have outgrown the noise in the Krylov space, for none to be hidden.
const AMPLIFICATION: f64 = 1e3;
/// Values below this many `√ε` of the greatest are lost when it is squared.
const LOST_IN_SQUARING: f64 = 10.0;
/// The share of a count by quadrature that is taken as sure. A fit of too many would have to resolve the noise.
const SURE_SHARE: f64 = 0.8;

/// `ω(β) = λ*(β) / √μ`, where `μ` is the median of the law of Marchenko and Pastur.
fn omega(ratio: f64) -> f64 {
    let known_noise = 2.0 * (ratio + 1.0) + 8.0 * ratio / (ratio + 1.0 + (ratio * ratio + 14.0 * ratio + 1.0).sqrt());
    // The law's distribution function at the point 1 + β − 2√β cos θ, by the midpoint rule.
    const POINTS: u32 = 2000;
    let point = |angle: f64| 1.0 + ratio - 2.0 * ratio.sqrt() * angle.cos();
    let share_below = |end: f64| {
        let step = end.min(PI) / f64::from(POINTS);
        let angles = (0..POINTS).map(|j| (f64::from(j) + 0.5) * step);
        angles.map(|angle| 2.0 / PI * angle.sin().powi(2) / point(angle) * step).sum()
    };
    (known_noise / point(quantile(&share_below, 0.5))).sqrt()
}

/// What a look at the remainder of some components has shown.
pub struct Verdict {
    /// How many components those were.
    pub found: usize,
    pub threshold: f64,
    /// The leading values of the remainder. Unless all were found, they may be too low.
    pub values: Vec<f64>,
    /// At least so many of them are above the threshold.
    pub more: usize,
    /// Whether a look at the remainder of more components would show the same.
    pub is_final: bool,
    /// Whether the threshold may be on the other side of some value.
    is_in_doubt: bool,
}

struct Judge<'a> {
    found: &'a [f64],
    short_side: usize,
    omega: f64,
    rounding: f64,
}

impl Judge<'_> {
    /// Of a spectrum that is whole, or else comes from so many steps with blocks of a width.
    fn verdict(&self, spectrum: Spectrum, look: Option<(usize, usize)>) -> Result<Verdict> {
        let density = match look {
            Some((_, steps)) => spectrum.gauss_rule(steps)?.after(self.found),
            None => spectrum.after(self.found),
        };
        let half = self.short_side as f64 / 2.0;
        let threshold_at = |above: f64| self.omega * density.value_below(above);
        let threshold = threshold_at(half);
        let lost = LOST_IN_SQUARING * self.rounding.sqrt() * spectrum.values.first().unwrap_or(&0.0);
        let mut more = spectrum.values.partition_point(|&value| value > threshold.max(lost));
        let mut is_in_doubt = false;
        if let Some((width, _)) = look {
            if more >= width {
                let count: f64 = spectrum.counts[..more].iter().sum();
                let two_deviations = 2.0 * (2.0 * count / width as f64).sqrt();
                more = more.max((SURE_SHARE * count).min(count - two_deviations) as usize);
            }
            // Three deviations of Hutchinson's estimate of the count above the median.
            let spread = 3.0 * (half / width as f64).sqrt();
            let range = threshold_at(half + spread) * (1.0 - QUADRATURE_ERROR)
                ..threshold_at(half - spread) * (1.0 + QUADRATURE_ERROR);
            is_in_doubt = self.found.iter().chain(&spectrum.values).any(|value| range.contains(value));
        }
        let is_final = look.is_none() && threshold > LOST_IN_SQUARING * self.omega * lost;
        Ok(Verdict { found: self.found.len(), threshold, values: spectrum.values, more, is_final, is_in_doubt })
    }

    fn look<T: Scalar>(
        &self,
        remainder: &Remainder<'_, T>,
        vectors: ArrayView2<'_, T>,
        (width, most_steps): (usize, usize),
        random: &mut Random,
    ) -> Result<Verdict> {
        let most_steps =
            most_steps.min(remainder.passes().left().max(LEAST_STEPS)).min((remainder.size / width).max(1));
        let steps = (LEAST_STEPS..=most_steps).rev().find(|steps| remainder.check_room(width * steps, width).is_ok());
        let steps = steps.map_or_else(|| remainder.check_room(width * LEAST_STEPS, width).map(|()| most_steps), Ok)?;
        let mut last_count = 0;
        let mut suffices = |spectrum: &Spectrum, step: usize| {
            let verdict = self.verdict(spectrum.after(&[]), Some((width, step)))?;
            let has_settled = std::mem::replace(&mut last_count, verdict.more) == verdict.more;
            // What a Chebyshev polynomial of this degree gains on the values so far.
            let ratio = (verdict.threshold / verdict.values[0]).powi(2);
            let gain = ((step - 1) as f64 * (2.0 * ratio - 1.0).max(1.0).acosh()).cosh().powi(2);
            let hides_none = gain >= AMPLIFICATION * remainder.size as f64 / width as f64;
            Ok(match verdict.more {
                _ if width == CLOSE_LOOK.0 => false,
                0 => step >= LEAST_STEPS_FOR_A_MEDIAN && hides_none,
                _ => step >= LEAST_STEPS && has_settled,
            })
        };
        let (spectrum, steps) = remainder.sample(vectors, (width, steps), random, &mut suffices)?;
        self.verdict(spectrum, Some((width, steps)))
    }
}

impl Verdict {
    /// On a matrix of this `shape`, less any components and their values that have been `found`.
    pub fn on<T: Scalar>(
        remainder: &Remainder<'_, T>,
        found: Option<(Array2<T>, &[f64])>,
        (rows, columns): (usize, usize),
        random: &mut Random,
    ) -> Result<Self> {
        let (vectors, found) = found.unwrap_or((Array2::zeros((0, 0)), &[]));
        let short_side = rows.min(columns);
        let judge = Judge {
            found,
            short_side,
            omega: omega(short_side as f64 / rows.max(columns) as f64),
            rounding: T::ROUNDING,
        };
        let passes = remainder.passes();
        let whole_width = |largest: usize| {
            let is_affordable = |&(needed, _): &(usize, usize)| remainder.size <= largest && needed < passes.left();
            let is_too_small_to_sample = remainder.size < FIRST_LOOK.0 * LEAST_STEPS;
            let width = remainder.passes_for_the_whole().filter(is_affordable).map(|(_, width)| width);
            width.or(is_too_small_to_sample.then_some(LATER_LOOK.0))
        };
        let whole = |width: usize| judge.verdict(remainder.whole(vectors.view(), width)?, None);
        passes.enter("noise-level");
        if let Some(width) = whole_width(ALWAYS_WHOLE) {
            return whole(width);
        }
        let is_narrow = remainder.is_dense_in_memory() && remainder.size >= LEAST_NARROW_SIDE;
        let wide_look = if found.is_empty() { FIRST_LOOK } else { LATER_LOOK };
        let verdict = judge.look(remainder, vectors.view(), if is_narrow { NARROW_LOOK } else { wide_look }, random)?;
        if found.is_empty() || verdict.more > 0 || !verdict.is_in_doubt {
            return Ok(verdict);
        }
        let (width, steps) = CLOSE_LOOK;
        match whole_width(WHOLE_IN_DOUBT) {
            Some(width) => whole(width),
            None if remainder.check_room(width * steps, width).is_ok() && steps < passes.left() => {
                judge.look(remainder, vectors.view(), CLOSE_LOOK, random)
            }
            None => Ok(verdict),
        }
    }
}

#[cfg(test)]
mod tests {
    /// Table IV of the paper, and the limit of a very tall matrix.
    #[test]
    fn the_factors_are_those_of_gavish_and_donoho() {
        for (ratio, factor) in [(1.0, 2.858), (0.5, 2.171), (0.1, 1.609), (1e-9, 2_f64.sqrt())] {
            assert!((super::omega(ratio) - factor).abs() < 1e-3, "{ratio}: {}", super::omega(ratio));
        }
    }
}
