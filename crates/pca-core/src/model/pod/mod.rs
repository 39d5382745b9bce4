//! Proper orthogonal decomposition: the PCA of snapshots on a `domain` that may be split, in a mass matrix.
//!
//! Snapshots pass through `centring` into the `basis`, whose turns the `history` follows. Those three are a `stream`, which
//! `checkpoint` saves, and of which `solution` makes `modes`. They import the rest of `model`, and nothing in it imports them.

mod basis;
mod centring;
mod checkpoint;
mod domain;
mod history;
mod modes;
mod solution;
mod stream;

use std::path::Path;

use pca_ops::internal::{Element, SplitSparse, prepare_blas};
use pca_ops::{Error, Operator, Result, Scalar, compiled};
use sprs::{CsMatViewI, SpIndex};

pub use modes::Modes;

use super::{Missing, Options, Pca};
use crate::solvers::Method;
use domain::{Domain, InnerProduct, Mass, not_positive_definite};
use modes::check_count;
use solution::Solved;
use stream::{Keeping, Setting, Stream};

/// The weights that a snapshot may have.
const WEIGHTS: std::ops::RangeInclusive<f64> = 1e-60..=1e60;

/// The modes of a simulation's snapshots, which are seen once, or are stored.
///
/// A snapshot is a row, and its cells are the columns. Each process may own a part of the cells, and the inner product may
/// be a mass matrix. Memory grows with the snapshots only by their coefficients. Small modes keep their digits down to
/// about 1e-12 of the first, and the bounds are for the whole stream.
///
/// On a split domain all processes make the same calls with the same options, and an error on one is an error on all.
///
/// ```
/// use ndarray::Array2;
/// use pca_core::{Pca, Pod};
///
/// let mut pod = Pod::<f64>::new(Pca::with_cutoff(1e-6), 50)?;
/// for step in 0..100 {
///     pod.add(&Array2::from_shape_fn((1, 50), |(_, cell)| (f64::from(step) / 9.0 + cell as f64).sin()))?;
/// }
/// let modes = pod.modes()?;
/// assert_eq!((modes.part().components().dim(), modes.coefficients().dim()), ((2, 50), (100, 2)));
/// # Ok::<(), pca_core::Error>(())
/// ```
pub struct Pod<'a, T: Scalar> {
    options: Options,
    domain: Domain,
    mass: Mass<'a, T::Double>,
    column_names: Option<Vec<String>>,
    stream: Stream<T::Double>,
}

impl<T: Scalar> std::fmt::Debug for Pod<'_, T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Pod").field("snapshots", &self.snapshots()).finish_non_exhaustive()
    }
}

fn check_options(pca: &Pca, domain: &Domain) -> Result<()> {
    let (options, space) = (&pca.options, domain.space());
    let shared = (Options { column_weights: None, ..options.portable() }, options.column_weights.is_some());
    space.all.check_same(&format!("{shared:?}"), "options")?;
    let refusals = [
        (pca.weights.is_some(), "Pca::weights: give each batch its own"),
        (pca.statistics.is_some(), "Pca::statistics"),
        (pca.steering.start.is_some(), "Pca::warm_start"),
        (options.method != Method::Auto, "another method: it has its own"),
        (options.scale || options.binomial_scale, "Pca::scale: give the inverse variances to Pca::column_weights"),
        (!options.normalization().is_none(), "Pca::normalize_rows or Pca::log1p"),
        (options.missing != Missing::Error, "missing cells"),
        (options.choose.is_some(), "Pca::choose: give a cutoff"),
        (options.confidence.is_some(), "Pca::confidence"),
    ];
    if let Some((_, what)) = refusals.into_iter().find(|(applies, _)| *applies) {
        return Err(Error::Parameter(format!("a POD on a split domain or with a mass matrix does not take {what}")));
    }
    options.check()?;
    if space.dimension == 0 {
        return Err(Error::Empty { rows: 0, columns: 0 });
    }
    if !(1..=space.dimension).contains(&options.least_rank()) {
        return Err(Error::Rank { requested: options.rank, largest: space.dimension });
    }
    match &options.column_weights {
        Some(weights) if weights.len() != space.length => {
            Err(Error::Shape(format!("there are {} column weights for {} cells", weights.len(), space.length)))
        }
        Some(weights) if !weights.iter().all(|weight| (0.0..=*WEIGHTS.end()).contains(weight)) => {
            Err(Error::Parameter(format!("the weights of the columns must be from 0 to {:e}", WEIGHTS.end())))
        }
        _ => Ok(()),
    }
}

