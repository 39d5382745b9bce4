//! The four number types.

use std::fmt::Debug;
use std::ops::Neg;

use num_complex::{Complex32, Complex64};

use super::stored::Word;
use super::types::ScalarType;

/// `f32`, `f64`, `Complex<f32>` or `Complex<f64>`: the types that LAPACK serves. Sealed.
pub trait Scalar: Element {
    /// The same kind of number in double precision.
    type Double: Scalar;
    /// Which of the four this is.
    const TYPE: ScalarType;

    /// The exact value, for code that serves all four types.
    fn to_complex64(self) -> Complex64 {
        self.widen()
    }
}

/// The arithmetic that generic code needs. Its bound `Word` cannot be named outside this crate, which seals [`Scalar`].
pub trait Element: Word + ndarray::LinalgScalar + num_traits::NumAssign + Neg<Output = Self> + Debug + Default {
    /// The type of each part.
    type Part: Scalar;
    /// The same kind of number in single precision.
    type Single: Scalar;
    /// One for a real type, two for a complex one.
    const PARTS: usize = size_of::<Self>() / size_of::<Self::Part>();
    /// The distance from one to the next number.
    const ROUNDING: f64 = match size_of::<Self::Part>() {
        4 => f32::EPSILON as f64,
        _ => f64::EPSILON,
    };

    /// The exact value.
    #[inline(always)]
    fn widen(self) -> Complex64 {
        self.exact()
    }

    /// The nearest value. A real type drops the imaginary part.
    #[inline(always)]
    fn narrow(value: Complex64) -> Self {
        Self::nearest(value)
    }

    /// The nearest value to a real number.
    #[inline(always)]
    fn real(value: f64) -> Self {
        Self::narrow(value.into())
    }

    /// The nearest value of another type.
    #[inline(always)]
    fn convert<U: Element>(self) -> U {
        U::narrow(self.widen())
    }

    /// Whether any part is NaN, which marks a missing value.
    #[inline(always)]
    #[allow(clippy::eq_op)]
    fn is_missing(self) -> bool {
        self != self
    }

    /// Zero in place of a missing value. It has no branch.
    #[inline(always)]
    fn or_zero(self) -> Self {
        if self.is_missing() { Self::zero() } else { self }
    }

    /// The complex conjugate.
    #[inline(always)]
    fn conjugate(self) -> Self {
        Self::narrow(self.widen().conj())
    }

    /// The product with a real number, which need not be in this type's range.
    #[inline(always)]
    fn times(self, factor: f64) -> Self {
        Self::narrow(self.widen() * factor)
    }

    /// The squared magnitude.
    #[inline(always)]
    fn square(self) -> f64 {
        let z = self.widen();
        if Self::PARTS == 1 { z.re * z.re } else { z.norm_sqr() }
    }

    /// The magnitude, without overflow on the way.
    #[inline(always)]
    fn magnitude(self) -> f64 {
        let z = self.widen();
        if Self::PARTS == 1 { z.re.abs() } else { z.norm() }
    }

    /// The sum of the parts' magnitudes: a cheap measure of size.
    #[inline(always)]
    fn size(self) -> f64 {
        let z = self.widen();
        if Self::PARTS == 1 { z.re.abs() } else { z.l1_norm() }
    }

    /// Whether no part is NaN or infinite.
    #[inline(always)]
    fn finite(self) -> bool {
        self.widen().is_finite()
    }
}

macro_rules! scalar {
    ($type:ty, $name:ident, $part:ty, $single:ty, $double:ty) => {
        impl Scalar for $type {
            type Double = $double;
            const TYPE: ScalarType = ScalarType::$name;
        }
        impl Element for $type {
            type Part = $part;
            type Single = $single;
        }
    };
}

scalar!(f32, F32, f32, f32, f64);
scalar!(f64, F64, f64, f32, f64);
scalar!(Complex32, Complex32, f32, Complex32, Complex64);
scalar!(Complex64, Complex64, f64, Complex32, Complex64);

/// The power of two that brings `size` into [1, 2), kept within the range of `f64`. Multiplying by
/// it changes no rounding. One for a size that is zero or not finite.
pub fn normalizer(size: f64) -> f64 {
    if size == 0.0 || !size.is_finite() {
        return 1.0;
    }
    let biased_exponent = (size.to_bits() >> 52) & 0x7ff;
    f64::from_bits((2046 - biased_exponent).max(1) << 52)
}

/// The Euclidean norm, without overflow or underflow on the way.
pub fn norm<T: Element>(values: impl Iterator<Item = T> + Clone) -> f64 {
    let plain: f64 = values.clone().map(T::square).fold(0.0, |a, b| a + b);
    if (1e-280..1e300).contains(&plain) || plain.is_nan() {
        return plain.sqrt();
    }
    let unit = normalizer(values.clone().map(T::magnitude).fold(0.0, f64::max));
    values.fold(0.0, |sum, v| sum + (v.widen() * unit).norm_sqr()).sqrt() / unit
}
