//! Compressed lines: the rows of a CSR matrix or the columns of a CSC one.

use std::ops::Range;

use bytemuck::cast_slice;
use num_complex::Complex64;

use crate::base::stored::{Stored, StoredType, Word, with_stored};
use crate::base::{Result, Scalar, split};
use crate::blocks::counts::{LONG_ROW, RowScaling};
use crate::compiled;
use crate::kernels::sparse::{Indices, Pattern};
use crate::kernels::vectorized;

/// The least entries in a thread's piece.
pub const LEAST_PIECE: usize = 1 << 15;

/// Borrowed values of any stored type.
#[derive(Clone, Copy)]
pub struct Values<'a> {
    pub bytes: &'a [u8],
    pub stored: StoredType,
}

impl<'a> Values<'a> {
    pub fn new<S: Stored>(values: &'a [S]) -> Self {
        Self { bytes: cast_slice(values), stored: S::STORED }
    }
}

/// `count` borrowed lines, each with `length` places.
#[derive(Clone, Copy)]
pub struct Lines<'a> {
    pub pattern: Pattern<'a>,
    pub values: Values<'a>,
    pub count: usize,
    pub length: usize,
    /// What is done to the stored values first, and whether the rows that it counts are the lines.
    pub scaling: Option<(RowScaling<'a>, bool)>,
    pub fill: Option<Fill<'a>>,
}

