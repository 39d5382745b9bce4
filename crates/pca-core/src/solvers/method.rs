//! The names of the solvers.

use std::fmt;
use std::str::FromStr;

use pca_ops::{Error, Result, Variates};

use super::{Blanczos, FiveStep, Modified, SixStep};

/// How a decomposition is computed. The first three run until the tolerance is met. The paper's
/// four run a fixed number of iterations and ignore it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Method {
    /// Whichever of `Lanczos` and `Exact` should cost less for this shape and storage.
    #[default]
    Auto,
    /// Block Lanczos with thick restarts, in memory that does not grow with the passes.
    Lanczos,
    /// The eigenvectors of the short side's Gram matrix, refined if their residuals ask for it.
    /// The short side may be up to 16,384.
    Exact,
    /// The paper's section 4.1.
    FiveStep(FiveStep),
    /// The paper's Remark 4.3.
    SixStep(SixStep),
    /// The paper's section 4.3.
    Modified(Modified),
    /// The paper's section 4.4.
    Blanczos(Blanczos),
}

impl Method {
    /// Its name on the command line and in a [`Report`](crate::Report).
    pub fn name(&self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Lanczos => "lanczos",
            Self::Exact => "exact",
            Self::FiveStep(_) => "five-step",
            Self::SixStep(_) => "six-step",
            Self::Modified(method) if method.is_six_step() => "modified-six-step",
            Self::Modified(_) => "modified",
            Self::Blanczos(_) => "blanczos",
        }
    }

    pub(crate) fn is_adaptive(&self) -> bool {
        matches!(self, Self::Auto | Self::Lanczos | Self::Exact)
    }

    /// One of the paper's methods with those of these settings that are given. The others have none, and stay as they are.
    #[must_use]
    pub fn with_settings(
        self,
        iterations: Option<usize>,
        oversample: Option<usize>,
        variates: Option<Variates>,
    ) -> Self {
        macro_rules! set {
            ($method:ident) => {{
                let method = iterations.map_or($method, |count| $method.iterations(count));
                let method = oversample.map_or(method, |count| method.oversample(count));
                variates.map_or(method, |variates| method.variates(variates)).into()
            }};
        }
        match self {
            Self::FiveStep(method) => set!(method),
            Self::SixStep(method) => set!(method),
            Self::Modified(method) => set!(method),
            Self::Blanczos(method) => set!(method),
            Self::Auto | Self::Lanczos | Self::Exact => self,
        }
    }

    /// What [`with_settings`](Self::with_settings) takes to make this of the method of its name.
    pub(crate) fn settings(self) -> (Option<usize>, Option<usize>, Option<Variates>) {
        let choices = match self {
            Self::FiveStep(method) => method.choices(),
            Self::SixStep(method) => method.choices(),
            Self::Modified(method) => method.choices(),
            Self::Blanczos(method) => method.choices(),
            Self::Auto | Self::Lanczos | Self::Exact => return (None, None, None),
        };
        (Some(choices.iterations), choices.oversample, Some(choices.variates))
    }

    /// The name of every method.
    pub const NAMES: &[&str] =
        &["auto", "lanczos", "exact", "five-step", "six-step", "modified", "modified-six-step", "blanczos"];
}

/// Its [`name`](Self::name).
impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// The method of this [`name`](Self::name), with its default settings.
impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let all = [
            Self::Auto,
            Self::Lanczos,
            Self::Exact,
            FiveStep::new().into(),
            SixStep::new().into(),
            Modified::new().into(),
            Modified::new().six_step(true).into(),
            Blanczos::new().into(),
        ];
        let unknown =
            || Error::Parameter(format!("there is no method {name:?}: choose from {}", Self::NAMES.join(", ")));
        all.into_iter().find(|method| method.name() == name).ok_or_else(unknown)
    }
}
