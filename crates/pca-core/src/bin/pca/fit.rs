//! `pca fit`

use std::time::Instant;

use pca_core::io::{Data, Source, available_memory};
use pca_core::{Error, Method, Operator, OrPartial, Pca, Result, Scalar, ScalarType};

use crate::args::{Fit, Precision, Variates};
use crate::cluster::Cluster;
use crate::process::Outcome;
use crate::progress::Bar;
use crate::report::{self, Seconds};
use crate::scalar::with_scalar;
use crate::{faults, output, terminal, weights, wording};

pub fn run(options: &Fit, cluster: Cluster<'_>) -> Result<Outcome> {
    let pca = cluster.processes().settle(builder(options))?;
    let mut files = std::iter::once(&options.file).chain(&options.weights).chain(&options.column_weights);
    match attempt(options, &pca, cluster, false) {
        // The matrix fitted in memory, but the vectors did not fit beside it.
        Err(Error::Memory { .. }) if files.all(|path| path.is_file()) => attempt(options, &pca, cluster, true),
        result => result,
    }
}

fn builder(options: &Fit) -> Result<Pca> {
    let variates = options.variates.map(|variates| match variates {
        Variates::Gaussian => pca_core::Variates::Gaussian,
        Variates::Uniform => pca_core::Variates::Uniform,
    });
    let method = options.method.parse::<Method>()?.with_settings(options.iterations, options.oversample, variates);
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

fn attempt(options: &Fit, pca: &Pca, cluster: Cluster<'_>, stream: bool) -> Result<Outcome> {
    let (started, processes) = (Instant::now(), cluster.processes());
    let (reading, listener) = Bar::reading(processes.rank() == 0);
    let reader =
        options.input.reader(options.color_by.as_ref()).stream(stream).share(processes.rank(), processes.count());
    let source = processes.settle(reader.progress(listener).open(&options.file))?;
    let single = options.precision.map_or(source.scalar_type().is_single(), |precision| precision == Precision::Single);
    let scalar = ScalarType::new(source.scalar_type().is_complex(), single);
    with_scalar!(scalar, fit(source, Job { options, pca: pca.clone(), cluster, started, reading, quiet: stream }))
}

fn fit<T: Scalar>(
    source: Source,
    Job { options, mut pca, cluster, started, reading, quiet }: Job<'_>,
) -> Result<Outcome> {
    let processes = cluster.processes();
    let (first, data) = (processes.rank() == 0, processes.settle(source.read::<T>())?);
    drop(reading);
    if first && !quiet {
        data.notes().iter().for_each(|note| terminal::say("note", &wording::with_flags(note)));
    }
    let counts = processes.gather(data.shape().0)?;
    let place =
        output::Place { first_row: counts[..processes.rank()].iter().sum(), rows: counts.iter().sum(), processes };
    if let Some(path) = &options.weights {
        let weights = processes.settle(weights::read(path, "row", place.rows, processes))?;
        pca = if options.relative_weights { pca.relative_weights(weights) } else { pca.weights(weights) };
    }
    if let Some(path) = &options.column_weights {
        pca =
            pca.column_weights(processes.settle(weights::read(path, "column", data.shape().1, Default::default()))?);
    }
    let color_by = options.color_by.as_ref().map(|name| label_column(&data, name)).transpose()?;
    let (matrix, read, solving) = (cluster.join(&data)?, started.elapsed(), Instant::now());
    let (bar, callback) = Bar::solving(first);
    let fitted = pca.progress(callback).fit_transform(&matrix);
    let outcome =
        fitted.as_ref().map_or_else(|shortfall| Outcome::NotConverged(shortfall.to_string()), |_| Outcome::Done);
    let (mut model, scores) = fitted.or_partial().map_err(|error| faults::about(&options.file, error))?;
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
    Ok(outcome)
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
