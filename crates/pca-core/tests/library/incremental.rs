//! Rows in batches, against LAPACK's SVD of them all.

use ndarray::{Array1, Array2, Axis, array, s};
use num_complex::{Complex32, Complex64};
use pca_core::{ColumnStatistics, Error, ErrorKind, IncrementalPca, Missing, Pca, PcaModel, Scalar, Warning};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::oracle::*;

/// A budget that holds a sketch of up to 8 components of 300 columns, and not their Gram matrix.
const TIGHT: usize = 2 << 20;

fn in_batches<T: Scalar>(pca: &Pca, a: &Array2<T>, height: usize) -> IncrementalPca<T> {
    let mut fit = IncrementalPca::new(pca.clone()).unwrap();
    a.axis_chunks_iter(Axis(0), height).for_each(|batch| fit.add(&batch).unwrap());
    fit
}

/// The rows as a PCA decomposes them, by plain arithmetic.
fn standardized(a: &Array2<Complex64>, weights: &[f64], center: bool, scale: bool) -> Array2<Complex64> {
    let (total, mut a) = (weights.iter().sum::<f64>(), a.clone());
    for mut column in a.columns_mut() {
        // The second round takes out what rounding left of the mean.
        for _ in 0..2 * usize::from(center) {
            let mean = column.iter().zip(weights).map(|(x, weight)| x * weight).sum::<Complex64>() / total;
            column.mapv_inplace(|x| x - mean);
        }
        column.iter_mut().zip(weights).for_each(|(x, weight)| *x *= weight.sqrt());
        let deviation = (column.iter().map(Complex64::norm_sqr).sum::<f64>() / (total - 1.0)).sqrt();
        column.mapv_inplace(|x| if scale { x / deviation } else { x });
    }
    a
}

/// The error bounds and the residuals hold for the matrix `a`.
#[track_caller]
fn assert_bounds_hold<T: Scalar>(model: &PcaModel<T>, a: &Array2<Complex64>) {
    let (truth, report) = (all_singular_values(a), model.report());
    let oracle_error = 20.0 * f64::EPSILON * truth[0];
    for (j, &value) in model.singular_values().iter().enumerate() {
        let (error, bound) = ((value - truth[j]).abs(), report.error_bounds()[j]);
        assert!(error <= bound + oracle_error, "value {j} is off by {error:e}, beyond {bound:e}");
        let v = wide(model.components()).row(j).mapv(|z| z.conj());
        let product = adjoint(a).dot(&a.dot(&v)) - v * value * value;
        let length = product.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
        assert!(value == 0.0 || length <= report.residuals()[j] * value + oracle_error * truth[0], "residual {j}");
    }
}

#[derive(Clone, Debug)]
struct Case {
    shape: (usize, usize),
    rank: usize,
    height: usize,
    offset: f64,
    decay: f64,
    flags: [bool; 5],
    seed: u64,
}

fn cases() -> impl Strategy<Value = Case> {
    let shape = (4..260_usize, prop_oneof![1..12_usize, 12..120_usize, 200..260_usize]);
    let offset = prop_oneof![Just(0.0), Just(1e3)];
    (shape, 1..9_usize, 1..70_usize, offset, 0.3..1.0_f64, any::<[bool; 5]>(), 0..1000_u64).prop_map(
        |(shape, rank, height, offset, decay, flags, seed)| Case {
            shape,
            rank: rank.min(shape.0).min(shape.1),
            height,
            offset,
            decay,
            flags,
            seed,
        },
    )
}

