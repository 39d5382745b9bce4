//! Ordinary matrices on which residuals look fine while values are wrong, and what the report says of them.

use std::f64::consts::PI;

use ndarray::{Array1, Array2, Axis, s};
use pca_core::{Blanczos, Error, MatrixFree, Method, Pca, Report, Svd, TruncatedSvd, Warning};
use sprs::{CsMat, TriMat};

use crate::oracle::*;

fn names(report: &Report) -> Vec<&str> {
    report.stages().iter().map(|stage| stage.name()).collect()
}

#[test]
fn each_stage_meets_the_tolerance_by_itself() {
    let known: Vec<f64> = (1..=120).map(|j| f64::from(j).powf(-0.5)).collect();
    let a = with_spectrum::<f64>(3000, 120, &known, 0);
    let solver = TruncatedSvd::new(6).tolerance(1e-3);
    for stage in ["quantized-gram", "single-gram", "double-gram", "whole-qr", "lanczos", "two-sided-lanczos"] {
        let svd = solver.clone().forced_stages(&[stage]).fit(&a).unwrap();
        // A Gram matrix in double precision brings its own statistics.
        assert_eq!(names(svd.report()), ["statistics", stage, "measure"][usize::from(stage == "double-gram")..]);
        assert_close(svd.singular_values(), &known[..6], 1e-5);
    }
    let svd = solver.forced_stages(&["single-lanczos"]).fit(&sparse(&a)).unwrap();
    assert_eq!(names(svd.report()), ["statistics", "single-lanczos", "measure"]);
    assert_close(svd.singular_values(), &known[..6], 1e-5);
}

#[test]
fn one_value_just_above_a_plateau_is_found_from_any_seed() {
    let mut counts = Array1::from_elem(1000, 1000_f64);
    counts[417] += 1.0;
    let a = sparse(&Array2::from_diag(&counts.sqrt()));
    for seed in 0..20 {
        let svd = TruncatedSvd::new(1).method(Method::Lanczos).seed(seed).fit(&a).unwrap();
        assert_close(svd.singular_values(), &[1001_f64.sqrt()], 1e-7);
    }
}

/// A diagonal matrix with the `leading` values, and then 20,000 that fall in a line from 1 to 0.
fn above_a_spectrum_without_gaps(leading: &[f64]) -> CsMat<f64> {
    let values: Vec<f64> = leading.iter().copied().chain((0..20_000).map(|j| 1.0 - f64::from(j) / 20_000.0)).collect();
    let size = values.len();
    CsMat::new((size, size), (0..=size).collect(), (0..size).collect(), values)
}

#[test]
fn a_spectrum_without_gaps_takes_passes_by_the_root_of_the_tolerance() {
    // After q steps a Chebyshev polynomial has raised a value at 1 + t by exp(2q √(2t)) / 2 beside the rest.
    // To raise it by √20,000 and by a further 1,000 takes 45 steps at t = 0.01. Restarts may add half as many.
    let a = above_a_spectrum_without_gaps(&[9.0, 3.0]);
    for stage in ["lanczos", "two-sided-lanczos"] {
        let passes = if stage == "lanczos" { 68 } else { 2 * 68 };
        let svd = TruncatedSvd::new(3).tolerance(1e-2).forced_stages(&[stage]).max_passes(passes).fit(&a).unwrap();
        assert!(1.0 - svd.singular_values()[2] <= svd.report().error_bounds()[2]);
    }
}

#[test]
fn values_just_above_a_spectrum_without_gaps_are_found_from_any_seed() {
    for (seed, count) in (0..9).zip([1, 5, 9].into_iter().cycle()) {
        let a = above_a_spectrum_without_gaps(&vec![1.05; count]);
        let svd = TruncatedSvd::new(count).tolerance(3e-2).method(Method::Lanczos).seed(seed).fit(&a).unwrap();
        let mut bounded = svd.singular_values().into_iter().zip(svd.report().error_bounds());
        assert!(bounded.all(|(value, bound)| 1.05 - value <= *bound), "seed {seed}: {}", svd.singular_values());
    }
}

