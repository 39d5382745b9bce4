//! Ctrl-C ends the command at once, except while it writes: then the writing is undone first.

use std::sync::atomic::{AtomicU8, Ordering};

use pca_core::{Error, Result};

/// What a shell reports for Ctrl-C.
pub const STATUS: u8 = 130;

const COMPUTING: u8 = 0;
const WRITING: u8 = 1;
const INTERRUPTED: u8 = 2;
static STATE: AtomicU8 = AtomicU8::new(COMPUTING);

/// If the handler cannot be set, the signal's own ending still leaves earlier output whole.
fn handle_signals() {
    let _ = ctrlc::set_handler(|| {
        if STATE.swap(INTERRUPTED, Ordering::SeqCst) != WRITING {
            std::process::exit(STATUS.into());
        }
    });
}

/// Runs `work`, which must call [`check`] often and clean up after an error.
pub fn writing<R>(work: impl FnOnce() -> Result<R>) -> Result<R> {
    STATE.store(WRITING, Ordering::SeqCst);
    handle_signals();
    let result = work();
    if STATE.swap(COMPUTING, Ordering::SeqCst) == INTERRUPTED { Err(Error::Cancelled) } else { result }
}

pub fn check() -> Result<()> {
    if STATE.load(Ordering::SeqCst) == INTERRUPTED { Err(Error::Cancelled) } else { Ok(()) }
}
