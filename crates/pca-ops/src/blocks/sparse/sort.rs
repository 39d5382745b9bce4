//! Sorting entries into lines by counting, on several threads. The sort is stable, so the result
//! does not depend on how many.
//!
//! A first round counts the entries that each thread has for each line, and sets a stretch of the output
//! aside for them. A second round fills the stretches. The input may be borrowed from Python, where another
//! thread can change it meanwhile, so the second round takes nothing of the first on trust.

use std::ops::Range;

use super::lines::{LEAST_PIECE, Lines, OwnedLines};
use crate::base::stored::Word;
use crate::base::{Error, Result, Scalar, memory, split};

/// How a cursor holds both the next position in its stretch, in the high bits, and the room that is left there.
/// With both in one word, checking the room reads no further memory.
#[derive(Clone, Copy)]
struct Packing {
    /// One position, in a cursor. The room is below it.
    step: u64,
}

impl Packing {
    /// For positions up to `total`.
    fn new(total: u64) -> Self {
        Self { step: 1 << total.max(1).leading_zeros() }
    }

    /// `None` if the room does not fit, which takes at least 2³² entries.
    fn cursor(self, position: u64, room: u64) -> Option<u64> {
        (room < self.step).then(|| position * self.step + room)
    }

    #[inline(always)]
    fn position(self, cursor: u64) -> u64 {
        cursor >> self.step.trailing_zeros()
    }

    #[inline(always)]
    fn room(self, cursor: u64) -> u64 {
        cursor & (self.step - 1)
    }

    /// One position further, with room for one less. It must have some.
    #[inline(always)]
    fn advanced(self, cursor: u64) -> u64 {
        cursor + (self.step - 1)
    }
}

/// Arrays that all threads write, each in stretches of its own.
#[derive(Clone, Copy)]
struct Output<T> {
    indices: *mut u32,
    values: *mut T,
    packing: Packing,
}

// SAFETY: no two threads write the same position, and none reads.
unsafe impl<T: Send> Sync for Output<T> {}

/// One thread's part in a round of the sort: counting, or placing.
pub struct Collector<'a, T> {
    /// For each line, a count in the first round and a packed cursor in the second.
    cursors: &'a mut [u64],
    output: Option<Output<T>>,
    length: usize,
    all_fit: bool,
}

impl<T: Copy> Collector<'_, T> {
    #[inline(always)]
    pub fn entry(&mut self, line: usize, index: u32, value: T) {
        match (self.cursors.get_mut(line), self.output) {
            (Some(count), None) => *count += 1,
            (Some(cursor), Some(output)) if output.packing.room(*cursor) > 0 && (index as usize) < self.length => {
                let position = output.packing.position(*cursor) as usize;
                *cursor = output.packing.advanced(*cursor);
                // SAFETY: the cursor had room, so the position is in its stretch. The stretches lie within
                // the arrays and do not overlap, and only this thread has this cursor.
                unsafe {
                    output.indices.add(position).write(index);
                    output.values.add(position).write(value);
                }
            }
            _ => self.all_fit = false,
        }
    }
}

