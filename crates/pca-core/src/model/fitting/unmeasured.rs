//! An uncentred fit of a matrix-free operator, without the product for each column that measuring them would take.
//!
//! Only the total variance needs them. What the components leave of it is estimated by Hutchinson's method, from random
//! vectors outside their span.

use pca_ops::internal::{Random, norm};
use pca_ops::{ColumnStatistics, Operator, Result, Scalar, Variates};

use super::builder::Pca;
use super::complete::Fitted;
use crate::accuracy::Warning;
use crate::dense::{adjoint, project_out};
use crate::matrix::{Descriptor, Matrix, Passes};
use crate::model::missing::Missing;
use crate::model::options::Scaling;

/// Up to this short side, measuring the columns costs no more than a long search.
const LONGEST_MEASURED: usize = 1024;
/// The estimate of what is left has a relative deviation of at most `√(2 / PROBES)`, and far less on a long tail.
const PROBES: usize = 8;

impl Pca {
    pub(super) fn can_go_unmeasured(&self, descriptor: &Descriptor<'_>) -> Result<bool> {
        let options = &self.options;
        let needs_columns = options.center || options.scaling() != Scaling::None || options.missing != Missing::Error;
        let is_weighted =
            options.column_weights.is_some() || !descriptor.processes().true_on_all(self.weights.is_none())?;
        let counts_vectors = self.steering.is_paid_by_the_vector || self.steering.max_vectors.is_some();
        let is_dear =
            descriptor.layout.entries.is_none() && (counts_vectors || descriptor.short_side() > LONGEST_MEASURED);
        let needs_the_norm = options.fraction.is_some() || options.choose.is_some();
        Ok(is_dear && !needs_columns && !is_weighted && !needs_the_norm && self.statistics.is_none())
    }

    pub(super) fn solve_unmeasured<T: Scalar>(
        &self,
        data: &dyn Operator<Scalar = T>,
        descriptor: Descriptor<'_>,
        passes: &Passes,
        with_scores: bool,
    ) -> Result<Fitted<T>> {
        let (a, (rows, columns)) = (Matrix::new(data, descriptor, passes), descriptor.shape());
        let mut random = Random::new(self.options.seed);
        let mut probes = a.domain().random::<T>(&mut random, Variates::Gaussian, PROBES)?;
        let norm_by = |probes: ndarray::ArrayView2<'_, T>| {
            Ok::<_, pca_ops::Error>(
                a.range().norm(a.forward(probes)?.view())? / ((T::PARTS * probes.ncols()) as f64).sqrt(),
            )
        };
        passes.enter("statistics");
        let rough = norm_by(probes.slice(ndarray::s![.., ..1]))? / ((rows * columns) as f64).sqrt();
        let mut pca = self.clone();
        pca.statistics = Some(ColumnStatistics::new(&vec![0.0; columns], &vec![rough; columns], rows.max(2) as f64)?);
        pca.steering.max_vectors = pca.steering.max_vectors.map(|most| most.saturating_sub(PROBES));
        let (mut model, scores, convergence) = pca.solve_complete(data, descriptor, passes, None, with_scores)?;

        passes.enter("total-variance");
        project_out(adjoint(model.components())?.view(), &mut probes, |_, _| true)?;
        let description = &mut model.description;
        description.unexplained_norm = norm_by(probes.view())?;
        description.norm = norm(description.singular_values.iter().copied()).hypot(description.unexplained_norm);
        (description.about_means, description.column_norms) = (None, None);
        description.report.take_the_work_of(passes);
        description.report.warnings.push(Warning::EstimatedVariance);
        Ok((model, scores, convergence))
    }
}
