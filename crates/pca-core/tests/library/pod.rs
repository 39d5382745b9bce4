//! POD on one process, and the ranks that a cutoff or a sketch gives.

use ndarray::{Array2, Axis, s};
use num_complex::{Complex32, Complex64};
use pca_core::{Error, IncrementalPca, MatrixFree, Pca, PcaModel, Pod, Scalar};
use proptest::prelude::*;

use crate::oracle::*;

/// A bidiagonal `B`. A snapshot is a row, so with the mass matrix `(Bᴴ B)ᵀ` the POD is the SVD of `A Bᴴ`.
fn factor<T: Scalar>(cells: usize) -> Array2<T> {
    Array2::from_shape_fn((cells, cells), |(i, j)| match j.wrapping_sub(i) {
        0 => T::real(1.0 + (i % 5) as f64),
        1 => T::narrow(Complex64::new(0.5, 0.25)),
        _ => T::zero(),
    })
}

#[derive(Clone, Copy, Debug)]
struct Case {
    shape: (usize, usize),
    decay: f64,
    batch: usize,
    center: bool,
    weighted: bool,
    with_mass: bool,
    stored: bool,
    seed: u64,
}

fn matches_lapack<T: Scalar>(case: Case) {
    const RANK: usize = 5;
    let (steps, cells) = case.shape;
    let spectrum: Vec<f64> = (0..steps.min(cells)).map(|j| case.decay.powi(j as i32)).collect();
    let a = with_spectrum::<T>(steps, cells, &spectrum, case.seed).mapv(|entry| entry + T::one());
    let weights: Vec<f64> = (0..steps).map(|i| if case.weighted { 0.5 + (i % 4) as f64 } else { 1.0 }).collect();
    let b = wide(if case.with_mass { factor::<T::Double>(cells) } else { Array2::eye(cells) }.view());
    let mass = adjoint(&b).dot(&b);

    let mut pod = Pod::<T>::new(Pca::new(RANK).center(case.center), cells).unwrap();
    if case.with_mass {
        pod.sparse_mass(sparse(&mass.t().mapv(<T::Double as pca_ops::internal::Element>::narrow)).view()).unwrap();
    }
    let modes = if case.stored {
        pod.fit(&a, Some(&weights)).unwrap()
    } else {
        for (rows, weights) in a.axis_chunks_iter(Axis(0), case.batch).zip(weights.chunks(case.batch)) {
            pod.add_weighted(&rows, weights).unwrap();
        }
        pod.modes().unwrap()
    };

    let column = Array2::from_shape_fn((steps, 1), |(i, _)| Complex64::from(weights[i]));
    let mean = column.t().dot(&wide(a.view())) / column.sum() * f64::from(u8::from(case.center));
    let centred = wide(a.view()) - &mean;
    let known = all_singular_values(&(&centred * &column.mapv(Complex64::sqrt)).dot(&adjoint(&b)));
    let (model, slack) = (modes.part(), 1e3 * T::ROUNDING);
    for (j, (found, bound)) in model.singular_values().iter().zip(model.report().error_bounds()).enumerate() {
        assert!((found - known[j]).abs() <= bound + 1e-13 * known[0], "{found} ± {bound}, not {}", known[j]);
        assert!(*bound <= 0.1 * known[j] + slack * known[0], "{bound} says little of {found}");
    }
    let components = wide(model.components());
    assert_close(&components.dot(&mass).dot(&adjoint(&components)), &Array2::<f64>::eye(RANK), slack);
    let scores = centred.dot(&mass).dot(&adjoint(&components));
    assert_close(&modes.transform(&a).unwrap(), &scores, 10.0 * slack);
    assert_close(modes.coefficients(), &scores, 10.0 * slack + 20.0 * case.decay.powi(37));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, failure_persistence: None, rng_seed: prop::test_runner::RngSeed::Fixed(0), ..ProptestConfig::default() })]

    #[test]
    fn modes_and_bounds_match_lapack(
        shape in (8..150_usize, 6..90_usize),
        decay in 0.3..0.9,
        batch in 1..70_usize,
        (center, weighted, with_mass, stored) in any::<(bool, bool, bool, bool)>(),
        scalar in 0..4_usize,
        seed in 0..1000_u64,
    ) {
        let checks = [matches_lapack::<f32>, matches_lapack::<f64>, matches_lapack::<Complex32>, matches_lapack::<Complex64>];
        checks[scalar](Case { shape, decay, batch, center, weighted, with_mass, stored, seed });
    }
}

