//! Compressed lines: the rows of a CSR matrix or the columns of a CSC one.

use bytemuck::cast_slice;

use crate::base::{Error, Result, Scalar};
use crate::kernels::sparse::{Indices, Pattern, Values};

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
                span.for_each(|at| visit(indices.at(at), crate::base::scalar::Element::convert(values[at])));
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

/// Lines that own their entries. Positions have 64 bits, so the entries may exceed 2³².
#[derive(Debug, Default)]
pub(crate) struct OwnedLines<T> {
    pub starts: Vec<u64>,
    pub indices: Vec<u32>,
    pub values: Vec<T>,
    pub length: usize,
}

impl<T: Scalar> OwnedLines<T> {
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
