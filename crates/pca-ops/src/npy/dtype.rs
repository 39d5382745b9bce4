//! NumPy's number types, and their conversion to ours.

use num_complex::Complex64;

use crate::base::stored::{StoredType, Word};
use crate::base::{Scalar, ScalarType};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Bool,
    Signed,
    Unsigned,
    Float,
    /// bfloat16, which NumPy does not have.
    BrainFloat,
    Complex,
    /// Text, in which SciPy names a sparse format.
    Text,
}

/// How one value is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Dtype {
    pub kind: Kind,
    pub size: usize,
    /// Whether its byte order is not this machine's.
    swapped: bool,
}

const NATIVE: char = if cfg!(target_endian = "little") { '<' } else { '>' };

impl Dtype {
    /// `None` if there is no such number.
    pub fn new(kind: Kind, size: usize, big_endian: bool) -> Option<Self> {
        let exists = match kind {
            Kind::Bool => size == 1,
            Kind::Signed | Kind::Unsigned => matches!(size, 1 | 2 | 4 | 8),
            Kind::Float => matches!(size, 2 | 4 | 8),
            Kind::BrainFloat => size == 2,
            Kind::Complex => matches!(size, 8 | 16),
            Kind::Text => false,
        };
        exists.then_some(Self { kind, size, swapped: size > 1 && big_endian != cfg!(target_endian = "big") })
    }

    #[cfg(any(feature = "hdf5", feature = "safetensors", feature = "zarr"))]
    pub fn is_big_endian(self) -> bool {
        self.swapped != cfg!(target_endian = "big")
    }

    /// The low bytes of an integer, in this type's order.
    #[cfg(any(feature = "hdf5", feature = "safetensors", feature = "zarr"))]
    pub fn encode_integer(self, integer: i128) -> Vec<u8> {
        let mut bytes = integer.to_le_bytes()[..self.size].to_vec();
        if self.is_big_endian() {
            bytes.reverse();
        }
        bytes
    }

    pub fn is_native<S: Word>(self) -> bool {
        self == Self::of::<S>()
    }

    /// A real value with the fewest digits that tell it apart in its own type. NaN has none.
    #[cfg(any(feature = "hdf5", feature = "safetensors", feature = "zarr"))]
    pub fn text(self, bytes: &[u8]) -> String {
        let mut number = [0.0];
        self.decode::<f64>(bytes, &mut number);
        match (self.kind, bytes.first_chunk().map(|bytes| self.ordered(*bytes)).filter(|_| self.size == 8)) {
            // Times in nanoseconds and IDs have more digits than a double.
            (Kind::Signed, Some(bytes)) => i64::from_ne_bytes(bytes).to_string(),
            (Kind::Unsigned, Some(bytes)) => u64::from_ne_bytes(bytes).to_string(),
            _ if number[0].is_nan() => String::new(),
            (Kind::Float, None) => (number[0] as f32).to_string(),
            _ => number[0].to_string(),
        }
    }

    /// `S` as it lies in memory.
    pub fn of<S: Word>() -> Self {
        let kind = match S::STORED {
            StoredType::U8 | StoredType::U16 | StoredType::U32 => Kind::Unsigned,
            StoredType::I8 | StoredType::I16 | StoredType::I32 | StoredType::I64 => Kind::Signed,
            StoredType::F16 | StoredType::F32 | StoredType::F64 => Kind::Float,
            StoredType::Bf16 => Kind::BrainFloat,
            StoredType::Complex32 | StoredType::Complex64 => Kind::Complex,
        };
        Self { kind, size: size_of::<S>(), swapped: false }
    }

    /// The type to keep such values in for arithmetic in `scalar`: their own, unless that is no larger.
    #[cfg(feature = "io")]
    pub fn kept_for(self, scalar: ScalarType) -> StoredType {
        let of_arithmetic = match scalar {
            ScalarType::F32 => StoredType::F32,
            ScalarType::F64 => StoredType::F64,
            ScalarType::Complex32 => StoredType::Complex32,
            ScalarType::Complex64 => StoredType::Complex64,
        };
        match (self.kind, self.size) {
            (_, size) if size >= of_arithmetic.size() => of_arithmetic,
            (Kind::BrainFloat, _) => StoredType::Bf16,
            (Kind::Bool | Kind::Unsigned, 1) => StoredType::U8,
            (Kind::Unsigned, 2) => StoredType::U16,
            (Kind::Unsigned, 4) => StoredType::U32,
            (Kind::Signed, 1) => StoredType::I8,
            (Kind::Signed, 2) => StoredType::I16,
            (Kind::Signed, 4) => StoredType::I32,
            (Kind::Float, 2) => StoredType::F16,
            (Kind::Float, 4) => StoredType::F32,
            (Kind::Complex, 8) => StoredType::Complex32,
            _ => of_arithmetic,
        }
    }

