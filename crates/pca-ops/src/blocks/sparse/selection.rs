//! A copy of sparse lines with only some of their places.

use std::ops::Range;

use super::lines::{Lines, OwnedLines};
use crate::base::{Result, Scalar, memory, split};

/// The lines in a thread's piece.
const PIECE: usize = 256;
/// The entries that are widened at a time.
const BATCH: usize = 4096;

/// Which of the entries of some lines are kept.
pub struct Selection<'a> {
    lines: Lines<'a>,
    kept: &'a [bool],
    /// Where each line starts among the kept entries, and where the last ends.
    starts: Vec<u64>,
}

impl<'a> Selection<'a> {
    pub fn new(lines: Lines<'a>, kept: &'a [bool]) -> Self {
        let count = |line: usize| lines.pattern.indices.count_where(lines.pattern.span(line..line + 1), kept);
        let counts = split::map_each(split::ranges(lines.count, PIECE), |piece| Vec::from_iter(piece.map(count)));
        let mut starts = vec![0_u64];
        for count in counts.into_iter().flatten() {
            starts.push(starts[starts.len() - 1] + count as u64);
        }
        Self { lines, kept, starts }
    }

    pub fn entries(&self) -> usize {
        self.starts[self.lines.count] as usize
    }

    /// The kept entries, at the places that they had.
    pub fn copy<T: Scalar>(self) -> Result<OwnedLines<T>> {
        let (mut indices, mut values) = (memory::zeros(self.entries())?, memory::zeros(self.entries())?);
        let (mut later_indices, mut later_values) = (&mut indices[..], &mut values[..]);
        let piece = |lines: Range<usize>| {
            let entries = ..(self.starts[lines.end] - self.starts[lines.start]) as usize;
            Some((lines, later_indices.split_off_mut(entries)?, later_values.split_off_mut(entries)?))
        };
        let pieces: Vec<_> = split::ranges(self.lines.count, PIECE).filter_map(piece).collect();
        split::map_each(pieces, |(lines, indices, values)| self.copy_piece(lines, indices, values));
        Ok(OwnedLines { starts: self.starts, indices, values, length: self.lines.length })
    }

    fn copy_piece<T: Scalar>(&self, lines: Range<usize>, mut indices: &mut [u32], mut values: &mut [T]) {
        let (mut places, mut widened, mut chosen) = (vec![0; BATCH], vec![T::zero(); BATCH], [0_u16; BATCH]);
        for line in lines {
            let span = self.lines.pattern.span(line..line + 1);
            for part in split::ranges(span.len(), BATCH) {
                self.lines.widen(line, span.start + part.start..span.start + part.end, &mut places, &mut widened);
                // Each position is written, and the next overwrites it unless it is kept. A branch would be mispredicted.
                let mut count = 0;
                for (position, &place) in places[..part.len()].iter().enumerate() {
                    chosen[count % BATCH] = position as u16;
                    count += usize::from(self.kept[place as usize]);
                }
                let room = indices.split_off_mut(..count).zip(values.split_off_mut(..count));
                let (indices, values) = room.expect("the entries have been counted");
                for ((index, value), &position) in indices.iter_mut().zip(values).zip(&chosen) {
                    (*index, *value) = (places[usize::from(position)], widened[usize::from(position)]);
                }
            }
        }
    }
}
