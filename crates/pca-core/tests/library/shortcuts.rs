//! What spares work on some kinds of matrix: a copy in 16 bits, empty columns, a low rank, a mean that dominates.

use ndarray::{Array1, Array2, Axis};
use num_complex::Complex64;
use pca_core::{Method, Pca, Report, Scalar, TruncatedSvd};

use crate::oracle::*;
use crate::search::Dice;

fn names(report: &Report) -> Vec<&str> {
    report.stages().iter().map(|stage| stage.name()).collect()
}

fn assert_bounded(found: &[f64], report: &Report, known: &[f64], tolerance: f64) {
    for ((found, bound), known) in found.iter().zip(report.error_bounds()).zip(known) {
        assert!(
            (found - known).abs() <= bound + 1e-14 * known,
            "{found} ± {bound:e} for {known}, after {:?}",
            names(report)
        );
        assert!(*bound <= 2.001 * tolerance * found, "{found} ± {bound:e}");
    }
}

#[test]
fn a_search_on_the_copy_keeps_the_bounds_in_clustered_spectra() {
    let mut alone = 0;
    for seed in 0..60 {
        let mut dice = Dice::new(seed);
        let size = 80 + dice.below(120);
        let ((spectrum, rank), tolerance) = (dice.clusters(size), dice.pick(&[1e-2, 1e-3, 1e-4]));
        let a = with_spectrum::<f64>(size + 70, size, &spectrum, seed);
        let stages = ["short-lanczos", "lanczos", "two-sided-lanczos"];
        let svd = TruncatedSvd::new(rank).tolerance(tolerance).seed(seed).forced_stages(&stages).fit(&a).unwrap();
        assert_bounded(&svd.singular_values().to_vec(), svd.report(), &all_singular_values(&wide(a.view())), tolerance);
        alone += usize::from(names(svd.report()) == ["statistics", "short-lanczos", "measure"]);
    }
    assert!(alone >= 30, "the copy was enough in only {alone} trials");
}

#[test]
fn a_long_search_of_a_large_matrix_turns_to_the_copy_with_its_preparation() {
    let (rows, columns) = (6000, 1100);
    let a = gaussian::<f64>(rows, columns, 1) * Array1::linspace(1.0, 50.0, columns) + 1000.0;
    let weights = (0..rows).map(|row| (1 + row % 2) as f64);
    let pca = Pca::new(3).scale(true).weights(weights).tolerance(1e-3);
    let known = pca.clone().method(Method::Exact).tolerance(1e-12).fit(&a).unwrap().singular_values().to_vec();
    let model = pca.clone().method(Method::Lanczos).fit(&a).unwrap();
    assert_eq!(names(model.report()), ["statistics", "lanczos", "short-lanczos", "measure"]);
    assert_bounded(&model.singular_values().to_vec(), model.report(), &known, 1e-3);

    let without_room = pca.method(Method::Lanczos).memory(rows * columns * 9).fit(&a).unwrap();
    assert!(!names(without_room.report()).contains(&"short-lanczos"));
}

#[test]
fn empty_columns_change_no_value_and_have_no_loadings() {
    let occupied = gaussian::<f64>(300, 90, 2).mapv(|entry| if entry > 1.0 { entry } else { 0.0 });
    let known = all_singular_values(&wide((&occupied - occupied.mean_axis(Axis(0)).unwrap()).view()));
    // It is tall with the first step, and wide with the second.
    for step in [3, 20] {
        let spread = |(i, j): (usize, usize)| if j % step == 1 { occupied[[i, j / step]] } else { 0.0 };
        let a = sparse(&Array2::from_shape_fn((300, 90 * step), spread));
        for tolerance in [1e-4, 1e-9] {
            let model = Pca::new(5).method(Method::Lanczos).tolerance(tolerance).fit(&a).unwrap();
            assert_bounded(&model.singular_values().to_vec(), model.report(), &known, tolerance);
            assert!(model.components().indexed_iter().all(|((_, j), &loading)| j % step == 1 || loading == 0.0));
        }
    }
}

