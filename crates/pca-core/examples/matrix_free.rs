//! A matrix that is never stored: the running sum of a million numbers.

use std::f64::consts::PI;

use ndarray::{Array2, ArrayView2, Axis, s};
use pca_core::{MatrixFree, TruncatedSvd, check_adjoint};

const N: usize = 1_000_000;

fn running_sums(x: ArrayView2<f64>) -> Array2<f64> {
    let mut sums = x.to_owned();
    sums.accumulate_axis_inplace(Axis(0), |before, sum| *sum += before);
    sums
}

fn main() -> Result<(), pca_core::Error> {
    let from_the_end = |y: ArrayView2<f64>| running_sums(y.slice(s![..;-1, ..])).slice_move(s![..;-1, ..]);
    let integral = MatrixFree::new((N, N), running_sums, from_the_end);
    check_adjoint(&integral)?;
    let svd = TruncatedSvd::new(4).fit(&integral)?;
    for (j, found) in svd.singular_values().iter().enumerate() {
        let known = 0.5 / ((2 * j + 1) as f64 * PI / (4 * N + 2) as f64).sin();
        println!("found {found:.4}, known {known:.4}");
    }
    println!("{} passes", svd.report().passes());
    Ok(())
}
