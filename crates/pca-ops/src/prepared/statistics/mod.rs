//! Column means and deviations, in one pass that also finds any NaN. It may import `tiles` and `gaps`, and the layers below.

mod dense;
mod gaps;
mod genotypes;
mod moments;
mod sparse;
mod survey;
mod tails;

use num_complex::Complex64;

pub use moments::Moments;
pub use survey::Survey;
pub use tails::fourth_powers;

use super::tiles::for_each_tile;
use crate::base::{Error, Processes, Result, Scalar};
use crate::blocks::Entries;
use crate::compiled;
use crate::traits::{Operator, Origin, Preparation, Storage};

/// A matrix-free operator is measured by applying it to the identity on its short side, up to this size.
const MOST_PROBES: usize = 16_384;
/// A variance under this share of the mean square has cancelled too far.
const LEAST_SHARE: f64 = 1e-4;

/// The mean and the standard deviation of each column.
///
/// A PCA measures these itself. Supply them to spare a matrix-free operator that work.
///
/// ```
/// use pca_ops::ColumnStatistics;
///
/// let statistics = ColumnStatistics::new(&[2.0, 20.0], &[1.0, 10.0], 3.0)?;
/// let measured = ColumnStatistics::measure(&ndarray::array![[1.0, 10.0], [2.0, 20.0], [3.0, 30.0]], None)?;
/// assert_eq!(measured.mean::<f64>(), statistics.mean::<f64>());
/// assert!((measured.standard_deviation()[1] - 10.0).abs() < 1e-12);
/// # Ok::<(), pca_ops::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct ColumnStatistics(Vec<Moments>);

impl ColumnStatistics {
    /// Statistics known from elsewhere. `rows` is the number of rows, or the sum of their weights,
    /// and the deviations divide by `rows − 1`.
    ///
    /// # Errors
    /// Unless the slices are equally long, all is finite, no deviation is negative and `rows` exceeds 1.
    pub fn new<T: Scalar>(mean: &[T], standard_deviation: &[f64], rows: f64) -> Result<Self> {
        if mean.len() != standard_deviation.len() {
            return Err(Error::Shape(format!("{} means but {} deviations", mean.len(), standard_deviation.len())));
        }
        if !(rows > 1.0 && rows.is_finite()) {
            return Err(Error::Parameter(format!("statistics need more than one row, not {rows}")));
        }
        let moments = mean.iter().zip(standard_deviation).enumerate().map(|(column, (mean, &deviation))| {
            if !(mean.finite() && deviation.is_finite() && deviation >= 0.0) {
                let message = format!("column {} needs a finite mean and a finite, nonnegative deviation", column + 1);
                return Err(Error::Parameter(message));
            }
            Ok(Moments::new(rows, mean.widen(), deviation * ((rows - 1.0) / rows).sqrt()))
        });
        moments.collect::<Result<_>>().map(Self)
    }

    /// Measures a matrix, with one weight per row if given. A stored matrix is read once. A
    /// matrix-free one is applied to as many vectors as its short side is long. A distributed one
    /// is measured by all its processes together.
    ///
    /// # Errors
    /// [`Error::NotFinite`] for a NaN or an infinity, [`Error::Parameter`] for a bad weight, and
    /// [`Error::TooLarge`] for a matrix-free operator whose short side exceeds 16,384.
    pub fn measure<T: Scalar>(matrix: &(impl Operator<Scalar = T> + ?Sized), weights: Option<&[f64]>) -> Result<Self> {
        type Measure<T> = fn(&dyn Operator<Scalar = T>, Option<&[f64]>) -> Result<ColumnStatistics>;
        matrix.processes().settle(compiled!(ColumnStatistics::measure_together, Measure)(&matrix, weights))
    }

