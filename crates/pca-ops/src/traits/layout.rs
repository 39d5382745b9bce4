//! What a solver may know about the cost of a pass.

use crate::base::Digits;
use crate::base::rounding::Rounding;
use crate::base::stored::{Stored, StoredType};
use crate::blocks::{Entries, dense};

/// How a [`RowSource`](crate::RowSource) keeps its entries. Solvers choose their method and the width
/// of their blocks by it, and count its memory toward a budget.
#[derive(Clone, Copy, Debug, Default)]
pub struct Layout {
    /// The entries that a pass reads, if known.
    #[doc(hidden)]
    pub entries: Option<usize>,
    /// The bytes of a stored value.
    #[doc(hidden)]
    pub entry_bytes: usize,
    /// The relative round-off that the values may carry.
    #[doc(hidden)]
    pub precision: f64,
    /// What the stored type can hold.
    #[doc(hidden)]
    pub digits: Digits,
    /// How far the entries of a product may be from those that the user gave.
    #[doc(hidden)]
    pub rounding: Rounding,
    /// The range of the entries, if they seem to be whole multiples of a unit, in those units.
    #[doc(hidden)]
    pub integer_range: Option<f64>,
    /// Whether every entry is stored.
    #[doc(hidden)]
    pub dense: bool,
    /// Whether the entries are genotypes at two bits a call.
    #[doc(hidden)]
    pub packed: bool,
    /// Whether a pass reads a file.
    #[doc(hidden)]
    pub streamed: bool,
    /// Whether the rows come a block at a time.
    #[doc(hidden)]
    pub in_blocks: bool,
    /// Whether the rows have factors of their own, so that a mean can only be subtracted after a product.
    #[doc(hidden)]
    pub weighted: bool,
    /// Whether `Aᴴ(A X)` reads the entries only once.
    #[doc(hidden)]
    pub fused: bool,
    /// The bytes of memory that reading takes: the matrix, or the buffers of a stream.
    #[doc(hidden)]
    pub resident: usize,
}

impl Layout {
    /// Dense blocks of the type `S`, which make up a matrix of this shape in memory.
    pub fn dense<S: Stored>((rows, columns): (usize, usize)) -> Self {
        Self::new(S::STORED, rows.saturating_mul(columns), true)
    }

    /// Sparse blocks of the type `S`, with so many stored entries in all, in memory.
    pub fn sparse<S: Stored>(entries: usize) -> Self {
        Self::new(S::STORED, entries, false)
    }

    /// The same blocks, but read or computed anew in each pass, through buffers of so many bytes.
    #[must_use]
    pub fn streamed(self, buffer_bytes: usize) -> Self {
        Self { streamed: true, resident: buffer_bytes, ..self }
    }

    fn new(stored: StoredType, entries: usize, dense: bool) -> Self {
        let index_bytes = if dense { 0 } else { 4 };
        Self {
            entries: Some(entries),
            entry_bytes: stored.size(),
            precision: stored.precision(),
            digits: stored.digits(),
            rounding: Rounding::EXACT,
            integer_range: (stored.size() == 1).then_some(255.0),
            dense,
            packed: false,
            streamed: false,
            in_blocks: true,
            weighted: false,
            fused: true,
            resident: entries.saturating_mul(stored.size() + index_bytes),
        }
    }

    /// Of a matrix that is one block, for arithmetic with scalars of so many bytes.
    pub(crate) fn of_block(block: Entries<'_>, scalar_bytes: usize) -> Self {
        let layout = match block {
            Entries::Dense(a) => Self { fused: dense::fuses(a, scalar_bytes), ..Self::new(a.stored(), a.len(), true) },
            Entries::Sparse(a) => Self {
                fused: a.stays_fused(),
                resident: a.bytes(scalar_bytes),
                ..Self::new(block.stored(), a.entries(), false)
            },
        };
        let is_computed = matches!(block, Entries::Sparse(a) if a.lines().0.scaling.is_some());
        if is_computed {
            let rounding = if scalar_bytes == size_of::<f32>() { f32::EPSILON.into() } else { f64::EPSILON };
            return Self { in_blocks: false, integer_range: None, precision: layout.precision.max(rounding), ..layout };
        }
        Self { in_blocks: false, ..layout }
    }
}