#[test]
fn all_components_of_a_low_rank_come_from_a_sample_of_the_range() {
    /// Returns the last stage.
    fn last_stage<T: Scalar>(shape: (usize, usize), spectrum: &[f64]) -> String {
        let a = with_spectrum::<T>(shape.0, shape.1, spectrum, 5);
        let svd = TruncatedSvd::new(spectrum.len()).fit(&a).unwrap();
        assert_honest(&wide(a.view()), &svd, 1.0);
        names(svd.report()).pop().unwrap().into()
    }
    let falling = |floor: f64| Vec::from_iter((0..150).map(|j| 0.3_f64.powi(j).max(floor)));
    for shape in [(400, 150), (150, 150), (150, 300)] {
        assert_eq!(last_stage::<f64>(shape, &falling(0.0)), "low-rank");
        assert_eq!(last_stage::<Complex64>(shape, &falling(0.0)), "low-rank");
        // A Gram matrix cannot tell this floor from zero.
        assert_eq!(last_stage::<f64>(shape, &falling(1e-11)), "measure");
    }
}

#[test]
fn many_null_components_depend_only_on_the_span_of_the_others() {
    let mut a = with_spectrum::<f64>(90, 60, &[3.0, 2.0, 1.0], 6);
    a.column_mut(0).fill(1.0);
    let filled = |method| Pca::new(5).method(method).fit(&a).unwrap().with_null_components(60).unwrap();
    let (exact, searched) = (filled(Method::Exact), filled(Method::Lanczos));
    assert!(largest(&(&exact.components() - &searched.components())) < 1e-9);
    assert!(largest(&(exact.components().dot(&exact.components().t()) - Array2::<f64>::eye(60))) < 1e-13);
}

#[test]
fn a_gram_matrix_in_double_is_not_formed_again_for_tiny_values_of_singles() {
    let spectrum = Vec::from_iter((0..80).map(|j| 0.85_f64.powi(j)));
    for (rows, columns) in [(300, 80), (80, 300)] {
        let a = with_spectrum::<f32>(rows, columns, &spectrum, 7);
        let svd = TruncatedSvd::new(80).method(Method::Exact).fit(&a).unwrap();
        let stages = names(svd.report());
        assert_eq!(stages[stages.len() - 4..], ["double-gram", "double-precision", "measure", "measure"]);
        assert_bounded(&svd.singular_values().to_vec(), svd.report(), &all_singular_values(&wide(a.view())), 1e-3);
    }
}

#[test]
fn the_levels_of_a_wide_matrix_s_rows_do_not_spoil_a_rounded_gram_matrix() {
    let spectrum = Vec::from_iter((1..=100).map(|j| 50.0 / f64::from(j).sqrt()));
    let levels = Array1::linspace(0.0, 6.0, 100).insert_axis(Axis(1));
    let a = with_spectrum::<f64>(100, 4000, &spectrum, 8) + levels;
    let known = all_singular_values(&wide(a.view()));
    for stage in ["single-gram", "quantized-gram"] {
        let svd = TruncatedSvd::new(8).tolerance(3e-4).forced_stages(&[stage]).fit(&a).unwrap();
        assert_bounded(&svd.singular_values().to_vec(), svd.report(), &known, 3e-4);
    }
}

#[test]
fn a_constant_column_does_not_keep_the_other_components_from_being_certified() {
    // The worst case of rounding is too much for the last few values, but what rounding really does is not.
    let spectrum = Vec::from_iter((0..60).map(|j| 0.83_f64.powi(j)));
    let mut a = ndarray::concatenate![Axis(1), with_spectrum::<f64>(400, 60, &spectrum, 9), Array2::ones((400, 1))];
    a -= &a.mean_axis(Axis(0)).unwrap();
    let (model, _) = Pca::new(61).fit_transform(&a).unwrap();
    assert_eq!(names(model.report()), ["double-gram", "probe", "scores"]);
    let known = all_singular_values(&wide(a.view()));
    for ((found, bound), known) in model.singular_values().iter().zip(model.report().error_bounds()).zip(known) {
        assert!((found - known).abs() <= *bound, "{found} ± {bound:e} for {known}");
    }
}

#[test]
fn a_fraction_of_singles_takes_the_fewest_components_however_little_it_leaves() {
    let spectrum = Vec::from_iter((1..=120).map(|j| f64::from(j).powf(-1.5)));
    let a = with_spectrum::<f32>(300, 120, &spectrum, 10);
    let share = |rank: usize| spectrum[..rank].iter().map(|value| value * value).sum::<f64>();
    for (rank, method) in [3, 40, 100].into_iter().flat_map(|rank| [(rank, Method::Auto), (rank, Method::Lanczos)]) {
        let fraction = (share(rank - 1) + share(rank)) / 2.0 / share(120);
        assert_eq!(Pca::with_variance(fraction).center(false).method(method).fit(&a).unwrap().rank(), rank);
    }
}
