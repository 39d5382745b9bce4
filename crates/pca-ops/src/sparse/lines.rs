//! Compressed lines: the rows of a CSR matrix or the columns of a CSC one.

use bytemuck::cast_slice;

use crate::kernels::sparse::{Indices, Pattern, Values};
use crate::{Error, Result, Scalar, memory};

/// `count` borrowed lines, each with `length` places.
#[derive(Clone, Copy)]
pub(crate) struct Lines<'a, T: Scalar> {
    pub pattern: Pattern<'a>,
    pub values: Values<'a, T::Part>,
    pub count: usize,
    pub length: usize,
}

impl<'a, T: Scalar> Lines<'a, T> {
    pub fn entries(&self) -> usize {
        self.pattern.span(0..self.count).len()
    }

    pub fn single(self) -> Lines<'a, T::Single> {
        let values = match self.values {
            Values::Same(values) if T::TYPE.is_single() => Values::Same(cast_slice(values)),
            Values::Same(values) => Values::Double(cast_slice(values)),
            Values::Double(values) => Values::Double(values),
        };
        Lines { pattern: self.pattern, values, count: self.count, length: self.length }
    }

    /// Visits the place and the value of each entry of a line, as stored.
    #[inline(always)]
    pub fn for_each(&self, line: usize, mut visit: impl FnMut(usize, T)) {
        let span = self.pattern.span(line..line + 1);
        match (self.pattern.indices, self.values) {
            (Indices::Narrow(indices), Values::Same(values)) => {
                let values = &cast_slice::<_, T>(values)[span.clone()];
                for (&index, &value) in indices[span].iter().zip(values) {
                    visit(index as usize, value);
                }
            }
            (indices, Values::Same(values)) => span.for_each(|at| visit(indices.at(at), cast_slice(values)[at])),
            (indices, Values::Double(values)) => {
                let values: &[T::Double] = cast_slice(values);
                span.for_each(|at| visit(indices.at(at), crate::scalar::Element::convert(values[at])));
            }
        }
    }

    /// As [`for_each`](Self::for_each), with repeated places added up. `seen` is scratch for one thread.
    #[inline(always)]
    pub fn for_each_once(&self, line: usize, seen: &mut Vec<u8>, visit: impl FnMut(usize, T)) {
        if self.is_increasing(line) {
            return self.for_each(line, visit);
        }
        // Unsorted lines are common and repeats are rare, and this costs much less than sorting.
        seen.resize(self.length.div_ceil(8), 0);
        let mut repeats = false;
        self.for_each(line, |place, _| {
            let (byte, bit) = (&mut seen[place / 8], 1 << (place % 8));
            repeats |= *byte & bit != 0;
            *byte |= bit;
        });
        self.for_each(line, |place, _| seen[place / 8] = 0);
        if repeats { self.for_each_sorted(line, visit) } else { self.for_each(line, visit) }
    }

    /// As [`for_each_once`](Self::for_each_once), in order.
    #[inline(always)]
    pub fn for_each_merged(&self, line: usize, visit: impl FnMut(usize, T)) {
        if self.is_increasing(line) { self.for_each(line, visit) } else { self.for_each_sorted(line, visit) }
    }

    #[inline(always)]
    fn is_increasing(&self, line: usize) -> bool {
        #[inline(always)]
        fn increasing<I: Ord>(indices: &[I]) -> bool {
            indices.iter().zip(indices.iter().skip(1)).fold(true, |so_far, (a, b)| so_far & (a < b))
        }
        let span = self.pattern.span(line..line + 1);
        match self.pattern.indices {
            Indices::Narrow(indices) => increasing(&indices[span]),
            Indices::Wide(indices) => increasing(&indices[span]),
        }
    }

    #[cold]
    fn for_each_sorted(&self, line: usize, mut visit: impl FnMut(usize, T)) {
        let mut entries = Vec::new();
        self.for_each(line, |index, value| entries.push((index, value)));
        entries.sort_by_key(|entry| entry.0);
        for repeats in entries.chunk_by(|a, b| a.0 == b.0) {
            visit(repeats[0].0, repeats.iter().fold(T::zero(), |sum, entry| sum + entry.1));
        }
    }

    /// The same matrix compressed the other way.
    pub fn transposed(&self) -> Result<OwnedLines<T>> {
        if u32::try_from(self.count).is_err() {
            return Err(Error::TooLarge(format!("{} lines are more than 32-bit indices can count", self.count)));
        }
        OwnedLines::collect(self.length, self.count, self.entries(), |visit| {
            for line in 0..self.count {
                self.for_each(line, |index, value| visit.entry(index, line as u32, value));
            }
        })
    }
}

/// Lines that own their entries. Positions have 64 bits, so the entries may exceed 2³².
#[derive(Debug, Default)]
pub(crate) struct OwnedLines<T> {
    pub starts: Vec<u64>,
    pub indices: Vec<u32>,
    pub values: Vec<T>,
    pub length: usize,
}

/// One of the two rounds of a counting sort.
pub(crate) struct Collector<T> {
    lines: OwnedLines<T>,
    placing: bool,
}

impl<T> Collector<T> {
    #[inline(always)]
    pub fn entry(&mut self, line: usize, index: u32, value: T) {
        let next = &mut self.lines.starts[line + 1];
        if self.placing {
            self.lines.indices[*next as usize] = index;
            self.lines.values[*next as usize] = value;
        }
        *next += 1;
    }
}

impl<T: Scalar> OwnedLines<T> {
    /// Sorts `entries` entries into `count` lines. `list` is called twice and gives them all each time.
    pub fn collect(count: usize, length: usize, entries: usize, list: impl Fn(&mut Collector<T>)) -> Result<Self> {
        let (starts, indices, values) = (memory::zeros(count + 1)?, memory::zeros(entries)?, memory::zeros(entries)?);
        let mut collector = Collector { lines: Self { starts, indices, values, length }, placing: false };
        list(&mut collector);
        let mut start = 0;
        for next in &mut collector.lines.starts[1..] {
            start += std::mem::replace(next, start);
        }
        collector.placing = true;
        list(&mut collector);
        Ok(collector.lines)
    }

    pub fn view(&self) -> Lines<'_, T> {
        let pattern = Pattern { starts: Indices::Wide(&self.starts), indices: Indices::Narrow(&self.indices) };
        Lines {
            pattern,
            values: Values::Same(cast_slice(&self.values)),
            count: self.starts.len() - 1,
            length: self.length,
        }
    }
}
