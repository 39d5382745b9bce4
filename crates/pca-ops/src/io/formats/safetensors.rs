//! Hugging Face's safetensors: the length of a JSON header, the header, and the tensors as they are.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use safetensors::Dtype as TensorType;
use safetensors::tensor::Metadata;

use super::arrays::{self, Array, Catalog, Cells, Strided, number_texts};
use super::opened::{Choice, Opened, Request};
use crate::base::Result;
use crate::io::disk::Disk;
use crate::io::text::quoted;
use crate::npy::{Dtype, Kind};

/// The format's own limit.
const LONGEST_HEADER: u64 = 100_000_000;

struct Tensors {
    disk: Disk,
    request: Request,
    arrays: Vec<Array>,
    offsets: HashMap<String, u64>,
}

pub fn open(_: &Path, disk: Option<Disk>, request: Request) -> Result<Box<dyn Opened>> {
    request.allow("a safetensors file", &[Choice::Array, Choice::Labels, Choice::Samples])?;
    let disk = disk.expect("only a folder has no bytes");
    let damaged = |cause: &str| request.fault(format!("the file is damaged or cut short: {cause}"));
    let mut length = [0; 8];
    let start = disk.read(0, &mut length).map_err(|_| damaged("it has no header"))?;
    let length = u64::from_le_bytes(length);
    if length > LONGEST_HEADER.min(disk.len() - start) {
        return Err(damaged(&format!("its header claims {length} bytes")));
    }
    let mut header = vec![0_u8; length as usize];
    let start = disk.read(start, &mut header)?;
    let metadata: Metadata = serde_json::from_slice(&header).map_err(|cause| damaged(&quoted(&cause.to_string())))?;
    let claimed = metadata.data_len() as u64;
    let found = disk.len() - start;
    if claimed != found {
        return Err(damaged(&format!("its header gives {claimed} bytes of tensors, and there are {found}")));
    }
    let (mut arrays, mut offsets) = (Vec::new(), HashMap::new());
    for (name, tensor) in metadata.tensors() {
        let shape = Array::checked_shape(tensor.shape.iter().map(|&side| side as u64));
        let shape = shape.ok_or_else(|| damaged(&format!("{} is impossibly large", quoted(&name))))?;
        let dtype = dtype(tensor.dtype);
        let obstacle =
            dtype.is_none().then(|| format!("it has the type {:?}: save it as F32, F16 or BF16", tensor.dtype));
        offsets.insert(name.clone(), start + tensor.data_offsets.0 as u64);
        arrays.push(Array { name, shape, dtype, obstacle, ..Array::default() });
    }
    arrays.sort_by(|a, b| a.name.cmp(&b.name));
    arrays::open(Arc::new(Tensors { disk, request: request.clone(), arrays, offsets }), request)
}

fn dtype(stored: TensorType) -> Option<Dtype> {
    let kind = match stored {
        TensorType::BOOL => Kind::Bool,
        TensorType::U8 | TensorType::U16 | TensorType::U32 | TensorType::U64 => Kind::Unsigned,
        TensorType::I8 | TensorType::I16 | TensorType::I32 | TensorType::I64 => Kind::Signed,
        TensorType::F16 | TensorType::F32 | TensorType::F64 => Kind::Float,
        TensorType::BF16 => Kind::BrainFloat,
        TensorType::C64 => Kind::Complex,
        _ => return None,
    };
    Dtype::new(kind, stored.bitsize() / 8, false)
}

impl Catalog for Tensors {
    fn arrays(&self) -> Result<Vec<Array>> {
        Ok(self.arrays.clone())
    }

    fn cells(&self, array: &Array) -> Result<Box<dyn Cells>> {
        let cells = Strided::new(&self.disk, self.offsets[&array.name], array, None);
        Ok(Box::new(cells.ok_or_else(|| self.request.fault(format!("{} cannot be read", quoted(&array.name))))?))
    }

    fn texts(&self, array: &Array) -> Result<Vec<String>> {
        number_texts(self, array)
    }
}
