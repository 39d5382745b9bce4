//! Entries that are whole multiples of one unit: counts, pixels divided by 255, or decimals of few digits.

use super::entries::Dense;
use crate::base::stored::{StoredType, Word, with_stored};

/// The entries that are looked at. It is prime, so that they fall in all rows and columns.
const SAMPLE: usize = 509;
/// A unit other than 1 is sought in matrices of at least so many entries, for multiples up to the other figure.
const LEAST_ENTRIES: usize = 1 << 16;
const GREATEST_MULTIPLE: f64 = 4096.0;
/// The difference of two rounded multiples, over the rounded unit, is whole to so many `ε` of the greatest multiple.
const ROUNDINGS: f64 = 4.0;

/// What a sample suggests. Whoever relies on it checks each entry.
#[derive(Clone, Copy)]
pub struct Lattice {
    pub unit: f64,
    /// From the least entry to the greatest, in units.
    pub range: f64,
    /// How far from a whole number of units round-off may have left the difference of two entries.
    pub slack: f64,
}

impl Lattice {
    pub const WHOLE_NUMBERS: Self = Self { unit: 1.0, range: f64::INFINITY, slack: 0.0 };

    pub fn sampled(a: Dense<'_>) -> Option<Self> {
        if a.is_empty() || a.stored().is_complex() {
            return None;
        }
        let entry = |draw: usize| {
            let place = [draw * a.nrows() / SAMPLE, draw * 97 % SAMPLE * a.ncols() / SAMPLE];
            with_stored!(a.stored(), S => a.view::<S>()[place].exact().re)
        };
        let are_whole = (0..SAMPLE).all(|draw| entry(draw).fract() == 0.0);
        // In a narrower type, the multiples are rounded by far more than the arithmetic would round them.
        if !are_whole && (a.stored() != StoredType::F64 || a.len() < LEAST_ENTRIES) {
            return None;
        }
        let mut sample: Vec<f64> = (0..SAMPLE).map(entry).collect();
        sample.sort_unstable_by(f64::total_cmp);
        let range = sample[SAMPLE - 1] - sample[0];
        if are_whole { Some(Self { range, ..Self::WHOLE_NUMBERS }) } else { Self::of_multiples(&sample, range) }
    }

    fn of_multiples(rising: &[f64], range: f64) -> Option<Self> {
        let greatest = rising[0].abs().max(rising[SAMPLE - 1].abs());
        let gaps = rising.windows(2).map(|pair| pair[1] - pair[0]);
        let least_gap = gaps.filter(|gap| *gap > greatest / (2.0 * GREATEST_MULTIPLE)).reduce(f64::min)?;
        let multiple = (greatest / least_gap).round();
        let (unit, slack) = (greatest / multiple, ROUNDINGS * f64::EPSILON * multiple);
        let is_a_multiple = |entry: &f64| (entry / unit - (entry / unit).round()).abs() <= slack;
        let holds = multiple <= GREATEST_MULTIPLE && (1e-9..1e9).contains(&unit) && rising.iter().all(is_a_multiple);
        holds.then_some(Self { unit, range: (range / unit).round(), slack })
    }
}
