//! Rows that are decoded from their file as they are asked for, and are kept nowhere.

use std::ops::Range;
use std::panic::AssertUnwindSafe;

use super::plan::Loaded;
use crate::base::Result;
use crate::blocks::Block;
use crate::traits::{Layout, RowSource};

pub type Visit<'a> = &'a mut dyn FnMut(Block<'_>) -> Result<()>;

type Blocks = Box<dyn Fn(Visit<'_>) -> Result<()> + Send + Sync>;

struct OnDemand {
    shape: (usize, usize),
    layout: Layout,
    /// It only reads, so a panic leaves nothing half changed.
    blocks: AssertUnwindSafe<Blocks>,
}

/// The matrix whose rows `blocks` gives.
pub fn on_demand(
    shape: (usize, usize),
    layout: Layout,
    blocks: impl Fn(Visit<'_>) -> Result<()> + Send + Sync + 'static,
) -> Loaded {
    Box::new(OnDemand { shape, layout: layout.streamed(0), blocks: AssertUnwindSafe(Box::new(blocks)) })
}

/// These `rows` of a file, of which `read` gives any range. It is asked for ranges between multiples of `height`.
pub fn in_windows(
    (rows, columns): (Range<usize>, usize),
    layout: Layout,
    height: usize,
    read: impl Fn(Range<usize>) -> Result<Loaded> + Send + Sync + 'static,
) -> Loaded {
    let height = height.max(1);
    on_demand((rows.len(), columns), layout, move |visit| {
        let windows = (rows.start / height * height..rows.end).step_by(height);
        let mut windows =
            windows.map(|top| top.max(rows.start)..rows.end.min(top + height)).filter(|own| !own.is_empty());
        windows.try_for_each(|own| read(own)?.for_each_block(visit))
    })
}

impl RowSource for OnDemand {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn layout(&self) -> Layout {
        self.layout
    }

    fn for_each_block(&self, visit: Visit<'_>) -> Result<()> {
        (self.blocks.0)(visit)
    }
}
