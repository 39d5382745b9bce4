//! Running work on a pool of our own, while the calling thread serves Python.
//!
//! Only the main thread sees Ctrl-C, and a callback may rely on its caller's thread. So that thread waits
//! without the GIL, looks for signals, and makes the calls that the work asks for.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::Duration;

use pyo3::prelude::*;

use super::errors::raised;
use super::pools::Pool;
use crate::interrupt::{Interrupt, catching};
use crate::{Error, Progress, Result};

const BETWEEN_SIGNAL_CHECKS: Duration = Duration::from_millis(20);

/// An exception of one ends the work, as Ctrl-C does.
type Call = Box<dyn FnOnce(Python<'_>) -> PyResult<()> + Send>;

/// A Python function that draws a progress bar.
pub type Bar = Option<Py<PyAny>>;

/// The work's way back to the calling thread.
pub struct Caller {
    /// `None` says that the work has ended. A reader may keep its callback, and with that a sender, for longer.
    calls: Sender<Option<Call>>,
    interrupt: Interrupt,
}

impl Drop for Caller {
    fn drop(&mut self) {
        drop(self.calls.send(None));
    }
}

impl Caller {
    /// A function that hands a `bar` what is being done, how much of it is done, and how much there is.
    pub fn drawing(&self, bar: Bar) -> impl Fn(&dyn Fn() -> String, u64, u64) + Send + Sync + 'static {
        let (calls, bar) = (self.calls.clone(), bar.map(Arc::new));
        move |text, done, total| {
            let Some(bar) = bar.clone() else { return };
            let text = text();
            drop(calls.send(Some(Box::new(move |py| bar.call1(py, (text, done, total)).map(drop)))));
        }
    }

    /// A progress callback that draws any `bar`, and ends a fit after Ctrl-C.
    pub fn watcher(&self, bar: Bar) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static {
        let (interrupt, draw) = (self.interrupt.clone(), self.drawing(bar));
        move |Progress { passes, converged, rank, .. }| {
            draw(&|| format!("pass {passes}, {converged} of {rank} converged"), converged as u64, rank as u64);
            if interrupt.is_raised() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }
    }

    /// Runs `call` on the calling thread, and waits for it.
    pub fn call<R: Send + 'static>(&self, call: impl FnOnce(Python<'_>) -> PyResult<R> + Send + 'static) -> Result<R> {
        self.request(call)()
    }

    /// Has the calling thread begin `call`, and returns the function that waits for it.
    pub fn request<R: Send + 'static, F>(&self, call: F) -> impl FnOnce() -> Result<R> + use<R, F>
    where
        F: FnOnce(Python<'_>) -> PyResult<R> + Send + 'static,
    {
        let (answer, answered) = channel();
        let answering: Call = Box::new(move |py| {
            drop(answer.send(call(py)));
            Ok(())
        });
        drop(self.calls.send(Some(answering)));
        move || answered.recv().map_err(|_| Error::Cancelled)?.map_err(|exception| Error::Operator(exception.into()))
    }

    /// Fails if Ctrl-C has come at any time until now.
    pub fn check_signals(&self) -> Result<()> {
        self.call(|py| py.check_signals())?;
        if self.interrupt.is_raised() { Err(Error::Cancelled) } else { Ok(()) }
    }
}

/// Work of up to so many multiplications takes about as long as waking a thread may.
const SMALL_JOB: usize = 1 << 22;

/// Runs work that has no callbacks. It stays on this thread if it takes few `multiplications`.
pub fn run_query<R: Send>(
    py: Python<'_>,
    threads: usize,
    multiplications: usize,
    work: impl FnOnce() -> Result<R> + Send,
) -> PyResult<R> {
    if multiplications <= SMALL_JOB {
        py.detach(|| crate::alone(work)).map_err(raised)
    } else {
        run(py, threads, |_| work())
    }
}

pub fn run<R: Send>(py: Python<'_>, threads: usize, work: impl FnOnce(&Caller) -> Result<R> + Send) -> PyResult<R> {
    let pool = Pool::take(py, threads)?;
    let Pool { threads, interrupt, .. } = &pool;
    let (calls, requests) = channel();
    let caller = Caller { calls, interrupt: interrupt.clone() };
    let (mut outcome, mut exception) = (Err(Error::Cancelled), None);
    let (outcome_place, exception_place) = (&mut outcome, &mut exception);
    py.detach(move || {
        threads.in_place_scope(move |scope| {
            // The caller is dropped when the work ends, even by a panic.
            scope.spawn(move |_| *outcome_place = catching(|| work(&caller)));
            loop {
                let served = match requests.recv_timeout(BETWEEN_SIGNAL_CHECKS) {
                    Ok(Some(call)) => Python::attach(call),
                    Ok(None) | Err(RecvTimeoutError::Disconnected) => break,
                    Err(RecvTimeoutError::Timeout) => Python::try_attach(|py| py.check_signals()).unwrap_or(Ok(())),
                };
                if let Err(new) = served {
                    exception_place.get_or_insert(new);
                    interrupt.set(true);
                }
            }
        });
    });
    pool.give_back(py);
    exception.map_or_else(|| outcome.map_err(raised), Err)
}
