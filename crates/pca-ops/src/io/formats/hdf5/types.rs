//! HDF5's types as ours, and their values as text.

use hdf5_reader::{ByteOrder, CompoundField, Dataset, Datatype, StringSize, VarLenKind, dtype_element_size};

use crate::io::text::decode;
use crate::npy::{Dtype, Kind};

/// The numbers that a type holds. h5py writes booleans as an enumeration, and complex numbers as pairs.
pub fn dtype(datatype: &Datatype) -> Option<Dtype> {
    match datatype {
        &Datatype::FixedPoint { size, signed, byte_order } => {
            let kind = if signed { Kind::Signed } else { Kind::Unsigned };
            Dtype::new(kind, size.into(), byte_order == ByteOrder::BigEndian)
        }
        &Datatype::FloatingPoint { size, byte_order } => {
            Dtype::new(Kind::Float, size.into(), byte_order == ByteOrder::BigEndian)
        }
        Datatype::Enum { base, .. } => dtype(base),
        Datatype::Compound { size, fields } => {
            let [real, imaginary] = &fields[..] else { return None };
            let part = dtype(&real.datatype).filter(|part| part.kind == Kind::Float)?;
            let is_named = matches!((&*real.name, &*imaginary.name), ("r", "i") | ("re", "im") | ("real", "imag"));
            let is_a_pair =
                [real.byte_offset, imaginary.byte_offset, *size] == [0, 1, 2].map(|parts| parts * part.size as u32);
            let is_complex = is_named && is_a_pair && dtype(&imaginary.datatype) == Some(part);
            Dtype::new(Kind::Complex, 2 * part.size, part.is_big_endian()).filter(|_| is_complex)
        }
        _ => None,
    }
}

/// The same for a dataset, whose type may also use its bits in a way of its own. hdf5-reader does not
/// tell, so this looks at the description itself: bfloat16 is read, and any other such type is not.
pub fn dtype_of(dataset: &Dataset) -> Option<Dtype> {
    const PROPERTIES: usize = 8;
    let usual = dtype(dataset.dtype())?;
    if !matches!(dataset.dtype(), Datatype::FixedPoint { .. } | Datatype::FloatingPoint { .. }) {
        return Some(usual);
    }
    let description = dataset.raw_datatype().ok()?;
    // The first bit and the number of bits, and for a float the place and the size of its exponent.
    let (&[0, 0, bits, 0], exponent) = description.get(PROPERTIES..)?.split_first_chunk()? else { return None };
    match (usual.kind, usual.size, exponent) {
        _ if usize::from(bits) != 8 * usual.size => None,
        (Kind::Float, 2, [7, 8, ..]) => Dtype::new(Kind::BrainFloat, 2, usual.is_big_endian()),
        (Kind::Float, 2, [10, 5, ..]) | (Kind::Float, 4, [23, 8, ..]) | (Kind::Float, 8, [52, 11, ..]) => Some(usual),
        (Kind::Float, ..) => None,
        _ => Some(usual),
    }
}

/// Why a type that is none of our numbers cannot be read, unless it is plainly no data.
pub fn obstacle(datatype: &Datatype) -> Option<String> {
    let what = match datatype {
        Datatype::FixedPoint { .. } | Datatype::FloatingPoint { .. } => "numbers of an unusual width",
        Datatype::Compound { .. } => "records",
        Datatype::Array { .. } => "arrays",
        Datatype::VarLen { kind: VarLenKind::Sequence, .. } => "lists",
        _ => return None,
    };
    Some(format!("its values are {what}: save them as an array of ordinary numbers"))
}

pub fn is_one_letter(datatype: &Datatype) -> bool {
    matches!(datatype, Datatype::String { size: StringSize::Fixed(1), .. })
}

/// The fields of a record.
pub fn fields(datatype: &Datatype) -> Option<&[CompoundField]> {
    if let Datatype::Compound { fields, .. } = datatype { Some(fields) } else { None }
}

/// The value of a type at the start of `bytes`, which come from `dataset`.
pub fn text(dataset: &Dataset, datatype: &Datatype, bytes: &[u8]) -> Result<String, String> {
    let first = |count: usize| bytes.get(..count).ok_or("a field lies outside its record");
    let trimmed = |bytes: &[u8]| decode(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).into_owned();
    match datatype {
        Datatype::String { size: StringSize::Fixed(length), .. } => {
            Ok(trimmed(first(*length as usize)?.trim_ascii_end()))
        }
        Datatype::String { .. } | Datatype::VarLen { kind: VarLenKind::String, .. } => {
            let stored = dataset.resolve_vlen_reference_bytes(first(dataset.vlen_reference_size())?, 1);
            stored.map(|bytes| trimmed(&bytes)).map_err(|cause| cause.to_string())
        }
        Datatype::Enum { base, members } => {
            let own = first(dtype_element_size(base).map_err(|cause| cause.to_string())?)?;
            match members.iter().find(|member| member.value == own).map(|member| member.name.as_str()) {
                Some("TRUE") => Ok("True".into()),
                Some("FALSE") => Ok("False".into()),
                Some(name) => Ok(name.into()),
                None => text(dataset, base, bytes),
            }
        }
        _ => {
            let number = dtype(datatype).filter(|number| number.kind != Kind::Complex);
            let number = number.ok_or("it holds neither text nor real numbers")?;
            Ok(number.text(first(number.size)?))
        }
    }
}
