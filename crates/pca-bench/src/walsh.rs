//! The fast Walsh-Hadamard transform, vectorized and blocked for the cache.

use pca_ops::internal::vectorized;

/// Values that stay in the first-level cache.
const BLOCK: usize = 2048;

/// Replaces `x` by `H D H x`, for Sylvester's matrix `H` of ±1 and a diagonal `D`.
///
/// The levels of a transform commute. So the long strides of the first go first and those of the
/// second last, and all that lies between is done on one part at a time, while it is in cache.
pub fn sandwich(x: &mut [f64], diagonal: &[f64]) {
    assert!(x.len().is_power_of_two() && x.len() >= 8 && diagonal.len() == x.len());
    if x.len() <= BLOCK {
        return vectorized(
            #[inline(always)]
            || in_cache(x, diagonal),
        );
    }
    let part = x.len() / 4;
    let outer = |x: &mut [f64]| {
        vectorized(
            #[inline(always)]
            || four_point(x),
        );
    };
    outer(x);
    x.chunks_mut(part).zip(diagonal.chunks(part)).for_each(|(x, diagonal)| sandwich(x, diagonal));
    outer(x);
}

#[inline(always)]
fn in_cache(x: &mut [f64], diagonal: &[f64]) {
    long_strides(x);
    for (x, diagonal) in x.as_chunks_mut::<8>().0.iter_mut().zip(diagonal.as_chunks::<8>().0) {
        let y = eight_point(*x);
        *x = eight_point(std::array::from_fn(|j| y[j] * diagonal[j]));
    }
    long_strides(x);
}

/// The levels with a stride of eight or more.
#[inline(always)]
fn long_strides(x: &mut [f64]) {
    let mut span = x.len();
    while span >= 32 {
        for part in x.chunks_exact_mut(span) {
            four_point(part);
        }
        span /= 4;
    }
    if span == 16 {
        for part in x.as_chunks_mut::<16>().0 {
            for j in 0..8 {
                (part[j], part[j + 8]) = (part[j] + part[j + 8], part[j] - part[j + 8]);
            }
        }
    }
}

/// The two levels with the longest strides.
#[inline(always)]
fn four_point(x: &mut [f64]) {
    let vectors = x.as_chunks_mut::<8>().0;
    let (front, back) = vectors.split_at_mut(vectors.len() / 2);
    let ((a, b), (c, d)) = (front.split_at_mut(front.len() / 2), back.split_at_mut(back.len() / 2));
    for (((a, b), c), d) in a.iter_mut().zip(b).zip(c).zip(d) {
        let ((p, q), (r, s)) = (butterfly(*a, *b), butterfly(*c, *d));
        ((*a, *c), (*b, *d)) = (butterfly(p, r), butterfly(q, s));
    }
}

#[inline(always)]
fn butterfly(a: [f64; 8], b: [f64; 8]) -> ([f64; 8], [f64; 8]) {
    (std::array::from_fn(|j| a[j] + b[j]), std::array::from_fn(|j| a[j] - b[j]))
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
