//! Sparse products. The block lies by rows, so each stored entry is one vector multiply-add.
#![allow(clippy::needless_range_loop)] // The counted loops are the registers' lanes.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::Real;

/// The real numbers in a row of a block, for which the kernel is compiled.
pub const WIDTHS: [usize; 3] = [4, 8, 16];

/// Indices of either width.
#[derive(Clone, Copy)]
pub enum Indices<'a> {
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
            Self::Narrow(indices) => indices[position] as usize,
            Self::Wide(indices) => indices[position] as usize,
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

impl<R: Real> Sweep<'_, R> {
    pub(super) fn run(self, arch: Arch) {
        match self.pattern.indices {
            Indices::Narrow(indices) => self.run_on(arch, indices),
            Indices::Wide(indices) => self.run_on(arch, indices),
        }
    }

    fn run_on<I: Copy + Into<u64>>(self, arch: Arch, indices: &[I]) {
        match (self.width, self.complex) {
            (4, false) => arch.dispatch(Fixed::<R, I, 4, 1>(self, indices)),
            (8, false) => arch.dispatch(Fixed::<R, I, 8, 1>(self, indices)),
            (_, false) => arch.dispatch(Fixed::<R, I, 16, 1>(self, indices)),
            (4, true) => arch.dispatch(Fixed::<R, I, 4, 2>(self, indices)),
            (8, true) => arch.dispatch(Fixed::<R, I, 8, 2>(self, indices)),
            (_, true) => arch.dispatch(Fixed::<R, I, 16, 2>(self, indices)),
        }
    }
}

/// A sweep over rows of `W` reals, with `P` parts to a value.
struct Fixed<'a, 'b, R, I, const W: usize, const P: usize>(Sweep<'a, R>, &'b [I]);

impl<R: Real, I: Copy + Into<u64>, const W: usize, const P: usize> WithSimd for Fixed<'_, '_, R, I, W, P> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self(mut job, indices) = self;
        let x = job.x.map(|x| x.as_chunks::<W>().0);
        let mut z = job.z.map(|z| z.as_chunks_mut::<W>().0);
        let mut rounded = Vec::new();
        for (line, y) in job.lines.zip(job.y.as_chunks_mut::<W>().0) {
            let span = job.pattern.span(line..line + 1);
            let parts = span.start * P..span.end * P;
            let values = match job.values {
                Values::Same(values) => &values[parts],
                Values::Double(values) => {
                    rounded.resize(parts.len().max(rounded.len()), R::zero());
                    let rounded = &mut rounded[..parts.len()];
                    for (to, from) in rounded.iter_mut().zip(&values[parts]) {
                        *to = R::real(*from);
                    }
                    &*rounded
                }
            };
            let (indices, values) = (&indices[span], values.as_chunks::<P>().0);
            if let Some(x) = x {
                *y = gather::<S, R, I, W, P>(indices, values, x);
            }
            if let Some(between) = &mut job.between {
                between(line, y);
            }
            if let Some(z) = &mut z {
                scatter::<S, R, I, W, P>(indices, values, *y, z);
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
fn turned<R: Real, const W: usize>(row: [R; W]) -> [R; W] {
    let mut result = row;
    for pair in 0..W / 2 {
        result[2 * pair] = -row[2 * pair + 1];
        result[2 * pair + 1] = row[2 * pair];
    }
    result
}

#[inline(always)]
fn gather<S: Simd, R: Real, I: Copy + Into<u64>, const W: usize, const P: usize>(
    indices: &[I],
    values: &[[R; P]],
    x: &[[R; W]],
) -> [R; W] {
    // Four running sums hide the latency of a multiply-add.
    let mut sums = [[R::zero(); W]; 4];
    let mut done = 0;
    while done + 4 / P <= indices.len().min(values.len()) {
        for entry in 0..4 / P {
            let row = x[indices[done + entry].into() as usize];
            for part in 0..P {
                let sum = &mut sums[entry * P + part];
                *sum = add_multiple::<S, R, W>(*sum, values[done + entry][part], row);
            }
        }
        done += 4 / P;
    }
    for (index, value) in indices[done..].iter().zip(&values[done..]) {
        for part in 0..P {
            sums[part] = add_multiple::<S, R, W>(sums[part], value[part], x[(*index).into() as usize]);
        }
    }
    let even = add_multiple::<S, R, W>(sums[0], R::one(), sums[2]);
    let odd = add_multiple::<S, R, W>(sums[1], R::one(), sums[3]);
    add_multiple::<S, R, W>(even, R::one(), if P == 2 { turned(odd) } else { odd })
}

#[inline(always)]
fn scatter<S: Simd, R: Real, I: Copy + Into<u64>, const W: usize, const P: usize>(
    indices: &[I],
    values: &[[R; P]],
    y: [R; W],
    z: &mut [[R; W]],
) {
    let multiples = [y, turned(y)];
    for (index, value) in indices.iter().zip(values) {
        let row = &mut z[(*index).into() as usize];
        let mut sum = *row;
        for part in 0..P {
            sum = add_multiple::<S, R, W>(sum, value[part], multiples[part]);
        }
        *row = sum;
    }
}
