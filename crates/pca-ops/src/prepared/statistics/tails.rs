//! How heavy the columns' tails are.

use ndarray::Axis;

use crate::base::scalar::Element;
use crate::base::{Result, Scalar, memory, split};
use crate::blocks::Entries;
use crate::blocks::dense::Shifted;
use crate::prepared::tiles::for_each_tile;
use crate::traits::Operator;

/// The weighted sum of `|(x − mean) · factor|⁴` down each column, over all processes. A missing cell is its mean.
pub fn fourth_powers<T: Scalar>(
    a: &dyn Operator<Scalar = T>,
    mean: &[T::Double],
    factors: &[f64],
    weights: Option<&[f64]>,
) -> Result<Vec<f64>> {
    let power =
        |column: usize, value: T::Double| (value - mean[column]).times(factors[column]).or_zero().square().powi(2);
    let weight = |row: usize| weights.map_or(1.0, |weights| weights[row]);
    let mut sums = vec![0.0; mean.len()];
    for_each_tile(a, a.shape(), |top, left, tile| {
        let (height, width) = tile.shape();
        let part = match tile {
            Entries::Dense(tile) => {
                let of_rows = |rows: std::ops::Range<usize>| {
                    let mut entries = memory::row_major::<T::Double>(rows.len(), width)?;
                    Shifted::new(tile.part(Axis(0), rows.clone()), None).write(entries.view_mut());
                    let mut part = vec![0.0; width];
                    for (row, values) in rows.zip(entries.rows()) {
                        let terms = part.iter_mut().zip(values).zip(left..);
                        terms.for_each(|((sum, &value), column)| *sum += weight(top + row) * power(column, value));
                    }
                    Ok(part)
                };
                let add = |ours: Vec<f64>, theirs: Vec<f64>| ours.iter().zip(theirs).map(|(a, b)| a + b).collect();
                split::reduce(height, split::piece_rows(width), &of_rows, &add)?
            }
            Entries::Sparse(tile) => tile.with_rows::<T::Double, _>(|lines| {
                let mut part = vec![0.0; width];
                let mut unstored = vec![(top..top + height).map(weight).sum::<f64>(); width];
                for row in 0..height {
                    lines.for_each_merged(row, |column, value| {
                        part[column] += weight(top + row) * power(column, value);
                        unstored[column] -= weight(top + row);
                    });
                }
                let of_zeros = |column: usize| unstored[column].max(0.0) * power(column, Element::real(0.0));
                Ok((0..width).map(|column| part[column] + of_zeros(column)).collect::<Vec<_>>())
            })?,
        };
        sums[left..].iter_mut().zip(part).for_each(|(sum, part)| *sum += part);
        Ok(())
    })?;
    a.processes().sum(&mut sums)?;
    a.processes().agree(&mut sums).map(|()| sums)
}
