//! The shuffle that puts like bytes side by side before they are compressed.

use crate::kernels::vectorized;

/// From the first bytes of all values, then their second bytes and so on, to whole values of this `size`.
pub fn unshuffle(bytes: &[u8], size: usize) -> Vec<u8> {
    match size {
        0 | 1 => bytes.to_vec(),
        2 => of_size::<2>(bytes),
        4 => of_size::<4>(bytes),
        8 => of_size::<8>(bytes),
        _ => {
            let count = bytes.len() / size;
            let whole = (0..count * size).map(|at| bytes[at % size * count + at / size]);
            whole.chain(bytes[count * size..].iter().copied()).collect()
        }
    }
}

fn of_size<const N: usize>(bytes: &[u8]) -> Vec<u8> {
    let count = bytes.len() / N;
    let mut out = vec![0; bytes.len()];
    let (values, rest) = out.as_chunks_mut::<N>();
    rest.copy_from_slice(&bytes[count * N..]);
    vectorized(
        #[inline(always)]
        move || {
            let planes: [&[u8]; N] = std::array::from_fn(|plane| &bytes[plane * count..][..count]);
            for (at, value) in (0..count).zip(values) {
                for plane in 0..N {
                    value[plane] = planes[plane][at];
                }
            }
        },
    );
    out
}
