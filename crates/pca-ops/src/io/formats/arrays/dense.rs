//! Reading this process's share of a dense array.

use std::ops::Range;
use std::sync::Arc;

use super::boxes::in_order;
use super::catalog::{Array, Catalog, Cells, matrix_shape};
use super::packing::Packing;
use super::reordered::Reordered;
use super::tiles::{Tiles, runs};
use super::unapplied;
use super::watch::Watch;
use crate::base::stored::{StoredType, with_stored};
use crate::base::{Result, ScalarType};
use crate::io::contents::Contents;
use crate::io::formats::opened::Request;
use crate::io::input::Meter;
use crate::io::loaded::{Canvas, DenseFile, Loaded, Plan, in_windows, painted_matrix};
use crate::io::text::quoted;
use crate::npy::Kind;
use crate::traits::Layout;

/// The bytes of a tile: few enough for the second-level cache, or for the last.
const TILE_BYTES: Range<usize> = 1 << 18..1 << 24;

/// An array of numbers with at least one axis, as a matrix without names. Its axes are first put in this `order`.
pub fn read_dense(
    catalog: &dyn Catalog,
    (array, order): (&Array, &[usize]),
    request: &Request,
    scalar: ScalarType,
) -> Result<Contents> {
    let shape = in_order(&array.shape, order);
    request.check_shape(matrix_shape(&shape))?;
    let mut packing = Packing::of(array);
    let mut cells = catalog.cells(array)?;
    if !order.is_sorted() {
        let (stored_shape, value_bytes) = (array.shape.clone(), packing.dtype.size);
        cells = Box::new(Reordered { stored: cells, stored_shape, order: order.to_vec(), value_bytes });
    }
    let cells: Arc<dyn Cells> = cells.into();
    let reading = |packing, watch| Arc::new(Reading { cells: cells.clone(), shape: shape.clone(), packing, watch });
    let name = quoted(&array.name);

    // Integers are kept in their own narrow type, unless one turns out to be missing. NetCDF's guide
    // assumes no default fill value for bytes, so there it is only looked for.
    let is_of_bytes = packing.dtype.size == 1;
    let can_start_again = packing.dtype.kind != Kind::Float && !request.plan.once;
    let fill = packing.default_fill.take_if(|_| is_of_bytes || can_start_again);
    let watch =
        fill.filter(|_| is_of_bytes || packing.is_plain()).map(|fill| Watch::new(fill, packing.dtype, !is_of_bytes));
    if watch.is_none() {
        packing.default_fill = packing.default_fill.or(fill);
    }
    let mut used = reading(packing, watch);
    let mut loaded = used.clone().matrix(request, scalar);
    let mut warnings = unapplied::warnings(array);
    match fill.filter(|_| used.watch.as_ref().is_some_and(Watch::has_seen)) {
        Some(fill) if is_of_bytes => warnings.push(format!(
            "{name} holds {fill}, which is used as a number, though NetCDF also writes it for a missing byte: \
             give the variable a _FillValue to say which it is"
        )),
        Some(_) => {
            used = reading(Packing::of(array), None);
            loaded = used.clone().matrix(request, scalar);
        }
        None => {}
    }
    let notes = used.packing.note(request.plan.once).into_iter().chain(used.note_on_filling());
    Ok(Contents { notes: notes.map(|note| format!("{name} {note}")).collect(), warnings, ..Contents::unnamed(loaded?) })
}

struct Reading {
    cells: Arc<dyn Cells>,
    shape: Vec<usize>,
    packing: Packing,
    watch: Option<Watch>,
}

