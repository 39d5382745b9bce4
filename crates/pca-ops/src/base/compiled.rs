//! Compiling a generic function once, in the crate that defines it. It would otherwise be compiled again in each crate that
//! calls it, with every build of that one, and at that one's level of optimization.

use std::any::Any;

use super::scalar::Scalar;
use super::types::ScalarType;

/// Pointers to one function, for each scalar type.
pub type Instances = [&'static (dyn Any + Sync); 4];

/// The instance of `$function` for the type `T`. `$pointer<T>` is the type of a pointer to it.
#[doc(hidden)]
#[macro_export]
macro_rules! compiled {
    ($function:path, $pointer:ident) => {{
        // Not a static, which would be compiled even into the unit tests, where nothing uses it.
        #[inline(never)]
        fn instances() -> $crate::internal::compiled::Instances {
            [
                &($function as $pointer<f32>),
                &($function as $pointer<f64>),
                &($function as $pointer<num_complex::Complex32>),
                &($function as $pointer<num_complex::Complex64>),
            ]
        }
        $crate::internal::compiled::instance::<T, $pointer<T>>(instances())
    }};
}

/// The one for the type `T`, as the pointer `F` that it is.
pub fn instance<T: Scalar, F: Copy + 'static>([real32, real64, complex32, complex64]: Instances) -> F {
    let found: &dyn Any = match T::TYPE {
        ScalarType::F32 => real32,
        ScalarType::F64 => real64,
        ScalarType::Complex32 => complex32,
        ScalarType::Complex64 => complex64,
    };
    *found.downcast_ref().expect("each type's instance is in its place")
}
