//! The components without variance, whose directions the data leaves open.

use ndarray::{Array2, ArrayView2, s};
use pca_ops::internal::{Random, memory, norm};
use pca_ops::{Error, Processes, Result, Scalar};

use crate::accuracy::fix_signs;
use crate::dense::{adjoint, complement, orthonormalize, project_out, rotate_along};
use crate::model::fitted::PcaModel;

/// With so many null components to each other one, rotating costs less than orthonormalizing them.
const WORTH_ROTATING: usize = 3;

impl<T: Scalar> PcaModel<T> {
    /// The model with `rank` components, of which those that may be zero depend only on the span of the others. Any
    /// directions serve as null components, so a fit's own differ with the method and the order of the rows.
    ///
    /// # Errors
    /// [`Error::Parameter`] if `rank` is below this model's or above the number of columns, or adds to a
    /// model whose last component is not null.
    pub fn with_null_components(mut self, rank: usize) -> Result<Self> {
        let description = &mut self.description;
        let (found, columns) = self.components.dim();
        let (values, bounds) = (&description.singular_values, &description.report.error_bounds);
        if rank < found || rank > columns || (rank > found && values[found - 1] > description.round_off) {
            return Err(Error::Parameter(format!("a model of {found} components cannot be filled up to {rank}")));
        }
        // A value that is within the rounding of the stored entries may still be well known, and so may its direction.
        let is_surely_there = |j: usize| values[j] > description.round_off.min(bounds[j]);
        let first_null = (0..found).rposition(is_surely_there).map_or(0, |last| last + 1);
        if first_null == rank {
            return Ok(self);
        }

        let others = adjoint(self.components.slice(s![..first_null, ..]))?;
        let mut null = fixed_complement(others.view(), rank - first_null)?;
        fix_signs(null.view_mut());
        let mut components = memory::row_major(rank, columns)?;
        components.slice_mut(s![..first_null, ..]).assign(&self.components.slice(s![..first_null, ..]));
        components.slice_mut(s![first_null.., ..]).assign(&adjoint(null.view())?);

        // No direction in the complement is stretched beyond the first null value and the others' residuals.
        let report = &mut description.report;
        let last = first_null.min(found - 1);
        let greatest = description.singular_values[last] + report.error_bounds[last];
        let residual = greatest + norm(report.residuals[..first_null].iter().copied());
        report.residuals.truncate(first_null);
        report.residuals.resize(rank, residual);
        report.error_bounds.resize(rank, greatest);
        description.singular_values.resize(rank, 0.0);
        description.thresholds.take_if(|_| rank > found);
        description.about_means.iter_mut().for_each(|spreads| spreads.scores.resize(rank, 0.0));
        Ok(Self { components, ..self })
    }
}

/// So many orthonormal vectors outside the span of `basis`, which depend on that span alone.
fn fixed_complement<T: Scalar>(basis: ArrayView2<'_, T>, count: usize) -> Result<Array2<T>> {
    let (length, width) = basis.dim();
    if width > 0 && count >= WORTH_ROTATING * width {
        // No direction of the basis is orthogonal to all of a random span, as it may be to the first axes.
        let mut random = Random::new(0).gaussian::<T>(length, width)?;
        orthonormalize(random.view_mut(), Processes::default())?;
        let mut null = complement(random.view(), count)?;
        return rotate_along(random.view(), basis, &mut null).map(|()| null);
    }
    let mut null = Random::new(0).gaussian::<T>(length, count)?;
    // The second round removes what the first one's triangular factor amplified.
    for _ in 0..2 {
        project_out(basis, &mut null, |_, _| true)?;
        orthonormalize(null.view_mut(), Processes::default())?;
    }
    Ok(null)
}
