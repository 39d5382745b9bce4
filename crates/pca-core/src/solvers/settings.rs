//! The settings that all builders share.

use std::sync::Arc;

use ndarray::Array2;
use num_complex::Complex64;
use pca_ops::internal::memory;
use pca_ops::{Error, Result, Scalar};

use super::method::Method;
use crate::matrix::{Callback, Descriptor, LEAST_PASSES, Passes};

const USUAL_PASSES: usize = 2000;

#[derive(Clone, Debug)]
pub struct Settings {
    pub tolerance: f64,
    /// `None` is the default for the methods that run to a tolerance, and no limit for the others.
    pub max_passes: Option<usize>,
    pub seed: u64,
    pub method: Method,
    pub memory: Option<usize>,
    pub steering: Steering,
}

/// What steers one run, and is no part of a fit's description.
#[derive(Clone, Debug, Default)]
pub struct Steering {
    /// Earlier vectors, one to a column.
    pub start: Option<Arc<Array2<Complex64>>>,
    pub callback: Option<Callback>,
    pub keep_result_on_break: bool,
    pub skip_residuals: bool,
    pub is_paid_by_the_vector: bool,
    pub block_width: Option<usize>,
    pub max_vectors: Option<usize>,
    /// The stages that a test runs in place of the plan.
    pub stages: Option<Vec<String>>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            tolerance: 1e-4,
            max_passes: None,
            seed: 0,
            method: Method::Auto,
            memory: None,
            steering: Steering::default(),
        }
    }
}

impl Settings {
    pub fn set_method(&mut self, method: Method) {
        self.method = method;
    }

    pub fn check_tolerance(&self) -> Result<()> {
        if (0.0..1.0).contains(&self.tolerance) {
            return Ok(());
        }
        Err(Error::Parameter(format!("the tolerance must be at least 0 and below 1, not {}", self.tolerance)))
    }

    /// Checks the settings, and starts counting passes.
    pub fn begin(&self, descriptor: &Descriptor<'_>) -> Result<Passes> {
        self.check_tolerance()?;
        if self.max_passes == Some(0) {
            return Err(Error::Parameter("the limit on passes must be at least 1".into()));
        }
        if self.steering.block_width == Some(0) {
            return Err(Error::Parameter("a block must have at least one vector".into()));
        }
        if !self.method.is_adaptive() && (descriptor.columns.is_split() || self.steering.max_vectors.is_some()) {
            let name = self.method.name();
            return Err(Error::Parameter(format!(
                "{name} takes neither split columns nor a budget in vectors: use lanczos"
            )));
        }
        if let Some(start) = &self.steering.start {
            let found = start.nrows();
            let wanted = descriptor.columns.length;
            if found != wanted {
                return Err(Error::Shape(format!(
                    "the warm start is for {found} columns, but the matrix has {wanted}"
                )));
            }
            if !start.iter().all(|value| value.is_finite()) {
                return Err(Error::Parameter("the warm start holds NaN or infinity".into()));
            }
            if !self.method.is_adaptive() {
                return Err(Error::Parameter(format!("{} takes no warm start: use lanczos", self.method.name())));
            }
        }
        let fixed = !self.method.is_adaptive();
        let limit = self.max_passes.unwrap_or(if fixed { usize::MAX } else { USUAL_PASSES });
        let limit = if fixed { limit } else { limit.max(LEAST_PASSES) };
        Ok(Passes::new(limit, fixed, self.steering.callback.clone())
            .keeping_result_on_break(self.steering.keep_result_on_break && !fixed))
    }

    /// Up to `most` of the earlier vectors.
    pub fn start<T: Scalar>(&self, most: usize) -> Result<Option<Array2<T>>> {
        let start = self.steering.start.as_deref().filter(|start| start.ncols() > 0);
        start.map(|start| memory::converted(start.slice(ndarray::s![.., ..most.min(start.ncols())]))).transpose()
    }

    /// Makes the processes compare all that steers a solver, and the caller's `own` settings too.
    pub fn check_alike(&self, descriptor: &Descriptor<'_>, own: std::fmt::Arguments<'_>) -> Result<()> {
        if descriptor.processes().count() == 1 {
            return Ok(());
        }
        let start = self.steering.start.as_ref().map(|start| start.ncols());
        let Steering { keep_result_on_break, is_paid_by_the_vector, block_width, max_vectors, .. } = self.steering;
        let limits = (self.max_passes, keep_result_on_break, is_paid_by_the_vector, block_width, max_vectors);
        let ours = (self.tolerance, limits, self.seed, self.method, start, self.steering.skip_residuals);
        descriptor.processes().check_same(&format!("{ours:?}{own}"), "settings")
    }
}

