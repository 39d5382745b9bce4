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
/// What each row and each column adds to a sparse product, and each entry of a block for being moved about.
pub const SPARSE_LINE: f64 = 100.0;
pub const SPARSE_BLOCK_ENTRY: f64 = 30.0;
/// A call's share of a product with 32 bytes of vectors, and the samples that setting up a table costs as much as.
pub const PACKED_CALL: f64 = 6.0;
pub const PACKED_TABLE: f64 = 900.0;
/// Widening or centring an entry into a panel, and doing so for a panel of integers.
pub const PANEL_ENTRY: f64 = 10.0;
pub const INTEGER_ENTRY: f64 = 45.0;
/// Rounding an entry into a copy of 16 bits, whose pages are fresh.
pub const SHORT_ENTRY: f64 = 35.0;
/// An entry's share of the statistics.
pub const STATISTICS_ENTRY: f64 = 20.0;
/// An operation on 16-bit integers, on bytes, and on tiny integers. Bytes are as fast as the one or the other, by the processor.
pub const SMALL_INTEGERS: f64 = 0.33;
pub const BYTES: f64 = 0.22;
pub const TINY_INTEGERS: f64 = 0.17;
/// All eigenpairs of a matrix, and a few, over the cube of its side; and what small ones add, over its square.
pub const ALL_EIGENPAIRS: f64 = 6.0;
pub const FEW_EIGENPAIRS: f64 = 3.0;
pub const SMALL_EIGENPROBLEM: f64 = 2000.0;
/// A few eigenpairs are at most one in so many.
pub const FEW: usize = 6;
/// An operation of the wide kernels on a block that is not large.
pub const WIDE: f64 = 1.1;
/// What an entry adds to a Gram matrix of floats, beyond one operation for each column.
pub const GRAM_ENTRY: f64 = 12.0;
/// The mean size of a Lanczos basis, over its greatest.
pub const MEAN_BASIS: f64 = 0.6;
/// How often a search checks its Ritz pairs, and how often more for each further filling of its basis.
pub const FIRST_CHECKS: f64 = 2.0;
pub const LATER_CHECKS: f64 = 1.5;
/// The SVD of a small matrix, over its eigenpairs.
pub const SMALL_SVD: f64 = 2.5;
/// Orthogonalizing and rotating k vectors, for each of their entries and over k: on the row side and on
/// the column side. A narrow block costs as one of so many vectors more.
pub const ROTATING_ROWS: f64 = 3.3;
pub const ROTATING_COLUMNS: f64 = 6.0;
pub const NARROW_BLOCK: f64 = 10.0;
/// The small factorizations and allocations of one Lanczos step.
pub const STEP: f64 = 1.5e6;
/// A product of a matrix-free operator with one vector, over the sum of its sides: a guess.
pub const UNKNOWN_PRODUCT: f64 = 500.0;
