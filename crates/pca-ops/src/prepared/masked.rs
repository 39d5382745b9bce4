//! A sparse matrix without the entries of the columns that a fit ignores.
//!
//! A mask of variable genes keeps about a tenth of the entries, and the passes then cost a tenth.

use std::ops::Range;

use super::operator::Prepared;
use crate::base::{Processes, Result, Scalar, memory, split};
use crate::blocks::Entries;
use crate::blocks::sparse::{Lines, OwnedLines};
use crate::traits::operator::delegate_products;
use crate::traits::{Operator, Origin, Storage};

/// The rows in a thread's piece.
const PIECE: usize = 256;

/// A working copy of the shape of the original.
pub struct Masked<'a, T> {
    rows: OwnedLines<T>,
    processes: Processes<'a>,
}

impl<'a, T: Scalar> Masked<'a, T> {
    /// The columns of positive weight. `None` unless `a` is sparse rows in memory, and the copy takes
    /// at most half as many bytes as they do, and no more than `room`.
    pub fn new(a: &'a dyn Operator<Scalar = T>, weights: &[f64], room: usize) -> Result<Option<Self>> {
        let Some(Storage { origin: Origin::Whole(Entries::Sparse(matrix)), preparation: None, .. }) = a.storage()
        else {
            return Ok(None);
        };
        let Some(lines) = matrix.rows().filter(|_| weights.contains(&0.0)) else { return Ok(None) };
        let kept: Vec<bool> = weights.iter().map(|&weight| weight > 0.0).collect();
        let count =
            |row: usize| lines.pattern.span(row..row + 1).filter(|&at| kept[lines.pattern.indices.at(at)]).count();
        let mut starts = vec![0_u64];
        for count in split::map_each(split::ranges(lines.count, PIECE), |rows| Vec::from_iter(rows.map(count))).concat()
        {
            starts.push(starts[starts.len() - 1] + count as u64);
        }
        let entries = starts[lines.count] as usize;
        if entries * (size_of::<u32>() + size_of::<T>()) > room.min(matrix.bytes(size_of::<T>()) / 2) {
            return Ok(None);
        }
        let indices = memory::zeros(entries)?;
        let values = memory::zeros(entries)?;
        let mut rows = OwnedLines { starts, indices, values, length: lines.length };
        let mut indices = &mut rows.indices[..];
        let mut values = &mut rows.values[..];
        let piece = |own: Range<usize>| {
            let entries = ..(rows.starts[own.end] - rows.starts[own.start]) as usize;
            Some((own, indices.split_off_mut(entries)?, values.split_off_mut(entries)?))
        };
        let pieces: Vec<_> = split::ranges(lines.count, PIECE).filter_map(piece).collect();
        split::map_each(pieces, |(own, indices, values)| copy(lines, own, &kept, indices, values));
        Ok(Some(Self { rows, processes: a.processes() }))
    }

    /// The memory that the copy takes.
    pub fn bytes(&self) -> usize {
        Storage::of(&self.rows).origin.layout::<T>().resident
    }
}

fn copy<T: Scalar>(lines: Lines<'_>, rows: Range<usize>, kept: &[bool], indices: &mut [u32], values: &mut [T]) {
    let mut next = 0;
    for row in rows {
        // Each entry is written, and the next overwrites it unless it is kept. A branch would be mispredicted.
        lines.for_each(row, |column, value| {
            if next < indices.len() {
                (indices[next], values[next]) = (column as u32, value);
            }
            next += usize::from(kept[column]);
        });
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
