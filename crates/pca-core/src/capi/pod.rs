//! The POD of snapshots as they come.

use std::ffi::{c_char, c_int};

use ndarray::ArrayView2;

use super::array::{PcaArray, check_scalar, scalar_type, with_scalar};
use super::callbacks::Callbacks;
use super::group::{Group, UntilFinalize};
use super::matrix::{Entries, PcaMatrix};
use super::options::PcaOptions;
use super::pointers::{Outlet, borrowed, borrowed_mut, free, size, text, usage, values, write};
use super::result::{Found, PcaResult};
use super::sparse::Sparse;
use super::status::guarded;
use crate::{Error, Operator, Pod, Result, Scalar};

/// A [`Pod`] of any scalar type. The memory that it is given must be as described.
trait Stream {
    unsafe fn set_mass(&mut self, mass: &PcaMatrix, group: &Group) -> Result<()>;
    unsafe fn add(&mut self, snapshots: &PcaArray, weights: *const f64, group: &Group) -> Result<()>;
    unsafe fn fit(self: Box<Self>, snapshots: &PcaMatrix, weights: *const f64, group: &Group) -> Result<PcaResult>;
    fn snapshots(&self) -> usize;
    fn modes(&mut self, group: &Group) -> Result<PcaResult>;
    fn checkpoint(&mut self, folder: &str) -> Result<()>;
    fn restore(&mut self, folder: &str) -> Result<()>;
}

/// `weights` must be null, or have one for each snapshot.
unsafe fn weights_of<'a, T: Scalar>(
    snapshots: &dyn Operator<Scalar = T>,
    weights: *const f64,
) -> Result<Option<&'a [f64]>> {
    // SAFETY: as for this function.
    (!weights.is_null()).then(|| unsafe { values(weights, snapshots.shape().0, "weights") }).transpose()
}

/// A batch is added a block at a time, so it is checked first, or a refusal would leave a part of it in.
fn check_finite<T: Scalar>(batch: ArrayView2<'_, T>) -> Result<()> {
    let is_finite = |value: &T| value.to_complex64().is_finite();
    if batch.nrows() < 2 || batch.fold(true, |so_far, value| so_far & is_finite(value)) {
        return Ok(());
    }
    let (row, column) = batch.indexed_iter().find(|(_, value)| !is_finite(value)).map_or((0, 0), |(place, _)| place);
    Err(Error::NotFinite { row, column })
}

impl<T: Scalar> Stream for Pod<'static, T> {
    unsafe fn set_mass(&mut self, mass: &PcaMatrix, group: &Group) -> Result<()> {
        group.settle(check_scalar::<T::Double>(mass.scalar, "the mass matrix"))?;
        group.check_alike(c_int::from(matches!(mass.entries, Entries::Products(_))), "kind of mass matrix")?;
        // SAFETY: as for `Stream`.
        unsafe {
            match mass.entries {
                Entries::Dense(_) => group.settle(usage("a mass matrix must be sparse or of callbacks")),
                Entries::Products(products) => self.mass(Callbacks::new(products)),
                Entries::Sparse(rows) => match group.settle(rows.checked())? {
                    Sparse::Narrow(rows) => self.sparse_mass(rows.view()),
                    Sparse::Wide(rows) => self.sparse_mass(rows.view()),
                },
            }
        }
    }

    unsafe fn add(&mut self, snapshots: &PcaArray, weights: *const f64, group: &Group) -> Result<()> {
        // SAFETY: as for `Stream`.
        let given = unsafe { snapshots.view::<T>().and_then(|view| Ok((view, weights_of(&view, weights)?))) };
        match group.settle(given.and_then(|given| check_finite(given.0).map(|()| given)))? {
            (snapshots, Some(weights)) => self.add_weighted(&snapshots, weights),
            (snapshots, None) => Pod::add(self, &snapshots),
        }
    }

    unsafe fn fit(self: Box<Self>, snapshots: &PcaMatrix, weights: *const f64, group: &Group) -> Result<PcaResult> {
        let modes = snapshots.with_part(group, |part| {
            // SAFETY: as for `Stream`.
            Pod::fit(*self, part, group.settle(unsafe { weights_of(part, weights) })?)
        })?;
        Ok(PcaResult::new(Found::Modes(modes), group.clone()))
    }

    fn snapshots(&self) -> usize {
        Pod::snapshots(self)
    }

    fn modes(&mut self, group: &Group) -> Result<PcaResult> {
        Ok(PcaResult::new(Found::Modes(Pod::modes(self)?), group.clone()))
    }

    fn checkpoint(&mut self, folder: &str) -> Result<()> {
        Pod::checkpoint(self, folder)
    }

    fn restore(&mut self, folder: &str) -> Result<()> {
        Pod::restore(self, folder)
    }
}

/// A POD of snapshots, which are rows. If it is split, its ranks make each call together, and an error on one is an error on all.
pub struct PcaPod {
    /// `None` after `pca_pod_fit`.
    stream: UntilFinalize<Option<Box<dyn Stream>>>,
    group: Group,
}

fn is_spent<R>() -> Result<R> {
    usage("after pca_pod_fit, a POD can only be freed")
}

/// `pod` must be null or a live handle.
unsafe fn parts<'a>(pod: *mut PcaPod) -> Result<(&'a mut dyn Stream, &'a Group)> {
    // SAFETY: as for this function.
    let PcaPod { stream, group } = unsafe { borrowed_mut(pod, "pod") }?;
    Ok((stream.as_deref_mut().map_or_else(is_spent, Ok)?, group))
}

