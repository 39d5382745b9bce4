//! The threads that work runs on. A call has a pool to itself, which then waits for the next.
//!
//! Every function here is called with the GIL, so no fork can come between locking and unlocking.

use std::sync::{Mutex, OnceLock, PoisonError};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::interrupt::Interrupt;

/// Beyond so many idle pools, the one that has waited longest ends.
const MOST_IDLE: usize = 64;

static IDLE: Mutex<Vec<Pool>> = Mutex::new(Vec::new());
static CORES: OnceLock<Vec<usize>> = OnceLock::new();

pub struct Pool {
    pub threads: ThreadPool,
    pub interrupt: Interrupt,
    process: u32,
}

impl Pool {
    pub fn take(_: Python<'_>, size: usize) -> PyResult<Self> {
        let mut idle = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
        let process = std::process::id();
        // A forked child finds its parent's pools here, without their threads.
        idle.extract_if(.., |pool| pool.process != process).for_each(std::mem::forget);
        if let Some(place) = idle.iter().rposition(|pool| pool.threads.current_num_threads() == size) {
            return Ok(idle.remove(place));
        }
        let builder = ThreadPoolBuilder::new().num_threads(size).thread_name(|number| format!("pca-{number}"));
        let threads =
            builder.build().map_err(|cause| PyRuntimeError::new_err(format!("cannot start the threads: {cause}")))?;
        let interrupt = Interrupt::default();
        threads.broadcast(|_| {
            interrupt.watch();
            CORES.get().inspect(|cores| run_on(cores));
        });
        Ok(Self { threads, interrupt, process })
    }

    pub fn give_back(self, _: Python<'_>) {
        self.interrupt.set(false);
        let mut idle = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
        idle.push(self);
        if idle.len() > MOST_IDLE {
            idle.remove(0);
        }
    }
}

/// Lets new threads run on these cores, and not only where the thread that starts them may.
#[pyfunction]
pub fn use_cores(cores: Vec<usize>) {
    CORES.get_or_init(|| cores);
}

#[cfg(target_os = "linux")]
fn run_on(cores: &[usize]) {
    // SAFETY: zero bytes are an empty set, each core is within it, and the call is given its size.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        cores.iter().filter(|&&core| core < libc::CPU_SETSIZE as usize).for_each(|&core| libc::CPU_SET(core, &mut set));
        libc::sched_setaffinity(0, size_of_val(&set), &set);
    }
}

#[cfg(not(target_os = "linux"))]
fn run_on(_: &[usize]) {}
