//! A `.npy` file, which is streamed from where it lies.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::npy_stream::{ArrayStream, rows_on_demand};
use crate::base::stored::with_stored;
use crate::base::{Error, Result, ScalarType};
use crate::io::input::{Input, Listener, Meter};
use crate::io::limits::check_sides;
use crate::io::loaded::{DenseFile, Loaded, Plan, Share};
use crate::npy::Header;

pub struct Npy {
    input: Input,
    name: PathBuf,
    header: Header,
    shape: (usize, usize),
}

impl Npy {
    /// A pipe is left unread if its header is of the usual length.
    pub fn open(mut input: Input, name: &Path) -> Result<Self> {
        let header = match Header::read(&mut &input.start[..], name) {
            Ok(header) => header,
            Err(_) => {
                let disk = input.into_disk(name)?;
                input = Input { start: Vec::new(), bytes: Box::new(disk.cursor()), disk: Some(disk.clone()) };
                Header::read(&mut disk.cursor(), name)?
            }
        };
        let shape = header.matrix_shape(name)?;
        input.disk.iter().try_for_each(|disk| header.check_length(disk.len().saturating_sub(header.length), name))?;
        Ok(Self { input, name: name.into(), header, shape })
    }

    pub fn digits(&self) -> crate::base::Digits {
        self.header.dtype.digits()
    }

    pub fn scalar_type(&self) -> ScalarType {
        self.header.dtype.scalar_type()
    }

    pub fn read(self, scalar: ScalarType, plan: Plan, columns: Share, listener: Option<Listener>) -> Result<Loaded> {
        let Self { input, name, header, shape } = self;
        let kept = header.dtype.kept_for(scalar);
        let shape = plan.oriented(shape);
        let rows = plan.rows(shape.0);
        let by_columns = header.by_columns != plan.transpose;
        if plan.once && input.disk.is_none() && !by_columns {
            check_sides(&name, 0, shape.1)?;
            let bytes = Mutex::new(Some(input.bytes));
            return Ok(rows_on_demand(shape, kept, plan, move |work| {
                let bytes = bytes.lock().unwrap_or_else(PoisonError::into_inner).take();
                let bytes = bytes.ok_or_else(|| Error::format(&name, "a pipe can be read only once"))?;
                work(ArrayStream::new(bytes, name.clone(), None)?)
            }));
        }
        let disk = input.into_disk(&name)?;
        header.check_length(disk.len().saturating_sub(header.length), &name)?;
        let own = columns.range(shape.1 as u64);
        let columns = own.start as usize..own.end as usize;
        check_sides(&name, plan.kept_rows(shape.0), columns.len())?;
        let total = plan.share.of(header.data_length) / shape.1.max(1) as u64 * columns.len() as u64;
        let Header { dtype, length: offset, .. } = header;
        let file = DenseFile { disk, offset, dtype, shape, by_columns, rows, columns, block_bytes: plan.block };
        let meter = Meter::new(listener, Some(total));
        with_stored!(kept, S => file.loaded::<S>(&plan, &meter))
    }
}
