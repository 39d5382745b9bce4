//! A `.npy` file, which is streamed from where it lies.

use std::path::{Path, PathBuf};

use crate::base::stored::{StoredType, with_stored};
use crate::base::{Result, Scalar, ScalarType};
use crate::io::disk::Disk;
use crate::io::held::{DenseFile, Held, Plan};
use crate::io::input::{Listener, Meter};
use crate::io::limits::check_sides;
use crate::npy::Header;

pub struct Npy {
    disk: Disk,
    name: PathBuf,
    header: Header,
    shape: (usize, usize),
}

impl Npy {
    pub fn open(disk: Disk, name: &Path) -> Result<Self> {
        let header = Header::read(&mut disk.cursor(), name)?;
        let shape = header.matrix_shape(name)?;
        header.check_length(disk.len().saturating_sub(header.length), name)?;
        Ok(Self { disk, name: name.into(), header, shape })
    }

    pub fn scalar_type(&self) -> ScalarType {
        self.header.dtype.scalar_type()
    }

    pub fn read<T: Scalar>(self, plan: Plan, listener: Option<Listener>) -> Result<Held> {
        let kept = self.header.dtype.kept_for(T::TYPE);
        self.read_as(kept, plan, listener)
    }

    fn read_as(self, kept: StoredType, plan: Plan, listener: Option<Listener>) -> Result<Held> {
        let (Header { dtype, by_columns, length, data_length, .. }, shape) = (self.header, plan.oriented(self.shape));
        let rows = plan.rows(shape.0);
        check_sides(&self.name, rows.len(), shape.1)?;
        let by_columns = by_columns != plan.transpose;
        let file =
            DenseFile { disk: self.disk, offset: length, dtype, shape, by_columns, rows, block_bytes: plan.block };
        let meter = Meter::new(listener, Some(data_length / plan.share.1 as u64));
        with_stored!(kept, S => file.held::<S>(&plan, &meter))
    }
}
