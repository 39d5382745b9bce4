//! Sparse products. The block lies by rows, so each stored entry is one vector multiply-add.
#![allow(clippy::needless_range_loop)] // The counted loops are the registers' lanes.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::processor::{prefetch, prefetch_near, second_level_cache};
use super::real::{Real, entry_point};

/// The real numbers in a row of a block, for which the kernel is compiled.
pub const WIDTHS: [usize; 3] = [4, 8, 16];

/// Indices of any width.
#[derive(Clone, Copy)]
pub enum Indices<'a> {
    /// 16 bits each. The kernel takes these only for the starts of lines.
    Short(&'a [u16]),
    /// 32 bits each.
    Narrow(&'a [u32]),
    /// 64 bits each.
    Wide(&'a [u64]),
}

impl Indices<'_> {
    /// The index at a position.
    #[inline(always)]
    pub fn at(self, position: usize) -> usize {
        match self {
            Self::Short(indices) => indices[position].into(),
            Self::Narrow(indices) => indices[position] as usize,
            Self::Wide(indices) => indices[position] as usize,
        }
    }

    /// How many of the indices at these positions are `marked`.
    pub fn count_where(self, positions: Range<usize>, marked: &[bool]) -> usize {
        match self {
            Self::Narrow(indices) => indices[positions].iter().map(|&index| usize::from(marked[index as usize])).sum(),
            _ => positions.map(|position| usize::from(marked[self.at(position)])).sum(),
        }
    }
}

/// Where the entries of compressed lines are.
#[derive(Clone, Copy)]
pub struct Pattern<'a> {
    /// Where each line starts, and where the last ends. The first need not be zero.
    pub starts: Indices<'a>,
    /// Each entry's place in its line.
    pub indices: Indices<'a>,
}

impl Pattern<'_> {
    /// The positions of the entries of these lines.
    #[inline(always)]
    pub fn span(self, lines: Range<usize>) -> Range<usize> {
        let base = self.starts.at(0);
        self.starts.at(lines.start) - base..self.starts.at(lines.end) - base
    }
}

/// The stored values, with complex parts interleaved.
#[derive(Clone, Copy)]
pub enum Values<'a, R> {
    /// In the blocks' precision.
    Same(&'a [R]),
    /// In double precision, to be rounded to the blocks' as they are read.
    Double(&'a [f64]),
}

/// For each line `a`: `y = a X` if `x` is given, then `between`, then `Z += aᵀ y` if `z` is given.
pub struct Sweep<'a, R> {
    /// The matrix's pattern.
    pub pattern: Pattern<'a>,
    /// The matrix's values.
    pub values: Values<'a, R>,
    /// Whether the values and the blocks are complex.
    pub complex: bool,
    /// The lines to go through.
    pub lines: Range<usize>,
    /// One of [`WIDTHS`].
    pub width: usize,
    /// A row for each place in a line.
    pub x: Option<&'a [R]>,
    /// A row for each of `lines`.
    pub y: &'a mut [R],
    /// Changes a line's row of `y`.
    pub between: Option<Between<'a, R>>,
    /// A row for each place in a line.
    pub z: Option<&'a mut [R]>,
}

/// Takes the number of a line and its row of `y`.
pub type Between<'a, R> = &'a mut dyn FnMut(usize, &mut [R]);

entry_point!(sweep, Sweep, arch, job => job.run(arch));

impl<R: Real> Sweep<'_, R> {
    fn run(self, arch: Arch) {
        match self.pattern.indices {
            Indices::Short(_) => unreachable!("short indices are widened first"),
            Indices::Narrow(indices) => self.run_on(arch, indices),
            Indices::Wide(indices) => self.run_on(arch, indices),
        }
    }

    fn run_on<I: Copy + Into<u64>>(self, arch: Arch, indices: &[I]) {
        match self.values {
            Values::Same(values) => self.run_with(arch, indices, values),
            Values::Double(values) => self.run_with(arch, indices, values),
        }
    }

    fn run_with<I: Copy + Into<u64>, V: Real>(self, arch: Arch, indices: &[I], values: &[V]) {
        match (self.width, self.complex) {
            (4, false) => arch.dispatch(Fixed::<R, I, V, 4, 1>(self, Entries::new(indices, values))),
            (8, false) => arch.dispatch(Fixed::<R, I, V, 8, 1>(self, Entries::new(indices, values))),
            (_, false) => arch.dispatch(Fixed::<R, I, V, 16, 1>(self, Entries::new(indices, values))),
            (4, true) => arch.dispatch(Fixed::<R, I, V, 4, 2>(self, Entries::new(indices, values))),
            (8, true) => arch.dispatch(Fixed::<R, I, V, 8, 2>(self, Entries::new(indices, values))),
            (_, true) => arch.dispatch(Fixed::<R, I, V, 16, 2>(self, Entries::new(indices, values))),
        }
    }
}

