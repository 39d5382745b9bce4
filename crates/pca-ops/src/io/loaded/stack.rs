//! The rows of several files, one under the other.
//!
//! A large file stays as it was read. Small ones are joined, so that blocks are large and few files are open.

use bytemuck::cast_slice;

use super::dense_sink::DenseSink;
use super::on_demand::Visit;
use super::plan::{Loaded, Plan};
use super::share::Share;
use super::sparse_file::SparseFile;
use crate::base::Digits;
use crate::base::rounding::precision_by_shares;
use crate::base::stored::{StoredType, Word, with_stored};
use crate::base::{Result, memory, split};
use crate::blocks::sparse::OwnedLines;
use crate::blocks::{Block, Entries};
use crate::traits::{Layout, RowSource};

/// The most bytes of a file that is joined to its neighbours.
const SMALL: usize = 256 << 20;

pub struct Stacker {
    /// Its memory is what the parts so far have left.
    plan: Plan,
    small: usize,
    parts: Vec<Loaded>,
    /// The small files since the last part, with whether they are dense and what they store.
    joined: Option<((bool, StoredType), Box<dyn Joiner>)>,
}

impl Stacker {
    pub fn new(plan: Plan) -> Self {
        // A small file is in memory twice while it is joined.
        let small = SMALL.min(plan.in_memory / 4);
        let plan = Plan { transpose: false, share: Share::WHOLE, in_memory: plan.in_memory - small, ..plan };
        Self { plan, small, parts: Vec::new(), joined: None }
    }

    /// The memory that the next file may take.
    pub fn room(&self) -> usize {
        let joined = self.joined.as_ref().map_or(0, |(_, joiner)| joiner.resident());
        self.plan.in_memory.saturating_sub(joined).max(self.small)
    }

    pub fn push(&mut self, loaded: Loaded) -> Result<()> {
        let Layout { entries, entry_bytes, dense, streamed, resident, .. } = loaded.layout();
        let bytes = entries.unwrap_or(0).saturating_mul(entry_bytes + if dense { 0 } else { size_of::<u32>() });
        if bytes > if streamed { SMALL } else { self.small } {
            self.seal()?;
            self.plan.in_memory = self.plan.in_memory.saturating_sub(if streamed { 0 } else { resident });
            self.parts.push(loaded);
            return Ok(());
        }
        loaded.for_each_block(&mut |Block(block)| {
            let (kind, (rows, columns)) = ((matches!(block, Entries::Dense(_)), block.stored()), block.shape());
            if rows == 0 {
                return Ok(());
            }
            if self.joined.as_ref().is_some_and(|(own, _)| *own != kind) {
                self.seal()?;
            }
            self.joined.get_or_insert_with(|| (kind, joiner(kind, columns, self.plan))).1.push(block)
        })
    }

    fn seal(&mut self) -> Result<()> {
        if let Some((_, joiner)) = self.joined.take() {
            self.plan.in_memory = self.plan.in_memory.saturating_sub(joiner.resident());
            self.parts.push(joiner.finish()?);
        }
        Ok(())
    }

    pub fn finish(mut self, columns: usize) -> Result<Loaded> {
        self.seal()?;
        Ok(match self.parts.len() {
            0 => no_rows(columns),
            1 => self.parts.remove(0),
            _ => Box::new(Stack(self.parts)),
        })
    }
}

pub fn no_rows(columns: usize) -> Loaded {
    Box::new(ndarray::Array2::<u8>::zeros((0, columns)))
}

/// Collects blocks of one kind.
trait Joiner {
    fn push(&mut self, block: Entries<'_>) -> Result<()>;
    /// The bytes that it holds in memory.
    fn resident(&self) -> usize;
    fn finish(self: Box<Self>) -> Result<Loaded>;
}

fn joiner((dense, stored): (bool, StoredType), columns: usize, plan: Plan) -> Box<dyn Joiner> {
    with_stored!(stored, S => match dense {
        true => Box::new(DenseSink::<S>::new(plan, false, columns, None)),
        false => Box::new(SparseJoiner::<S> { plan, rows: empty_rows(columns), file: None }),
    })
}

impl<S: Word> Joiner for DenseSink<S> {
    fn push(&mut self, block: Entries<'_>) -> Result<()> {
        let Entries::Dense(a) = block else { unreachable!("a joiner takes one kind of block") };
        a.view::<S>()
            .axis_chunks_iter(ndarray::Axis(0), split::piece_rows(a.ncols()))
            .try_for_each(|rows| DenseSink::push(self, rows.as_standard_layout().as_slice().expect("it lies by rows")))
    }

