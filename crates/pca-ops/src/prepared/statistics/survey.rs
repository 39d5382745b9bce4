//! The statistics of a matrix with missing cells.

use ndarray::{Array2, ArrayView1, ArrayView2};

use super::gaps::{Observed, merge, of_dense};
use super::moments::Moments;
use super::{ColumnStatistics, check_weights, genotypes, sparse};
use crate::base::{Processes, Result, Scalar};
use crate::blocks::Entries;
use crate::compiled;
use crate::prepared::gaps::stored_entries;
use crate::traits::{Genotypes, Operator};

/// The figures of [`Moments`].
const MOMENTS: usize = 6;

/// What a matrix has and lacks, over all processes.
pub struct Survey {
    /// Of the matrix with each missing cell filled by its column's mean.
    pub filled: ColumnStatistics,
    /// The missing cells of each column.
    pub missing: Vec<usize>,
    /// The columns without a value in any row of positive weight.
    pub empty: Vec<usize>,
    /// The share of each column's weight that is not missing.
    shares: Vec<f64>,
}

impl Survey {
    /// In one pass, which fails at an infinity.
    pub fn of<T: Scalar>(a: &dyn Operator<Scalar = T>, weights: Option<&[f64]>) -> Result<Self> {
        let ((rows, columns), processes) = (a.shape(), a.processes());
        let above: usize = processes.gather(rows)?[..processes.rank()].iter().sum();
        weights.map(|weights| check_weights(weights, rows, above)).transpose()?;
        let ours = observed(a, (rows, columns), weights);
        let ours = ours.map_err(|error| error.moved_by(above, 0))?;
        Self::of_all(ours, total_weight(rows, weights), processes)
    }

    /// What some rows have and lack, as a table of a line for each column, which can be sent elsewhere and merged.
    pub fn table<T: Scalar>(a: &dyn Operator<Scalar = T>, weights: Option<&[f64]>) -> Result<Array2<f64>> {
        let found = observed(a, a.shape(), weights)?;
        Ok(to_table(&found, total_weight(a.shape().0, weights)))
    }

    /// The table of the rows of both.
    pub fn merged_table(left: ArrayView2<'_, f64>, right: ArrayView2<'_, f64>) -> Array2<f64> {
        let ((left, left_weight), (right, right_weight)) = (from_table(left), from_table(right));
        to_table(&merge(left, right), left_weight + right_weight)
    }

    /// From the table of all rows.
    pub fn of_table(table: ArrayView2<'_, f64>) -> Result<Self> {
        let (observed, weight) = from_table(table);
        Self::of_all(observed, weight, Processes::default())
    }

    /// From what each process has observed in its rows, which have this `weight`.
    fn of_all(ours: Vec<Observed>, weight: f64, processes: Processes<'_>) -> Result<Self> {
        let columns = ours.len();
        let mut counts: Vec<f64> = ours.iter().map(|column| column.missing).collect();
        counts.push(weight);
        processes.sum(&mut counts)?;
        processes.agree(&mut counts)?;
        let weight = counts[columns];
        let observed = ColumnStatistics::of_all(ours.into_iter().map(|column| column.moments).collect(), processes)?.0;
        let share = |column: &Moments| if column.weight > 0.0 { (column.weight / weight).min(1.0) } else { 0.0 };
        let filled = |column: &Moments| Moments { weight, spread: column.spread * share(column).sqrt(), ..*column };
        Ok(Self {
            filled: ColumnStatistics(observed.iter().map(filled).collect()),
            missing: counts[..columns].iter().map(|&count| count as usize).collect(),
            empty: (0..columns).filter(|&column| observed[column].weight == 0.0).collect(),
            shares: observed.iter().map(share).collect(),
        })
    }

    /// If `a` is the genotypes of founders and their kin, moves each mean to that of the founders, and
    /// takes the spread about it. Returns whether it was, and so took a pass.
    pub fn centre_on_founders<T: Scalar>(
        &mut self,
        a: &dyn Operator<Scalar = T>,
        weights: Option<&[f64]>,
    ) -> Result<bool> {
        let Some(founders) = stored_entries(a)?.genotypes::<T>().and_then(Genotypes::founders) else {
            return Ok(false);
        };
        let weight = |row: usize| f64::from(founders[row]) * weights.map_or(1.0, |weights| weights[row]);
        let of_founders = Self::of(a, Some(&Vec::from_iter((0..founders.len()).map(weight))))?;
        for (column, moments) in self.filled.0.iter_mut().enumerate() {
            if of_founders.shares[column] > 0.0 {
                let mean = of_founders.filled.0[column].mean;
                let spread = moments.spread.hypot((moments.mean - mean).norm() * self.shares[column].sqrt());
                *moments = Moments::new(moments.weight, mean, spread);
            }
        }
        Ok(true)
    }
}

/// Each line has a column's moments, its missing cells, and the weight of all rows.
fn to_table(columns: &[Observed], weight: f64) -> Array2<f64> {
    let line = |column: &Observed| {
        let mut line = [weight; MOMENTS + 2];
        line[..MOMENTS].copy_from_slice(&column.moments.to_array());
        line[MOMENTS] = column.missing;
        line
    };
    Array2::from(Vec::from_iter(columns.iter().map(line)))
}

fn from_table(table: ArrayView2<'_, f64>) -> (Vec<Observed>, f64) {
    let column = |line: ArrayView1<'_, f64>| Observed {
        moments: Moments::from_array(std::array::from_fn(|j| line[j])),
        missing: line[MOMENTS],
    };
    (table.rows().into_iter().map(column).collect(), table.get([0, MOMENTS + 1]).copied().unwrap_or(0.0))
}

fn total_weight(rows: usize, weights: Option<&[f64]>) -> f64 {
    weights.map_or(rows as f64, |weights| weights.iter().sum())
}

/// Of this process's rows.
fn observed<T: Scalar>(
    a: &dyn Operator<Scalar = T>,
    shape: (usize, usize),
    weights: Option<&[f64]>,
) -> Result<Vec<Observed>> {
    type Observe<T> = fn(&dyn Operator<Scalar = T>, (usize, usize), Option<&[f64]>) -> Result<Vec<Observed>>;
    compiled!(observe, Observe)(a, shape, weights)
}

fn observe<T: Scalar>(
    a: &dyn Operator<Scalar = T>,
    shape: (usize, usize),
    weights: Option<&[f64]>,
) -> Result<Vec<Observed>> {
    let origin = stored_entries(a)?;
    if let Some(source) = origin.genotypes::<T>() {
        return genotypes::observed(source, shape, weights);
    }
    let mut all = vec![Observed::default(); shape.1];
    origin.visit::<T>(shape, |first, block| {
        let weights = weights.map(|weights| &weights[first..first + block.shape().0]);
        let found = match block {
            Entries::Dense(block) => of_dense::<T::Double>(block, weights),
            Entries::Sparse(block) => sparse::observed::<T::Double>(block, weights),
        };
        all = merge(std::mem::take(&mut all), found.map_err(|error| error.moved_by(first, 0))?);
        Ok(())
    })?;
    Ok(all)
}
