//! The part of a file's rows that one process reads.

use std::ops::Range;

/// The rows from `start / total` of the way down to `end / total`.
#[derive(Clone, Copy)]
pub struct Share {
    start: u64,
    end: u64,
    total: u64,
}

impl Share {
    pub const WHOLE: Self = Self { start: 0, end: 1, total: 1 };

    /// One of so many equal `parts`, counted from 0.
    pub fn part(number: usize, parts: usize) -> Self {
        Self { start: number as u64, end: number as u64 + 1, total: parts as u64 }
    }

    pub fn is_whole(self) -> bool {
        self.end - self.start == self.total
    }

    pub fn is_empty(self) -> bool {
        self.start == self.end
    }

    /// Its part of so many things.
    pub fn range(self, count: u64) -> Range<u64> {
        let boundary = |place: u64| (u128::from(count) * u128::from(place) / u128::from(self.total)) as u64;
        boundary(self.start)..boundary(self.end)
    }

    /// How many of so many things are its own.
    pub fn of(self, count: u64) -> u64 {
        self.range(count).end - self.range(count).start
    }

    /// Its share of each of some files of these positive `sizes`, which follow each other.
    pub fn spread_over(self, sizes: &[u64]) -> Vec<Self> {
        if sizes.len() == 1 {
            return vec![self];
        }
        let own = self.range(sizes.iter().sum());
        let mut before = 0;
        let share = |&total: &u64| {
            let [start, end] = [own.start, own.end].map(|place| place.saturating_sub(before).min(total));
            before += total;
            Self { start, end, total }
        };
        sizes.iter().map(share).collect()
    }
}