fn tenths() -> (Vec<f64>, Array2<f64>) {
    let known: Vec<f64> = (0..12).map(|j| 0.1_f64.powi(j)).collect();
    let a = with_spectrum(200, 120, &known, 1);
    (known, a)
}

#[test]
fn a_cutoff_keeps_the_values_above_it_by_every_route() {
    let (known, a) = tenths();
    let pca = Pca::with_cutoff(3e-10).center(false);
    let (mut pod, mut stream) = (Pod::new(pca.clone(), 120).unwrap(), IncrementalPca::new(pca.clone()).unwrap());
    pod.add(&a).unwrap();
    let found = pod.modes().unwrap().part().singular_values().to_owned();
    assert_close(&(found / ndarray::aview1(&known[..10])), &[1.0; 10], 1e-5);
    assert_eq!(pca.fit(&a).unwrap().rank(), 10);
    assert_eq!(pca.max_rank(4).fit(&a).unwrap().rank(), 4);
    stream.add(&a).unwrap();
    let model = stream.model().unwrap();
    assert!(model.rank() == 10 || !model.report().warnings().is_empty());
}

#[test]
fn a_small_sketch_has_true_bounds_and_reaches_a_fraction() {
    let spectrum: Vec<f64> = (1..=100).map(|j| 1.0 / f64::from(j)).collect();
    let a = with_spectrum::<f64>(400, 100, &spectrum, 2);
    for pca in [Pca::new(4).sketch(8), Pca::with_variance(0.85).sketch(20)] {
        let mut stream = IncrementalPca::new(pca.center(false)).unwrap();
        a.axis_chunks_iter(Axis(0), 7).for_each(|rows| stream.add(&rows).unwrap());
        let model = stream.model().unwrap();
        assert_eq!(model.rank(), 4);
        let errors = &ndarray::aview1(&spectrum[..4]) - &model.singular_values();
        assert!(errors.iter().zip(model.report().error_bounds()).all(|(error, bound)| error.abs() <= *bound));
        assert!(errors[3] > 1e-9, "nothing was discarded");
    }
}

#[test]
fn a_saved_model_needs_no_mass_matrix_and_its_points_interpolate() {
    let ((_, a), b) = (tenths(), factor::<f64>(120));
    let (mass, folder) = (b.t().dot(&b), tempfile::tempdir().unwrap());
    let mut pod = Pod::new(Pca::new(6), 120).unwrap();
    pod.mass(MatrixFree::new(mass.dim(), |x| mass.dot(&x), |x| mass.dot(&x))).unwrap();
    let modes = pod.fit(&a, None).unwrap();
    modes.save(folder.path().join("model")).unwrap();
    let model = PcaModel::<f64>::load(folder.path().join("model")).unwrap();
    let centred = &a - &a.mean_axis(Axis(0)).unwrap();
    assert_close(&model.transform(&a).unwrap(), &centred.dot(&mass).dot(&model.components().t()), 1e-12);

    // LAPACK's pivoted QR of the modes has the same pivots.
    let (mut pivots, mut tau, mut work, mut info) = (vec![0; 120], vec![0.0; 6], vec![0.0; 20_000], 0);
    let mut by_columns: Vec<f64> = model.components().t().iter().copied().collect();
    // SAFETY: the matrix is 6 × 120 by columns, and the other arrays have their documented sizes.
    unsafe {
        let (a, pivots) = (by_columns.as_mut_ptr(), pivots.as_mut_ptr());
        lapack_sys::dgeqp3_(&6, &120, a, &6, pivots, tau.as_mut_ptr(), work.as_mut_ptr(), &20_000, &mut info);
    }
    let known: Vec<usize> = pivots[..6].iter().map(|&pivot| pivot as usize - 1).collect();
    assert_eq!((info, modes.interpolation_points().unwrap()), (0, known));
}

