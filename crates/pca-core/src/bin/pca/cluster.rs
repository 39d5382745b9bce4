//! Running a fit on the ranks of an MPI job, or alone.

use std::process::ExitCode;

use pca_core::{IncrementalPca, Operator, Pca, Pod, Processes, Result, Scalar};

use crate::process::{self, Outcome};

#[derive(Clone, Copy)]
pub struct Cluster<'a> {
    #[cfg(feature = "mpi")]
    world: Option<&'a mpi::topology::SimpleCommunicator>,
    processes: Option<Processes<'a>>,
}

impl<'a> Cluster<'a> {
    pub const ALONE: Self = Self {
        #[cfg(feature = "mpi")]
        world: None,
        processes: None,
    };

    pub fn processes(self) -> Processes<'a> {
        self.processes.unwrap_or_default()
    }

    /// The matrix of which these are this process's rows.
    pub fn join<'r, T: Scalar>(
        self,
        rows: &'r impl Operator<Scalar = T>,
    ) -> Result<Box<dyn Operator<Scalar = T> + 'r>> {
        #[cfg(feature = "mpi")]
        if let Some(world) = self.world {
            return Ok(Box::new(pca_core::Distributed::new(rows, world)?));
        }
        Ok(Box::new(rows))
    }

    /// A POD on a domain of which this process owns so many `cells`.
    pub fn pod<T: Scalar>(self, pca: Pca, cells: usize) -> Result<Pod<'static, T>> {
        #[cfg(feature = "mpi")]
        if let Some(world) = self.world {
            return Pod::split(pca, cells, world);
        }
        Pod::new(pca, cells)
    }

    /// The fit of the rows of all processes.
    pub fn merged<T: Scalar>(self, ours: IncrementalPca<T>) -> Result<IncrementalPca<T>> {
        #[cfg(feature = "mpi")]
        if let Some(world) = self.world {
            return ours.merged_over(world);
        }
        Ok(ours)
    }
}

/// The number of processes that the launcher started, as Open MPI's, MPICH's or Slurm's tells it.
#[cfg(feature = "mpi")]
fn launched() -> Option<usize> {
    let variables = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];
    variables.iter().find_map(|name| std::env::var(name).ok())?.parse().ok()
}

/// Runs `job` on every rank of the MPI job that this process belongs to.
#[cfg(feature = "mpi")]
pub fn run(threads: Option<u16>, job: impl FnOnce(Cluster<'_>) -> Result<Outcome>) -> ExitCode {
    use mpi::Threading;
    use mpi::traits::{Communicator, CommunicatorCollectives};

    let launched = launched();
    let Some((universe, Threading::Funneled | Threading::Serialized | Threading::Multiple)) =
        mpi::initialize_with_threading(Threading::Funneled)
    else {
        crate::terminal::say("error", "this MPI library does not allow threads (MPI_THREAD_FUNNELED)");
        return ExitCode::FAILURE;
    };
    let world = universe.world();
    // A matrix without rows stands for the ranks until the real one has been read.
    let ranks = match pca_core::Distributed::new(ndarray::Array2::<f64>::zeros((0, 0)), &world) {
        Ok(ranks) => ranks,
        Err(error) => return process::finish(Err(error), Processes::default()),
    };
    let processes = ranks.processes();
    // MPI makes each process a job of its own when it cannot talk to the launcher, and says nothing.
    if let Some(count) = launched.filter(|&count| count > 1 && processes.count() == 1) {
        let advice = "use the launcher of the MPI library that pca was built with, or srun --mpi=pmix (pmi2 for MPICH)";
        crate::terminal::say("note", &format!("{count} processes were started, but each works alone: {advice}"));
    }
    if processes.rank() == 0 && threads.is_some_and(|threads| usize::from(threads) > process::cores()) {
        let advice = "give each rank its cores with mpirun --map-by slot:PE=N, or srun --cpus-per-task=N";
        crate::terminal::say("note", &format!("rank 0 has more threads than its {} cores: {advice}", process::cores()));
    }
    // Unwinding would end MPI on this rank alone, and leave the others waiting.
    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report_panic(panic);
        mpi::topology::SimpleCommunicator::world().abort(101);
    }));
    let cluster = Cluster { world: Some(&world), processes: Some(processes) };
    let result = processes.settle(process::start(threads)).and_then(|()| job(cluster));
    let status = process::finish(result, processes);
    // The first rank to exit with an error ends the job, so the message must be out by then.
    world.barrier();
    status
}

#[cfg(not(feature = "mpi"))]
pub fn run(_: Option<u16>, _: impl FnOnce(Cluster<'_>) -> Result<Outcome>) -> ExitCode {
    let advice = "this pca was built without MPI: install Open MPI (Debian: openmpi-bin libopenmpi-dev libclang-dev), \
                  then run: cargo install --path crates/pca-core --features cli,mpi";
    process::finish(Err(pca_core::Error::Parameter(advice.into())), Processes::default())
}
