//! `pca transform`

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use pca_core::front_ends::saved_files;
use pca_core::io::Reader;
use pca_core::{Error, Missing, Operator, PcaModel, Processes, Result, Scalar, saved_scalar_type};

use crate::args::Transform;
use crate::output::{Alarms, Figures, Kept, Put, Scores, components, dropped_rows};
use crate::progress::Bar;
use crate::scalar::with_scalar;
use crate::{faults, interrupt, terminal, wording};

pub fn run(options: &Transform) -> Result<()> {
    is_csv(&options.out, "--out")?;
    if let Some(path) = &options.outliers {
        is_csv(path, "--outliers")?;
        if [options.out.clone(), options.out.with_extension("rows.npy")].iter().any(|other| is_the_same(path, other)) {
            return Err(Error::Parameter("--outliers and --out lead to the same place: choose another name".into()));
        }
    }
    with_scalar!(saved_scalar_type(&options.model)?, transform(options))
}

fn is_standard_stream(path: &Path) -> bool {
    path == Path::new("-")
}

fn is_csv(path: &Path, flag: &str) -> Result<bool> {
    match path.extension().map(std::ffi::OsStr::to_ascii_lowercase) {
        Some(extension) if extension == "npy" || extension == "csv" => Ok(extension == "csv"),
        _ if is_standard_stream(path) => Ok(true),
        _ => Err(Error::Parameter(format!("{flag} must end in .npy or .csv, or be -, not {}", path.display()))),
    }
}

/// Whether or not a file is there yet.
fn is_the_same(first: &Path, second: &Path) -> bool {
    let place = |path: &Path| {
        let target = followed(path);
        (folder_of(&target).canonicalize().ok(), target.file_name().map(ToOwned::to_owned))
    };
    place(first) == place(second)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."))
}

/// Refuses to write `path`, which the message calls `name`, if it leads to a file that is read.
fn check_nothing_is_lost(path: &Path, name: &str, options: &Transform) -> Result<()> {
    let Ok(target) = path.canonicalize() else { return Ok(()) };
    let is_target = |file: &PathBuf| file.canonicalize().is_ok_and(|file| file == target);
    let refusal = |what: &str| Error::Parameter(format!("{name} is {what}, which would be lost: choose another name"));
    let input = if is_standard_stream(&options.file) { &PathBuf::from("/dev/stdin") } else { &options.file };
    if is_target(input) {
        return Err(refusal("the input file"));
    }
    match saved_files(&options.model)?.into_iter().find(is_target) {
        Some(file) => Err(refusal(&format!("the model's own {}", file.display()))),
        None => Ok(()),
    }
}

