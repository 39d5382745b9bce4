//! A domain that is split over ranks: POD, and operators that communicate.

use std::cell::Cell;

use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives};
use ndarray::{Array2, ArrayView2, Axis, s};
use ndarray_linalg::SVD;
use num_complex::Complex64;
use pca_core::{
    Distributed, Error, IncrementalPca, MatrixFree, Partitioned, Pca, PcaModel, Pod, Scalar, TruncatedEigen,
    TruncatedSvd, Which, check_adjoint,
};

use crate::cluster::MPIRUN;
use crate::ranks::{assert_same_everywhere, share, start};
use crate::support::*;

const CELLS: usize = 90;

fn mass_rows<D: Scalar>(rows: std::ops::Range<usize>) -> sprs::CsMat<D> {
    // Each cell has a neighbour far away, so that ranks which are not adjacent meet too.
    let mut entries = sprs::TriMat::new((rows.len(), CELLS));
    for (row, cell) in rows.enumerate() {
        for (gap, value) in [(0, 4.0), (1, 1.0), (60, 0.5)] {
            let columns = (0..CELLS).filter(|column| column.abs_diff(cell) == gap);
            columns.for_each(|column| entries.add_triplet(row, column, D::real(value)));
        }
    }
    entries.to_csr()
}

fn pod_on<T: Scalar>(world: &SimpleCommunicator) -> Pod<'static, T> {
    let cells = share(CELLS, world);
    let mut pod = Pod::split(Pca::new(4).sketch(CELLS), cells.len(), world).unwrap();
    pod.sparse_mass(mass_rows(cells).view()).unwrap();
    pod
}

#[track_caller]
fn assert_equal<T: Scalar>(found: ArrayView2<T>, known: ArrayView2<T>) {
    assert!(found.dim() == known.dim() && (&found - &known).iter().all(|error| error.magnitude() < 1e4 * T::ROUNDING));
}

fn a_split_pod_matches_one_process<T: Scalar>(world: &SimpleCommunicator) {
    let (a, cells) = (decaying::<T>(100, CELLS), share(CELLS, world));
    let (mut split, mut alone) = (pod_on::<T>(world), pod_on::<T>(&SimpleCommunicator::self_comm()));
    a.axis_chunks_iter(Axis(0), 9).for_each(|rows| split.add(&rows.slice(s![.., cells.clone()])).unwrap());
    alone.add(&a).unwrap();
    let (split, alone) = (split.modes().unwrap(), alone.modes().unwrap());
    assert_equal(split.part().components(), alone.part().components().slice(s![.., cells.clone()]));
    assert_equal(split.coefficients(), alone.coefficients());
    assert_equal(split.transform(&a.slice(s![.., cells])).unwrap().view(), alone.coefficients());
    assert_same_everywhere(split.coefficients(), world);
    assert_eq!(split.interpolation_points().unwrap(), alone.interpolation_points().unwrap());
}

fn a_bad_snapshot_on_one_rank_fails_on_all(world: &SimpleCommunicator) {
    let mut a = decaying::<f64>(1, CELLS);
    a[[0, CELLS - 1]] = f64::INFINITY;
    let mut pod = pod_on(world);
    let error = pod.add(&a.slice(s![.., share(CELLS, world)])).unwrap_err();
    assert!(error.to_string().contains("row 1, column 90") && pod.snapshots() == 0, "{error}");
    let rows = Distributed::new(decaying::<f64>(5, 3), world).unwrap();
    assert_eq!(IncrementalPca::new(Pca::new(1)).unwrap().add(&rows).is_ok(), world.size() == 1);
}

/// This rank's rows of `a` times the block of which it has these rows.
fn split_product(a: ArrayView2<f64>, x: ArrayView2<f64>, world: &SimpleCommunicator) -> Array2<f64> {
    let terms: Vec<f64> = a.slice(s![.., share(a.ncols(), world)]).dot(&x).iter().copied().collect();
    let mut sums = Array2::zeros((a.nrows(), x.ncols()));
    world.all_reduce_into(&terms[..], sums.as_slice_mut().unwrap(), SystemOperation::sum());
    sums.slice_move(s![share(a.nrows(), world), ..])
}

fn an_operator_may_be_split_on_both_sides(world: &SimpleCommunicator) {
    let a = decaying::<f64>(150, CELLS);
    let known = a.svd(false, false).unwrap().1.to_vec();
    let shape = (share(150, world).len(), share(CELLS, world).len());
    let products = MatrixFree::new(shape, |x| split_product(a.view(), x, world), |y| split_product(a.t(), y, world));
    let matrix = Partitioned::new(products, world).unwrap();
    check_adjoint(&matrix).unwrap();
    for is_dear in [false, true] {
        let svd = TruncatedSvd::new(4).tolerance(1e-9).paid_by_the_vector(is_dear).fit(&matrix).unwrap();
        assert_near(&svd.singular_values().to_vec(), &known[..4], 1e-10);
        assert_equal(split_product(a.view(), svd.v(), world).view(), (&svd.u() * &svd.singular_values()).view());
    }
    assert_eq!(Pca::new(2).fit(&matrix).is_ok(), world.size() == 1);

    let negative = -a.t().dot(&a);
    let square = |x: ArrayView2<f64>| split_product(negative.view(), x, world);
    let matrix = Partitioned::new(MatrixFree::new((shape.1, shape.1), square, square), world).unwrap();
    let pairs = TruncatedEigen::new(2).which(Which::Least).tolerance(1e-10).fit(&matrix).unwrap();
    assert_near(&pairs.values().to_vec(), &[-known[0].powi(2), -known[1].powi(2)], 1e-9);
}

