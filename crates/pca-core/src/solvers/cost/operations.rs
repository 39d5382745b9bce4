//! What each operation on a matrix costs, in the units of `rates`.

use super::budget::basis_limit;
use super::rates::*;
use super::steps::{Eigenvalues, lanczos_vectors};
use super::workload::Workload;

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
pub(super) fn unit(single: bool, complex: bool) -> f64 {
    (if single { 0.5 } else { 1.0 }) * if complex { 4.0 } else { 1.0 }
}

impl Workload {
    /// The work of Lanczos on `AᴴA` for `rank` components of this spectrum, until they are to be measured.
    pub fn search_work(&self, rank: usize, tolerance: f64, spectrum: Eigenvalues<'_>) -> f64 {
        let width = self.block_width(rank);
        let vectors = lanczos_vectors(rank, width, self.short_side(), tolerance, spectrum);
        let length = if self.can_transpose { self.short_side() } else { self.columns };
        Costs::new(self).search(2.0, vectors, width as f64, length as f64, basis_limit(rank, width) as f64)
    }
}

impl Costs {
    pub fn new(workload: &Workload) -> Self {
        let Workload { layout, scalar, .. } = *workload;
        let rows = workload.most_rows as f64;
        let columns = workload.columns as f64;
        let entries = layout.entries.map_or(UNKNOWN_PRODUCT * (rows + columns) / (2.0 * SPARSE), |count| count as f64);
        let bytes =
            layout.entries.map_or(0.0, |_| entries * (layout.entry_bytes + if layout.dense { 0 } else { 4 }) as f64);
        let per_byte = match bytes < BEYOND_CACHE as f64 {
            _ if layout.streamed => STREAMED_BYTE,
            true => CACHED_BYTE,
            false => MEMORY_BYTE,
        };
        Self {
            entries,
            dense: layout.dense,
            packed: layout.packed,
            reading: bytes * per_byte / if layout.packed { 4.0 } else { 1.0 },
            fused: layout.fused,
            unit: unit(scalar.is_single(), scalar.is_complex()),
            widened: workload.is_widened(),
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
            let lines = products * (self.rows + self.columns) * (SPARSE_LINE + SPARSE_BLOCK_ENTRY * width * self.unit);
            return reading + self.entries * operations * SPARSE + lines;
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
    pub fn ritz_pairs(size: f64) -> f64 {
        (ALL_EIGENPAIRS * size + SMALL_EIGENPROBLEM) * size * size
    }

    /// A search that multiplies so many `vectors` of `length` entries, with a basis of at most `limit`.
    pub fn search(&self, products: f64, vectors: f64, width: f64, length: f64, limit: f64) -> f64 {
        let step = self.step(products, width, length, vectors.min(limit) * MEAN_BASIS);
        (vectors / width).ceil() * step + Self::checks(vectors, limit)
    }

    /// The Ritz pairs that such a search forms on its way.
    pub(super) fn checks(vectors: f64, limit: f64) -> f64 {
        let checks = FIRST_CHECKS + LATER_CHECKS * (vectors / limit - 1.0).max(0.0);
        checks * Self::ritz_pairs(vectors.min(limit))
    }

    /// Making `rank` triplets of `A V` and `Aᴴ(A V)`: two orthogonalizations and rotations, and an SVD.
    pub fn rayleigh_ritz(&self, rank: f64) -> f64 {
        let both_sides = ROTATING_ROWS * self.rows + ROTATING_COLUMNS * self.columns;
        self.unit * rank * (rank + NARROW_BLOCK) * both_sides + SMALL_SVD * Self::ritz_pairs(rank)
    }

    pub fn measuring(&self, rank: f64) -> f64 {
        self.pass(2.0, rank) + self.rayleigh_ritz(rank)
    }

    /// Making a copy in 16 bits.
    pub fn copying(&self) -> f64 {
        self.reading + self.entries * SHORT_ENTRY
    }

    pub fn statistics(&self) -> f64 {
        self.reading.hypot(self.entries * STATISTICS_ENTRY)
    }

    /// The Gram matrix of a side of this `length`. A dense matrix takes so much arithmetic `per_entry`.
    pub(super) fn gram_matrix(&self, length: f64, per_entry: f64) -> f64 {
        if self.dense { self.reading.hypot(self.entries * per_entry) } else { self.pass(2.0, length) }
    }
}
