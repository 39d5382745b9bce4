//! The size of a Gram matrix, and the cost of the route through it.

use pca_ops::internal::{Arithmetic, Integers, quantization_noise};
use pca_ops::{Error, Result};

use super::budget::basis_limit;
use super::facts::{Facts, Request, RowSide};
use super::operations::{Costs, unit};
use super::rates::*;
use super::steps::{Eigenvalues, lanczos_vectors};
use super::workload::DENSE_BLOCK;

/// The largest Gram matrix: beyond it LAPACK's workspace nears the end of its 32-bit integers.
const LARGEST_GRAM: usize = 16_384;
/// Columns of the identity per pass, for the Gram matrix of one that is known by its products.
pub const IDENTITY_BLOCK: usize = 64;
/// A Gram matrix in double precision, its copy, and the eigensolver's workspace or the threads' sums.
const GRAM_COPIES: usize = 5;

/// The side whose Gram matrix is formed.
#[derive(Clone, Copy)]
pub struct GramSide {
    pub length: usize,
    /// Whether it is the row side.
    pub transposed: bool,
    /// The passes that give the right singular vectors.
    pub passes: usize,
    /// The terms of each entry's sum.
    terms: usize,
    /// The order of its eigenproblem, which leaves out the columns of zeros.
    order: usize,
}

impl GramSide {
    /// The side to work on, if its Gram matrix is within the limits.
    pub fn of(facts: &Facts<'_>) -> Result<Self> {
        let workload = &facts.workload;
        if facts.descriptor.columns.is_split() || facts.settings.steering.max_vectors.is_some() {
            return Err(Error::Parameter(
                "the exact route takes neither split columns nor a budget in vectors: use lanczos".into(),
            ));
        }
        let transposed = workload.rows < workload.columns && workload.can_transpose;
        let (length, terms) =
            if transposed { (workload.rows, workload.columns) } else { (workload.columns, workload.rows) };
        if length > LARGEST_GRAM {
            return Err(Error::TooLarge(format!(
                "the exact route takes a side of up to {LARGEST_GRAM}, not {length}: use lanczos"
            )));
        }
        let vectors_per_double = if workload.scalar.is_single() { 2 } else { 1 };
        let squares = length * GRAM_COPIES * vectors_per_double;
        let identity_block = if workload.is_dense() { 0 } else { IDENTITY_BLOCK.min(length) };
        let check = |rank: usize| match transposed {
            true => facts.budget.check(squares.max(4 * rank), identity_block.max(4 * rank)),
            false => facts.budget.check(rank, squares.max(4 * rank)),
        };
        // A refusal asks for enough for any rank that a fraction may need.
        let greatest_rank = match facts.request {
            Request::Rank(rank) => rank,
            Request::Fraction(fraction) => (fraction * workload.short_side() as f64).ceil() as usize,
        };
        check(facts.rank().unwrap_or(1)).or_else(|refusal| check(greatest_rank).and(Err(refusal)))?;
        let forming = if workload.is_dense() { 1 } else { length.div_ceil(IDENTITY_BLOCK) };
        Ok(Self { length, transposed, passes: forming + usize::from(transposed), terms, order: length })
    }

    /// With the knowledge that only so many `columns` are not zero.
    pub fn with_nonzero(self, columns: usize) -> Self {
        Self { order: if self.transposed { self.order } else { columns.clamp(1, self.length) }, ..self }
    }

    /// The relative noise of quantizing, which averages out over the other side.
    pub fn quantization_noise(self) -> f64 {
        quantization_noise() / (self.terms as f64).sqrt()
    }

    /// The whole route through a Gram matrix in this arithmetic, for `rank` components, after the statistics.
    pub fn work(self, facts: &Facts<'_>, arithmetic: Arithmetic, rank: usize, spectrum: Eigenvalues<'_>) -> f64 {
        let costs = Costs::new(&facts.workload);
        let complex = facts.workload.scalar.is_complex();
        let length = self.length as f64;
        let single = !matches!(arithmetic, Arithmetic::Double(_));
        let per_entry = match arithmetic {
            Arithmetic::Quantized | Arithmetic::Double(Some(Integers::Small)) => {
                SMALL_INTEGERS * length + INTEGER_ENTRY
            }
            Arithmetic::Double(Some(Integers::Bytes)) => BYTES * length + INTEGER_ENTRY,
            Arithmetic::Double(Some(Integers::Tiny)) => TINY_INTEGERS * length + INTEGER_ENTRY,
            _ => unit(single, complex) * (length + GRAM_ENTRY) + 2.0 * PANEL_ENTRY,
        };
        let direct = direct_eigenpairs(self.order, facts.rank().unwrap_or(self.order), single, complex);
        let iterated = |rank| iterated_eigenpairs(self.order, rank, facts.settings.tolerance / 10.0, complex, spectrum);
        let eigenpairs =
            facts.rank().filter(|&rank| rank < self.order).map_or(direct, |rank| direct.min(iterated(rank)));
        costs.gram_matrix(length, per_entry) + eigenpairs + self.finishing(facts, &costs, arithmetic, rank as f64)
    }

    /// From the eigenvectors to the result.
    fn finishing(self, facts: &Facts<'_>, costs: &Costs, arithmetic: Arithmetic, rank: f64) -> f64 {
        if self.transposed {
            return costs.pass(1.0, rank) + costs.measuring(rank);
        }
        let scores = if facts.row_side == RowSide::Scores { costs.pass(1.0, rank) } else { 0.0 };
        match arithmetic {
            _ if facts.row_side == RowSide::Vectors => costs.measuring(rank),
            Arithmetic::Double(_) => scores,
            Arithmetic::Single if facts.workload.scalar.is_single() => {
                costs.measuring(rank).min(costs.pass(2.0, 8.0) + scores)
            }
            _ => costs.measuring(rank),
        }
    }
}

/// The leading `count` eigenpairs of a Gram matrix, by LAPACK.
pub fn direct_eigenpairs(side: usize, count: usize, single: bool, complex: bool) -> f64 {
    let cube = if FEW * count <= side { FEW_EIGENPAIRS } else { ALL_EIGENPAIRS };
    let side = side as f64;
    let tridiagonal = SMALL_EIGENPROBLEM * side * ((FEW * count) as f64).min(side);
    cube * unit(single, complex) * side.powi(3) + unit(single, false) * tridiagonal
}

/// The spectrum that a Gram matrix is taken to have until more is known.
pub fn slowly_falling(rank: f64) -> f64 {
    rank.sqrt().recip()
}

/// The same by Lanczos.
pub fn iterated_eigenpairs(side: usize, count: usize, tolerance: f64, complex: bool, spectrum: Eigenvalues<'_>) -> f64 {
    /// A vector's operations for each entry of the matrix, and for each entry of the final basis.
    const MULTIPLYING: f64 = 3.0;
    const ORTHOGONALIZING: f64 = 2.5;
    let vectors = lanczos_vectors(count, DENSE_BLOCK, side, tolerance, spectrum);
    let (side, width, limit) = (side as f64, DENSE_BLOCK as f64, basis_limit(count, DENSE_BLOCK) as f64);
    let per_row = MULTIPLYING * side + ORTHOGONALIZING * vectors.min(limit);
    let per_vector = unit(false, complex) * THIN * side * per_row + STEP / width;
    vectors * per_vector + Costs::checks(vectors, limit)
}
