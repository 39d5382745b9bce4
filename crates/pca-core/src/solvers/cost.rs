//! What each route costs, in the units of `rates`.

use pca_ops::internal::{Arithmetic, Integers};

use super::facts::{Facts, RowSide, Side};
use super::rates::*;
use super::sizes::{DENSE_BLOCK, LEAST_BLOCKS, VECTORS_PER_COMPONENT};
use crate::matrix::Descriptor;

/// The costs of one matrix's operations.
#[derive(Clone, Copy)]
pub struct Costs {
    entries: f64,
    dense: bool,
    packed: bool,
    /// Reading all entries once.
    reading: f64,
    fused: bool,
    /// An operation in the type of the arithmetic.
    unit: f64,
    /// Whether the entries are widened before the thin kernels can read them.
    widened: bool,
    rows: f64,
    columns: f64,
}

/// An operation in this precision, on real or complex numbers.
fn unit(single: bool, complex: bool) -> f64 {
    (if single { 0.5 } else { 1.0 }) * if complex { 4.0 } else { 1.0 }
}

impl Costs {
    pub fn new(descriptor: &Descriptor<'_>, scalar: pca_ops::ScalarType) -> Self {
        let layout = descriptor.layout;
        let rows = descriptor.most_rows as f64;
        let columns = descriptor.columns.dimension as f64;
        let entries = layout.entries.map_or(UNKNOWN_PRODUCT * (rows + columns) / (2.0 * SPARSE), |count| count as f64);
        let bytes =
            layout.entries.map_or(0.0, |_| entries * (layout.entry_bytes + if layout.dense { 0 } else { 4 }) as f64);
        let per_byte = match bytes < BEYOND_CACHE as f64 {
            _ if layout.streamed => STREAMED_BYTE,
            true => CACHED_BYTE,
            false => MEMORY_BYTE,
        };
        let scalar_bytes = if scalar.is_single() { 4 } else { 8 } * if scalar.is_complex() { 2 } else { 1 };
        Self {
            entries,
            dense: layout.dense,
            packed: layout.packed,
            reading: bytes * per_byte / if layout.packed { 4.0 } else { 1.0 },
            fused: layout.fused,
            unit: unit(scalar.is_single(), scalar.is_complex()),
            widened: layout.entry_bytes != scalar_bytes,
            rows,
            columns,
        }
    }

    /// So many `products`, one or two, with a block of `width` vectors in one pass.
    pub fn pass(&self, products: f64, width: f64) -> f64 {
        let operations = 2.0 * products * width * self.unit;
        let reading = self.reading * if self.fused { 1.0 } else { products };
        if self.packed {
            let sweeps = products * (width * self.unit / 4.0).ceil();
            return reading.hypot(sweeps * PACKED_CALL * (self.rows + PACKED_TABLE) * self.columns);
        }
        if !self.dense {
            return reading + self.entries * operations * SPARSE;
        }
        let thin = operations * THIN + if self.widened { PANEL_ENTRY } else { 0.0 };
        // Reading and arithmetic overlap, but not fully.
        let arithmetic = self.entries * thin.min(WIDE * operations + PANEL_ENTRY);
        reading.hypot(arithmetic)
    }

    /// One step of Lanczos, with vectors of `length` entries and a basis of `size`.
    pub fn step(&self, products: f64, width: f64, length: f64, size: f64) -> f64 {
        self.pass(products, width) + 4.0 * THIN * self.unit * width * length * (size + 3.0 * width) + STEP
    }

    /// The Ritz pairs of a basis of `size`.
    pub fn look(size: f64) -> f64 {
        (ALL_EIGENPAIRS * size + SMALL_EIGENPROBLEM) * size * size
    }

    /// A search that multiplies so many `vectors` of `length` entries, with a basis of at most `limit`.
    pub fn search(&self, products: f64, vectors: f64, width: f64, length: f64, limit: f64) -> f64 {
        let size = vectors.min(limit);
        let looks = FIRST_LOOKS + LATER_LOOKS * (vectors / limit - 1.0).max(0.0);
        (vectors / width).ceil() * self.step(products, width, length, size * MEAN_BASIS) + looks * Self::look(size)
    }

    /// Making `rank` triplets of `A V` and `Aᴴ(A V)`: two orthogonalizations and rotations, and an SVD.
    pub fn rayleigh_ritz(&self, rank: f64) -> f64 {
        let both_sides = ROTATING_ROWS * self.rows + ROTATING_COLUMNS * self.columns;
        self.unit * rank * (rank + NARROW_BLOCK) * both_sides + SMALL_SVD * Self::look(rank)
    }

    pub fn measuring(&self, rank: f64) -> f64 {
        self.pass(2.0, rank) + self.rayleigh_ritz(rank)
    }

    pub fn statistics(&self) -> f64 {
        self.reading.hypot(self.entries * STATISTICS_ENTRY)
    }
}

