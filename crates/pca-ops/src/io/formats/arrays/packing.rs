//! Packed and missing values, by the attributes of the NetCDF User Guide and the CF conventions.

use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bytemuck::cast_slice_mut;

use super::catalog::{Array, NumberType};
use crate::base::ScalarType;
use crate::base::stored::{StoredType, Word, with_stored};
use crate::kernels::vectorized;
use crate::npy::{Dtype, Kind};

/// A value is `stored · scale + offset`. It is missing if `stored` is a marker or is not valid.
pub struct Packing {
    pub dtype: Dtype,
    scale: f64,
    offset: f64,
    markers: Vec<f64>,
    /// One more marker, which no attribute names.
    pub default_fill: Option<f64>,
    pub valid: Option<RangeInclusive<f64>>,
    has_met_default_fill: AtomicBool,
    has_met_invalid: AtomicBool,
}

/// What NetCDF leaves where nothing was written or a value was masked, unless the variable has a `_FillValue`.
pub fn default_fill(dtype: Dtype) -> Option<f64> {
    match dtype.kind {
        Kind::Float => Some(9.969_209_968_386_869e36),
        Kind::Signed => Some(-*range_of(dtype).end()),
        Kind::Unsigned => Some(*range_of(dtype).end()),
        _ => None,
    }
}

fn range_of(dtype: Dtype) -> RangeInclusive<f64> {
    let count = 256_f64.powi(dtype.size as i32);
    match dtype.kind {
        Kind::Signed => -count / 2.0..=count / 2.0 - 1.0,
        Kind::Unsigned => 0.0..=count - 1.0,
        _ => f64::NEG_INFINITY..=f64::INFINITY,
    }
}

impl Packing {
    /// For an array of numbers.
    pub fn of(array: &Array) -> Self {
        let mut dtype = array.dtype.expect("only arrays of numbers are unpacked");
        let is_recast = dtype.kind == Kind::Signed && array.text("_Unsigned").eq_ignore_ascii_case("true");
        if is_recast {
            dtype.kind = Kind::Unsigned;
        }
        let mut this = Self::plain(dtype);
        if dtype.kind == Kind::Complex {
            return this;
        }
        let as_stored = |number: f64| match (dtype.kind, dtype.size) {
            _ if is_recast && number < 0.0 => number + 256_f64.powi(dtype.size as i32),
            (Kind::Float, 4) => f64::from(number as f32),
            _ => number,
        };
        let number = |name: &str, usual: f64| array.numbers(name).first().copied().unwrap_or(usual);
        this.scale = number("scale_factor", 1.0);
        this.offset = number("add_offset", 0.0);
        let markers = array.numbers("_FillValue").iter().chain(array.numbers("missing_value"));
        this.markers = markers.copied().filter(|marker| !marker.is_nan()).map(as_stored).collect();
        this.markers.dedup();
        if array.has_default_fill && array.numbers("_FillValue").is_empty() && !is_recast {
            this.default_fill = default_fill(dtype);
        }
        this.valid = this.valid_range(array, as_stored);
        this
    }

    pub fn plain(dtype: Dtype) -> Self {
        Self {
            dtype,
            scale: 1.0,
            offset: 0.0,
            markers: Vec::new(),
            default_fill: None,
            valid: None,
            has_met_default_fill: AtomicBool::new(false),
            has_met_invalid: AtomicBool::new(false),
        }
    }

