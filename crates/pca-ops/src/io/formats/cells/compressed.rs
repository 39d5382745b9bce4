//! A sparse matrix as a group of three datasets: `indptr`, `indices` and `data`.

use std::ops::Range;
use std::sync::Arc;

use super::vector::Vector;
use crate::base::stored::{Word, with_stored};
use crate::base::{Result, ScalarType, split};
use crate::blocks::sparse::OwnedLines;
use crate::io::formats::arrays::Tree;
use crate::io::formats::opened::Request;
use crate::io::input::Meter;
use crate::io::loaded::{CompactRows, Entries, Loaded, Places, Plan, SparseFile, SparseSink, in_windows};
use crate::npy::Dtype;
use crate::traits::Layout;

pub struct Compressed {
    pub name: String,
    /// Rows × columns.
    pub shape: (usize, usize),
    pub by_rows: bool,
    pub dtype: Dtype,
}

struct Arrays {
    pointers: Vector,
    indices: Vector,
    data: Vector,
    /// Of a line.
    length: usize,
    meter: Meter,
}

/// Consecutive lines.
struct Lines<'a> {
    starts: Vec<u64>,
    length: usize,
    indices: &'a Vector,
    data: &'a Vector,
    meter: &'a Meter,
}

impl Arrays {
    fn lines(&self, own: Range<usize>) -> Result<Lines<'_>> {
        let Self { pointers, indices, data, length, meter } = self;
        let count = pointers.array.len() - 1;
        let entries = data.array.len();
        let starts: Vec<u64> = pointers.indices(own.start..own.end + 1, entries + 1)?;
        let (start, end) = (starts[0], starts[own.len()]);
        if !starts.is_sorted() || (own.start == 0 && start != 0) || (own.end == count && end != entries as u64) {
            let cause = format!("it must rise from 0 to the number of entries, {entries}");
            return Err(pointers.file.fault(&pointers.array.name, cause));
        }
        Ok(Lines { starts, length: *length, indices, data, meter })
    }
}

impl Compressed {
    /// Of a group that has this `shape`.
    pub fn open(file: &Arc<dyn Tree>, name: &str, shape: &[f64], by_rows: bool) -> Result<Self> {
        let is_a_side = |side: &f64| (0.0..=u32::MAX.into()).contains(side) && side.fract() == 0.0;
        let Some(&[rows, columns]) = Some(shape).filter(|shape| shape.iter().all(is_a_side)) else {
            return Err(file.fault(name, "its shape must be two whole numbers below 2³²"));
        };
        let data = file.needed(&format!("{name}/data"))?;
        let dtype = data
            .dtype
            .ok_or_else(|| file.fault(&data.name, data.obstacle.as_deref().unwrap_or("it does not hold numbers")))?;
        Ok(Self { name: name.into(), shape: (rows as usize, columns as usize), by_rows, dtype })
    }

    pub fn read(&self, file: &Arc<dyn Tree>, request: &Request, scalar: ScalarType) -> Result<Loaded> {
        request.check_shape(self.shape)?;
        let plan = &request.plan;
        let kept = self.dtype.kept_for(scalar);
        let vector = |part: &str| Vector::open(file, format!("{}/{part}", self.name), *plan);
        let pointers = vector("indptr")?;
        let indices = vector("indices")?;
        let data = vector("data")?;
        let (count, length) = if self.by_rows { self.shape } else { (self.shape.1, self.shape.0) };
        let entries = data.array.len();
        if pointers.array.len() != count + 1 || indices.array.len() != entries {
            return Err(file.fault(&self.name, "the lengths of its indptr, indices and data do not fit its shape"));
        }
        let lines_are_samples = self.by_rows != plan.transpose;
        if !(plan.once && lines_are_samples) {
            request.check_room(entries, size_of::<u32>() + kept.size())?;
        }
        let own = if lines_are_samples { plan.rows(count) } else { 0..count };
        let meter = Meter::new(
            request.listener.clone(),
            Some(plan.share.of(entries as u64) * (indices.dtype.size + data.dtype.size) as u64),
        );
        let all = Arrays { pointers, indices, data, length, meter };
        if plan.once && lines_are_samples {
            let (plan, bytes) = (plan.for_a_batch(), plan.batch_bytes(length));
            let height = bytes / (entries / count * (size_of::<u32>() + kept.size()) + size_of::<u64>());
            let layout = with_stored!(kept, S => Layout::sparse::<S>(entries));
            return Ok(in_windows(
                (own, length),
                layout,
                height,
                move |rows| with_stored!(kept, S => all.lines(rows)?.keep::<S>(&plan)),
            ));
        }
        let lines = all.lines(own)?;
        with_stored!(kept, S => match lines_are_samples {
            true => lines.keep::<S>(plan),
            false => lines.sort::<S>(SparseSink::new(*plan, self.shape, entries), self.by_rows, plan),
        })
    }
}

