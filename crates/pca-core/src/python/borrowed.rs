//! NumPy's and SciPy's matrices, borrowed as they are stored.

use half::{bf16, f16};
use num_complex::{Complex32, Complex64};
use numpy::prelude::*;
use numpy::{Element, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArray};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use sprs::{CompressedStorage, CsMatViewI, SpIndex};

use super::errors::raised;
use crate::{Block, Layout, Stored};

type Array<'py> = Bound<'py, PyUntypedArray>;

#[derive(FromPyObject)]
pub enum Borrowed<'py> {
    Dense(Array<'py>),
    Sparse(Compressed<'py>),
}

#[derive(FromPyObject)]
pub struct Compressed<'py> {
    format: String,
    shape: (usize, usize),
    indptr: Array<'py>,
    indices: Array<'py>,
    data: Array<'py>,
}

/// Calls a function that is generic over the stored type, with that of an array.
macro_rules! with_stored {
    ($array:expr, $function:ident $arguments:tt) => {{
        let dtype = $array.dtype();
        match (dtype.kind(), dtype.itemsize()) {
            (b'u', 1) => $function::<u8> $arguments,
            (b'i', 1) => $function::<i8> $arguments,
            (b'u', 2) => $function::<u16> $arguments,
            (b'i', 2) => $function::<i16> $arguments,
            (b'u', 4) => $function::<u32> $arguments,
            (b'i', 4) => $function::<i32> $arguments,
            (b'i', 8) => $function::<i64> $arguments,
            (b'f', 2) => $function::<f16> $arguments,
            (b'f', 4) => $function::<f32> $arguments,
            (b'f', 8) => $function::<f64> $arguments,
            (b'c', 8) => $function::<Complex32> $arguments,
            (b'c', 16) => $function::<Complex64> $arguments,
            _ if dtype.to_string() == "bfloat16" => $function::<bf16> $arguments,
            _ => Err(PyTypeError::new_err(format!("entries of the type {dtype} cannot be used"))),
        }
    }};
}

type Visit<'a> = &'a mut dyn FnMut(Block<'_>);

impl Borrowed<'_> {
    /// About as many as a product with one vector takes.
    pub fn multiplications(&self) -> usize {
        match self {
            Self::Dense(array) => array.len(),
            Self::Sparse(matrix) => matrix.data.len().saturating_add(matrix.shape.0).max(matrix.shape.1),
        }
    }

    /// That of a matrix of this `shape` whose blocks are like this one. If they are sparse, it has so many `entries`.
    pub fn layout_of_all(&self, shape: (usize, usize), entries: usize) -> PyResult<Layout> {
        match self {
            Self::Dense(array) => with_stored!(array, layout(shape, None)),
            Self::Sparse(matrix) => with_stored!(matrix.data, layout(shape, Some(entries))),
        }
    }

    pub fn lend<R>(&self, work: impl FnOnce(Block<'_>) -> R) -> PyResult<R> {
        let (mut work, mut outcome) = (Some(work), None);
        let visit: Visit<'_> = &mut |block| outcome = work.take().map(|work| work(block));
        match self {
            Self::Dense(array) => with_stored!(array, borrow_dense(array, visit))?,
            Self::Sparse(matrix) => with_stored!(matrix.data, borrow_sparse(matrix, visit))?,
        }
        Ok(outcome.expect("a matrix that can be borrowed is visited"))
    }
}

/// The object itself, or a copy if it is an array whose entries are not aligned, as those of a pickle that was sent over a
/// network may be.
pub fn aligned<'py>(object: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
    match object.cast::<PyUntypedArray>() {
        Ok(array) if !array.is_aligned() => object.call_method0("copy"),
        _ => Ok(object.clone()),
    }
}

fn layout<S: Stored>(shape: (usize, usize), entries: Option<usize>) -> PyResult<Layout> {
    Ok(entries.map_or(Layout::dense::<S>(shape), Layout::sparse::<S>))
}

fn borrow_dense<S: Stored + Element>(array: &Array<'_>, visit: Visit<'_>) -> PyResult<()> {
    let array: PyReadonlyArray2<'_, S> = array.extract()?;
    visit(Block::dense(array.as_array()));
    Ok(())
}

fn borrow_sparse<S: Stored + Element>(matrix: &Compressed<'_>, visit: Visit<'_>) -> PyResult<()> {
    match matrix.indices.dtype().itemsize() {
        4 => borrow_compressed::<S, i32>(matrix, visit),
        _ => borrow_compressed::<S, i64>(matrix, visit),
    }
}

fn borrow_compressed<S: Stored + Element, I: SpIndex + Element>(
    matrix: &Compressed<'_>,
    visit: Visit<'_>,
) -> PyResult<()> {
    let starts: PyReadonlyArray1<'_, I> = matrix.indptr.extract()?;
    let indices: PyReadonlyArray1<'_, I> = matrix.indices.extract()?;
    let values: PyReadonlyArray1<'_, S> = matrix.data.extract()?;
    let starts = starts.as_slice()?;
    let indices = indices.as_slice()?;
    let values = values.as_slice()?;
    let (storage, lines, length) = match matrix.format.as_str() {
        "csr" => (CompressedStorage::CSR, matrix.shape.0, matrix.shape.1),
        _ => (CompressedStorage::CSC, matrix.shape.1, matrix.shape.0),
    };
    let entries = checked_entries(starts, indices, lines, length).filter(|&entries| entries <= values.len());
    let entries =
        entries.ok_or_else(|| PyValueError::new_err("the sparse matrix's indptr or indices do not fit its shape"))?;
    // SAFETY: all offsets and indices are in range. They may be unsorted or repeated, which a block allows,
    // and nothing but the block reads this view.
    let view =
        unsafe { CsMatViewI::new_unchecked(storage, matrix.shape, starts, &indices[..entries], &values[..entries]) };
    visit(Block::sparse(view).map_err(raised)?);
    Ok(())
}

/// The number of entries, if the pattern fits so many `lines` of this `length`. SciPy does not check that.
fn checked_entries<I: SpIndex>(starts: &[I], indices: &[I], lines: usize, length: usize) -> Option<usize> {
    let rises = starts.len().checked_sub(1) == Some(lines) && starts[0].is_zero() && starts.is_sorted();
    let entries = starts.last().filter(|_| rises)?.try_index()?;
    let widen = |(least, greatest): (I, I), &index: &I| (least.min(index), greatest.max(index));
    let (least, greatest) = indices.get(..entries)?.iter().fold((I::zero(), I::zero()), widen);
    (least.is_zero() && (entries == 0 || greatest.index() < length)).then_some(entries)
}
