//! Column means and deviations, in one pass that also finds any NaN.

mod dense;
mod sparse;

use num_complex::Complex64;

use crate::base::scalar::norm;
use crate::base::{Error, Result, Scalar};
use crate::traits::Operator;
use crate::traits::storage::{Block, Storage, for_each_tile};

/// A matrix-free operator is measured by applying it to the identity on its short side, up to this size.
const MOST_PROBES: usize = 16_384;

/// The weighted moments of one column. Roots are kept, not squares, so that no magnitude overflows.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moments {
    /// The sum of the rows' weights.
    pub weight: f64,
    /// The mean.
    pub mean: Complex64,
    /// The root of the mean squared distance from the mean. Exactly zero for a constant column.
    pub spread: f64,
}

impl Moments {
    /// The root of the mean square.
    pub fn root_mean_square(&self) -> f64 {
        self.spread.hypot(self.mean.norm())
    }

    /// The moments of both sets of rows, by the formula of Chan, Golub and LeVeque.
    fn merge(self, other: Self) -> Self {
        if self.weight == 0.0 || other.weight == 0.0 {
            return if self.weight == 0.0 { other } else { self };
        }
        let weight = self.weight + other.weight;
        let (left, right, step) = (self.weight / weight, other.weight / weight, other.mean - self.mean);
        let between = (left * right).sqrt();
        let parts = [left.sqrt() * self.spread, right.sqrt() * other.spread, between * step.re, between * step.im];
        Self { weight, mean: self.mean + step * right, spread: norm(parts.into_iter()) }
    }

    fn to_array(self) -> [f64; 4] {
        [self.weight, self.mean.re, self.mean.im, self.spread]
    }

    fn from_array([weight, re, im, spread]: [f64; 4]) -> Self {
        Self { weight, mean: Complex64::new(re, im), spread }
    }
}

fn merge_all(mut left: Vec<Moments>, right: Vec<Moments>) -> Vec<Moments> {
    left.iter_mut().zip(right).for_each(|(left, right)| *left = left.merge(right));
    left
}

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
            Ok(Moments { weight: rows, mean: mean.widen(), spread: deviation * ((rows - 1.0) / rows).sqrt() })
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
        matrix.processes().settle(Self::measure_together(&matrix, weights))
    }

    fn measure_together<T: Scalar>(a: &dyn Operator<Scalar = T>, weights: Option<&[f64]>) -> Result<Self> {
        let ((rows, columns), processes) = (a.shape(), a.processes());
        let above: usize = processes.gather(rows)?[..processes.rank()].iter().sum();
        weights.map(|weights| check_weights(weights, rows, above)).transpose()?;
        if matches!(a.storage(), Storage::Opaque) && rows.min(columns) > MOST_PROBES {
            return Err(Error::TooLarge(format!(
                "measuring the columns of a {rows} × {columns} matrix-free operator takes more than \
                 {MOST_PROBES} products: supply its column statistics"
            )));
        }
        let mut table = crate::base::memory::zeros::<[f64; 4]>(columns)?;
        for_each_tile(a, |row, column, tile| {
            let weights = weights.map(|weights| &weights[row..row + tile.shape().0]);
            let found = match tile {
                Block::Dense(tile) => dense::moments(tile, weights),
                Block::Sparse(tile) => sparse::moments(tile, weights),
            };
            for (sum, found) in
                table[column..].iter_mut().zip(found.map_err(|error| error.moved_by(above + row, column))?)
            {
                *sum = Moments::from_array(*sum).merge(found).to_array();
            }
            Ok(())
        })?;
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