/// The most terms in a running sum: longer ones drift. A line that has more adds up its parts in double precision.
pub const LONGEST_SUM: usize = 512;
/// Entries ahead at which a row of the block is prefetched: enough to hide the third-level cache.
const ROWS_AHEAD: usize = 48;
/// Entries ahead at which the matrix is prefetched. The processor alone leaves a tenth of the time idle.
const ENTRIES_AHEAD: usize = 512;

/// All entries of a matrix, with `P` parts to a value.
#[derive(Clone, Copy)]
struct Entries<'a, I, V, const P: usize> {
    indices: &'a [I],
    values: &'a [[V; P]],
    /// The bytes of a block up to which prefetching its rows only takes time.
    cache: usize,
}

impl<'a, I: Copy + Into<u64>, V: Real, const P: usize> Entries<'a, I, V, P> {
    fn new(indices: &'a [I], values: &'a [V]) -> Self {
        Self { indices, values: values.as_chunks().0, cache: second_level_cache() }
    }

    /// `a X` for the entries in `span`.
    #[inline(always)]
    fn gather<S: Simd, R: Real, const W: usize>(self, span: Range<usize>, x: &[[R; W]]) -> [R; W] {
        let mut gather = Gather { x, sums: [[R::zero(); W]; 4] };
        self.for_each::<S, R, 4, W>(span, x, &mut gather);
        let [mut first, mut second, third, fourth] = gather.sums;
        if Gather::<R, W>::SUMS == 4 {
            first = add_multiple::<S, R, W>(first, R::one(), third);
            second = add_multiple::<S, R, W>(second, R::one(), fourth);
        }
        add_multiple::<S, R, W>(first, R::one(), if P == 2 { times_i(second) } else { second })
    }

    /// Gives `visit` each entry in `span`, with its number within a group of `N`.
    #[inline(always)]
    fn for_each<S: Simd, R: Real, const N: usize, const W: usize>(
        self,
        span: Range<usize>,
        block: *const [[R; W]],
        visit: &mut impl Visit<R, P>,
    ) {
        let (indices, values) = (&self.indices[span.clone()], &self.values[span.clone()]);
        let ahead = self.indices.get(span.start + ROWS_AHEAD..span.end + ROWS_AHEAD).unwrap_or(indices);
        // A closure might not be inlined, and would then lose the instruction set.
        macro_rules! entry {
            ($slot:expr, $index:expr, $value:expr $(, $ahead:expr)?) => {
                $(
                    let row = block.cast::<[R; W]>().wrapping_add($ahead.into() as usize).cast::<u8>();
                    for line in 0..size_of::<[R; W]>().div_ceil(64) {
                        prefetch_near(row.wrapping_add(64 * line));
                    }
                )?
                let mut value = [R::zero(); P];
                for part in 0..P {
                    value[part] = $value[part].convert();
                }
                visit.entry::<S>($slot, $index.into() as usize, value);
            };
        }
        let (indices, values, ahead) = (indices.as_chunks::<N>(), values.as_chunks::<N>(), ahead.as_chunks::<N>());
        let cached = block.len() * size_of::<[R; W]>() <= self.cache;
        for ((indices, values), ahead) in indices.0.iter().zip(values.0).zip(ahead.0) {
            prefetch(indices.as_ptr().wrapping_add(ENTRIES_AHEAD));
            prefetch(values.as_ptr().wrapping_add(ENTRIES_AHEAD));
            if cached {
                for slot in 0..N {
                    entry!(slot, indices[slot], values[slot]);
                }
            } else {
                for slot in 0..N {
                    entry!(slot, indices[slot], values[slot], ahead[slot]);
                }
            }
        }
        for ((&index, value), &ahead) in indices.1.iter().zip(values.1).zip(ahead.1) {
            entry!(0, index, value, ahead);
        }
    }
}