/// A first column of this spread about 50 times as much, beside centred ones that are orthogonal to it.
fn beside_a_large_column(spread: f64, columns: usize) -> (Array2<f64>, Vec<f64>) {
    let known: Vec<f64> = (0..columns).map(|j| 120.0 - 100.0 * j as f64 / columns as f64).collect();
    let half = with_spectrum::<f64>(256, columns, &known, 0) / 2.0;
    let entry = |(i, j): (usize, usize)| {
        let sign = |bit: usize| if i >> bit & 1 == 0 { 1.0 } else { -1.0 };
        if j == 0 { spread * (50.0 + sign(0)) } else { sign(1) * half[[i / 4, j - 1]] }
    };
    (Array2::from_shape_fn((1024, columns + 1), entry), [&[32.0 * spread], &known[..4]].concat())
}

#[test]
fn a_column_of_timestamps_or_prices_leaves_the_later_components_right() {
    let is_right = |found: &[f64], report: &Report, known: &[f64], error: f64| {
        assert!(found.iter().zip(known).all(|(found, known)| (found / known - 1.0).abs() < error), "{found:?}");
        assert!(report.error_bounds().iter().zip(known).all(|(bound, known)| *bound <= 2e-4 * known));
        assert_eq!(report.warnings(), []);
    };
    for (method, columns) in ADAPTIVE.into_iter().flat_map(|method| [(method, 20), (method, 200)]) {
        let (a, known) = beside_a_large_column(2_f64.powi(54), columns);
        let (model, scores) = Pca::new(5).method(method).fit_transform(&a).unwrap();
        is_right(&model.singular_values().to_vec(), model.report(), &known, 1e-6);
        assert_close(model.transform(&a).unwrap().column(4), scores.column(4), 1e-9);

        let (a, known) = beside_a_large_column(2_f64.powi(19), columns);
        let model = Pca::new(5).method(method).fit(&a.mapv(|entry| entry as f32)).unwrap();
        is_right(&model.singular_values().to_vec(), model.report(), &known, 1e-5);
    }
}

#[test]
fn where_double_precision_cannot_tell_a_warning_names_the_column() {
    let (mut a, known) = beside_a_large_column(2_f64.powi(54), 200);
    let twin = a.column(0).mapv(|entry| entry * 1.25);
    a.push_column(twin.view()).unwrap();
    for method in ADAPTIVE {
        let model = Pca::new(4).method(method).fit(&a).unwrap();
        assert!(matches!(model.report().warnings(), [Warning::DominantColumn { column: 201, component: 1, .. }]));
        assert!((1..4).all(|j| (model.singular_values()[j] - known[j]).abs() <= model.report().error_bounds()[j]));
    }
}

#[test]
fn single_precision_goes_on_in_double_or_says_that_it_cannot() {
    let a = with_spectrum::<f32>(400, 300, &[1.0, 0.5, 1e-3, 3e-4, 1e-4], 0);
    let known = all_singular_values(&wide(a.view()));
    let svd = TruncatedSvd::new(5).method(Method::Lanczos).fit(&a).unwrap();
    assert!(names(svd.report()).contains(&"double-precision") && svd.report().warnings().is_empty());
    assert!((svd.singular_values()[4] / known[4] - 1.0).abs() < 1e-8);
    assert_honest(&wide(a.view()), &svd, 1.0);
    let products = TruncatedSvd::new(5).fit(&MatrixFree::new(a.dim(), |x| a.dot(&x), |y| a.t().dot(&y))).unwrap();
    assert!(matches!(products.report().warnings(), [Warning::RoundOff { component: 2, .. }]));
}

#[test]
fn long_sums_of_equal_terms_converge_in_single_precision() {
    let rows = 400_000;
    let a = Array2::from_shape_fn((rows, 3), |(i, j)| if i % 10 < [9, 5, 1][j] { 0.1_f32 } else { 0.0 });
    let known = all_singular_values(&wide(a.slice(s![..10, ..]))).into_iter().map(|value| 200.0 * value);
    let (known, stored): (Vec<f64>, _) = (known.collect(), sparse(&a));
    let single_only = TruncatedSvd::new(3).forced_stages(&["lanczos"]);
    for svd in [single_only.fit(&a), single_only.fit(&stored), single_only.fit(&stored.to_csc())] {
        assert_close(svd.unwrap().singular_values(), &known, 3e-5);
    }
}

