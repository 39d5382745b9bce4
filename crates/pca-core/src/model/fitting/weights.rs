//! The weights of the rows, how many rows they amount to, and the weights of the columns.

use std::borrow::Cow;
use std::sync::Arc;

use pca_ops::internal::{check_weights, normalizer};
use pca_ops::{Error, Result};

use crate::accuracy::Warning;
use crate::matrix::Descriptor;

/// Counting weights whose sum is this near to 1 are shares.
const NEARLY_ONE: f64 = 0.01;

/// Weights as counts of rows, and the effective number of rows if they were relative.
pub type Counts<'a> = (Cow<'a, [f64]>, Option<f64>);

#[derive(Clone, Debug)]
pub struct Weights {
    pub values: Arc<Vec<f64>>,
    /// Whether only their ratios mean anything.
    pub relative: bool,
}

impl Weights {
    /// This process's weights as counts of rows. Relative ones are scaled so that all add up to
    /// Kish's effective sample size, `(Σw)² / Σw²`, which is returned too.
    pub fn counts(&self, descriptor: &Descriptor<'_>) -> Result<Counts<'_>> {
        check_weights(&self.values, descriptor.rows.length, descriptor.rows.first)?;
        if !self.relative {
            return Ok((self.values.as_slice().into(), None));
        }
        let mut greatest = [self.values.iter().copied().fold(0.0, f64::max)];
        descriptor.processes().merge(&mut greatest, |ours, theirs| ours[0] = ours[0].max(theirs[0]))?;
        let unit = normalizer(greatest[0]);
        let scaled = self.values.iter().map(|weight| weight * unit);
        let mut sums = [scaled.clone().sum::<f64>(), scaled.clone().map(|weight| weight * weight).sum()];
        descriptor.processes().sum(&mut sums)?;
        descriptor.processes().agree(&mut sums)?;
        let [sum, squares] = sums;
        let factor = if squares > 0.0 { sum / squares } else { 0.0 };
        Ok((scaled.map(|weight| weight * factor).collect(), Some(sum * factor)))
    }
}

/// What variances divide by, for weights that amount to so many `rows`, with a warning if that is little.
pub fn degrees_of_freedom(rows: f64, weights: Option<&Weights>, center: bool) -> Result<(f64, Option<Warning>)> {
    let at_most_one = rows <= 1.0 + NEARLY_ONE;
    if rows > 0.0 && !(center && at_most_one) {
        let warning = (!at_most_one && rows < 2.0).then_some(Warning::FewRows { rows });
        return Ok((if at_most_one { 1.0 } else { rows - 1.0 }, warning));
    }
    Err(Error::Data(match weights {
        None => "a single row cannot be centred: nothing would be left".into(),
        Some(_) if rows == 0.0 => "the weights sum to 0: some row must have a positive one".into(),
        Some(Weights { relative: true, .. }) => {
            format!("the weights amount to {rows:.4} rows, and a single row cannot be centred: nothing would be left")
        }
        Some(_) => format!(
            "the weights sum to {rows:.6}: they count rows, so their sum must be above 1, by more than a percent; \
             if they are shares, use Pca::relative_weights"
        ),
    }))
}

pub fn check_column_weights(weights: &[f64], columns: usize) -> Result<()> {
    if weights.len() != columns {
        return Err(Error::Shape(format!("there are {} column weights for {columns} columns", weights.len())));
    }
    match weights.iter().position(|weight| !(0.0..f64::INFINITY).contains(weight)) {
        Some(column) => Err(Error::Parameter(format!(
            "the weight of column {} is {}: weights must be finite and not negative",
            column + 1,
            weights[column]
        ))),
        None if weights.iter().all(|&weight| weight == 0.0) => {
            Err(Error::Data("the columns' weights are all 0: some column must have a positive one".into()))
        }
        None => Ok(()),
    }
}
