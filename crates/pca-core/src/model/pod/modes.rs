//! The result of a POD, of which each process holds its own cells.

use std::path::Path;

use ndarray::{Array2, ArrayView2, Axis};
use pca_ops::internal::{Element, add_product, memory};
use pca_ops::{Error, Operator, Result, Scalar, compiled};

use super::basis::times;
use super::domain::Domain;
use crate::dense::{adjoint, entries};
use crate::model::fitted::PcaModel;
use crate::model::storing::folder::Staging;
use crate::model::storing::store::begin_save;

/// The modes of a [`Pod`](crate::Pod) on this process's cells, and the time coefficients of all snapshots.
pub struct Modes<T: Scalar> {
    pub(super) part: PcaModel<T>,
    pub(super) coefficients: Array2<T>,
    pub(super) domain: Domain,
}

impl<T: Scalar> std::fmt::Debug for Modes<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Modes").field("rank", &self.part.rank()).finish_non_exhaustive()
    }
}

impl<T: Scalar> Modes<T> {
    /// The model of this process's cells. Its components and its mean are this process's parts, and `inverse_transform`
    /// gives its part of a field. Its singular values, shares and report are those of the whole domain. On one
    /// process it is the whole model.
    pub fn part(&self) -> &PcaModel<T> {
        &self.part
    }

    /// The time coefficients, snapshots × k, alike on all processes. Those of one pass are of what the sketch has kept:
    /// each mode's may be off by the root of the sum of the squares that it discarded.
    pub fn coefficients(&self) -> ArrayView2<'_, T> {
        self.coefficients.view()
    }

    /// The coefficients of snapshots, from this process's cells of each. All call it together, and get the same.
    ///
    /// # Errors
    /// Those of [`PcaModel::transform`], on all processes.
    pub fn transform(&self, snapshots: &(impl Operator<Scalar = T> + ?Sized)) -> Result<Array2<T>> {
        let processes = self.domain.processes();
        let sum = || {
            check_count(snapshots.shape().0, &self.domain)?;
            let has_no_cells = self.part.mean.is_empty() && snapshots.shape().1 == 0;
            let mut own = if has_no_cells {
                memory::block(snapshots.shape().0, self.part.rank())
            } else {
                self.part.transform(snapshots)
            }?;
            processes.sum(entries(&mut own)).map(|()| own)
        };
        processes.settle(sum())
    }

    /// The k cells at which to sample a field so that the modes interpolate it, by Q-DEIM (Drmač and Gugercin, 2016): the
    /// pivots of a QR factorization of the modes as rows. They count from 0 through the cells of all processes, in the
    /// order of their ranks. All call it together, and get the same.
    ///
    /// # Errors
    /// [`Error::TooLarge`], as it takes a copy of the modes.
    pub fn interpolation_points(&self) -> Result<Vec<usize>> {
        type Find<T> = fn(&Modes<T>) -> Result<Vec<usize>>;
        self.domain.processes().settle(compiled!(Modes::pivots, Find)(self))
    }

    fn pivots(&self) -> Result<Vec<usize>> {
        /// Cells whose squared norms differ by this share tie, so that the split of the domain does not decide.
        const TIE: f64 = 1e-10;
        let space = self.domain.space();
        let mut rest = memory::row_major::<T::Double>(space.length, self.part.rank())?;
        rest.zip_mut_with(&self.part.components.t(), |entry, mode| *entry = mode.convert());
        let mut points = Vec::new();
        for _ in 0..self.part.rank() {
            let squares = rest.map_axis(Axis(1), |cell| cell.iter().map(|entry| entry.square()).sum::<f64>());
            let point = space.places_of_greatest(1, |cell, _| squares[cell], TIE)?[0];
            let mut pivot = memory::small::<T::Double>(1, self.part.rank());
            if let Some(own) = space.own(point) {
                pivot.row_mut(0).assign(&rest.row(own).mapv(|entry| entry.times(squares[own].sqrt().recip())));
            }
            space.sharing.sum(entries(&mut pivot))?;
            if space.length > 0 {
                let along = times(rest.view(), adjoint(pivot.view())?.view())?;
                add_product(along.view(), pivot.mapv(|entry| -entry).view(), rest.view_mut())?;
            }
            points.push(point);
        }
        Ok(points)
    }

    /// Saves the model of the whole domain, as [`PcaModel::save`] does. All call it together. The first process writes, and
    /// takes the others' cells a piece at a time.
    ///
    /// # Errors
    /// Those of [`PcaModel::save`], on all processes.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        self.save_with(folder, |_| Ok(()))
    }

    /// The same, with the files that `more` writes. Only the first process calls that.
    ///
    /// # Errors
    /// Those of [`save`](Self::save), and that of `more`.
    pub fn save_with(&self, folder: impl AsRef<Path>, more: impl FnOnce(&mut Staging) -> Result<()>) -> Result<()> {
        let processes = self.domain.processes();
        let stage = (processes.rank() == 0).then(|| begin_save(folder.as_ref())).transpose();
        processes.settle(stage.and_then(|stage| self.part.save_parts(stage, processes, more)))
    }
}

/// Checks that all processes have parts of as many snapshots.
pub fn check_count(count: usize, domain: &Domain) -> Result<()> {
    let counts = domain.processes().gather(count)?;
    match counts.iter().position(|&other| other != counts[0]) {
        Some(rank) => Err(Error::Process {
            rank,
            message: format!("it has {} snapshots, but rank 0 has {}", counts[rank], counts[0]),
        }),
        None => Ok(()),
    }
}
