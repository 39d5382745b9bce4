//! The columns' statistics and their Gram matrix, in one pass.
//!
//! The means are not known while the products are formed. So each block is shifted by entries that lie
//! near its means, and the sums are corrected afterwards (Chan, Golub and LeVeque).

use ndarray::{Array1, Array2, Axis};
use num_complex::Complex64;

use super::{Products, RunningMean, Scatter, add_outer_product};
use crate::base::stored::{Word, with_stored};
use crate::base::{Error, Result, Scalar, memory, split};
use crate::blocks::Entries;
use crate::blocks::dense::{Dense, Lattice};
use crate::blocks::gram::{Arithmetic, Integers, Sums, Totals, Vectors, sums};
use crate::blocks::row_map::RowFactors;
use crate::prepared::statistics::{ColumnStatistics, Moments};
use crate::traits::{Operator, Origin, Preparation, Storage};

/// The rows that a shift is chosen from.
const SAMPLE: usize = 31;
/// A shift may make a column's sum of squares this many times as large as it is about the mean. Its
/// round-off grows as much, and the bound on a Gram matrix's error allows for that.
const GREATEST_GROWTH: f64 = 64.0;
/// The sums of squares that keep their digits, whatever unit they are then multiplied by.
const SQUARES: std::ops::Range<f64> = 1e-260..1e280;
/// Moving a column by so many `ε` of its norm stays within the bound on a Gram matrix's error.
const SLACK_AS_ROUND_OFF: f64 = 100.0;

/// This process's share of a Gram matrix.
pub struct GramShare<D> {
    /// Its upper triangle.
    pub upper: Array2<D>,
    /// The squared norms of the columns that its round-off follows.
    pub squares: Vec<f64>,
}

impl<D: Scalar> GramShare<D> {
    /// For products of the columns themselves.
    pub fn new(upper: Array2<D>) -> Self {
        Self { squares: upper.diag().iter().map(|square| square.magnitude()).collect(), upper }
    }
}

/// The scatter matrix of some real rows, with what tells how far it can be trusted.
pub struct OnePass {
    scatter: Scatter<f64>,
    /// Each column's sum of squares as the products met it.
    squares: Vec<f64>,
    /// What was taken off it for the distance from the shift to the mean.
    cancelled: Vec<f64>,
    /// Whether no square overflowed, underflowed or was NaN.
    in_range: bool,
}

impl OnePass {
    /// Whether every process has plain stored entries.
    pub fn suits<T: Scalar>(a: &dyn Operator<Scalar = T>) -> Result<bool> {
        let ours = matches!(a.storage(), Some(Storage { preparation: None, .. }));
        a.processes().true_on_all(ours)
    }

    /// Measures this process's rows of a real, dense, stored matrix, with one weight per row if given, and
    /// all processes' statistics. `None` on all if any meets entries that need more care: a NaN, squares
    /// out of range, or a column that lies far from its shift.
    pub fn measure<T: Scalar>(
        a: &dyn Operator<Scalar = T>,
        weights: Option<&[f64]>,
        integers: Option<Integers>,
    ) -> Result<Option<(Self, ColumnStatistics)>> {
        let ours = match a.storage() {
            Some(Storage { origin, preparation: None, .. }) if T::PARTS == 1 => {
                Some(Self::of_rows(origin, a.shape(), weights, integers)?).filter(Self::gives_statistics)
            }
            _ => None,
        };
        let all_have = a.processes().true_on_all(ours.is_some())?;
        let Some(ours) = ours.filter(|_| all_have) else { return Ok(None) };
        let statistics = ColumnStatistics::of_all(ours.moments(), a.processes())?;
        Ok(Some((ours, statistics)))
    }

    pub(in crate::prepared) fn of_rows(
        origin: Origin<'_>,
        shape: (usize, usize),
        weights: Option<&[f64]>,
        integers: Option<Integers>,
    ) -> Result<Self> {
        let roots: Option<Vec<f64>> = weights.map(|weights| weights.iter().map(|weight| weight.sqrt()).collect());
        let integers = integers.filter(|_| weights.is_none());
        let mut sum = None::<Self>;
        origin.visit::<f64>(shape, |first, block| {
            let a = dense_entries(block)?;
            let factors = RowFactors { roots: roots.as_deref(), gain: 1.0 }.from(first);
            let weight = weights.map_or(a.nrows() as f64, |weights| weights[first..][..a.nrows()].iter().sum());
            let part = Self::of_block(a, factors, weight, integers)?;
            sum = Some(match sum.take() {
                Some(earlier) => earlier.merge(&part)?,
                None => part,
            });
            Ok(())
        })?;
        let zeros = || vec![0.0; shape.1];
        let of_no_rows =
            || Self { scatter: Scatter::of_no_rows(shape.1), squares: zeros(), cancelled: zeros(), in_range: true };
        Ok(sum.unwrap_or_else(of_no_rows))
    }

