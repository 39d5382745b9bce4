//! An array with its axes in another order.

use std::ops::Range;

use super::boxes::{in_order, inverse, permuted};
use super::catalog::{Cells, Take};
use crate::base::Result;
use crate::io::disk::Disk;

/// So many values that follow each other in a file are worth a read of their own.
const LEAST_RUN: usize = 4096;

pub struct Reordered {
    pub stored: Box<dyn Cells>,
    pub stored_shape: Vec<usize>,
    /// The stored axis for each of its own.
    pub order: Vec<usize>,
    pub value_bytes: usize,
}

impl Cells for Reordered {
    fn chunk(&self) -> Vec<usize> {
        let mut sides = self.stored.chunk();
        if sides.iter().all(|&side| side == 1) {
            let mut run = 1;
            for (side, &length) in sides.iter_mut().zip(&self.stored_shape).rev() {
                *side = length.min(LEAST_RUN / run).max(1);
                run *= *side;
            }
        }
        in_order(&sides, &self.order)
    }

    fn place(&self) -> Option<(&Disk, u64)> {
        None
    }

    fn read(&self, sides: &[Range<usize>], take: Take<'_>) -> Result<()> {
        let stored_sides = in_order(sides, &inverse(&self.order));
        let shape: Vec<usize> = stored_sides.iter().map(Range::len).collect();
        self.stored.read(&stored_sides, &mut |bytes| take(&permuted(bytes, &shape, &self.order, self.value_bytes)?))
    }

    fn fill_in_use(&self) -> Option<&[u8]> {
        self.stored.fill_in_use()
    }
}