impl<T: Word> OwnedLines<T> {
    /// Sorts about `entries` entries into `count` lines of `length` places. `list` gives the entries of
    /// a range within `0..sources`, and is called twice for each range.
    ///
    /// # Errors
    /// [`Error::Data`] if an entry lies outside the shape, or a line gets more or fewer the second time.
    pub fn collect(
        (count, length): (usize, usize),
        entries: usize,
        sources: usize,
        list: impl Fn(Range<usize>, &mut Collector<'_, T>) + Sync,
    ) -> Result<Self> {
        // Each piece has a cursor for every line. Together they take less room than the indices.
        let pieces = (entries / (2 * count).max(LEAST_PIECE)).clamp(1, split::threads());
        let (mut starts, mut others) = (memory::zeros::<u64>(count + 1)?, memory::zeros((pieces - 1) * count)?);
        // The last piece's cursors come to rest at the ends of the lines.
        let mut cursors: Vec<&mut [u64]> = others.chunks_mut(count.max(1)).chain([&mut starts[1..]]).collect();
        let round = |cursors: &mut [&mut [u64]], output: Option<&Output<T>>| {
            let pieces = cursors.len();
            let fit = split::map_each(cursors.iter_mut().enumerate(), |(piece, cursors)| {
                let mut collector = Collector { cursors, output: output.copied(), length, all_fit: true };
                list(piece * sources / pieces..(piece + 1) * sources / pieces, &mut collector);
                collector.all_fit
            });
            if fit.contains(&false) { Err(changed()) } else { Ok(()) }
        };

        round(&mut cursors, None)?;
        let total: u64 = cursors.iter().map(|counts| counts.iter().sum::<u64>()).sum();
        let too_large = || Error::TooLarge(format!("{total} entries in lines this long are too many to sort"));
        let size = usize::try_from(total).map_err(|_| too_large())?;
        let packing = Packing::new(total);
        set_stretches_aside(&mut cursors, count, packing).ok_or_else(too_large)?;

        let (mut indices, mut values) = (memory::zeros(size)?, memory::zeros(size)?);
        round(&mut cursors, Some(&Output { indices: indices.as_mut_ptr(), values: values.as_mut_ptr(), packing }))?;
        if cursors.iter().any(|cursors| cursors.iter().any(|&cursor| packing.room(cursor) > 0)) {
            return Err(changed());
        }
        starts.iter_mut().for_each(|start| *start = packing.position(*start));
        Ok(Self { starts, indices, values, length })
    }
}

/// Turns each piece's counts into cursors, whose stretches follow each other line by line and piece by piece.
fn set_stretches_aside(pieces: &mut [&mut [u64]], lines: usize, packing: Packing) -> Option<()> {
    let mut position = 0;
    for line in 0..lines {
        for piece in &mut *pieces {
            let count = piece[line];
            piece[line] = packing.cursor(position, count)?;
            position += count;
        }
    }
    Some(())
}

fn changed() -> Error {
    Error::Data("the sparse matrix changed while it was read: let nothing write to it until the call returns".into())
}

impl Lines<'_> {
    /// The same matrix compressed the other way.
    pub fn transposed<T: Scalar>(&self) -> Result<OwnedLines<T>> {
        if u32::try_from(self.count).is_err() {
            return Err(Error::TooLarge(format!("{} lines are more than 32-bit indices can count", self.count)));
        }
        OwnedLines::collect((self.length, self.count), self.entries(), self.count, |lines, sorted| {
            for line in lines {
                self.for_each(line, |index, value| sorted.entry(index, line as u32, value));
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicBool, Ordering};

    use super::*;

    #[test]
    fn any_number_of_threads_gives_the_stable_order() {
        let entries: Vec<(usize, u32)> = (0..200_003).map(|at| (at * at % 1009, at as u32)).collect();
        let mut known = entries.clone();
        known.sort_by_key(|entry| entry.0);
        for threads in [1, 2, 5] {
            let list = |range: Range<usize>, lines: &mut Collector<'_, f32>| {
                entries[range].iter().for_each(|&(line, index)| lines.entry(line, index, index as f32));
            };
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let lines = pool.install(|| OwnedLines::collect((1010, 1 << 20), entries.len(), entries.len(), list));
            let (lines, mut found) = (lines.unwrap(), Vec::new());
            for line in 0..1010 {
                lines.view().for_each(line, |index, value: f32| {
                    assert_eq!(value, index as f32);
                    found.push((line, index as u32));
                });
            }
            assert_eq!(found, known);
        }
    }

    #[test]
    fn input_that_changes_between_the_rounds_is_an_error() {
        const SOURCES: usize = 200_000;
        const LINES: usize = 10;
        const LENGTH: u32 = 7;
        type Listing = fn(usize, &mut Collector<'_, f64>);
        let original: Listing = |at, lines| lines.entry(at % LINES, 0, 1.0);
        let changes: [(&str, Listing); 6] = [
            ("all in the last line", |_, lines| lines.entry(LINES - 1, 0, 1.0)),
            ("one in another line", |at, lines| lines.entry(at.max(1) % LINES, 0, 1.0)),
            ("more", |at, lines| (0..2).for_each(|index| lines.entry(at % LINES, index, 1.0))),
            ("fewer", |at, lines| (0..at.min(1)).for_each(|_| lines.entry(at % LINES, 0, 1.0))),
            ("beyond the lines", |at, lines| lines.entry(LINES + at, 0, 1.0)),
            ("beyond the length", |at, lines| lines.entry(at % LINES, LENGTH, 1.0)),
        ];
        for threads in [1, 3] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let sort = |later: Listing| {
                let was_listed: Vec<AtomicBool> = (0..SOURCES).map(|_| false.into()).collect();
                let list = |range: Range<usize>, lines: &mut Collector<'_, f64>| {
                    let listing = if was_listed[range.start].swap(true, Ordering::Relaxed) { later } else { original };
                    range.for_each(|at| listing(at, lines));
                };
                pool.install(|| OwnedLines::collect((LINES, LENGTH as usize), SOURCES, SOURCES, list))
            };
            assert_eq!(sort(original).unwrap().values.len(), SOURCES);
            for (name, change) in changes {
                assert!(sort(change).is_err_and(|error| error.to_string().contains("changed")), "{name}");
            }
        }
    }

    #[test]
    fn a_cursor_holds_positions_beyond_32_bits() {
        let total = 5 << 32;
        let packing = Packing::new(total);
        let last = packing.advanced(packing.cursor(total - 1, 1).unwrap());
        assert_eq!((packing.position(last), packing.room(last)), (total, 0));
        assert_eq!(packing.cursor(0, total), None);
    }
}