impl Reading {
    fn matrix(self: Arc<Self>, request: &Request, scalar: ScalarType) -> Result<Loaded> {
        let plan = request.plan;
        let shape = matrix_shape(&self.shape);
        let dtype = self.packing.dtype;
        let kept = self.packing.kept_for(scalar);
        let (samples, width) = plan.oriented(shape);
        let own = plan.rows(samples);
        let meter = Meter::new(request.listener.clone(), Some((own.len() * width * dtype.size) as u64));
        let is_as_stored = self.packing.is_plain() && (self.watch.is_none() || plan.once);
        if let Some((disk, offset)) = self.cells.place().filter(|_| is_as_stored) {
            let disk = disk.clone();
            let shape = (samples, width);
            let by_columns = plan.transpose;
            let file = DenseFile {
                disk,
                offset,
                dtype,
                shape,
                by_columns,
                rows: own,
                columns: 0..shape.1,
                block_bytes: plan.block,
            };
            return with_stored!(kept, S => file.loaded::<S>(&plan, &meter));
        }
        let chunk_rows = self.cells.chunk().get(usize::from(plan.transpose)).copied().unwrap_or(1);
        let read = move |samples: Range<usize>, plan: Plan| {
            let (rows, columns) = plan.window(shape, samples);
            let lines = (rows.len(), columns.len());
            let share = Share { reading: &self, kept, rows, columns, meter: &meter };
            painted_matrix(kept, lines, plan.transpose, &plan, &mut |canvas| share.paint(canvas, &plan))
        };
        if !plan.once {
            request.check_room(shape.0 * shape.1, kept.size())?;
            return read(own, plan);
        }
        // Whole chunks, as far as the buffers have room for them.
        let fitting = |bytes: usize| (bytes / (width * kept.size())).max(1);
        let height = fitting(plan.batch_bytes(width)).next_multiple_of(chunk_rows.max(1)).min(fitting(2 * plan.block));
        let layout = with_stored!(kept, S => Layout::dense::<S>((own.len(), width)));
        Ok(in_windows((own, width), layout, height, move |samples| read(samples, plan.for_a_batch())))
    }

    /// A file that was cut off while it was written looks like one that saves room by leaving out zeros.
    fn note_on_filling(&self) -> Option<String> {
        let mut fill = [0.0_f64];
        self.packing.unpack(self.cells.fill_in_use()?, &mut fill);
        let [fill] = fill;
        (!fill.is_nan())
            .then(|| format!("has chunks that were never written, in which each value is its fill value, {fill}"))
    }
}

struct Share<'a> {
    reading: &'a Reading,
    kept: StoredType,
    /// Of the file's matrix.
    rows: Range<usize>,
    columns: Range<usize>,
    meter: &'a Meter,
}

impl Share<'_> {
    fn paint(&self, canvas: &Canvas<'_>, plan: &Plan) -> Result<()> {
        let Reading { cells, shape, packing, watch } = self.reading;
        let mut window: Vec<_> = shape.iter().map(|&side| 0..side).collect();
        window[0] = self.rows.clone();
        if let Some(second) = window.get_mut(1) {
            let step: usize = shape[2..].iter().product();
            *second = self.columns.start / step..self.columns.end.div_ceil(step);
        }
        // A tile of whole rows is one run, where a narrow one would be many.
        let size = packing.dtype.size;
        let chunk = cells.chunk();
        let band = chunk[0].min(shape[0]) * shape[1..].iter().product::<usize>() * size;
        let bytes = band.clamp(TILE_BYTES.start, TILE_BYTES.end).min(plan.block / 2);
        let tiles = Tiles::new(window, shape, &chunk, bytes / size);
        // Beside a tile there is a chunk as stored, and decompressed.
        let buffers = (tiles.values() + 2 * chunk.iter().product::<usize>()) * size;
        plan.for_each_part(tiles.count(), buffers, &|number| {
            let tile = tiles.get(number);
            cells.read(&tile, &mut |bytes| {
                watch.iter().try_for_each(|watch| watch.look(bytes))?;
                self.meter.add(bytes.len());
                self.put(canvas, &tile, bytes)
            })
        })
    }

    fn put(&self, canvas: &Canvas<'_>, tile: &[Range<usize>], mut bytes: &[u8]) -> Result<()> {
        let Reading { shape, packing, .. } = self.reading;
        let size = packing.dtype.size;
        let width = shape[1..].iter().product::<usize>();
        let write = |start: usize, from: &[u8]| {
            canvas.put(start, from.len() / size, &mut |part, out| {
                packing.write(&from[part.start * size..part.end * size], self.kept, out);
            })
        };
        for run in runs(tile, shape) {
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