    fn resident(&self) -> usize {
        DenseSink::resident(self)
    }

    fn finish(self: Box<Self>) -> Result<Loaded> {
        DenseSink::finish(*self)
    }
}

struct SparseJoiner<S> {
    plan: Plan,
    rows: OwnedLines<S>,
    /// The rows before those, once they have not fitted.
    file: Option<SparseFile<S>>,
}

fn empty_rows<S>(length: usize) -> OwnedLines<S> {
    OwnedLines { starts: vec![0], indices: Vec::new(), values: Vec::new(), length }
}

impl<S: Word> SparseJoiner<S> {
    fn write_out(&mut self) -> Result<()> {
        let rows = std::mem::replace(&mut self.rows, empty_rows(0));
        self.rows.length = rows.length;
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(SparseFile::new(rows.length, self.plan.block)?),
        };
        file.append(&rows)
    }
}

impl<S: Word> Joiner for SparseJoiner<S> {
    /// Readers keep sparse matrices by rows.
    fn push(&mut self, block: Entries<'_>) -> Result<()> {
        let Entries::Sparse(a) = block else { unreachable!("a joiner takes one kind of block") };
        let lines = a.lines().0;
        let before = self.rows.values.len();
        let all = lines.pattern.span(0..lines.count);
        let indices: Vec<u32> = all.clone().map(|position| lines.pattern.indices.at(position) as u32).collect();
        memory::extend(&mut self.rows.indices, &indices)?;
        memory::extend(&mut self.rows.values, &cast_slice(lines.values.bytes)[all])?;
        self.rows.starts.extend((1..=lines.count).map(|end| (before + lines.pattern.span(0..end).end) as u64));
        let room = if self.file.is_some() { self.plan.block } else { self.plan.in_memory };
        if self.resident() > room { self.write_out() } else { Ok(()) }
    }

    fn resident(&self) -> usize {
        self.rows.layout().resident + size_of_val(&self.rows.starts[..])
    }

    fn finish(mut self: Box<Self>) -> Result<Loaded> {
        if self.file.is_some() {
            self.write_out()?;
        }
        Ok(self.file.map_or(Box::new(self.rows) as Loaded, |file| Box::new(file)))
    }
}

/// At least one part, all of one width.
struct Stack(Vec<Loaded>);

impl RowSource for Stack {
    fn shape(&self) -> (usize, usize) {
        (self.0.iter().map(|part| part.shape().0).sum(), self.0[0].shape().1)
    }

    fn layout(&self) -> Layout {
        let parts: Vec<Layout> = self.0.iter().map(|part| part.layout()).collect();
        let (streams, others): (Vec<&Layout>, Vec<&Layout>) = parts.iter().partition(|part| part.streamed);
        // Streams take turns with their buffers.
        let buffers = streams.iter().map(|part| part.resident).max().unwrap_or(0);
        Layout {
            entries: parts.iter().map(|part| part.entries).sum(),
            entry_bytes: parts.iter().map(|part| part.entry_bytes).max().unwrap_or(0),
            precision: precision_by_shares(
                self.0.iter().zip(&parts).map(|(rows, part)| (rows.shape().0, part.precision)),
            ),
            digits: parts.iter().map(|part| part.digits).reduce(Digits::or).unwrap_or_default(),
            integer_range: parts.iter().try_fold(0.0, |range: f64, part| Some(range.max(part.integer_range?))),
            dense: parts.iter().all(|part| part.dense),
            streamed: !streams.is_empty(),
            resident: buffers + others.iter().map(|part| part.resident).sum::<usize>(),
            ..Layout::dense::<u8>((0, 0))
        }
    }

    fn for_each_block(&self, visit: Visit<'_>) -> Result<()> {
        self.0.iter().try_for_each(|part| part.for_each_block(visit))
    }
}
