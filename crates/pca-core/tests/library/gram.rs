//! The Gram route: its one-pass statistics, its integer products and its certificate.

use ndarray::{Array2, Axis};
use pca_core::{Method, Pca, PcaModel, Scalar};
use pca_ops::internal::can_quantize;

use crate::oracle::*;
use crate::sources::{centred_values, counts};

fn stages<T: Scalar>(model: &PcaModel<T>) -> Vec<&str> {
    model.report().stages().iter().map(|stage| stage.name()).collect()
}

/// The values lie within their bounds, and the true residuals within those that are reported.
#[track_caller]
fn fit_and_check<T: Scalar>(pca: Pca, a: &Array2<T>) -> PcaModel<T> {
    let model = pca.method(Method::Exact).fit(a).unwrap();
    let exact = a.mapv(|entry| entry.widen().re);
    let exact = &exact - &exact.row(0);
    let (known, centred) = (centred_values(&exact), &exact - &exact.mean_axis(Axis(0)).unwrap());
    let oracle_error = 30.0 * f64::EPSILON * known[0];
    for (j, v) in model.components().mapv(|entry| entry.widen().re).rows().into_iter().enumerate() {
        let value = model.singular_values()[j];
        assert!((value - known[j]).abs() <= model.report().error_bounds()[j] + oracle_error, "{:?}", model.report());
        let residual = (centred.t().dot(&centred.dot(&v)) / value - &v * value).pow2().sum().sqrt();
        let allowed = model.report().residuals()[j] + (oracle_error + T::ROUNDING * known[0]) * known[0] / value;
        assert!(residual <= allowed, "{residual:e} in {j}: {:?}", model.report());
    }
    model
}

#[test]
fn one_pass_gives_the_statistics_and_the_components_far_from_the_origin() {
    for (seed, columns) in (0..).zip([1, 2, 5, 13, 30, 97, 130]) {
        let a = gaussian::<f64>(1500, columns, seed) * &gaussian::<f64>(1, columns, 50) + 1e7;
        for a in [a.t().as_standard_layout().t().to_owned(), a] {
            let model = fit_and_check(Pca::new(columns.div_ceil(3)), &a);
            assert_eq!(stages(&model), ["double-gram"]);
            assert_close(model.mean(), &((&a - 1e7).mean_axis(Axis(0)).unwrap() + 1e7), 2.0 * f64::EPSILON);
        }
    }
}

#[test]
fn multiples_of_a_unit_are_multiplied_as_integers() {
    let stage = if can_quantize() { "integer-gram" } else { "double-gram" };
    for (greatest, divisor) in [(2.0, 1.0), (255.0, 1.0), (4000.0, 1.0), (2.0, 3.0), (255.0, 255.0), (999.0, 100.0)] {
        let a = counts(2500, 37, greatest, 1) / divisor;
        assert_eq!(stages(&fit_and_check(Pca::new(6).tolerance(1e-8), &a)), [stage], "{greatest} / {divisor}");
    }
    let wide = fit_and_check(Pca::new(6), &counts(37, 2500, 2.0, 1));
    assert_eq!(stages(&wide), ["statistics", stage, "measure"]);
}

#[test]
fn every_shape_of_panel_gives_the_same_values() {
    for (seed, rows) in (0..).zip([2, 3, 7, 129, 385, 513, 1027, 2051]) {
        for columns in [1, 2, 3, 15, 17, 33, 65] {
            for a in [2.0, 255.0].map(|greatest| counts(rows, columns, greatest, seed)) {
                let by_columns = a.t().as_standard_layout().t().to_owned();
                for a in [a.view(), a.t(), by_columns.view(), by_columns.t()].into_iter().filter(|a| a.nrows() > 1) {
                    let known = centred_values(&a.to_owned())[0];
                    for stage in ["integer-gram", "quantized-gram", "single-gram"] {
                        let pca = Pca::new(1).tolerance(1e-2).forced_stages(&[stage]);
                        assert_close(pca.fit(&a).unwrap().singular_values(), &[known], 1e-5);
                    }
                }
            }
        }
    }
}

#[test]
fn entries_that_a_sample_does_not_see_are_not_rounded() {
    for (greatest, divisor) in [(2.0, 1.0), (255.0, 1.0), (255.0, 255.0)] {
        for stray in [0.5, 1e-9, 7.0, 40_000.0, -3e9] {
            let mut a = counts(2500, 37, greatest, 2) / divisor;
            a[[1234, 1]] += stray;
            fit_and_check(Pca::new(6).tolerance(1e-9), &a);
            fit_and_check(Pca::new(6).tolerance(1e-9), &a.t().to_owned());
        }
    }
    let mut a = counts(2500, 37, 255.0, 3) / 255.0;
    a.column_mut(5).assign(&(&gaussian::<f64>(2500, 1, 4).column(0) * 1e-16));
    let known = centred_values(&(&a / &a.std_axis(Axis(0), 1.0)));
    assert_close(Pca::new(8).scale(true).fit(&a).unwrap().singular_values(), &known[..8], 1e-9);
}

#[test]
fn a_probe_vouches_for_a_gram_matrix_in_single_precision() {
    let a = gaussian::<f32>(3000, 200, 7) * &Array2::from_shape_fn((1, 200), |(_, j)| (1.0 + j as f32).powf(-0.3));
    let model = fit_and_check(Pca::new(40).forced_stages(&["single-gram"]), &a);
    assert_eq!(stages(&model), ["statistics", "single-gram", "probe"]);
}