/// The vectors that Lanczos multiplies, in blocks of `width`, until `rank` components of a spectrum
/// reach the tolerance. `square(j)` is the j-th squared singular value, counted from 1.
///
/// It deflates the leading m values, and damps the others by a Chebyshev polynomial. The best m is taken.
pub fn lanczos_vectors(rank: f64, width: f64, most: f64, tolerance: f64, square: impl Fn(f64) -> f64) -> f64 {
    /// The logarithm of how much more than the tolerance's reciprocal the others must be damped.
    const START: f64 = 3.0;
    /// A looser tolerance saves nothing, as the search must still rule out hidden values.
    const LOOSEST: f64 = 1e-3;
    /// Round-off ends a search here.
    const TIGHTEST: f64 = 1e-15;
    /// The ratio between one m − k that is tried and the next.
    const GROWTH: f64 = 1.3;
    let damping = START - tolerance.clamp(TIGHTEST, LOOSEST).ln();
    let candidates = std::iter::successors(Some(width), |extra| Some(extra * GROWTH)).map(|extra| rank + extra);
    let with_deflated = |deflated: f64| {
        let ratio = (square(rank) / square(deflated)).max(1.0);
        deflated + width * damping / (2.0 * ratio - 1.0).acosh()
    };
    candidates.take_while(|&deflated| deflated < most).map(with_deflated).fold(most, f64::min)
}

/// The leading `count` eigenpairs of a Gram matrix, by LAPACK.
pub fn direct_eigenpairs(side: usize, count: usize, single: bool, complex: bool) -> f64 {
    let cube = if FEW * count <= side { FEW_EIGENPAIRS } else { ALL_EIGENPAIRS };
    let side = side as f64;
    let tridiagonal = SMALL_EIGENPROBLEM * side * ((FEW * count) as f64).min(side);
    cube * unit(single, complex) * side.powi(3) + unit(single, false) * tridiagonal
}

/// The same by Lanczos, for a spectrum that falls slowly.
pub fn iterated_eigenpairs(side: usize, count: usize, tolerance: f64, complex: bool) -> f64 {
    /// A vector's operations for each entry of the matrix, and for each entry of the final basis.
    const MULTIPLYING: f64 = 3.0;
    const ORTHOGONALIZING: f64 = 2.5;
    const LOOKS: f64 = 2.5;
    let (side, count) = (side as f64, count as f64);
    let width = DENSE_BLOCK as f64;
    let vectors = lanczos_vectors(count, width, side, tolerance, |j| j.powf(-0.5));
    let per_row = MULTIPLYING * side + ORTHOGONALIZING * vectors;
    let per_vector = unit(false, complex) * THIN * side * per_row + STEP / width;
    let basis = VECTORS_PER_COMPONENT as f64 * count + LEAST_BLOCKS as f64 * width;
    vectors * per_vector + LOOKS * Costs::look(vectors.min(basis))
}

/// The whole route through a Gram matrix in this arithmetic, for `rank` components, after the statistics.
pub fn gram_route(facts: &Facts<'_>, side: Side, arithmetic: Arithmetic, rank: usize) -> f64 {
    let costs = Costs::new(&facts.descriptor, facts.scalar);
    let complex = facts.scalar.is_complex();
    let length = side.length as f64;
    let single = !matches!(arithmetic, Arithmetic::Double(_));
    let per_entry = match arithmetic {
        Arithmetic::Quantized | Arithmetic::Double(Some(Integers::Small)) => SMALL_INTEGERS * length + INTEGER_ENTRY,
        Arithmetic::Double(Some(Integers::Tiny)) => TINY_INTEGERS * length + INTEGER_ENTRY,
        _ => unit(single, complex) * (length + GRAM_ENTRY) + 2.0 * PANEL_ENTRY,
    };
    let forming = if costs.dense { costs.reading.hypot(costs.entries * per_entry) } else { costs.pass(2.0, length) };
    let direct = direct_eigenpairs(side.length, facts.rank().unwrap_or(side.length), single, complex);
    let iterated = iterated_eigenpairs(side.length, rank, facts.settings.tolerance / 10.0, complex);
    let eigenpairs = if facts.rank().is_some() { direct.min(iterated) } else { direct };
    forming + eigenpairs + finishing(facts, &costs, side, arithmetic, rank as f64)
}

/// From the eigenvectors to the result.
fn finishing(facts: &Facts<'_>, costs: &Costs, side: Side, arithmetic: Arithmetic, rank: f64) -> f64 {
    if side.transposed {
        return costs.pass(1.0, rank) + costs.measuring(rank);
    }
    let scores = if facts.row_side == RowSide::Scores { costs.pass(1.0, rank) } else { 0.0 };
    match arithmetic {
        _ if facts.row_side == RowSide::Vectors => costs.measuring(rank),
        Arithmetic::Double(_) => scores,
        Arithmetic::Single if facts.scalar.is_single() => costs.measuring(rank).min(costs.pass(2.0, 8.0) + scores),
        _ => costs.measuring(rank),
    }
}
