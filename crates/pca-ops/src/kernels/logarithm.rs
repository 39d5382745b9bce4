//! `ln(1 + x)` without a branch or a call, so that loops over it are vectorized. The C library's takes
//! several times as long as a sparse product does for an entry.

use crate::base::Scalar;
use crate::base::stored::Word;

/// With `1 + x = 2ᵏ (1 + f)`, `1 + f` between `√½` and `√2`, and `s = f / (2 + f)`, the logarithm is
/// `k ln 2 + 2 s (1 + s²/3 + s⁴/5 + …)`. As `s² < 0.03`, so many `terms` reach the type's precision.
macro_rules! logarithm {
    ($name:ident, $real:ident, $bits:ty, terms = $terms:literal) => {
        #[inline(always)]
        fn $name(x: $real) -> $real {
            const FRACTION_BITS: u32 = $real::MANTISSA_DIGITS - 1;
            const BIAS: $bits = ($real::MAX_EXP - 1) as $bits;
            const ROOT_OF_HALF: $bits = std::$real::consts::FRAC_1_SQRT_2.to_bits();
            /// An integer in the last bits of this number is added to it.
            const WHOLE: $real = ((1 as $bits) << FRACTION_BITS) as $real;

            const ODD_RECIPROCALS: [$real; 9] = [
                1.0 / 3.0,
                1.0 / 5.0,
                1.0 / 7.0,
                1.0 / 9.0,
                1.0 / 11.0,
                1.0 / 13.0,
                1.0 / 15.0,
                1.0 / 17.0,
                1.0 / 19.0,
            ];

            let rounded = 1.0 + x;
            let lost = x - (rounded - 1.0);
            let moved = rounded.to_bits().wrapping_add((BIAS << FRACTION_BITS) - ROOT_OF_HALF);
            let biased_k = moved >> FRACTION_BITS;
            let k = $real::from_bits(WHOLE.to_bits() | biased_k) - (WHOLE + BIAS as $real);
            let mantissa = $real::from_bits((moved & ((1 << FRACTION_BITS) - 1)) + ROOT_OF_HALF);
            let inverse_power = 0.5 * $real::from_bits((2 * BIAS + 1).wrapping_sub(biased_k) << FRACTION_BITS);
            let f = (mantissa - 1.0) + lost * inverse_power;
            let twice_s = f / (1.0 + 0.5 * f);
            let square = 0.25 * twice_s * twice_s;
            let mut series = ODD_RECIPROCALS[$terms - 1] * square;
            for done in 1..$terms {
                series = (series + ODD_RECIPROCALS[$terms - 1 - done]) * square;
            }
            k * std::$real::consts::LN_2 + (twice_s + twice_s * series)
        }
    };
}

logarithm!(of_single, f32, u32, terms = 4);
logarithm!(of_double, f64, u64, terms = 9);

/// For a finite real number above −1. NaN gives NaN.
#[inline(always)]
pub fn ln_1p<T: Scalar>(x: T) -> T {
    if T::TYPE.is_single() { of_single(x.convert()).to() } else { of_double(x.convert()).to() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_the_c_librarys_to_two_roundings_over_the_whole_range() {
        let magnitudes = (-300_000..=308_000).map(|step| 10_f64.powf(f64::from(step) / 1000.0));
        let negatives = magnitudes.clone().filter(|x| *x < 1.0).flat_map(|x| [-x, x - 1.0]);
        for x in magnitudes.chain(negatives).chain([0.0, f64::MAX, f32::MAX.into()]).filter(|x| *x > -1.0) {
            assert!((ln_1p(x) - x.ln_1p()).abs() <= 2.0 * f64::EPSILON * x.ln_1p().abs(), "{x}");
            let single = x as f32;
            if single.is_normal() && single > -1.0 {
                let known = f64::from(single).ln_1p();
                assert!((f64::from(ln_1p(single)) - known).abs() <= 2.0 * f64::from(f32::EPSILON) * known.abs(), "{x}");
            }
        }
        assert!(ln_1p(f32::NAN).is_nan() && ln_1p(-f64::NAN).is_nan());
    }
}
