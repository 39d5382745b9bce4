//! How a matrix is stored, and what that means for the way to go through it.

use pca_ops::internal::Integers;
use pca_ops::{Layout, ScalarType};

use super::rates::{BEYOND_CACHE, STREAMED_BYTE};
use crate::matrix::Descriptor;
use crate::solvers::settings::Steering;

/// Vectors per pass over dense rows: one register tile, whose arithmetic hides behind the reading.
pub const DENSE_BLOCK: usize = 4;
/// Narrow blocks need the fewest vectors, but it takes two to show that a value is not double.
const DEAR_BLOCK: usize = 2;
/// The bytes of a row of a sparse kernel's block: one cache line.
const SPARSE_ROW_BYTES: usize = 64;
/// The same for the kernels on genotypes.
const PACKED_ROW_BYTES: usize = 32;
/// The fewest vectors per pass over a sparse file, whose entries take as long to read as to multiply by fewer.
const SPARSE_STREAMED_BLOCK: usize = 16;
/// Wider blocks are multiplied no faster.
const WIDEST_BLOCK: usize = 32;
/// A block has a cache line of doubles for each so many components.
const COMPONENTS_PER_LINE: usize = 64;
const LINE_OF_DOUBLES: usize = 8;
/// With more dense rows than this to a component, the products far outweigh the orthogonalization.
const ROWS_PER_COMPONENT: usize = 20;
/// A search keeps its products if the matrix has at least so many entries for each of theirs.
const ENTRIES_PER_KEPT: usize = 8;
/// The bytes of an entry of a short copy. Its rows must be long enough for the thin kernels, and a few must fit the cache.
const SHORT_BYTES: usize = 2;
const SHORT_COPY_COLUMNS: std::ops::Range<usize> = 256..1 << 17;

/// What is done to the entries on their way to a product.
#[derive(Clone, Copy, Default)]
pub struct Treatment {
    pub fills_gaps: bool,
    pub centres: bool,
    pub scales_columns: bool,
    pub weighs_rows: bool,
}

/// Where a mean is subtracted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Centring {
    /// From each entry, as it is read.
    AsRead,
    /// After each product, but for the columns in which that would cancel.
    MostlyAfterProducts,
    AfterProducts,
}

impl Centring {
    pub fn of(descriptor: &Descriptor<'_>) -> Self {
        match descriptor.layout {
            // Rows that have factors already cannot be centred before those.
            Layout { entries: None, .. } | Layout { weighted: true, .. } => Self::AfterProducts,
            Layout { dense: true, .. } => Self::AsRead,
            _ => Self::MostlyAfterProducts,
        }
    }
}

/// A matrix after its treatment, with arithmetic in one type.
#[derive(Clone, Copy)]
pub struct Workload {
    pub(super) layout: Layout,
    pub scalar: ScalarType,
    pub rows: usize,
    pub columns: usize,
    /// The rows of the process with the most.
    pub most_rows: usize,
    /// Whether the adjoint's products cost no more than the matrix's own.
    pub can_transpose: bool,
    has_integer_kernels: bool,
    is_short_copy: bool,
    /// Whether the caller has said that each vector is paid for.
    pub is_dear: bool,
    given_width: Option<usize>,
}

impl Workload {
    pub fn new(descriptor: &Descriptor<'_>, treatment: Treatment, scalar: ScalarType) -> Self {
        let (rows, columns) = descriptor.shape();
        let stored = descriptor.layout;
        // Entries that are not centred as they are read can be had only through products, as sparse ones are.
        let dense = stored.dense && (!treatment.centres || Centring::of(descriptor) == Centring::AsRead);
        // A factor along the side that a Gram matrix sums over leaves no whole numbers.
        let has_such_factors = treatment.weighs_rows || (treatment.scales_columns && rows < columns);
        let integer_range = stored.integer_range.filter(|_| !has_such_factors && !treatment.fills_gaps);
        Self {
            layout: Layout { dense, integer_range, ..stored },
            scalar,
            rows,
            columns,
            most_rows: descriptor.most_rows,
            can_transpose: descriptor.processes().count() == 1 && !stored.in_blocks,
            has_integer_kernels: descriptor.can_quantize,
            is_short_copy: false,
            is_dear: false,
            given_width: None,
        }
    }

    /// With what the caller has said of the products.
    pub fn steered(self, steering: &Steering) -> Self {
        let is_dear = steering.is_paid_by_the_vector;
        // Coming back from the adjoint takes more vectors.
        let can_transpose = self.can_transpose && !is_dear && steering.max_vectors.is_none();
        Self { is_dear, given_width: steering.block_width, can_transpose, ..self }
    }

    pub fn with_scalar(self, scalar: ScalarType) -> Self {
        Self { scalar, ..self }
    }

    pub fn in_single_precision(self) -> Self {
        self.with_scalar(ScalarType::new(self.scalar.is_complex(), true))
    }

    /// That of its copy in 16 bits, if it can have one that takes at most half its bytes, and is large enough to gain.
    pub fn of_short_copy(self) -> Option<Self> {
        let Layout { dense, in_blocks, entry_bytes, resident, .. } = self.layout;
        let is_plain = dense && !in_blocks && self.can_transpose && !self.scalar.is_complex();
        let pays = entry_bytes >= 2 * SHORT_BYTES
            && resident >= 2 * BEYOND_CACHE
            && SHORT_COPY_COLUMNS.contains(&self.columns);
        let layout = Layout {
            entry_bytes: SHORT_BYTES,
            resident: self.rows * self.columns * SHORT_BYTES,
            fused: true,
            ..self.layout
        };
        (is_plain && pays).then_some(Self { layout, is_short_copy: true, ..self.in_single_precision() })
    }

