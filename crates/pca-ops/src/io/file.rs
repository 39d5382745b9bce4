//! Opening one file, and telling its format.

use std::path::{Path, PathBuf};

use super::contents::Contents;
use super::formats::{self, Candidate, Choice, Market, Npy, Npz, Opened, Request, foreign_format};
use super::input::Input;
use super::loaded::Plan;
use super::table::{self, Emit};
use super::text::Text;
use crate::base::Digits;
use crate::base::rounding::Rounding;
use crate::base::{Error, Result, Scalar, ScalarType};
use crate::npy;

enum Format {
    Npy(Npy),
    Npz(Npz),
    /// With a warning if it is the matrix of a folder from 10x Genomics.
    Market(Market, Option<String>),
    Table(Text),
    Optional(Box<dyn Opened>),
}

/// A file whose format is known, and whose values are still to be read.
pub struct File {
    request: Request,
    path: PathBuf,
    format: Format,
}

/// What messages call the file at a path.
pub fn name_of(path: &Path) -> &Path {
    if path == Path::new("-") { Path::new("standard input") } else { path }
}

/// Whether what a path gives can be read only once.
pub fn is_a_pipe(path: &Path) -> bool {
    path == Path::new("-") || !(path.is_file() || path.is_dir())
}

impl File {
    pub fn open(path: &Path, request: Request) -> Result<Self> {
        let format = Self::tell(path, &request)?;
        Ok(Self { request, path: path.into(), format })
    }

    fn tell(path: &Path, request: &Request) -> Result<Format> {
        let name = request.name.as_path();
        if let Some(format) = formats::Format::of_folder(&Candidate { path, start: &[], disk: None }) {
            return format.open(path, || Ok(None), request.clone()).map(Format::Optional);
        }
        if path.is_dir() {
            return Err(request
                .fault("it is a directory, but no Zarr store, and has no Parquet files or matrix from 10x Genomics"));
        }
        let input = Input::open(path, name, request.listener.clone())?;
        if request.is_shared && is_a_pipe(path) {
            return Err(Error::format(name, "a pipe cannot be shared out: save the data to a file"));
        }
        if input.start.starts_with(npy::MAGIC) {
            request.allow("a .npy file", &[])?;
            return Npy::open(input, name).map(Format::Npy);
        }
        if input.start.starts_with(b"PK\x03\x04") || input.start.starts_with(b"PK\x05\x06") {
            request.allow("a .npz archive", &[Choice::Array])?;
            return Npz::open(input.into_disk(name)?, request).map(Format::Npz);
        }
        if let Some(format) = formats::Format::of(&Candidate { path, start: &input.start, disk: input.disk.as_ref() }) {
            return format.open(path, || input.into_disk(name).map(Some), request.clone()).map(Format::Optional);
        }
        if let Some(cause) = foreign_format(&input.start, path) {
            return Err(Error::format(name, cause));
        }
        let input_start = input.start.clone();
        let mut text = Text::new(input, name, request.table.encoding.as_deref())?;
        if Market::claims(&mut text, path)? {
            request.allow("a Matrix Market file", &[])?;
            let is_by_genes = !request.plan.transpose && formats::is_tenx_matrix(path, &input_start);
            let warning = is_by_genes.then(|| {
                "it looks like a matrix from 10x Genomics, whose rows are genes, and those were taken as the samples: \
                 for the cells, give its folder or use Reader::transpose"
                    .into()
            });
            return Market::open(text).map(|file| Format::Market(file, warning));
        }
        request.allow("a text table", &[Choice::Labels, Choice::Columns, Choice::TextLayout])?;
        Ok(Format::Table(text))
    }

    pub fn scalar_type(&self) -> ScalarType {
        match &self.format {
            Format::Npy(file) => file.scalar_type(),
            Format::Npz(file) => file.scalar_type(),
            Format::Market(file, _) => file.scalar_type(),
            Format::Table(_) => ScalarType::F64,
            Format::Optional(file) => file.scalar_type(),
        }
    }

    /// How far its values may move when they are read as `T`.
    pub fn rounding<T: Scalar>(&self) -> Rounding {
        match &self.format {
            Format::Npy(file) => Rounding::of::<T>(file.digits()),
            Format::Market(..) | Format::Table(_) => Rounding::of::<T>(Digits::DECIMAL),
            _ if self.scalar_type().is_single() => Rounding::EXACT,
            // The values may be doubles or long integers.
            _ => Rounding::of::<T>(Digits::of_scalar(ScalarType::F64)).or(Rounding::of::<T>(Digits::of_integer(8))),
        }
    }

    /// Whether it reads only its share of the columns.
    pub fn shares_columns(&self) -> bool {
        matches!(self.format, Format::Npy(_)) && !self.request.columns.is_whole()
    }

    /// Its own plan, which it was opened with.
    pub fn plan(&self) -> Plan {
        self.request.plan
    }

    /// `plan` must have the share and the orientation of its own. Nobody knows how many rows a text table
    /// has, so it gives them to `emit` as they come, if there is one, and keeps only the last.
    pub fn read(self, scalar: ScalarType, plan: Plan, emit: Option<Emit<'_>>) -> Result<Contents> {
        match scalar {
            ScalarType::F32 => self.read_as::<f32>(plan, emit),
            ScalarType::F64 => self.read_as::<f64>(plan, emit),
            ScalarType::Complex32 => self.read_as::<num_complex::Complex32>(plan, emit),
            ScalarType::Complex64 => self.read_as::<num_complex::Complex64>(plan, emit),
        }
    }

    fn read_as<T: Scalar>(self, plan: Plan, emit: Option<Emit<'_>>) -> Result<Contents> {
        if self.scalar_type().is_complex() && !T::TYPE.is_complex() {
            return Err(self.request.fault("it holds complex values, where real ones are needed"));
        }
        let rounding = self.rounding::<T>();
        let options = self.request.table.clone();
        let mut contents = self.read_values::<T>(plan, emit)?;
        // The columns of a model are not the user's to choose.
        contents.remedy.take_if(|_| !options.matching.is_empty());
        if !plan.once {
            contents = contents.padded(&options, plan)?;
        }
        let keeps_its_own_type = contents.loaded.layout().entry_bytes < size_of::<T>();
        Ok(Contents { rounding: if keeps_its_own_type { Rounding::EXACT } else { rounding }, ..contents })
    }

    fn read_values<T: Scalar>(self, plan: Plan, emit: Option<Emit<'_>>) -> Result<Contents> {
        let Request { name, listener, columns, table: options, .. } = self.request;
        match self.format {
            Format::Npy(file) => file.read(T::TYPE, plan, columns, listener).map(Contents::unnamed),
            Format::Npz(file) => file.read(T::TYPE, plan, listener).map(Contents::unnamed),
            Format::Market(file, warning) => {
                let loaded = file.read::<T>(plan, options.allow_missing)?;
                Ok(Contents { warnings: Vec::from_iter(warning), ..Contents::unnamed(loaded) })
            }
            Format::Table(text) => {
                let again = || Text::new(Input::open(&self.path, &name, None)?, &name, options.encoding.as_deref());
                table::read::<T>(text, &again, &options, plan, emit)
            }
            Format::Optional(file) => file.read(T::TYPE, plan),
        }
    }
}
