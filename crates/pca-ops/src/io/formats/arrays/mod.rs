//! Files of named arrays with any number of axes: HDF5, NetCDF, Zarr and safetensors. One axis is the
//! samples, and the others are flattened. A format implements `Catalog`, and this folder imports none of them.

mod annotations;
mod boxes;
mod catalog;
mod choice;
mod chosen;
mod chunked;
mod coordinates;
mod dense;
mod packing;
mod reordered;
mod samples;
mod strided;
mod tiles;
mod tree;
mod unapplied;
mod watch;

pub use annotations::{flags, joined_letters, number_texts};
pub use boxes::{in_order, inverse, permuted};
pub use catalog::{
    Array, Attribute, Catalog, Cells, NumberType, Take, check_claim, matrix_shape, most_bytes, read_whole,
};
pub use chosen::open;
pub use chunked::{ChunkStore, Chunked};
pub use dense::read_dense;
pub use packing::default_fill;
pub use samples::find_axis;
pub use strided::Strided;
pub use tree::Tree;