#[test]
fn a_bad_snapshot_is_named_and_the_stream_goes_on() {
    let (known, a) = tenths();
    let mut pod = Pod::new(Pca::new(3).center(false), 120).unwrap();
    pod.add(&a.slice(s![..50, ..])).unwrap();
    let mut bad = a.slice(s![..1, ..]).to_owned();
    bad[[0, 7]] = f64::NAN;
    assert!(matches!(pod.add(&bad), Err(Error::NotFinite { row: 50, column: 7 })));
    assert!(matches!(pod.add(&a.slice(s![..1, 1..])), Err(Error::Shape(_))));
    assert!(matches!(pod.add_weighted(&a.slice(s![..1, ..]), &[-1.0]), Err(Error::Parameter(_))));
    pod.add(&a.slice(s![50.., ..])).unwrap();
    assert_close(pod.modes().unwrap().part().singular_values(), &known[..3], 1e-12);
}

#[test]
fn a_checkpoint_that_is_cut_short_or_of_another_fit_is_refused() {
    let ((_, a), folder) = (tenths(), tempfile::tempdir().unwrap());
    let begin = |pca| Pod::<f64>::new(pca, 120).unwrap();
    let mut pod = begin(Pca::new(3));
    pod.add(&a).unwrap();
    pod.checkpoint(folder.path()).unwrap();
    assert!(matches!(begin(Pca::new(3).center(false)).restore(folder.path()), Err(Error::Format { .. })));
    let mut places = vec![folder.path().to_owned()];
    while let Some(path) = places.pop() {
        if path.is_dir() {
            places.extend(std::fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
            continue;
        }
        let whole = std::fs::read(&path).unwrap();
        std::fs::write(&path, &whole[..whole.len() / 2]).unwrap();
        assert!(whole.is_empty() || begin(Pca::new(3)).restore(folder.path()).is_err(), "{}", path.display());
        std::fs::write(&path, whole).unwrap();
    }
    let mut restored = begin(Pca::new(3));
    restored.restore(folder.path()).unwrap();
    assert_close(restored.modes().unwrap().coefficients(), pod.modes().unwrap().coefficients(), 1e-12);
}

/// Snapshots that follow each other closely make ill-conditioned blocks, and a small sketch discards much of them.
#[test]
fn a_moving_front_has_orthonormal_modes_and_true_bounds_at_any_step() {
    let a = Array2::from_shape_fn((200, 400), |(step, cell)| ((cell as f64 - 0.5 * step as f64 - 99.0) / 4.0).tanh());
    for steps in [128, 200] {
        let rows = a.slice(s![..steps, ..]);
        let mut pod = Pod::new(Pca::new(6).center(false).sketch(9), 400).unwrap();
        pod.add(&rows).unwrap();
        // It makes room for itself before it is refused.
        pod.add(&Array2::from_elem((1, 400), f64::NAN)).unwrap_err();
        let (modes, known) = (pod.modes().unwrap(), all_singular_values(&wide(rows)));
        let model = modes.part();
        assert_close(&model.components().dot(&model.components().t()), &Array2::<f64>::eye(6), 1e-10);
        for ((found, bound), known) in model.singular_values().iter().zip(model.report().error_bounds()).zip(known) {
            assert!((found - known).abs() <= *bound && *bound < 0.5 * known, "{found} ± {bound}, not {known}");
        }
    }
}

#[test]
fn a_sketch_too_small_for_the_cutoff_says_so() {
    let a = with_spectrum::<f64>(100, 40, &[1.0, 1.0, 1.0, 1e-4, 1e-4, 1e-4], 3);
    for (sketch, rank, converged) in [(3, 3, None), (9, 6, Some(true))] {
        let mut pod = Pod::new(Pca::with_cutoff(1e-6).center(false).sketch(sketch), 40).unwrap();
        pod.add(&a).unwrap();
        let modes = pod.modes().unwrap();
        assert_eq!((modes.part().rank(), modes.part().report().converged()), (rank, converged));
    }
}

#[test]
fn large_weights_of_cells_scale_the_values_without_a_mean_too() {
    let (known, a) = tenths();
    let pod = Pod::new(Pca::new(2).center(false).column_weights([1e4; 120]), 120).unwrap();
    assert_close(pod.fit(&a, None).unwrap().part().singular_values(), &[100.0 * known[0], 100.0 * known[1]], 1e-12);
}
