//! Missing values, against plain arithmetic on filled copies.

use ndarray::{Array1, Array2, Axis, array, s};
use num_complex::{Complex32, Complex64};
use pca_core::{Error, MatrixFree, Missing, Operator, OrPartial, Pca, Scalar, Warning};

use crate::conveniences::round_trips;
use crate::oracle::*;

/// Without the cells at which a Gaussian draw is above `level`.
fn holed<T: Scalar>(a: &Array2<T>, level: f64, seed: u64) -> Array2<T> {
    let draws = gaussian::<f64>(a.nrows(), a.ncols(), seed + 1000);
    Array2::from_shape_fn(a.dim(), |place| if draws[place] > level { T::real(f64::NAN) } else { a[place] })
}

fn filled(a: &Array2<Complex64>, weights: &[f64]) -> Array2<Complex64> {
    let mut a = a.clone();
    for mut column in a.columns_mut() {
        let present = || column.iter().zip(weights).filter(|(value, _)| !value.is_nan());
        let mean = present().map(|(value, weight)| value * weight).sum::<Complex64>()
            / present().map(|(_, weight)| weight).sum::<f64>();
        column.mapv_inplace(|value| if value.is_nan() { mean } else { value });
    }
    a
}

fn in_every_layout<T: Scalar>(a: &Array2<T>, check: impl Fn(&dyn Operator<Scalar = T>)) {
    check(a);
    check(&a.t().as_standard_layout().t());
    check(&sparse(a));
    check(&sparse(a).to_csc());
}

#[test]
fn the_mean_is_the_fit_of_the_filled_matrix() {
    fn check<T: Scalar>(seed: u64) {
        let (rows, columns) = [(1100, 37), (45, 260), (300, 150)][seed as usize % 3];
        let whole =
            (gaussian::<T>(rows, columns, seed) * &gaussian::<T>(1, columns, 7)).mapv(|entry| entry + T::real(3.0));
        let a = holed(&whole.mapv(|entry| if entry.magnitude() < 2.0 { T::zero() } else { entry }), 0.8, seed);
        let weights: Vec<f64> = (0..rows).map(|row| if seed & 4 == 0 { 1.0 } else { (row % 3) as f64 }).collect();
        let pca = Pca::new(3).center(seed & 1 == 0).scale(seed & 2 == 0).tolerance(1e-9);
        let pca = if seed & 4 == 0 { pca } else { pca.weights(weights.clone()) };
        let full = filled(&wide(a.view()), &weights);
        let known = pca.fit(&full).unwrap();
        in_every_layout(&a, |stored| {
            for method in ADAPTIVE {
                let (model, scores) = pca.clone().method(method).missing(Missing::Mean).fit_transform(stored).unwrap();
                assert_close(model.singular_values(), known.singular_values(), 1e-12 + 30.0 * T::ROUNDING);
                assert_close(&scores, &known.transform(&full).unwrap(), 1e-6 + 1e4 * T::ROUNDING);
                assert_close(&model.transform(stored).unwrap(), &scores, 300.0 * T::ROUNDING);
                assert_close(&model.complete(stored).unwrap(), &full, 30.0 * T::ROUNDING);
                assert_eq!(model.report().missing_cells(), a.iter().filter(|entry| entry.is_missing()).count());
            }
        });
    }
    (0..8).for_each(check::<f64>);
    [check::<f32>, check::<Complex64>, check::<Complex32>].iter().zip(0..).for_each(|(check, seed)| check(2 * seed));
}

