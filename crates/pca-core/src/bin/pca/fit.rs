//! `pca fit`

use std::path::Path;
use std::time::Instant;

use ndarray::Array2;
use pca_core::io::{Data, Reader, Source, available_memory};
use pca_core::{Error, Method, Operator, Pca, PcaModel, Processes, Result, Scalar, ScalarType};

use crate::args::{Fit, Precision, Variates};
use crate::cluster::Cluster;
use crate::progress::Bar;
use crate::report::{self, Seconds};
use crate::scalar::with_scalar;
use crate::{output, terminal, wording};

pub fn run(options: &Fit, cluster: Cluster<'_>) -> Result<()> {
    let pca = cluster.processes().settle(builder(options))?;
    match attempt(options, &pca, cluster, false) {
        // The matrix fitted in memory, but the vectors did not fit beside it.
        Err(Error::Memory { .. }) if options.file.is_file() && options.weights.as_deref().is_none_or(Path::is_file) => {
            attempt(options, &pca, cluster, true)
        }
        result => result,
    }
}

fn builder(options: &Fit) -> Result<Pca> {
    let variates = options.variates.map(|variates| match variates {
        Variates::Gaussian => pca_core::Variates::Gaussian,
        Variates::Uniform => pca_core::Variates::Uniform,
    });
    let method = Method::named(&options.method, options.iterations, options.oversample, variates).unwrap_or_default();
    let for_the_paper = options.iterations.is_some() || options.oversample.is_some() || variates.is_some();
    if for_the_paper && matches!(method, Method::Auto | Method::Lanczos | Method::Exact) {
        let message =
            "--iterations, --oversample and --variates are for the paper's methods: add --method five-step or another";
        return Err(Error::Parameter(message.into()));
    }
    let pca = options.variance.map_or_else(|| Pca::new(options.rank.unwrap_or(0)), Pca::with_variance);
    let pca = pca.center(!options.no_center).scale(options.scale).whiten(options.whiten);
    let pca = pca.method(method).tolerance(options.tolerance).seed(options.seed);
    let pca = options.max_passes.into_iter().fold(pca, Pca::max_passes);
    Ok(options.input.memory.or_else(available_memory).into_iter().fold(pca, Pca::memory))
}

struct Job<'a> {
    options: &'a Fit,
    pca: Pca,
    cluster: Cluster<'a>,
    started: Instant,
    reading: Bar,
    /// Whether an earlier attempt has shown the notes.
    quiet: bool,
}

fn attempt(options: &Fit, pca: &Pca, cluster: Cluster<'_>, stream: bool) -> Result<()> {
    let (started, processes) = (Instant::now(), cluster.processes());
    let (reading, listener) = Bar::reading(processes.rank() == 0);
    let reader =
        options.input.reader(options.color_by.as_ref()).stream(stream).share(processes.rank(), processes.count());
    let source = processes.settle(reader.progress(listener).open(&options.file))?;
    let single = options.precision.map_or(source.scalar_type().is_single(), |precision| precision == Precision::Single);
    let scalar = ScalarType::new(source.scalar_type().is_complex(), single);
    with_scalar!(scalar, fit(source, Job { options, pca: pca.clone(), cluster, started, reading, quiet: stream }))
}

fn fit<T: Scalar>(source: Source, Job { options, mut pca, cluster, started, reading, quiet }: Job<'_>) -> Result<()> {
    let processes = cluster.processes();
    let (first, data) = (processes.rank() == 0, processes.settle(source.read::<T>())?);
    drop(reading);
    if first && !quiet {
        data.notes().iter().for_each(|note| terminal::say("note", note));
    }
    let counts = processes.gather(data.shape().0)?;
    let place =
        output::Place { first_row: counts[..processes.rank()].iter().sum(), rows: counts.iter().sum(), processes };
    if let Some(path) = &options.weights {
        let weights = processes.settle(read_weights(path, &data, place, processes))?;
        pca = if options.relative_weights { pca.relative_weights(weights) } else { pca.weights(weights) };
    }
    let color_by = options.color_by.as_ref().map(|name| label_column(&data, name)).transpose()?;
    let (matrix, read, solving) = (cluster.join(&data)?, started.elapsed(), Instant::now());
    let (bar, callback) = Bar::solving(first);
    let ((mut model, scores), shortfall) = match pca.progress(callback).fit_transform(&*matrix) {
        Ok(pair) => (pair, None),
        Err(error @ Error::NotConverged(_)) => {
            let shortfall = Error::not_converged(error.to_string(), ());
            (error.into_partial::<(PcaModel<T>, Array2<T>)>()?, Some(shortfall))
        }
        Err(error) => return Err(about(&options.file, error)),
    };
    let seconds = Seconds { read: read.as_secs_f64(), solve: solving.elapsed().as_secs_f64() };
    drop(bar);
    if let Some(names) = data.column_names() {
        model = model.with_column_names(names.to_vec())?;
    }
    if let Some(folder) = &options.out {
        let scores = output::Scores { values: scores.view(), labels: data.labels(), place };
        processes.settle(output::save(folder, &model, scores, color_by))?;
    }
    if first {
        let text = match options.json {
            true => report::json(&model, place.rows, seconds),
            false => report::table(&model, place.rows, seconds, options.tolerance),
        };
        wording::warnings(&model).iter().for_each(|warning| terminal::say("warning", warning));
        terminal::print(text.as_bytes())?;
    }
    shortfall.map_or(Ok(()), Err)
}

/// Names the file in an error about its values.
pub fn about(path: &Path, error: Error) -> Error {
    match error {
        Error::NotFinite { .. } | Error::Empty { .. } | Error::Shape(_) if path != Path::new("-") => {
            Error::format(path, error)
        }
        Error::Data(message) => Error::Data(wording::with_flags(&message)),
        other => other,
    }
}

fn label_column<T: Scalar>(data: &Data<T>, name: &str) -> Result<usize> {
    let found = data.labels().names().iter().position(|label| label == name);
    found.ok_or_else(|| {
        Error::Parameter(format!(
            "--color-by takes the name of a label column, and {name:?} is none of {:?}",
            data.labels().names()
        ))
    })
}

fn read_weights<T: Scalar>(
    path: &Path,
    data: &Data<T>,
    place: output::Place<'_>,
    processes: Processes<'_>,
) -> Result<Vec<f64>> {
    let file = Reader::new().share(processes.rank(), processes.count()).read::<f64>(path)?;
    let ((rows, columns), total) = (file.shape(), processes.gather(file.shape().0)?.into_iter().sum::<usize>());
    let as_row = total == 1 && processes.count() == 1;
    if total * columns != place.rows || !(columns == 1 || as_row) {
        return Err(Error::format(
            path,
            format!(
                "it holds {total} × {columns} weights, but one column of {} is needed, a weight per row",
                place.rows
            ),
        ));
    }
    let weights: Vec<f64> =
        if rows == 0 { Vec::new() } else { pca_ops::internal::to_dense(&file)?.into_iter().collect() };
    pca_ops::internal::check_weights(&weights, data.shape().0, place.first_row)
        .map_err(|error| Error::format(path, error))?;
    Ok(weights)
}
