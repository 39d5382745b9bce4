//! From a scalar type named at run time to generic code.

/// Calls a function that is generic over the scalar type, with the type that a value names.
macro_rules! with_scalar {
    ($scalar:expr, $function:ident $arguments:tt) => {
        match $scalar {
            pca_core::ScalarType::F32 => $function::<f32> $arguments,
            pca_core::ScalarType::F64 => $function::<f64> $arguments,
            pca_core::ScalarType::Complex32 => $function::<num_complex::Complex32> $arguments,
            pca_core::ScalarType::Complex64 => $function::<num_complex::Complex64> $arguments,
        }
    };
}
pub(crate) use with_scalar;
