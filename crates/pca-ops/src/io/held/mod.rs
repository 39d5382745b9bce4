//! Where a matrix is held once it has been read: in memory, or on disk to be streamed. Each is a source of rows.

mod dense_file;
mod dense_sink;
mod entries;
mod plan;
mod read_ahead;
mod sparse_file;
mod sparse_sink;

pub use dense_file::DenseFile;
pub use dense_sink::DenseSink;
pub use entries::Entries;
pub use plan::{Held, Plan};
pub use sparse_sink::SparseSink;
