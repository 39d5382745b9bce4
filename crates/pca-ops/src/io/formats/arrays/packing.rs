//! Packed and missing values, by the attributes of the NetCDF User Guide and the CF conventions.

use bytemuck::cast_slice_mut;

use super::catalog::{Array, Attribute};
use crate::base::ScalarType;
use crate::base::stored::{StoredType, Word, with_stored};
use crate::npy::{Dtype, Kind};

/// What NetCDF leaves in a floating-point variable where nothing was written, unless it has a `_FillValue`.
const UNWRITTEN: f64 = 9.969_209_968_386_869e36;

/// A value is `stored · scale + offset`, or missing if `stored` is one of the `markers`.
pub struct Packing {
    pub dtype: Dtype,
    scale: f64,
    offset: f64,
    markers: Vec<f64>,
}

impl Packing {
    /// For an array of numbers.
    pub fn of(array: &Array) -> Self {
        let mut dtype = array.dtype.expect("only arrays of numbers are unpacked");
        let mut markers = [array.numbers("_FillValue"), array.numbers("missing_value")].concat();
        if !array.axes.is_empty() && dtype.kind == Kind::Float && array.numbers("_FillValue").is_empty() {
            markers.push(UNWRITTEN);
        }
        if dtype.kind == Kind::Signed && array.text("_Unsigned").eq_ignore_ascii_case("true") {
            dtype.kind = Kind::Unsigned;
            markers.iter_mut().for_each(|marker| *marker = marker.rem_euclid(256_f64.powi(dtype.size as i32)));
        }
        if (dtype.kind, dtype.size) == (Kind::Float, 4) {
            markers.iter_mut().for_each(|marker| *marker = f64::from(*marker as f32));
        }
        markers.retain(|marker| !marker.is_nan());
        markers.dedup();
        let number = |name: &str, usual: f64| array.numbers(name).first().copied().unwrap_or(usual);
        match dtype.kind {
            Kind::Complex => Self { dtype, scale: 1.0, offset: 0.0, markers: Vec::new() },
            _ => Self { dtype, scale: number("scale_factor", 1.0), offset: number("add_offset", 0.0), markers },
        }
    }

    /// Whether the values are as they are stored.
    pub fn is_plain(&self) -> bool {
        !self.is_scaled() && self.markers.is_empty()
    }

    pub fn is_scaled(&self) -> bool {
        (self.scale, self.offset) != (1.0, 0.0)
    }

    /// What the user should know of it.
    pub fn note(&self) -> Option<String> {
        let scaling = self.is_scaled().then(|| format!("is unpacked as value × {} + {}", self.scale, self.offset));
        let markers = self.markers.iter().filter(|marker| **marker != UNWRITTEN).map(|marker| format!("{marker:?}"));
        let markers = Some(markers.collect::<Vec<_>>().join(" or ")).filter(|list| !list.is_empty());
        let parts = scaling.into_iter().chain(markers.map(|list| format!("lacks a value where it holds {list}")));
        parts.reduce(|first, second| format!("{first}, and {second}"))
    }

    /// The type to keep the values in, for arithmetic in `scalar`.
    pub fn kept_for(&self, scalar: ScalarType) -> StoredType {
        let fits_single = self.dtype.size <= 2 || (self.dtype.kind, self.dtype.size) == (Kind::Float, 4);
        match scalar.is_single() || (fits_single && !self.is_scaled()) {
            _ if self.is_plain() => self.dtype.kept_for(scalar),
            true => StoredType::F32,
            false => StoredType::F64,
        }
    }

    /// Fills `out`, which is of the type `kept`, from as many stored values.
    pub fn write(&self, bytes: &[u8], kept: StoredType, out: &mut [u8]) {
        match kept {
            _ if self.is_plain() => with_stored!(kept, S => self.dtype.decode::<S>(bytes, cast_slice_mut(out))),
            StoredType::F32 => self.unpack::<f32>(bytes, cast_slice_mut(out)),
            _ => self.unpack::<f64>(bytes, cast_slice_mut(out)),
        }
    }

    pub fn unpack<S: Word>(&self, bytes: &[u8], out: &mut [S]) {
        const BATCH: usize = 512;
        let mut numbers = [0.0; BATCH];
        for (out, bytes) in out.chunks_mut(BATCH).zip(bytes.chunks(BATCH * self.dtype.size)) {
            let numbers = &mut numbers[..out.len()];
            self.dtype.decode::<f64>(bytes, numbers);
            for &marker in &self.markers {
                numbers.iter_mut().for_each(|number| *number = if *number == marker { f64::NAN } else { *number });
            }
            out.iter_mut().zip(numbers).for_each(|(out, number)| *out = (*number * self.scale + self.offset).to());
        }
    }
}

/// As CF has it, packed values have the type of their factor.
pub fn scalar_type(array: &Array) -> ScalarType {
    let packing = Packing::of(array);
    let is_double = |name: &str| matches!(array.attributes.get(name), Some(Attribute::Numbers(_, false)));
    match packing.is_scaled() && packing.dtype.size <= 2 {
        true => ScalarType::new(false, !is_double("scale_factor") && !is_double("add_offset")),
        false => packing.dtype.scalar_type(),
    }
}