    /// NumPy's name for `T` as it lies in memory.
    pub fn name<T: Scalar>() -> String {
        format!("{NATIVE}{}{}", if T::PARTS == 2 { 'c' } else { 'f' }, size_of::<T>())
    }

    /// Reads a name such as `<f8`.
    pub fn parse(name: &str) -> Option<Self> {
        let big_endian = name.starts_with('>') || (NATIVE == '>' && !name.starts_with('<'));
        let mut rest = name.strip_prefix(['<', '>', '|', '=']).unwrap_or(name).chars();
        let (letter, size) = (rest.next()?, rest.as_str().parse().ok()?);
        let kind = match (letter, size) {
            ('b', _) => Kind::Bool,
            ('i', _) => Kind::Signed,
            ('u', _) => Kind::Unsigned,
            ('f', _) => Kind::Float,
            ('c', _) => Kind::Complex,
            ('S', 1..64) => return Some(Self { kind: Kind::Text, size, swapped: false }),
            ('U', 1..64) => return Some(Self { kind: Kind::Text, size: 4 * size, swapped: false }),
            _ => return None,
        };
        Self::new(kind, size, big_endian)
    }

    /// The type in which such values are solved.
    pub fn scalar_type(self) -> ScalarType {
        ScalarType::new(
            self.kind == Kind::Complex,
            matches!((self.kind, self.size), (Kind::Float, 4) | (Kind::Complex, 8)),
        )
    }

    /// What such values can hold.
    #[cfg(feature = "io")]
    pub fn digits(self) -> crate::base::Digits {
        use crate::base::Digits;
        match self.kind {
            Kind::Bool | Kind::Signed | Kind::Unsigned => Digits::of_integer(self.size),
            Kind::Float | Kind::BrainFloat if self.size == 2 => Digits::of_scalar(ScalarType::F32),
            _ => Digits::of_scalar(self.scalar_type()),
        }
    }

    /// Fills `out` from as many stored values.
    pub fn decode<S: Word>(self, bytes: &[u8], out: &mut [S]) {
        const BATCH: usize = 256;
        if self.is_native::<S>() {
            let length = size_of_val(out);
            return bytemuck::cast_slice_mut(out).copy_from_slice(&bytes[..length]);
        }
        if (Self { swapped: false, ..self }).is_native::<S>() && self.kind != Kind::Complex {
            for (out, bytes) in out.iter_mut().zip(bytes.chunks_exact(size_of::<S>())) {
                *out = bytemuck::pod_read_unaligned(bytes);
                bytemuck::bytes_of_mut(out).reverse();
            }
            return;
        }
        let mut numbers = [Complex64::default(); BATCH];
        for (out, bytes) in out.chunks_mut(BATCH).zip(bytes.chunks(BATCH * self.size)) {
            self.decode_exactly(bytes, &mut numbers);
            out.iter_mut().zip(&numbers).for_each(|(out, &number)| *out = S::nearest(number));
        }
    }

    fn decode_exactly(self, bytes: &[u8], out: &mut [Complex64]) {
        macro_rules! each {
            ($stored:ty, $real:expr) => {
                for (out, value) in out.iter_mut().zip(bytes.as_chunks().0) {
                    *out = Complex64::from($real(<$stored>::from_ne_bytes(self.ordered(*value))));
                }
            };
        }
        macro_rules! pairs {
            ($part:ty) => {
                for (out, pair) in out.iter_mut().zip(bytes.as_chunks().0.as_chunks::<2>().0) {
                    let [re, im] = pair.map(|part| f64::from(<$part>::from_ne_bytes(self.ordered(part))));
                    *out = Complex64::new(re, im);
                }
            };
        }
        match (self.kind, self.size) {
            (Kind::Bool, _) => each!(u8, |value| f64::from(value != 0)),
            (Kind::Signed, 1) => each!(i8, f64::from),
            (Kind::Signed, 2) => each!(i16, f64::from),
            (Kind::Signed, 4) => each!(i32, f64::from),
            (Kind::Signed, _) => each!(i64, |value| value as f64),
            (Kind::Unsigned, 1) | (Kind::Text, _) => each!(u8, f64::from),
            (Kind::Unsigned, 2) => each!(u16, f64::from),
            (Kind::Unsigned, 4) => each!(u32, f64::from),
            (Kind::Unsigned, _) => each!(u64, |value| value as f64),
            (Kind::Float, 2) => each!(half::f16, f64::from),
            (Kind::BrainFloat, _) => each!(half::bf16, f64::from),
            (Kind::Float, 4) => each!(f32, f64::from),
            (Kind::Float, _) => each!(f64, f64::from),
            (Kind::Complex, 8) => pairs!(f32),
            (Kind::Complex, _) => pairs!(f64),
        }
    }

    #[inline(always)]
    fn ordered<const N: usize>(self, mut bytes: [u8; N]) -> [u8; N] {
        if self.swapped {
            bytes.reverse();
        }
        bytes
    }
}
