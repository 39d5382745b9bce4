//! A `.npz` archive: one of its dense arrays, or a sparse matrix as SciPy's `save_npz` writes it.

use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use zip::ZipArchive;

use super::opened::Request;
use crate::base::stored::{StoredType, Word, with_stored};
use crate::base::{Error, Result, Scalar, ScalarType, split};
use crate::io::disk::{Disk, DiskCursor};
use crate::io::held::{DenseSink, Entries, Held, Plan, SparseSink};
use crate::io::input::{Listener, Meter, Metered};
use crate::io::limits::{check_room, check_sides};
use crate::io::text::quoted;
use crate::npy::{Dtype, Header, Kind};

/// The values read at a time.
const STEP: usize = 1 << 15;

type Archive = ZipArchive<DiskCursor>;

pub struct Npz {
    archive: Archive,
    name: PathBuf,
    /// The member that holds the values.
    values: String,
    sparse: bool,
    dtype: Dtype,
    expanded: u64,
}

/// One array, being read from start to end.
struct Member<'a> {
    header: Header,
    name: PathBuf,
    source: Box<dyn Read + 'a>,
    left: usize,
    raw: Vec<u8>,
}

impl<'a> Member<'a> {
    fn open(archive: &'a mut Archive, path: &Path, member: &str, meter: &Meter) -> Result<Self> {
        let name = PathBuf::from(format!("{}, {}", path.display(), quoted(member)));
        let file = archive.by_name(member).map_err(|cause| Error::format(&name, cause))?;
        let size = file.size();
        let mut source = Box::new(BufReader::new(Metered(file, meter.clone())));
        let header = Header::read(&mut source, &name)?;
        header.check_length(size.saturating_sub(header.length), &name)?;
        Ok(Self {
            left: (header.data_length / header.dtype.size as u64) as usize,
            header,
            name,
            source,
            raw: Vec::new(),
        })
    }

    /// The bytes of the next `count` values.
    fn next_bytes(&mut self, count: usize) -> Result<&[u8]> {
        let damaged = |cause: &dyn std::fmt::Display| {
            Error::format(&self.name, format!("the array is damaged or cut short: {cause}"))
        };
        self.left = self.left.checked_sub(count).ok_or_else(|| damaged(&"it has too few values"))?;
        self.raw.resize(count * self.header.dtype.size, 0);
        self.source.read_exact(&mut self.raw).map_err(|cause| damaged(&cause))?;
        // The archive checks its CRC when a read meets the end.
        if self.left == 0 && self.source.read(&mut [0]).map_err(|cause| damaged(&cause))? > 0 {
            return Err(damaged(&"it is longer than the archive says"));
        }
        Ok(&self.raw)
    }

    fn next<T: Word>(&mut self, count: usize) -> Result<Vec<T>> {
        let (dtype, mut values) = (self.header.dtype, vec![T::zeroed(); count]);
        dtype.decode(self.next_bytes(count)?, &mut values);
        Ok(values)
    }

    /// The next `count` values, which must be whole numbers below `end`.
    fn next_indices(&mut self, count: usize, end: usize) -> Result<Vec<f64>> {
        if !matches!(self.header.dtype.kind, Kind::Signed | Kind::Unsigned) {
            return Err(Error::format(&self.name, "it must hold integers"));
        }
        let indices = self.next::<f64>(count)?;
        match indices.iter().find(|index| !(0.0..end as f64).contains(index)) {
            Some(index) => Err(Error::format(
                &self.name,
                format!("it holds {index}, but each value must be at least 0 and below {end}"),
            )),
            None => Ok(indices),
        }
    }

    fn next_places(&mut self, count: usize, side: usize) -> Result<Vec<u32>> {
        Ok(self.next_indices(count, side)?.into_iter().map(|index| index as u32).collect())
    }

    fn expect_rows(&self) -> Result<()> {
        if self.header.by_columns {
            Err(Error::format(&self.name, "it is in Fortran order: save matrix.tocsr()"))
        } else {
            Ok(())
        }
    }

    fn expect(&self, count: usize) -> Result<()> {
        if self.left == count {
            Ok(())
        } else {
            Err(Error::format(&self.name, format!("it has {} values, where {count} are needed", self.left)))
        }
    }
}

