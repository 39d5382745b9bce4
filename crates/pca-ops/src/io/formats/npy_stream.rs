//! A `.npy` file that can only be read from start to end: a pipe, or a member of an archive.

use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use ndarray::ArrayView2;

use crate::base::stored::{StoredType, Word, with_stored};
use crate::base::{Error, Result, split};
use crate::blocks::Block;
use crate::io::loaded::{Loaded, Plan, Visit, on_demand};
use crate::kernels::vectorized;
use crate::npy::{Dtype, Header, Kind};
use crate::traits::Layout;

/// One array, being read from start to end.
pub struct ArrayStream<'a> {
    pub header: Header,
    pub name: PathBuf,
    source: Box<dyn Read + 'a>,
    pub left: usize,
    raw: Vec<u8>,
}

impl<'a> ArrayStream<'a> {
    /// Reads the header. `size` is that of the whole file, if it is known.
    pub fn new(source: impl Read + 'a, name: PathBuf, size: Option<u64>) -> Result<Self> {
        let mut source = Box::new(BufReader::new(source));
        let header = Header::read(&mut source, &name)?;
        size.iter().try_for_each(|size| header.check_length(size.saturating_sub(header.length), &name))?;
        let left = (header.data_length / header.dtype.size as u64) as usize;
        Ok(Self { left, header, name, source, raw: Vec::new() })
    }

    /// The bytes of the next `count` values.
    pub fn next_bytes(&mut self, count: usize) -> Result<&[u8]> {
        let damaged = |cause: &dyn std::fmt::Display| {
            Error::format(&self.name, format!("the array is damaged or cut short: {cause}"))
        };
        self.left = self.left.checked_sub(count).ok_or_else(|| damaged(&"it has too few values"))?;
        self.raw.resize(count * self.header.dtype.size, 0);
        self.source.read_exact(&mut self.raw).map_err(|cause| damaged(&cause))?;
        // An archive or gzip checks its CRC when a read meets the end.
        if self.left == 0 && self.source.read(&mut [0]).map_err(|cause| damaged(&cause))? > 0 {
            return Err(damaged(&"it is longer than its header says"));
        }
        Ok(&self.raw)
    }

    pub fn next<T: Word>(&mut self, count: usize) -> Result<Vec<T>> {
        let dtype = self.header.dtype;
        let mut values = vec![T::zeroed(); count];
        dtype.decode(self.next_bytes(count)?, &mut values);
        Ok(values)
    }

    /// The next `count` values, which must be whole numbers below `end`.
    pub fn next_indices(&mut self, count: usize, end: usize) -> Result<Vec<f64>> {
        let (dtype, name) = (self.header.dtype, self.name.clone());
        indices_in(self.next_bytes(count)?, dtype, end, &name)
    }

    pub fn next_places(&mut self, count: usize, side: usize) -> Result<Vec<u32>> {
        let (dtype, name, mut places) = (self.header.dtype, self.name.clone(), vec![0; count]);
        decode_places(self.next_bytes(count)?, dtype, side, &name, &mut places).map(|()| places)
    }

    pub fn expect_rows(&self) -> Result<()> {
        if self.header.by_columns {
            Err(Error::format(&self.name, "it is in Fortran order: save matrix.tocsr()"))
        } else {
            Ok(())
        }
    }

    pub fn expect(&self, count: usize) -> Result<()> {
        if self.left == count {
            Ok(())
        } else {
            Err(Error::format(&self.name, format!("it has {} values, where {count} are needed", self.left)))
        }
    }
}

fn indices_in(bytes: &[u8], dtype: Dtype, end: usize, name: &Path) -> Result<Vec<f64>> {
    if !matches!(dtype.kind, Kind::Signed | Kind::Unsigned) {
        return Err(Error::format(name, "it must hold integers"));
    }
    let mut indices = vec![0.0; bytes.len() / dtype.size];
    dtype.decode(bytes, &mut indices);
    match indices.iter().find(|index| !(0.0..end as f64).contains(index)) {
        Some(index) => {
            Err(Error::format(name, format!("it holds {index}, but each value must be at least 0 and below {end}")))
        }
        None => Ok(indices),
    }
}

/// Fills `places` from as many stored whole numbers, which must be below `side`.
pub fn decode_places(bytes: &[u8], dtype: Dtype, side: usize, name: &Path, places: &mut [u32]) -> Result<()> {
    fn all_fit<const N: usize>(bytes: &[u8], side: usize, places: &mut [u32], read: impl Fn([u8; N]) -> i64) -> bool {
        places.iter_mut().zip(bytes.as_chunks().0).fold(true, |so_far, (place, bytes)| {
            *place = read(*bytes) as u32;
            so_far & (read(*bytes).cast_unsigned() < side as u64)
        })
    }
    let is_done = vectorized(
        #[inline(always)]
        || match dtype {
            _ if dtype.is_native::<i32>() => all_fit(bytes, side, places, |bytes| i32::from_ne_bytes(bytes).into()),
            _ if dtype.is_native::<i64>() => all_fit(bytes, side, places, i64::from_ne_bytes),
            _ => false,
        },
    );
    if !is_done {
        places.iter_mut().zip(indices_in(bytes, dtype, side, name)?).for_each(|(place, index)| *place = index as u32);
    }
    Ok(())
}

/// Takes an array that has just been opened.
pub type Work<'a> = &'a mut dyn FnMut(ArrayStream<'_>) -> Result<()>;

/// The plan's share of a matrix of this `shape`, whose rows lie one after the other in the array that `open` opens.
pub fn rows_on_demand(
    shape: (usize, usize),
    kept: StoredType,
    plan: Plan,
    open: impl Fn(Work<'_>) -> Result<()> + Send + Sync + 'static,
) -> Loaded {
    fn read<S: Word>(
        mut array: ArrayStream<'_>,
        (rows, columns): (usize, usize),
        plan: Plan,
        visit: Visit<'_>,
    ) -> Result<()> {
        let own = plan.rows(rows);
        let height = plan.batch_bytes(columns) / size_of::<S>() / columns.max(1);
        split::ranges(own.start, height).try_for_each(|above| array.next_bytes(above.len() * columns).map(drop))?;
        split::ranges(own.len(), height).try_for_each(|batch| {
            let values = array.next::<S>(batch.len() * columns)?;
            visit(Block::dense(ArrayView2::from_shape((batch.len(), columns), &values).expect("they are whole rows")))
        })
    }
    let own = (plan.rows(shape.0).len(), shape.1);
    on_demand(own, with_stored!(kept, S => Layout::dense::<S>(own)), move |visit| {
        open(&mut |array| with_stored!(kept, S => read::<S>(array, shape, plan, visit)))
    })
}
