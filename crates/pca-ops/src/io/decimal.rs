//! Decimal numbers, correctly rounded. The usual spellings take a path with few branches, as
//! mispredicted signs and lengths take most of a general parser's time. The rest go to fast-float2.

/// No number on the quick path is read beyond this many bytes.
const WINDOW: usize = 48;

const TENS: [u64; 16] = {
    let (mut powers, mut at) = ([1; 16], 1);
    while at < powers.len() {
        powers[at] = 10 * powers[at - 1];
        at += 1;
    }
    powers
};

/// `10⁻ⁿ` as an integer of 63 bits, rounded down, and the power of two that it is to be multiplied by.
const TENTHS: [(u64, i64); 28] = {
    let (mut tenths, mut n) = ([(0, 0); 28], 0);
    while n < tenths.len() {
        let fives = 5_u128.pow(n as u32);
        let shift = 63 + fives.ilog2();
        tenths[n] = (((1 << shift) / fives) as u64, -(shift as i64) - n as i64);
        n += 1;
    }
    tenths
};

/// With as many digits before the point, the rest might not lie in the window.
const LONG_WHOLE_PART: usize = 12;
/// The digits that always fit 64 bits, and that always fit a double.
const INTEGER_DIGITS: usize = 19;
const EXACT_DIGITS: usize = 15;

/// The value and the count of the digits that begin eight bytes.
#[inline(always)]
pub fn leading_digits(bytes: [u8; 8]) -> (u64, usize) {
    const EACH: u64 = u64::MAX / 255;
    let digits = u64::from_le_bytes(bytes) ^ (u64::from(b'0') * EACH);
    // A byte above 9 gets its top bit set. Carries spoil only the bytes after such a one.
    let count = ((digits.wrapping_add(0x76 * EACH) | digits) & (0x80 * EACH)).trailing_zeros() / 8;
    let digits = digits.unbounded_shl(64 - 8 * count);
    let pairs = (digits * 10 + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    ((fours & 0xffff) * 10_000 + (fours >> 32), count as usize)
}

/// The finite number that begins `text`, and its length.
#[inline(always)]
pub fn leading_number(text: &[u8]) -> Option<(f64, usize)> {
    if let Some(found) = text.first_chunk().and_then(usual) {
        return Some(found);
    }
    fast_float2::parse_partial::<f64, _>(text).ok().filter(|(number, _)| number.is_finite())
}

#[inline(always)]
fn usual(text: &[u8; WINDOW]) -> Option<(f64, usize)> {
    let negative = text[0] == b'-';
    let mut at = usize::from(negative);
    let mut mantissa = 0_u64;
    let mut count = 0;
    let mut exponent = 0;
    while count < LONG_WHOLE_PART && text[at].is_ascii_digit() {
        mantissa = 10 * mantissa + u64::from(text[at] - b'0');
        at += 1;
        count += 1;
    }
    if count == 0 || count == LONG_WHOLE_PART {
        return None;
    }
    count -= usize::from(mantissa == 0);
    if text[at] == b'.' {
        let start = at + 1;
        for group in [start, start + 8, start + 16] {
            let (value, length) = digits_at(text, group);
            // It wraps only with more digits than are accepted.
            (mantissa, at) = (mantissa.wrapping_mul(TENS[length]).wrapping_add(value), group + length);
            if length < 8 || !text[group + 8].is_ascii_digit() {
                break;
            }
        }
        (count, exponent) = (count + at - start, start as i64 - at as i64);
    }
    if count > INTEGER_DIGITS {
        return None;
    }
    if text[at] | 32 == b'e' {
        let sign = text[at + 1];
        at += 1 + usize::from(sign == b'-' || sign == b'+');
        let (value, length) = match text[at..] {
            [b'0'..=b'9', b'0'..=b'9', b'0'..=b'9', ..] => return None,
            [tens @ b'0'..=b'9', ones @ b'0'..=b'9', ..] => (10 * (tens - b'0') + (ones - b'0'), 2),
            [ones @ b'0'..=b'9', ..] => (ones - b'0', 1),
            _ => return None,
        };
        (at, exponent) = (at + length, exponent + i64::from(value) * if sign == b'-' { -1 } else { 1 });
    }
    let places = usize::try_from(-exponent).ok()?;
    let size = match TENS.get(places) {
        // Both are exact in double precision, so their quotient is rounded once.
        Some(&divisor) if count <= EXACT_DIGITS => mantissa as i64 as f64 / divisor as i64 as f64,
        _ if mantissa == 0 => 0.0,
        _ => scaled(mantissa, places)?,
    };
    Some((f64::from_bits(size.to_bits() | u64::from(negative) << 63), at))
}

/// `mantissa · 10⁻ᵖˡᵃᶜᵉˢ`, unless it lies too near the middle between two numbers to tell, as in Lemire's method.
#[inline(always)]
fn scaled(mantissa: u64, places: usize) -> Option<f64> {
    let ((tenth, power), up) = (*TENTHS.get(places)?, mantissa.leading_zeros());
    // The true product is less than two above this.
    let below = ((u128::from(mantissa << up) * u128::from(tenth)) >> 64) as i64;
    let unit = f64::from_bits(((1023 + 64 + power - i64::from(up)) as u64) << 52);
    (below as f64 == below.wrapping_add(2) as f64).then_some(below as f64 * unit)
}

#[inline(always)]
fn digits_at(text: &[u8; WINDOW], at: usize) -> (u64, usize) {
    // No group starts beyond 32, and saying so spares a check.
    leading_digits(text[at % 32..].first_chunk().copied().unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn agrees(word: &str) {
        let text = format!("{word},{}", "7".repeat(WINDOW));
        let known = fast_float2::parse_partial::<f64, _>(&text).ok().filter(|(number, _)| number.is_finite());
        let bits = |(number, length): (f64, usize)| (number.to_bits(), length);
        assert_eq!(leading_number(text.as_bytes()).map(bits), known.map(bits), "{word}");
    }

    #[test]
    fn the_quick_path_gives_the_general_parsers_bits() {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(0);
        for _ in 0..100_000 {
            let number = random.random_range(-1.0..1.0) * 10_f64.powi(random.random_range(-14..14));
            let places = random.random_range(0..26);
            [format!("{number}"), format!("{number:.places$}"), format!("{number:.places$E}")]
                .iter()
                .for_each(|word| agrees(word));
            // Halfway between two neighbours, and just beside that.
            let tie = (random.random_range(1 << 52..1_u64 << 53) * 2 + 1) * 125 + random.random_range(0..3) - 1;
            agrees(&format!("{}.{:010}e7", tie / 10_u64.pow(10), tie % 10_u64.pow(10)));
            let letters = (0..random.random_range(0..24))
                .map(|_| ['0', '0', '1', '5', '9', '9', '.', '-', '+', 'e', ':', '/', 'é'][random.random_range(0..13)]);
            agrees(&letters.collect::<String>());
        }
    }
}
