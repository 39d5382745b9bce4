//! Some rows and columns of a dense matrix that lies in a file.

use std::marker::PhantomData;
use std::ops::Range;

use ndarray::{Array2, ArrayViewMut2, s};

use super::plan::{Loaded, Plan};
use super::read_ahead::overlapped;
use crate::base::stored::Word;
use crate::base::{Result, memory, split};
use crate::blocks::Block;
use crate::io::disk::{Disk, Readers};
use crate::io::input::Meter;
use crate::npy::Dtype;
use crate::traits::{Layout, RowSource};

pub struct DenseFile {
    pub disk: Disk,
    pub offset: u64,
    pub dtype: Dtype,
    /// Of all that the file holds.
    pub shape: (usize, usize),
    pub by_columns: bool,
    pub rows: Range<usize>,
    pub columns: Range<usize>,
    pub block_bytes: usize,
}

impl DenseFile {
    /// Reads the rows into memory if the plan has room for them.
    pub fn loaded<T: Word>(self, plan: &Plan, meter: &Meter) -> Result<Loaded> {
        if plan.once {
            return Ok(Self { block_bytes: plan.batch_bytes(self.columns.len()), ..self }.streamed::<T>());
        }
        if self.rows.len().saturating_mul(self.columns.len()).saturating_mul(size_of::<T>()) > plan.in_memory {
            return Ok(self.streamed::<T>());
        }
        let mut matrix = self.allocate::<T>(self.rows.len())?;
        self.read(self.rows.start, matrix.view_mut(), Readers::Pool, meter)?;
        Ok(Box::new(matrix))
    }

    /// The rows as a stream of blocks of the type `T`.
    pub fn streamed<T: Word>(self) -> Loaded {
        Box::new(Streamed::<T>(self, PhantomData))
    }

    fn allocate<T: Word>(&self, rows: usize) -> Result<Array2<T>> {
        if self.by_columns {
            memory::block(rows, self.columns.len())
        } else {
            memory::row_major(rows, self.columns.len())
        }
    }

    fn read<T: Word>(&self, first: usize, out: ArrayViewMut2<'_, T>, readers: Readers, meter: &Meter) -> Result<()> {
        let size = self.dtype.size;
        let read_piece = |offset: u64, values: &mut [T]| {
            if self.dtype == Dtype::of::<T>() {
                self.disk.read(offset, values)?;
            } else {
                let mut raw = vec![0; values.len() * size];
                self.disk.read(offset, &mut raw)?;
                self.dtype.decode(&raw, values);
            }
            meter.add(values.len() * size);
            Ok(())
        };
        let read_run = |start: usize, values: &mut [T]| {
            readers.in_pieces((self.offset + start as u64 * size as u64, size), values, read_piece).map(drop)
        };
        if out.is_empty() {
            return Ok(());
        }
        let (mut lines, first_line, within, length) = match self.by_columns {
            true => (out.reversed_axes(), self.columns.start, first, self.shape.0),
            false => (out, first, self.columns.start, self.shape.1),
        };
        if lines.ncols() == length {
            return read_run(first_line * length, lines.as_slice_mut().expect("whole lines are contiguous"));
        }
        let lines = lines.rows_mut().into_iter().map(|line| line.into_slice().expect("a line is contiguous"));
        readers.each((first_line..).zip(lines), |(number, line)| read_run(number * length + within, line)).map(drop)
    }

    fn block_rows<T>(&self) -> usize {
        (self.block_bytes / size_of::<T>() / self.columns.len().max(1)).min(self.rows.len()).max(1)
    }
}

struct Streamed<T>(DenseFile, PhantomData<T>);

impl<T: Word> RowSource for Streamed<T> {
    fn shape(&self) -> (usize, usize) {
        (self.0.rows.len(), self.0.columns.len())
    }

    fn layout(&self) -> Layout {
        Layout::dense::<T>(self.shape()).streamed(2 * self.0.block_rows::<T>() * self.0.columns.len() * size_of::<T>())
    }

    fn for_each_block(&self, visit: &mut dyn FnMut(Block<'_>) -> Result<()>) -> Result<()> {
        let (file, silent) = (&self.0, Meter::new(None, None));
        let height = file.block_rows::<T>();
        let blocks: Vec<_> = split::ranges(file.rows.len(), height).collect();
        let used = |number: usize| s![..blocks[number].len(), ..];
        overlapped(
            blocks.len(),
            [file.allocate::<T>(height)?, file.allocate(height)?],
            |number, buffer, readers| {
                file.read(file.rows.start + blocks[number].start, buffer.slice_mut(used(number)), readers, &silent)
            },
            |number, buffer| visit(Block::dense(buffer.slice(used(number)))),
        )
    }
}