#[test]
fn whitening_keeps_small_real_components_and_zeroes_those_of_round_off() {
    let sizes = Array1::from_shape_fn(12, |j| 0.25_f64.powi(j as i32));
    let graded = ((gaussian::<f64>(300, 12, 0) + gaussian::<f64>(300, 1, 1) + 3.0) * sizes).mapv(|entry| entry as f32);
    let quiet = gaussian::<f64>(30, 500, 2) * 0.01 + 288.0;
    let mut with_a_total = gaussian::<f32>(200, 5, 3) + 1000.0;
    with_a_total.push_column(with_a_total.sum_axis(Axis(1)).view()).unwrap();
    for method in ADAPTIVE {
        let variances = |rank: usize, a: &Array2<f32>| {
            Pca::new(rank).whiten(true).method(method).fit_transform(a).unwrap().1.var_axis(Axis(0), 1.0)
        };
        let unit_but_the_last = |rank: usize| Array1::from_shape_fn(rank, |j| f64::from(j + 1 < rank));
        assert_close(&variances(12, &graded), &[1.0; 12], 1e-3);
        assert_close(&variances(6, &with_a_total), &unit_but_the_last(6), 1e-3);
        assert_close(&variances(30, &quiet.mapv(|entry| entry as f32)), &unit_but_the_last(30), 1e-3);
        let scores = Pca::new(30).whiten(true).method(method).fit_transform(&quiet).unwrap().1;
        assert_close(&scores.var_axis(Axis(0), 1.0), &unit_but_the_last(30), 1e-9);
    }
}

#[test]
fn a_column_that_is_constant_but_for_round_off_is_not_scaled_and_a_quiet_one_is() {
    for size in [1.0, 1e20] {
        let mut a = cube(5);
        a.column_mut(3)
            .indexed_iter_mut()
            .for_each(|(i, entry)| *entry = size * (1.0 + (i >> 3 & 1) as f64 * f64::EPSILON));
        a.column_mut(4).indexed_iter_mut().for_each(|(i, entry)| *entry = 1e9 + (i >> 4 & 1) as f64 / 1024.0);
        let model = Pca::new(5).scale(true).fit(&a).unwrap();
        assert_close(&model.explained_variance_ratio(), &[0.25, 0.25, 0.25, 0.25, 0.0], 1e-9);
        assert_eq!(model.scale()[3], 1.0);
        assert!(matches!(model.report().warnings(), [Warning::ConstantColumns { column: 3, count: 1, .. }]));
    }
}

#[test]
fn relative_weights_have_no_scale_and_divide_by_the_effective_rows() {
    let a = ndarray::array![[0.0], [3.0], [6.0]];
    for scale in [1e-300, 0.25, 1e300] {
        // The mean is 3.75, Σw (x − 3.75)² is 24.75, and Σw − Σw²/Σw is 2.5.
        let model = Pca::new(1).relative_weights([scale, scale, 2.0 * scale]).fit(&a).unwrap();
        assert_close(&model.explained_variance(), &[9.9], 1e-14);
        assert_close(&Pca::new(1).relative_weights([scale; 3]).fit(&a).unwrap().explained_variance(), &[9.0], 1e-14);
    }
    assert!(Pca::new(1).relative_weights([0.0, 5.0, 0.0]).fit(&a).is_err());
}

#[test]
fn counting_weights_that_are_shares_are_refused_or_warned_of() {
    let a = gaussian::<f64>(12, 3, 0);
    for share in [0.083334, 0.083333, 0.084] {
        assert!(Pca::new(1).weights([share; 12]).fit(&a).unwrap_err().to_string().contains("relative_weights"));
        assert!(Pca::new(1).weights([share; 12]).center(false).fit(&a).unwrap().explained_variance()[0] < 5.0);
    }
    let warnings = |weight: f64| Pca::new(1).weights([weight; 12]).fit(&a).unwrap().report().warnings().to_vec();
    assert!(matches!(warnings(0.125)[..], [Warning::FewRows { rows: 1.5, .. }]));
    assert_eq!(warnings(0.25), []);
}

fn laplacian(size: usize) -> CsMat<f64> {
    let mut entries = TriMat::new((size, size));
    for (i, j) in (0..size).flat_map(|i| (i.saturating_sub(1)..size.min(i + 2)).map(move |j| (i, j))) {
        entries.add_triplet(i, j, if i == j { 2.0 } else { -1.0 });
    }
    entries.to_csr()
}

#[test]
fn auto_turns_to_the_gram_matrix_before_the_passes_run_out() {
    let svd = TruncatedSvd::new(3).tolerance(1e-8).max_passes(100).fit(&laplacian(900)).unwrap();
    assert_close(svd.singular_values(), &[1.0, 2.0, 3.0].map(|j| 2.0 + 2.0 * (PI * j / 901.0).cos()), 1e-12);
    assert_eq!(names(svd.report()), ["statistics", "lanczos", "double-gram", "measure"]);
    assert_eq!(svd.report().method(), "exact");
}