/// What the missing values are read as.
#[derive(Clone, Copy)]
pub enum Fill<'a> {
    PerLine(&'a [Complex64]),
    PerPlace(&'a [Complex64]),
}

#[inline(always)]
fn copy<A: Copy, B>(from: &[A], to: &mut [B], convert: impl Fn(A) -> B) {
    vectorized(
        #[inline(always)]
        || {
            for (to, &from) in to.iter_mut().zip(from) {
                *to = convert(from);
            }
        },
    );
}

fn widen<T: Scalar>(lines: &Lines<'_>, first: usize, span: Range<usize>, places: &mut [u32], values: &mut [T]) {
    match lines.pattern.indices {
        Indices::Short(indices) => copy(&indices[span.clone()], places, u32::from),
        Indices::Narrow(indices) => copy(&indices[span.clone()], places, |index| index),
        Indices::Wide(indices) => copy(&indices[span.clone()], places, |index| index as u32),
    }
    match lines.scaling.filter(|_| T::PARTS == 1) {
        Some((scaling, true)) => lines.write_scaled_rows(scaling, first, span.clone(), values),
        Some((scaling, false)) => {
            lines.write_stored(span.clone(), values);
            scaling.apply_across(
                span.clone().map(|position| lines.pattern.indices.at(position)),
                &mut values[..span.len()],
            );
        }
        None => lines.write_stored(span.clone(), values),
    }
    let Some(fill) = lines.fill else { return };
    const GROUP: usize = 256;
    let count = span.len().min(values.len());
    for (first, values) in span.step_by(GROUP).zip(values[..count].chunks_mut(GROUP)) {
        // Marks that are searched a word at a time spare a branch on each entry.
        let mut marks = [0; GROUP];
        copy(values, &mut marks, |value| u8::from(value.is_missing()));
        for (start, word) in (0..).step_by(16).zip(marks.as_chunks().0) {
            let mut missing = u128::from_le_bytes(*word);
            while missing != 0 {
                let at = start + missing.trailing_zeros() as usize / 8;
                values[at] = T::narrow(match fill {
                    Fill::PerLine(fill) => fill[lines.line_of(first + at)],
                    Fill::PerPlace(fill) => fill[lines.pattern.indices.at(first + at)],
                });
                missing &= missing - 1;
            }
        }
    }
}

impl<'a> Lines<'a> {
    pub fn new(pattern: Pattern<'a>, values: Values<'a>, count: usize, length: usize) -> Self {
        Self { pattern, values, count, length, scaling: None, fill: None }
    }

    /// Whether the values are to be read as they are stored.
    pub fn is_plain(&self) -> bool {
        self.scaling.is_none() && self.fill.is_none()
    }

    pub fn entries(&self) -> usize {
        self.pattern.span(0..self.count).len()
    }

    /// Writes the places and the values of the entries at these positions, which begin in the line `first`.
    /// Each side has at most 2³² places.
    pub fn widen<T: Scalar>(&self, first: usize, span: Range<usize>, places: &mut [u32], values: &mut [T]) {
        type Widen<T> = fn(&Lines<'_>, usize, Range<usize>, &mut [u32], &mut [T]);
        compiled!(widen, Widen)(self, first, span, places, values);
    }

    fn write_stored<T: Scalar>(&self, span: Range<usize>, values: &mut [T]) {
        with_stored!(self.values.stored, S => copy(&cast_slice::<u8, S>(self.values.bytes)[span], values, S::to));
    }

    /// For lines that are rows, from the one that has the number `row` on.
    fn write_scaled_rows<T: Scalar>(
        &self,
        scaling: RowScaling<'_>,
        mut row: usize,
        span: Range<usize>,
        values: &mut [T],
    ) {
        let mut start = span.start;
        while start < span.end {
            let own = start..self.pattern.span(row..row + 1).end.min(span.end);
            let out = &mut values[start - span.start..][..own.len()];
            if self.values.stored == StoredType::U16 && scaling.log1p && own.len() >= LONG_ROW {
                scaling.write_counts(row, &cast_slice(self.values.bytes)[own.clone()], out);
            } else {
                self.write_stored(own.clone(), out);
                scaling.apply(row, out);
            }
            (start, row) = (own.end, row + 1);
        }
    }

    /// The line that holds the entry at this position.
    fn line_of(&self, position: usize) -> usize {
        let mut lines = 0..self.count;
        while lines.len() > 1 {
            let middle = lines.start + lines.len() / 2;
            lines = if self.pattern.span(middle..middle).start <= position {
                middle..lines.end
            } else {
                lines.start..middle
            };
        }
        lines.start
    }

    /// Visits the place and the value of each entry of a line, as stored.
    #[inline(always)]
    pub fn for_each<T: Scalar>(&self, line: usize, mut visit: impl FnMut(usize, T)) {
        const BATCH: usize = 64;
        /// Long enough to pay for a table of counts.
        const LONG_BATCH: usize = 4096;
        let span = self.pattern.span(line..line + 1);
        if let (Indices::Narrow(indices), true) =
            (self.pattern.indices, self.values.stored == T::STORED && self.is_plain())
        {
            let values = &cast_slice::<_, T>(self.values.bytes)[span.clone()];
            for (&index, &value) in indices[span].iter().zip(values) {
                visit(index as usize, value);
            }
            return;
        }
        let (mut few, mut many) = ([T::zero(); BATCH], Vec::new());
        if self.scaling.is_some() && span.len() >= LONG_ROW {
            many.resize(span.len().min(LONG_BATCH), T::zero());
        }
        let values = if many.is_empty() { &mut few[..] } else { &mut many };
        for part in split::ranges(span.len(), values.len()) {
            let positions = span.start + part.start..span.start + part.end;
            self.widen(line, positions.clone(), &mut [], values);
            for (position, &value) in positions.zip(&*values) {
                visit(self.pattern.indices.at(position), value);
            }
        }
    }

    /// As [`for_each`](Self::for_each), with repeated places added up. `seen` is scratch for one thread.
    #[inline(always)]
    pub fn for_each_once<T: Scalar>(&self, line: usize, seen: &mut Vec<u8>, visit: impl FnMut(usize, T)) {
        if self.repeats_in(line, seen) { self.for_each_sorted(line, visit) } else { self.for_each(line, visit) }
    }

    /// Whether a line has a place twice.
    #[inline(always)]
    fn repeats_in(&self, line: usize, seen: &mut Vec<u8>) -> bool {
        if self.is_increasing(line) {
            return false;
        }
        // Unsorted lines are common and repeats are rare, and this costs much less than sorting.
        seen.resize(self.length.div_ceil(8), 0);
        let places = self.pattern.span(line..line + 1).map(|position| self.pattern.indices.at(position));
        let mut repeats = false;
        for place in places.clone() {
            let (byte, bit) = (&mut seen[place / 8], 1 << (place % 8));
            repeats |= *byte & bit != 0;
            *byte |= bit;
        }
        places.for_each(|place| seen[place / 8] = 0);
        repeats
    }

    /// Whether any line has a place twice.
    pub fn has_repeats(&self) -> Result<bool> {
        let leaf = |mut lines: Range<usize>| {
            let mut seen = Vec::new();
            Ok(lines.any(|line| self.repeats_in(line, &mut seen)))
        };
        split::reduce(self.count, self.count.div_ceil(split::PIECES), &leaf, &|left, right| left || right)
    }

    /// A copy whose lines are in order, with repeated places added up.
    pub fn merged<T: Scalar>(&self) -> OwnedLines<T> {
        let mut copy = OwnedLines { starts: vec![0], indices: Vec::new(), values: Vec::new(), length: self.length };
        for line in 0..self.count {
            self.for_each_merged(line, |place, value| {
                copy.indices.push(place as u32);
                copy.values.push(value);
            });
            copy.starts.push(copy.values.len() as u64);
        }
        copy
    }

    /// As [`for_each_once`](Self::for_each_once), in order.
    #[inline(always)]
    pub fn for_each_merged<T: Scalar>(&self, line: usize, visit: impl FnMut(usize, T)) {
        if self.is_increasing(line) { self.for_each(line, visit) } else { self.for_each_sorted(line, visit) }
    }

    #[inline(always)]
    pub fn is_increasing(&self, line: usize) -> bool {
        #[inline(always)]
        fn increasing<I: Ord>(indices: &[I]) -> bool {
            indices.iter().zip(indices.iter().skip(1)).fold(true, |so_far, (a, b)| so_far & (a < b))
        }
        let span = self.pattern.span(line..line + 1);
        match self.pattern.indices {
            Indices::Short(indices) => increasing(&indices[span]),
            Indices::Narrow(indices) => increasing(&indices[span]),
            Indices::Wide(indices) => increasing(&indices[span]),
        }
    }

    #[cold]
    fn for_each_sorted<T: Scalar>(&self, line: usize, mut visit: impl FnMut(usize, T)) {
        self.sorted(line).into_iter().for_each(|(place, value)| visit(place, value));
    }

    /// A line's places in order, each with the sum of its values.
    #[inline(never)]
    fn sorted<T: Scalar>(&self, line: usize) -> Vec<(usize, T)> {
        let mut entries = Vec::new();
        self.for_each(line, |index, value: T| entries.push((index, value)));
        entries.sort_by_key(|entry| entry.0);
        let merged =
            |repeats: &[(usize, T)]| (repeats[0].0, repeats.iter().fold(T::zero(), |sum, entry| sum + entry.1));
        entries.chunk_by(|a, b| a.0 == b.0).map(merged).collect()
    }
}

/// Lines that own their entries. Positions have 64 bits, so the entries may exceed 2³².
#[derive(Debug, Default)]
pub struct OwnedLines<T> {
    pub starts: Vec<u64>,
    pub indices: Vec<u32>,
    pub values: Vec<T>,
    pub length: usize,
}

impl<T: Stored> OwnedLines<T> {
    pub fn view(&self) -> Lines<'_> {
        let pattern = Pattern { starts: Indices::Wide(&self.starts), indices: Indices::Narrow(&self.indices) };
        Lines::new(pattern, Values::new(&self.values), self.starts.len() - 1, self.length)
    }
}
