//! Ending work in the middle of a pass.
//!
//! All long work is cut into pieces by `split`. Between two pieces, a thread that watches a raised [`Interrupt`] unwinds to
//! the nearest [`catching`]. Other processes would not know, so it is not for a distributed matrix.

use std::cell::OnceCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::{Error, Result};

/// A flag for the threads of one pool.
#[derive(Clone, Default)]
pub struct Interrupt(Arc<AtomicBool>);

/// What a thread unwinds with.
struct Interrupted;

thread_local! {
    static WATCHED: OnceCell<Interrupt> = const { OnceCell::new() };
}

impl Interrupt {
    /// Makes this thread heed it from now on.
    pub fn watch(&self) {
        WATCHED.with(|watched| drop(watched.set(self.clone())));
    }

    /// Raises it, or lowers it for the next work.
    pub fn set(&self, is_raised: bool) {
        self.0.store(is_raised, Ordering::Relaxed);
    }

    /// Whether work is to end.
    pub fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

pub(super) fn heed() {
    if WATCHED.with(|watched| watched.get().is_some_and(Interrupt::is_raised)) {
        resume_unwind(Box::new(Interrupted));
    }
}

/// Runs `work`, which ends with [`Error::Cancelled`] if it is interrupted. It may then have left what it writes half done.
pub fn catching<R>(work: impl FnOnce() -> Result<R>) -> Result<R> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => result,
        Err(cause) if cause.is::<Interrupted>() => Err(Error::Cancelled),
        Err(panic) => resume_unwind(panic),
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicUsize;

    use super::*;
    use crate::base::split;

    #[test]
    fn no_piece_is_begun_long_after_an_interrupt() {
        for threads in [1, 3] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let (interrupt, begun) = (Interrupt::default(), AtomicUsize::new(0));
            pool.broadcast(|_| interrupt.watch());
            let piece = |_| {
                interrupt.set(true);
                Ok(begun.fetch_add(1, Ordering::Relaxed))
            };
            assert!(matches!(pool.install(|| catching(|| split::try_each(0..1000, piece))), Err(Error::Cancelled)));
            assert!(begun.into_inner() < 50);
        }
    }
}