fn a_nan_from_a_product_that_communicates_fails_on_all(world: &SimpleCommunicator) {
    let a = decaying::<f64>(150, CELLS);
    let (rows, is_last) = (a.slice(s![share(150, world), ..]), world.rank() == world.size() - 1);
    for failing in 1..6 {
        let calls = Cell::new(0);
        let spoiled = |product: Array2<f64>| {
            world.barrier();
            calls.set(calls.get() + 1);
            if is_last && calls.get() == failing { product * f64::NAN } else { product }
        };
        let by_rows = MatrixFree::new(rows.dim(), |x| spoiled(rows.dot(&x)), |y| spoiled(rows.t().dot(&y)));
        let on_both = MatrixFree::new(
            (rows.nrows(), share(CELLS, world).len()),
            |x| spoiled(split_product(a.view(), x, world)),
            |y| spoiled(split_product(a.t(), y, world)),
        );
        let solver = TruncatedSvd::new(2).method(pca_core::Method::Lanczos).tolerance(1e-12);
        let first = solver.fit(&Distributed::new(by_rows, world).unwrap()).unwrap_err();
        calls.set(0);
        for error in [first, solver.fit(&Partitioned::new(on_both, world).unwrap()).unwrap_err()] {
            assert!(matches!(error, Error::Process { .. } | Error::Operator(_)) && error.to_string().contains("NaN"));
        }
    }
}

#[test]
#[ignore = "a_domain_may_be_split_over_one_to_four_ranks runs it under mpirun"]
fn each_rank() {
    let universe = start();
    let checks = [
        a_split_pod_matches_one_process::<f32>,
        a_split_pod_matches_one_process::<Complex64>,
        a_bad_snapshot_on_one_rank_fails_on_all,
        an_operator_may_be_split_on_both_sides,
        a_nan_from_a_product_that_communicates_fails_on_all,
    ];
    checks.into_iter().for_each(|check| check(&universe.world()));
}

fn run_on(ranks: usize, test: &str) -> String {
    format!("{MPIRUN} -n {ranks} '{}' --ignored --exact domain::{test}", std::env::current_exe().unwrap().display())
}

#[test]
fn a_domain_may_be_split_over_one_to_four_ranks() {
    for ranks in 1..=4 {
        assert_eq!(Place::new().succeeds(&run_on(ranks, "each_rank")).matches("1 passed").count(), ranks);
    }
}

const STEPS: usize = 400;

/// Goes on from the checkpoint, and writes one after each snapshot. With $KILL, its last rank dies so many microseconds into the
/// thirtieth.
#[test]
#[ignore = "a_killed_job_restarts_on_other_ranks runs it under mpirun"]
fn each_rank_of_a_job() {
    let universe = start();
    let (world, a) = (universe.world(), decaying::<f64>(STEPS, CELLS));
    let (mut pod, delay) = (pod_on(&world), std::env::var("KILL").ok().map(|delay| delay.parse().unwrap()));
    if std::path::Path::new("checkpoint").exists() {
        pod.restore("checkpoint").unwrap();
    }
    world.barrier();
    for (count, step) in (pod.snapshots()..STEPS).enumerate() {
        pod.add(&a.slice(s![step..=step, share(CELLS, &world)])).unwrap();
        if let Some(delay) = delay {
            if count == 30 && world.rank() == world.size() - 1 {
                std::thread::spawn(move || {
                    std::thread::sleep(std::time::Duration::from_micros(delay));
                    // SAFETY: it ends this process alone.
                    unsafe { libc::raise(libc::SIGKILL) }
                });
            }
            pod.checkpoint("checkpoint").unwrap();
        }
    }
    pod.modes().unwrap().save("model").unwrap();
}

#[test]
fn a_killed_job_restarts_on_other_ranks() {
    let (place, unbroken) = (Place::new(), Place::new());
    for (ranks, delay) in [(2, 0), (3, 700), (1, 1500), (4, 3000)] {
        assert!(!place.run(&format!("KILL={delay} {}", run_on(ranks, "each_rank_of_a_job"))).status.success());
        assert!(!place.list("checkpoint").is_empty());
    }
    place.succeeds(&run_on(3, "each_rank_of_a_job"));
    unbroken.succeeds(&run_on(1, "each_rank_of_a_job"));
    let [restarted, unbroken] = [place, unbroken].map(|place| PcaModel::<f64>::load(place.path("model")).unwrap());
    assert_equal(restarted.components(), unbroken.components());
    assert_near(&restarted.singular_values().to_vec(), &unbroken.singular_values().to_vec(), 1e-11);
}

#[test]
fn the_command_splits_columns_and_takes_a_mass_matrix() {
    let (place, a) = (Place::new(), decaying::<f64>(60, CELLS));
    let lumped = ndarray::Array1::linspace(1.0, 3.0, CELLS);
    place.save("a.npy", &a);
    place.save("mass.npy", &Array2::from_diag(&lumped));
    let known = ((&a - &a.mean_axis(Axis(0)).unwrap()) * lumped.sqrt()).svd(false, false).unwrap().1.to_vec();
    for line in ["$PCA fit".into(), format!("{MPIRUN} -n 3 $PCA fit --mpi --split columns")] {
        for method in ["auto", "incremental --sketch 60"] {
            let report = place.report(&format!("{line} a.npy -k3 --mass mass.npy --method {method}"));
            assert_near(&figures(&report, "singular_values"), &known[..3], 1e-6);
        }
    }
    place.fails("$PCA fit a.npy -k3 --mass a.npy", 1, "mass matrix");
}