/// Batches go in turn to three fits, of which one is saved and resumed, and those are merged.
fn check<T: Scalar>(Case { shape: (rows, columns), rank, height, offset, decay, flags, seed }: Case) {
    let [center, scale, weighted, as_sparse, tight] = flags;
    let is_sketch = tight && columns >= 200;
    let scale = scale && !is_sketch;
    let spectrum: Vec<f64> = (0..rows.min(columns)).map(|j| 1.0 + 99.0 * decay.powi(j as i32)).collect();
    let a = with_spectrum::<T>(rows, columns, &spectrum, seed).mapv(|x| x + T::real(offset));
    let weights: Vec<f64> =
        (0..rows).map(|row| if weighted { [1.5, 3.0, 0.25, 2.0, 0.0][row % 5] } else { 1.0 }).collect();

    let pca = Pca::new(rank).center(center).scale(scale);
    let pca = if is_sketch { pca.memory(350 * columns * size_of::<T::Double>()) } else { pca };
    let mut fits = vec![IncrementalPca::<T>::new(pca).unwrap(); 3];
    for (turn, (batch, weights)) in a.axis_chunks_iter(Axis(0), height).zip(weights.chunks(height)).enumerate() {
        match as_sparse {
            true => fits[turn % 3].add_weighted(&sparse(&batch.to_owned()), weights).unwrap(),
            false => fits[turn % 3].add_weighted(&batch, weights).unwrap(),
        }
    }
    let mut all = IncrementalPca::<T>::from_bytes(&fits[2].to_bytes().unwrap()).unwrap();
    fits[..2].iter().for_each(|fit| all.merge(fit).unwrap());
    let model = all.model().unwrap();

    assert_eq!(all.rows(), rows);
    let truth = standardized(&wide(a.view()), &weights, center, scale);
    assert_bounds_hold(&model, &truth);
    let total: f64 = truth.iter().map(Complex64::norm_sqr).sum();
    assert_close(&[model.total_variance()], &[total / (weights.iter().sum::<f64>() - 1.0)], 1e-10);
    if !is_sketch {
        let sure = model.rank().min(weights.iter().filter(|&&weight| weight > 0.0).count() - 1);
        assert_close(model.singular_values().slice(s![..sure]), &all_singular_values(&truth)[..sure], 1e-11);
        assert_eq!(model.report().converged(), Some(true));
    }
}

proptest! {
    #![proptest_config(Config { cases: 40, rng_seed: RngSeed::Fixed(16), failure_persistence: None, ..Config::default() })]

    #[test]
    fn batches_in_any_order_give_the_fit_of_all_rows(case in cases()) {
        match case.seed % 4 {
            0 => check::<f32>(case),
            1 => check::<Complex32>(case),
            2 => check::<Complex64>(case),
            _ => check::<f64>(case),
        }
    }
}

#[test]
fn sorted_rows_far_from_the_origin_lose_no_digits() {
    let near = cube(4).select(Axis(0), &Vec::from_iter((0..8).flat_map(|first| (first..4096).step_by(8))));
    let mut all = IncrementalPca::new(Pca::new(3)).unwrap();
    for part in (near + 1e14).axis_chunks_iter(Axis(0), 333) {
        all.merge(&in_batches(&Pca::new(3), &part.to_owned(), 7)).unwrap();
    }
    let model = all.model().unwrap();
    assert_close(model.singular_values(), &[256.0, 128.0, 64.0], 1e-13);
    assert_eq!(model.mean(), Array1::from_elem(4, 1e14));
}

#[test]
fn small_columns_stay_accurate_beside_a_dominant_one() {
    let mut a = gaussian::<f64>(300, 6, 1);
    a.column_mut(2).mapv_inplace(|x| x * 1e12);
    let model = in_batches(&Pca::new(6), &a, 50).model().unwrap();
    let truth = graded_singular_values(&standardized(&wide(a.view()), &[1.0; 300], true, false));
    for ((found, truth), bound) in model.singular_values().iter().zip(truth).zip(model.report().error_bounds()) {
        assert!((found - truth).abs() <= bound.min(1e-9 * truth), "{found} for {truth}, within {bound}");
    }
}

#[test]
fn a_sketch_that_misses_a_direction_says_so() {
    // The last direction comes in many small steps, each of which is discarded. It is the greatest in all.
    let a = Array2::from_shape_fn((1040, 300), |(i, j)| match i {
        0..40 => f64::from(i == j) * 10.0,
        _ => f64::from(j == 299) * [1.0, -1.0][i % 2],
    });
    let model = in_batches(&Pca::new(2).center(false).memory(TIGHT), &a, 10).model().unwrap();
    assert!(model.singular_values()[0] < 11.0);
    assert_bounds_hold(&model, &wide(a.view()));
    assert!(matches!(model.report().warnings(), [Warning::Sketch { component: 0, .. }]));
    assert_eq!(model.report().converged(), None);
}

#[test]
fn a_sketch_and_a_gram_matrix_merge_with_their_columns_weighted() {
    let a = with_spectrum::<f64>(900, 300, &[90.0, 50.0, 20.0, 9.0, 1.0], 3) + 5.0;
    let weights = Array1::from_shape_fn(300, |column| (column % 4) as f64);
    let pca = Pca::new(3).column_weights(weights.clone());
    let mut all = in_batches(&pca, &a.slice(s![..500, ..]).to_owned(), 64);
    all.merge(&in_batches(&pca.clone().memory(TIGHT), &a.slice(s![500..800, ..]).to_owned(), 64)).unwrap();
    all.add(&a.slice(s![800.., ..])).unwrap();
    let truth = standardized(&wide((&a * &weights.sqrt()).view()), &[1.0; 900], true, false);
    assert_close(all.model().unwrap().singular_values(), &all_singular_values(&truth)[..3], 1e-10);
    assert_bounds_hold(&all.model().unwrap(), &truth);
}

