//! What the basic operations cost, in units of one operation of a large product of doubles.
//!
//! Each was measured on AVX2, and `cargo bench --bench cliffs -- choice` holds the choices that follow
//! from them. They are constants, as a choice by timing would change the bits.

/// Reading a byte from the cache, from memory and from a file.
pub const CACHED_BYTE: f64 = 1.0;
pub const MEMORY_BYTE: f64 = 2.6;
pub const STREAMED_BYTE: f64 = 16.0;
/// The bytes from which a matrix comes from memory at each reading.
pub const BEYOND_CACHE: usize = 24 << 20;
/// An operation of the thin kernels, and of the sparse ones.
pub const THIN: f64 = 1.5;
pub const SPARSE: f64 = 5.0;
/// A call's share of a product with 32 bytes of vectors, and the samples that setting up a table costs as much as.
pub const PACKED_CALL: f64 = 6.0;
pub const PACKED_TABLE: f64 = 900.0;
/// Widening or centring an entry into a panel, and doing so for a panel of integers.
pub const PANEL_ENTRY: f64 = 10.0;
pub const INTEGER_ENTRY: f64 = 45.0;
/// An entry's share of the statistics.
pub const STATISTICS_ENTRY: f64 = 20.0;
/// An operation on 16-bit integers, and on tiny ones.
pub const SMALL_INTEGERS: f64 = 0.33;
pub const TINY_INTEGERS: f64 = 0.17;
/// All eigenpairs of a matrix, and a few, over the cube of its side; and what small ones add, over its square.
pub const ALL_EIGENPAIRS: f64 = 7.0;
pub const FEW_EIGENPAIRS: f64 = 3.5;
pub const SMALL_EIGENPROBLEM: f64 = 3200.0;
/// The small factorizations and allocations of one Lanczos step.
pub const STEP: f64 = 1.5e6;
/// A product of a matrix-free operator with one vector, over the sum of its sides: a guess.
pub const UNKNOWN_PRODUCT: f64 = 500.0;