#[test]
fn dropping_is_the_fit_of_what_is_left() {
    let mut a = holed(&(gaussian::<f64>(200, 30, 1) * &gaussian::<f64>(1, 30, 2)), 2.8, 1);
    let columns: Vec<usize> = (0..29).filter(|&j| !a.column(j).sum().is_nan()).collect();
    a.column_mut(29).fill(f64::NAN);
    let rows: Vec<usize> = (0..200).filter(|&i| !a.slice(s![i, ..29]).sum().is_nan()).collect();
    for (method, center) in ADAPTIVE.into_iter().zip([true, false]) {
        let pca = Pca::new(3).center(center).scale(true).method(method).tolerance(1e-10);
        in_every_layout(&a, |stored| {
            let (model, scores) = pca.clone().missing(Missing::DropRows).fit_transform(stored).unwrap();
            assert_close(&scores, &pca.fit_transform(&a.select(Axis(0), &rows).slice(s![.., ..29])).unwrap().1, 1e-7);
            assert_close(&round_trips(&model).transform(stored).unwrap(), &scores, 1e-12);
            assert_eq!(model.scored_rows(stored).unwrap(), rows);
            assert_eq!(model.outlier_statistics(stored).unwrap().nrows(), rows.len());
            assert!(
                matches!(model.report().warnings()[1], Warning::DroppedRows { count, .. } if count == 200 - rows.len())
            );

            let (model, scores) = pca.clone().missing(Missing::DropColumns).fit_transform(stored).unwrap();
            assert_close(&scores, &pca.fit_transform(&a.select(Axis(1), &columns)).unwrap().1, 1e-7);
            assert!((0..30).all(|j| columns.contains(&j) != model.components().column(j).iter().all(|&x| x == 0.0)));
            assert!(matches!(model.transform(&Array2::from_elem((1, 30), f64::NAN)), Err(Error::Data(_))));
        });
    }
}

#[test]
fn iterating_recovers_a_matrix_of_low_rank() {
    fn check<T: Scalar>(center: bool, scale: bool, factor: f64) {
        let offset = T::real(if center { 2.0 } else { 0.0 });
        let low = with_spectrum::<T>(120, 40, &[90.0, 60.0, 30.0], 3).mapv(|entry| (entry + offset).times(factor));
        let pca = Pca::new(3).center(center).scale(scale).tolerance(1e-9).missing(Missing::Iterate);
        let slack = 1e-6 + 300.0 * T::ROUNDING;
        in_every_layout(&holed(&low, 0.7, 3), |stored| {
            let (model, scores) = pca.fit_transform(stored).unwrap();
            assert!(model.report().imputation().is_some_and(|imputation| imputation.converged));
            assert_close(&model.inverse_transform(scores.view()).unwrap(), &low, slack);
            assert_close(&model.complete(stored).unwrap(), &low, slack);
            assert_close(&model.transform(&holed(&low, 0.2, 4)).unwrap(), &scores, slack);
        });
    }
    check::<f64>(true, true, 1e200);
    check::<f64>(false, false, 1e-200);
    check::<f32>(true, false, 1.0);
    check::<Complex64>(true, false, 1.0);
}

#[test]
fn iterating_with_too_many_components_does_not_fit_the_noise() {
    for seed in 0..5 {
        let signal = with_spectrum::<f64>(70, 25, &[32.0, 22.0, 14.0], seed);
        let a = holed(&(&signal + gaussian::<f64>(70, 25, seed + 50) * 0.7), 0.5, seed);
        let error = |missing| {
            let (model, scores) = Pca::new(7).missing(missing).fit_transform(&a).unwrap();
            assert_close(&round_trips(&model).transform(&a).unwrap(), &scores, 1e-2);
            let errors = (model.complete(&a).unwrap() - &signal).pow2();
            errors.iter().zip(&a).filter(|(_, cell)| cell.is_nan()).map(|(error, _)| error).sum::<f64>().sqrt()
        };
        assert!(error(Missing::Iterate) < 0.7 * error(Missing::Mean));
    }
}

#[test]
fn iterating_with_weights_equals_repeating_rows() {
    let a = holed(&(with_spectrum::<f64>(40, 12, &[30.0, 20.0], 0) + gaussian::<f64>(40, 12, 1) * 0.3), 1.0, 0);
    let repeated = a.select(Axis(0), &Vec::from_iter((0..40).flat_map(|row| vec![row; row % 3])));
    let pca = Pca::new(2).tolerance(1e-9).missing(Missing::Iterate);
    let weighted = pca.clone().weights((0..40).map(|row| f64::from(row % 3))).fit(&a).unwrap();
    assert_close(weighted.components(), pca.fit(&repeated).unwrap().components(), 1e-6);
}

