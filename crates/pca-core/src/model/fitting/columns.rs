//! How the columns are centred and scaled, from their statistics.

use pca_ops::internal::{Element, Moments, Preparation, Rounding, norm};
use pca_ops::{Error, Processes, Result, Scalar};

use crate::accuracy::{ColumnSizes, Warning};
use crate::matrix::Descriptor;
use crate::model::options::Scaling;
use crate::model::units::{FAR, divisors, far_columns};
use crate::solvers::{Centring, Size};

/// A rounding finer than this is only that of double precision, which the user's own entries have had too.
const FINE_ROUNDING: f64 = 1e-12;
/// The spacing of the least numbers in single precision, which no longer shrinks with them.
const SINGLE_UNDERFLOW: f64 = f32::from_bits(1) as f64;
/// A column whose deviation is at most this many `ε` of its mean is constant. The sum of a hundred
/// shares deviates by about half of that.
const CONSTANT: f64 = 3.0;
/// A mean in double precision is right to this many `ε`.
const MEAN_ROUND_OFF: f64 = 2.0;

/// What is asked for, and what the statistics are of.
#[derive(Clone, Copy)]
pub struct Standardization {
    pub center: bool,
    pub scaling: Scaling,
    /// The number of rows, or the sum of their weights.
    pub rows: f64,
    pub degrees_of_freedom: f64,
    pub entries: Entries,
}

/// How the entries come to a product.
#[derive(Clone, Copy)]
pub struct Entries {
    /// The relative precision with which they are stored.
    pub precision: f64,
    /// How far they may be from those that the user gave, and a filled one from its mean.
    pub rounding: Rounding,
    pub filling: Rounding,
    pub centring: Centring,
    /// The stored entries to a row.
    pub per_row: usize,
}

impl Entries {
    pub fn of(descriptor: &Descriptor<'_>) -> Self {
        Self {
            precision: descriptor.precision(),
            rounding: descriptor.rounding(),
            filling: Rounding::EXACT,
            centring: Centring::of(descriptor),
            per_row: descriptor.layout.entries.unwrap_or(0) / descriptor.most_rows.max(1),
        }
    }
}

pub struct Columns<D> {
    pub mean: Vec<D>,
    pub scale: Vec<f64>,
    pub preparation: Preparation,
    pub warning: Option<Warning>,
    /// Of the standardized matrix.
    pub size: Size,
    pub norms: Vec<f64>,
}

impl Standardization {
    pub fn of<T: Scalar>(
        self,
        moments: &[Moments],
        weights: Option<&[f64]>,
        processes: Processes<'_>,
    ) -> Result<Columns<T::Double>> {
        self.check(moments)?;
        let root = self.rows.sqrt();
        let mut scale: Vec<f64> = moments.iter().map(|column| self.scale_of(column)).collect();
        processes.agree(&mut scale)?;
        let divisors = divisors(&scale, weights);
        let per_column = |size: &dyn Fn(&Moments) -> f64| -> Result<Vec<f64>> {
            let kept = |(column, divisor): (&Moments, &f64)| {
                if self.ignores(column) { 0.0 } else { size(column) / divisor * root }
            };
            let mut sizes: Vec<f64> = moments.iter().zip(&divisors).map(kept).collect();
            processes.agree(&mut sizes).map(|()| sizes)
        };
        let spreads = per_column(&|column| self.spread_of(column))?;
        let centring = if self.center { self.entries.centring } else { Centring::AsRead };
        let mut cancelled =
            per_column(&|column| if centring == Centring::AsRead { 0.0 } else { column.magnitude_of_mean() })?;
        let mut far = Vec::new();
        if centring == Centring::MostlyAfterProducts {
            let if_far = |(&mean, &spread): (&f64, &f64)| if mean > FAR * spread { mean } else { 0.0 };
            far = far_columns(&cancelled.iter().zip(&spreads).map(if_far).collect::<Vec<_>>(), self.entries.per_row);
            far.iter().for_each(|&column| cancelled[column] = 0.0);
        }
        let mut rounding: Vec<f64> =
            moments.iter().zip(&divisors).map(|(column, divisor)| self.error_of(column) / divisor * root).collect();
        processes.agree(&mut rounding)?;
        // The mean of equal entries is exact, and so is what centring leaves of them.
        let varies = |column: &Moments| f64::from(column.spread > 0.0 || !self.center);
        let mean_error = if self.center { MEAN_ROUND_OFF * f64::EPSILON } else { 0.0 };
        let with_cancelled =
            |(&spread, &cancelled): (&f64, &f64)| if cancelled > 0.0 { spread.hypot(cancelled) } else { spread };
        let columns = ColumnSizes {
            norms: spreads.iter().zip(&cancelled).map(with_cancelled).collect(),
            data_noise: per_column(&|column| varies(column) * self.entries.precision * column.root_mean_square())?,
            rounding,
            mean_noise: per_column(&|column| varies(column) * mean_error * column.magnitude_of_mean())?,
        };
        let size = Size {
            norm: norm(spreads.iter().copied()),
            columns: Some(columns),
            cancelled: norm(cancelled.into_iter()),
        };
        let subtracted = |column: &Moments| T::Double::narrow(if self.center { column.mean } else { 0.0.into() });
        let mut mean: Vec<T::Double> = moments.iter().map(subtracted).collect();
        processes.agree(&mut mean)?;
        let ignored: Vec<usize> = (0..moments.len()).filter(|&column| self.ignores(&moments[column])).collect();
        let mut preparation = Preparation::default();
        if self.center {
            preparation = preparation.center(&mean).with_far_columns(far, true);
        }
        if self.scaling != Scaling::None || weights.is_some() {
            preparation = preparation.scale(&divisors).ignore(&ignored);
        }
        let count = ignored.len();
        let warning = ignored.first().map(|&column| match self.scaling {
            Scaling::Binomial => Warning::FixedInFounders { column, count },
            _ => Warning::ConstantColumns { column, count },
        });
        Ok(Columns { mean, scale, preparation, warning, size, norms: spreads })
    }