impl Npz {
    pub fn open(disk: Disk, request: &Request) -> Result<Self> {
        let name = request.name.as_path();
        let damaged = |cause| Error::format(name, format!("the archive is damaged or cut short: {cause}"));
        let mut archive = ZipArchive::new(disk.cursor()).map_err(damaged)?;
        let (mut members, mut expanded) = (Vec::new(), 0_u64);
        for number in 0..archive.len() {
            let file = archive.by_index_raw(number).map_err(damaged)?;
            expanded = expanded.saturating_add(file.size());
            members.push(String::from_utf8_lossy(file.name_raw()).into_owned());
        }
        let has = |member: &str| members.iter().any(|name| name == member);
        let named = request.array.as_ref().map(|array| format!("{}.npy", array.strip_suffix(".npy").unwrap_or(array)));
        let sparse = named.is_none() && has("format.npy") && has("shape.npy") && has("data.npy");
        let values = match &members[..] {
            _ if sparse => "data.npy".into(),
            _ if let Some(named) = named.as_ref().filter(|named| has(named)) => named.clone(),
            [only] if only.ends_with(".npy") && named.is_none() => only.clone(),
            [_, ..] if members.iter().all(|member| member.ends_with(".npy")) => {
                let mut describe = |member: &String| {
                    let opened = Member::open(&mut archive, name, member, &Meter::new(None, None));
                    (
                        member.trim_end_matches(".npy").into(),
                        opened.map(|opened| opened.header.shape).unwrap_or_default(),
                    )
                };
                return Err(request.choice_needed(&Vec::from_iter(members.iter().map(&mut describe))));
            }
            _ if has("[Content_Types].xml") || has("mimetype") => {
                return Err(Error::format(name, "it is a spreadsheet workbook: export it as CSV"));
            }
            _ => {
                let some: Vec<String> = members.iter().take(6).map(|name| quoted(name)).collect();
                let cause = format!(
                    "it holds {} files ({}), not one array or one SciPy sparse matrix: if it is a zip archive, unpack it",
                    members.len(),
                    some.join(", ")
                );
                return Err(Error::format(name, cause));
            }
        };
        let header = Member::open(&mut archive, name, &values, &Meter::new(None, None))?.header;
        if !sparse {
            header.matrix_shape(name)?;
        }
        Ok(Self { archive, name: name.into(), values, sparse, dtype: header.dtype, expanded })
    }

    pub fn scalar_type(&self) -> ScalarType {
        self.dtype.scalar_type()
    }

    pub fn read<T: Scalar>(self, plan: Plan, listener: Option<Listener>) -> Result<Held> {
        self.read_as(self.dtype.kept_for(T::TYPE), plan, listener)
    }

    fn read_as(&self, kept: StoredType, plan: Plan, listener: Option<Listener>) -> Result<Held> {
        with_stored!(kept, S => self.read_words::<S>(plan, listener))
    }

    fn read_words<T: Word>(&self, plan: Plan, listener: Option<Listener>) -> Result<Held> {
        let (meter, mut archive) = (Meter::new(listener, Some(self.expanded)), self.archive.clone());
        let mut values = Member::open(&mut archive, &self.name, &self.values, &meter)?;
        let bytes = if self.sparse { self.expanded } else { values.header.data_length };
        check_room(&self.name, bytes / plan.share.1 as u64, plan.in_memory)?;
        if self.sparse {
            return self.read_sparse::<T>(values, plan, &meter);
        }
        let (shape, by_columns) = (values.header.matrix_shape(&self.name)?, values.header.by_columns);
        self.check(plan, shape)?;
        let (count, length) = if by_columns { (shape.1, shape.0) } else { shape };
        let mut sink = DenseSink::<T>::new(plan, by_columns, length, Some(count));
        split::ranges(values.left, STEP).try_for_each(|step| sink.push(&values.next(step.len())?))?;
        sink.finish()
    }

    fn check(&self, plan: Plan, shape: (usize, usize)) -> Result<()> {
        let (rows, columns) = plan.oriented(shape);
        check_sides(&self.name, plan.rows(rows).len(), columns)?;
        if self.sparse && u32::try_from(rows).is_err() {
            return Err(Error::TooLarge(format!(
                "{}: a sparse file may have at most 2³² − 1 rows",
                self.name.display()
            )));
        }
        if rows.min(columns) == 0 { Err(Error::format(&self.name, Error::Empty { rows, columns })) } else { Ok(()) }
    }

