//! Counting the passes of each stage over the matrix, and telling the caller of them.

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;
use std::sync::Arc;

use pca_ops::internal::span;
use pca_ops::{Error, Processes, Result};
use serde::{Deserialize, Serialize};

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

/// One part of a fit's work.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stage {
    name: String,
    passes: usize,
}

impl Stage {
    pub(crate) fn of_one_pass(name: &str) -> Self {
        Self { name: name.into(), passes: 1 }
    }

    /// What was done, such as `statistics`, `lanczos`, `double-gram` or `measure`. The manual's page on
    /// algorithms lists the names. Later releases may add others, and choose differently among them.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The passes over the matrix that it took.
    pub fn passes(&self) -> usize {
        self.passes
    }
}

#[derive(Default)]
pub struct Passes {
    progress: Cell<Progress>,
    limit: Cell<usize>,
    /// Whether a pass beyond the limit is an error. A solver that can stop early watches `left` instead.
    strict: bool,
    stages: RefCell<Vec<Stage>>,
    callback: Option<Callback>,
    /// Whether the callback's `Break` ends the search, where it would otherwise cancel the fit.
    keeps_result: bool,
    /// Whether this process's callback has asked for that, and whether all processes know.
    is_asked_to_end: Cell<bool>,
    is_ended: Cell<bool>,
    /// Those that have been multiplied, and those of the last pass.
    vectors: Cell<usize>,
    last_vectors: Cell<usize>,
    /// The most vectors, less those that measuring takes, and the fewest of a pass.
    vector_budget: Cell<Option<(usize, usize)>>,
}

/// One each to check the data, to find vectors and to measure them.
pub const LEAST_PASSES: usize = 3;

impl Passes {
    pub fn new(limit: usize, strict: bool, callback: Option<Callback>) -> Self {
        Self { limit: limit.into(), strict, callback, ..Self::default() }
    }

    pub fn keeping_result_on_break(self, keeps_result: bool) -> Self {
        Self { keeps_result, ..self }
    }

    /// Leaves no more passes if any process's callback has ended the search. All call it together.
    pub fn heed_the_callback(&self, processes: Processes<'_>) -> Result<()> {
        if self.keeps_result {
            self.is_ended.set(!processes.true_on_all(!self.is_asked_to_end.get())?);
        }
        Ok(())
    }

    pub fn is_ended(&self) -> bool {
        self.is_ended.get()
    }

    pub fn taken(&self) -> usize {
        self.progress.get().passes
    }

    pub fn left(&self) -> usize {
        let limit = if self.is_ended() { self.limit.get().min(LEAST_PASSES) } else { self.limit.get() };
        let affordable = |(most, least): (usize, usize)| {
            most.checked_sub(self.vectors()).map_or(0, |spare| 1 + spare / self.last_vectors.get().max(least))
        };
        limit.saturating_sub(self.taken()).min(self.vector_budget.get().map_or(usize::MAX, affordable))
    }

    /// Allows passes of at `least` so many vectors until the `most` have been multiplied, and then one more, to measure.
    pub fn limit_vectors(&self, most: usize, least: usize) {
        self.vector_budget.set(Some((most, least)));
    }

    /// Whether a pass may have so many vectors, and leave those for measuring.
    pub fn can_multiply(&self, vectors: usize) -> bool {
        self.vector_budget.get().is_none_or(|(most, _)| self.vectors() + vectors <= most)
    }

    pub fn vectors(&self) -> usize {
        self.vectors.get()
    }

    /// Counts a pass that has multiplied so many vectors.
    pub fn count_products(&self, vectors: usize) -> Result<()> {
        self.vectors.update(|so_far| so_far + vectors);
        self.last_vectors.set(vectors);
        self.count_one()
    }

    /// Runs `work` with so many passes kept back for what follows it.
    pub fn keeping<R>(&self, kept: usize, work: impl FnOnce() -> R) -> R {
        let limit = self.limit.get();
        self.limit.set(limit.saturating_sub(if self.strict { 0 } else { kept }));
        let result = work();
        self.limit.set(limit);
        result
    }

    /// Counts the passes from here on toward a stage of this name.
    pub fn enter(&self, name: impl Into<String>) {
        let name = name.into();
        span::begin_lap(&name);
        self.stages.borrow_mut().push(Stage { name, passes: 0 });
    }

    /// Takes back the stage that was last entered, which has turned out not to run.
    pub fn withdraw(&self) {
        self.stages.borrow_mut().pop_if(|stage| stage.passes == 0);
    }

    pub fn stages(&self) -> Vec<Stage> {
        self.stages.borrow().clone()
    }

    pub fn note(&self, converged: usize, rank: usize) {
        self.progress.update(|progress| Progress { converged, rank, ..progress });
    }

    /// Brings the count up to that of the process with the most, after a stage has broken down.
    pub fn align(&self, processes: Processes<'_>) -> Result<()> {
        let most = processes.gather(self.taken())?.into_iter().max().unwrap_or(0);
        self.add(most - self.taken());
        Ok(())
    }

    fn add(&self, count: usize) {
        self.progress.update(|progress| Progress { passes: progress.passes + count, ..progress });
        if let Some(stage) = self.stages.borrow_mut().last_mut() {
            stage.passes += count;
        }
    }

    pub fn count_one(&self) -> Result<()> {
        if self.strict && self.left() == 0 {
            return Err(Error::Parameter(format!(
                "this method takes more than the {} passes allowed: allow more, or ask for fewer iterations",
                self.limit.get()
            )));
        }
        self.add(1);
        let is_break = self.callback.as_ref().is_some_and(|Callback(call)| call(self.progress.get()).is_break());
        if is_break && !self.keeps_result {
            return Err(Error::Cancelled);
        }
        self.is_asked_to_end.update(|asked| asked || is_break);
        Ok(())
    }
}
