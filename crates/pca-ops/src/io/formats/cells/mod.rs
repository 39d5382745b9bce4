//! Matrices of cells × genes in a tree of arrays, be it HDF5 or Zarr: AnnData, and the sparse matrices that 10x has too.
//! It imports `arrays`, and no format.

#[cfg(any(feature = "h5ad", feature = "zarr"))]
pub mod anndata;
mod compressed;
#[cfg(any(feature = "h5ad", feature = "zarr"))]
mod frame;
mod vector;

pub use compressed::Compressed;
