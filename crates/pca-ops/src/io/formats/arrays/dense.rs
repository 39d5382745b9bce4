//! Reading this process's share of a dense array.

use std::ops::Range;

use super::catalog::{Array, Catalog, Cells};
use super::packing::Packing;
use super::tiles::{Tiles, runs};
use crate::base::stored::{StoredType, with_stored};
use crate::base::{Result, ScalarType};
use crate::io::contents::Contents;
use crate::io::formats::opened::Request;
use crate::io::held::{Canvas, DenseFile, painted_matrix};
use crate::io::input::Meter;
use crate::io::text::quoted;

/// The bytes of a tile: few enough for the second-level cache, or for the last.
const TILE_BYTES: Range<usize> = 1 << 18..1 << 24;

/// An array of numbers with at least one axis, as a matrix without names.
pub fn read_dense(catalog: &impl Catalog, array: &Array, request: &Request, scalar: ScalarType) -> Result<Contents> {
    let (plan, packing, shape) = (&request.plan, Packing::of(array), array.matrix_shape());
    request.check_shape(shape)?;
    let (cells, kept) = (catalog.cells(array)?, packing.kept_for(scalar));
    let (rows, columns) = plan.window(shape);
    let meter = Meter::new(request.listener.clone(), Some((rows.len() * columns.len() * packing.dtype.size) as u64));
    let held = match cells.place().filter(|_| packing.is_plain()) {
        Some((disk, offset)) => {
            let (shape, dtype, by_columns) = (plan.oriented(shape), packing.dtype, plan.transpose);
            let (disk, rows) = (disk.clone(), plan.rows(shape.0));
            let file = DenseFile { disk, offset, dtype, shape, by_columns, rows, block_bytes: plan.block };
            with_stored!(kept, S => file.held::<S>(plan, &meter))?
        }
        None => {
            request.check_room(array.len(), kept.size())?;
            let lines = (rows.len(), columns.len());
            let share = Share { cells: &*cells, shape: &array.shape, packing: &packing, kept, rows, columns, meter };
            painted_matrix(kept, lines, plan.transpose, plan, &mut |canvas| share.paint(canvas, request))?
        }
    };
    let notes = Vec::from_iter(packing.note().map(|note| format!("{} {note}", quoted(&array.name))));
    Ok(Contents { notes, ..Contents::unnamed(held) })
}

struct Share<'a> {
    cells: &'a dyn Cells,
    shape: &'a [usize],
    packing: &'a Packing,
    kept: StoredType,
    /// Of the file's matrix.
    rows: Range<usize>,
    columns: Range<usize>,
    meter: Meter,
}

impl Share<'_> {
    fn paint(&self, canvas: &Canvas<'_>, request: &Request) -> Result<()> {
        let mut window: Vec<_> = self.shape.iter().map(|&side| 0..side).collect();
        window[0] = self.rows.clone();
        if let Some(second) = window.get_mut(1) {
            let step: usize = self.shape[2..].iter().product();
            *second = self.columns.start / step..self.columns.end.div_ceil(step);
        }
        // A tile of whole rows is one run, where a narrow one would be many.
        let (size, chunk) = (self.packing.dtype.size, self.cells.chunk());
        let band = chunk[0].min(self.shape[0]) * self.shape[1..].iter().product::<usize>() * size;
        let bytes = band.clamp(TILE_BYTES.start, TILE_BYTES.end).min(request.plan.block / 2);
        let tiles = Tiles::new(window, self.shape, &chunk, bytes / size);
        // Beside a tile there is a chunk as stored, and decompressed.
        let buffers = (tiles.values() + 2 * chunk.iter().product::<usize>()) * size;
        request.plan.for_each_part(tiles.count(), buffers, &|number| {
            let tile = tiles.get(number);
            self.cells.read(&tile, &mut |bytes| {
                self.meter.add(bytes.len());
                self.put(canvas, &tile, bytes)
            })
        })
    }

    fn put(&self, canvas: &Canvas<'_>, tile: &[Range<usize>], mut bytes: &[u8]) -> Result<()> {
        let (size, width) = (self.packing.dtype.size, self.shape[1..].iter().product::<usize>());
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
                let (start, end) = (own.start.max(run.start), own.end.min(run.end));
                if start < end {
                    let place = (row - self.rows.start) * self.columns.len() + start - own.start;
                    write(place, &from[(start - run.start) * size..(end - run.start) * size])?;
                }
            }
        }
        Ok(())
    }
}
