//! A sparse matrix as a group of three datasets: `indptr`, `indices` and `data`.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use bytemuck::{Pod, pod_read_unaligned};

use super::file::File;
use crate::base::stored::{Word, with_stored};
use crate::base::{Error, Result, ScalarType, memory, split};
use crate::blocks::sparse::OwnedLines;
use crate::io::formats::arrays::{Array, Catalog, Cells};
use crate::io::formats::opened::Request;
use crate::io::held::{CompactRows, Entries, Held, Places, Plan, SparseFile, SparseSink};
use crate::io::input::Meter;
use crate::kernels::vectorized;
use crate::npy::{Dtype, Kind};

/// The fewest values that a thread reads at a time.
const BATCH: usize = 1 << 16;

pub struct Compressed {
    pub name: String,
    /// Rows × columns.
    pub shape: (usize, usize),
    pub by_rows: bool,
    pub dtype: Dtype,
}

/// One of the three datasets.
struct Vector<'a> {
    array: Array,
    dtype: Dtype,
    cells: Box<dyn Cells + 'a>,
    file: &'a File,
    plan: &'a Plan,
}

/// Converts stored values, and tells whether all of them could be.
type Convert<'a, P> = &'a (dyn Fn(&[u8], &mut [P]) -> bool + Sync);

impl<'a> Vector<'a> {
    fn open(file: &'a File, path: String, plan: &'a Plan) -> Result<Self> {
        let array = file.needed(&path)?;
        let dtype = array.dtype.filter(|_| array.shape.len() == 1);
        let dtype = dtype.ok_or_else(|| file.fault(&path, "it must be a vector of numbers"))?;
        Ok(Self { cells: file.cells(&array)?, array, dtype, file, plan })
    }

    /// The values at these positions, on all threads. `None` as soon as `convert` has failed.
    fn read<P: Pod + Send>(&self, positions: Range<usize>, convert: Convert<'_, P>) -> Result<Option<Vec<P>>> {
        let mut values = memory::zeros::<P>(positions.len())?;
        let step = BATCH.next_multiple_of(self.cells.chunk()[0].max(1));
        let (mut parts, mut rest) = (Vec::new(), &mut values[..]);
        while !rest.is_empty() {
            let start = positions.end - rest.len();
            let part;
            (part, rest) = rest.split_at_mut(rest.len().min(step - start % step));
            parts.push((start..start + part.len(), Mutex::new(part)));
        }
        let has_failed = AtomicBool::new(false);
        self.plan.for_each_part(parts.len(), 3 * step * self.dtype.size, &|number| {
            let (positions, out) = &parts[number];
            if has_failed.load(Ordering::Relaxed) {
                return Ok(());
            }
            self.cells.read(std::slice::from_ref(positions), &mut |bytes| {
                let is_converted = convert(bytes, &mut out.lock().unwrap_or_else(PoisonError::into_inner));
                has_failed.fetch_or(!is_converted, Ordering::Relaxed);
                Ok(())
            })
        })?;
        drop(parts);
        Ok((!has_failed.into_inner()).then_some(values))
    }

    fn values<S: Word>(&self, positions: Range<usize>) -> Result<Vec<S>> {
        let dtype = self.dtype;
        let convert = |bytes: &[u8], out: &mut [S]| {
            dtype.decode(bytes, out);
            true
        };
        self.read(positions, &convert).map(Option::unwrap_or_default)
    }

    /// `None` unless all are whole numbers from 0 to below `end`.
    fn whole_numbers<P: Whole>(&self, positions: Range<usize>, end: usize) -> Result<Option<Vec<P>>> {
        let dtype = self.dtype;
        self.read(positions, &|bytes, out| narrow(dtype, bytes, end as f64, out))
    }

    fn indices<P: Whole>(&self, positions: Range<usize>, end: usize) -> Result<Vec<P>> {
        let fault =
            || self.file.fault(&self.array.name, format!("each value must be a whole number from 0 to below {end}"));
        self.whole_numbers(positions, end)?.ok_or_else(fault)
    }
}

/// An unsigned integer.
trait Whole: Pod + Send {
    fn from_low_bits(bits: u64) -> Self;
}

macro_rules! whole {
    ($($type:ty),*) => {$(
        impl Whole for $type {
            #[inline(always)]
            fn from_low_bits(bits: u64) -> Self {
                bits as Self
            }
        }
    )*};
}
whole!(u16, u32, u64);

