//! Operators whose products are dear or inexact.

use std::cell::Cell;

use ndarray::{Array1, Array2, ArrayView2, Axis};
use pca_core::{Error, MatrixFree, Operator, Pca, Svd, TruncatedEigen, TruncatedSvd, Warning, Which};

use crate::oracle::*;

/// A diagonal matrix that counts its `vectors`, and whose products are off by the share `noise`.
fn diagonal<'a>(entries: &'a Array1<f64>, vectors: &'a Cell<usize>, noise: f64) -> impl Operator<Scalar = f64> + 'a {
    let apply = move |x: ArrayView2<'_, f64>| {
        vectors.set(vectors.get() + x.ncols());
        let errors = gaussian::<f64>(x.nrows(), x.ncols(), vectors.get() as u64) * (noise / (x.nrows() as f64).sqrt());
        &x * &entries.view().insert_axis(Axis(1)) + errors
    };
    MatrixFree::new((entries.len(), entries.len()), apply, apply)
}

fn harmonic() -> Array1<f64> {
    Array1::from_shape_fn(3000, |j| 1.0 / (1.0 + j as f64))
}

#[track_caller]
fn assert_within_bounds(svd: &Svd<f64>, known: &Array1<f64>) {
    for ((found, bound), known) in svd.singular_values().iter().zip(svd.report().error_bounds()).zip(known) {
        assert!((found - known).abs() <= *bound && bound.is_finite(), "{found} ± {bound}, not {known}");
    }
}

#[test]
fn the_report_counts_the_vectors_and_dear_ones_are_fewer() {
    let (known, vectors) = (harmonic(), Cell::new(0));
    let count = |solver: TruncatedSvd| {
        let svd = solver.fit(&diagonal(&known, &vectors, 0.0)).unwrap();
        assert_within_bounds(&svd, &known);
        assert_eq!(svd.report().vectors(), vectors.take());
        svd
    };
    let (usual, dear) = (TruncatedSvd::new(10), TruncatedSvd::new(10).paid_by_the_vector(true));
    let cold = count(dear.clone());
    assert!(cold.report().vectors() < count(usual.clone()).report().vectors());
    assert!(count(dear.warm_start(cold.v())).report().vectors() < cold.report().vectors());
    count(usual.block_width(1));
}

#[test]
fn narrow_blocks_still_find_a_repeated_value() {
    let (mut known, vectors) = (harmonic(), Cell::new(0));
    known.slice_mut(ndarray::s![1..6]).fill(0.5);
    for seed in 0..5 {
        let solver = TruncatedSvd::new(8).paid_by_the_vector(true).seed(seed);
        let svd = solver.fit(&diagonal(&known, &vectors, 0.0)).unwrap();
        assert_within_bounds(&svd, &known);
        assert_close(svd.singular_values(), known.iter().take(8), 1e-6);
    }
}

#[test]
fn a_budget_in_vectors_is_kept() {
    let (known, vectors) = (Array1::linspace(2.0, 1.0, 3000), Cell::new(0));
    for (most, is_dear) in [(60, true), (61, false), (150, true), (333, false)] {
        let solver = TruncatedSvd::new(5).max_vectors(most).paid_by_the_vector(is_dear);
        assert_within_bounds(
            &solver.fit(&diagonal(&known, &vectors, 0.0)).unwrap_err().into_partial().unwrap(),
            &known,
        );
        assert!((most / 2..=most).contains(&vectors.take()));
    }
    let refusal = TruncatedSvd::new(5).max_vectors(9).fit(&diagonal(&known, &vectors, 0.0));
    assert!(matches!(refusal, Err(Error::Parameter(_))) && vectors.get() == 0);
}

#[test]
fn an_uncentred_pca_of_an_operator_does_not_measure_every_column() {
    let (known, vectors) = (harmonic(), Cell::new(0));
    let model = Pca::new(5).center(false).fit(&diagonal(&known, &vectors, 0.0)).unwrap();
    assert_close(model.singular_values(), known.iter().take(5), 1e-7);
    assert!(vectors.get() < 500 && model.report().vectors() == vectors.get());
    assert!(model.report().warnings().contains(&Warning::EstimatedVariance));
    assert_close(&[model.explained_variance_ratio()[0]], &[1.0 / known.dot(&known)], 0.02);
}

#[test]
fn either_end_of_an_indefinite_spectrum_is_found() {
    let signed = Array1::from_shape_fn(500, |j| if j % 3 == 1 { -1.0 } else { 1.0 } / (1.0 + j as f64));
    let basis = with_spectrum::<f64>(500, 500, &[1.0; 500], 4);
    let a: Array2<f64> = (&basis * &signed).dot(&basis.t());
    let ends = [
        (Which::Greatest, [1.0, 1.0 / 3.0, 0.25]),
        (Which::Least, [-0.5, -0.2, -0.125]),
        (Which::GreatestMagnitude, [1.0, -0.5, 1.0 / 3.0]),
    ];
    for (which, known) in ends {
        let pairs = TruncatedEigen::new(3).which(which).tolerance(1e-8).fit(&a).unwrap();
        assert_close(pairs.values(), &known, 1e-10);
        assert_close(&a.dot(&pairs.vectors()), &(&pairs.vectors() * &pairs.values()), 1e-6);
    }
}

#[test]
fn products_need_be_only_as_exact_as_the_tolerance() {
    let (known, vectors) = (harmonic(), Cell::new(0));
    for noise in [1e-9, 1e-6, 3e-5] {
        let pairs = TruncatedEigen::new(10).tolerance(1e-4).fit(&diagonal(&known, &vectors, noise)).unwrap();
        for ((found, bound), known) in pairs.values().iter().zip(pairs.report().error_bounds()).zip(&known) {
            assert!((found - known).abs() <= *bound && *bound < 3e-4, "{found} ± {bound}, not {known}");
        }
    }
}

#[test]
fn inexact_products_do_not_keep_narrow_blocks_looking_for_a_twin() {
    let (known, vectors) = (Array1::linspace(1.0, 0.0, 400), Cell::new(0));
    let pairs = TruncatedEigen::new(4).paid_by_the_vector(true).fit(&diagonal(&known, &vectors, 1e-6)).unwrap();
    assert_close(pairs.values(), known.iter().take(4), 1e-5);
    assert!(vectors.get() < 1000, "{}", vectors.get());
}

#[test]
fn a_pca_counts_its_statistics_and_its_scores() {
    let (known, vectors) = (Array1::from_shape_fn(60, |j| 0.8_f64.powi(j as i32)), Cell::new(0));
    let matrix = diagonal(&known, &vectors, 0.0);
    assert!(matches!(Pca::new(2).max_vectors(50).fit(&matrix), Err(Error::Parameter(_))) && vectors.get() == 0);
    assert_eq!(Pca::new(5).fit_transform(&matrix).unwrap().0.report().vectors(), vectors.take());
}