    fn measure_together<T: Scalar>(a: &dyn Operator<Scalar = T>, weights: Option<&[f64]>) -> Result<Self> {
        let ((rows, columns), processes) = (a.shape(), a.processes());
        processes.check_whole_columns()?;
        let above: usize = processes.gather(rows)?[..processes.rank()].iter().sum();
        weights.map(|weights| check_weights(weights, rows, above)).transpose()?;
        let prepared = match a.storage() {
            Some(Storage { origin, preparation: Some(preparation), .. }) => {
                of_prepared::<T>(origin, (rows, columns), preparation, weights)
            }
            _ => Ok(None),
        };
        let moments = prepared.and_then(|moments| moments.map_or_else(|| of_entries(a, (rows, columns), weights), Ok));
        Self::of_all(moments.map_err(|error| error.moved_by(above, 0))?, processes)
    }

    /// Merges the moments of every process's rows.
    pub(super) fn of_all(ours: Vec<Moments>, processes: Processes<'_>) -> Result<Self> {
        let mut table: Vec<[f64; 6]> = ours.into_iter().map(Moments::to_array).collect();
        processes.merge(table.as_flattened_mut(), |ours, theirs| {
            for (ours, theirs) in ours.as_chunks_mut().0.iter_mut().zip(theirs.as_chunks().0) {
                *ours = Moments::from_array(*ours).merge(Moments::from_array(*theirs)).to_array();
            }
        })?;
        if let Some(column) = table.iter().position(|moments| !moments.iter().all(|value| value.is_finite())) {
            return Err(Error::Data(format!(
                "the spread of column {} overflows double precision: rescale the data",
                column + 1
            )));
        }
        Ok(Self(table.into_iter().map(Moments::from_array).collect()))
    }

    /// The statistics of the rows of both.
    ///
    /// # Errors
    /// [`Error::Shape`] unless they have as many columns, and [`Error::Data`] if a spread overflows.
    pub fn merge(&self, other: &Self) -> Result<Self> {
        if self.0.len() != other.0.len() {
            return Err(Error::Shape(format!(
                "statistics of {} and of {} columns cannot be merged",
                self.0.len(),
                other.0.len()
            )));
        }
        Self::of_all(moments::merge_all(self.0.clone(), other.0.clone()), Processes::default())
    }

    /// The mean of each column, as numbers of type `T`.
    pub fn mean<T: Scalar>(&self) -> Vec<T> {
        self.0.iter().map(|column| T::narrow(column.mean)).collect()
    }

    /// The standard deviation of each column. It divides by `rows − 1`, or by 1 when that is not positive.
    pub fn standard_deviation(&self) -> Vec<f64> {
        let correction = (self.rows() / self.degrees_of_freedom()).sqrt();
        self.0.iter().map(|column| column.spread * correction).collect()
    }

    /// The number of rows, or the sum of their weights.
    pub fn rows(&self) -> f64 {
        self.0.first().map_or(0.0, |column| column.weight)
    }

    #[doc(hidden)]
    pub fn degrees_of_freedom(&self) -> f64 {
        if self.rows() > 1.0 { self.rows() - 1.0 } else { 1.0 }
    }

    #[doc(hidden)]
    pub fn moments(&self) -> &[Moments] {
        &self.0
    }
}

/// The moments of this process's rows.
fn of_entries<T: Scalar>(
    a: &dyn Operator<Scalar = T>,
    shape: (usize, usize),
    weights: Option<&[f64]>,
) -> Result<Vec<Moments>> {
    let (rows, columns) = shape;
    if a.storage().is_none() && rows.min(columns) > MOST_PROBES {
        return Err(Error::TooLarge(format!(
            "measuring the columns of a {rows} × {columns} matrix-free operator takes more than \
             {MOST_PROBES} products: supply its column statistics"
        )));
    }
    let mut moments = no_moments(columns)?;
    for_each_tile(a, shape, |row, column, tile| add_tile(&mut moments, (row, column), tile, weights))?;
    Ok(moments)
}

fn no_moments(columns: usize) -> Result<Vec<Moments>> {
    Ok(crate::base::memory::zeros::<[f64; 6]>(columns)?.into_iter().map(Moments::from_array).collect())
}

