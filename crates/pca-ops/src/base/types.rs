//! Types of number, as they are known at run time.

/// Names a [`Scalar`](crate::Scalar) type at run time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ScalarType {
    /// `f32`
    F32,
    /// `f64`
    F64,
    /// `Complex<f32>`
    Complex32,
    /// `Complex<f64>`
    Complex64,
}

impl ScalarType {
    /// The type with these two properties.
    pub const fn new(complex: bool, single: bool) -> Self {
        match (complex, single) {
            (false, true) => Self::F32,
            (false, false) => Self::F64,
            (true, true) => Self::Complex32,
            (true, false) => Self::Complex64,
        }
    }

    /// Whether values have an imaginary part.
    pub const fn is_complex(self) -> bool {
        matches!(self, Self::Complex32 | Self::Complex64)
    }

    /// Whether each part has 32 bits.
    pub const fn is_single(self) -> bool {
        matches!(self, Self::F32 | Self::Complex32)
    }
}

/// What a type of number can hold.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Digits {
    /// Its significant bits.
    pub bits: u32,
    /// Whether its values are whole numbers.
    pub whole: bool,
}

impl Digits {
    /// Of numbers that are written out in text.
    pub const DECIMAL: Self = Self { bits: u32::MAX, whole: false };

    /// Of an integer of so many bytes.
    pub const fn of_integer(bytes: usize) -> Self {
        Self { bits: 8 * bytes as u32, whole: true }
    }

    /// Of a scalar type, or of a narrower float.
    pub fn of_scalar(scalar: ScalarType) -> Self {
        Self { bits: if scalar.is_single() { f32::MANTISSA_DIGITS } else { f64::MANTISSA_DIGITS }, whole: false }
    }

    /// Of values of either kind.
    #[must_use]
    pub fn or(self, other: Self) -> Self {
        Self { bits: self.bits.max(other.bits), whole: self.whole && other.whole }
    }
}
