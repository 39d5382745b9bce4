//! `pca fit` with a mass matrix, or with the columns split over the ranks.

use std::path::Path;
use std::time::Instant;

use pca_core::io::{Data, Reader, Source, available_memory};
use pca_core::sprs::CsMatI;
use pca_core::{Error, Modes, Operator, Pca, Pod, Processes, Result, Scalar, Summary};

use crate::args::{Fit, INCREMENTAL, Split};
use crate::cluster::Cluster;
use crate::output::{Figures, Files, Kept, RowFigures};
use crate::progress::Bar;
use crate::report::{self, Seconds};
use crate::request::used_columns;
use crate::scalar::with_scalar;
use crate::{faults, interrupt, weights, wording};

pub fn fit(options: &Fit, cluster: Cluster<'_>) -> Result<()> {
    let (started, processes) = (Instant::now(), cluster.processes());
    let is_split = processes.count() > 1;
    let refusals = [
        (is_split && options.split == Split::Rows, "--mass with --mpi needs --split columns"),
        (options.completed, "--completed cannot go with --mass or --split columns"),
        (
            is_split && (options.plot.is_some() || options.color_by.is_some()),
            "with --split columns only the scree is drawn",
        ),
        (
            is_split && options.rotate.is_some(),
            "--rotate needs all columns on one rank, and cannot go with --split columns",
        ),
    ];
    if let Some((_, message)) = refusals.into_iter().find(|(applies, _)| *applies) {
        return Err(Error::Parameter(message.into()));
    }
    let (bar, listener) = Bar::reading(processes.rank() == 0);
    // The snapshots are read twice at most, so the memory is better left to the modes.
    let reader = options.reader(Processes::default()).stream(true).progress(listener);
    let source =
        processes.settle(reader.share_columns(processes.rank(), processes.count()).open_all(options.files()))?;
    with_scalar!(options.scalar_type(&source), fit_as(options, cluster, source, (bar, started)))
}

fn fit_as<T: Scalar>(
    options: &Fit,
    cluster: Cluster<'_>,
    source: Source,
    (bar, started): (Bar, Instant),
) -> Result<()> {
    let processes = cluster.processes();
    let data = processes.settle(source.read::<T>())?;
    drop(bar);
    let (rows, columns) = (data.shape().0, processes.gather(data.shape().1)?.into_iter().sum());
    let most = rows.min(processes.gather(used_columns(&data))?.into_iter().sum());
    if processes.rank() == 0 {
        wording::say_notes(data.notes());
        options.note_default_rank_of(most);
    }
    let mut pod =
        cluster.pod::<T>(processes.settle(request(options, &data, most, columns, processes))?, data.shape().1)?;
    if let Some(path) = &options.mass {
        set_mass(&mut pod, path, columns, processes)?;
    }
    data.column_names().into_iter().try_for_each(|names| pod.name_columns(names.to_vec()))?;
    let read_weights = |path: &Path| weights::read(path, Some(rows), Processes::default());
    let weights = processes.settle(options.weights.as_deref().map(read_weights).transpose())?;

    let (read, solving) = (started.elapsed().as_secs_f64(), Instant::now());
    let solved = match options.method == INCREMENTAL {
        true => pod.add_weighted(&data, &weights.unwrap_or(vec![1.0; rows])).and_then(|()| pod.modes()),
        false => pod.fit(&data, weights.as_deref()),
    };
    let modes = solved.map_err(|error| faults::about(&options.file, error, false))?;
    let seconds = Seconds { read, solve: solving.elapsed().as_secs_f64() };
    let mut summary = processes.settle(options.summary(modes.part(), &data, (rows, columns)))?;
    if processes.count() > 1 {
        // The model's other doubts are about columns, of which this process has only some.
        let own = modes.part().report().warnings().iter().map(ToString::to_string);
        summary.warnings =
            data.warnings().iter().cloned().chain(own).map(|warning| wording::with_flags(&warning)).collect();
    }
    if let Some(folder) = &options.out {
        save(options, &modes, &data, &mut summary, folder, processes)?;
    }
    if processes.rank() == 0 {
        report::print(&summary, seconds, options.json)?;
    }
    Ok(())
}

/// For `data` that is this process's share of so many `columns`, and has at `most` so many components.
fn request<T: Scalar>(
    options: &Fit,
    data: &Data<T>,
    most: usize,
    columns: usize,
    processes: Processes<'_>,
) -> Result<Pca> {
    let mut request = options.options_for(most)?;
    request.memory = options.input.memory.or_else(available_memory);
    if let Some(path) = &options.column_weights {
        request.column_weights = Some(match processes.count() {
            1 => data.read_column_weights(path)?,
            _ => weights::of_a_share_of_columns(path, columns, processes)?,
        });
    }
    Ok(Pca::from(request.suited_to(data)))
}

/// Each process reads its own rows, which are split as the columns are.
fn set_mass<T: Scalar>(pod: &mut Pod<'_, T>, path: &Path, columns: usize, processes: Processes<'_>) -> Result<()> {
    let file = processes.settle(Reader::new().share(processes.rank(), processes.count()).read::<T::Double>(path))?;
    let shape: (usize, usize) = (processes.gather(file.shape().0)?.into_iter().sum(), file.shape().1);
    if shape != (columns, columns) {
        let cause = format!("the mass matrix is {} × {}, but the data has {columns} columns", shape.0, shape.1);
        return Err(faults::in_contents(path, cause));
    }
    let of_array = || {
        let array = file.as_array()?;
        let mut entries = pca_core::sprs::TriMatI::new(array.dim());
        array
            .indexed_iter()
            .filter(|(_, value)| **value != Default::default())
            .for_each(|((i, j), &value)| entries.add_triplet(i, j, value));
        Some(entries.to_csr())
    };
    let too_large = || Error::TooLarge(format!("{}: the mass matrix does not fit in memory", path.display()));
    let rows: CsMatI<T::Double, u32, u64> =
        processes.settle(file.to_sparse().or_else(of_array).ok_or_else(too_large))?;
    drop(file);
    pod.sparse_mass(rows.view()).map_err(|error| match error {
        Error::Data(cause) => faults::in_contents(path, cause),
        other => other,
    })
}

fn save<T: Scalar>(
    options: &Fit,
    modes: &Modes<T>,
    data: &Data<T>,
    summary: &mut Summary<'_, T>,
    folder: &Path,
    processes: Processes<'_>,
) -> Result<()> {
    let scores = if options.method == INCREMENTAL { modes.transform(data)? } else { modes.coefficients().to_owned() };
    let rows = RowFigures {
        kept: Kept::new(scores.nrows(), None, Processes::default())?,
        scores: Figures::Held(scores),
        outliers: None,
        completed: None,
        labels: data.labels(),
    };
    summary.rows = Some(rows.shown(summary, Vec::new(), options.color_column(data)?, data.dates())?);
    let files = Files { summary, rows: Some(rows) };
    let more =
        |stage: &mut _| if processes.count() == 1 { files.write_to(stage) } else { files.write_of_rows_to(stage) };
    interrupt::writing(|| modes.save_with(folder, more))
}
