//! The product of a symmetric matrix with one vector, which reads each entry of one triangle once.
#![allow(clippy::needless_range_loop)] // The counted loops are the register tiles.

use ndarray::ArrayView2;
use pulp::{Simd, WithSimd};

use super::processor::prefetch;
use super::real::{Real, entry_point};

/// The columns in a strip of the matrix.
pub const STRIP: usize = 32;

/// Writes the share of `A x` that comes from one strip of the lower triangle, and from its mirror image.
pub struct SymmetricStrip<'a, R> {
    /// The strip's columns, one to a row, from its whole diagonal block down. Their length is a multiple of [`STRIP`].
    pub columns: ArrayView2<'a, R>,
    /// These two begin at the strip's diagonal block too.
    pub x: &'a [R],
    pub y: &'a mut [R],
}

entry_point!(write_symmetric_strip, SymmetricStrip, arch, job => arch.dispatch(job));

impl<R: Real> WithSimd for SymmetricStrip<'_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if S::REGISTER_COUNT >= 32 { self.in_groups::<S, 8>(simd) } else { self.in_groups::<S, 4>(simd) }
    }
}

impl<R: Real> SymmetricStrip<'_, R> {
    #[inline(always)]
    fn in_groups<S: Simd, const G: usize>(self, simd: S) {
        let Self { columns, x, y } = self;
        let (length, lanes) = (x.len(), size_of::<R::Vector<S>>() / size_of::<R>());
        assert!(columns.dim() == (STRIP, length) && columns.strides()[1] == 1 && y.len() == length);
        assert!(length >= STRIP && length.is_multiple_of(STRIP));
        y.fill(R::zero());
        let zero = R::splat(simd, R::zero());
        for first in (0..STRIP).step_by(G) {
            let (mut dots, mut factors, mut lines) = ([zero; G], [zero; G], [columns.as_ptr(); G]);
            for g in 0..G {
                factors[g] = R::splat(simd, x[first + g]);
                lines[g] = lines[g].wrapping_offset((first + g) as isize * columns.strides()[0]);
            }
            // SAFETY: the lanes divide `length`, which each column and both vectors have.
            unsafe {
                let load = |from: *const R, at: usize| from.add(at).cast::<R::Vector<S>>().read_unaligned();
                for at in (0..STRIP).step_by(lanes) {
                    for g in 0..G {
                        dots[g] = R::multiply_add(simd, load(lines[g], at), load(x.as_ptr(), at), dots[g]);
                    }
                }
                let mut at = STRIP;
                while at < length {
                    let (part_of_x, mut sum) = (load(x.as_ptr(), at), load(y.as_ptr(), at));
                    for g in 0..G {
                        prefetch(lines[g].wrapping_add(at).wrapping_offset(G as isize * columns.strides()[0]));
                        let entries = load(lines[g], at);
                        dots[g] = R::multiply_add(simd, entries, part_of_x, dots[g]);
                        sum = R::multiply_add(simd, entries, factors[g], sum);
                    }
                    y.as_mut_ptr().add(at).cast::<R::Vector<S>>().write_unaligned(sum);
                    at += lanes;
                }
            }
            for g in 0..G {
                y[first + g] = R::total(simd, dots[g]);
            }
        }
    }
}
