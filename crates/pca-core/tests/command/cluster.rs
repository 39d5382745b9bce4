//! Real `mpirun` jobs, beside the result of a single process.

use num_complex::Complex32;

use crate::rounding::{assert_within_bounds, far_box, values_of_far_box};
use crate::support::*;

/// Open MPI's settings for a small machine or a container. `timeout` makes a hang a failure.
pub const MPIRUN: &str = "OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1 \
    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_pml=ob1 OMPI_MCA_btl=^openib,tcp,ofi \
    timeout 120 mpirun --bind-to none";

#[test]
fn ranks_count_the_rounding_of_their_rows_in_the_bounds() {
    let place = Place::new();
    place.save("a.npy", &far_box(10));
    for flags in ["", "--method incremental"] {
        let report = place.report(&format!("{MPIRUN} -n 3 $PCA fit a.npy -k 3 --precision single {flags} --mpi"));
        assert_within_bounds(&report, &values_of_far_box(10));
    }
}

#[test]
fn ranks_give_the_single_process_result() {
    let (place, a) = (Place::new(), decaying::<f64>(403, 90));
    place.save("a.npy", &a);
    place.save("head.npy", &a.slice(ndarray::s![..50, ..]).mapv(|value| value as f32));
    place.save("tail.npy", &a.slice(ndarray::s![50.., ..]).to_owned());
    place.save("complex.npy", &decaying::<Complex32>(200, 50));
    place.write("w.txt", (0..403).map(|i| format!("{}\n", i % 3)).collect::<String>());
    let entries: Vec<_> = a
        .indexed_iter()
        .filter(|(_, value)| **value > 1.02)
        .map(|((i, j), value)| format!("{} {} {value}\n", i + 1, j + 1))
        .collect();
    place.write(
        "a.mtx",
        format!("%%MatrixMarket matrix coordinate real general\n403 90 {}\n{}", entries.len(), entries.concat()),
    );
    place.write("short.csv", "1,7,2,9\n3,2,2,1\n4,4,8,0\n");
    for (ranks, flags) in [
        (1, "a.npy -k 3"),
        (2, "a.npy -k 5 --scale --weights w.txt --method lanczos"),
        (3, "a.npy --variance 0.9 --memory 256K"),
        (4, "a.npy -k 4 --transpose --method lanczos"),
        (3, "a.mtx -k 6 --method lanczos"),
        (2, "a.mtx -k 6 --scale --method exact"),
        (3, "complex.npy -k 3 --method lanczos"),
        (4, "short.csv -k 2"),
        (3, "a.npy -k 3 --method five-step --transpose"),
        (2, "a.npy -k 3 --method blanczos"),
        (3, "a.npy a.mtx a.npy -k 3"),
        (2, "head.npy tail.npy -k 3 --weights w.txt"),
        (3, "a.npy a.mtx -k 4 --scale --method incremental"),
        (5, "short.csv -k 2 --method incremental"),
        (4, "a.npy -k 3 --method modified-six-step"),
    ] {
        let (alone, shared) = (
            place.report(&format!("$PCA fit {flags}")),
            place.report(&format!("{MPIRUN} -n {ranks} $PCA fit {flags} --mpi")),
        );
        assert_near(&figures(&shared, "singular_values"), &figures(&alone, "singular_values"), 1e-5);
        assert!(shared["rows"] == alone["rows"] && shared["converged"] == alone["converged"], "{flags}");
    }
}

#[test]
fn the_output_is_that_of_a_single_process_even_on_unlike_processors() {
    let place = Place::new();
    place.write("t.csv", cube_table());
    let fit = "$PCA fit t.csv -k 2 --color-by kind --method lanczos";
    place.succeeds(&format!("{fit} --out alone"));
    let shared = format!("{fit} --out shared --mpi");
    assert_eq!(
        place
            .succeeds(&format!("{MPIRUN} -n 2 {shared} : -n 1 env PCA_KERNEL=portable {shared}"))
            .matches("PC1")
            .count(),
        1
    );
    assert_eq!(place.list("shared"), place.list("alone"));
    assert!(
        (place.load::<f64>("shared/scores.npy") - place.load::<f64>("alone/scores.npy"))
            .iter()
            .all(|difference| difference.abs() < 1e-10)
    );
    let names = |file: &str| place.text(file).lines().map(|line| line[..6].to_string()).collect::<Vec<_>>();
    assert_eq!(names("shared/scores.csv"), names("alone/scores.csv"));
}

