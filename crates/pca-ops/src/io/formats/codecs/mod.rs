//! The ways in which chunks are compressed. They import no format.

mod lzf;
mod shuffle;

pub use lzf::unpack_lzf;
pub use shuffle::unshuffle;
