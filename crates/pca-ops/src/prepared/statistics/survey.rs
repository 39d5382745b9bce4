//! The statistics of a matrix with missing cells.

use super::gaps::{Observed, merge, of_dense};
use super::moments::Moments;
use super::{ColumnStatistics, check_weights, sparse};
use crate::base::{Result, Scalar};
use crate::blocks::Entries;
use crate::prepared::gaps::stored_entries;
use crate::traits::Operator;

/// What a matrix has and lacks, over all processes.
pub struct Survey {
    /// Of the matrix with each missing cell filled by its column's mean.
    pub filled: ColumnStatistics,
    /// The missing cells of each column.
    pub missing: Vec<usize>,
    /// The columns without a value in any row of positive weight.
    pub empty: Vec<usize>,
}

impl Survey {
    /// In one pass, which fails at an infinity.
    pub fn of<T: Scalar>(a: &dyn Operator<Scalar = T>, weights: Option<&[f64]>) -> Result<Self> {
        let ((rows, columns), processes) = (a.shape(), a.processes());
        let above: usize = processes.gather(rows)?[..processes.rank()].iter().sum();
        weights.map(|weights| check_weights(weights, rows, above)).transpose()?;
        let mut ours = vec![Observed::default(); columns];
        stored_entries(a)?.visit::<T>((rows, columns), |first, block| {
            let weights = weights.map(|weights| &weights[first..first + block.shape().0]);
            let found = match block {
                Entries::Dense(block) => of_dense::<T::Double>(block, weights),
                Entries::Sparse(block) => sparse::observed::<T::Double>(block, weights),
            };
            ours = merge(std::mem::take(&mut ours), found.map_err(|error| error.moved_by(above + first, 0))?);
            Ok(())
        })?;
        let mut counts: Vec<f64> = ours.iter().map(|column| column.missing).collect();
        counts.push(weights.map_or(rows as f64, |weights| weights.iter().sum()));
        processes.sum(&mut counts)?;
        processes.agree(&mut counts)?;
        let weight = counts[columns];
        let observed = ColumnStatistics::of_all(ours.into_iter().map(|column| column.moments).collect(), processes)?.0;
        let filled = |column: &Moments| {
            let share = if column.weight > 0.0 { (column.weight / weight).min(1.0) } else { 0.0 };
            Moments { weight, mean: column.mean, spread: column.spread * share.sqrt() }
        };
        Ok(Self {
            filled: ColumnStatistics(observed.iter().map(filled).collect()),
            missing: counts[..columns].iter().map(|&count| count as usize).collect(),
            empty: (0..columns).filter(|&column| observed[column].weight == 0.0).collect(),
        })
    }
}
