//! NumPy's `.npy` format, which the readers and the saved model share. It imports `base`.
//!
//! The crates for it allocate what a header claims before reading, and convert no types, so only
//! the header's Python literal is left to a library.

mod dtype;
mod header;

use std::path::Path;

use ndarray::{Array2, ArrayView2};

#[cfg(feature = "io")]
pub(crate) use dtype::{Dtype, Kind};
#[cfg(feature = "io")]
pub(crate) use header::MAGIC;
pub use header::{Header, header_bytes};

use crate::base::{Error, Result, Scalar, memory};

/// The bytes of some rows of a `.npy` file. All rows, in any number of parts, follow its header.
pub fn encode<T: Scalar>(rows: ArrayView2<'_, T>) -> Vec<u8> {
    let mut values = Array2::zeros(rows.dim());
    crate::base::split::assign(values.view_mut(), rows);
    bytemuck::cast_slice(values.as_slice().expect("a new array lies by rows")).to_vec()
}

/// The matrix in the bytes of a whole file. A vector is one column.
pub fn read_matrix<T: Scalar>(mut bytes: &[u8], path: &Path) -> Result<Array2<T>> {
    let header = Header::read(&mut bytes, path)?;
    let (rows, columns) = header.matrix_shape(path)?;
    header.check_length(bytes.len() as u64, path)?;
    if header.dtype.scalar_type() != T::TYPE {
        return Err(Error::format(
            path,
            format!("it holds {:?} values, not {:?}", header.dtype.scalar_type(), T::TYPE),
        ));
    }
    let mut matrix = if header.by_columns { memory::block(rows, columns) } else { memory::row_major(rows, columns) }?;
    header.dtype.decode(bytes, matrix.as_slice_memory_order_mut().expect("a new array is contiguous"));
    Ok(matrix)
}