    fn read_sparse<T: Word>(&self, mut values: Member<'_>, plan: Plan, meter: &Meter) -> Result<Held> {
        let [mut first, mut second] = [self.archive.clone(), self.archive.clone()];
        let format = Member::open(&mut first, &self.name, "format.npy", meter)?
            .next_bytes(1)?
            .iter()
            .filter(|&&byte| byte > 0)
            .map(|&byte| char::from(byte))
            .collect::<String>();
        let sides = {
            let mut member = Member::open(&mut first, &self.name, "shape.npy", meter)?;
            member.expect(2)?;
            member.next_indices(2, usize::MAX)?
        };
        let (shape, entries) = ((sides[0] as usize, sides[1] as usize), values.left);
        self.check(plan, shape)?;
        let has_pairs = format == "coo" && self.archive.index_for_name("coords.npy").is_some();
        let (names, by_columns) = match format.as_str() {
            "csr" | "csc" | "bsr" => (["indptr.npy", "indices.npy"], format == "csc"),
            "coo" if has_pairs => (["coords.npy"; 2], false),
            "coo" => (["row.npy", "col.npy"], false),
            _ => {
                return Err(Error::format(
                    &self.name,
                    format!("the sparse format {} cannot be read: save matrix.tocsr()", quoted(&format)),
                ));
            }
        };
        let (count, length) = if by_columns { (shape.1, shape.0) } else { shape };
        let mut outer = Member::open(&mut first, &self.name, names[0], meter)?;
        let mut inner = Member::open(&mut second, &self.name, names[1], meter)?;
        let mut sink = SparseSink::<T>::new(plan, shape, entries);
        if format == "bsr" {
            read_blocks([outer, inner, values], shape, &mut sink)?;
            return sink.finish();
        }
        if has_pairs {
            // All rows come first, and then all columns.
            inner.expect(2 * entries)?;
            inner.expect_rows()?;
            split::ranges(entries, STEP).try_for_each(|step| inner.next_bytes(step.len()).map(drop))?;
        } else {
            inner.expect(entries)?;
            outer.expect(if format == "coo" { entries } else { count + 1 })?;
        }
        let mut push = |lines: Vec<u32>| {
            let (places, values) = (inner.next_places(lines.len(), length)?, values.next(lines.len())?);
            let (rows, columns) = if by_columns { (places, lines) } else { (lines, places) };
            sink.push(Entries { rows, columns, values })
        };
        if format == "coo" {
            split::ranges(entries, STEP).try_for_each(|step| push(outer.next_places(step.len(), count)?))?;
        } else {
            expand_pointers(&mut outer, entries, push)?;
        }
        sink.finish()
    }
}

/// SciPy's BSR: compressed rows of small dense blocks.
fn read_blocks<T: Word>(
    [mut pointers, mut places, mut values]: [Member<'_>; 3],
    shape: (usize, usize),
    sink: &mut SparseSink<T>,
) -> Result<()> {
    let misfit = || Error::format(&values.name, "its blocks do not tile the matrix");
    let &[count, height @ (1..), width @ (1..)] = &values.header.shape[..] else { return Err(misfit()) };
    if !shape.0.is_multiple_of(height) || !shape.1.is_multiple_of(width) {
        return Err(misfit());
    }
    values.expect_rows()?;
    places.expect(count)?;
    pointers.expect(shape.0 / height + 1)?;
    expand_pointers(&mut pointers, count, |lines| {
        let (places, size) = (places.next_places(lines.len(), shape.1 / width)?, height * width);
        split::ranges(lines.len() * size, STEP).try_for_each(|step| {
            let rows = step.clone().map(|at| (lines[at / size] as usize * height + at % size / width) as u32).collect();
            let columns = step.clone().map(|at| (places[at / size] as usize * width + at % width) as u32).collect();
            sink.push(Entries { rows, columns, values: values.next(step.len())? })
        })
    })
}

/// Gives `push` the line of each entry, a batch at a time.
fn expand_pointers(
    pointers: &mut Member<'_>,
    entries: usize,
    mut push: impl FnMut(Vec<u32>) -> Result<()>,
) -> Result<()> {
    let (mut lines, mut done) = (Vec::new(), 0);
    let name = pointers.name.clone();
    let disorder = || Error::format(&name, format!("it must rise from 0 to the number of entries, {entries}"));
    if pointers.next_indices(1, entries + 1)?[0] != 0.0 {
        return Err(disorder());
    }
    for step in split::ranges(pointers.left, STEP) {
        for (line, end) in step.clone().zip(pointers.next_indices(step.len(), entries + 1)?) {
            let count = (end as usize).checked_sub(done).ok_or_else(disorder)?;
            for part in split::ranges(count, STEP) {
                lines.resize(lines.len() + part.len(), line as u32);
                if lines.len() >= STEP {
                    push(std::mem::take(&mut lines))?;
                }
            }
            done += count;
        }
    }
    if done == entries { push(lines) } else { Err(disorder()) }
}