    /// CF gives it in stored values. But many files give it in unpacked ones, as NCEP's reanalyses do: those are
    /// told by being floats beside stored integers, and by lying where unpacked values can.
    fn valid_range(&self, array: &Array, as_stored: impl Fn(f64) -> f64) -> Option<RangeInclusive<f64>> {
        let limit = |name: &str| array.numbers(name).first().copied().filter(|limit| !limit.is_nan());
        let limits = match *array.numbers("valid_range") {
            [low, high] => [Some(low), Some(high)],
            _ => [limit("valid_min"), limit("valid_max")],
        };
        let all = range_of(self.dtype);
        let packed = |limit: f64| ((limit - self.offset) / self.scale).round();
        let is_a_float = |name: &&str| array.number_type(name).is_some_and(|stored| stored != NumberType::Integer);
        let could_be_unpacked =
            |&limit: &f64| limit.fract() != 0.0 || (all.start() - 1.0..=all.end() + 1.0).contains(&packed(limit));
        let is_unpacked = self.is_scaled()
            && all.end().is_finite()
            && ["valid_range", "valid_min", "valid_max"].iter().any(is_a_float)
            && limits.iter().flatten().all(could_be_unpacked);
        let mut limits =
            limits.map(|limit| limit.map(|limit| if is_unpacked { packed(limit) } else { as_stored(limit) }));
        if is_unpacked && self.scale < 0.0 {
            limits.reverse();
        }
        let (low, high) = (limits[0].unwrap_or(*all.start()), limits[1].unwrap_or(*all.end()));
        (low > *all.start() || high < *all.end()).then_some(low..=high)
    }

    /// Whether the values are as they are stored.
    pub fn is_plain(&self) -> bool {
        !self.is_scaled() && self.markers.is_empty() && self.default_fill.is_none() && self.valid.is_none()
    }

    pub fn is_scaled(&self) -> bool {
        (self.scale, self.offset) != (1.0, 0.0)
    }

    /// What the user should know of it. Of the marks that are rarely met, it tells those that have been, or with `all_marks` all.
    pub fn note(&self, all_marks: bool) -> Option<String> {
        let scaling = self.is_scaled().then(|| format!("is unpacked as value × {} + {}", self.scale, self.offset));
        let mut marks: Vec<String> = self.markers.iter().map(|marker| format!("{marker:?}")).collect();
        if let Some(fill) = self.default_fill.filter(|_| self.has_met_default_fill.load(Relaxed)) {
            marks.push(format!("{fill:?} (NetCDF's default fill value)"));
        }
        if let Some(valid) = self.valid.as_ref().filter(|_| all_marks || self.has_met_invalid.load(Relaxed)) {
            marks.push(format!("a number outside its valid range of {:?} to {:?}", valid.start(), valid.end()));
        }
        let gaps = (!marks.is_empty()).then(|| format!("lacks a value where it holds {}", marks.join(" or ")));
        scaling.into_iter().chain(gaps).reduce(|first, second| format!("{first}, and {second}"))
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
            vectorized(
                #[inline(always)]
                || {
                    self.mark_missing(numbers);
                    for (out, number) in out.iter_mut().zip(&*numbers) {
                        *out = (*number * self.scale + self.offset).to();
                    }
                },
            );
        }
    }

    #[inline(always)]
    fn mark_missing(&self, numbers: &mut [f64]) {
        for &marker in &self.markers {
            blank(numbers, |number| number == marker);
        }
        if let Some(fill) = self.default_fill
            && blank(numbers, |number| number == fill)
        {
            self.has_met_default_fill.store(true, Relaxed);
        }
        if let Some((low, high)) = self.valid.clone().map(RangeInclusive::into_inner)
            && low <= high
            && blank(numbers, |number| (number < low) | (number > high))
        {
            self.has_met_invalid.store(true, Relaxed);
        }
    }
}

/// Puts NaN for each missing number, and tells whether there was one.
#[inline(always)]
fn blank(numbers: &mut [f64], is_missing: impl Fn(f64) -> bool) -> bool {
    let mut any = false;
    for number in numbers {
        any |= is_missing(*number);
        *number = if is_missing(*number) { f64::NAN } else { *number };
    }
    any
}

/// As CF has it, packed values have the type of their factor.
pub fn scalar_type(array: &Array) -> ScalarType {
    let packing = Packing::of(array);
    let is_single = |name: &str| array.number_type(name).is_none_or(|stored| stored == NumberType::Single);
    match packing.is_scaled() && packing.dtype.size <= 2 {
        true => ScalarType::new(false, is_single("scale_factor") && is_single("add_offset")),
        false => packing.dtype.scalar_type(),
    }
}
