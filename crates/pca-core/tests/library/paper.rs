//! The paper's costs, conditions and bound.

use std::cell::Cell;

use ndarray::{Array2, ArrayView2};
use pca_core::{
    Blanczos, ErrorBound, FiveStep, MatrixFree, Method, Modified, PivotedQr, SixStep, TruncatedSvd, Variates,
};

use crate::oracle::*;

/// The vectors that `A` and `Aᵀ` were applied to.
fn cost(a: ArrayView2<f64>, method: impl Into<Method>) -> (usize, usize) {
    let counts = [Cell::new(0), Cell::new(0)];
    let product = |which: usize, a: ArrayView2<f64>, x: ArrayView2<f64>| {
        counts[which].update(|count| count + x.ncols());
        a.dot(&x)
    };
    let counting = MatrixFree::new(a.dim(), |x| product(0, a, x), |y| product(1, a.t(), y));
    TruncatedSvd::new(5).method(method).measure_residuals(false).fit(&counting).unwrap();
    (counts[0].get(), counts[1].get())
}

#[test]
fn the_cost_is_that_of_section_4_2() {
    let (a, k, l) = (gaussian::<f64>(60, 90, 0), 5, 8);
    for i in 0..4 {
        assert_eq!(cost(a.view(), FiveStep::new().iterations(i).oversample(3)), (i * l + k, i * l + l));
        assert_eq!(cost(a.t(), FiveStep::new().iterations(i).oversample(3)), (i * l + l, i * l + k));
        assert_eq!(cost(a.view(), SixStep::new().iterations(i).oversample(3)), (i * l + l, i * l + l));
        assert_eq!(cost(a.view(), Blanczos::new().iterations(i).oversample(3)), ((2 * i + 1) * l, (i + 1) * l));
        assert_eq!(cost(a.view(), Modified::new().iterations(i + 1).oversample(3)), ((i + 1) * l, (i + 1) * l + k));
    }
}

#[test]
fn each_algorithm_as_printed_recovers_a_matrix_of_low_rank() {
    let a = with_spectrum::<num_complex::Complex64>(70, 50, &[4.0, 2.0, 1.0], 0);
    for (variates, a) in [(Variates::Gaussian, a.view()), (Variates::Uniform, a.t())] {
        let (modified, five, six) =
            (Modified::new().variates(variates), FiveStep::new().variates(variates), SixStep::new().variates(variates));
        for method in [
            five.into(),
            six.into(),
            modified.into(),
            modified.six_step(true).into(),
            Method::from(Blanczos::new().variates(variates)),
        ] {
            let svd = TruncatedSvd::new(3).method(method).measure_residuals(false).fit(&a).unwrap();
            assert_close(svd.singular_values(), &[4.0, 2.0, 1.0], 1e-12);
            assert!(svd.estimate_error(&a, 20, 1).unwrap() < 1e-11, "{method:?}");
        }
    }
}

#[test]
fn many_iterations_do_not_overflow() {
    let a = with_spectrum::<f32>(40, 60, &[1e6, 1e6, 1e3], 0);
    for method in [FiveStep::new().iterations(50).into(), Method::from(Modified::new().iterations(50))] {
        for a in [a.view(), a.t()] {
            assert_close(TruncatedSvd::new(2).method(method).fit(&a).unwrap().singular_values(), &[1e6, 1e6], 1e-5);
        }
    }
}

#[test]
fn parameters_outside_the_papers_conditions_get_their_range() {
    let a = Array2::<f64>::eye(30);
    for (rank, method, words) in [
        (5, FiveStep::new().oversample(21).into(), "from 1 to 20"),
        (5, SixStep::new().oversample(0).into(), "from 1 to 20"),
        (15, FiveStep::new().into(), "k may be from 1 to 14"),
        (5, Blanczos::new().iterations(2).oversample(4).into(), "from 1 to 3"),
        (7, Blanczos::new().iterations(2).into(), "k may be from 1 to 6"),
        (5, Method::from(Modified::new().iterations(0)), "at least 1"),
    ] {
        let message = TruncatedSvd::new(rank).method(method).fit(&a).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn remark_4_2_holds() {
    for (m, k) in [(14, 1), (512, 10), (1 << 19, 10), (1 << 30, 1000)] {
        let (bound, l) = (ErrorBound::new(m, k, 12, 1, 2.57, 2.43).unwrap(), (k + 12) as f64);
        assert!(bound.factor() <= 100.0 * l * ((m - k) as f64 / l).powf(1.0 / 6.0));
        // The last term of the theorem's formula alone; the others only add to it.
        let least = (std::f64::consts::E / (13.0 * 2.57)).powi(13) / (26.0 * std::f64::consts::PI).sqrt();
        assert!((least * (1.0 - 1e-12)..1e-15).contains(&bound.failure_probability()), "{bound:?}");
    }
    assert!(
        ErrorBound::new(512, 10, 12, 1, 2.57, 1.0).is_err() && ErrorBound::new(512, 10, 12, 1, 0.01, 2.43).is_err()
    );
}

#[test]
fn the_power_method_finds_the_next_singular_value() {
    let a = with_spectrum::<f64>(80, 60, &[8.0, 4.0, 2.0, 1.0], 0);
    assert_close(&[TruncatedSvd::new(2).fit(&a).unwrap().estimate_error(&a, 20, 0).unwrap()], &[2.0], 1e-9);
}

#[test]
fn pivoted_qr_takes_the_longest_column_at_each_step_and_stops() {
    let a = gaussian::<num_complex::Complex64>(90, 70, 0);
    let (qr, mut rest) = (PivotedQr::new(&a, 40).unwrap(), a.clone());
    for &pivot in qr.pivots() {
        let lengths = rest.mapv(|z| z.norm_sqr()).sum_axis(ndarray::Axis(0));
        assert_eq!(lengths[pivot], largest(&lengths));
        let direction = rest.select(ndarray::Axis(1), &[pivot]) / lengths[pivot].sqrt();
        rest -= &direction.dot(&adjoint(&direction).dot(&rest));
    }
    assert_close(&(qr.q().dot(&qr.r()) + rest), &a, 1e-12);
}