unsafe fn begin(
    options: *const PcaOptions,
    scalar: c_int,
    cells: i64,
    group: Result<Group>,
    pod: *mut *mut PcaPod,
) -> Result<()> {
    // SAFETY: the header's contract.
    let (outlet, options) = unsafe { (Outlet::new(pod, "pod"), borrowed(options, "options")) };
    let group = group?;
    let given = || Ok((outlet?, options?.pod()?, scalar_type(scalar)?, size(cells, "cells")?));
    let (outlet, pca, scalar_type, cells) = group.settle(given())?;
    group.check_alike(scalar, "scalar type")?;
    let stream: Box<dyn Stream> = with_scalar!(scalar_type, T => Box::new(group.pod::<T>(pca, cells)?));
    outlet.give(PcaPod { stream: group.keep(Some(stream)), group });
    Ok(())
}

/// Begins a POD on one process, of snapshots with so many `cells` of this `scalar` type.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_pod_new(
    options: *const PcaOptions,
    scalar: c_int,
    cells: i64,
    pod: *mut *mut PcaPod,
) -> c_int {
    // SAFETY: the header's contract.
    guarded(|| unsafe { begin(options, scalar, cells, Ok(Group::default()), pod) })
}

/// Begins a POD on a domain of which this rank owns so many `cells`, perhaps none. They follow those of the ranks before it.
/// The `communicator` is as for `pca_matrix_split`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_pod_split(
    options: *const PcaOptions,
    scalar: c_int,
    cells: i64,
    communicator: c_int,
    pod: *mut *mut PcaPod,
) -> c_int {
    // SAFETY: the header's contract.
    guarded(|| unsafe { begin(options, scalar, cells, Group::of(communicator), pod) })
}

/// Sets the inner product, before the first snapshot. `mass` is in double precision, and may be freed afterwards. If it is
/// sparse, it has this rank's rows and the whole domain's columns, and is copied. If it is of callbacks, `apply` takes and
/// gives this rank's cells, may communicate, and is called until the POD is freed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_pod_set_mass(pod: *mut PcaPod, mass: *const PcaMatrix) -> c_int {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let (stream, group) = parts(pod)?;
        stream.set_mass(group.settle(borrowed(mass, "mass"))?, group)
    })
}

/// Adds this rank's cells of some `snapshots`, one to a row. `weights` is null, or has a positive one for each.
/// Bad snapshots add nothing. After any other error, `pca_pod_snapshots` tells how many are in.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_pod_add(pod: *mut PcaPod, snapshots: *const PcaArray, weights: *const f64) -> c_int {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let (stream, group) = parts(pod)?;
        stream.add(group.settle(borrowed(snapshots, "snapshots"))?, weights, group)
    })
}

/// Gives the `count` of the snapshots so far. It needs no other rank.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_pod_snapshots(pod: *mut PcaPod, count: *mut i64) -> c_int {
    // SAFETY: the header's contract.
    guarded(|| unsafe { write(count, parts(pod)?.0.snapshots() as i64, "count") })
}

/// Gives the modes of all snapshots so far, as a model whose "scores" are the time coefficients. More can be added afterwards.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_pod_modes(pod: *mut PcaPod, result: *mut *mut PcaResult) -> c_int {
    guarded(|| {
        // SAFETY: the header's contract.
        let (outlet, (stream, group)) = unsafe { (Outlet::new(result, "result"), parts(pod)?) };
        group.settle(outlet)?.give(stream.modes(group)?);
        Ok(())
    })
}

/// Gives the modes of stored `snapshots` alone, to the tolerance. `weights` is as for `pca_pod_add`. The POD must have had no
/// snapshots, and afterwards can only be freed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_pod_fit(
    pod: *mut PcaPod,
    snapshots: *const PcaMatrix,
    weights: *const f64,
    result: *mut *mut PcaResult,
) -> c_int {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let outlet = Outlet::new(result, "result");
        let PcaPod { stream, group } = borrowed_mut(pod, "pod")?;
        let (outlet, snapshots) = (group.settle(outlet)?, group.settle(borrowed(snapshots, "snapshots"))?);
        let stream = stream.take_if(|stream| stream.snapshots() == 0);
        let stream = stream.map_or_else(|| usage("pca_pod_fit needs a POD that has had no snapshots"), Ok)?;
        outlet.give(stream.fit(snapshots, weights, group)?);
        Ok(())
    })
}

/// Writes all that the POD keeps to a folder that every rank can reach. A kill meanwhile leaves the earlier checkpoint whole.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_pod_checkpoint(pod: *mut PcaPod, folder: *const c_char) -> c_int {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let (stream, group) = parts(pod)?;
        stream.checkpoint(group.settle(text(folder, "folder"))?)
    })
}

/// Goes on from a checkpoint. The options, the mass matrix and the order of the cells must be the same, but not their split.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_pod_restore(pod: *mut PcaPod, folder: *const c_char) -> c_int {
    // SAFETY: the header's contract.
    guarded(|| unsafe {
        let (stream, group) = parts(pod)?;
        stream.restore(group.settle(text(folder, "folder"))?)
    })
}

/// Frees a POD. Its results live on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_pod_free(pod: *mut PcaPod) {
    // SAFETY: the header's contract.
    unsafe { free(pod) }
}