/// Merges in the moments of a tile that starts at this row and column.
fn add_tile(
    moments: &mut [Moments],
    (row, column): (usize, usize),
    tile: Entries<'_>,
    weights: Option<&[f64]>,
) -> Result<()> {
    let weights = weights.map(|weights| &weights[row..row + tile.shape().0]);
    let found = match tile {
        Entries::Dense(tile) => dense::moments(tile, weights),
        Entries::Sparse(tile) => sparse::moments(tile, weights),
    };
    let found = found.map_err(|error| error.moved_by(row, column))?;
    moments[column..].iter_mut().zip(found).for_each(|(sum, found)| *sum = sum.merge(found));
    Ok(())
}

/// The moments of prepared entries, from those of the entries as stored. `None` if that would cancel.
fn of_prepared<T: Scalar>(
    origin: Origin<'_>,
    shape: (usize, usize),
    preparation: &Preparation,
    weights: Option<&[f64]>,
) -> Result<Option<Vec<Moments>>> {
    let factors = preparation.row_factors();
    // With the weights `w rᵖ`, for the rows' own factors `r`, less the mean, and times the columns' factors.
    let with_power = |power: i32| {
        let weight = |(row, factor): (usize, &f64)| weights.map_or(1.0, |weights| weights[row]) * factor.powi(power);
        let combined: Option<Vec<f64>> = factors.roots.map(|roots| roots.iter().enumerate().map(weight).collect());
        let mut moments = no_moments(shape.1)?;
        origin
            .visit::<T>(shape, |row, block| add_tile(&mut moments, (row, 0), block, combined.as_deref().or(weights)))?;
        for (column, moments) in moments.iter_mut().enumerate() {
            let factor = factors.gain * preparation.column_factors.as_ref().map_or(1.0, |factors| factors[column]);
            let mean = preparation.mean.as_ref().map_or(Complex64::default(), |mean| mean[column]);
            let centred = (moments.mean - mean) + moments.remainder;
            *moments = Moments::new(moments.weight, centred * factor, moments.spread * factor);
        }
        Ok::<_, Error>(moments)
    };
    let first = with_power(1)?;
    if factors.roots.is_none() {
        return Ok(Some(first));
    }
    let weight = weights.map_or(shape.0 as f64, |weights| weights.iter().sum());
    let combine = |(first, second): (Moments, Moments)| {
        let mean = first.mean * (first.weight / weight);
        let size = second.root_mean_square() * (second.weight / weight).sqrt();
        let variance_share = if size == 0.0 { 1.0 } else { 1.0 - (mean.norm() / size).powi(2) };
        (variance_share > LEAST_SHARE).then(|| Moments::new(weight, mean, size * variance_share.sqrt()))
    };
    Ok(first.into_iter().zip(with_power(2)?).map(combine).collect())
}

/// Sets to zero the weights that are negative by round-off alone, as the cosine of 90° is in single precision.
pub fn clear_round_off(weights: &mut [f64]) {
    let greatest = weights.iter().copied().fold(0.0, f64::max);
    let round_off = -4.0 * f64::from(f32::EPSILON) * greatest..0.0;
    weights.iter_mut().filter(|weight| round_off.contains(*weight)).for_each(|weight| *weight = 0.0);
}

/// Checks that there is one finite, nonnegative weight for each of `rows` rows, which follow `above` others.
pub fn check_weights(weights: &[f64], rows: usize, above: usize) -> Result<()> {
    if weights.len() != rows {
        return Err(Error::Shape(format!("there are {} weights for {rows} rows", weights.len())));
    }
    match weights.iter().position(|weight| !(weight.is_finite() && *weight >= 0.0)) {
        Some(row) => Err(Error::Parameter(format!(
            "the weight of row {} is {}: weights must be finite and not negative",
            above + row + 1,
            weights[row]
        ))),
        None => Ok(()),
    }
}