#[test]
fn a_row_or_a_column_without_any_value_does_no_harm() {
    let mut a = holed(&with_spectrum::<f64>(50, 10, &[9.0, 5.0], 0), 1.2, 0);
    a.row_mut(4).fill(f64::NAN);
    a.column_mut(0).fill(f64::NAN);
    for missing in [Missing::Mean, Missing::Iterate] {
        let model = Pca::new(2).scale(true).missing(missing).fit(&a).unwrap();
        assert_eq!(model.components().column(0), array![0.0, 0.0]);
        assert_eq!(model.transform(&a).unwrap().row(4), array![0.0, 0.0]);
        assert!(model.complete(&a).unwrap().indexed_iter().all(|((_, j), cell)| cell.is_nan() == (j == 0)));
    }
}

#[test]
fn a_land_mask_has_zero_loadings_when_few_of_many_components_are_wanted() {
    let mut a = with_spectrum::<f64>(700, 500, &Vec::from_iter((0..30).map(|j| 0.8_f64.powi(j))), 0);
    a.slice_mut(s![.., 100..160]).fill(f64::NAN);
    for method in ADAPTIVE {
        let model = Pca::new(3).method(method).missing(Missing::Mean).fit(&a).unwrap();
        assert!(model.components().slice(s![.., 100..160]).iter().all(|&loading| loading == 0.0));
    }
}

#[test]
fn what_cannot_be_done_is_refused() {
    let mut a = holed(&gaussian::<f64>(3000, 9, 0), 0.5, 0);
    let message = |pca: Pca, a: &dyn Operator<Scalar = f64>| pca.fit(a).unwrap_err().to_string();
    assert!(message(Pca::new(9).missing(Missing::Iterate), &a).contains("fewer than"));
    assert!(message(Pca::with_variance(0.5).missing(Missing::Iterate), &a).contains("number of components"));
    assert!(message(Pca::new(1).missing(Missing::DropColumns), &a).contains("no column is left"));
    assert!(
        message(Pca::new(1).missing(Missing::DropRows), &array![[1.0, f64::NAN], [f64::NAN, 1.0]])
            .contains("too few rows")
    );
    let free = MatrixFree::new(a.dim(), |x| a.dot(&x), |y| a.t().dot(&y));
    assert!(message(Pca::new(1).missing(Missing::Mean), &free).contains("source of rows"));
    let hurried = Pca::new(2).missing(Missing::Iterate).tolerance(1e-12).max_passes(30).fit(&a).or_partial().unwrap();
    assert!(hurried.report().converged() == Some(false) && hurried.report().passes() <= 30);

    let model = Pca::new(2).missing(Missing::Mean).fit(&a).unwrap();
    for row in [2048, 2050] {
        let earlier = std::mem::replace(&mut a[[row, 4]], f64::NEG_INFINITY);
        in_every_layout(&a, |stored| {
            for result in [Pca::new(2).missing(Missing::Mean).fit(stored).map(drop), model.transform(stored).map(drop)]
            {
                assert!(
                    matches!(result, Err(Error::NotFinite { row: found, column: 4 }) if found == row),
                    "{result:?}"
                );
            }
        });
        a[[row, 4]] = earlier;
    }
}

#[test]
fn outliers_are_measured_within_the_model_and_away_from_it() {
    let a = gaussian::<f64>(60, 8, 0) * &gaussian::<f64>(1, 8, 1) + 4.0;
    let standard = (&a - &a.mean_axis(Axis(0)).unwrap()) / a.std_axis(Axis(0), 1.0);
    in_every_layout(&a, |stored| {
        let model = Pca::new(3).scale(true).fit(stored).unwrap();
        let (figures, scores) = (model.outlier_statistics(stored).unwrap(), model.transform(stored).unwrap());
        let distances: Array1<f64> = standard.pow2().sum_axis(Axis(1)) - scores.pow2().sum_axis(Axis(1));
        assert_close(figures.column(1), &distances, 1e-12);
        assert_close(figures.column(0), &(scores.pow2() / scores.var_axis(Axis(0), 1.0)).sum_axis(Axis(1)), 1e-12);
    });
}
