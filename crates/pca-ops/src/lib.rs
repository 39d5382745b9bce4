//! What a matrix is: something that can be multiplied by a block of vectors.
//!
//! [`Operator`] is that idea. ndarray arrays and views in any layout and sprs CSR and CSC matrices
//! implement it on this crate's threaded vector kernels, borrowed and never copied whole.
//! [`Rows`] makes one from any [`RowSource`] and [`MatrixFree`] from closures, and [`Adjoint`], [`Standardized`] and [`Residual`] wrap one.
//!
//! The solvers are in `pca-core`, which re-exports all of this.
//!
//! | Feature | Adds |
//! |---|---|
//! | `openblas-system` (default) | links the system's OpenBLAS |
//! | `io` | the module `io`: file readers, and matrices streamed from disk |
//! | `hdf5`, `h5ad`, `tenx`, `netcdf`, `parquet`, `safetensors`, `plink` | a reader of that format; `formats` is all of them |
//! | `mpi` | `Distributed`, a matrix whose rows are spread over MPI ranks |

#[cfg(feature = "openblas-system")]
use openblas_src as _;

mod base;
pub mod blas;
mod blocks;
#[cfg(feature = "mpi")]
mod distributed;
#[cfg(feature = "io")]
pub mod io;
mod kernels;
mod npy;
mod operators;
mod prepared;
mod traits;

pub use base::advice::Advice;
pub use base::error::{Error, ErrorKind, OrPartial, Partial, Result};
pub use base::processes::Processes;
pub use base::random::Variates;
pub use base::scalar::Scalar;
pub use base::stored::Stored;
pub use base::types::ScalarType;
pub use blocks::Block;
#[cfg(feature = "mpi")]
pub use distributed::{Distributed, Partitioned};
pub use kernels::kernel;
pub use operators::{Adjoint, MatrixFree, Residual, Rows, Standardized, check_adjoint};
pub use prepared::statistics::ColumnStatistics;
pub use traits::operator::Operator;
pub use traits::{Layout, RowSource};

/// What this workspace needs beyond the public items. Not part of the supported interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::base::limits::{address_room, memory_room};
    pub use crate::base::processes::Transport;
    pub use crate::base::random::Random;
    pub use crate::base::rounding::{Rounding, precision_by_shares};
    pub use crate::base::scalar::{Element, norm, normalizer};
    pub use crate::blas::turns::{Turn, prepare as prepare_blas};
    pub use crate::blocks::dense::{add_product, inner_products, lines, product, transform_in_place};
    pub use crate::blocks::gram::{Arithmetic, Integers, can_quantize, quantization_noise, self_products};
    #[cfg(feature = "mpi")]
    pub use crate::distributed::Channel;
    pub use crate::kernels::vectorized;
    pub use crate::operators::SplitSparse;
    pub use crate::prepared::batches::{Write, for_each_block_of_rows};
    pub use crate::prepared::completed::Completed;
    pub use crate::prepared::distance::{Projected, row_distances};
    pub use crate::prepared::gaps::for_rows_with_gaps;
    pub use crate::prepared::genotypes::genotype_distances;
    pub use crate::prepared::masked::{Masked, kept_columns};
    pub use crate::prepared::normalized::Normalized;
    pub use crate::prepared::prediction::Prediction;
    pub use crate::prepared::row_totals::Normalization;
    pub use crate::prepared::short_copy::ShortCopy;
    pub use crate::prepared::statistics::{Moments, Survey, check_weights, clear_round_off, fourth_powers};
    pub use crate::prepared::tiles::{identity_columns, to_dense};
    pub use crate::prepared::{GramShare, OnePass, Prepared, Products, RunningMean, Scatter};
    pub use crate::traits::Preparation;
    pub use crate::traits::operator::{Alone, check_blocks, layout_in, layout_of};

    pub mod compiled {
        pub use crate::base::compiled::{Instances, instance};
    }
    pub mod interrupt {
        pub use crate::base::interrupt::{Interrupt, catching};
    }
    pub mod memory {
        pub use crate::base::memory::{
            block, clear, converted, copy, expect_buffers, row_major, shared_block, shared_row_major, small, stacked,
        };
    }
    pub mod npy {
        pub use crate::npy::{encode, header_bytes, read_matrix};
    }
    pub mod split {
        pub use crate::base::split::{
            add, alone, assign, assign_here, conjugate, convert, for_each, in_pool, join, map, map_each, over_rows,
            per_column, piece_rows, ranges, threads, try_each, update,
        };
    }
    pub mod span {
        pub use crate::base::span::{Lap, begin_lap, measure};
    }
}
