//! Classic NetCDF: CDF-1, CDF-2 and CDF-5. NetCDF-4 is HDF5.

use std::path::Path;
use std::sync::Arc;

use netcdf_reader::classic::data::compute_record_stride;
use netcdf_reader::classic::header::{ClassicHeader, parse_header};
use netcdf_reader::{NcAttrValue, NcFormat, NcType, NcVariable};

use super::arrays::{
    self, Array, Attribute, Catalog, Cells, NumberType, Strided, joined_letters, number_texts, read_whole,
};
use super::guard::{damaged, guarded};
use super::opened::{Choice, Opened, Request};
use crate::base::Result;
use crate::io::disk::Disk;
use crate::io::text::quoted;
use crate::npy::{Dtype, Kind};

const LONGEST_HEADER: u64 = 64 << 20;
const USUAL_HEADER: u64 = 16 << 10;

struct Classic {
    disk: Disk,
    request: Request,
    variables: Vec<NcVariable>,
    arrays: Vec<Array>,
    /// The bytes from one record to the next. The variables along the unlimited dimension take turns in each.
    record_stride: u64,
}

pub fn open(_: &Path, disk: Option<Disk>, request: Request) -> Result<Box<dyn Opened>> {
    request.allow("a NetCDF file", &[Choice::Array, Choice::Mask, Choice::Labels, Choice::Samples])?;
    let disk = disk.expect("only a folder has no bytes");
    let name = &request.name;
    let (ClassicHeader { variables, numrecs, .. }, is_unfinished) = guarded(name, || header(&disk, name))?;
    let record_stride = compute_record_stride(&variables).map_err(|cause| damaged(name, cause))?;
    let records =
        match variables.iter().filter(|variable| variable.is_record_var).map(|variable| variable.data_offset).min() {
            Some(first) if is_unfinished => disk.len().saturating_sub(first) / record_stride.max(1),
            _ => numrecs,
        };
    let arrays = variables.iter().map(|variable| describe(variable, records)).collect::<Option<Vec<_>>>();
    let arrays = arrays.ok_or_else(|| damaged(name, "a variable is impossibly large"))?;
    let file = Classic { disk, request: request.clone(), variables, arrays, record_stride };
    // A file that is cut in another variable is not to be trusted either.
    file.arrays.iter().filter(|array| array.dtype.is_some()).try_for_each(|array| file.cells(array).map(drop))?;
    arrays::open(Arc::new(file), request)
}

/// The header does not give its length, so longer and longer starts are tried. Also returns whether
/// the file leaves its number of records open.
fn header(disk: &Disk, name: &Path) -> Result<(ClassicHeader, bool)> {
    let mut length = USUAL_HEADER;
    let most = disk.len().min(LONGEST_HEADER);
    loop {
        let mut start = vec![0_u8; length.min(most) as usize];
        disk.read(0, &mut start)?;
        let format = match start[3] {
            1 => NcFormat::Classic,
            2 => NcFormat::Offset64,
            _ => NcFormat::Cdf5,
        };
        match parse_header(&start, format) {
            Ok(header) => return Ok((header, start[3] != 5 && start[4..8] == [0xff; 4])),
            Err(cause) if length >= most => return Err(damaged(name, cause)),
            Err(_) => length *= 8,
        }
    }
}

/// A variable of characters is an array of texts along its last dimension.
fn describe(variable: &NcVariable, records: u64) -> Option<Array> {
    let axes = variable.dimensions.len().saturating_sub(usize::from(variable.dtype == NcType::Char));
    let sides = variable.dimensions.iter().map(|axis| if axis.is_unlimited { records } else { axis.size });
    let attributes = variable.attributes.iter().filter_map(|own| Some((own.name.clone(), attribute(&own.value)?)));
    let kind = match variable.dtype {
        NcType::Byte | NcType::Short | NcType::Int | NcType::Int64 => Some(Kind::Signed),
        NcType::UByte | NcType::UShort | NcType::UInt | NcType::UInt64 => Some(Kind::Unsigned),
        NcType::Float | NcType::Double => Some(Kind::Float),
        _ => None,
    };
    Some(Array {
        name: variable.name.clone(),
        shape: Array::checked_shape(sides)?[..axes].to_vec(),
        dtype: kind.and_then(|kind| Dtype::new(kind, variable.dtype.size().ok()?, true)),
        axes: variable.dimensions[..axes].iter().map(|axis| axis.name.clone()).collect(),
        attributes: attributes.collect(),
        has_default_fill: true,
        obstacle: None,
    })
}

fn attribute(value: &NcAttrValue) -> Option<Attribute> {
    match value {
        NcAttrValue::Chars(text) => Some(Attribute::Text(text.clone())),
        NcAttrValue::Floats(_) => Some(Attribute::Numbers(value.as_f64_vec()?, NumberType::Single)),
        NcAttrValue::Doubles(_) => Some(Attribute::Numbers(value.as_f64_vec()?, NumberType::Double)),
        _ => Some(Attribute::Numbers(value.as_f64_vec()?, NumberType::Integer)),
    }
}

impl Classic {
    fn variable(&self, array: &Array) -> &NcVariable {
        self.variables.iter().find(|variable| variable.name == array.name).expect("each array is a variable")
    }
}

impl Catalog for Classic {
    fn arrays(&self) -> Result<Vec<Array>> {
        Ok(self.arrays.clone())
    }

    fn cells(&self, array: &Array) -> Result<Box<dyn Cells>> {
        let variable = self.variable(array);
        let stride = variable.is_record_var.then_some(self.record_stride);
        let cut = || damaged(&self.request.name, format!("it ends before the variable {} does", quoted(&array.name)));
        Ok(Box::new(Strided::new(&self.disk, variable.data_offset, array, stride).ok_or_else(cut)?))
    }

    fn texts(&self, array: &Array) -> Result<Vec<String>> {
        if array.dtype.is_some() {
            return number_texts(self, array);
        }
        let width = self.variable(array).dimensions.last().map_or(1, |axis| axis.size as usize);
        let shape = [&array.shape[..], &[width]].concat();
        let letters = Array { shape, dtype: Some(Dtype::of::<u8>()), ..array.clone() };
        let mut texts = Vec::new();
        read_whole(&*self.cells(&letters)?, &letters.shape, &mut |bytes| {
            texts = joined_letters(bytes, width);
            Ok(())
        })?;
        texts.resize(array.len(), String::new());
        Ok(texts)
    }
}
