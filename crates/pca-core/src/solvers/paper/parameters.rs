//! The parameters that the paper's algorithms share, and their allowed ranges.

use pca_ops::{Error, Result, Variates};

/// The paper's example in Remark 4.2.
pub const OVERSAMPLE: usize = 12;
const MOST_ITERATIONS: usize = 10_000;

/// What the caller chose.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Choices {
    pub iterations: usize,
    pub oversample: Option<usize>,
    pub variates: Variates,
}

impl Default for Choices {
    fn default() -> Self {
        Self { iterations: 2, oversample: None, variates: Variates::Gaussian }
    }
}

/// Fails unless so many vectors of the row side and of the column side fit in memory.
pub type CheckRoom<'a> = &'a dyn Fn(usize, usize) -> Result<()>;

#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub rank: usize,
    pub short_side: usize,
    pub check_room: CheckRoom<'a>,
}

/// The paper's k, l and i.
#[derive(Clone, Copy)]
pub struct Parameters {
    pub rank: usize,
    pub samples: usize,
    pub iterations: usize,
    pub variates: Variates,
}

impl Choices {
    /// Checks `k < l` and `blocks · l ≤ m − k`, for an algorithm that keeps `blocks` blocks.
    pub fn checked(self, job: Job<'_>, blocks: usize, usual_oversample: usize) -> Result<Parameters> {
        let Job { rank, short_side, check_room } = job;
        if self.iterations > MOST_ITERATIONS {
            return Err(Error::Parameter(format!(
                "the iterations may be up to {MOST_ITERATIONS}, not {}",
                self.iterations
            )));
        }
        let condition = if blocks == 1 { "k < l ≤ m − k" } else { "k < l and (i + 1) l ≤ m − k" };
        let most = ((short_side - rank) / blocks).saturating_sub(rank);
        if most == 0 {
            let largest = short_side.saturating_sub(blocks) / (blocks + 1);
            let range = if largest == 0 { "no k is possible".into() } else { format!("k may be from 1 to {largest}") };
            return Err(Error::Parameter(format!(
                "the paper needs {condition}, with l = k + oversample and a short side of m = {short_side}: \
                 {range} with {} iterations, not {rank}; lanczos has no such limit",
                self.iterations
            )));
        }
        let oversample = self.oversample.unwrap_or(usual_oversample.min(most));
        if !(1..=most).contains(&oversample) {
            return Err(Error::Parameter(format!(
                "the paper needs {condition}, with l = k + oversample, k = {rank} and a short side of m = {short_side}: \
                 the oversample may be from 1 to {most}, not {oversample}"
            )));
        }
        let vectors = (blocks + 1) * (rank + oversample);
        check_room(vectors, vectors.max(4 * rank))?;
        Ok(Parameters { rank, samples: rank + oversample, iterations: self.iterations, variates: self.variates })
    }
}

/// The constructor and the setters of a method with a field `choices`.
macro_rules! paper_method {
    ($name:ident) => {
        impl $name {
            /// Two iterations, Gaussian variates and the usual oversample.
            pub fn new() -> Self {
                Self::default()
            }

            /// The paper's i: how often `A Aᴴ` is applied. Up to 10,000.
            #[must_use]
            pub fn iterations(mut self, iterations: usize) -> Self {
                self.choices.iterations = iterations;
                self
            }

            /// The paper's l − k: the random vectors beyond the rank. The default is 12, or k for
            /// a six-step form if that is more, or the most that the matrix allows if that is less.
            #[must_use]
            pub fn oversample(mut self, oversample: usize) -> Self {
                self.choices.oversample = Some(oversample);
                self
            }

            /// The distribution of the random entries.
            #[must_use]
            pub fn variates(mut self, variates: pca_ops::Variates) -> Self {
                self.choices.variates = variates;
                self
            }

            pub(crate) fn choices(self) -> Choices {
                self.choices
            }
        }

        impl From<$name> for $crate::Method {
            fn from(method: $name) -> Self {
                Self::$name(method)
            }
        }
    };
}
pub(super) use paper_method;
