//! `pca transform`

use std::io::Write;
use std::path::Path;

use pca_core::{Error, Operator, PcaModel, Processes, Result, Scalar, saved_scalar_type};

use crate::args::Transform;
use crate::output::{Place, Put, Scores};
use crate::progress::Bar;
use crate::scalar::with_scalar;
use crate::{faults, interrupt, terminal, wording};

pub fn run(options: &Transform) -> Result<()> {
    let as_csv = match options.out.extension().map(std::ffi::OsStr::to_ascii_lowercase) {
        Some(extension) if extension == "npy" || extension == "csv" => extension == "csv",
        _ if options.out == Path::new("-") => true,
        _ => {
            return Err(Error::Parameter(format!(
                "--out must end in .npy or .csv, or be -, not {}",
                options.out.display()
            )));
        }
    };
    if options.out.canonicalize().is_ok_and(|out| options.file.canonicalize().is_ok_and(|file| file == out)) {
        return Err(Error::Parameter("--out is the input file, which would be lost: choose another name".into()));
    }
    with_scalar!(saved_scalar_type(&options.model)?, transform(options, as_csv))
}

fn transform<T: Scalar>(options: &Transform, as_csv: bool) -> Result<()> {
    let model = PcaModel::<T>::load(&options.model)?;
    let (bar, listener) = Bar::reading(true);
    let reader = options.input.reader(None).matching(model.column_names().unwrap_or_default()).progress(listener);
    let data = reader.read::<T>(&options.file)?;
    drop(bar);
    data.notes().iter().for_each(|note| terminal::say("note", &wording::with_flags(note)));
    let (rows, columns) = data.shape();
    let needed = (rows + 2 * columns).saturating_mul(model.rank() * size_of::<T>()).saturating_mul(8) / 7;
    if let Some(budget) = options.input.memory.filter(|&budget| budget < needed) {
        return Err(Error::Memory { budget, needed });
    }
    let values = model.transform(&data).map_err(|error| faults::about(&options.file, error))?;
    let scores = Scores {
        values: values.view(),
        labels: data.labels(),
        place: Place { first_row: 0, rows, processes: Processes::default() },
    };
    let write = |put: Put<'_>| if as_csv { scores.write_csv(put) } else { scores.write_npy(put) };
    if options.out == Path::new("-") {
        write(&mut terminal::print)
    } else {
        interrupt::writing(|| replace(&options.out, write))
    }
}

/// Writes a file beside `path`, and gives it that name once it is whole.
fn replace(path: &Path, contents: impl FnOnce(Put<'_>) -> Result<()>) -> Result<()> {
    let (failed, folder) =
        (faults::in_access(path), path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new(".")));
    // Opened here so that it gets the usual permissions, not a temporary file's.
    let mut file = tempfile::Builder::new()
        .prefix(".pca-")
        .make_in(folder, |path| std::fs::File::create_new(path))
        .map_err(failed)?;
    contents(&mut |bytes| interrupt::check().and_then(|()| file.write_all(bytes).map_err(failed)))?;
    file.as_file().sync_all().map_err(failed)?;
    file.persist(path).map(drop).map_err(|error| failed(error.error))
}
