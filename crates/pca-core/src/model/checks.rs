//! What every model must satisfy.

use ndarray::Array2;
use pca_ops::Scalar;
use pca_ops::internal::{Element, inner_products};

use super::fitted::PcaModel;

/// How far from orthonormal the components may be. It allows for a table printed with three decimals.
pub const SLACK: f64 = 1e-2;

impl<T: Scalar> PcaModel<T> {
    /// A model whose parts came from outside, or what is wrong with them.
    pub(super) fn checked(self) -> Result<Self, &'static str> {
        let Self { components, mass_components, mean, scale, column_weights, fill, description, options } = &self;
        let bounds = &description.report.error_bounds;
        let ((rank, columns), values) = (components.dim(), &description.singular_values);
        let size = |value: &f64| value.is_finite() && *value >= 0.0;
        let greatest_entry = if mass_components.is_some() { f64::MAX } else { 1.001 };
        let checks = [
            (rank >= 1 && rank <= columns, "the components' shape is impossible"),
            (mean.len() == columns && scale.len() == columns, "the mean or the scale does not fit the components"),
            (
                values.len() == rank && description.report.residuals.len() == rank,
                "the singular values do not fit the components",
            ),
            (
                description.column_names.as_ref().is_none_or(|names| names.len() == columns),
                "the names do not fit the components",
            ),
            (
                bounds.len() == rank && bounds.iter().all(|bound| *bound >= 0.0),
                "the error bounds do not fit the components",
            ),
            (components.iter().all(|value| value.magnitude() <= greatest_entry), "the components are not unit vectors"),
            (
                mass_components
                    .as_ref()
                    .is_none_or(|all| all.dim() == components.dim() && all.iter().all(|value| value.finite())),
                "the mass matrix's products do not fit the components",
            ),
            (
                column_weights.as_ref().is_none_or(|weights| weights.len() == columns && weights.iter().all(size)),
                "the columns' weights do not fit the components",
            ),
            (
                fill.as_ref().is_none_or(|fill| fill.len() == columns && fill.iter().all(|value| value.finite())),
                "the values for missing cells do not fit the components",
            ),
            (
                description.alleles.as_ref().is_none_or(|alleles| alleles.lines().count() == columns),
                "the alleles do not fit the components",
            ),
            (
                options
                    .column_weights
                    .as_ref()
                    .is_none_or(|weights| weights.len() == columns && weights.iter().all(size)),
                "the weights that were given do not fit the components",
            ),
            (options.normalization().check().is_ok(), "the rows' total is not positive"),
            (
                description.empty_columns.iter().all(|run| run.start < run.end && run.end <= columns),
                "the empty columns do not fit the components",
            ),
            (
                description.about_means.as_ref().is_none_or(|spreads| spreads.scores.len() == rank),
                "the scores' deviations do not fit the components",
            ),
            (
                description.column_norms.as_ref().is_none_or(|norms| norms.len() == columns && norms.iter().all(size)),
                "the columns' norms do not fit the components",
            ),
            (
                description.thresholds.as_ref().is_none_or(|thresholds| thresholds.each.len() == rank),
                "the thresholds do not fit the components",
            ),
            (mean.iter().all(|value| value.finite()), "the mean is not finite"),
            (scale.iter().all(|value| size(value) && *value >= f64::MIN_POSITIVE), "a scale is not positive"),
            (
                values
                    .iter()
                    .chain([
                        &description.norm,
                        &description.unexplained_norm,
                        &description.round_off,
                        &description.noise_level,
                    ])
                    .all(size),
                "a singular value is negative",
            ),
            (
                size(&description.degrees_of_freedom) && description.degrees_of_freedom > 0.0,
                "the degrees of freedom are not positive",
            ),
        ];
        checks.into_iter().find(|(holds, _)| !holds).map_or(Ok(self), |(_, fault)| Err(fault))
    }

    pub(super) fn check_orthonormal(&self) -> Result<(), &'static str> {
        let overlaps =
            inner_products(self.projectors().t(), self.components.t()).map_err(|_| "they do not fit in memory")?;
        let departures = overlaps - Array2::<T>::eye(self.rank());
        let is_orthonormal = departures.iter().all(|departure| departure.magnitude() <= SLACK);
        if is_orthonormal { Ok(()) } else { Err("the rows of the components are not orthonormal") }
    }
}
