//! Parquet: a table whose numeric columns are the matrix, or one column of lists of equal length.
//! It imports `table` for the choice of columns, and no other format.

mod arrow;
mod chunk;
mod file;
mod folder;
mod library;
mod pages;
mod roles;
mod values;
mod writers;

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use bytemuck::cast_slice_mut;

use super::opened::{Choice, Opened, Request};
use crate::base::stored::{StoredType, with_stored};
use crate::base::{Error, Result, ScalarType};
use crate::io::contents::{Contents, Remedy};
use crate::io::disk::Disk;
use crate::io::input::Meter;
use crate::io::labels::Labels;
use crate::io::loaded::{Canvas, Loaded, Plan, in_windows, painted_matrix};
use crate::io::text::quoted;
use crate::traits::Layout;
use file::{File, Stretch};
pub use folder::parts_of;
use roles::{Matrix, Roles};

/// The values that are decoded at a time: they stay in cache.
const BATCH: usize = 1 << 13;
/// About what reading one column takes: a page and a dictionary, each stored and decompressed.
const READER_BYTES: usize = 4 << 20;

struct Table {
    file: File,
    roles: Roles,
    request: Request,
}

/// A rectangle of the file's matrix, and how it is to be kept.
struct Part<'a> {
    rows: Range<usize>,
    columns: Range<usize>,
    stored: StoredType,
    plan: &'a Plan,
    meter: &'a Meter,
}

pub fn open(_: &Path, disk: Option<Disk>, request: Request) -> Result<Box<dyn Opened>> {
    request.allow("a Parquet file", &[Choice::Array, Choice::Labels, Choice::Columns])?;
    let file = File::open(disk.expect("only a folder has no bytes"), &request.name)?;
    let roles = Roles::new(&file, &request)?;
    Ok(Box::new(Table { file, roles, request }))
}

impl Opened for Table {
    fn scalar_type(&self) -> ScalarType {
        let is_single = |column: &usize| self.file.columns[*column].is_single();
        ScalarType::new(false, self.roles.matrix.columns().iter().all(is_single))
    }

    fn read(mut self: Box<Self>, scalar: ScalarType, plan: Plan) -> Result<Contents> {
        self.request.plan = plan;
        let is_single = scalar.is_single() || self.scalar_type().is_single();
        let this = Arc::<Self>::from(self);
        let Self { file, roles, request } = &*this;
        let loaded = this.clone().matrix(if is_single { StoredType::F32 } else { StoredType::F64 })?;
        let names = if let Matrix::Columns(columns) = &roles.matrix { Some(file.names(columns)) } else { None };
        let mut contents = Contents::unnamed(loaded).with_remarks(roles.remarks.clone());
        if !request.plan.transpose {
            contents.column_names = names;
            contents.remedy = roles.is_guessed.then_some(Remedy::Labels);
            contents.labels = this.labels(&roles.labels, if plan.labels { plan.rows(file.rows) } else { 0..0 })?;
            return Ok(contents);
        }
        if let Some(mut names) = names {
            let own = names.drain(request.plan.rows(names.len())).collect();
            contents.labels = Labels::of_columns(vec![String::new()], &[own])?;
        }
        if let Some(first) = roles.labels.get(..1) {
            let labels = this.labels(first, 0..file.rows)?;
            contents.column_names = Some(labels.rows().map(|row| Ok(row?.concat())).collect::<Result<_>>()?);
        }
        contents.matching(&request.table, request.plan, &request.name)
    }
}

impl Table {
    fn matrix(self: Arc<Self>, stored: StoredType) -> Result<Loaded> {
        let plan = self.request.plan;
        let rows = self.file.rows;
        let shape = match &self.roles.matrix {
            Matrix::Columns(columns) => (rows, columns.len()),
            Matrix::Lists(column) => (rows, self.list_length(*column)?),
        };
        self.request.check_shape(shape)?;
        if !plan.once {
            self.request.check_room(shape.0.saturating_mul(shape.1), stored.size())?;
        }
        let (samples, width) = plan.oriented(shape);
        let own = plan.rows(samples);
        let bytes = own.len().saturating_mul(width * stored.size());
        let meter = Meter::new(self.request.listener.clone(), Some(bytes as u64));
        let read = move |samples: Range<usize>, plan: Plan| {
            let (rows, columns) = plan.window(shape, samples);
            let part = Part { rows, columns, stored, plan: &plan, meter: &meter };
            match &self.roles.matrix {
                Matrix::Columns(chosen) => self.read_columns(chosen, part),
                Matrix::Lists(column) => self.read_lists(*column, shape.1, part),
            }
        };
        if !plan.once {
            return read(own, plan);
        }
        // Each window decodes a page and a dictionary of every column again, so windows are as large as they may be.
        let layout = with_stored!(stored, S => Layout::dense::<S>((own.len(), width)));
        Ok(in_windows((own, width), layout, plan.block / (width * stored.size()), move |samples| {
            read(samples, plan.for_a_batch())
        }))
    }

