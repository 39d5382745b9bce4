//! Figures for each row, from all processes.

use ndarray::{CowArray, Ix2};
use pca_core::io::Labels;
use pca_core::{Result, Scalar};

use super::figures::Figures;
use super::rows::{Kept, Put};
use super::sheet::Sheet;

#[derive(Clone, Copy)]
pub struct Scores<'a, T> {
    pub values: &'a Figures<T>,
    pub labels: &'a Labels,
    pub kept: &'a Kept<'a>,
}

impl<T: Scalar> Scores<'_, T> {
    /// Each row's labels: none if the file has none.
    pub(super) fn row_labels(&self) -> impl Iterator<Item = Result<Vec<String>>> {
        let kept = self.labels.rows().enumerate().filter(|(row, labels)| labels.is_err() || self.kept.contains(*row));
        kept.map(|(_, labels)| labels).chain(std::iter::repeat_with(|| Ok(Vec::new())))
    }

    pub fn write_npy(&self, put: Put<'_>) -> Result<()> {
        self.kept.scores.write_npy(self.values, put)
    }

    /// With these `names` for the figures.
    pub fn write_csv(&self, names: &[String], put: Put<'_>) -> Result<()> {
        self.write_csv_with_texts([names, &[]], &|_| Vec::new(), put)
    }

    /// With more columns after those, whose `texts` go by the row's number.
    pub fn write_csv_with_texts(
        &self,
        [names, more]: [&[String]; 2],
        texts: &dyn Fn(usize) -> Vec<String>,
        put: Put<'_>,
    ) -> Result<()> {
        let numbered = |number: String, labels: Vec<String>| {
            Vec::from_iter(self.kept.are_numbered().then_some(number).into_iter().chain(labels))
        };
        let mut head = Sheet::new();
        let mut labels = self.row_labels().enumerate();
        head.header::<T>(&numbered("row".into(), self.labels.names().to_vec()), names);
        head.extend_line(more);
        put(&head.finish())?;
        let lines = |piece: Result<CowArray<'_, T, Ix2>>| {
            let mut sheet = Sheet::new();
            for (row, (n, labels)) in piece?.rows().into_iter().zip(&mut labels) {
                sheet.row(&numbered(self.kept.number(n).to_string(), labels?), row);
                sheet.extend_line(&texts(self.kept.number(n)));
            }
            Ok(sheet.finish())
        };
        self.kept.scores.funnel(self.values.pieces().map(lines), put)
    }
}
