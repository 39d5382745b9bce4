//! One of the three datasets of a sparse matrix, read on all threads and narrowed on the way.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use bytemuck::{Pod, pod_read_unaligned};

use crate::base::stored::Word;
use crate::base::{Result, memory};
use crate::io::formats::arrays::{Array, Cells, Tree};
use crate::io::loaded::Plan;
use crate::kernels::vectorized;
use crate::npy::{Dtype, Kind};

/// The fewest values that a thread reads at a time.
const BATCH: usize = 1 << 16;

pub struct Vector {
    pub array: Array,
    pub dtype: Dtype,
    cells: Box<dyn Cells>,
    pub file: Arc<dyn Tree>,
    plan: Plan,
}

/// Converts stored values, and tells whether all of them could be.
type Convert<'a, P> = &'a (dyn Fn(&[u8], &mut [P]) -> bool + Sync);

impl Vector {
    pub fn open(file: &Arc<dyn Tree>, path: String, plan: Plan) -> Result<Self> {
        let array = file.needed(&path)?;
        let dtype = array.dtype.filter(|_| array.shape.len() == 1);
        let dtype = dtype
            .ok_or_else(|| file.fault(&path, array.obstacle.as_deref().unwrap_or("it must be a vector of numbers")))?;
        Ok(Self { cells: file.cells(&array)?, array, dtype, file: file.clone(), plan })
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

    pub fn values<S: Word>(&self, positions: Range<usize>) -> Result<Vec<S>> {
        let dtype = self.dtype;
        let convert = |bytes: &[u8], out: &mut [S]| {
            dtype.decode(bytes, out);
            true
        };
        self.read(positions, &convert).map(Option::unwrap_or_default)
    }

    /// `None` unless all are whole numbers from 0 to below `end`.
    pub fn whole_numbers<P: Whole>(&self, positions: Range<usize>, end: usize) -> Result<Option<Vec<P>>> {
        let dtype = self.dtype;
        self.read(positions, &|bytes, out| narrow(dtype, bytes, end as f64, out))
    }

    pub fn indices<P: Whole>(&self, positions: Range<usize>, end: usize) -> Result<Vec<P>> {
        let fault =
            || self.file.fault(&self.array.name, format!("each value must be a whole number from 0 to below {end}"));
        self.whole_numbers(positions, end)?.ok_or_else(fault)
    }
}

/// An unsigned integer.
pub trait Whole: Pod + Send {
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
