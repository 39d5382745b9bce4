//! What a front end warns of after a fit.

use pca_ops::Scalar;

use crate::accuracy::Warning;
use crate::model::fitted::PcaModel;

/// A column with more than this share of the variance leaves little for a PCA to find.
const NEARLY_ALL: f64 = 0.95;

impl<T: Scalar> PcaModel<T> {
    /// The `earlier` warnings, such as a reader's, and then the report's as sentences that call columns by their names.
    /// A last one names a column that holds nearly all the variance, unless another is about that column.
    pub fn doubts(&self, earlier: &[String]) -> Vec<String> {
        let sentence = |warning: &Warning| warning.worded(&|column| self.name_of(column));
        let mut all: Vec<String> =
            earlier.iter().cloned().chain(self.report().warnings().iter().map(sentence)).collect();
        let Some((column, share)) = self.dominant_column() else { return all };
        let name = self.name_of(column);
        if !all.iter().any(|doubt| doubt.starts_with(&format!("{name} "))) {
            all.push(format!(
                "{name} holds {:.1}% of the variance by itself: if the columns have different units, pass Pca::scale; \
                 if it is no measurement, leave it out or pass it to Reader::labels",
                100.0 * share
            ));
        }
        all
    }

    fn name_of(&self, column: usize) -> String {
        match self.column_names() {
            Some(names) => format!("column {:?}", names[column]),
            None => format!("column {}", column + 1),
        }
    }

    /// The column that holds nearly all the variance of several, and the share that the first component shows of it.
    fn dominant_column(&self) -> Option<(usize, f64)> {
        let (ratio, first) = (self.explained_variance_ratio()[0], self.components.row(0));
        let shares = first.iter().map(|loading| ratio * loading.square());
        let dominant = shares.enumerate().find(|(_, share)| *share > NEARLY_ALL);
        dominant
            .filter(|_| first.len() > 1 && self.mass_components.is_none() && self.is_centered() && !self.is_scaled())
    }
}
