//! Counting passes over the matrix, and telling the caller of them.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::Arc;

use pca_ops::{Error, Result};

/// How far a fit has come. A progress callback gets one after each pass.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The passes over the matrix so far.
    pub passes: usize,
    /// The components that met the tolerance when they were last looked at.
    pub converged: usize,
    /// The components sought. For a variance fraction it is the present estimate.
    pub rank: usize,
}

#[derive(Clone)]
pub struct Callback(pub Arc<dyn Fn(Progress) -> ControlFlow<()> + Send + Sync>);

impl std::fmt::Debug for Callback {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Callback")
    }
}

#[derive(Default)]
pub struct Passes {
    progress: Cell<Progress>,
    limit: usize,
    callback: Option<Callback>,
}

impl Passes {
    pub fn new(limit: usize, callback: Option<Callback>) -> Self {
        Self { progress: Cell::default(), limit, callback }
    }

    pub fn taken(&self) -> usize {
        self.progress.get().passes
    }

    pub fn left(&self) -> usize {
        self.limit.saturating_sub(self.taken())
    }

    pub fn note(&self, converged: usize, rank: usize) {
        self.progress.update(|progress| Progress { converged, rank, ..progress });
    }

    pub fn count_one(&self) -> Result<()> {
        self.progress.update(|progress| Progress { passes: progress.passes + 1, ..progress });
        match &self.callback {
            Some(Callback(callback)) if callback(self.progress.get()).is_break() => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }
}