#[test]
fn a_sketch_refuses_what_it_cannot_do_and_names_the_way_around() {
    let batch = gaussian::<f64>(3, 300, 0);
    let message =
        IncrementalPca::new(Pca::new(2).scale(true).memory(TIGHT)).unwrap().add(&batch).unwrap_err().to_string();
    assert!(message.contains("Pca::column_weights") && message.contains("Pca::memory to 4M"), "{message}");
    let outcome = IncrementalPca::new(Pca::new(2).memory(1000)).unwrap().add(&batch);
    assert!(matches!(outcome, Err(Error::Memory { .. })));
}

#[test]
fn the_options_mean_what_they_do_in_one_fit() {
    let counts = gaussian::<f64>(80, 9, 2).mapv(|x| (3.0 * x).abs().floor());
    let mut gappy = counts.clone();
    (gappy[[3, 1]], gappy[[50, 4]]) = (f64::NAN, f64::NAN);
    let mut with_constant = counts.clone();
    with_constant.column_mut(0).fill(0.1);
    let mask = [1.0, 0.0, 2.0, 1.0, 1.0, 0.5, 1.0, 1.0, 1.0];
    for (pca, a) in [
        (Pca::new(3).normalize_rows(100.0).log1p(true).column_weights(mask), &counts),
        (Pca::with_variance(0.7).scale(true).whiten(true), &with_constant),
        (Pca::new(3).missing(Missing::DropRows).column_weights(mask), &gappy),
        (Pca::new(3).missing(Missing::DropColumns).scale(true), &gappy),
    ] {
        let (found, (known, scores)) =
            (in_batches(&pca, a, 7).model().unwrap(), pca.tolerance(1e-12).fit_transform(a).unwrap());
        assert_close(&found.transform(a).unwrap(), &scores, 1e-9);
        assert_close(found.mean(), known.mean(), 1e-13);
        assert_close(&found.explained_variance_ratio(), &known.explained_variance_ratio(), 1e-12);
        assert_eq!(found.report().warnings(), known.report().warnings());
        assert_eq!(found.report().missing_cells(), known.report().missing_cells());
    }

    let shares: Vec<f64> = (1..=80).map(|row| f64::from(row) * 1e-9).collect();
    let mut fit = IncrementalPca::new(Pca::new(3).scale(true)).unwrap().relative_weights(true);
    fit.add_weighted(&counts, &shares).unwrap();
    let known = Pca::new(3).scale(true).relative_weights(shares).fit(&counts).unwrap();
    assert_close(&fit.model().unwrap().explained_variance(), &known.explained_variance(), 1e-10);
    assert_eq!(fit.add(&counts).unwrap_err().kind(), ErrorKind::Usage);
}

#[test]
fn a_batch_with_a_bad_cell_adds_nothing() {
    // The longer batch is partly summarized before its fault is met.
    for rows in [5, 20_000] {
        let mut fit = in_batches(&Pca::new(2), &gaussian::<f64>(30, 3, 0), 8);
        let before = fit.to_bytes().unwrap();
        let mut bad = gaussian::<f64>(rows, 3, 1);
        bad[[rows - 1, 2]] = f64::INFINITY;
        assert!(matches!(fit.add(&bad), Err(Error::NotFinite { row, column: 2 }) if row == rows - 1));
        bad[[rows - 1, 2]] = 1e200;
        assert!(fit.add(&bad).unwrap_err().to_string().contains("beyond 1e100"));
        assert!(matches!(fit.add(&bad.slice(s![.., 1..])), Err(Error::Shape(_))));
        assert_eq!(fit.to_bytes().unwrap(), before);
    }
}

#[test]
fn a_model_grows_with_the_rows() {
    let mut fit = IncrementalPca::new(Pca::new(3)).unwrap();
    assert!(matches!(fit.model(), Err(Error::Empty { .. })));
    fit.add(&array![[1.0, 1.0, 1.0]]).unwrap();
    assert!(fit.model().unwrap_err().to_string().contains("a single row"));
    fit.add(&array![[1.0, 1.0, 1.0]]).unwrap();
    assert_eq!(fit.model().unwrap().singular_values(), array![0.0, 0.0]);
    fit.add(&array![[1.0, 4.0, 1.0]]).unwrap();
    assert_close(&fit.model().unwrap().explained_variance(), &[3.0, 0.0, 0.0], 1e-14);

    let tiny = in_batches(&Pca::new(1), &(gaussian::<f64>(9, 2, 0) * 1e-170), 4);
    assert!(tiny.model().unwrap_err().to_string().contains("rescale"));
}