fn transform<T: Scalar>(options: &Transform) -> Result<()> {
    let model = PcaModel::<T>::load(&options.model)?;
    let as_csv = is_csv(&options.out, "--out")?;
    let numbers_rows = model.missing() == Missing::DropRows && !as_csv;
    let beside = options.out.with_extension("rows.npy");
    let row_numbers = numbers_rows.then_some(&beside);
    for (path, flag) in [(Some(&options.out), "--out"), (options.outliers.as_ref(), "--outliers")] {
        let Some(path) = path.filter(|path| !is_standard_stream(path)) else { continue };
        folder_of(path).metadata().map_err(faults::in_access(path))?;
        check_nothing_is_lost(path, flag, options)?;
    }
    if let Some(path) = row_numbers {
        check_nothing_is_lost(path, &format!("{}, for the row numbers of --out,", path.display()), options)?;
    }

    let (bar, listener) = Bar::reading(true);
    let reader = options.input.reader(None).matching(model.column_names().unwrap_or_default()).progress(listener);
    let reader = reader.needing(model.needed_columns());
    let reader = model.alleles().into_iter().fold(reader, Reader::matching_alleles);
    let reader = reader.allow_missing(model.missing() != Missing::Error);
    let data = reader.read::<T>(&options.file)?;
    drop(bar);
    wording::say_notes(data.notes());
    data.warnings().iter().for_each(|warning| terminal::say("warning", &wording::with_flags(warning)));
    let (rows, columns) = data.shape();
    let needed = (rows + 2 * columns).saturating_mul(model.rank() * size_of::<T>()).saturating_mul(8) / 7;
    if let Some(budget) = options.input.memory.filter(|&budget| budget < needed) {
        return Err(Error::Memory { budget, needed });
    }
    let refuses_missing = model.missing() == Missing::Error;
    let values = model.transform(&data).map_err(|error| faults::about(&options.file, error, refuses_missing))?;
    let kept = Kept::new(rows, dropped_rows(&model, &data)?, Processes::default())?;
    if values.nrows() < rows {
        terminal::say("warning", &format!("{} of {rows} rows lack values, and get no scores", rows - values.nrows()));
    }
    let scores = Scores { values: &Figures::Held(values), labels: data.labels(), kept: &kept };
    let write =
        |put: Put<'_>| if as_csv { scores.write_csv(&components(model.rank()), put) } else { scores.write_npy(put) };
    let checked = options.outliers.as_ref().map(|path| {
        let as_csv = is_csv(path, "--outliers")?;
        Alarms::of(&model, &data, as_csv).map(|alarms| (path, as_csv, alarms))
    });
    let checked = checked.transpose()?;
    if let Some(beside) = row_numbers {
        deliver(beside, |put| kept.write_npy(put))?;
        terminal::say("note", &format!("{} numbers the rows that have scores", beside.display()));
    }
    deliver(&options.out, write)?;
    if !numbers_rows && !as_csv && beside.exists() {
        terminal::say("warning", &format!("{} is older, and does not number these scores", beside.display()));
    }
    checked.map_or(Ok(()), |(path, as_csv, alarms)| {
        deliver(path, |put| alarms.write(&kept, as_csv, put))?;
        alarms.say()
    })
}

fn deliver(path: &Path, contents: impl FnOnce(Put<'_>) -> Result<()>) -> Result<()> {
    if is_standard_stream(path) {
        contents(&mut terminal::print)
    } else {
        interrupt::writing(|| replace(path, contents))
    }
}

/// Where a chain of links leads, whether or not a file is there yet.
fn followed(path: &Path) -> PathBuf {
    const MOST_LINKS: usize = 40;
    let next = |path: &PathBuf| path.read_link().ok().map(|target| path.parent().unwrap_or(Path::new("")).join(target));
    std::iter::successors(Some(path.into()), next).take(MOST_LINKS).last().unwrap_or_default()
}

/// Writes a file beside the one that `path` leads to, and gives it that one's name and mode once it is whole.
fn replace(path: &Path, contents: impl FnOnce(Put<'_>) -> Result<()>) -> Result<()> {
    let (failed, earlier) = (faults::in_access(path), path.metadata());
    let fill = |mut file: &File| {
        contents(&mut |bytes| interrupt::check().and_then(|()| file.write_all(bytes).map_err(failed)))
    };
    let earlier = match earlier {
        // A pipe or a device cannot be replaced.
        Ok(earlier) if !earlier.is_file() => return fill(&File::options().write(true).open(path).map_err(failed)?),
        Err(cause) if cause.kind() != std::io::ErrorKind::NotFound => return Err(failed(cause)),
        earlier => earlier.ok(),
    };
    let target = followed(path);
    let folder = folder_of(&target);
    // Opened here so that it gets the usual permissions, not a temporary file's.
    let file =
        tempfile::Builder::new().prefix(".pca-").make_in(folder, |path| File::create_new(path)).map_err(failed)?;
    // Some file systems have no modes to keep.
    let _ = earlier.map(|earlier| file.as_file().set_permissions(earlier.permissions()));
    fill(file.as_file())?;
    file.as_file().sync_all().map_err(failed)?;
    file.persist(&target).map(drop).map_err(|error| failed(error.error))
}
