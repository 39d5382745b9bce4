//! Matrices of cells × genes in a tree of arrays, be it HDF5 or Zarr: AnnData, and the sparse matrices that 10x has too.
//! It imports `arrays`, and no format.

#[cfg(feature = "h5ad")]
pub mod anndata;
mod compressed;
#[cfg(feature = "h5ad")]
mod frame;
mod vector;

pub use compressed::Compressed;