/// The setters of every builder. It is given the field that has the limits, and the path of the [`Steering`].
macro_rules! solver_setters {
    ($limits:ident, $($steering:ident).+) => {
        /// The relative residual to reach: each component gets `‖Aᴴu − σv‖ ≤ tolerance · σ + 50 ε σ₁`,
        /// where ε is the scalar type's precision, and an error bound within twice that. From 0 to below 1; the
        /// default is 1e-4. Values that stand apart from the rest of the spectrum are right to about its square.
        #[must_use]
        pub fn tolerance(mut self, tolerance: f64) -> Self {
            self.$limits.tolerance = tolerance;
            self
        }

        /// The most passes over the matrix; the default is 2,000. Reaching it is
        /// [`Error::NotConverged`](crate::Error::NotConverged). The two or three passes that check
        /// the data and measure the residuals are made even when the limit is lower. The paper's
        /// methods have no limit by default, and refuse one that they cannot keep.
        #[must_use]
        pub fn max_passes(mut self, passes: usize) -> Self {
            self.$limits.max_passes = Some(passes);
            self
        }

        /// Whether each vector of a product costs the same, as when it is a solve of a PDE; the default is false. The search
        /// then takes narrow blocks, checks itself after each, and keeps its products so that it makes none again.
        #[must_use]
        pub fn paid_by_the_vector(mut self, is_paid: bool) -> Self {
            self.$($steering).+.is_paid_by_the_vector = is_paid;
            self
        }

        /// The vectors to a block of a Lanczos search. It is widened only where a cluster of values needs that.
        #[must_use]
        pub fn block_width(mut self, vectors: usize) -> Self {
            self.$($steering).+.block_width = Some(vectors);
            self
        }

        /// The most [vectors](crate::Report::vectors) to multiply, by the matrix and its adjoint together. Reaching it is
        /// [`Error::NotConverged`](crate::Error::NotConverged), with finite bounds. It needs the number of components, and
        /// one that could not even measure those is refused.
        #[must_use]
        pub fn max_vectors(mut self, vectors: usize) -> Self {
            self.$($steering).+.max_vectors = Some(vectors);
            self
        }

        /// The seed of the random vectors; the default is 0. The same seed gives the same bits on
        /// any number of threads.
        #[must_use]
        pub fn seed(mut self, seed: u64) -> Self {
            self.$limits.seed = seed;
            self
        }

        /// A budget, in bytes, for the matrix or its read buffers and the solver's vectors
        /// together. Blocks narrow to fit; if none would, the fit is
        /// [`Error::Memory`](crate::Error::Memory). The default is no budget.
        #[must_use]
        pub fn memory(mut self, bytes: usize) -> Self {
            self.$limits.memory = Some(bytes);
            self
        }

        /// Calls `callback` after each pass. `ControlFlow::Break` ends the fit with
        /// [`Error::Cancelled`](crate::Error::Cancelled), unless the result is [kept](Self::keep_result_on_break).
        #[must_use]
        pub fn progress(
            mut self,
            callback: impl Fn($crate::Progress) -> std::ops::ControlFlow<()> + Send + Sync + 'static,
        ) -> Self {
            self.$($steering).+.callback = Some($crate::matrix::Callback(std::sync::Arc::new(callback)));
            self
        }

        /// Whether a `Break` from [`progress`](Self::progress) ends the search as the limit on passes does; the
        /// default is false. The vectors so far are then measured, which takes a few more passes, and come in
        /// [`Error::NotConverged`](crate::Error::NotConverged) unless they have converged. Use it for a deadline.
        /// One process's `Break` ends the search of all. The paper's methods have no result so far, and are cancelled.
        #[must_use]
        pub fn keep_result_on_break(mut self, keep: bool) -> Self {
            self.$($steering).+.keep_result_on_break = keep;
            self
        }
    };
}
pub(crate) use solver_setters;

macro_rules! method_setter {
    ($options:ident, $($steering:ident).+) => {
        /// The solver; the default is [`Method::Auto`](crate::Method::Auto).
        #[must_use]
        pub fn method(mut self, method: impl Into<$crate::Method>) -> Self {
            self.$options.set_method(method.into());
            self
        }

        /// Runs these stages in place of the plan, so that a test can hold each by itself.
        #[doc(hidden)]
        #[must_use]
        pub fn forced_stages(mut self, names: &[&str]) -> Self {
            self.$($steering).+.stages = Some(names.iter().map(|&name| name.into()).collect());
            self
        }
    };
}
pub(crate) use method_setter;
