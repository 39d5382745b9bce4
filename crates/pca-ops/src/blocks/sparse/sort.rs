//! Sorting entries into lines by counting, on several threads. The sort is stable, so the result
//! does not depend on how many.

use std::ops::Range;

use rayon::prelude::*;

use super::lines::{LEAST_PIECE, Lines, OwnedLines};
use crate::base::stored::Word;
use crate::base::{Error, Result, Scalar, memory};

/// Arrays that all threads write, each at positions of its own.
#[derive(Clone, Copy)]
struct Shared<T> {
    indices: *mut u32,
    values: *mut T,
}

// SAFETY: no two threads write the same position, and none reads.
unsafe impl<T: Send> Sync for Shared<T> {}

/// One thread's part in a round of the sort: counting, or placing.
pub struct Collector<'a, T> {
    cursors: &'a mut [u64],
    output: Option<&'a Shared<T>>,
}

impl<T> Collector<'_, T> {
    #[inline(always)]
    pub fn entry(&mut self, line: usize, index: u32, value: T) {
        let next = &mut self.cursors[line];
        if let Some(output) = self.output {
            // SAFETY: the first round set this position aside for this very entry.
            unsafe {
                output.indices.add(*next as usize).write(index);
                output.values.add(*next as usize).write(value);
            }
        }
        *next += 1;
    }
}

impl<T: Word> OwnedLines<T> {
    /// Sorts `entries` entries into `count` lines of `length` places. `list` gives the entries of
    /// a range within `0..sources`.
    ///
    /// # Safety
    /// `list` gives the same entries whenever it is called with the same range.
    pub unsafe fn collect(
        (count, length): (usize, usize),
        entries: usize,
        sources: usize,
        list: impl Fn(Range<usize>, &mut Collector<'_, T>) + Sync,
    ) -> Result<Self> {
        // Each piece has a cursor for every line. Together they take less room than the indices.
        let pieces = (entries / (2 * count).max(LEAST_PIECE)).clamp(1, rayon::current_num_threads());
        let (mut starts, mut others) = (memory::zeros::<u64>(count + 1)?, memory::zeros((pieces - 1) * count)?);
        // The last piece's cursors come to rest at the ends of the lines.
        let mut cursors: Vec<&mut [u64]> = others.chunks_mut(count.max(1)).chain([&mut starts[1..]]).collect();
        let round = |cursors: &mut [&mut [u64]], output: Option<&Shared<T>>| {
            let (pieces, bound) = (cursors.len(), |piece: usize, pieces: usize| piece * sources / pieces);
            cursors.par_iter_mut().enumerate().for_each(|(piece, cursors)| {
                list(bound(piece, pieces)..bound(piece + 1, pieces), &mut Collector { cursors, output });
            });
        };
        round(&mut cursors, None);
        let mut total = 0;
        for line in 0..count {
            for cursors in &mut cursors {
                total += std::mem::replace(&mut cursors[line], total);
            }
        }
        let (mut indices, mut values) = (memory::zeros(total as usize)?, memory::zeros(total as usize)?);
        round(&mut cursors, Some(&Shared { indices: indices.as_mut_ptr(), values: values.as_mut_ptr() }));
        Ok(Self { starts, indices, values, length })
    }
}

impl Lines<'_> {
    /// The same matrix compressed the other way.
    pub fn transposed<T: Scalar>(&self) -> Result<OwnedLines<T>> {
        if u32::try_from(self.count).is_err() {
            return Err(Error::TooLarge(format!("{} lines are more than 32-bit indices can count", self.count)));
        }
        // SAFETY: the lines are borrowed, and cannot change.
        unsafe {
            OwnedLines::collect((self.length, self.count), self.entries(), self.count, |lines, sorted| {
                for line in lines {
                    self.for_each(line, |index, value| sorted.entry(index, line as u32, value));
                }
            })
        }
    }
}

#[cfg(test)]
mod tests {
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
            // SAFETY: `entries` does not change.
            let lines =
                pool.install(|| unsafe { OwnedLines::collect((1010, 1 << 20), entries.len(), entries.len(), list) });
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
}
