//! The start and the end of the process.

use std::process::ExitCode;

use pca_core::{Error, Processes, Result};

use crate::{interrupt, terminal};

/// Sets up the threads.
pub fn start(threads: Option<u16>) -> Result<()> {
    pca_ops::internal::hold_blas_to_one_thread();
    pca_ops::internal::stop_blas_threads();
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
pub fn finish(result: Result<()>, processes: Processes<'_>) -> ExitCode {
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
