//! What a fitted model computes.

use ndarray::{Array1, Array2, Axis, array};
use num_complex::Complex64;
use pca_core::{ColumnStatistics, MatrixFree, Method, Pca};

use crate::oracle::*;

fn decaying(rows: usize, columns: usize) -> Array2<f64> {
    gaussian::<f64>(rows, columns, 0) / &Array1::range(1.0, columns as f64 + 1.0, 1.0) + 3.0
}

#[test]
fn variances_divide_by_rows_minus_one_and_ratios_by_the_true_total() {
    let model = Pca::new(2).fit(&(cube(10) + 7.0)).unwrap();
    assert_close(&model.explained_variance(), &[16.0 * 4096.0 / 4095.0, 4.0 * 4096.0 / 4095.0], 1e-13);
    assert_close(&model.explained_variance_ratio(), &[16.0 / 21.0, 4.0 / 21.0], 1e-13);
    assert_close(model.mean(), &[7.0; 10], 1e-15);
}

#[test]
fn integer_weights_equal_repeated_rows() {
    let (a, counts) = (decaying(60, 20), (0..60).map(|i| i % 4).collect::<Vec<usize>>());
    let repeated = a.select(Axis(0), &(0..60).flat_map(|i| std::iter::repeat_n(i, counts[i])).collect::<Vec<_>>());
    let pca = Pca::new(4).scale(true).whiten(true).tolerance(1e-11);
    let (expected, pca) = (pca.fit(&repeated).unwrap(), pca.weights(counts.iter().map(|&count| count as f64)));
    for (model, scores) in [pca.fit_transform(&a).unwrap(), pca.fit_transform(&sparse(&a)).unwrap()] {
        assert_close(&model.explained_variance(), &expected.explained_variance(), 1e-11);
        assert_close(&scores, &expected.transform(&a).unwrap(), 1e-9);
    }
}

#[test]
fn whitened_scores_have_unit_variance_and_null_components_are_zero() {
    let (model, scores) = Pca::new(5).whiten(true).fit_transform(&cube(8)).unwrap();
    assert_close(&scores.var_axis(Axis(0), 1.0), &[1.0, 1.0, 1.0, 0.0, 0.0], 1e-12);
    assert_close(&model.transform(&cube(8)).unwrap(), &scores, 1e-12);
    assert_close(&model.inverse_transform(scores.view()).unwrap(), &cube(8), 1e-12);
}

#[test]
fn the_scores_equal_transform_at_a_loose_tolerance() {
    let a = gaussian::<f64>(300, 200, 4) + 3.0;
    for (method, a) in
        [(Method::Lanczos, a.view()), (Method::Lanczos, a.t()), (pca_core::Modified::new().into(), a.view())]
    {
        let (model, scores) = Pca::new(5).scale(true).tolerance(0.1).method(method).fit_transform(&a).unwrap();
        assert_close(&model.transform(&a).unwrap(), &scores, 1e-12);
    }
}

#[test]
fn complex_scores_times_components_give_the_data_back() {
    let a = with_spectrum::<Complex64>(50, 40, &[5.0, 3.0, 2.0], 0) + Complex64::new(1.0, -2.0);
    let (model, scores) = Pca::new(3).scale(true).fit_transform(&a).unwrap();
    assert_close(&(scores.dot(&model.components()) * model.scale() + model.mean()), &a, 1e-12);
    assert_close(&model.inverse_transform(scores.view()).unwrap(), &a, 1e-12);
}

#[test]
fn reconstruction_errors_are_the_distances_to_the_reconstructed_rows() {
    let a = decaying(80, 30).mapv(|value| if value > 3.05 { value } else { 0.0 }).mapv(|x| Complex64::new(x, x * x));
    let model = Pca::new(4).scale(true).whiten(true).fit(&a).unwrap();
    let back = model.inverse_transform(model.transform(&a).unwrap().view()).unwrap();
    let known = (back - &a).mapv(|z| z.norm_sqr()).sum_axis(Axis(1)).sqrt();
    let products = MatrixFree::new(a.dim(), |x| a.dot(&x), |y| adjoint(&a).dot(&y));
    for operator in [&a as &dyn pca_core::Operator<Scalar = Complex64>, &sparse(&a), &sparse(&a).to_csc(), &products] {
        assert_close(&model.reconstruction_errors(operator).unwrap(), &known, 1e-11);
    }
}

