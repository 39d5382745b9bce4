//! The components that are drawn.

use pca_core::{PcaModel, Scalar};

pub struct Components<'a> {
    /// Two, or one if the model has no more.
    pub drawn: Vec<Component>,
    pub column_names: Option<&'a [String]>,
}

pub struct Component {
    pub title: String,
    /// The real part of each column's entry.
    pub loadings: Vec<f64>,
    /// Its share of the variance.
    pub share: f64,
}

impl<'a> Components<'a> {
    pub fn of<T: Scalar>(model: &'a PcaModel<T>, drawn: [usize; 2]) -> Self {
        let (shares, part) = (model.explained_variance_ratio(), if T::TYPE.is_complex() { ", real part" } else { "" });
        let component = |j: usize| Component {
            title: format!("PC{}{part} ({:.1}% of the variance)", j + 1, 100.0 * shares[j]),
            loadings: model.components().row(j).iter().map(|entry| entry.to_complex64().re).collect(),
            share: shares[j],
        };
        Self {
            drawn: drawn.into_iter().filter(|&j| j < model.rank()).map(component).collect(),
            column_names: model.column_names(),
        }
    }

    pub fn columns(&self) -> usize {
        self.drawn[0].loadings.len()
    }

    pub fn column_name(&self, column: usize) -> String {
        self.column_names.map_or_else(|| format!("column {}", column + 1), |names| names[column].clone())
    }

    /// Up to `most` columns in their own order: those of the greatest `size`.
    pub fn largest_columns(&self, most: usize, size: impl Fn(usize) -> f64) -> Vec<usize> {
        let mut columns: Vec<usize> = (0..self.columns()).collect();
        let sizes: Vec<f64> = (0..self.columns()).map(size).collect();
        if most < columns.len() {
            columns.select_nth_unstable_by(most, |&i, &j| sizes[j].total_cmp(&sizes[i]).then(i.cmp(&j)));
        }
        columns.truncate(most);
        columns.sort_unstable();
        columns
    }
}
