//! Some columns of a matrix, in another order.

use bytemuck::cast_slice;
use ndarray::Axis;

use super::plan::{Loaded, Plan};
use crate::base::stored::{Word, with_stored};
use crate::base::{Result, memory, split};
use crate::blocks::dense::Dense;
use crate::blocks::sparse::{Lines, OwnedLines};
use crate::blocks::{Block, Entries};
use crate::traits::{Layout, RowSource};

/// The columns at these `places`, which differ. They are copied once if there is room, and else in each pass.
pub fn select_columns(loaded: Loaded, places: Vec<usize>, plan: Plan) -> Result<Loaded> {
    Selection::new(places, loaded.shape().1).of(loaded, plan)
}

struct Selected {
    loaded: Loaded,
    selection: Selection,
    block_bytes: usize,
}

pub struct Selection {
    /// A column without a place is all zeros.
    pub places: Vec<Option<usize>>,
    /// Where each column goes.
    slots: Vec<Option<u32>>,
}

impl Selection {
    /// Out of so many `columns`.
    pub fn new(places: Vec<usize>, columns: usize) -> Self {
        Self::with_gaps(places.into_iter().map(Some).collect(), columns)
    }

    pub fn with_gaps(places: Vec<Option<usize>>, columns: usize) -> Self {
        let mut slots = vec![None; columns];
        for (place, slot) in places.iter().zip(0..) {
            place.iter().for_each(|&place| slots[place] = Some(slot));
        }
        Self { places, slots }
    }

    pub fn of(self, loaded: Loaded, plan: Plan) -> Result<Loaded> {
        let layout = loaded.layout();
        let widening = if layout.dense { self.places.len().div_ceil(self.slots.len().max(1)) } else { 1 };
        match loaded.as_block().filter(|_| layout.resident.saturating_mul(1 + widening) <= plan.in_memory) {
            Some(Block(whole)) => self.copy(whole, 0..whole.shape().0),
            None => Ok(Box::new(Selected { loaded, selection: self, block_bytes: plan.block / widening.max(1) })),
        }
    }

    /// Readers keep sparse matrices by rows.
    pub fn copy(&self, block: Entries<'_>, rows: std::ops::Range<usize>) -> Result<Loaded> {
        with_stored!(block.stored(), S => match block {
            Entries::Dense(a) => self.copy_dense::<S>(a.part(Axis(0), rows)),
            Entries::Sparse(a) => self.copy_sparse::<S>(a.lines().0, rows),
        })
    }

    fn copy_dense<S: Word>(&self, a: Dense<'_>) -> Result<Loaded> {
        let mut copy = memory::row_major::<S>(a.nrows(), self.places.len())?;
        for (to, from) in copy.rows_mut().into_iter().zip(a.view::<S>().rows()) {
            to.into_iter().zip(&self.places).for_each(|(to, place)| *to = place.map_or(*to, |place| from[place]));
        }
        Ok(Box::new(copy))
    }

    fn copy_sparse<S: Word>(&self, a: Lines<'_>, rows: std::ops::Range<usize>) -> Result<Loaded> {
        let (room, values) = (a.pattern.span(rows.clone()).len(), cast_slice::<u8, S>(a.values.bytes));
        let indices = memory::with_room(room);
        let length = self.places.len();
        let mut copy = OwnedLines { starts: vec![0], indices, values: memory::with_room(room), length };
        for row in rows {
            for position in a.pattern.span(row..row + 1) {
                if let Some(slot) = self.slots[a.pattern.indices.at(position)] {
                    copy.indices.push(slot);
                    copy.values.push(values[position]);
                }
            }
            copy.starts.push(copy.values.len() as u64);
        }
        Ok(Box::new(copy))
    }
}

impl RowSource for Selected {
    fn shape(&self) -> (usize, usize) {
        (self.loaded.shape().0, self.selection.places.len())
    }

    fn layout(&self) -> Layout {
        let all = self.loaded.layout();
        Layout { in_blocks: true, resident: all.resident + self.block_bytes, ..all }
    }

    fn for_each_block(&self, visit: &mut dyn FnMut(Block<'_>) -> Result<()>) -> Result<()> {
        let Layout { entries, entry_bytes, dense, .. } = self.loaded.layout();
        let bytes = entries.unwrap_or(0) * (entry_bytes + if dense { 0 } else { size_of::<u32>() });
        let height = self.block_bytes / bytes.div_ceil(self.shape().0.max(1)).max(1);
        self.loaded.for_each_block(&mut |Block(block)| {
            split::ranges(block.shape().0, height)
                .try_for_each(|rows| self.selection.copy(block, rows)?.for_each_block(visit))
        })
    }
}