    fn of_block(a: Dense<'_>, factors: RowFactors<'_>, weight: f64, integers: Option<Integers>) -> Result<Self> {
        let Lattice { unit, slack, .. } = integers.and_then(|_| Lattice::sampled(a)).unwrap_or(Lattice::WHOLE_NUMBERS);
        let shift = typical_entries(a);
        let complex: Vec<Complex64> = shift.iter().map(Complex64::from).collect();
        let per_unit = vec![unit.recip(); a.ncols()];
        let vectors = Vectors::rows(a).less(&complex).times(factors, Some(&per_unit)).with_slack(slack);
        let root_of_weight = |row| factors.of(row);
        let Sums { mut gram, totals: Totals { combination, sizes } } =
            sums::<f64>(&vectors.combined_by(&root_of_weight), Arithmetic::Double(integers))?;
        // Each entry that differs from its shift may have been moved by the slack.
        let moved = |square: f64| square.min(weight) * (slack / (SLACK_AS_ROUND_OFF * f64::EPSILON)).powi(2);
        let squares: Vec<f64> = gram.diag().iter().map(|&square| square.max(moved(square)) * unit * unit).collect();
        let in_range = gram.diag().iter().zip(sizes).all(|(square, size)| size == 0.0 || SQUARES.contains(square));
        let offset: Array1<f64> =
            combination.iter().map(|sum| if weight > 0.0 { unit * sum / weight } else { 0.0 }).collect();
        split::map(gram.view_mut(), |i, j, entry| entry * (unit * unit) - weight * offset[i] * offset[j]);
        let cancelled = offset.iter().map(|offset| weight * offset * offset).collect();
        let mean = RunningMean { weight, value: shift.into(), remainder: offset };
        Ok(Self { scatter: Scatter { mean, products: Products::Upper(gram) }, squares, cancelled, in_range })
    }

    /// A column's sum of squares about its mean.
    fn squares_about_mean(&self, column: usize) -> f64 {
        match &self.scatter.products {
            Products::Upper(upper) => upper[[column, column]],
            Products::Factor(rows) => rows.column(column).iter().map(|entry| entry * entry).sum(),
        }
    }

    fn gives_statistics(&self) -> bool {
        let little_cancels = |column: usize| {
            let own = self.squares_about_mean(column);
            self.cancelled[column] <= GREATEST_GROWTH * own && own < SQUARES.end
        };
        self.in_range && (0..self.cancelled.len()).all(little_cancels)
    }

    fn merge(self, other: &Self) -> Result<Self> {
        let sum = |ours: &[f64], theirs: &[f64]| ours.iter().zip(theirs).map(|(a, b)| a + b).collect();
        Ok(Self {
            scatter: self.scatter.merge(&other.scatter)?.0,
            squares: sum(&self.squares, &other.squares),
            cancelled: sum(&self.cancelled, &other.cancelled),
            in_range: self.in_range && other.in_range,
        })
    }

    fn moments(&self) -> Vec<Moments> {
        let mean = &self.scatter.mean;
        let of_column = |column: usize| {
            let spread = if mean.weight > 0.0 { (self.squares_about_mean(column) / mean.weight).sqrt() } else { 0.0 };
            Moments::about(mean.weight, mean.value[column].into(), mean.remainder[column].into(), spread)
        };
        (0..self.squares.len()).map(of_column).collect()
    }

    /// `BᵀB`, for the matrix `B` that `preparation` makes of these rows and weights.
    pub(in crate::prepared) fn into_gram<D: Scalar>(self, preparation: &Preparation) -> Result<GramShare<D>> {
        let Scatter { mean, products } = self.scatter;
        let columns = 0..self.squares.len();
        let centre = |j: usize| preparation.mean.as_ref().map_or(0.0, |centre| centre[j].re);
        let gain = preparation.row_factors().gain;
        let factors: Vec<f64> =
            columns.clone().map(|j| gain * preparation.column_factors.as_ref().map_or(1.0, |all| all[j])).collect();
        let distance: Array1<f64> =
            columns.clone().map(|j| ((mean.value[j] - centre(j)) + mean.remainder[j]) * factors[j]).collect();
        let mut gram = products.into_upper()?;
        split::map(gram.view_mut(), |i, j, entry| entry * factors[i] * factors[j]);
        add_outer_product(&mut gram, mean.weight, distance.view());
        let squares = columns.map(|j| gram[[j, j]].max(self.squares[j] * factors[j] * factors[j])).collect();
        Ok(GramShare { upper: memory::converted(gram.view())?, squares })
    }
}

/// The entries of a block that a source with a dense layout gave.
pub fn dense_entries(block: Entries<'_>) -> Result<Dense<'_>> {
    match block {
        Entries::Dense(a) => Ok(a),
        Entries::Sparse(_) => {
            Err(Error::Operator("its source of rows has a dense layout, but gave a sparse block".into()))
        }
    }
}

/// For each column, the entry of an even sample that is nearest to the sample's mean. Being an entry,
/// it leaves a constant column exactly zero, and whole numbers whole.
fn typical_entries(a: Dense<'_>) -> Vec<f64> {
    let count = a.nrows().min(SAMPLE);
    let row = |draw: usize| -> Vec<f64> {
        let row = (2 * draw + 1) * a.nrows() / (2 * count);
        with_stored!(a.stored(), S => a.view::<S>().index_axis(Axis(0), row).iter().map(|entry| entry.exact().re).collect())
    };
    let sample: Vec<Vec<f64>> = (0..count).map(row).collect();
    let typical = |j: usize| {
        let mean = sample.iter().map(|row| row[j] / count as f64).sum::<f64>();
        sample.iter().map(|row| row[j]).min_by(|a, b| (a - mean).abs().total_cmp(&(b - mean).abs())).unwrap_or(0.0)
    };
    (0..a.ncols()).map(typical).collect()
}
