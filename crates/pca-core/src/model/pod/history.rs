//! The coordinates of every field along the present modes.
//!
//! Each renewal turns the modes, and turning all earlier coordinates with them would take the square of the number of
//! steps. So the turns wait, and two runs of fields are joined when they are about as long.

use ndarray::{Array2, Axis, concatenate};
use pca_ops::internal::memory;
use pca_ops::{Result, Scalar};

use super::basis::times;

/// Consecutive fields.
struct Run<D> {
    /// A row for each, along the modes as they were after the last of them.
    coordinates: Array2<D>,
    /// What takes coordinates along the modes before the first of them to those.
    turn: Array2<D>,
}

pub struct History<D>(Vec<Run<D>>);

impl<D: Scalar> History<D> {
    pub fn new(coordinates: Array2<D>) -> Self {
        Self(vec![Run { turn: memory::small(0, coordinates.ncols()), coordinates }])
    }

    /// Takes what a renewal returns, which began with so many `modes`.
    pub fn push(&mut self, renewal: Array2<D>, modes: usize) -> Result<()> {
        let (turn, coordinates) = renewal.view().split_at(Axis(0), modes);
        self.0.push(Run { coordinates: coordinates.to_owned(), turn: turn.to_owned() });
        self.join_while(|earlier, later| earlier < 2 * later.max(1))
    }

    /// A row for each field.
    pub fn coordinates(&mut self) -> Result<&Array2<D>> {
        self.join_while(|_, _| true).map(|()| &self.0[0].coordinates)
    }

    /// Joins the last two runs as long as that is `due` for their lengths.
    fn join_while(&mut self, is_due: impl Fn(usize, usize) -> bool) -> Result<()> {
        while let [.., earlier, later] = &self.0[..]
            && is_due(earlier.coordinates.nrows(), later.coordinates.nrows())
        {
            let turned = times(earlier.coordinates.view(), later.turn.view())?;
            let coordinates = concatenate![Axis(0), turned, later.coordinates];
            let turn = times(earlier.turn.view(), later.turn.view())?;
            self.0.truncate(self.0.len() - 2);
            self.0.push(Run { coordinates, turn });
        }
        Ok(())
    }
}
