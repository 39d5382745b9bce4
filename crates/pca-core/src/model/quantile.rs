//! Inverting a distribution function.

/// The point from 0 up at which the rising function `share_below` reaches `share`.
pub fn quantile(share_below: &dyn Fn(f64) -> f64, share: f64) -> f64 {
    let (mut low, mut high) = (0.0, 1.0_f64);
    while share_below(high) < share && high < 1e300 {
        (low, high) = (high, 2.0 * high);
    }
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = (low + high) / 2.0;
        if share_below(middle) < share { low = middle } else { high = middle }
    }
    high
}
