//! Arrays that describe the rows or the columns: labels and masks.

use super::catalog::{Array, Catalog, read_whole};
use super::packing::Packing;
use crate::base::{Result, memory};
use crate::io::formats::opened::Request;
use crate::io::text::{decode, quoted};

/// Longitudes often lie outside the range that they claim, and no byte is a gap by default.
fn packing_of_annotation(array: &Array) -> Packing {
    let mut packing = Packing::of(array);
    packing.valid = None;
    packing.default_fill.take_if(|_| packing.dtype.size == 1);
    packing
}

/// Each number, with NaN for a missing one.
pub fn numbers(catalog: &dyn Catalog, array: &Array) -> Result<Vec<f64>> {
    let cells = catalog.cells(array)?;
    let mut numbers = memory::zeros(array.len())?;
    read_whole(&*cells, &array.shape, &mut |bytes| {
        packing_of_annotation(array).unpack(bytes, &mut numbers);
        Ok(())
    })?;
    Ok(numbers)
}

/// Texts of `width` bytes each, without their padding.
pub fn joined_letters(bytes: &[u8], width: usize) -> Vec<String> {
    bytes.chunks(width.max(1)).map(|text| decode(text).trim_end_matches(['\0', ' ']).to_string()).collect()
}

/// Each number with the fewest digits that tell it apart in its own type, and nothing for a missing one.
pub fn number_texts(catalog: &dyn Catalog, array: &Array) -> Result<Vec<String>> {
    let cells = catalog.cells(array)?;
    let packing = packing_of_annotation(array);
    let mut texts = Vec::new();
    let text = |bytes: &[u8]| {
        let mut number = [0.0_f64];
        packing.unpack(bytes, &mut number);
        match number[0] {
            number if number.is_nan() => String::new(),
            number if packing.is_scaled() => number.to_string(),
            _ => packing.dtype.text(bytes),
        }
    };
    read_whole(&*cells, &array.shape, &mut |bytes| {
        texts.extend(bytes.chunks(packing.dtype.size).map(text));
        Ok(())
    })?;
    Ok(texts)
}

/// The mask that these texts spell. A missing value is false.
pub fn flags(texts: &[String], name: &str, request: &Request) -> Result<Vec<bool>> {
    let flag = |text: &String| match text.to_ascii_lowercase().as_str() {
        "true" | "1" => Ok(true),
        "false" | "0" | "" => Ok(false),
        _ => Err(request.fault(format!("the mask {} holds {}, not true or false", quoted(name), quoted(text)))),
    };
    let flags: Vec<bool> = texts.iter().map(flag).collect::<Result<_>>()?;
    if flags.contains(&true) {
        Ok(flags)
    } else {
        Err(request.fault(format!("the mask {} keeps no column", quoted(name))))
    }
}
