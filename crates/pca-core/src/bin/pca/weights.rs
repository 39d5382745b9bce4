//! Files of weights.

use std::path::Path;

use ndarray::Array2;
use pca_core::io::Reader;
use pca_core::{Operator, Processes, Result};

use crate::faults;

/// This process's share of the weights, one for each row. Their `count` may not be known yet.
pub fn read(path: &Path, count: Option<usize>, processes: Processes<'_>) -> Result<Vec<f64>> {
    let file = Reader::new().share(processes.rank(), processes.count()).read::<f64>(path)?;
    let ((rows, columns), shares) = (file.shape(), processes.gather(file.shape().0)?);
    let total: usize = shares.iter().sum();
    let is_one_line = total == 1 && processes.count() == 1;
    let count = count.unwrap_or(if is_one_line { columns } else { total });
    if total * columns != count || !(columns == 1 || is_one_line) {
        let fault =
            format!("it holds {total} × {columns} weights, but one column of {count} is needed, a weight per row");
        return Err(faults::in_contents(path, fault));
    }
    let one = Array2::ones((1, 1));
    let mut weights = Array2::zeros((rows * columns, 1));
    if columns == 1 {
        file.apply(one.view(), weights.view_mut())
    } else {
        file.apply_adjoint(one.view(), weights.view_mut())
    }?;
    let first: usize = shares[..processes.rank()].iter().sum();
    match (first + 1..).zip(&weights).find(|(_, weight)| !(0.0..f64::INFINITY).contains(*weight)) {
        Some((number, weight)) => Err(faults::in_contents(
            path,
            format!("the weight of row {number} is {weight}: weights must be finite and not negative"),
        )),
        None => Ok(weights.into_iter().collect()),
    }
}

/// This process's share of a weight for each of `count` columns, which go by their places.
pub fn of_a_share_of_columns(path: &Path, count: usize, processes: Processes<'_>) -> Result<Vec<f64>> {
    let all = Reader::new().read::<f64>(path)?;
    let is_a_list = all.column_names().is_none_or(|names| names.len() == 1) && all.labels().names().is_empty();
    let weights: Vec<f64> = all.as_array().filter(|_| is_a_list).into_iter().flatten().copied().collect();
    if weights.len() != count {
        return Err(faults::in_contents(
            path,
            format!("with --split columns it must be {count} weights without names"),
        ));
    }
    let boundary = |rank: usize| (count as u128 * rank as u128 / processes.count() as u128) as usize;
    Ok(weights[boundary(processes.rank())..boundary(processes.rank() + 1)].to_vec())
}
