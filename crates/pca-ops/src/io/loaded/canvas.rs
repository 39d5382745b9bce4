//! An array of known size that threads fill in any order, in memory or in a scratch file.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use bytemuck::cast_slice_mut;
use ndarray::Array2;

use super::dense_file::DenseFile;
use super::plan::{Loaded, Plan};
use crate::base::stored::{StoredType, Word, with_stored};
use crate::base::{Result, memory};
use crate::io::disk::Disk;
use crate::npy::Dtype;

/// The values behind one lock, and the most that go to disk at a time.
const STRIPE: usize = 1 << 16;

pub struct Canvas<'a> {
    value_bytes: usize,
    surface: Surface<'a>,
}

enum Surface<'a> {
    Memory(Vec<Mutex<&'a mut [u8]>>),
    Scratch(Mutex<Disk>),
}

/// Takes a part of a run of values, counted from the run's start, and the aligned bytes to fill for it.
pub type Brush<'a> = &'a mut dyn FnMut(Range<usize>, &mut [u8]);

/// Fills a canvas.
pub type Painter<'a> = &'a mut dyn FnMut(&Canvas<'_>) -> Result<()>;

impl Canvas<'_> {
    /// Has `brush` write so many values, from the one at `start` on. They are counted line by line.
    pub fn put(&self, start: usize, count: usize, brush: Brush<'_>) -> Result<()> {
        let (size, mut done) = (self.value_bytes, 0);
        while done < count {
            let stripe = (start + done) / STRIPE;
            let place = (start + done) % STRIPE;
            let part = done..count.min(done + STRIPE - place);
            match &self.surface {
                Surface::Memory(stripes) => {
                    let mut bytes = stripes[stripe].lock().unwrap_or_else(PoisonError::into_inner);
                    brush(part.clone(), &mut bytes[place * size..][..part.len() * size]);
                }
                Surface::Scratch(disk) => {
                    let mut words = vec![0_u64; (part.len() * size).div_ceil(size_of::<u64>())];
                    let bytes = &mut cast_slice_mut(&mut words)[..part.len() * size];
                    brush(part.clone(), bytes);
                    let offset = (start + done) as u64 * size as u64;
                    disk.lock().unwrap_or_else(PoisonError::into_inner).write(offset, bytes)?;
                }
            }
            done = part.end;
        }
        Ok(())
    }
}

/// So many lines of one length, one after the other.
pub enum Painted<S> {
    Memory(Array2<S>),
    Scratch(Disk),
}

impl<S: Word> Painted<S> {
    /// In memory if the plan has room.
    pub fn new((lines, length): (usize, usize), plan: &Plan, paint: Painter<'_>) -> Result<Self> {
        let value_bytes = size_of::<S>();
        if lines.saturating_mul(length).saturating_mul(value_bytes) > plan.in_memory {
            return in_scratch(value_bytes, paint).map(Self::Scratch);
        }
        let mut values = memory::row_major::<S>(lines, length)?;
        in_memory(cast_slice_mut(values.as_slice_mut().expect("a new array is contiguous")), value_bytes, paint)?;
        Ok(Self::Memory(values))
    }
}

fn in_memory(bytes: &mut [u8], value_bytes: usize, paint: Painter<'_>) -> Result<()> {
    let stripes = bytes.chunks_mut(STRIPE * value_bytes).map(Mutex::new).collect();
    paint(&Canvas { value_bytes, surface: Surface::Memory(stripes) })
}

fn in_scratch(value_bytes: usize, paint: Painter<'_>) -> Result<Disk> {
    let canvas = Canvas { value_bytes, surface: Surface::Scratch(Mutex::new(Disk::scratch()?)) };
    paint(&canvas)?;
    let Surface::Scratch(disk) = canvas.surface else { unreachable!("the canvas has not changed") };
    Ok(disk.into_inner().unwrap_or_else(PoisonError::into_inner))
}

/// A matrix of `lines` × `length` values as they are painted. The lines are its columns if `by_columns`.
pub fn painted_matrix(
    stored: StoredType,
    (lines, length): (usize, usize),
    by_columns: bool,
    plan: &Plan,
    paint: Painter<'_>,
) -> Result<Loaded> {
    let shape = if by_columns { (length, lines) } else { (lines, length) };
    with_stored!(stored, S => Ok(match Painted::<S>::new((lines, length), plan, paint)? {
        Painted::Memory(values) if by_columns => Box::new(values.reversed_axes()) as Loaded,
        Painted::Memory(values) => Box::new(values),
        Painted::Scratch(disk) => {
            let dtype = Dtype::of::<S>();
            let rows = 0..shape.0;
            let block_bytes = plan.block;
            DenseFile { disk, offset: 0, dtype, shape, by_columns, rows, columns: 0..shape.1, block_bytes }.streamed::<S>()
        }
    }))
}
