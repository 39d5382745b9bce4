//! The `pca` command.

mod args;
mod cluster;
mod fit;
mod interrupt;
mod output;
mod progress;
mod report;
mod terminal;
mod transform;
mod wording;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use pca_core::{Error, Processes, Result};

use args::{Arguments, Command};

/// Calls a function that is generic over the scalar type, with the type that a value names.
macro_rules! with_scalar {
    ($scalar:expr, $function:ident $arguments:tt) => {
        match $scalar {
            pca_core::ScalarType::F32 => $function::<f32> $arguments,
            pca_core::ScalarType::F64 => $function::<f64> $arguments,
            pca_core::ScalarType::Complex32 => $function::<num_complex::Complex32> $arguments,
            pca_core::ScalarType::Complex64 => $function::<num_complex::Complex64> $arguments,
        }
    };
}
pub(crate) use with_scalar;

fn main() -> ExitCode {
    let alone = Processes::default();
    match Arguments::parse().command {
        Command::Fit(options) if options.mpi => cluster::fit(&options),
        Command::Fit(options) => {
            finish(start(options.input.threads).and_then(|()| fit::run(&options, cluster::Cluster::ALONE)), alone)
        }
        Command::Transform(options) => {
            finish(start(options.input.threads).and_then(|()| transform::run(&options)), alone)
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "pca", &mut script);
            finish(terminal::print(&script), alone)
        }
    }
}

fn start(threads: Option<u16>) -> Result<()> {
    pca_ops::internal::hold_blas_to_one_thread();
    // OpenBLAS has a fixed table of buffers, and more callers at once than it was built for can crash it.
    let most = pca_ops::internal::blas_name()
        .split("MAX_THREADS=")
        .nth(1)
        .and_then(|rest| rest.split(' ').next()?.parse().ok());
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    let threads = threads.map_or_else(cores, usize::from).min(most.unwrap_or(usize::MAX));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread();
    pool.build_global().map_err(|cause| Error::TooLarge(format!("cannot start the threads: {cause}")))
}

/// Reports an error, once for all processes, and chooses the exit status.
fn finish(result: Result<()>, processes: Processes<'_>) -> ExitCode {
    let Err(error) = result else { return ExitCode::SUCCESS };
    let status = match &error {
        Error::Io { cause, .. } if cause.kind() == std::io::ErrorKind::BrokenPipe => return ExitCode::SUCCESS,
        Error::Parameter(_) | Error::Rank { .. } => 2,
        Error::NotConverged(_) => 3,
        Error::Cancelled => interrupt::STATUS,
        _ => 1,
    };
    if processes.rank() == 0 {
        terminal::say("error", &error.to_string());
    }
    ExitCode::from(status)
}