#[test]
fn the_limit_on_passes_binds_every_method_and_the_bounds_still_hold() {
    let steep: Vec<f64> = (0..200).map(|j| 0.1_f64.powi(j.min(12))).collect();
    let matrices =
        [gaussian::<f64>(300, 200, 0), with_spectrum(200, 300, &steep, 0), beside_a_large_column(1e15, 150).0];
    for (a, limit) in matrices.iter().flat_map(|a| [3, 4, 5, 6, 9, 14].map(|limit| (a, limit))) {
        let is_graded = a[[0, 0]] > 1e15;
        let known = if is_graded { graded_singular_values } else { all_singular_values }(&wide(a.view()));
        for method in [Method::Auto, Method::Exact, Method::Lanczos, Blanczos::new().iterations(3).into()] {
            let solver = TruncatedSvd::new(9).method(method).max_passes(limit);
            for result in [solver.fit(a), solver.fit(&sparse(a))] {
                let svd: Svd<f64> = match result.or_else(Error::into_partial) {
                    Err(Error::Parameter(message)) if message.contains(&format!("{limit} passes allowed")) => continue,
                    result => result.unwrap(),
                };
                assert!(svd.report().passes() <= limit, "{method:?}: {:?}", svd.report().stages());
                let errors = svd.singular_values().into_iter().zip(&known).map(|(found, known)| (found - known).abs());
                let holds = errors.zip(svd.report().error_bounds()).all(|(error, bound)| error <= *bound);
                assert!(holds, "{} for {:?}: {:?}", svd.singular_values(), &known[..9], svd.report());
            }
            let pca = Pca::new(9).weights(vec![2.0; a.nrows()]).method(method).max_passes(limit);
            if let Ok((model, _)) = pca.fit_transform(a).or_else(Error::into_partial) {
                assert!(model.report().passes() <= limit, "{method:?}: {:?}", model.report().stages());
            }
        }
    }
}

#[test]
fn a_message_on_not_converging_quotes_a_figure_that_falls_short() {
    let a = gaussian::<f64>(400, 300, 0);
    let mut faults = std::collections::BTreeSet::new();
    for limit in 3..40 {
        let Err(error) = TruncatedSvd::new(3).method(Method::Lanczos).tolerance(0.05).max_passes(limit).fit(&a) else {
            break;
        };
        let message = error.to_string();
        let (fault, rest) = message.split_once("has a relative ").unwrap().1.split_once(" of ").unwrap();
        let figure: f64 = rest.split([',', ';']).next().unwrap().parse().unwrap();
        let passes = error.into_partial::<Svd<f64>>().unwrap().report().passes();
        assert!(figure > 0.05 && message.contains(&format!("after {passes} passes")), "{message}");
        assert!(message.ends_with("allow more passes"), "{message}");
        faults.insert(fault.to_string());
    }
    assert_eq!(faults, ["residual".to_string(), "error bound".into()].into());
}

#[test]
fn the_budget_that_a_refusal_gives_is_enough_for_a_fraction() {
    let a = with_spectrum::<f64>(500, 200, &(0..200).map(|j| 0.99_f64.powi(j)).collect::<Vec<_>>(), 0);
    for (method, budget) in
        [Method::Auto, Method::Exact, Method::Lanczos].into_iter().flat_map(|m| [(m, 1000), (m, 1_100_000)])
    {
        let pca = Pca::with_variance(0.95).method(method);
        let Err(Error::Memory { needed, .. }) = pca.clone().memory(budget).fit(&a) else { panic!("it was accepted") };
        assert!(pca.memory(needed).fit(&a).unwrap().explained_variance_ratio().sum() >= 0.95);
    }
}

#[test]
fn a_column_too_small_to_be_scaled_is_in_the_bounds() {
    let mut a = gaussian::<f64>(25, 6, 3);
    let known = Pca::new(3).scale(true).fit(&a).unwrap();
    a.column_mut(2).mapv_inplace(|entry| 1e-310 * entry);
    let found = Pca::new(3).scale(true).fit(&a).unwrap();
    let errors = (&found.singular_values() - &known.singular_values()).mapv(f64::abs);
    assert!(errors.iter().zip(found.report().error_bounds()).all(|(error, bound)| error <= bound));
    assert!(!found.report().warnings().is_empty());
}
