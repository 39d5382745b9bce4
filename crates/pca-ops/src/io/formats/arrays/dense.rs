//! Reading this process's share of a dense array.

use std::ops::Range;

use super::catalog::{Array, Catalog, Cells};
use super::packing::Packing;
use super::tiles::{Tiles, runs};
use crate::base::stored::{StoredType, with_stored};
use crate::base::{Result, ScalarType};
use crate::io::contents::Contents;
use crate::io::formats::opened::Request;
use crate::io::input::Meter;
use crate::io::loaded::{Canvas, DenseFile, Plan, in_windows, painted_matrix};
use crate::io::text::quoted;
use crate::traits::Layout;

/// The bytes of a tile: few enough for the second-level cache, or for the last.
const TILE_BYTES: Range<usize> = 1 << 18..1 << 24;

/// An array of numbers with at least one axis, as a matrix without names.
pub fn read_dense(catalog: &dyn Catalog, array: &Array, request: &Request, scalar: ScalarType) -> Result<Contents> {
    let plan = &request.plan;
    let packing = Packing::of(array);
    let shape = array.matrix_shape();
    request.check_shape(shape)?;
    let cells = catalog.cells(array)?;
    let kept = packing.kept_for(scalar);
    let (samples, width) = plan.oriented(shape);
    let own = plan.rows(samples);
    let meter = Meter::new(request.listener.clone(), Some((own.len() * width * packing.dtype.size) as u64));
    let notes = Vec::from_iter(packing.note().map(|note| format!("{} {note}", quoted(&array.name))));
    if let Some((disk, offset)) = cells.place().filter(|_| packing.is_plain()) {
        let disk = disk.clone();
        let dtype = packing.dtype;
        let shape = (samples, width);
        let by_columns = plan.transpose;
        let file = DenseFile { disk, offset, dtype, shape, by_columns, rows: own, block_bytes: plan.block };
        return Ok(Contents { notes, ..Contents::unnamed(with_stored!(kept, S => file.loaded::<S>(plan, &meter))?) });
    }
    let chunk_rows = if plan.transpose { cells.chunk().get(1).copied().unwrap_or(1) } else { cells.chunk()[0] };
    let (sides, plan) = (array.shape.clone(), *plan);
    let read = move |samples: Range<usize>, plan: Plan| {
        let (rows, columns) = plan.window(shape, samples);
        let lines = (rows.len(), columns.len());
        let share = Share { cells: &*cells, shape: &sides, packing: &packing, kept, rows, columns, meter: &meter };
        painted_matrix(kept, lines, plan.transpose, &plan, &mut |canvas| share.paint(canvas, &plan))
    };
    let loaded = if plan.once {
        // Whole chunks, as far as the buffers have room for them.
        let fitting = |bytes: usize| (bytes / (width * kept.size())).max(1);
        let height = fitting(plan.batch_bytes(width)).next_multiple_of(chunk_rows.max(1)).min(fitting(2 * plan.block));
        let layout = with_stored!(kept, S => Layout::dense::<S>((own.len(), width)));
        in_windows((own, width), layout, height, move |samples| read(samples, plan.for_a_batch()))
    } else {
        request.check_room(array.len(), kept.size())?;
        read(own, plan)?
    };
    Ok(Contents { notes, ..Contents::unnamed(loaded) })
}

struct Share<'a> {
    cells: &'a dyn Cells,
    shape: &'a [usize],
    packing: &'a Packing,
    kept: StoredType,
    /// Of the file's matrix.
    rows: Range<usize>,
    columns: Range<usize>,
    meter: &'a Meter,
}

impl Share<'_> {
    fn paint(&self, canvas: &Canvas<'_>, plan: &Plan) -> Result<()> {
        let mut window: Vec<_> = self.shape.iter().map(|&side| 0..side).collect();
        window[0] = self.rows.clone();
        if let Some(second) = window.get_mut(1) {
            let step: usize = self.shape[2..].iter().product();
            *second = self.columns.start / step..self.columns.end.div_ceil(step);
        }
        // A tile of whole rows is one run, where a narrow one would be many.
        let size = self.packing.dtype.size;
        let chunk = self.cells.chunk();
        let band = chunk[0].min(self.shape[0]) * self.shape[1..].iter().product::<usize>() * size;
        let bytes = band.clamp(TILE_BYTES.start, TILE_BYTES.end).min(plan.block / 2);
        let tiles = Tiles::new(window, self.shape, &chunk, bytes / size);
        // Beside a tile there is a chunk as stored, and decompressed.
        let buffers = (tiles.values() + 2 * chunk.iter().product::<usize>()) * size;
        plan.for_each_part(tiles.count(), buffers, &|number| {
            let tile = tiles.get(number);
            self.cells.read(&tile, &mut |bytes| {
                self.meter.add(bytes.len());
                self.put(canvas, &tile, bytes)
            })
        })
    }

    fn put(&self, canvas: &Canvas<'_>, tile: &[Range<usize>], mut bytes: &[u8]) -> Result<()> {
        let size = self.packing.dtype.size;
        let width = self.shape[1..].iter().product::<usize>();
        let write = |start: usize, from: &[u8]| {
            canvas.put(start, from.len() / size, &mut |part, out| {
                self.packing.write(&from[part.start * size..part.end * size], self.kept, out);
            })
        };
        for run in runs(tile, self.shape) {
            let from;
            (from, bytes) = bytes.split_at(run.len() * size);
            if self.columns.len() == width {
                write(run.start - self.rows.start * width, from)?;
                continue;
            }
            for row in run.start / width..run.end.div_ceil(width) {
                let own = row * width + self.columns.start..row * width + self.columns.end;
                let start = own.start.max(run.start);
                let end = own.end.min(run.end);
                if start < end {
                    let place = (row - self.rows.start) * self.columns.len() + start - own.start;
                    write(place, &from[(start - run.start) * size..(end - run.start) * size])?;
                }
            }
        }
        Ok(())
    }
}