    /// Refuses missing values unless they are allowed. There are `per_row` for each row from `first` on.
    fn check(&self, column: usize, (first, per_row): (usize, usize), values: &[f64]) -> Result<()> {
        if self.request.table.allow_missing || !values.iter().fold(false, |any, value| any | value.is_nan()) {
            return Ok(());
        }
        let row = first + values.iter().position(|value| value.is_nan()).unwrap_or(0) / per_row + 1;
        let name = quoted(&self.file.columns[column].name);
        Err(self.request.fault(format!("row {row}, column {name}: a value is missing: use Reader::allow_missing")))
    }

    fn read_columns(&self, chosen: &[usize], part: Part<'_>) -> Result<Loaded> {
        let Part { rows, columns, stored, plan, meter } = part;
        let stretches = self.file.stretches(rows.clone());
        painted_matrix(stored, (columns.len(), rows.len()), !plan.transpose, plan, &mut |canvas| {
            plan.for_each_part(columns.len() * stretches.len(), READER_BYTES, &|number| {
                let line = number / stretches.len();
                let stretch = &stretches[number % stretches.len()];
                let column = chosen[columns.start + line];
                let mut chunk = self.file.chunk(column, stretch)?;
                let mut values = Vec::new();
                for batch in stretch.batches(BATCH) {
                    chunk.numbers(batch.len(), &mut values)?;
                    self.check(column, (batch.start, 1), &values)?;
                    put(canvas, line * rows.len() + batch.start - rows.start, &values, stored)?;
                    meter.add(values.len() * stored.size());
                }
                Ok(())
            })
        })
    }

    /// That of the first list that is there.
    fn list_length(&self, column: usize) -> Result<usize> {
        for stretch in self.file.stretches(0..self.file.rows) {
            let mut chunk = self.file.chunk(column, &stretch)?;
            let mut values = Vec::new();
            for _ in stretch.rows {
                if let [Some(length)] = chunk.lists(1, &mut values)?[..] {
                    return Ok(length);
                }
            }
        }
        Ok(0)
    }

    fn read_lists(&self, column: usize, length: usize, part: Part<'_>) -> Result<Loaded> {
        let Part { rows, columns, stored, plan, meter } = part;
        let stretches = self.file.stretches(rows.clone());
        let absent = vec![f64::NAN; length];
        let paint = |canvas: &Canvas<'_>, stretch: &Stretch| {
            let mut chunk = self.file.chunk(column, stretch)?;
            let mut values = Vec::new();
            let mut own = Vec::new();
            for batch in stretch.batches(BATCH.div_ceil(length)) {
                let lengths = chunk.lists(batch.len(), &mut values)?;
                let mut lists = values.chunks(length);
                own.clear();
                for (row, found) in batch.clone().zip(lengths) {
                    let list = match found {
                        Some(found) if found != length => return Err(self.ragged(column, row, found, length)),
                        Some(_) => lists.next().unwrap_or(&absent),
                        None => &absent,
                    };
                    own.extend_from_slice(&list[columns.clone()]);
                }
                self.check(column, (batch.start, columns.len()), &own)?;
                put(canvas, (batch.start - rows.start) * columns.len(), &own, stored)?;
                meter.add(own.len() * stored.size());
            }
            Ok(())
        };
        painted_matrix(stored, (rows.len(), columns.len()), plan.transpose, plan, &mut |canvas| {
            plan.for_each_part(stretches.len(), READER_BYTES, &|number| paint(canvas, &stretches[number]))
        })
    }

    fn ragged(&self, column: usize, row: usize, found: usize, length: usize) -> Error {
        let name = quoted(&self.file.columns[column].name);
        self.request
            .fault(format!("row {}, column {name}: its list has {found} values, and the first has {length}", row + 1))
    }

    fn labels(&self, columns: &[usize], rows: Range<usize>) -> Result<Labels> {
        /// A label can be a whole document.
        const ROWS: usize = 256;
        let unnamed = |name: String| if name.starts_with("__index_level_") { String::new() } else { name };
        let (key_names, key_values): (Vec<String>, Vec<String>) = self.roles.keys.iter().cloned().unzip();
        let mut labels = Labels::new(self.file.names(columns).into_iter().map(unnamed).chain(key_names).collect());
        for stretch in self.file.stretches(rows).iter().filter(|_| !(columns.is_empty() && key_values.is_empty())) {
            let mut chunks: Vec<_> =
                columns.iter().map(|&column| self.file.chunk(column, stretch)).collect::<Result<_>>()?;
            for batch in stretch.batches(ROWS) {
                let of_keys = key_values.iter().map(|value| Ok(vec![value.clone(); batch.len()]));
                let texts = chunks.iter_mut().map(|chunk| chunk.texts(batch.len())).chain(of_keys);
                labels.push_columns(&texts.collect::<Result<Vec<_>>>()?)?;
            }
        }
        Ok(labels)
    }
}

fn put(canvas: &Canvas<'_>, start: usize, values: &[f64], stored: StoredType) -> Result<()> {
    canvas.put(start, values.len(), &mut |part, out| match stored {
        StoredType::F32 => cast_slice_mut(out)
            .iter_mut()
            .zip(&values[part])
            .for_each(|(out, &value): (&mut f32, _)| *out = value as f32),
        _ => cast_slice_mut(out).copy_from_slice(&values[part]),
    })
}
