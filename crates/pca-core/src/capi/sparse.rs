//! The caller's compressed sparse rows.

use std::borrow::Cow;
use std::ffi::{c_int, c_void};

use sprs::{CsMatViewI, SpIndex, TriMatI};

use super::array::check_scalar;
use super::pointers::{size, usage, values};
use crate::{Operator, Result, Scalar};

/// Compressed sparse rows in the caller's memory. If a row's columns are out of order or repeated, the matrix is copied,
/// and repeated entries add up.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct PcaCsr {
    /// The type of the values.
    pub scalar: c_int,
    /// 4 if `starts` and `indices` are `int32_t`, and 8 if they are `int64_t`.
    pub index_bytes: c_int,
    /// What both count from: 0 or 1. With 1 they are copied.
    pub base: c_int,
    pub rows: i64,
    pub columns: i64,
    /// Where each row begins among the entries, and then where the last ends.
    pub starts: *const c_void,
    /// Each entry's column.
    pub indices: *const c_void,
    pub values: *const c_void,
}

/// Checked rows that count from 0.
pub(super) struct Checked<'a, T: Clone, I: Clone> {
    shape: (usize, usize),
    starts: Cow<'a, [I]>,
    indices: Cow<'a, [I]>,
    values: Cow<'a, [T]>,
}

pub(super) enum Sparse<'a, T: Clone> {
    Narrow(Checked<'a, T, i32>),
    Wide(Checked<'a, T, i64>),
}

impl<T: Scalar, I: SpIndex> Checked<'_, T, I> {
    pub(super) fn view(&self) -> CsMatViewI<'_, T, I> {
        CsMatViewI::new(self.shape, &self.starts, &self.indices, &self.values)
    }
}

impl<T: Scalar> Sparse<'_, T> {
    pub(super) fn operator(&self) -> Box<dyn Operator<Scalar = T> + '_> {
        match self {
            Self::Narrow(rows) => Box::new(rows.view()),
            Self::Wide(rows) => Box::new(rows.view()),
        }
    }
}

impl PcaCsr {
    /// The three arrays must be as this describes them, and stay unchanged while the result lives.
    pub(super) unsafe fn checked<'a, T: Scalar>(&self) -> Result<Sparse<'a, T>> {
        check_scalar::<T>(self.scalar, "the sparse matrix")?;
        // SAFETY: as for this function.
        unsafe {
            match self.index_bytes {
                4 => self.checked_as().map(Sparse::Narrow),
                8 => self.checked_as().map(Sparse::Wide),
                other => usage(format!("an index must have 4 or 8 bytes, not {other}")),
            }
        }
    }

    unsafe fn checked_as<'a, T: Scalar, I: SpIndex + Into<i64>>(&self) -> Result<Checked<'a, T, I>> {
        let shape = (size(self.rows, "the number of rows")?, size(self.columns, "the number of columns")?);
        let base = i64::from(self.base);
        if !(0..=1).contains(&base) {
            return usage(format!("indices must count from 0 or 1, not {base}"));
        }
        if I::try_from_usize(shape.0.max(shape.1) + 1).is_none() {
            return usage(format!("{} × {} is too large for indices of {} bytes", shape.0, shape.1, self.index_bytes));
        }
        // SAFETY: there is one start for each row, and one more.
        let starts = unsafe { values::<I>(self.starts.cast(), shape.0 + 1, "starts") }?;
        if starts[0].into() != base {
            return usage(format!("the first row must start at {base}, not {:?}", starts[0]));
        }
        if let Some(row) = starts.windows(2).position(|pair| pair[1] < pair[0]) {
            return usage(format!("row {} ends before it starts", row + 1));
        }
        let count = size(starts[shape.0].into() - base, "the number of entries")?;
        // SAFETY: the last start gives the length of both.
        let (indices, entries) = unsafe {
            (values::<I>(self.indices.cast(), count, "indices")?, values::<T>(self.values.cast(), count, "values")?)
        };
        if let Some(entry) = indices.iter().position(|&index| !(base..self.columns + base).contains(&index.into())) {
            let (place, index) = (entry + 1, indices[entry]);
            return usage(format!(
                "entry {place} has the index {index:?}, but there are {} columns from {base}",
                shape.1
            ));
        }
        let from_zero = |numbers: &'a [I]| match base {
            0 => Cow::Borrowed(numbers),
            _ => numbers.iter().map(|&number| number - I::one()).collect(),
        };
        Ok(sorted(Checked { shape, starts: from_zero(starts), indices: from_zero(indices), values: entries.into() }))
    }
}

fn sorted<T: Scalar, I: SpIndex>(rows: Checked<'_, T, I>) -> Checked<'_, T, I> {
    let spans = || rows.starts.windows(2).map(|pair| pair[0].index()..pair[1].index());
    if spans().all(|span| rows.indices[span].is_sorted_by(|left, right| left < right)) {
        return rows;
    }
    let row_of_each = spans().enumerate().flat_map(|(row, span)| span.map(move |_| I::from_usize(row))).collect();
    let triplets = TriMatI::from_triplets(rows.shape, row_of_each, rows.indices.to_vec(), rows.values.to_vec());
    let (starts, indices, values) = triplets.to_csr::<I>().into_raw_storage();
    Checked { shape: rows.shape, starts: starts.into(), indices: indices.into(), values: values.into() }
}
