//! Sorting by value. A sort is much code, and a closure in a generic function would have it compiled for each type.

/// The places of the `values`, that of the greatest first. Equal ones keep their order.
#[inline(never)]
pub fn falling_order(values: &[f64]) -> Vec<usize> {
    let mut order = Vec::from_iter(0..values.len());
    order.sort_by(|&i, &j| values[j].total_cmp(&values[i]));
    order
}
