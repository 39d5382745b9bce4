//! Figures for each row, from all processes.

use ndarray::{CowArray, Ix2};
use pca_core::io::Labels;
use pca_core::{Error, Result, Scalar};

use super::figures::Figures;
use super::plots::{MOST_NAMES, MOST_POINTS, Point};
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
        let numbered = |number: String, labels: Vec<String>| {
            Vec::from_iter(self.kept.are_numbered().then_some(number).into_iter().chain(labels))
        };
        let mut head = Sheet::new();
        let mut labels = self.row_labels().enumerate();
        head.header::<T>(&numbered("row".into(), self.labels.names().to_vec()), names);
        put(&head.finish())?;
        let lines = |piece: Result<CowArray<'_, T, Ix2>>| {
            let mut sheet = Sheet::new();
            for (row, (n, labels)) in piece?.rows().into_iter().zip(&mut labels) {
                sheet.row(&numbered(self.kept.number(n).to_string(), labels?), row);
            }
            Ok(sheet.finish())
        };
        self.kept.scores.funnel(self.values.pieces().map(lines), put)
    }

    /// The points to draw, on the first process: all rows, or a sample that depends only on their numbers.
    pub fn sample(&self, drawn: [usize; 2], color_by: Option<usize>) -> Result<Vec<Point>> {
        // Multiples of the golden ratio spread evenly, whatever period the rows have.
        let share = MOST_POINTS as f64 / self.kept.scores.rows as f64;
        let chosen = |row: usize| {
            ((row as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) as f64) < share * 2_f64.powi(64) || share >= 1.0
        };
        let is_named = self.kept.scores.rows <= MOST_NAMES;
        let named_by = (0..self.labels.names().len()).find(|&column| Some(column) != color_by);
        let mut ours = Vec::new();
        let mut all_labels = self.row_labels().take_while(|_| is_named || color_by.is_some());
        let mut places = 0..;
        for piece in self.values.pieces() {
            for (values, n) in piece?.rows().into_iter().zip(&mut places) {
                let labels = all_labels.next().transpose()?.unwrap_or_default();
                let number = self.kept.number(n);
                if chosen(number - 1) {
                    let [x, y] = drawn.map(|j| values.get(j).map_or(number as f64, |value| value.to_complex64().re));
                    let group = color_by.map(|column| labels[column].clone()).unwrap_or_default();
                    let name = is_named.then(|| named_by.map_or(number.to_string(), |column| labels[column].clone()));
                    ours.push(Point { x, y, group, name });
                }
            }
        }
        let mut all = Vec::new();
        let garbled = |cause| Error::Data(format!("the points to draw were garbled: {cause}"));
        self.kept.scores.funnel(std::iter::once(serde_json::to_vec(&ours).map_err(garbled)), &mut |bytes| {
            serde_json::from_slice::<Vec<Point>>(bytes).map(|points| all.extend(points)).map_err(garbled)
        })?;
        Ok(all)
    }
}
