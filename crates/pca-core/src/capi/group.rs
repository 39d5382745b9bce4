//! The ranks that make a call together.

use std::ffi::c_int;
use std::mem::ManuallyDrop;
#[cfg(feature = "mpi")]
use std::rc::Rc;

#[cfg(feature = "mpi")]
use mpi::{ffi, raw::FromRaw, topology::SimpleCommunicator};

use super::pointers::usage;
use crate::{Operator, Pca, Pod, Result, Scalar};

/// Each rank has some consecutive rows, in the order of the ranks. Its products need no other rank.
pub const PCA_SPLIT_ROWS: c_int = 1;
/// Each rank has its part of the vectors on both sides, and its products may communicate.
pub const PCA_SPLIT_BOTH: c_int = 2;

fn has_mpi_ended() -> bool {
    #[cfg(feature = "mpi")]
    return mpi::environment::is_finalized();
    #[cfg(not(feature = "mpi"))]
    false
}

/// A value that may hold a communicator. Freeing one once MPI has ended would abort, so then the value is left to the system.
pub(super) struct UntilFinalize<V> {
    value: ManuallyDrop<V>,
    communicates: bool,
}

impl<V> std::ops::Deref for UntilFinalize<V> {
    type Target = V;

    fn deref(&self) -> &V {
        &self.value
    }
}

impl<V> std::ops::DerefMut for UntilFinalize<V> {
    fn deref_mut(&mut self) -> &mut V {
        &mut self.value
    }
}

impl<V> Drop for UntilFinalize<V> {
    fn drop(&mut self) {
        if !(self.communicates && has_mpi_ended()) {
            // SAFETY: this is its only drop.
            unsafe { ManuallyDrop::drop(&mut self.value) }
        }
    }
}

#[cfg(feature = "mpi")]
struct Ranks {
    communicator: SimpleCommunicator,
    /// A matrix without entries, for its processes.
    all: crate::Distributed<ndarray::Array2<f64>>,
}

/// By default, this process alone.
#[derive(Clone, Default)]
pub(super) struct Group {
    #[cfg(feature = "mpi")]
    ranks: Option<Rc<UntilFinalize<Ranks>>>,
}

#[cfg(feature = "mpi")]
impl Group {
    /// The ranks of the communicator that has this Fortran `handle`. All call it together.
    pub(super) fn of(handle: c_int) -> Result<Self> {
        if !mpi::environment::is_initialized() || has_mpi_ended() {
            return usage("MPI is not running: call this between MPI_Init and MPI_Finalize");
        }
        // SAFETY: MPI runs, and the handle is checked before it is used. The copy is ours to free.
        let communicator = unsafe {
            let (theirs, mut copy, mut joins_two) = (ffi::RSMPI_Comm_f2c(handle), ffi::RSMPI_COMM_NULL, 0);
            if handle == -1 || theirs == ffi::RSMPI_COMM_NULL || ffi::RSMPI_Comm_c2f(theirs) != handle {
                return usage(format!("{handle} is no communicator: in C, give MPI_Comm_c2f(comm)"));
            }
            ffi::MPI_Comm_test_inter(theirs, &raw mut joins_two);
            if joins_two != 0 {
                return usage("an intercommunicator is not taken");
            }
            if ffi::MPI_Comm_dup(theirs, &raw mut copy) != 0 {
                return usage("MPI_Comm_dup has failed");
            }
            SimpleCommunicator::from_raw(copy)
        };
        let all = crate::Distributed::new(ndarray::Array2::zeros((0, 0)), &communicator)?;
        let value = ManuallyDrop::new(Ranks { communicator, all });
        Ok(Self { ranks: Some(Rc::new(UntilFinalize { value, communicates: true })) })
    }

    pub(super) fn is_alone(&self) -> bool {
        self.ranks.is_none()
    }

    /// Gives all ranks the error of any, so that none goes on to wait for one that has left.
    pub(super) fn settle<R>(&self, result: Result<R>) -> Result<R> {
        match &self.ranks {
            Some(_) if has_mpi_ended() => usage("MPI has ended: call this before MPI_Finalize"),
            Some(ranks) => ranks.all.processes().settle(result),
            None => result,
        }
    }

    /// Checks that all ranks have the same `value`, which is called `name`.
    pub(super) fn check_alike(&self, value: c_int, name: &str) -> Result<()> {
        use mpi::traits::{Communicator, Root};

        let mut first = value;
        self.ranks.iter().for_each(|ranks| ranks.communicator.process_at_rank(0).broadcast_into(&mut first));
        self.settle(if first == value { Ok(()) } else { usage(format!("its {name} differs from that of rank 0")) })
    }

    /// Runs `work` on the matrix of which this rank has a `part`.
    pub(super) fn joined<T: Scalar, R>(
        &self,
        part: &dyn Operator<Scalar = T>,
        split: c_int,
        work: impl FnOnce(&dyn Operator<Scalar = T>) -> Result<R>,
    ) -> Result<R> {
        match &self.ranks {
            None => work(part),
            Some(ranks) if split == PCA_SPLIT_ROWS => work(&crate::Distributed::new(part, &ranks.communicator)?),
            Some(ranks) => work(&crate::Partitioned::new(part, &ranks.communicator)?),
        }
    }

    pub(super) fn pod<T: Scalar>(&self, pca: Pca, cells: usize) -> Result<Pod<'static, T>> {
        match &self.ranks {
            None => Pod::new(pca, cells),
            Some(ranks) => Pod::split(pca, cells, &ranks.communicator),
        }
    }
}

#[cfg(not(feature = "mpi"))]
impl Group {
    pub(super) fn of(_: c_int) -> Result<Self> {
        usage("this library was built without MPI")
    }

    pub(super) fn is_alone(&self) -> bool {
        true
    }

    pub(super) fn settle<R>(&self, result: Result<R>) -> Result<R> {
        result
    }

    pub(super) fn check_alike(&self, _: c_int, _: &str) -> Result<()> {
        Ok(())
    }

    pub(super) fn joined<T: Scalar, R>(
        &self,
        part: &dyn Operator<Scalar = T>,
        _: c_int,
        work: impl FnOnce(&dyn Operator<Scalar = T>) -> Result<R>,
    ) -> Result<R> {
        work(part)
    }

    pub(super) fn pod<T: Scalar>(&self, pca: Pca, cells: usize) -> Result<Pod<'static, T>> {
        Pod::new(pca, cells)
    }
}

impl Group {
    /// Keeps a `value` that was made for these ranks.
    pub(super) fn keep<V>(&self, value: V) -> UntilFinalize<V> {
        UntilFinalize { value: ManuallyDrop::new(value), communicates: !self.is_alone() }
    }
}