    fn check(self, moments: &[Moments]) -> Result<()> {
        let is_a_count = |column: &Moments| (0.0..=2.0).contains(&column.mean.re) && column.mean.im == 0.0;
        match moments.iter().position(|column| self.scaling == Scaling::Binomial && !is_a_count(column)) {
            Some(column) => Err(Error::Data(format!(
                "Pca::binomial_scale needs counts of an allele, from 0 to 2, but the mean of column {} is {}",
                column + 1,
                moments[column].mean.re
            ))),
            None => Ok(()),
        }
    }

    fn is_constant(self, column: &Moments) -> bool {
        match self.scaling {
            Scaling::Binomial => binomial_deviation(column) == 0.0,
            _ => column.spread <= CONSTANT * self.entries.precision * column.magnitude_of_mean(),
        }
    }

    /// Whether scaling would turn its round-off into a component.
    pub fn ignores(self, column: &Moments) -> bool {
        self.center && self.scaling != Scaling::None && column.spread > 0.0 && self.is_constant(column)
    }

    /// The root mean square by which rounding may have changed a column, once centred and in the units of its scale.
    fn error_of(self, column: &Moments) -> f64 {
        let Entries { rounding, filling, .. } = self.entries;
        let (mean, spread) = (column.magnitude_of_mean(), column.spread);
        let of_entries = rounding.of_column(mean, spread);
        let underflow = if rounding.or(filling).relative > FINE_ROUNDING { SINGLE_UNDERFLOW } else { 0.0 };
        let error = of_entries + underflow + if spread > 0.0 { filling.of_column(mean, 0.0) } else { 0.0 };
        let may_hide_a_spread = of_entries > 0.0 && (rounding.relative > FINE_ROUNDING || rounding.exact_up_to > 0.0);
        match self.scaling {
            Scaling::None | Scaling::Binomial => error,
            // Had it varied, it would have been scaled to a deviation of 1.
            _ if self.center && self.is_constant(column) => {
                if may_hide_a_spread {
                    1.0
                } else {
                    0.0
                }
            }
            // No scale is below the least normal number, so such a column stays short of a deviation of 1.
            Scaling::Deviation if spread > 0.0 && self.scale_of(column) == f64::MIN_POSITIVE => f64::MIN_POSITIVE,
            // The scale is off by as much as the column.
            Scaling::Deviation => 2.0 * error,
        }
    }

    fn spread_of(self, column: &Moments) -> f64 {
        if self.center { column.spread } else { column.root_mean_square() }
    }

    fn scale_of(self, column: &Moments) -> f64 {
        let deviation = match self.scaling {
            _ if self.is_constant(column) => 1.0,
            Scaling::None => 1.0,
            Scaling::Deviation => self.spread_of(column) * (self.rows / self.degrees_of_freedom).sqrt(),
            Scaling::Binomial => binomial_deviation(column),
        };
        deviation.max(f64::MIN_POSITIVE)
    }
}

fn binomial_deviation(column: &Moments) -> f64 {
    let frequency = column.mean.re / 2.0;
    (2.0 * frequency * (1.0 - frequency)).sqrt()
}
