//! The eigenpairs of `D + ρ z zᵀ`, for a rising diagonal `D`, a positive `ρ` and a `z` without zeros.
//!
//! The eigenvalues are the roots of the secular function `1/ρ + Σ zᵢ² / (dᵢ − λ)`, one after each of its poles. They are
//! found by Li's "middle way". The vectors are those of the `ẑ` for which the computed roots are exact, and so are
//! orthogonal however close the roots lie (Gu and Eisenstat).

use pca_ops::internal::{split, vectorized};
use pca_ops::{Error, Result};

/// A handful are usual. Bisection alone would take about so many.
const MOST_STEPS: usize = 200;
/// The roots or the entries of `ẑ` that are one thread's work.
const PIECE: usize = 64;
const LANES: usize = 8;

/// An eigenvalue as the nearer pole and the distance from it. Its distance from any pole then has all its digits.
#[derive(Clone, Copy)]
pub struct Root {
    pub pole: f64,
    pub offset: f64,
}

impl Root {
    pub fn value(self) -> f64 {
        self.pole + self.offset
    }

    /// `d − λ`
    #[inline(always)]
    pub fn distance_to(self, d: f64) -> f64 {
        (d - self.pole) - self.offset
    }
}

/// Entry `i` of a root's eigenvector is `ẑᵢ / (dᵢ − λ)`, but for its length.
pub struct Secular {
    pub roots: Vec<Root>,
    pub exact_z: Vec<f64>,
}

impl Secular {
    pub fn solve(poles: &[f64], z: &[f64], rho: f64) -> Result<Self> {
        let weights: Vec<f64> = z.iter().map(|z| z * z).collect();
        let pieces = split::ranges(poles.len(), PIECE);
        let find = |number| root(poles, &weights, rho, number).ok_or(Error::Lapack { routine: "laed4", info: 1 });
        let roots = split::try_each(pieces.clone(), |numbers| numbers.map(find).collect::<Result<Vec<_>>>())?.concat();
        let squares = split::map_each(pieces, |places| exact_squares(poles, &roots, places)).concat();
        Ok(Self { roots, exact_z: squares.iter().zip(z).map(|(square, &z)| square.sqrt().copysign(z)).collect() })
    }
}

/// The root after the pole with this `number`. `None` if it was not found.
fn root(poles: &[f64], weights: &[f64], rho: f64, number: usize) -> Option<Root> {
    let sums_at =
        |at: Root| [0..number + 1, number + 1..poles.len()].map(|side| sums(&poles[side.clone()], &weights[side], at));
    let next_pole = poles.get(number + 1).copied();
    let gap = next_pole.map_or_else(|| 2.0 * rho * weights.iter().sum::<f64>(), |next| next - poles[number]);
    let mut at = Root { pole: poles[number], offset: gap / 2.0 };
    let mut sides = sums_at(at);
    // Seen from the next pole, the function is mirrored. It then rises from that pole too.
    let is_mirrored = next_pole.is_some() && rho.recip() + sides[0].value + sides[1].value < 0.0;
    let sign = if is_mirrored { -1.0 } else { 1.0 };
    at.pole = poles[number + usize::from(is_mirrored)];

    let (mut distance, mut bracket) = (gap / 2.0, 0.0..gap);
    for _ in 0..MOST_STEPS {
        at.offset = sign * distance;
        let value = sign * (rho.recip() + sides[0].value + sides[1].value);
        if value.abs() <= f64::EPSILON * (rho.recip() + sides[1].value - sides[0].value) {
            return Some(at);
        }
        *(if value < 0.0 { &mut bracket.start } else { &mut bracket.end }) = distance;
        let slopes = [sides[usize::from(is_mirrored)].slope, sides[usize::from(!is_mirrored)].slope];
        let guess = root_of_model(distance, gap, value, slopes);
        if (guess - distance).abs().min(bracket.end - bracket.start) <= 2.0 * f64::EPSILON * distance {
            return Some(at);
        }
        distance =
            if guess > bracket.start && guess < bracket.end { guess } else { bracket.start.midpoint(bracket.end) };
        sides = sums_at(Root { offset: sign * distance, ..at });
    }
    None
}

/// The root in `0..gap` of `c − s/x + t/(gap − x)`, which has this `value` at `x`, and the slopes of the near and the far sum.
fn root_of_model(x: f64, gap: f64, value: f64, [near, far]: [f64; 2]) -> f64 {
    let (s, t) = (near * x * x, far * (gap - x) * (gap - x));
    let c = value + near * x - far * (gap - x);
    let linear = c * gap + s + t;
    let radical = ((c * gap - s + t).powi(2) + 4.0 * s * t).sqrt();
    if linear > 0.0 { 2.0 * s * gap / (linear + radical) } else { (linear - radical) / (2.0 * c) }
}

/// `Σ wᵢ / (dᵢ − λ)` and its derivative.
#[derive(Clone, Copy)]
struct Sum {
    value: f64,
    slope: f64,
}

fn sums(poles: &[f64], weights: &[f64], at: Root) -> Sum {
    let terms = |pole: f64, weight: f64| {
        let reciprocal = at.distance_to(pole).recip();
        (weight * reciprocal, weight * reciprocal * reciprocal)
    };
    let (poles, weights) = (poles.as_chunks::<LANES>(), weights.as_chunks::<LANES>());
    let (values, slopes) = vectorized(
        #[inline(always)]
        || {
            let (mut values, mut slopes) = ([0.0; LANES], [0.0; LANES]);
            for (poles, weights) in poles.0.iter().zip(weights.0) {
                for lane in 0..LANES {
                    let (value, slope) = terms(poles[lane], weights[lane]);
                    values[lane] += value;
                    slopes[lane] += slope;
                }
            }
            std::hint::black_box((values, slopes))
        },
    );
    let all = values.into_iter().zip(slopes).chain(poles.1.iter().zip(weights.1).map(|(&d, &w)| terms(d, w)));
    all.fold(Sum { value: 0.0, slope: 0.0 }, |sum, (value, slope)| Sum {
        value: sum.value + value,
        slope: sum.slope + slope,
    })
}

/// `ρ ẑᵢ² = (λᵢ − dᵢ) Π (dᵢ − λⱼ) / (dᵢ − dⱼ)` over the other `j`, by Löwner's formula.
fn exact_squares(poles: &[f64], roots: &[Root], places: std::ops::Range<usize>) -> Vec<f64> {
    let own = &poles[places];
    let mut products = vec![1.0; own.len()];
    vectorized(
        #[inline(always)]
        || {
            for (&other, root) in poles.iter().zip(roots) {
                for (product, &pole) in products.iter_mut().zip(own) {
                    *product *= root.distance_to(pole) / if pole == other { -1.0 } else { pole - other };
                }
            }
        },
    );
    products
}
