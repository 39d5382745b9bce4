//! Adding up panels of vectors, on any number of threads.
//!
//! Some panels are packed side by side, and then the tiles of the sum take them in, side by side. Each entry gets
//! the panels in their order, so the bits depend neither on the size of a tile nor on the panels in a round.

use std::ops::Range;

use ndarray::{ArrayViewMut2, Axis};

use super::sums::{Sums, Totals};
use super::vectors::Vectors;
use crate::base::{Result, split};
use crate::kernels::outer::{Tile, Upcoming};

/// The sides of a sum are padded to this, which every kernel's strip divides.
pub const PADDING: usize = 96;
/// The bytes up to which a sum stays in cache while one thread goes over all of it for each panel.
const CACHED_SUM: usize = 12 << 20;
/// The panels in a round of one thread, with a larger sum.
const PANELS_ALONE: usize = 4;

/// Some vectors, laid out for a kernel.
pub trait Panel: Send + Sync {
    /// The most vectors that it takes.
    fn room(&self) -> usize;

    /// The memory that it takes.
    fn bytes(&self) -> usize;

    /// Takes these vectors in place of those that it has.
    fn pack(&mut self, range: Range<usize>) -> Result<()>;

    fn totals(&self) -> &Totals;

    /// Adds its outer products to a tile, and fetches the memory at these addresses meanwhile.
    fn add(&self, tile: Tile<'_>, upcoming: Range<usize>);
}

/// Makes an empty panel.
pub type NewPanel<'a, 'v> = &'a (dyn Fn() -> Result<Box<dyn Panel + 'v>> + Sync);

/// Adds a `range` of the vectors to `sums`, with about so many `threads`.
pub fn add(
    vectors: &Vectors<'_>,
    range: Range<usize>,
    new_panel: NewPanel<'_, '_>,
    sums: &mut Sums<f64>,
    threads: usize,
) -> Result<()> {
    let mut panels = vec![new_panel()?];
    let (room, sum_bytes) = (panels[0].room(), sums.gram.len() * size_of::<f64>());
    let is_one_tile = threads == 1 && sum_bytes <= CACHED_SUM;
    let wanted = if is_one_tile { 1 } else { threads.max(PANELS_ALONE).min(2 * sum_bytes / panels[0].bytes().max(1)) };
    panels.extend(split::try_each(1..wanted.min(range.len().div_ceil(room)), |_| new_panel())?);

    for round in split::ranges(range.len(), room * panels.len()) {
        let (first, end) = (range.start + round.start, range.start + round.end);
        let parts = split::ranges(round.len(), room).map(|part| first + part.start..first + part.end);
        let panels = &mut panels[..round.len().div_ceil(room)];
        split::try_each(panels.iter_mut().zip(parts), |(panel, part)| panel.pack(part))?;
        panels.iter().for_each(|panel| sums.totals.add(panel.totals()));
        let padded = sums.gram.ncols();
        let (sum, _) = sums.gram.view_mut().split_at(Axis(0), padded);
        if is_one_tile {
            panels[0].add(Tile { corner: [0, 0], sum }, vectors.addresses(end..end + room));
            continue;
        }
        let side = if (padded / PADDING).pow(2) >= 32 * threads { 2 * PADDING } else { PADDING };
        let add_all = |_, tile: &mut Tile<'_>| panels.iter().for_each(|panel| panel.add(tile.reborrow(), 0..0));
        split::for_each(&mut upper_tiles(sum, side), &add_all);
    }
    Ok(())
}

/// Spreads the fetching of these `addresses` over the steps of a kernel whose tiles have so many entries.
pub fn fetching(addresses: Range<usize>, side: usize, tile_entries: usize, steps: usize) -> Upcoming {
    Upcoming::new(addresses, (side * side / 2).div_ceil(tile_entries) * steps)
}

fn upper_tiles(sum: ArrayViewMut2<'_, f64>, side: usize) -> Vec<Tile<'_>> {
    let mut tiles = Vec::new();
    for (left, columns) in (0..).step_by(side).zip(sum.into_axis_chunks_iter_mut(Axis(1), side)) {
        let parts = (0..=left).step_by(side).zip(columns.into_axis_chunks_iter_mut(Axis(0), side));
        tiles.extend(parts.map(|(top, sum)| Tile { corner: [top, left], sum }));
    }
    tiles
}
