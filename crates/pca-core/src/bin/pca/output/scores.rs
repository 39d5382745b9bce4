//! The scores of all processes, handed to the first a piece at a time.

use ndarray::{ArrayView2, Axis};
use pca_core::io::{Labels, npy_entries, npy_header};
use pca_core::{Error, Processes, Result, Scalar};

use super::plots::{MOST_POINTS, Point};
use super::sheet::Sheet;

/// Takes a file's bytes, a part at a time.
pub type Put<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// Where this process's rows lie among all.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub first_row: usize,
    pub rows: usize,
    pub processes: Processes<'a>,
}

/// The values in a piece.
const PIECE: usize = 1 << 17;

#[derive(Clone, Copy)]
pub struct Scores<'a, T> {
    pub values: ArrayView2<'a, T>,
    pub labels: &'a Labels,
    pub place: Place<'a>,
}

impl<T: Scalar> Scores<'_, T> {
    fn pieces(&self) -> impl Iterator<Item = ArrayView2<'_, T>> {
        self.values.axis_chunks_iter(Axis(0), PIECE.div_ceil(self.values.ncols()))
    }

    /// Each row's labels: none if the file has none.
    fn row_labels(&self) -> impl Iterator<Item = Result<Vec<String>>> {
        self.labels.rows().chain(std::iter::repeat_with(|| Ok(Vec::new())))
    }

    fn funnel(&self, pieces: impl Iterator<Item = Result<Vec<u8>>>, put: Put<'_>) -> Result<()> {
        let mut failure = Ok(());
        let mut pieces = pieces.map_while(|piece| piece.map_err(|error| failure = Err(error)).ok());
        let handed = self.place.processes.funnel(&mut pieces, put);
        drop(pieces);
        handed.and(failure)
    }

    pub fn write_npy(&self, put: Put<'_>) -> Result<()> {
        put(&npy_header::<T>(&[self.place.rows, self.values.ncols()]))?;
        self.funnel(self.pieces().map(|piece| Ok(npy_entries(piece))), put)
    }

    pub fn write_csv(&self, put: Put<'_>) -> Result<()> {
        let (mut head, mut labels) = (Sheet::new(), self.row_labels());
        head.header::<T>(self.labels.names(), self.values.ncols());
        put(&head.finish())?;
        let lines = |piece: ArrayView2<'_, T>| {
            let mut sheet = Sheet::new();
            for (row, labels) in piece.rows().into_iter().zip(&mut labels) {
                sheet.row(&labels?, row);
            }
            Ok(sheet.finish())
        };
        self.funnel(self.pieces().map(lines), put)
    }

    /// The points to draw, on the first process: all rows, or a sample that depends only on their numbers.
    pub fn sample(&self, color_by: Option<usize>) -> Result<Vec<Point>> {
        // Multiples of the golden ratio spread evenly, whatever period the rows have.
        let share = MOST_POINTS as f64 / self.place.rows as f64;
        let chosen = |row: usize| {
            ((row as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) as f64) < share * 2_f64.powi(64) || share >= 1.0
        };
        let (mut ours, mut labels) = (Vec::new(), self.row_labels());
        for (row, values) in (self.place.first_row..).zip(self.values.rows()) {
            let label = color_by
                .and_then(|column| labels.next().map(|labels| labels.map(|mut labels| labels.swap_remove(column))));
            if chosen(row) {
                let coordinate = |j: usize| values.get(j).map_or(row as f64 + 1.0, |value| value.to_complex64().re);
                ours.push(Point { x: coordinate(0), y: coordinate(1), label: label.transpose()?.unwrap_or_default() });
            }
        }
        let (mut all, garbled) = (Vec::new(), |cause| Error::Data(format!("the points to draw were garbled: {cause}")));
        self.funnel(std::iter::once(serde_json::to_vec(&ours).map_err(garbled)), &mut |bytes| {
            serde_json::from_slice::<Vec<Point>>(bytes).map(|points| all.extend(points)).map_err(garbled)
        })?;
        Ok(all)
    }
}
