//! Running work on a pool of our own, while the calling thread serves Python.
//!
//! Only the main thread sees Ctrl-C, and a callback may rely on its caller's thread. So that thread waits
//! without the GIL, looks for signals, and makes the calls that the work asks for.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::errors::raised;
use crate::{Error, Progress, Result};

const BETWEEN_SIGNAL_CHECKS: Duration = Duration::from_millis(20);

type Call = Box<dyn FnOnce(Python<'_>) + Send>;

/// The work's way back to the calling thread.
pub struct Caller {
    calls: Sender<Call>,
    interrupted: Arc<AtomicBool>,
}

impl Caller {
    /// A progress callback that ends a fit after Ctrl-C.
    pub fn watcher(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static {
        let interrupted = self.interrupted.clone();
        move |_| if interrupted.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Runs `call` on the calling thread, and waits for it.
    pub fn call<R: Send + 'static>(&self, call: impl FnOnce(Python<'_>) -> PyResult<R> + Send + 'static) -> Result<R> {
        let (answer, answered) = channel();
        self.calls.send(Box::new(move |py| drop(answer.send(call(py))))).map_err(|_| Error::Cancelled)?;
        answered.recv().map_err(|_| Error::Cancelled)?.map_err(|exception| Error::Operator(exception.into()))
    }
}

/// It is called with the GIL, so no fork can come between locking and unlocking.
fn pool(_: Python<'_>, threads: usize) -> PyResult<&'static ThreadPool> {
    /// A pool is never dropped. A forked child finds its parent's here, without their threads.
    static POOLS: Mutex<Vec<(u32, usize, &ThreadPool)>> = Mutex::new(Vec::new());
    let mut pools = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    let process = std::process::id();
    if let Some((.., pool)) = pools.iter().find(|(owner, size, _)| (*owner, *size) == (process, threads)) {
        return Ok(pool);
    }
    let builder = ThreadPoolBuilder::new().num_threads(threads).thread_name(|number| format!("pca-{number}"));
    let pool =
        builder.build().map_err(|cause| PyRuntimeError::new_err(format!("cannot start the threads: {cause}")))?;
    let pool = Box::leak(Box::new(pool));
    pools.push((process, threads, pool));
    Ok(pool)
}

pub fn run<R: Send>(py: Python<'_>, threads: usize, work: impl FnOnce(&Caller) -> Result<R> + Send) -> PyResult<R> {
    let pool = pool(py, threads)?;
    let (calls, requests) = channel();
    let interrupted = Arc::new(AtomicBool::new(false));
    let caller = Caller { calls, interrupted: interrupted.clone() };
    let (mut outcome, mut signal) = (Err(Error::Cancelled), Ok(()));
    let (outcome_place, signal_place) = (&mut outcome, &mut signal);
    py.detach(move || {
        pool.in_place_scope(move |scope| {
            // The channel closes when the work ends, even by a panic.
            scope.spawn(move |_| *outcome_place = work(&caller));
            loop {
                match requests.recv_timeout(BETWEEN_SIGNAL_CHECKS) {
                    Ok(call) => Python::attach(call),
                    Err(RecvTimeoutError::Disconnected) => break,
                    Err(RecvTimeoutError::Timeout) if signal_place.is_ok() => {
                        *signal_place = Python::try_attach(|py| py.check_signals()).unwrap_or(Ok(()));
                        interrupted.store(signal_place.is_err(), Ordering::Relaxed);
                    }
                    Err(RecvTimeoutError::Timeout) => {}
                }
            }
        });
    });
    signal.and(outcome.map_err(raised))
}
