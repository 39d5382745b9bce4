//! The rule of thumb of North, Bell, Cahalan and Moeng, "Sampling errors in the estimation of empirical orthogonal functions".

use ndarray::Array1;
use pca_ops::Scalar;

use crate::model::PcaModel;

impl<T: Scalar> PcaModel<T> {
    /// How much each [variance](Self::explained_variance) would differ in another sample of as many independent rows: one
    /// standard error by North's rule, `λ √(2 / rows)`. Unlike an error bound, it has nothing to do with the computation.
    pub fn sampling_errors(&self) -> Array1<f64> {
        self.explained_variance() * self.relative_sampling_error()
    }

    /// Whether each variance and the next are within their sampling errors of each other. Two such components may be
    /// any mixture of the true ones. The last is compared only where [`Pca::choose`](crate::Pca::choose) has seen the next.
    pub fn overlaps(&self) -> Vec<bool> {
        let description = self.description();
        let (values, error) = (&description.singular_values, self.relative_sampling_error());
        let unkept = description.thresholds.as_ref().and_then(|thresholds| thresholds.next).map(|[value, _]| value);
        let overlaps = |j: usize| {
            let next = values.get(j + 1).copied().or(unkept).filter(|&next| next > description.round_off);
            next.is_some_and(|next| (next / values[j]).powi(2) * (1.0 + error) >= 1.0 - error)
        };
        (0..values.len()).map(overlaps).collect()
    }

    /// A complex row has twice the numbers.
    pub(crate) fn relative_sampling_error(&self) -> f64 {
        (2.0 / (T::PARTS as f64 * (self.degrees_of_freedom() + 1.0))).sqrt()
    }
}
