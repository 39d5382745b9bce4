//! Which rows a process has, and which of them have scores.

use ndarray::Array2;
use pca_core::io::{npy_entries, npy_header};
use pca_core::{Missing, Operator, PcaModel, Processes, Result, Scalar};

/// Takes a file's bytes, a part at a time.
pub type Put<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// The values in a piece that is handed to the first process.
pub const PIECE: usize = 1 << 17;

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
    pub fn write_npy<T: Scalar>(&self, ours: ndarray::ArrayView2<'_, T>, put: Put<'_>) -> Result<()> {
        put(&npy_header::<T>(&[self.rows, ours.ncols()]))?;
        let pieces = ours.axis_chunks_iter(ndarray::Axis(0), PIECE.div_ceil(ours.ncols()));
        self.funnel(pieces.map(|piece| Ok(npy_entries(piece))), put)
    }
}

/// The rows that have scores.
pub struct Kept<'a> {
    /// Among all rows of the data.
    pub data: Place<'a>,
    /// Among those that have scores.
    pub scores: Place<'a>,
    /// Their places among this process's rows, if any may have been dropped.
    own: Option<Vec<usize>>,
}

impl<'a> Kept<'a> {
    pub fn of<T: Scalar>(model: &PcaModel<T>, matrix: &dyn Operator<Scalar = T>, data: Place<'a>) -> Result<Self> {
        let own = (model.missing() == Missing::DropRows).then(|| model.scored_rows(matrix)).transpose()?;
        let scores = own.as_ref().map_or(Ok(data), |own| Place::of(own.len(), data.processes))?;
        Ok(Self { data, scores, own })
    }

    /// Whether files must say which rows they hold.
    pub fn are_numbered(&self) -> bool {
        self.own.is_some()
    }

    pub fn contains(&self, own_row: usize) -> bool {
        self.own.as_ref().is_none_or(|own| own.binary_search(&own_row).is_ok())
    }

    /// The row of the data, counted from 1, that this process's n-th scores belong to.
    pub fn number(&self, n: usize) -> usize {
        self.data.first_row + 1 + self.own.as_ref().map_or(n, |own| own[n])
    }

    pub fn write_npy(&self, put: Put<'_>) -> Result<()> {
        let count = self.own.as_ref().map_or(0, Vec::len);
        self.scores.write_npy(Array2::from_shape_fn((count, 1), |(n, _)| self.number(n) as f64).view(), put)
    }
}
