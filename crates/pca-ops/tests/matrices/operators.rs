//! Every kind of operator against a plain dense product.

use ndarray::{Array1, Array2, Axis, ShapeBuilder, s};
use num_complex::{Complex32, Complex64};
use pca_ops::internal::Random;
use pca_ops::{Adjoint, ColumnStatistics, Error, Operator, Scalar, Standardized, check_adjoint};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use sprs::{CsMatI, TriMatI};

fn wide<T: Scalar>(a: &Array2<T>) -> Array2<Complex64> {
    a.mapv(T::widen)
}

#[track_caller]
fn assert_products<T: Scalar>(
    operator: &dyn Operator<Scalar = T>,
    a: &Array2<Complex64>,
    width: usize,
    by_columns: bool,
) {
    let block = |rows, seed| {
        let mut block = Array2::zeros((rows, width).set_f(by_columns));
        block.assign(&Random::new(seed).gaussian::<T>(rows, width).unwrap());
        block
    };
    // Round-off follows the terms of a sum, not its result, which centring can make zero.
    let close = |found: &Array2<T>, known: Array2<Complex64>| {
        let size = known.fold(a.nrows().max(a.ncols()) as f64 / 10.0, |size: f64, z| size.max(z.norm()));
        assert!((wide(found) - known).iter().all(|z| z.norm() <= 300.0 * T::ROUNDING * size));
    };
    let (x, y, adjoint) = (block(a.ncols(), 1), block(a.nrows(), 2), a.t().mapv(|z| z.conj()));
    let (mut image, mut kept, mut back, mut normal) = (y.clone(), y.clone(), x.clone(), x.clone());
    operator.apply(x.view(), image.view_mut()).unwrap();
    operator.apply_adjoint(y.view(), back.view_mut()).unwrap();
    operator.apply_normal(x.view(), Some(kept.view_mut()), normal.view_mut()).unwrap();
    close(&image, a.dot(&wide(&x)));
    close(&kept, a.dot(&wide(&x)));
    close(&back, adjoint.dot(&wide(&y)));
    close(&normal, adjoint.dot(&a.dot(&wide(&x))));
}

fn check<T: Scalar>((rows, columns): (usize, usize), width: usize, layout: usize, by_columns: bool) {
    let mut a = Array2::<T>::zeros((rows, columns).set_f(layout == 1));
    a.assign(
        &Random::new(0)
            .gaussian::<T>(rows, columns)
            .unwrap()
            .mapv(|value| if value.magnitude() > 0.8 { value } else { T::zero() }),
    );
    let (mut narrow, mut short) = (TriMatI::<T, u32>::new(a.dim()), TriMatI::<T, usize>::new(a.dim()));
    for ((i, j), &value) in a.indexed_iter().filter(|(_, value)| !value.is_zero()) {
        narrow.add_triplet(i, j, value);
        short.add_triplet(i, j, value);
    }
    let (csr, csc): (CsMatI<T, u32, u64>, CsMatI<T, usize>) = (narrow.to_csr(), short.to_csc());
    let flipped = a.slice(s![..;-1, ..;-1]).as_standard_layout().into_owned();
    let backwards = flipped.slice(s![..;-1, ..;-1]);
    let operator = [&a as &dyn Operator<Scalar = T>, &a, &backwards, &csr, &csc][layout];
    assert_products(operator, &wide(&a), width, by_columns);
    assert_products(&Adjoint::new(operator).unwrap(), &wide(&a).t().mapv(|z| z.conj()), width, by_columns);
    check_adjoint(operator).unwrap();

    let weights = Array1::from_shape_fn(rows, |i| [1.0, 0.0, 2.5][i % 3]);
    let (scale, factors) =
        (Array1::from_shape_fn(columns, |j| 1.0 + (j % 4) as f64), weights.mapv(Complex64::from).insert_axis(Axis(1)));
    let statistics = ColumnStatistics::measure(operator, weights.as_slice()).unwrap();
    let mean = (wide(&a) * &factors).sum_axis(Axis(0)) / weights.sum();
    let centred = (wide(&a) - &mean) * &factors.mapv(Complex64::sqrt);
    let deviations = (centred.mapv(|z| z.norm_sqr()).sum_axis(Axis(0)) / statistics.degrees_of_freedom()).sqrt();
    assert!(
        (Array1::from(statistics.standard_deviation()) - deviations).iter().all(|difference| difference.abs() < 1e-12)
    );
    let standardized = Standardized::new(operator).center(&statistics.mean()).unwrap().scale(&scale.to_vec()).unwrap();
    assert_products(&standardized.weights(&weights.to_vec()).unwrap(), &(centred / &scale), width, by_columns);
}

proptest! {
    #![proptest_config(Config { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]
    #[test]
    fn products_and_statistics_match_plain_arithmetic(
        shape in prop_oneof![(1..40_usize, 1..40_usize), (300..700_usize, 200..400_usize), (1..9_usize, 9000..12_000_usize), (9000..12_000_usize, 1..9_usize)],
        width in prop_oneof![1..20_usize, 1..20_usize, 60..70_usize],
        layout in 0..5_usize,
        by_columns: bool,
        scalar in 0..4_usize,
    ) {
        [check::<f32>, check::<f64>, check::<Complex32>, check::<Complex64>][scalar](shape, width, layout, by_columns);
    }
}

#[test]
fn a_slice_of_rows_and_short_indices_work() {
    let dense = Array2::from_shape_fn((9, 6), |(i, j)| ((i * j) % 4) as f64);
    let short = CsMatI::<f64, u16>::csr_from_dense(dense.view(), 0.0);
    assert_products(&short, &wide(&dense), 3, true);
    let whole = CsMatI::<f64, i32>::csr_from_dense(dense.view(), 0.0);
    assert_products(&whole.slice_outer(2..7), &wide(&dense.slice(s![2..7, ..]).to_owned()), 3, true);
}

#[test]
fn blocks_of_the_wrong_shape_are_an_error() {
    let (a, mut out) = (Array2::<f64>::zeros((4, 3)), Array2::zeros((4, 2)));
    assert!(matches!(a.apply(a.view(), out.view_mut()), Err(Error::Shape(_))));
}