#[test]
fn ranks_write_the_scores_of_an_incremental_fit_in_order() {
    let place = Place::new();
    place.save("a.npy", &decaying::<f64>(101, 7));
    let fit = "$PCA fit a.npy a.npy -k 2 --method incremental";
    place.succeeds(&format!("{fit} --out alone && {MPIRUN} -n 3 {fit} --mpi --out shared"));
    let differences = place.load::<f64>("shared/scores.npy") - place.load::<f64>("alone/scores.npy");
    assert!(differences.iter().all(|difference| difference.abs() < 1e-9));
    place.fails(&format!("{MPIRUN} -n 2 {fit} --mpi : -n 1 {fit} --mpi --scale"), 1, "they differ in scaling");
}

#[test]
fn a_fault_on_one_rank_ends_all_and_names_it() {
    let (place, mut a) = (Place::new(), decaying::<f64>(90, 20));
    place.save("a.npy", &a);
    place.save("wider.npy", &decaying::<f64>(90, 21));
    a[[70, 4]] = f64::NAN;
    place.save("nan.npy", &a);
    place.fails(&format!("{MPIRUN} -n 3 $PCA fit nan.npy -k 2 --mpi"), 1, "rank 2: the value in row 71, column 5");
    for (second, words) in [
        ("missing.npy -k 2", "rank 1: missing.npy"),
        ("wider.npy -k 2", "rank 1: it has 21 columns"),
        ("a.npy -k 3", "rank 1: its settings"),
        ("a.npy -k 2 --iterations 1", "rank 1: --iterations"),
    ] {
        let message =
            place.fails(&format!("{MPIRUN} -n 1 $PCA fit a.npy -k 2 --mpi : -n 1 $PCA fit {second} --mpi"), 1, words);
        assert_eq!(message.matches("error: ").count(), 1);
    }
    place.fails(&format!("{MPIRUN} -n 2 $PCA fit a.npy -k 2 --mpi --out a.npy/model"), 1, "rank 0: a.npy/model");
}

#[test]
fn a_launch_that_wastes_its_processes_is_noted() {
    let place = Place::new();
    place.write("t.csv", cube_table());
    let notes = |launcher: &str, flags: &str| place.succeeds(&format!("{launcher} $PCA fit t.csv --mpi {flags} 2>&1"));
    let alone = "3 processes were started, but each works alone";
    assert!(notes("PMI_SIZE=3 OMPI_MCA_btl=self timeout 120", "").contains(alone));
    assert!(notes("SLURM_STEP_NUM_TASKS=3 OMPI_MCA_btl=self timeout 120", "").contains(alone));
    assert!(!notes(&format!("SLURM_STEP_NUM_TASKS=3 {MPIRUN} -n 1"), "").contains("works alone"));
    assert!(!notes(&format!("{MPIRUN} -n 3"), "").contains("works alone"));
    let threads = format!("--threads {}", std::thread::available_parallelism().unwrap().get() + 1);
    assert!(notes(&format!("{MPIRUN} -n 1"), &threads).contains("more threads than"));
}

#[test]
fn a_killed_rank_leaves_the_earlier_model_whole() {
    let place = Place::new();
    place.write(
        "big.csv",
        "a,b\n".to_string() + &(0..600_000).map(|i| format!("{},{}\n", i % 1013, i % 97)).collect::<String>(),
    );
    place.succeeds("$PCA fit big.csv -k 2 --out m");
    let fit = "$PCA fit big.csv -k 1 --out m --mpi";
    let job = format!("{MPIRUN} -n 1 {fit} : -n 1 sh -c 'echo $$ > pid; exec {fit}' 2>/dev/null & job=$!");
    let kill = "while kill -0 $job && ! [ -e m/.pca-staging/scores.npy ]; do :; done; kill -KILL $(cat pid); wait $job";
    assert!(!matches!(place.run(&format!("{job}; {kill}")).status.code(), Some(0 | 124)));
    assert_eq!(pca_core::PcaModel::<f64>::load(place.path("m")).unwrap().rank(), 2);
    assert_eq!(place.load::<f64>("m/scores.npy").dim(), (600_000, 2));
}

/// Starts this very program under `mpirun`, to run the test below on each rank.
#[test]
fn the_library_works_on_one_to_four_ranks() {
    let program = std::env::current_exe().unwrap();
    for ranks in 1..=4 {
        let report = Place::new()
            .succeeds(&format!("{MPIRUN} -n {ranks} '{}' --ignored --exact ranks::each_rank", program.display()));
        assert_eq!(report.matches("1 passed").count(), ranks, "{report}");
    }
}
