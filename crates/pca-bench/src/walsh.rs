//! The fast Walsh-Hadamard transform, vectorized and blocked for the cache.

use pulp::{Simd, WithSimd};

/// Values that stay in the first-level cache.
const BLOCK: usize = 2048;

/// Replaces `x` by `H D H x`, for Sylvester's matrix `H` of ±1 and a diagonal `D`.
///
/// The levels of a transform commute. So the long strides of the first go first and those of the
/// second last, and all that lies between is done on one part at a time, while it is in cache.
pub fn sandwich(x: &mut [f64], diagonal: &[f64]) {
    assert!(x.len().is_power_of_two() && x.len() >= 8 && diagonal.len() == x.len());
    if x.len() <= BLOCK {
        return pulp::Arch::new().dispatch(InCache(x, diagonal));
    }
    let part = x.len() / 4;
    pulp::Arch::new().dispatch(FourPoint(x));
    x.chunks_mut(part).zip(diagonal.chunks(part)).for_each(|(x, diagonal)| sandwich(x, diagonal));
    pulp::Arch::new().dispatch(FourPoint(x));
}

/// The whole sandwich, on values and their diagonal.
struct InCache<'a>(&'a mut [f64], &'a [f64]);

impl WithSimd for InCache<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(x, diagonal) = self;
        long_strides(simd, x);
        for (x, diagonal) in x.as_chunks_mut::<8>().0.iter_mut().zip(diagonal.as_chunks::<8>().0) {
            let y = eight_point(*x);
            *x = eight_point(std::array::from_fn(|j| y[j] * diagonal[j]));
            // The compiler would otherwise vectorize across iterations, with gathers.
            std::hint::black_box(());
        }
        long_strides(simd, x);
    }
}

/// The levels with a stride of eight or more.
#[inline(always)]
fn long_strides<S: Simd>(simd: S, x: &mut [f64]) {
    let mut span = x.len();
    while span >= 32 {
        for part in x.chunks_exact_mut(span) {
            FourPoint(part).with_simd(simd);
        }
        span /= 4;
    }
    if span == 16 {
        for part in x.as_chunks_mut::<16>().0 {
            let (front, back) = S::as_mut_simd_f64s(part).0.split_at_mut(8 / S::F64_LANES);
            for (a, b) in front.iter_mut().zip(back) {
                (*a, *b) = butterfly(simd, *a, *b);
            }
        }
    }
}

/// The two levels with the longest strides.
struct FourPoint<'a>(&'a mut [f64]);

impl WithSimd for FourPoint<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let vectors = S::as_mut_simd_f64s(self.0).0;
        let (front, back) = vectors.split_at_mut(vectors.len() / 2);
        let ((a, b), (c, d)) = (front.split_at_mut(front.len() / 2), back.split_at_mut(back.len() / 2));
        for (((a, b), c), d) in a.iter_mut().zip(b).zip(c).zip(d) {
            let ((p, q), (r, s)) = (butterfly(simd, *a, *b), butterfly(simd, *c, *d));
            ((*a, *c), (*b, *d)) = (butterfly(simd, p, r), butterfly(simd, q, s));
        }
    }
}

#[inline(always)]
fn butterfly<S: Simd>(simd: S, a: S::f64s, b: S::f64s) -> (S::f64s, S::f64s) {
    (simd.add_f64s(a, b), simd.sub_f64s(a, b))
}

#[inline(always)]
fn eight_point(mut x: [f64; 8]) -> [f64; 8] {
    for stride in [1, 2, 4] {
        x = std::array::from_fn(|j| x[j ^ stride] + if j & stride == 0 { x[j] } else { -x[j] });
    }
    x
}

#[cfg(test)]
mod tests {
    fn plain_transform(x: &[f64]) -> Vec<f64> {
        let sign = |i: usize, j: usize| 1.0 - 2.0 * f64::from((i & j).count_ones() % 2);
        (0..x.len()).map(|i| x.iter().enumerate().map(|(j, x)| sign(i, j) * x).sum()).collect()
    }

    #[test]
    fn the_fast_transform_is_sylvesters_matrix() {
        for length in [8, 16, 32, 64, 4096, 8192] {
            let mut x: Vec<f64> = (0..length).map(|j| f64::from(j * j % 11) - 5.0).collect();
            let diagonal: Vec<f64> = (0..length).map(|j| f64::from(j % 7)).collect();
            let scaled: Vec<f64> = plain_transform(&x).iter().zip(&diagonal).map(|(x, d)| x * d).collect();
            super::sandwich(&mut x, &diagonal);
            assert_eq!(x, plain_transform(&scaled));
        }
    }
}
