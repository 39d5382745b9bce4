//! A `.npz` archive: one of its dense arrays, or a sparse matrix as SciPy's `save_npz` writes it.

use std::path::PathBuf;

use zip::ZipArchive;

use super::npy_stream::{ArrayStream, decode_places, rows_on_demand};
use super::npz_member::{Archive, STEP, open_member, read_member};
use super::opened::Request;
use crate::base::stored::{Word, with_stored};
use crate::base::{Error, Result, ScalarType, split};
use crate::blocks::sparse::OwnedLines;
use crate::io::disk::Disk;
use crate::io::input::{Listener, Meter};
use crate::io::limits::{check_room, check_sides};
use crate::io::loaded::{DenseSink, Entries, Loaded, Plan, SparseSink, Visit, on_demand};
use crate::io::text::quoted;
use crate::npy::Dtype;
use crate::traits::{Layout, RowSource};

#[derive(Clone)]
pub struct Npz {
    archive: Archive,
    disk: Disk,
    name: PathBuf,
    /// The member that holds the values.
    values: String,
    sparse: bool,
    dtype: Dtype,
    expanded: u64,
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
        let values = match (named.as_ref().filter(|named| has(named)), &members[..]) {
            _ if sparse => "data.npy".into(),
            (Some(named), _) => named.clone(),
            (_, [only]) if only.ends_with(".npy") && named.is_none() => only.clone(),
            (_, [_, ..]) if members.iter().all(|member| member.ends_with(".npy")) => {
                let mut describe = |member: &String| {
                    let opened = open_member(&mut archive, name, member, &Meter::new(None, None));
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
        let header = open_member(&mut archive, name, &values, &Meter::new(None, None))?.header;
        if !sparse {
            header.matrix_shape(name)?;
        }
        Ok(Self { archive, disk, name: name.into(), values, sparse, dtype: header.dtype, expanded })
    }

    pub fn scalar_type(&self) -> ScalarType {
        self.dtype.scalar_type()
    }

    pub fn read(self, scalar: ScalarType, plan: Plan, listener: Option<Listener>) -> Result<Loaded> {
        with_stored!(self.dtype.kept_for(scalar), S => self.read_words::<S>(plan, listener))
    }

    fn read_words<T: Word>(&self, plan: Plan, listener: Option<Listener>) -> Result<Loaded> {
        let meter = Meter::new(listener, Some(self.expanded));
        let mut archive = self.archive.clone();
        let mut values = open_member(&mut archive, &self.name, &self.values, &meter)?;
        if self.sparse {
            return self.read_sparse::<T>(values, plan, &meter);
        }
        let shape = values.header.matrix_shape(&self.name)?;
        let by_columns = values.header.by_columns;
        self.check(plan, shape)?;
        if plan.once && by_columns == plan.transpose {
            let Self { archive, name, values, .. } = self.clone();
            return Ok(rows_on_demand(plan.oriented(shape), T::STORED, plan, move |work| {
                work(open_member(&mut archive.clone(), &name, &values, &meter)?)
            }));
        }
        check_room(&self.name, plan.share.of(values.header.data_length), plan.in_memory)?;
        let (count, length) = if by_columns { (shape.1, shape.0) } else { shape };
        let mut sink = DenseSink::<T>::new(plan, by_columns, length, Some(count));
        split::ranges(values.left, STEP).try_for_each(|step| sink.push(&values.next(step.len())?))?;
        sink.finish()
    }

    fn check(&self, plan: Plan, shape: (usize, usize)) -> Result<()> {
        let (rows, columns) = plan.oriented(shape);
        check_sides(&self.name, plan.kept_rows(rows), columns)?;
        if self.sparse && u32::try_from(rows).is_err() {
            return Err(Error::TooLarge(format!(
                "{}: a sparse file may have at most 2³² − 1 rows",
                self.name.display()
            )));
        }
        if rows.min(columns) == 0 { Err(Error::format(&self.name, Error::Empty { rows, columns })) } else { Ok(()) }
    }

    fn read_sparse<T: Word>(&self, mut values: ArrayStream<'_>, plan: Plan, meter: &Meter) -> Result<Loaded> {
        let [mut first, mut second] = [self.archive.clone(), self.archive.clone()];
        let format = open_member(&mut first, &self.name, "format.npy", meter)?
            .next_bytes(1)?
            .iter()
            .filter(|&&byte| byte > 0)
            .map(|&byte| char::from(byte))
            .collect::<String>();
        let sides = {
            let mut member = open_member(&mut first, &self.name, "shape.npy", meter)?;
            if member.left != 2 {
                let cause = format!("the sparse array is {}-dimensional: reshape it to rows × columns", member.left);
                return Err(Error::format(&self.name, cause));
            }
            member.next_indices(2, usize::MAX)?
        };
        let shape = (sides[0] as usize, sides[1] as usize);
        let entries = values.left;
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
        if plan.once && matches!(format.as_str(), "csr" | "csc") && by_columns == plan.transpose {
            let (this, meter) = (self.clone(), meter.clone());
            let blocks = move |visit: Visit<'_>| this.for_each_batch::<T>((count, length), plan, &meter, visit);
            return Ok(on_demand((plan.rows(count).len(), length), Layout::sparse::<T>(entries), blocks));
        }
        check_room(&self.name, plan.share.of(self.expanded), plan.in_memory)?;
        let mut outer = open_member(&mut first, &self.name, names[0], meter)?;
        let mut inner = open_member(&mut second, &self.name, names[1], meter)?;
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
        if format != "coo" && by_columns == plan.transpose && sink.would_keep_all(entries) {
            return self.read_rows::<T>(outer, entries, length, meter);
        }
        let mut push = |lines: Vec<u32>| {
            let places = inner.next_places(lines.len(), length)?;
            let values = values.next(lines.len())?;
            let (rows, columns) = if by_columns { (places, lines) } else { (lines, places) };
            sink.push(Entries { rows, columns, values })
        };
        if format == "coo" {
            split::ranges(entries, STEP).try_for_each(|step| push(outer.next_places(step.len(), count)?))?;
        } else {
            expand_pointers(&mut outer, entries, &mut push)?;
        }
        sink.finish()
    }

    /// Compressed lines that are the matrix's rows already.
    fn read_rows<T: Word>(
        &self,
        mut pointers: ArrayStream<'_>,
        entries: usize,
        length: usize,
        meter: &Meter,
    ) -> Result<Loaded> {
        let mut starts = vec![0];
        for_each_count(&mut pointers, entries, &mut |_, count| {
            starts.push(starts[starts.len() - 1] + count as u64);
            Ok(())
        })?;
        let file = (&self.disk, self.name.as_path());
        let (indices, values) = split::join(
            || {
                read_member(self.archive.clone(), file, "indices.npy", meter, &|bytes, dtype, name, places| {
                    decode_places(bytes, dtype, length, name, places)
                })
            },
            || {
                read_member(self.archive.clone(), file, &self.values, meter, &|bytes, dtype, _, values: &mut [T]| {
                    dtype.decode(bytes, values);
                    Ok(())
                })
            },
        );
        Ok(Box::new(OwnedLines { starts, indices: indices?, values: values?, length }))
    }

    /// Goes through so many compressed lines of this length, and gives `visit` the plan's share of them.
    fn for_each_batch<T: Word>(
        &self,
        (count, length): (usize, usize),
        plan: Plan,
        meter: &Meter,
        visit: Visit<'_>,
    ) -> Result<()> {
        let [mut first, mut second, mut third] = [(); 3].map(|()| self.archive.clone());
        let mut pointers = open_member(&mut first, &self.name, "indptr.npy", meter)?;
        let mut places = open_member(&mut second, &self.name, "indices.npy", meter)?;
        let mut values = open_member(&mut third, &self.name, &self.values, meter)?;
        let (entries, own) = (values.left, plan.rows(count));
        pointers.expect(count + 1)?;
        places.expect(entries)?;
        let mut starts = vec![0];
        let most = (plan.batch_bytes(length) / Entries::<T>::BYTES) as u64;
        for_each_count(&mut pointers, entries, &mut |line, count| {
            let end = starts[starts.len() - 1] + count as u64;
            starts.push(end);
            if end + starts.len() as u64 <= most && line + 1 != own.start && line + 1 != own.end {
                return Ok(());
            }
            let indices = places.next_places(end as usize, length)?;
            let values = values.next::<T>(end as usize)?;
            let rows = OwnedLines { starts: std::mem::replace(&mut starts, vec![0]), indices, values, length };
            if own.contains(&line) { rows.for_each_block(visit) } else { Ok(()) }
        })
    }
}

/// SciPy's BSR: compressed rows of small dense blocks.
fn read_blocks<T: Word>(
    [mut pointers, mut places, mut values]: [ArrayStream<'_>; 3],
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
    expand_pointers(&mut pointers, count, &mut |lines| {
        let places = places.next_places(lines.len(), shape.1 / width)?;
        let size = height * width;
        split::ranges(lines.len() * size, STEP).try_for_each(|step| {
            let rows = step.clone().map(|at| (lines[at / size] as usize * height + at % size / width) as u32).collect();
            let columns = step.clone().map(|at| (places[at / size] as usize * width + at % width) as u32).collect();
            sink.push(Entries { rows, columns, values: values.next(step.len())? })
        })
    })
}

/// Gives `push` the line of each entry, a batch at a time.
fn expand_pointers(
    pointers: &mut ArrayStream<'_>,
    entries: usize,
    push: &mut dyn FnMut(Vec<u32>) -> Result<()>,
) -> Result<()> {
    let mut lines = Vec::new();
    for_each_count(pointers, entries, &mut |line, count| {
        split::ranges(count, STEP).try_for_each(|part| {
            lines.resize(lines.len() + part.len(), line as u32);
            if lines.len() >= STEP { push(std::mem::take(&mut lines)) } else { Ok(()) }
        })
    })?;
    push(lines)
}

/// Gives `visit` each line and its number of entries.
fn for_each_count(
    pointers: &mut ArrayStream<'_>,
    entries: usize,
    visit: &mut dyn FnMut(usize, usize) -> Result<()>,
) -> Result<()> {
    let (name, mut done) = (pointers.name.clone(), 0);
    let disorder = || Error::format(&name, format!("it must rise from 0 to the number of entries, {entries}"));
    if pointers.next_indices(1, entries + 1)?[0] != 0.0 {
        return Err(disorder());
    }
    for step in split::ranges(pointers.left, STEP) {
        for (line, end) in step.clone().zip(pointers.next_indices(step.len(), entries + 1)?) {
            visit(line, (end as usize).checked_sub(done).ok_or_else(disorder)?)?;
            done = end as usize;
        }
    }
    if done == entries { Ok(()) } else { Err(disorder()) }
}
