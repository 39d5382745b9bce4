//! A sparse matrix without the entries of the columns that a fit ignores.
//!
//! A mask of variable genes keeps about a tenth of the entries, and the passes then cost a tenth.

use super::operator::Prepared;
use crate::base::{Error, Processes, Result, Scalar, split};
use crate::blocks::Entries;
use crate::blocks::sparse::{LEAST_PIECE, OwnedLines, Selection, Sparse};
use crate::traits::operator::delegate_products;
use crate::traits::{Operator, Origin, Storage};

/// A working copy of the shape of the original.
pub struct Masked<'a, T> {
    rows: OwnedLines<T>,
    processes: Processes<'a>,
}

impl<'a, T: Scalar> Masked<'a, T> {
    /// The columns of positive weight. `None` unless `a` is sparse rows in memory, and the copy takes
    /// at most half as many bytes as they do, and no more than `room`.
    pub fn new(a: &'a dyn Operator<Scalar = T>, weights: &[f64], room: usize) -> Result<Option<Self>> {
        let Some(matrix) = sparse_entries(a) else { return Ok(None) };
        let Some(lines) = matrix.rows().filter(|_| weights.contains(&0.0)) else { return Ok(None) };
        let kept: Vec<bool> = weights.iter().map(|&weight| weight > 0.0).collect();
        let selection = Selection::new(lines, &kept);
        if selection.entries() * (size_of::<u32>() + size_of::<T>()) > room.min(matrix.bytes(size_of::<T>()) / 2) {
            return Ok(None);
        }
        Ok(Some(Self { rows: selection.copy()?, processes: a.processes() }))
    }

    /// The memory that the copy takes.
    pub fn bytes(&self) -> usize {
        Storage::of(&self.rows).origin.layout::<T>().resident
    }
}

/// The `kept` columns of a CSR matrix in memory, as the row starts, the indices and the values of another.
pub fn kept_columns<T: Scalar>(a: &dyn Operator<Scalar = T>, kept: &[bool]) -> Result<(Vec<u64>, Vec<u32>, Vec<T>)> {
    let lines = sparse_entries(a).and_then(|matrix| matrix.rows()).filter(|lines| lines.length == kept.len());
    let lines = lines.ok_or_else(|| Error::Shape(format!("this is no CSR matrix of {} columns", kept.len())))?;
    let OwnedLines { starts, mut indices, values, .. } = Selection::new(lines, kept).copy()?;
    let number = |before: &mut u32, &is_kept: &bool| Some(std::mem::replace(before, *before + u32::from(is_kept)));
    let numbers: Vec<u32> = kept.iter().scan(0, number).collect();
    let renumber = |indices: &mut [u32]| indices.iter_mut().for_each(|index| *index = numbers[*index as usize]);
    split::map_each(indices.chunks_mut(LEAST_PIECE), renumber);
    Ok((starts, indices, values))
}

fn sparse_entries<'a, T: Scalar>(a: &'a dyn Operator<Scalar = T>) -> Option<Sparse<'a>> {
    match a.storage()? {
        Storage { origin: Origin::Whole(Entries::Sparse(matrix)), preparation: None, .. } => Some(matrix),
        _ => None,
    }
}

impl<T: Scalar> Operator for Masked<'_, T> {
    type Scalar = T;

    fn shape(&self) -> (usize, usize) {
        (self.rows.starts.len() - 1, self.rows.length)
    }

    delegate_products!(this => Prepared::plain(Storage::of(&this.rows)));

    fn processes(&self) -> Processes<'_> {
        self.processes
    }

    fn storage(&self) -> Option<Storage<'_>> {
        Some(Storage::of(&self.rows))
    }
}
