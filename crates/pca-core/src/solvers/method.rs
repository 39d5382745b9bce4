//! The names of the solvers.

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

    /// The method with this name. The numbers are for the paper's methods; `None` keeps a default.
    #[doc(hidden)]
    pub fn named(
        name: &str,
        iterations: Option<usize>,
        oversample: Option<usize>,
        variates: Option<crate::Variates>,
    ) -> Option<Self> {
        macro_rules! with_numbers {
            ($method:expr) => {{
                let method = iterations.map_or($method, |count| $method.iterations(count));
                oversample
                    .map_or(method, |count| method.oversample(count))
                    .variates(variates.unwrap_or_default())
                    .into()
            }};
        }
        let all = [
            Self::Auto,
            Self::Lanczos,
            Self::Exact,
            with_numbers!(FiveStep::new()),
            with_numbers!(SixStep::new()),
            with_numbers!(Modified::new()),
            with_numbers!(Modified::new().six_step(true)),
            with_numbers!(Blanczos::new()),
        ];
        all.into_iter().find(|method| method.name() == name)
    }

    /// Every name.
    #[doc(hidden)]
    pub const NAMES: [&str; 8] =
        ["auto", "lanczos", "exact", "five-step", "six-step", "modified", "modified-six-step", "blanczos"];
}
