use pca_ops::internal::{Element, Random, inner_products, product};

use super::*;
use crate::dense::{column_norms, orthonormalize};

/// A matrix with these eigenvalues and random vectors.
fn with_values(side: usize, value: impl Fn(f64) -> f64) -> Array2<f64> {
    let mut q = Random::new(side as u64).gaussian::<f64>(side, side).unwrap();
    orthonormalize(q.view_mut(), Processes::default()).unwrap();
    (&q * &ndarray::Array1::from_shape_fn(side, |j| value(j as f64))).dot(&q.t())
}

fn tridiagonal(side: usize, diagonal: impl Fn(usize) -> f64, beside: impl Fn(usize) -> f64) -> Array2<f64> {
    Array2::from_shape_fn((side, side), |(i, j)| match i.abs_diff(j) {
        0 => diagonal(i),
        1 => beside(i.min(j)),
        _ => 0.0,
    })
}

/// The kinds of LAPACK's own tests, and those that strain deflation.
fn matrices(side: usize) -> Vec<(&'static str, Array2<f64>)> {
    vec![
        ("even", with_values(side, |j| j - 20.0)),
        ("geometric", with_values(side, |j| 0.6_f64.powf(j))),
        ("clusters", with_values(side, |j| (j / 25.0).floor() + 1e-14 * j)),
        ("near copies", with_values(side, |j| 1.0 + 1e-7 * j.sin())),
        ("rank three", with_values(side, |j| f64::from(j < 3.0))),
        ("vast", with_values(side, |j| 1e30 / (1.0 + j))),
        ("tiny", with_values(side, |j| 1e-28 / (1.0 + j))),
        ("zero", Array2::zeros((side, side))),
        ("ones", Array2::ones((side, side))),
        ("identity", Array2::eye(side)),
        ("second differences", tridiagonal(side, |_| 2.0, |_| -1.0)),
        (
            "glued Wilkinson",
            tridiagonal(side, |i| (i % 21).abs_diff(10) as f64, |i| if i % 21 == 20 { 1e-8 } else { 1.0 }),
        ),
        ("graded", tridiagonal(side, |i| 0.3_f64.powi(i as i32), |i| 0.3_f64.powi(i as i32) / 3.0)),
    ]
}

fn holds<R: Scalar>(name: &str, a: &Array2<f64>, count: usize) {
    let a: Array2<R> = memory::converted(a.view()).unwrap();
    let exact: Array2<f64> = memory::converted(a.view()).unwrap();
    let upper = Array2::from_shape_fn(a.dim(), |(i, j)| if i <= j { a[[i, j]] } else { R::real(f64::NAN) });
    let found = on_threads(upper.view(), count).unwrap();
    let known = by_lapack::leading_eigenpairs(exact.view(), a.nrows()).unwrap().values;
    // LAPACK's tests measure errors in n ε too. A sum of n equal terms may be off by a quarter of that.
    let (norm, limit) = (known[0].abs().max(known[a.nrows() - 1].abs()), a.nrows() as f64 * R::ROUNDING / 2.0);
    let case = format!("{name}, {count} of {}, {:?}", a.nrows(), R::TYPE);
    assert!(found.values.iter().zip(&known).all(|(found, known)| (found - known).abs() <= limit * norm), "{case}");
    let v: Array2<f64> = memory::converted(found.vectors.view()).unwrap();
    let residuals = product(exact.view(), v.view()).unwrap() - &v * &ndarray::aview1(&found.values);
    assert!(column_norms(residuals.view()).iter().all(|&residual| residual <= limit * norm), "{case}");
    let overlaps = inner_products(v.view(), v.view()).unwrap() - Array2::<f64>::eye(count);
    assert!(overlaps.iter().all(|overlap| overlap.magnitude() <= limit), "{case}");
}

#[test]
fn the_pairs_are_right_to_round_off_on_every_kind_of_spectrum() {
    if !lines::is_available::<f64>() {
        return;
    }
    for (side, count) in [(48, 48), (64, 1), (65, 65), (97, 50), (210, 210)] {
        for (name, a) in matrices(side) {
            holds::<f64>(name, &a, count);
            holds::<f32>(name, &a, count);
        }
    }
}

#[test]
fn the_bits_are_the_same_on_any_threads() {
    let a = with_values(500, |j| (1.0 + j).recip());
    let [one, many] = [1, 5].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| leading_eigenpairs(a.view(), 130)).unwrap()
    });
    assert!(one.values == many.values && one.vectors == many.vectors);
    assert!((one.values[129] * 130.0 - 1.0).abs() < 1e-12);
}

#[test]
fn an_entry_that_is_not_finite_is_a_breakdown() {
    for entry in [f64::NAN, f64::INFINITY] {
        let mut a = Array2::<f64>::eye(70);
        a[[3, 69]] = entry;
        assert!(matches!(leading_eigenpairs(a.view(), 2), Err(Error::Data(_))));
    }
}