    pub fn resident_bytes(&self) -> usize {
        self.layout.resident
    }

    /// Whether the entries are widened before the thin kernels can read them.
    pub(super) fn is_widened(&self) -> bool {
        self.layout.entry_bytes != self.scalar_bytes() && !self.is_short_copy
    }

    pub fn short_side(&self) -> usize {
        self.rows.min(self.columns)
    }

    /// The entries that a pass reads. `None` for a matrix that is known only by its products.
    pub fn entries(&self) -> Option<usize> {
        self.layout.entries
    }

    pub fn is_dense(&self) -> bool {
        self.layout.dense
    }

    pub fn is_sparse(&self) -> bool {
        self.layout.entries.is_some() && !self.layout.dense
    }

    /// Whether a Gram matrix is formed faster from entries that are rounded to integers.
    pub fn can_quantize(&self) -> bool {
        self.has_integer_kernels && !self.scalar.is_complex()
    }

    /// The integers that the entries seem to be, if a Gram matrix can be formed from those.
    pub fn integers(&self) -> Option<Integers> {
        self.layout.integer_range.filter(|_| self.can_quantize()).and_then(Integers::spanning)
    }

    /// Whether a pass is much cheaper with blocks in single precision, though the entries stay as they are.
    pub fn gains_from_single_blocks(&self) -> bool {
        !self.scalar.is_single() && (self.is_sparse() || self.layout.packed)
    }

    /// Whether a pass costs what its vectors do. Otherwise a wide block costs little more than a narrow one.
    pub fn is_paid_by_the_vector(&self) -> bool {
        self.is_dear || (self.layout.entries.is_some() && !self.layout.streamed)
    }

    /// The passes that measuring takes, of values that are not far apart.
    pub fn measuring_passes(&self) -> usize {
        if self.is_sparse() && !self.layout.fused { 2 } else { 1 }
    }

    /// Whether a search for `rank` components is better done on the adjoint. The shorter side has less to
    /// orthogonalize, but beside dense products that is little, and coming back costs a pass.
    pub fn is_better_transposed(&self, rank: usize) -> bool {
        let products_dominate = self.layout.dense && !self.layout.packed && self.rows > ROWS_PER_COMPONENT * rank;
        self.can_transpose && 5 * self.rows < 4 * self.columns && !products_dominate
    }

    /// Whether keeping the products with so many vectors is worth the measuring pass that it spares.
    pub fn is_worth_keeping_products(&self, vectors: usize) -> bool {
        let kept = vectors * (self.most_rows + self.columns);
        let is_small = self.layout.entries.is_some_and(|entries| kept <= entries / ENTRIES_PER_KEPT);
        self.is_dear || (is_small && self.layout.dense && !self.layout.streamed && !self.is_short_copy)
    }

    /// The block that takes the least time for `rank` components.
    pub fn block_width(&self, rank: usize) -> usize {
        if let Some(width) = self.given_width.or(self.is_dear.then_some(DEAR_BLOCK)) {
            return width.min(self.short_side());
        }
        let layout = self.layout;
        let part_bytes = if self.scalar.is_single() { 4 } else { 8 };
        let is_read_twice = layout.dense && !layout.fused && !self.scalar.is_complex();
        let width = if layout.packed {
            PACKED_ROW_BYTES / part_bytes
        } else if layout.streamed {
            // As many vectors as can be multiplied, there and back, in the time that an entry takes to read.
            let free = (STREAMED_BYTE * layout.entry_bytes as f64 / 4.0) as usize * 8 / part_bytes;
            let free = free.clamp(if layout.dense { DENSE_BLOCK } else { SPARSE_STREAMED_BLOCK }, WIDEST_BLOCK);
            free.max(rank.next_multiple_of(free.min(WIDEST_BLOCK / 2)).min(4 * free))
        } else if self.is_sparse() {
            // With few entries the orthogonalization outweighs the passes, and narrow blocks need fewer vectors.
            let length = self.short_side().min(self.most_rows);
            let has_few_entries = layout.entries.is_some_and(|entries| entries / rank < 2 * length);
            let row_bytes = if has_few_entries { SPARSE_ROW_BYTES / 2 } else { SPARSE_ROW_BYTES };
            (row_bytes / self.scalar_bytes()).min((2 * rank).next_power_of_two()).max(4)
        } else if is_read_twice && layout.resident >= BEYOND_CACHE {
            // Two readings hide twice the arithmetic.
            2 * DENSE_BLOCK
        } else {
            DENSE_BLOCK
        };
        // With many components, wider blocks keep the reorthogonalization in matrix products.
        width.max((rank / COMPONENTS_PER_LINE * LINE_OF_DOUBLES).min(WIDEST_BLOCK)).min(self.short_side())
    }

    pub(super) fn scalar_bytes(&self) -> usize {
        (if self.scalar.is_single() { 4 } else { 8 }) * if self.scalar.is_complex() { 2 } else { 1 }
    }
}
