//! The caller's own products.

use std::ffi::{c_int, c_void};
use std::marker::PhantomData;

use ndarray::{Array2, ArrayView2, ArrayViewMut2};

use super::pointers::usage;
use crate::{Error, Operator, Result, Scalar};

/// Multiplies so many `vectors`, which lie one after another in `x`, and writes their products likewise to `y`. It returns 0, or
/// else ends the fit with `PCA_ERROR_CALLBACK`. It runs on the thread that called the library, and must return to it.
pub type PcaProduct =
    Option<unsafe extern "C" fn(context: *mut c_void, vectors: i64, x: *const c_void, y: *mut c_void) -> c_int>;

#[derive(Clone, Copy)]
pub(super) struct Products {
    pub(super) shape: (usize, usize),
    pub(super) apply: PcaProduct,
    pub(super) apply_adjoint: PcaProduct,
    pub(super) context: *mut c_void,
}

pub(super) struct Callbacks<T>(Products, PhantomData<T>);

impl<T: Scalar> Callbacks<T> {
    /// The products must be of vectors of `T`, and callable while this lives.
    pub(super) unsafe fn new(products: Products) -> Self {
        Self(products, PhantomData)
    }

    fn call(&self, product: PcaProduct, name: &str, x: ArrayView2<'_, T>, mut y: ArrayViewMut2<'_, T>) -> Result<()> {
        let Some(product) = product else {
            return usage(format!("this needs the callback {name}, which is a null pointer"));
        };
        let vectors = x.t();
        let (vectors, mut images) = (vectors.as_standard_layout(), Array2::<T>::zeros(y.t().dim()));
        // SAFETY: both blocks have the sizes that the callback is promised.
        let status =
            unsafe { product(self.0.context, x.ncols() as i64, vectors.as_ptr().cast(), images.as_mut_ptr().cast()) };
        if status != 0 {
            return Err(Error::Operator(format!("the callback {name} returned {status}").into()));
        }
        if let Some(((_, row), _)) = images.indexed_iter().find(|(_, value)| !value.to_complex64().is_finite()) {
            return Err(Error::Operator(format!("the callback {name} gave NaN or infinity in row {}", row + 1).into()));
        }
        y.assign(&images.t());
        Ok(())
    }
}

impl<T: Scalar> Operator for Callbacks<T> {
    type Scalar = T;

    fn shape(&self) -> (usize, usize) {
        self.0.shape
    }

    fn apply(&self, x: ArrayView2<'_, T>, y: ArrayViewMut2<'_, T>) -> Result<()> {
        self.call(self.0.apply, "apply", x, y)
    }

    fn apply_adjoint(&self, y: ArrayView2<'_, T>, x: ArrayViewMut2<'_, T>) -> Result<()> {
        self.call(self.0.apply_adjoint, "apply_adjoint", y, x)
    }
}