impl Lines<'_> {
    fn positions(&self, lines: Range<usize>) -> Range<usize> {
        self.starts[lines.start] as usize..self.starts[lines.end] as usize
    }

    fn count(&self, positions: &Range<usize>) {
        self.meter.add(positions.len() * (self.indices.dtype.size + self.data.dtype.size));
    }

    /// For lines that are the matrix's rows.
    fn keep<S: Word>(self, plan: &Plan) -> Result<Loaded> {
        let all = self.positions(0..self.starts.len() - 1);
        let length = self.length;
        let is_short = length <= 1 << u16::BITS;
        let index_bytes = if is_short { size_of::<u16>() } else { size_of::<u32>() };
        let fits = |value_bytes: usize| all.len() * (index_bytes + value_bytes) <= plan.in_memory;
        let places = || {
            let places = match is_short {
                true => self.indices.indices(all.clone(), length).map(Places::Short),
                false => self.indices.indices(all.clone(), length).map(Places::Narrow),
            };
            places.inspect(|_| self.count(&all))
        };
        if size_of::<S>() > size_of::<u16>()
            && fits(size_of::<u16>())
            && let Some(values) = self.data.whole_numbers::<u16>(all.clone(), 1 << u16::BITS)?
        {
            return Ok(Box::new(CompactRows { places: places()?, values, starts: self.starts, length }));
        }
        if fits(size_of::<S>()) {
            let values = self.data.values::<S>(all.clone())?;
            return Ok(Box::new(CompactRows { places: places()?, values, starts: self.starts, length }));
        }
        let block = |rows: Range<usize>| {
            let positions = self.positions(rows.clone());
            self.count(&positions);
            Ok(OwnedLines {
                starts: self.starts[rows.start..=rows.end].to_vec(),
                indices: self.indices.indices(positions.clone(), length)?,
                values: self.data.values::<S>(positions)?,
                length,
            })
        };
        let counts: Vec<u64> = self.starts.windows(2).map(|pair| pair[1] - pair[0]).collect();
        Ok(Box::new(SparseFile::<S>::in_order(&counts, length, plan.block, &block)?))
    }

    /// For lines that are its columns. They are rows of the file's matrix if `by_rows`.
    fn sort<S: Word>(self, mut sink: SparseSink<S>, by_rows: bool, plan: &Plan) -> Result<Loaded> {
        let all = self.positions(0..self.starts.len() - 1);
        let mut line = 0;
        for positions in split::ranges(all.end, (plan.block / Entries::<S>::BYTES / 2).max(1024)) {
            let line_of = |position: usize| {
                line += self.starts[line + 1..].iter().take_while(|&&end| end <= position as u64).count();
                line as u32
            };
            let lines: Vec<u32> = positions.clone().map(line_of).collect();
            let places = self.indices.indices(positions.clone(), self.length)?;
            let (rows, columns) = if by_rows { (lines, places) } else { (places, lines) };
            self.count(&positions);
            sink.push(Entries { rows, columns, values: self.data.values(positions)? })?;
        }
        sink.finish()
    }
}
