//! What a matrix is: something that can be multiplied by a block of vectors.
//!
//! [`Operator`] is that idea. ndarray arrays and views in any layout and sprs CSR and CSC matrices
//! implement it on this crate's threaded vector kernels, borrowed and never copied whole.
//! [`MatrixFree`] makes one from closures, and [`Adjoint`], [`Standardized`] and [`Residual`] wrap one.
//!
//! The solvers are in `pca-core`, which re-exports all of this.
//!
//! | Feature | Adds |
//! |---|---|
//! | `openblas-system` (default) | links the system's OpenBLAS |
//! | `io` | the module `io`: file readers, and matrices streamed from disk |
//! | `mpi` | `Distributed`, a matrix whose rows are spread over MPI ranks |

#[cfg(feature = "openblas-system")]
use openblas_src as _;

mod blas;
mod dense;
mod distance;
#[cfg(feature = "mpi")]
mod distributed;
mod error;
#[cfg(feature = "io")]
pub mod io;
mod kernels;
mod memory;
mod npy;
mod operator;
mod processes;
mod random;
mod scalar;
mod sparse;
mod split;
mod statistics;
mod storage;
mod wrappers;

#[cfg(feature = "mpi")]
pub use distributed::Distributed;
pub use error::{Error, Partial, Result};
pub use kernels::kernel;
pub use operator::Operator;
pub use processes::Processes;
pub use random::Variates;
pub use scalar::{Scalar, ScalarType};
pub use statistics::ColumnStatistics;
pub use wrappers::{Adjoint, MatrixFree, Residual, Standardized, check_adjoint};

/// What the other crates of this workspace share. Not part of the supported interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::blas::{blas_name, hold_blas_to_one_thread};
    pub use crate::dense::{
        add_product, can_round, inner_products, product, rounding_noise, self_products, transform_in_place,
    };
    pub use crate::distance::row_distances;
    #[cfg(feature = "mpi")]
    pub use crate::distributed::Channel;
    pub use crate::kernels::{arch, vectorized};
    pub use crate::operator::{Alone, check_blocks};
    pub use crate::processes::Transport;
    pub use crate::random::Random;
    pub use crate::scalar::{Element, norm, normalizer};
    pub use crate::statistics::{Moments, check_weights};
    pub use crate::storage::{Layout, identity_columns, to_dense};

    pub mod memory {
        pub use crate::memory::{block, converted, copy, row_major, small};
    }
    pub mod npy {
        pub use crate::npy::{Header, encode, header_bytes, read_matrix};
    }
    pub mod split {
        pub use crate::split::{add, assign, for_rows, map, per_column, ranges, reduce, update};
    }
}