#[test]
fn a_fraction_takes_the_fewest_components_that_reach_it() {
    let values: Vec<f64> = (1..=200).map(|j| 1.0 / f64::from(j).sqrt()).collect();
    let (a, total) =
        (with_spectrum::<f64>(300, 200, &values, 0), values.iter().map(|value| value * value).sum::<f64>());
    for (method, fraction) in
        ADAPTIVE.into_iter().flat_map(|method| [0.01, 0.5, 0.8, 0.95, 1.0].map(|fraction| (method, fraction)))
    {
        let known = (1..=200)
            .find(|&k| values[..k].iter().map(|value| value * value).sum::<f64>() >= fraction * total)
            .unwrap();
        let model = Pca::with_variance(fraction).center(false).method(method).fit(&a).unwrap();
        assert_close(model.singular_values(), &values[..known], 1e-6);
    }
    for pca in ADAPTIVE.map(|method| Pca::with_variance(1.0).method(method)) {
        assert_eq!(pca.fit(&cube(300)).unwrap().rank(), 3);
        assert_eq!(pca.fit(&cube(300).mapv(|value| value as f32)).unwrap().rank(), 3);
        assert_eq!(pca.fit(&array![[1.0, 2.0], [1.0, 2.0]]).unwrap().rank(), 1);
    }
}

#[test]
fn supplied_statistics_spare_the_products_that_measure_them() {
    let (a, vectors) = (decaying(500, 400), std::cell::Cell::new(0));
    let forward = |x: ndarray::ArrayView2<f64>| {
        vectors.set(vectors.get() + x.ncols());
        a.dot(&x)
    };
    let statistics =
        ColumnStatistics::new(&a.mean_axis(Axis(0)).unwrap().to_vec(), &a.std_axis(Axis(0), 1.0).to_vec(), 500.0)
            .unwrap();
    let model = Pca::new(3).statistics(statistics).fit(&MatrixFree::new(a.dim(), forward, |y| a.t().dot(&y))).unwrap();
    assert_close(&model.explained_variance_ratio(), &Pca::new(3).fit(&a).unwrap().explained_variance_ratio(), 1e-7);
    assert!(vectors.get() < 100);
}

#[test]
fn the_distances_of_long_rows_are_those_from_their_reconstructions() {
    let a = gaussian::<f64>(70, 2500, 14) + 3.0;
    let (model, scores) = Pca::new(4).scale(true).fit_transform(&a).unwrap();
    let known = (model.inverse_transform(scores.view()).unwrap() - &a).map_axis(Axis(1), |row| row.dot(&row).sqrt());
    assert_close(&model.reconstruction_errors(&a).unwrap(), &known, 1e-12);
}

#[test]
fn the_noise_variance_leaves_out_columns_without_weight_and_survives_a_large_one() {
    let mut a = gaussian::<f64>(200, 7, 11);
    a.column_mut(0).mapv_inplace(|entry| 1e9 * entry);
    let used = a.slice(ndarray::s![.., ..6]);
    let values = graded_singular_values(&wide((&used - &used.mean_axis(ndarray::Axis(0)).unwrap()).view()));
    let known = |rank: usize| values[rank..].iter().map(|value| value * value).sum::<f64>() / 199.0 / (6 - rank) as f64;
    let pca = Pca::new(3).column_weights([1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.0]);
    let mut incremental = pca_core::IncrementalPca::new(pca.clone()).unwrap();
    incremental.add(&a).unwrap();
    for model in [pca.fit(&a).unwrap(), incremental.model().unwrap()] {
        assert_close(
            &[model.noise_variance(), model.truncate(1).unwrap().noise_variance()],
            &[known(3), known(1)],
            1e-5,
        );
    }
}

#[test]
fn a_flipped_sign_keeps_the_report_and_another_variance_does_not() {
    let a = gaussian::<f64>(30, 4, 12).mapv(f64::abs);
    let model = Pca::new(2).log1p(true).whiten(true).fit(&a).unwrap();
    let parts =
        |factor: f64| pca_core::ModelParts::new(-&model.components(), model.explained_variance() * factor).whiten(true);
    let (flipped, widened) = (model.edited(parts(1.0)).unwrap(), model.edited(parts(4.0)).unwrap());
    assert_eq!((flipped.report(), widened.report().method()), (model.report(), "edited"));
    let scores = model.transform(&a).unwrap();
    assert_close(&flipped.transform(&a).unwrap(), &-&scores, 1e-14);
    assert_close(&widened.transform(&a).unwrap(), &(scores * -0.5), 1e-14);
}

#[test]
fn a_few_rows_get_the_scores_that_they_get_among_many() {
    fn holds<T: pca_core::Scalar>() {
        let a = gaussian::<T>(40, 900, 13);
        let model = Pca::new(12).scale(true).fit(&a).unwrap();
        let rare =
            Array2::from_shape_fn((300, 900), |(i, j)| if (i + j) % 97 == 0 { a[[i % 40, j]] } else { T::zero() });
        let (scores, limit) = (model.transform(&rare).unwrap(), 1000.0 * T::ROUNDING);
        let rebuilt = model.inverse_transform(scores.view()).unwrap();
        for count in [1, 3] {
            let top = ndarray::s![..count, ..];
            assert_close(&model.transform(&rare.slice(top)).unwrap(), scores.slice(top), limit);
            assert_close(&model.transform(&sparse(&rare.slice(top).to_owned())).unwrap(), scores.slice(top), limit);
            assert_close(&model.inverse_transform(scores.slice(top)).unwrap(), rebuilt.slice(top), limit);
        }
    }
    holds::<f32>();
    holds::<num_complex::Complex64>();
}
