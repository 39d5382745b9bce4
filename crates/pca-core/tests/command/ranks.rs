//! The library's side of MPI, as one rank sees it.

use std::ops::ControlFlow;

use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives};
use ndarray::{Array2, ArrayView2, s};
use num_complex::{Complex32, Complex64};
use pca_core::{
    Distributed, Error, MatrixFree, Method, Missing, Operator, Pca, Processes, Scalar, SixStep, TruncatedEigen,
    TruncatedSvd,
};
use pca_ops::internal::Channel;

use crate::support::*;

/// Unequal shares. With three or more ranks, the first has no rows and the second has two.
pub fn share(rows: usize, world: &SimpleCommunicator) -> std::ops::Range<usize> {
    let cuts = match world.size() {
        1 => vec![0, rows],
        2 => vec![0, rows / 5, rows],
        3 => vec![0, 0, 2, rows],
        _ => vec![0, 0, 2, rows / 3, rows],
    };
    cuts[world.rank() as usize]..cuts[world.rank() as usize + 1]
}

pub fn assert_same_everywhere<T: Scalar>(values: ArrayView2<T>, world: &SimpleCommunicator) {
    let ours = pca_ops::internal::npy::encode(values);
    let mut all = ours.repeat(world.size() as usize);
    world.all_gather_into(&ours[..], &mut all[..]);
    assert!(all.chunks(ours.len()).all(|theirs| theirs == ours));
}

fn matches_one_process<T: Scalar>(world: &SimpleCommunicator) {
    let (a, rows, slack) = (decaying::<T>(300, 80), share(300, world), 1e-7 + 1e3 * T::ROUNDING);
    let (ours, weights) = (a.slice(s![rows.clone(), ..]), |rows: std::ops::Range<usize>| rows.map(|i| (i % 3) as f64));
    let products = MatrixFree::new(ours.dim(), |x| ours.dot(&x), |y| ours.t().mapv(T::conjugate).dot(&y));
    let mixed: &dyn Operator<Scalar = T> = if world.rank() % 2 == 0 { &ours } else { &products };
    for method in [Method::Exact, Method::Lanczos, SixStep::new().into()] {
        let pca = Pca::new(4).method(method).tolerance(1e-8);
        let (alone, all_scores) = pca.clone().weights(weights(0..300)).fit_transform(&a).unwrap();
        for local in [&ours, mixed] {
            let (model, scores) = pca
                .clone()
                .weights(weights(rows.clone()))
                .fit_transform(&Distributed::new(local, world).unwrap())
                .unwrap();
            assert_near(&model.singular_values().to_vec(), &alone.singular_values().to_vec(), slack);
            assert!(
                (scores - all_scores.slice(s![rows.clone(), ..]))
                    .iter()
                    .all(|difference| difference.magnitude() < 100.0 * slack)
            );
            assert_same_everywhere(model.components(), world);
        }
    }
}

/// Values down to 1e-9 need the two-sided form, and so an orthogonalization of the rows where they lie.
fn tiny_values_and_eigenpairs(world: &SimpleCommunicator) {
    let known: Vec<f64> = (0..10).map(|j| 0.1_f64.powi(j)).collect();
    let basis = TruncatedSvd::new(10).fit(&decaying::<f64>(200, 10)).unwrap().into_parts().0;
    let a: Array2<f64> = (&basis * &ndarray::aview1(&known)).dot(&basis.t());
    let matrix = Distributed::new(a.slice(s![share(200, world), ..]), world).unwrap();
    let svd = TruncatedSvd::new(10).method(Method::Lanczos).fit(&matrix).unwrap();
    assert_near(&svd.singular_values().to_vec(), &known, 1e-5);
    assert_near(&TruncatedEigen::new(3).fit(&matrix).unwrap().values().to_vec(), &known[..3], 1e-7);
    assert_near(&[TruncatedSvd::new(2).fit(&matrix).unwrap().estimate_error(&matrix, 20, 0).unwrap()], &[0.01], 1e-6);
}

fn missing_values(world: &SimpleCommunicator) {
    let mut a = decaying::<f64>(300, 20);
    (0..90).for_each(|draw| a[[draw * 211 % 300, draw % 9]] = f64::NAN);
    a.slice_mut(s![..2, ..]).fill(f64::NAN);
    let matrix = Distributed::new(a.slice(s![share(300, world), ..]), world).unwrap();
    for missing in [Missing::Mean, Missing::DropRows, Missing::Iterate] {
        let pca = Pca::new(2).tolerance(1e-8).missing(missing);
        let ((model, scores), alone) = (pca.fit_transform(&matrix).unwrap(), pca.fit(&a).unwrap());
        assert_near(&model.singular_values().to_vec(), &alone.singular_values().to_vec(), 1e-6);
        assert_eq!(model.report().warnings(), alone.report().warnings());
        assert_eq!(model.outlier_statistics(&matrix).unwrap().nrows(), scores.nrows());
        assert_same_everywhere(model.components(), world);
    }
}

fn a_cancellation_reaches_every_rank(world: &SimpleCommunicator) {
    let (a, last) = (decaying::<f64>(300, 80), world.size() as usize - 1);
    let (matrix, cancels) =
        (Distributed::new(a.slice(s![share(300, world), ..]), world).unwrap(), world.rank() as usize == last);
    for pass in 1..5 {
        let stop = move |progress: pca_core::Progress| {
            if cancels && progress.passes == pass { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        match Pca::new(4).method(Method::Lanczos).progress(stop).fit(&matrix) {
            Err(Error::Process { rank, message }) => assert_eq!((rank, message.as_str()), (last, "cancelled")),
            other => assert!(last == 0 && matches!(other, Err(Error::Cancelled))),
        }
    }
}

fn long_messages_are_split(world: &SimpleCommunicator) {
    let channel = Channel::with_longest_message(world, 7);
    let (processes, ranks) = (Processes::over(&channel), world.size() as usize);
    let (mut sums, mut firsts, mut received) = (vec![1.0; 100], vec![world.rank(); 100], Vec::new());
    processes.sum(&mut sums).unwrap();
    processes.agree(&mut firsts).unwrap();
    let mut receive = |bytes: &[u8]| {
        received.extend_from_slice(bytes);
        Ok(())
    };
    processes.funnel(&mut std::iter::once(vec![world.rank() as u8; 50]), &mut receive).unwrap();
    assert_eq!((sums, firsts), (vec![ranks as f64; 100], vec![0; 100]));
    assert!(world.rank() > 0 || received.into_iter().eq((0..50 * ranks).map(|at| (at / 50) as u8)));
}

/// Starts MPI, so that a failure on one rank ends the job.
pub fn start() -> mpi::environment::Universe {
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Serialized).unwrap();
    std::panic::set_hook(Box::new(|panic| {
        let _ = std::io::Write::write_all(&mut std::io::stderr(), panic.to_string().as_bytes());
        SimpleCommunicator::world().abort(1)
    }));
    universe
}

#[test]
#[ignore = "the_library_works_on_one_to_four_ranks runs it under mpirun"]
fn each_rank() {
    let universe = start();
    let typed = [
        matches_one_process::<f32>,
        matches_one_process::<f64>,
        matches_one_process::<Complex32>,
        matches_one_process::<Complex64>,
    ];
    let others =
        [tiny_values_and_eigenpairs, missing_values, a_cancellation_reaches_every_rank, long_messages_are_split];
    typed.into_iter().chain(others).for_each(|check| check(&universe.world()));
    // A pool of one's own calls MPI from one of its threads, which `Serialized` allows.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    pool.install(|| matches_one_process::<f64>(&SimpleCommunicator::world()));
}