/// A sweep over rows of `W` reals.
struct Fixed<'a, 'b, R, I, V, const W: usize, const P: usize>(Sweep<'a, R>, Entries<'b, I, V, P>);

impl<R: Real, I: Copy + Into<u64>, V: Real, const W: usize, const P: usize> WithSimd for Fixed<'_, '_, R, I, V, W, P> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self(mut job, entries) = self;
        let x = job.x.map(|x| x.as_chunks::<W>().0);
        let mut z = job.z.map(|z| z.as_chunks_mut::<W>().0);
        let longest = LONGEST_SUM * Gather::<R, W>::SUMS / P;
        for (line, y) in job.lines.zip(job.y.as_chunks_mut::<W>().0) {
            let span = job.pattern.span(line..line + 1);
            if let Some(x) = x {
                *y = if span.len() <= longest {
                    entries.gather::<S, R, W>(span.clone(), x)
                } else {
                    let mut sums = [0.0; W];
                    for start in span.clone().step_by(longest) {
                        let part = entries.gather::<S, R, W>(start..span.end.min(start + longest), x);
                        for lane in 0..W {
                            sums[lane] += part[lane].convert::<f64>();
                        }
                    }
                    sums.map(R::real)
                };
            }
            if let Some(between) = &mut job.between {
                between(line, y);
            }
            if let Some(z) = &mut z {
                entries.for_each::<S, R, 4, W>(span, &raw const **z, &mut Scatter { multiples: [*y, times_i(*y)], z });
            }
        }
    }
}

/// `sum + factor · row`
#[inline(always)]
fn add_multiple<S: Simd, R: Real, const W: usize>(mut sum: [R; W], factor: R, row: [R; W]) -> [R; W] {
    for lane in 0..W {
        sum[lane] = R::fused::<S>(factor, row[lane], sum[lane]);
    }
    sum
}

/// A row of complex numbers times `i`.
#[inline(always)]
fn times_i<R: Real, const W: usize>(row: [R; W]) -> [R; W] {
    let mut result = row;
    for pair in 0..W / 2 {
        result[2 * pair] = -row[2 * pair + 1];
        result[2 * pair + 1] = row[2 * pair];
    }
    result
}

/// What is done with each entry of a line.
trait Visit<R, const P: usize> {
    fn entry<S: Simd>(&mut self, slot: usize, index: usize, value: [R; P]);
}

/// `a X`. Several running sums hide the latency of a multiply-add. Complex parts go to alternate ones.
struct Gather<'a, R, const W: usize> {
    x: &'a [[R; W]],
    sums: [[R; W]; 4],
}

impl<R, const W: usize> Gather<'_, R, W> {
    /// Those in use: four of a long row would not fit the registers.
    const SUMS: usize = if size_of::<[R; W]>() <= 64 { 4 } else { 2 };
}

impl<R: Real, const W: usize, const P: usize> Visit<R, P> for Gather<'_, R, W> {
    #[inline(always)]
    fn entry<S: Simd>(&mut self, slot: usize, index: usize, value: [R; P]) {
        for part in 0..P {
            let sum = &mut self.sums[(slot * P + part) % Self::SUMS];
            *sum = add_multiple::<S, R, W>(*sum, value[part], self.x[index]);
        }
    }
}

/// `Z += aᵀ y`, given `y` and `i y`.
struct Scatter<'a, R, const W: usize> {
    multiples: [[R; W]; 2],
    z: &'a mut [[R; W]],
}

impl<R: Real, const W: usize, const P: usize> Visit<R, P> for Scatter<'_, R, W> {
    #[inline(always)]
    fn entry<S: Simd>(&mut self, _: usize, index: usize, value: [R; P]) {
        let mut sum = self.z[index];
        for part in 0..P {
            sum = add_multiple::<S, R, W>(sum, value[part], self.multiples[part]);
        }
        self.z[index] = sum;
    }
}
