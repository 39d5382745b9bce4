//! What all LAPACK calls share: the choice of routine, 32-bit sizes, workspaces and `info`.

use ndarray::{Array2, ArrayView2, s};
use pca_ops::internal::{Turn, memory, split};
use pca_ops::{Error, Result, Scalar};

/// The largest dimension that LAPACK's integers can hold.
pub const LARGEST_SIDE: usize = i32::MAX as usize;

/// Calls the routine for the type `$T`. Pointers are passed as `pointer.cast()`.
macro_rules! call {
    ($T:ty, [$s:path, $d:path, $c:path, $z:path] $arguments:tt) => {
        $crate::dense::lapack::call!($T, [$s, $d] $arguments, [$c, $z] $arguments)
    };
    ($T:ty, [$s:path, $d:path] $real:tt, [$c:path, $z:path] $complex:tt) => {
        match <$T as pca_ops::Scalar>::TYPE {
            pca_ops::ScalarType::F32 => $s $real,
            pca_ops::ScalarType::F64 => $d $real,
            pca_ops::ScalarType::Complex32 => $c $complex,
            pca_ops::ScalarType::Complex64 => $z $complex,
        }
    };
}
pub(super) use call;

/// A size as LAPACK takes it.
pub fn int(size: usize) -> Result<i32> {
    i32::try_from(size)
        .map_err(|_| Error::TooLarge(format!("a size of {size} is beyond LAPACK's 32-bit integers ({LARGEST_SIDE})")))
}

/// An option letter as LAPACK takes it.
pub fn letter(option: &'static std::ffi::CStr) -> *const std::ffi::c_char {
    option.as_ptr()
}

/// The rows, the columns and the leading dimension of a matrix, which must lie by columns.
pub fn sides<T>(a: &Array2<T>) -> Result<(i32, i32, i32)> {
    assert!(a.t().is_standard_layout());
    Ok((int(a.nrows())?, int(a.ncols())?, int(a.nrows().max(1))?))
}

pub fn check(routine: &'static str, info: i32) -> Result<()> {
    if info == 0 { Ok(()) } else { Err(Error::Lapack { routine, info }) }
}

/// Some routines never return from an infinity.
pub fn check_finite<T: Scalar>(a: &Array2<T>) -> Result<()> {
    if a.fold(true, |so_far, value| so_far & value.finite()) {
        return Ok(());
    }
    Err(super::Breakdown::NotFinite.into())
}

/// A zero matrix with a spare column after it.
///
/// The complex GEMV of OpenBLAS 0.3.21 reads one stride past the end of its vector. Where LAPACK
/// passes it a row, that is past the end of the matrix, and can crash the program.
pub fn padded<T: Scalar>(rows: usize, columns: usize) -> Result<Array2<T>> {
    Ok(memory::block(rows, columns + 1)?.slice_move(s![.., ..columns]))
}

/// A copy in any type, laid out as by [`padded`].
pub fn padded_copy<T: Scalar, U: Scalar>(a: ArrayView2<'_, T>) -> Result<Array2<U>> {
    let mut copy = padded(a.nrows(), a.ncols())?;
    split::convert(copy.view_mut(), a);
    Ok(copy)
}

/// Runs `routine`, which returns `info`, first to ask for the size of its workspace and then with it.
/// The workspace is [`padded`] for matrices whose sides are at most `side`.
pub fn with_workspace<T: Scalar>(side: usize, mut routine: impl FnMut(*mut T, &i32) -> i32) -> Result<i32> {
    with_more_workspace(side, 0, &mut routine)
}

/// The same, with so many `more` entries than the routine asks for.
pub fn with_more_workspace<T: Scalar>(
    side: usize,
    more: usize,
    mut routine: impl FnMut(*mut T, &i32) -> i32,
) -> Result<i32> {
    let _turn = Turn::take()?;
    let mut size = T::zero();
    let info = routine(&raw mut size, &-1);
    if info != 0 {
        return Ok(info);
    }
    // Before LAPACK 3.10.1 a size in single precision may have been rounded down.
    let size = (size.magnitude() * (1.0 + 2.0 * T::ROUNDING)) as usize + 1 + more;
    let length = int(size)?;
    Ok(routine(memory::block::<T>(size + side, 1)?.as_mut_ptr(), &length))
}