/// Converts values that are all whole numbers from 0 to below `end`, or returns false.
fn narrow<P: Whole>(dtype: Dtype, bytes: &[u8], end: f64, out: &mut [P]) -> bool {
    #[inline(always)]
    fn from<S: Word, P: Whole>(bytes: &[u8], end: f64, out: &mut [P]) -> bool {
        /// Added to this, a smaller whole number stands in the last bits.
        const WHOLE: f64 = (1_u64 << 52) as f64;
        vectorized(
            #[inline(always)]
            move || {
                let mut all_fit = true;
                for (out, bytes) in out.iter_mut().zip(bytes.chunks_exact(size_of::<S>())) {
                    let value = pod_read_unaligned::<S>(bytes).exact().re;
                    all_fit &= (value >= 0.0) & (value < end) & (value + WHOLE - WHOLE == value);
                    *out = P::from_low_bits((value + WHOLE).to_bits() ^ WHOLE.to_bits());
                }
                all_fit
            },
        )
    }
    match dtype.kind {
        Kind::Complex => false,
        _ if dtype.is_native::<i32>() => from::<i32, P>(bytes, end, out),
        _ if dtype.is_native::<i64>() => from::<i64, P>(bytes, end, out),
        _ if dtype.is_native::<f32>() => from::<f32, P>(bytes, end, out),
        _ => {
            let mut numbers = vec![0.0; out.len()];
            dtype.decode::<f64>(bytes, &mut numbers);
            from::<f64, P>(bytemuck::cast_slice(&numbers), end, out)
        }
    }
}

/// The lines that this process needs.
struct Lines<'a> {
    starts: Vec<u64>,
    length: usize,
    indices: Vector<'a>,
    data: Vector<'a>,
    meter: Meter,
}

impl Compressed {
    /// Of a group that has this `shape`.
    pub fn open(file: &File, name: &str, shape: &[f64], by_rows: bool) -> Result<Self> {
        let is_a_side = |side: &f64| (0.0..=u32::MAX.into()).contains(side) && side.fract() == 0.0;
        let Some(&[rows, columns]) = Some(shape).filter(|shape| shape.iter().all(is_a_side)) else {
            return Err(file.fault(name, "its shape must be two whole numbers below 2³²"));
        };
        let data = file.needed(&format!("{name}/data"))?;
        let dtype = data.dtype.ok_or_else(|| file.fault(&data.name, "it does not hold numbers"))?;
        Ok(Self { name: name.into(), shape: (rows as usize, columns as usize), by_rows, dtype })
    }

    pub fn read(&self, file: &File, request: &Request, scalar: ScalarType) -> Result<Held> {
        request.check_shape(self.shape)?;
        let (plan, kept) = (&request.plan, self.dtype.kept_for(scalar));
        let vector = |part: &str| Vector::open(file, format!("{}/{part}", self.name), plan);
        let (pointers, indices, data) = (vector("indptr")?, vector("indices")?, vector("data")?);
        let (count, length) = if self.by_rows { self.shape } else { (self.shape.1, self.shape.0) };
        let entries = data.array.len();
        if pointers.array.len() != count + 1 || indices.array.len() != entries {
            return Err(file.fault(&self.name, "the lengths of its indptr, indices and data do not fit its shape"));
        }
        request.check_room(entries, size_of::<u32>() + kept.size())?;
        let lines_are_samples = self.by_rows != plan.transpose;
        let own = if lines_are_samples { plan.rows(count) } else { 0..count };
        let starts: Vec<u64> = pointers.indices(own.start..own.end + 1, entries + 1)?;
        let (start, end) = (starts[0], starts[own.len()]);
        if !starts.is_sorted() || (own.start == 0 && start != 0) || (own.end == count && end != entries as u64) {
            return Err(disorder(&pointers, entries));
        }
        let meter =
            Meter::new(request.listener.clone(), Some((end - start) * (indices.dtype.size + data.dtype.size) as u64));
        let lines = Lines { starts, length, indices, data, meter };
        with_stored!(kept, S => match lines_are_samples {
            true => lines.keep::<S>(plan),
            false => lines.sort::<S>(SparseSink::new(*plan, self.shape, entries), self.by_rows, plan),
        })
    }
}

fn disorder(pointers: &Vector<'_>, entries: usize) -> Error {
    pointers.file.fault(&pointers.array.name, format!("it must rise from 0 to the number of entries, {entries}"))
}

impl Lines<'_> {
    fn positions(&self, lines: Range<usize>) -> Range<usize> {
        self.starts[lines.start] as usize..self.starts[lines.end] as usize
    }

    fn count(&self, positions: &Range<usize>) {
        self.meter.add(positions.len() * (self.indices.dtype.size + self.data.dtype.size));
    }

    /// For lines that are the matrix's rows.
    fn keep<S: Word>(self, plan: &Plan) -> Result<Held> {
        let (all, length) = (self.positions(0..self.starts.len() - 1), self.length);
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
    fn sort<S: Word>(self, mut sink: SparseSink<S>, by_rows: bool, plan: &Plan) -> Result<Held> {
        let (all, mut line) = (self.positions(0..self.starts.len() - 1), 0);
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
