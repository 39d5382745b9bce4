//! The start and the end of the process.

use std::process::ExitCode;

use pca_core::io::available_memory;
use pca_core::{Error, ErrorKind, Processes, Result};

use crate::{interrupt, terminal, wording};

/// The memory to allow for a thread's stack and panels.
const THREAD_BYTES: usize = 32 << 20;

/// How a command that has written its result ends.
pub enum Outcome {
    Done,
    /// With the reason.
    NotConverged(String),
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// Sets up the threads: fewer than were asked for, if memory is short.
pub fn start(threads: Option<u16>) -> Result<()> {
    pca_core::blas::hold_to_one_thread();
    let affordable = available_memory().map_or(usize::MAX, |bytes| (bytes / THREAD_BYTES).max(1));
    let threads = threads.map_or_else(cores, usize::from).min(affordable);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread();
    pool.build_global().map_err(|cause| Error::TooLarge(format!("cannot start the threads: {cause}")))
}

/// Reports an error, once for all processes, and chooses the exit status.
pub fn finish(result: Result<Outcome>, processes: Processes<'_>) -> ExitCode {
    let (status, message) = match result {
        Ok(Outcome::Done) => return ExitCode::SUCCESS,
        Err(Error::Io { cause, .. }) if cause.kind() == std::io::ErrorKind::BrokenPipe => return ExitCode::SUCCESS,
        Ok(Outcome::NotConverged(reason)) => (3, reason),
        Err(error) => match error.kind() {
            ErrorKind::Usage => (2, error.to_string()),
            ErrorKind::Cancelled => (interrupt::STATUS, error.to_string()),
            _ => (1, error.to_string()),
        },
    };
    if processes.rank() == 0 {
        terminal::say("error", &wording::with_flags(&message));
    }
    ExitCode::from(status)
}
