//! All that a plan depends on.

use pca_ops::{Error, Result, Scalar};

use super::budget::Budget;
use super::workload::{Treatment, Workload};
use crate::matrix::{Descriptor, Passes};
use crate::solvers::settings::Settings;

/// How many components are asked for.
#[derive(Clone, Copy, Debug)]
pub enum Request {
    Rank(usize),
    /// The fewest that explain this share of the squared Frobenius norm.
    Fraction(f64),
}

/// Which values are sought.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spectrum {
    SingularValues,
    /// Those of a positive semidefinite matrix.
    Eigenvalues,
}

/// What is wanted on the row side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RowSide {
    /// Orthonormal left singular vectors.
    Vectors,
    /// `A V`, by a pass of the caller's if the solver has not formed it.
    Scores,
    Nothing,
}

#[derive(Clone, Copy)]
pub struct Facts<'a> {
    pub descriptor: Descriptor<'a>,
    pub workload: Workload,
    pub passes: &'a Passes,
    pub settings: &'a Settings,
    pub budget: Budget,
    pub request: Request,
    pub spectrum: Spectrum,
    pub row_side: RowSide,
    /// Whether single precision has been tried, and fell short.
    pub promoted: bool,
    /// What has been added to the eigenvalues, to make them positive.
    pub shift: f64,
}

impl<'a> Facts<'a> {
    /// For the singular values and the right vectors of a matrix as it is.
    pub fn new<T: Scalar>(
        descriptor: Descriptor<'a>,
        passes: &'a Passes,
        settings: &'a Settings,
        request: Request,
    ) -> Result<Self> {
        let workload = Workload::new(&descriptor, Treatment::default(), T::TYPE).steered(&settings.steering);
        if let Some(most) = settings.steering.max_vectors {
            let Request::Rank(rank) = request else {
                return Err(Error::Parameter("a budget in vectors needs the number of components".into()));
            };
            let (step, measuring) = (2 * workload.block_width(rank), 2 * rank);
            // A warm start's first step has all its vectors.
            let least = passes.vectors() + 1 + step + 2 * measuring;
            if most < least {
                return Err(Error::Parameter(format!(
                    "k = {rank} takes at least {least} vectors, and {most} are allowed"
                )));
            }
            passes.limit_vectors(most - measuring, step);
        }
        Ok(Self {
            descriptor,
            workload,
            passes,
            settings,
            budget: Budget::new::<T>(descriptor, settings.memory)?,
            request,
            spectrum: Spectrum::SingularValues,
            row_side: RowSide::Nothing,
            promoted: false,
            shift: 0.0,
        })
    }

    /// Checks that a budget in vectors has room to measure an operator's columns, and for a step after that.
    pub fn check_vectors_for_statistics(&self) -> Result<()> {
        let (needed, Request::Rank(rank)) = (self.workload.short_side(), self.request) else { return Ok(()) };
        if self.workload.entries().is_some()
            || self.passes.can_multiply(needed + 2 * (self.workload.block_width(rank) + rank))
        {
            return Ok(());
        }
        Err(Error::Parameter(format!(
            "the columns' means and deviations take {needed} vectors, which leaves too few of those allowed: allow more, or neither centre nor scale"
        )))
    }

    /// For the matrix after this treatment.
    pub fn treated(self, treatment: Treatment) -> Self {
        Self {
            workload: Workload::new(&self.descriptor, treatment, self.workload.scalar).steered(&self.settings.steering),
            ..self
        }
    }

    /// For the same problem, with arithmetic in the more precise type `D`.
    pub fn promoted<D: Scalar>(self) -> Result<Self> {
        let budget = Budget::new::<D>(self.descriptor, self.settings.memory)?;
        Ok(Self { workload: self.workload.with_scalar(D::TYPE), budget, promoted: true, ..self })
    }

    /// The number of components, if it is known ahead.
    pub fn rank(&self) -> Option<usize> {
        if let Request::Rank(rank) = self.request { Some(rank) } else { None }
    }
}
