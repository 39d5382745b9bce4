//! One approximation of the test matrix, measured by the paper's method.

use std::time::Instant;

use ndarray::{Array1, ArrayView2, ArrayViewMut2};
use pca_core::{
    Adjoint, Error, Method, Operator, OrPartial, PivotedQr, Report, Residual, Result, TruncatedSvd, estimate_norm,
};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::TestMatrix;

/// The power iterations behind each δ.
const POWER_ITERATIONS: usize = 20;

/// A method's name on the command line.
pub type Algorithm = &'static str;

/// What to run.
#[derive(Clone, Copy, Debug)]
pub struct Experiment {
    /// One of [`Method::NAMES`], or `pivoted-qr`.
    pub algorithm: Algorithm,
    /// The matrix is m × 2m.
    pub m: usize,
    /// k
    pub rank: usize,
    /// l, for the paper's methods.
    pub samples: Option<usize>,
    /// i, for the paper's methods.
    pub iterations: Option<usize>,
    /// For the adaptive methods.
    pub tolerance: Option<f64>,
    /// `σₖ₊₁`
    pub floor: f64,
}

/// The paper's t and δ.
#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    /// The time to approximate the matrix and to estimate δ.
    pub seconds: f64,
    /// The spectral norm of what the approximation leaves out.
    pub delta: f64,
    /// What the approximation alone took, unless it is by pivoted QR.
    pub work: Option<Work>,
}

/// From a solver's report.
#[derive(Clone, Copy, Debug)]
pub struct Work {
    /// The passes over the matrix.
    pub passes: usize,
    /// The vectors multiplied by it or by its adjoint.
    pub vectors: usize,
    /// `None` for the paper's methods, which have no tolerance.
    pub converged: Option<bool>,
}

impl Work {
    fn of(report: &Report) -> Self {
        Self { passes: report.passes(), vectors: report.vectors(), converged: report.converged() }
    }

    fn worse(self, other: Self) -> Self {
        Self {
            passes: self.passes.max(other.passes),
            vectors: self.vectors.max(other.vectors),
            converged: self.converged.min(other.converged),
        }
    }
}

/// A matrix of this shape that cancels a fit at its first product, by when the solver has checked its parameters.
struct ShapeAlone((usize, usize));

impl Operator for ShapeAlone {
    type Scalar = f64;

    fn shape(&self) -> (usize, usize) {
        self.0
    }

    fn apply(&self, _: ArrayView2<'_, f64>, _: ArrayViewMut2<'_, f64>) -> Result<()> {
        Err(Error::Cancelled)
    }

    fn apply_adjoint(&self, _: ArrayView2<'_, f64>, _: ArrayViewMut2<'_, f64>) -> Result<()> {
        Err(Error::Cancelled)
    }
}

impl Outcome {
    /// The mean time, and the worst of the rest.
    pub fn of_trials(trials: &[Self]) -> Self {
        let seconds = trials.iter().map(|trial| trial.seconds).sum::<f64>() / trials.len() as f64;
        let work = trials.iter().filter_map(|trial| trial.work).reduce(Work::worse);
        Self { seconds, delta: trials.iter().map(|trial| trial.delta).fold(0.0, f64::max), work }
    }
}

impl Experiment {
    /// The name of Table 6's method.
    pub const PIVOTED_QR: Algorithm = "pivoted-qr";

    /// Checks the parameters, without a product.
    ///
    /// # Errors
    /// For those outside their ranges.
    pub fn check(&self) -> Result<()> {
        let shape = TestMatrix::new(self.m, self.rank, self.floor)?.shape();
        let refusal = match self.algorithm {
            Self::PIVOTED_QR => PivotedQr::new(&ShapeAlone((shape.1, shape.0)), self.rank).err(),
            _ => self.solver()?.fit(&ShapeAlone(shape)).err(),
        };
        refusal.filter(|error| !matches!(error, Error::Cancelled)).map_or(Ok(()), Err)
    }

    /// Runs `trials` independent trials.
    ///
    /// # Errors
    /// For parameters outside their ranges.
    pub fn run(&self, trials: usize, seed: u64) -> Result<Outcome> {
        let outcomes = (0..trials).map(|trial| self.trial(seed, trial)).collect::<Result<Vec<_>>>()?;
        Ok(Outcome::of_trials(&outcomes))
    }

    /// Runs one trial, with random numbers that no other trial or experiment has.
    ///
    /// # Errors
    /// For parameters outside their ranges.
    pub fn trial(&self, seed: u64, trial: usize) -> Result<Outcome> {
        let keys = [self.algorithm.len(), self.m, self.iterations.unwrap_or(0), trial].map(|key| key as u64);
        let mix = |seed: u64, key: u64| Xoshiro256PlusPlus::seed_from_u64(seed).random::<u64>() ^ key;
        let seed = keys.into_iter().chain([self.floor.to_bits()]).fold(seed, mix);
        let (a, estimate_seed) = (TestMatrix::new(self.m, self.rank, self.floor)?, mix(seed, 1));
        let start = Instant::now();
        let (delta, work) = if self.algorithm == Self::PIVOTED_QR {
            // As in the paper, it is the transpose that is factored.
            let (tall, ones) = (Adjoint::new(&a)?, Array1::ones(self.rank));
            let qr = PivotedQr::new(&tall, self.rank)?;
            let residual = Residual::new(&tall, qr.q(), ones.view(), qr.r().reversed_axes())?;
            (estimate_norm(&residual, POWER_ITERATIONS, estimate_seed)?, None)
        } else {
            let svd = self.solver()?.seed(seed).fit(&a).or_partial()?;
            (svd.estimate_error(&a, POWER_ITERATIONS, estimate_seed)?, Some(Work::of(svd.report())))
        };
        Ok(Outcome { seconds: start.elapsed().as_secs_f64(), delta, work })
    }

    fn solver(&self) -> Result<TruncatedSvd> {
        let solver = TruncatedSvd::new(self.rank).method(self.method()?).measure_residuals(false);
        Ok(self.tolerance.into_iter().fold(solver, TruncatedSvd::tolerance))
    }

    fn method(&self) -> Result<Method> {
        if let Some(samples) = self.samples.filter(|&samples| samples <= self.rank) {
            return Err(Error::Parameter(format!("l must be above k = {}, not {samples}", self.rank)));
        }
        let oversample = self.samples.map(|samples| samples - self.rank);
        let method =
            self.algorithm.parse().ok().map(|method: Method| method.with_settings(self.iterations, oversample, None));
        method.ok_or_else(|| Error::Parameter(format!("there is no method {:?}", self.algorithm)))
    }
}
