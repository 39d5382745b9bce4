//! How each column stands to each component, in the terms of FactoMineR.

use ndarray::Array2;
use pca_ops::Scalar;

use crate::model::PcaModel;

impl<T: Scalar> PcaModel<T> {
    /// The correlation of each column with each component's scores, k × columns. Without centring it is their cosine. A
    /// column that is constant or has no weight has zeros.
    ///
    /// `None` where the columns' own variances are not known: in a POD, an edited model, one of an operator that was not
    /// measured, or one without scaling from before format version 3.
    pub fn correlations(&self) -> Option<Array2<T>> {
        let norms = self.column_norms()?;
        let mut correlations = self.components().to_owned();
        for (j, mut component) in correlations.outer_iter_mut().enumerate() {
            component.iter_mut().zip(&norms).for_each(|(entry, &norm)| *entry = self.correlation(j, *entry, norm));
        }
        Some(correlations)
    }

    /// The share of each column's variance that each component explains, k × columns: the squared [`correlations`](Self::correlations).
    pub fn squared_cosines(&self) -> Option<Array2<f64>> {
        self.correlations().map(|correlations| correlations.mapv(T::square))
    }

    /// The percentage of each component's variance that each column gives, k × columns.
    pub fn contributions(&self) -> Array2<f64> {
        let mut shares = self.components().mapv(|entry| 100.0 * entry.square());
        if let Some(products) = self.mass_components() {
            let of_both = ndarray::Zip::from(&mut shares).and(self.components()).and(products);
            of_both.for_each(|share, entry, product| *share = 100.0 * (entry.widen().conj() * product.widen()).re);
        }
        shares
    }

    /// Of a column with this `norm`, and this `entry` in component `j`.
    pub(super) fn correlation(&self, j: usize, entry: T, norm: f64) -> T {
        let correlation = entry.widen() * if norm > 0.0 { self.singular_values()[j] / norm } else { 0.0 };
        T::narrow(correlation / correlation.norm_sqr().sqrt().max(1.0))
    }

    /// Those of the standardized matrix. Scaling makes them known, whether or not they were kept.
    pub(super) fn column_norms(&self) -> Option<Vec<f64>> {
        let of_scaled = || {
            let weight = |column: usize| self.column_weights().map_or(1.0, |weights| weights[column]);
            (0..self.mean().len()).map(|column| (weight(column) * self.degrees_of_freedom()).sqrt()).collect()
        };
        let is_scaled = self.options().scale && self.alleles().is_none() && self.report().method() != "edited";
        self.description().column_norms.clone().or_else(|| is_scaled.then(of_scaled))
    }
}
