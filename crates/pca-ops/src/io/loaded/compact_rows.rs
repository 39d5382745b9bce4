//! Compressed rows in memory, with indices and values as narrow as they allow. Raw counts take four bytes an entry.

use crate::base::Result;
use crate::base::stored::{Stored, Word};
use crate::blocks::sparse::{Lines, Sparse, Values};
use crate::blocks::{Block, Entries};
use crate::kernels::sparse::{Indices, Pattern};
use crate::traits::{Layout, RowSource};

pub enum Places {
    Short(Vec<u16>),
    Narrow(Vec<u32>),
}

/// Every place must be below `length`, and `starts` must rise to the number of entries.
pub struct CompactRows<S> {
    pub starts: Vec<u64>,
    pub places: Places,
    pub values: Vec<S>,
    pub length: usize,
}

impl<S: Stored> CompactRows<S> {
    fn view(&self) -> Sparse<'_> {
        let indices = match &self.places {
            Places::Short(places) => Indices::Short(places),
            Places::Narrow(places) => Indices::Narrow(places),
        };
        let pattern = Pattern { starts: Indices::Wide(&self.starts), indices };
        Sparse::new(Lines::new(pattern, Values::new(&self.values), self.starts.len() - 1, self.length), true)
    }
}

impl<S: Word> RowSource for CompactRows<S> {
    fn shape(&self) -> (usize, usize) {
        self.view().shape()
    }

    fn layout(&self) -> Layout {
        Layout::sparse::<S>(self.values.len())
    }

    fn for_each_block(&self, visit: &mut dyn FnMut(Block<'_>) -> Result<()>) -> Result<()> {
        visit(Block(Entries::Sparse(self.view())))
    }

    fn as_block(&self) -> Option<Block<'_>> {
        Some(Block(Entries::Sparse(self.view())))
    }
}
