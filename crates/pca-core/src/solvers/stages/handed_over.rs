//! The eigenvectors of a Gram matrix in double precision that a plan in single precision has formed already.

use pca_ops::internal::Random;
use pca_ops::{Result, Scalar};

use super::{SoFar, Stage};
use crate::solvers::cost::Facts;
use crate::solvers::estimate::{Estimate, Outcome};
use crate::solvers::problem::Problem;
use crate::solvers::search::Rivals;

pub struct HandedOver<T>(pub Option<Estimate<T>>);

impl<T: Scalar> Stage<T> for HandedOver<T> {
    fn name(&self) -> &'static str {
        "double-gram"
    }

    fn applies(&self, _: &Problem<'_, T>, _: &SoFar<T>) -> bool {
        true
    }

    fn needs(&self, _: &Facts<'_>, _: usize) -> Result<usize> {
        Ok(0)
    }

    fn work(&self, _: &Facts<'_>, _: usize) -> f64 {
        0.0
    }

    fn run(&mut self, _: &Problem<'_, T>, _: &mut SoFar<T>, _: Rivals<'_>, _: &mut Random) -> Result<Outcome<T>> {
        Ok(self.0.take().map_or(Outcome::Unavailable, Outcome::Finished))
    }
}
