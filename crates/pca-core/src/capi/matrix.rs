//! A description of the caller's matrix, and the operator that a call makes of it.

use std::ffi::{c_int, c_void};

use super::array::{PcaArray, check_scalar, scalar_type, with_scalar};
use super::callbacks::{Callbacks, PcaProduct, Products};
use super::group::{Group, PCA_SPLIT_BOTH, PCA_SPLIT_ROWS};
use super::pointers::{Outlet, borrowed, borrowed_mut, free, size, usage};
use super::sparse::PcaCsr;
use super::status::guarded;
use crate::{Operator, Result, Scalar};

#[derive(Clone, Copy)]
pub(super) enum Entries {
    Dense(PcaArray),
    Sparse(PcaCsr),
    Products(Products),
}

/// A matrix, whose rows are the samples. It borrows the caller's memory, which may change between calls but not during one.
pub struct PcaMatrix {
    pub(super) scalar: c_int,
    pub(super) entries: Entries,
    pub(super) group: Group,
    split: c_int,
}

impl PcaMatrix {
    fn new(scalar: c_int, entries: Entries) -> Self {
        Self { scalar, entries, group: Group::default(), split: PCA_SPLIT_ROWS }
    }

    /// Runs `work` on this rank's part, once all of `group` have found theirs in order.
    pub(super) fn with_part<T: Scalar, R>(
        &self,
        group: &Group,
        work: impl FnOnce(&dyn Operator<Scalar = T>) -> Result<R>,
    ) -> Result<R> {
        group.settle(check_scalar::<T>(self.scalar, "the matrix"))?;
        // SAFETY: whoever made the handle has promised that its memory and its callbacks outlive it.
        unsafe {
            match self.entries {
                Entries::Dense(array) => work(&group.settle(array.view::<T>())?),
                Entries::Sparse(rows) => work(&*group.settle(rows.checked::<T>())?.operator()),
                Entries::Products(products) => work(&group.settle(Ok(Callbacks::<T>::new(products)))?),
            }
        }
    }

    /// Runs `work` on the matrix of all its ranks.
    pub(super) fn with_whole<T: Scalar, R>(
        &self,
        work: impl FnOnce(&dyn Operator<Scalar = T>) -> Result<R>,
    ) -> Result<R> {
        self.with_part(&self.group, |part| self.group.joined(part, self.split, work))
    }
}

/// Makes a matrix of a dense array.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_matrix_dense(array: *const PcaArray, matrix: *mut *mut PcaMatrix) -> c_int {
    guarded(|| {
        // SAFETY: the header's contract.
        let (outlet, array) = unsafe { (Outlet::new(matrix, "matrix")?, *borrowed(array, "array")?) };
        with_scalar!(scalar_type(array.scalar)?, T => array.layout::<T>())?;
        outlet.give(PcaMatrix::new(array.scalar, Entries::Dense(array)));
        Ok(())
    })
}

/// Makes a matrix of compressed sparse rows.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_matrix_csr(rows: *const PcaCsr, matrix: *mut *mut PcaMatrix) -> c_int {
    guarded(|| {
        // SAFETY: the header's contract.
        let (outlet, rows) = unsafe { (Outlet::new(matrix, "matrix")?, *borrowed(rows, "rows")?) };
        // SAFETY: the header's contract.
        with_scalar!(scalar_type(rows.scalar)?, T => unsafe { rows.checked::<T>() }.map(drop))?;
        outlet.give(PcaMatrix::new(rows.scalar, Entries::Sparse(rows)));
        Ok(())
    })
}

/// Makes a matrix of its products: `apply` takes vectors of `columns` entries, and `apply_adjoint`, which is by the conjugate
/// transpose, vectors of `rows`. The second may be null for `pca_eigen` and for a mass matrix. Both are given `context`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_matrix_callbacks(
    scalar: c_int,
    rows: i64,
    columns: i64,
    apply: PcaProduct,
    apply_adjoint: PcaProduct,
    context: *mut c_void,
    matrix: *mut *mut PcaMatrix,
) -> c_int {
    guarded(|| {
        // SAFETY: the header's contract.
        let outlet = unsafe { Outlet::new(matrix, "matrix") }?;
        scalar_type(scalar)?;
        if apply.is_none() {
            return usage("apply is a null pointer");
        }
        let shape = (size(rows, "the number of rows")?, size(columns, "the number of columns")?);
        outlet.give(PcaMatrix::new(scalar, Entries::Products(Products { shape, apply, apply_adjoint, context })));
        Ok(())
    })
}

/// Makes `matrix` this rank's part of one that is `split` by `PCA_SPLIT_ROWS`, or if it is of callbacks by `PCA_SPLIT_BOTH`.
/// The `communicator` is a Fortran handle: in C, `MPI_Comm_c2f(comm)`. Its ranks make this call, and all later ones with
/// the matrix, together. The library talks on a copy of it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_matrix_split(matrix: *mut PcaMatrix, split: c_int, communicator: c_int) -> c_int {
    guarded(|| {
        let group = Group::of(communicator)?;
        // SAFETY: the header's contract.
        let matrix = group.settle(unsafe { borrowed_mut(matrix, "matrix") })?;
        group.settle(match (split, matrix.entries) {
            (PCA_SPLIT_ROWS, _) | (PCA_SPLIT_BOTH, Entries::Products(_)) => Ok(()),
            (PCA_SPLIT_BOTH, _) => usage("PCA_SPLIT_BOTH is for callbacks: for stored columns, use pca_pod_fit"),
            _ => usage(format!("{split} is no split: use PCA_SPLIT_ROWS or PCA_SPLIT_BOTH")),
        })?;
        group.check_alike(split, "split")?;
        group.check_alike(matrix.scalar, "scalar type")?;
        (matrix.group, matrix.split) = (group, split);
        Ok(())
    })
}

/// Frees a matrix, and none of the caller's memory.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pca_matrix_free(matrix: *mut PcaMatrix) {
    // SAFETY: the header's contract.
    unsafe { free(matrix) }
}
