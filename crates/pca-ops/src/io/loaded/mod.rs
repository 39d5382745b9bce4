//! Matrices that have been read: in memory, or on disk to be streamed. Each is a source of rows.
//! The sinks and the canvas that readers fill are here too. It imports no format.

mod canvas;
mod compact_rows;
mod dense_file;
mod dense_sink;
mod entries;
mod on_demand;
mod packed_calls;
mod plan;
mod read_ahead;
mod selection;
mod share;
mod sparse_file;
mod sparse_sink;
mod stack;

pub use canvas::{Canvas, Painted, painted_matrix};
pub use compact_rows::{CompactRows, Places};
pub use dense_file::DenseFile;
pub use dense_sink::DenseSink;
pub use entries::Entries;
pub use on_demand::{Visit, in_windows, on_demand};
pub use packed_calls::PackedCalls;
pub use plan::{Loaded, Plan};
pub use selection::{Selection, select_columns};
pub use share::Share;
pub use sparse_file::SparseFile;
pub use sparse_sink::SparseSink;
pub use stack::{Stacker, no_rows};
