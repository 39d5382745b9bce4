//! Which rows a process has, and which of them have scores.

use ndarray::Array2;
use pca_core::io::{npy_entries, npy_header};
use pca_core::{Missing, Operator, PcaModel, Processes, Result, Scalar};

use super::figures::{Figures, PIECE};

/// Takes a file's bytes, a part at a time.
pub type Put<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// Takes a file's name, and what gives its bytes.
pub type Write<'a> = &'a mut dyn FnMut(&str, &dyn Fn(Put<'_>) -> Result<()>) -> Result<()>;

/// Where this process's rows lie among all.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub first_row: usize,
    pub rows: usize,
    pub processes: Processes<'a>,
}

impl<'a> Place<'a> {
    pub fn of(own_rows: usize, processes: Processes<'a>) -> Result<Self> {
        let counts = processes.gather(own_rows)?;
        Ok(Self { first_row: counts[..processes.rank()].iter().sum(), rows: counts.iter().sum(), processes })
    }

    /// Hands the pieces of all processes to the first.
    pub fn funnel(&self, pieces: impl Iterator<Item = Result<Vec<u8>>>, put: Put<'_>) -> Result<()> {
        let mut failure = Ok(());
        let mut pieces = pieces.map_while(|piece| piece.map_err(|error| failure = Err(error)).ok());
        let handed = self.processes.funnel(&mut pieces, put);
        drop(pieces);
        handed.and(failure)
    }

    /// The rows of all processes as one `.npy` file.
    pub fn write_npy<T: Scalar>(&self, ours: &Figures<T>, put: Put<'_>) -> Result<()> {
        put(&npy_header::<T>(&[self.rows, ours.shape().1]))?;
        self.funnel(ours.pieces().map(|piece| Ok(npy_entries(piece?.view()))), put)
    }
}

/// The rows that have scores.
pub struct Kept<'a> {
    /// Among all rows of the data.
    pub data: Place<'a>,
    /// Among those that have scores.
    pub scores: Place<'a>,
    own_count: usize,
    /// This process's other rows, if the model drops any.
    dropped: Option<Vec<usize>>,
    /// How many are kept above each of those.
    kept_above: Vec<usize>,
}

/// The rows of `matrix` that get no scores, if the model drops any.
pub fn dropped_rows<T: Scalar>(model: &PcaModel<T>, matrix: &dyn Operator<Scalar = T>) -> Result<Option<Vec<usize>>> {
    let kept = (model.missing() == Missing::DropRows).then(|| model.scored_rows(matrix)).transpose()?;
    Ok(kept.map(|kept| (0..matrix.shape().0).filter(|row| kept.binary_search(row).is_err()).collect()))
}

impl<'a> Kept<'a> {
    pub fn new(own_rows: usize, dropped: Option<Vec<usize>>, processes: Processes<'a>) -> Result<Self> {
        let kept_above: Vec<usize> = dropped.iter().flatten().enumerate().map(|(n, row)| row - n).collect();
        let own_count = own_rows - kept_above.len();
        let data = Place::of(own_rows, processes)?;
        let scores = Place::of(own_count, processes)?;
        Ok(Self { data, scores, own_count, dropped, kept_above })
    }

    /// Whether files must say which rows they hold.
    pub fn are_numbered(&self) -> bool {
        self.dropped.is_some()
    }

    pub fn contains(&self, own_row: usize) -> bool {
        self.dropped.as_ref().is_none_or(|dropped| dropped.binary_search(&own_row).is_err())
    }

    /// The row of the data, counted from 1, that this process's n-th scores belong to.
    pub fn number(&self, n: usize) -> usize {
        self.data.first_row + 1 + n + self.kept_above.partition_point(|&above| above <= n)
    }

    pub fn write_npy(&self, put: Put<'_>) -> Result<()> {
        put(&npy_header::<f64>(&[self.scores.rows, 1]))?;
        let piece = |top: usize| {
            let shape = (PIECE.min(self.own_count - top), 1);
            Ok(npy_entries(Array2::from_shape_fn(shape, |(n, _)| self.number(top + n) as f64).view()))
        };
        self.scores.funnel((0..self.own_count).step_by(PIECE).map(piece), put)
    }
}
