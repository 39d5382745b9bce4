//! The caller's dense memory, to read or to fill.

use std::ffi::{c_int, c_void};

use ndarray::{ArrayView2, ArrayViewMut2, ShapeBuilder, StrideShape};
use num_complex::{Complex32, Complex64};

use super::pointers::{check, size, usage};
use crate::{Result, Scalar, ScalarType};

/// `float`
pub const PCA_F32: c_int = 1;
/// `double`
pub const PCA_F64: c_int = 2;
/// `float _Complex`
pub const PCA_C32: c_int = 3;
/// `double _Complex`
pub const PCA_C64: c_int = 4;

/// Each row's entries are adjacent, as in C.
pub const PCA_ROW_MAJOR: c_int = 101;
/// Each column's entries are adjacent, as in Fortran.
pub const PCA_COLUMN_MAJOR: c_int = 102;

/// A dense array in the caller's memory.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct PcaArray {
    /// `PCA_F32`, `PCA_F64`, `PCA_C32` or `PCA_C64`.
    pub scalar: c_int,
    /// `PCA_ROW_MAJOR` or `PCA_COLUMN_MAJOR`.
    pub order: c_int,
    pub rows: i64,
    pub columns: i64,
    /// The entries from the start of one row, or column, to that of the next. 0 means that there are no gaps.
    pub leading: i64,
    /// It may be null if there are no entries.
    pub data: *mut c_void,
}

pub(super) fn scalar_type(code: c_int) -> Result<ScalarType> {
    match code {
        PCA_F32 => Ok(ScalarType::F32),
        PCA_F64 => Ok(ScalarType::F64),
        PCA_C32 => Ok(ScalarType::Complex32),
        PCA_C64 => Ok(ScalarType::Complex64),
        _ => usage(format!("{code} is no scalar type: use PCA_F32, PCA_F64, PCA_C32 or PCA_C64")),
    }
}

/// Evaluates `$body` with `$T` as the type that `$scalar` names.
macro_rules! with_scalar {
    ($scalar:expr, $T:ident => $body:expr) => {
        with_scalar!($scalar, $T => $body; F32 f32, F64 f64, Complex32 num_complex::Complex32, Complex64 num_complex::Complex64)
    };
    ($scalar:expr, $T:ident => $body:expr; $($name:ident $type:ty),*) => {
        match $scalar {
            $($crate::ScalarType::$name => {
                type $T = $type;
                $body
            })*
        }
    };
}
pub(super) use with_scalar;

pub(super) fn check_scalar<T: Scalar>(code: c_int, name: &str) -> Result<()> {
    let word = |scalar| match scalar {
        ScalarType::F32 => "PCA_F32",
        ScalarType::F64 => "PCA_F64",
        ScalarType::Complex32 => "PCA_C32",
        ScalarType::Complex64 => "PCA_C64",
    };
    match scalar_type(code)? {
        found if found == T::TYPE => Ok(()),
        found => usage(format!("{name} must be of {}, not {}", word(T::TYPE), word(found))),
    }
}

impl PcaArray {
    pub(super) fn shape(&self) -> Result<(usize, usize)> {
        Ok((size(self.rows, "the number of rows")?, size(self.columns, "the number of columns")?))
    }

    /// Where the entries lie, or `None` if there are none.
    pub(super) fn layout<T: Scalar>(&self) -> Result<Option<StrideShape<ndarray::Ix2>>> {
        check_scalar::<T>(self.scalar, "the array")?;
        let (rows, columns) = self.shape()?;
        let (lines, length) = match self.order {
            PCA_ROW_MAJOR => (rows, columns),
            PCA_COLUMN_MAJOR => (columns, rows),
            other => return usage(format!("{other} is no order: use PCA_ROW_MAJOR or PCA_COLUMN_MAJOR")),
        };
        let leading = if self.leading == 0 { length } else { size(self.leading, "the leading dimension")? };
        if leading < length {
            return usage(format!("the leading dimension must be at least {length}, not {leading}"));
        }
        if rows == 0 || columns == 0 {
            return Ok(None);
        }
        check(self.data.cast::<T>(), lines.saturating_mul(leading), "the array's data")?;
        let strides = if self.order == PCA_ROW_MAJOR { (leading, 1) } else { (1, leading) };
        Ok(Some((rows, columns).strides(strides)))
    }

    /// The data must be as this describes it, and stay unchanged while the view lives.
    pub(super) unsafe fn view<'a, T: Scalar>(&self) -> Result<ArrayView2<'a, T>> {
        match self.layout::<T>()? {
            // SAFETY: the layout has been checked, and the caller vouches for the memory.
            Some(layout) => Ok(unsafe { ArrayView2::from_shape_ptr(layout, self.data.cast()) }),
            None => ArrayView2::from_shape(self.shape()?, &[]).or_else(|cause| usage(cause.to_string())),
        }
    }

    /// Copies `source`, which is called `name`, to the data, in the array's own type. A vector may go to a row or to a column.
    /// The data must be as this describes it.
    pub(super) unsafe fn fill<T: Scalar>(&self, source: ArrayView2<'_, T>, name: &str) -> Result<()> {
        let (shape, (rows, columns)) = (self.shape()?, source.dim());
        let source = if rows.min(columns) <= 1 && shape == (columns, rows) { source.t() } else { source.view() };
        if source.dim() != shape {
            return usage(format!("{name:?} is {rows} × {columns}, but the array is {} × {}", shape.0, shape.1));
        }
        let scalar = scalar_type(self.scalar)?;
        if T::TYPE.is_complex() && !scalar.is_complex() {
            return usage(format!("{name:?} is complex, but the array is real"));
        }
        // SAFETY: as for this function.
        unsafe {
            match scalar {
                ScalarType::F32 => self.fill_as(source, |value| value.re as f32),
                ScalarType::F64 => self.fill_as(source, |value| value.re),
                ScalarType::Complex32 => self.fill_as(source, |value| Complex32::new(value.re as f32, value.im as f32)),
                ScalarType::Complex64 => self.fill_as(source, |value| value),
            }
        }
    }

    unsafe fn fill_as<T: Scalar, U: Scalar>(
        &self,
        source: ArrayView2<'_, T>,
        cast: impl Fn(Complex64) -> U,
    ) -> Result<()> {
        if let Some(layout) = self.layout::<U>()? {
            // SAFETY: the layout has been checked, its lines do not overlap, and the caller vouches for the memory.
            let mut data = unsafe { ArrayViewMut2::from_shape_ptr(layout, self.data.cast::<U>()) };
            data.zip_mut_with(&source, |entry, value| *entry = cast(value.to_complex64()));
        }
        Ok(())
    }
}
