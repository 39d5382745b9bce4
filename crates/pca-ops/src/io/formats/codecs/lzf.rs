//! LZF, which h5py offers.

/// Marc Lehmann's LZF. A byte below 32 announces one more than that of literal bytes. Any other has a
/// length in its top three bits, which at 7 goes on in the next byte, and the high bits of a distance back.
/// Three bytes give at most 264, so the result is bounded by the input. `expected` is only a hint.
pub fn unpack_lzf(mut bytes: &[u8], expected: usize) -> Option<Vec<u8>> {
    /// Short runs are copied as so many bytes, and the excess is then cut off.
    const STEP: usize = 32;
    let mut out = Vec::with_capacity(expected.min(88 * bytes.len()) + STEP);
    while let Some(&control) = bytes.split_off_first() {
        let (control, start) = (usize::from(control), out.len());
        if control < 32 {
            match bytes.first_chunk::<STEP>() {
                Some(step) => out.extend_from_slice(step),
                None => out.extend_from_slice(bytes),
            }
            bytes.split_off(..=control)?;
            out.truncate(start + control + 1);
            continue;
        }
        let more = if control >> 5 == 7 { usize::from(*bytes.split_off_first()?) } else { 0 };
        let end = start + (control >> 5) + more + 2;
        let from = start.checked_sub(((control & 31) << 8 | usize::from(*bytes.split_off_first()?)) + 1)?;
        if let Some(step) = out[from..].first_chunk::<STEP>().copied().filter(|_| end - start <= STEP) {
            out.extend_from_slice(&step);
            out.truncate(end);
        }
        while out.len() < end {
            out.extend_from_within(from..out.len().min(from + end - out.len()));
        }
    }
    Some(out)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lzf_copies_may_overlap_their_source_and_never_reach_before_the_start() {
        assert_eq!(
            unpack_lzf(&[1, b'a', b'b', 0xe0, 2, 1, 0, b'c'], 0).unwrap(),
            b"abababababab".iter().chain(b"ac").copied().collect::<Vec<_>>()
        );
        assert_eq!(
            [&[1, b'a'][..], &[0, b'a', 0x20, 1], &[0, b'a', 0xe0]].map(|bytes| unpack_lzf(bytes, 9)),
            [None, None, None]
        );
    }
}