impl<'a, T: Scalar> Pod<'a, T> {
    /// A POD on one process, of snapshots with so many `cells`. It has the options of `pca`: the rank, a fraction or a cutoff,
    /// centring, whitening, the cells' weights, the sketch, the tolerance and the budget.
    ///
    /// # Errors
    /// [`Error::Parameter`] for any other option, [`Error::Rank`] and [`Error::Empty`].
    pub fn new(pca: Pca, cells: usize) -> Result<Self> {
        Self::on(pca, Domain::new(cells, None)?)
    }

    /// The same on a domain of which this rank owns so many `cells`, perhaps none. They follow those of the ranks before it.
    /// All ranks of `communicator` call it together. It and its modes must be dropped before MPI ends.
    ///
    /// # Errors
    /// As for [`new`](Self::new), and [`Error::Process`] if the ranks' options differ.
    #[cfg(feature = "mpi")]
    pub fn split(pca: Pca, cells: usize, communicator: &impl mpi::traits::Communicator) -> Result<Self> {
        Self::on(pca, Domain::new(cells, Some(std::rc::Rc::new(pca_ops::internal::Channel::new(communicator))))?)
    }

    fn on(pca: Pca, domain: Domain) -> Result<Self> {
        let begin = || {
            check_options(&pca, &domain)
                .and_then(|()| prepare_blas())
                .and_then(|()| Stream::new(domain.space().length, pca.options.center))
        };
        let stream = domain.processes().settle(begin())?;
        Ok(Self { options: pca.options, domain, mass: Mass::Identity, column_names: None, stream })
    }

    /// Makes the inner product `xᴴ M y`, for a Hermitian positive definite `M`. Only its `apply` is called: it takes this process's
    /// cells of a block of fields, gives its cells of the product, and may communicate. The cells' weights apply before it.
    ///
    /// # Errors
    /// [`Error::Shape`] unless its shape is this process's cells twice, [`Error::Data`] if a few products show that it is
    /// not symmetric or not positive, [`Error::Parameter`] once there are snapshots, and its own.
    pub fn mass(&mut self, product: impl Operator<Scalar = T::Double> + 'a) -> Result<()> {
        let (cells, (rows, columns)) = (self.domain.space().length, product.shape());
        self.set_mass(match (rows, columns) == (cells, cells) {
            true => Ok(Mass::Own(Box::new(product))),
            false => Err(Error::Shape(format!("the mass matrix is {rows} × {columns}, but there are {cells} cells"))),
        })
    }

    /// The same for a sparse `M`, of which this process gives the `rows` of its own cells, with the columns of the whole domain.
    /// They are copied. The processes exchange only the cells that each other's rows reach.
    ///
    /// # Errors
    /// As for [`mass`](Self::mass).
    pub fn sparse_mass<I: SpIndex, P: SpIndex>(&mut self, rows: CsMatViewI<'_, T::Double, I, P>) -> Result<()> {
        let entries: Vec<_> = rows.iter().map(|(&value, (row, column))| (row.index(), column.index(), value)).collect();
        self.set_mass(self.sparse(rows.shape(), &entries))
    }