#[test]
fn unlike_fits_do_not_merge() {
    let a = gaussian::<f64>(9, 2, 0);
    let named =
        |names: [&str; 2]| in_batches(&Pca::new(1), &a, 9).with_column_names(names.map(String::from).into()).unwrap();
    for (other, cause) in [
        (in_batches(&Pca::new(2), &a, 9), "number of components"),
        (in_batches(&Pca::new(1).scale(true), &a, 9), "scaling"),
        (in_batches(&Pca::new(1), &gaussian(9, 3, 0), 9), "2 columns and the other 3"),
        (named(["x", "z"]), "column 2 is \"y\" in one and \"z\""),
    ] {
        let mut fit = named(["x", "y"]);
        assert!(fit.merge(&other).unwrap_err().to_string().contains(cause), "{cause}");
        assert_eq!(fit.rows(), 9);
    }
}

#[test]
fn updates_of_one_folder_at_once_lose_no_rows() {
    let (folder, a) = (tempfile::tempdir().unwrap(), cube(3));
    let mut parts = a.axis_chunks_iter(Axis(0), 512).map(|part| in_batches(&Pca::new(3), &part.to_owned(), 100));
    parts.next().unwrap().save(&folder).unwrap();
    std::thread::scope(|scope| {
        for part in parts {
            let folder = folder.path();
            scope.spawn(move || part.merge_into(folder, |_, _| Ok(())).unwrap());
        }
    });
    assert_eq!(IncrementalPca::<f64>::load(&folder).unwrap().rows(), 4096);
    assert_close(PcaModel::<f64>::load(&folder).unwrap().singular_values(), &[256.0, 128.0, 64.0], 1e-13);
}

#[test]
fn a_damaged_state_is_an_error() {
    let bytes = in_batches(&Pca::new(1), &gaussian::<f64>(9, 2, 0), 4).to_bytes().unwrap();
    assert!(IncrementalPca::<f32>::from_bytes(&bytes).is_err());
    for place in 0..bytes.len() {
        assert!(IncrementalPca::<f64>::from_bytes(&bytes[..place]).is_err());
        // With a checksum that fits, the change must be refused or be harmless.
        let mut changed = bytes[..bytes.len() - 4].to_vec();
        changed.get_mut(place).into_iter().for_each(|byte| *byte ^= 0x41 >> (place % 2 * 6));
        changed.extend(crc32fast::hash(&changed).to_le_bytes());
        if let Ok(model) = IncrementalPca::<f64>::from_bytes(&changed).and_then(|fit| fit.model()) {
            assert!(model.singular_values()[0].is_finite());
        }
    }
}

#[test]
fn statistics_merge_to_those_of_all_rows() {
    let a = cube(3) + 1e9;
    let of = |rows: ndarray::ArrayView2<f64>| ColumnStatistics::measure(&rows, None).unwrap();
    let merged = of(a.slice(s![..3, ..])).merge(&of(a.slice(s![3.., ..]))).unwrap();
    let correction = (4096.0_f64 / 4095.0).sqrt();
    assert_close(&merged.standard_deviation(), &[4.0, 2.0, 1.0].map(|deviation| deviation * correction), 1e-9);
    assert_close(&merged.mean::<f64>(), &[1e9; 3], 1e-15);
}

#[test]
fn an_update_that_is_committed_succeeds_though_a_file_cannot_be_moved_into_place() {
    let folder = tempfile::tempdir().unwrap();
    let fit = in_batches(&Pca::new(1), &gaussian::<f64>(10, 3, 1), 10);
    fit.save(&folder).unwrap();
    let obstruct = |_: &PcaModel<f64>, _: &mut pca_core::Staging| {
        let place = folder.path().join("mean.npy");
        std::fs::remove_file(&place).and_then(|()| std::fs::create_dir(&place)).unwrap();
        Ok(())
    };
    let saved_rows = || IncrementalPca::<f64>::load(&folder).unwrap().rows();
    fit.merge_into(&folder, obstruct).unwrap();
    assert_eq!(saved_rows(), 20);
    assert_eq!(fit.merge_into(&folder, |_, _| Ok(())).unwrap_err().kind(), ErrorKind::Io);
    assert_eq!(saved_rows(), 20);
}

#[test]
fn more_columns_than_any_sketch_can_hold_are_refused() {
    let row = sprs::CsMat::new((1, 1_000_000_000), vec![0, 1], vec![7], vec![1.0]);
    for pca in [Pca::new(1000), Pca::new(1000).memory(usize::MAX / 2)] {
        let error = IncrementalPca::<f64>::new(pca).unwrap().add(&row).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::TooLarge);
        assert!(error.to_string().contains("of 1000000000 columns needs"), "{error}");
    }
}