    fn sparse(
        &self,
        (rows, columns): (usize, usize),
        entries: &[(usize, usize, T::Double)],
    ) -> Result<Mass<'a, T::Double>> {
        let space = self.domain.space();
        if (rows, columns) != (space.length, space.dimension) {
            let (own, all) = (space.length, space.dimension);
            return Err(Error::Shape(format!(
                "the mass matrix has {rows} rows and {columns} columns for {own} cells of {all}"
            )));
        }
        let mut diagonal = vec![0.0; rows];
        for &(row, column, value) in entries {
            if !value.finite() {
                return Err(Error::Data(format!(
                    "the mass matrix holds NaN or infinity in row {}",
                    space.first + row + 1
                )));
            }
            diagonal[row] += if column == space.first + row { value.widen().re } else { 0.0 };
        }
        if diagonal.iter().any(|&entry| entry <= 0.0) {
            return Err(not_positive_definite());
        }
        SplitSparse::new(rows, entries, space.all).map(Mass::Sparse)
    }

    fn set_mass(&mut self, mass: Result<Mass<'a, T::Double>>) -> Result<()> {
        let check = |mass: Mass<'a, T::Double>| {
            if self.snapshots() > 0 {
                return Err(Error::Parameter("the mass matrix must be given before the first snapshot".into()));
            }
            InnerProduct { space: self.domain.space(), mass: &mass }.check().map(|()| mass)
        };
        self.mass = self.domain.processes().settle(mass.and_then(check))?;
        Ok(())
    }

    /// Attaches a name to each of this process's cells. They are saved with the modes.
    ///
    /// # Errors
    /// [`Error::Shape`] unless there is one for each.
    pub fn name_columns(&mut self, names: Vec<String>) -> Result<()> {
        let (found, cells) = (names.len(), self.domain.space().length);
        let check = if found == cells {
            Ok(())
        } else {
            Err(Error::Shape(format!("there are {found} names for {cells} cells")))
        };
        self.domain.processes().settle(check).map(|()| self.column_names = Some(names))
    }

    /// How many have been added.
    pub fn snapshots(&self) -> usize {
        self.stream.snapshots()
    }

    /// Runs `work` on the stream, and gives all processes its error.
    fn with<R>(
        &mut self,
        keeping: Keeping,
        work: impl FnOnce(&mut Stream<T::Double>, Setting<'_, T::Double>) -> Result<R>,
    ) -> Result<R> {
        let inner = InnerProduct { space: self.domain.space(), mass: &self.mass };
        self.domain.processes().settle(work(&mut self.stream, Setting { options: &self.options, inner, keeping }))
    }

    /// Adds this process's cells of some snapshots, one to a row, with a positive weight for each if they have any, such as
    /// the length of its step. They may be an array, a sparse matrix or a file's data.
    ///
    /// # Errors
    /// [`Error::Shape`], [`Error::NotFinite`], [`Error::Parameter`] for a bad weight, [`Error::Memory`], and those of the mass
    /// matrix. A single snapshot that fails is not added. Of a batch, [`snapshots`](Self::snapshots) tells how many were.
    pub fn add_weighted(&mut self, snapshots: &(impl Operator<Scalar = T> + ?Sized), weights: &[f64]) -> Result<()> {
        self.absorb(&snapshots, weights, Keeping::Sketch)
    }

    /// The same with the weight 1 for each.
    ///
    /// # Errors
    /// As for [`add_weighted`](Self::add_weighted).
    pub fn add(&mut self, snapshots: &(impl Operator<Scalar = T> + ?Sized)) -> Result<()> {
        self.add_weighted(snapshots, &vec![1.0; snapshots.shape().0])
    }

    fn absorb(&mut self, batch: &dyn Operator<Scalar = T>, weights: &[f64], keeping: Keeping) -> Result<()> {
        type Add<T> =
            fn(&mut Stream<Double<T>>, &dyn Operator<Scalar = T>, &[f64], Setting<'_, Double<T>>) -> Result<()>;
        let ((count, cells), domain) = (batch.shape(), self.domain.clone());
        self.with(keeping, |stream, setting| {
            check_count(count, &domain)?;
            let own = setting.inner.space.length;
            if cells != own || batch.processes().count() > 1 {
                return Err(Error::Shape(format!(
                    "a snapshot must be this process's {own} cells alone, and has {cells}"
                )));
            }
            if weights.len() != count {
                return Err(Error::Parameter(format!("there are {} weights for {count} snapshots", weights.len())));
            }
            if let Some((row, weight)) = (1..).zip(weights).find(|(_, weight)| !WEIGHTS.contains(weight)) {
                let (least, most) = WEIGHTS.into_inner();
                return Err(Error::Parameter(format!(
                    "snapshot {row} has the weight {weight}: each must be from {least:e} to {most:e}"
                )));
            }
            let mut first_ones = weights.to_vec();
            domain.processes().agree(&mut first_ones)?;
            if first_ones != weights {
                return Err(Error::Parameter("the snapshots' weights differ from those of rank 0".into()));
            }
            compiled!(stream::add, Add)(stream, batch, weights, setting)
        })
    }

    /// The modes of all snapshots so far. More can be added afterwards.
    ///
    /// It has fewer than k only while there are fewer snapshots. [`Report::converged`](crate::Report::converged) is `None` if
    /// the sketch has discarded more than the tolerance allows, and the residuals are bounds.
    ///
    /// # Errors
    /// [`Error::Empty`], [`Error::Data`] for centring a single snapshot, and those of the mass matrix.
    pub fn modes(&mut self) -> Result<Modes<T>> {
        self.solve(Keeping::Sketch)
    }

    fn solve(&mut self, keeping: Keeping) -> Result<Modes<T>> {
        type Solve<T> = fn(&mut Stream<Double<T>>, Setting<'_, Double<T>>) -> Result<Solved<T>>;
        let (mut part, coefficients) = self.with(keeping, compiled!(solution::solve, Solve))?;
        part.description.column_names.clone_from(&self.column_names);
        Ok(Modes { part, coefficients, domain: self.domain.clone() })
    }

    /// The modes of stored `snapshots` alone, with `weights` if they have any. It keeps as many directions as the tolerance
    /// needs, up to one for each snapshot, and takes a second pass for the coefficients.
    ///
    /// # Errors
    /// Those of [`add_weighted`](Self::add_weighted) and [`modes`](Self::modes), [`Error::Rank`], and [`Error::Parameter`] if it
    /// has snapshots already or a sketch was asked for.
    pub fn fit(
        mut self,
        snapshots: &(impl Operator<Scalar = T> + ?Sized),
        weights: Option<&[f64]>,
    ) -> Result<Modes<T>> {
        let count = snapshots.shape().0;
        self.domain.processes().settle(check_count(count, &self.domain))?;
        if self.snapshots() > 0 {
            return Err(Error::Parameter("a fit of stored snapshots takes no others".into()));
        }
        if self.options.sketch.is_some() {
            return Err(Error::Parameter(
                "Pca::sketch is for a fit in one pass: use IncrementalPca, or add the snapshots".into(),
            ));
        }
        if (1..self.options.least_rank()).contains(&count) {
            return Err(Error::Rank { requested: self.options.rank, largest: count });
        }
        let keeping = Keeping::ToTolerance(count);
        self.absorb(&snapshots, weights.unwrap_or(&vec![1.0; count]), keeping)?;
        let mut modes = self.solve(keeping)?;
        drop(self);
        modes.coefficients = modes.transform(snapshots)?;
        modes.part.description.report.count_another_pass("scores");
        Ok(modes)
    }

    /// Writes all that it keeps to a folder that every process can reach. Each writes its own cells. A kill meanwhile leaves
    /// the earlier checkpoint there whole. One folder serves one fit at a time.
    ///
    /// # Errors
    /// [`Error::Io`], and those of the mass matrix.
    pub fn checkpoint(&mut self, folder: impl AsRef<Path>) -> Result<()> {
        self.with(Keeping::Sketch, |stream, setting| checkpoint::save::<T>(stream, setting, folder.as_ref()))
    }

    /// Goes on from a [`checkpoint`](Self::checkpoint), in place of its own snapshots. It must have the same options, mass matrix
    /// and order of the cells, which may be split in any other way. Each process reads only its own.
    ///
    /// # Errors
    /// [`Error::Io`], and [`Error::Format`] for a checkpoint that is damaged or is of another fit.
    pub fn restore(&mut self, folder: impl AsRef<Path>) -> Result<()> {
        self.stream = self.with(Keeping::Sketch, |_, setting| checkpoint::load::<T>(setting, folder.as_ref()))?;
        Ok(())
    }
}

type Double<T> = <T as Scalar>::Double;
