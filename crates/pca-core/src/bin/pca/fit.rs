//! `pca fit`

use std::path::PathBuf;
use std::time::Instant;

use pca_core::io::{Data, Reader, Source, available_memory};
use pca_core::{Error, Method, Operator, OrPartial, Pca, Processes, Result, Scalar, ScalarType};

use crate::args::{Fit, Missing, Precision, Variates};
use crate::cluster::Cluster;
use crate::process::Outcome;
use crate::progress::Bar;
use crate::report::{self, Seconds};
use crate::scalar::with_scalar;
use crate::{faults, output, terminal, weights, wording};

/// The most components that are found when nobody says how many.
const USUAL_RANK: usize = 50;

pub fn run(options: &Fit, cluster: Cluster<'_>) -> Result<Outcome> {
    let method = cluster.processes().settle(method(options))?;
    let mut files = std::iter::once(&options.file).chain(&options.weights).chain(&options.column_weights);
    let result = match attempt(options, method, cluster, false) {
        // The matrix fitted in memory, but the vectors did not fit beside it.
        Err(Error::Memory { .. }) if files.all(|path| path.is_file() || path.is_dir()) => {
            attempt(options, method, cluster, true)
        }
        result => result,
    };
    result.map_err(|error| match error {
        Error::Memory { budget, needed } if options.input.memory.is_none() => Error::TooLarge(format!(
            "the fit needs {} MiB of memory, but the machine and this process's limits leave {} MiB",
            needed.div_ceil(1 << 20),
            budget >> 20
        )),
        other => other,
    })
}

fn method(options: &Fit) -> Result<Method> {
    if options.missing == Some(Missing::Iterate) && options.rank.is_none() {
        return Err(Error::Parameter("--missing iterate needs -k, the number of components to predict from".into()));
    }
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
    Ok(method)
}

fn missing_way<T: Scalar>(options: &Fit, data: &Data<T>) -> Missing {
    options.missing.unwrap_or(if data.alleles().is_some() { Missing::Mean } else { Missing::Error })
}

/// `rank` counts unless a fraction is asked for.
fn builder<T: Scalar>(options: &Fit, data: &Data<T>, method: Method, rank: usize, memory: Option<usize>) -> Pca {
    let missing = match missing_way(options, data) {
        Missing::Error => pca_core::Missing::Error,
        Missing::DropRows => pca_core::Missing::DropRows,
        Missing::DropColumns => pca_core::Missing::DropColumns,
        Missing::Mean => pca_core::Missing::Mean,
        Missing::Iterate => pca_core::Missing::Iterate,
    };
    let pca = options.variance.map_or_else(|| Pca::new(rank), Pca::with_variance);
    let pca = pca.center(!options.no_center).scale(options.scale).whiten(options.whiten).missing(missing);
    let pca = options.normalize_rows.into_iter().fold(pca, Pca::normalize_rows).log1p(options.log1p);
    let are_genotypes = data.alleles().is_some() && options.normalize_rows.is_none() && !options.log1p;
    let pca = if are_genotypes && !options.scale { pca.binomial_scale() } else { pca };
    let pca = pca.method(method).tolerance(options.tolerance).seed(options.seed);
    let pca = options.max_passes.into_iter().fold(pca, Pca::max_passes);
    memory.into_iter().fold(pca, Pca::memory)
}

struct Job<'a> {
    options: &'a Fit,
    method: Method,
    memory: Option<usize>,
    cluster: Cluster<'a>,
    started: Instant,
    reading: Bar,
    /// Whether an earlier attempt has shown the notes.
    quiet: bool,
}

fn attempt(options: &Fit, method: Method, cluster: Cluster<'_>, stream: bool) -> Result<Outcome> {
    let (started, processes) = (Instant::now(), cluster.processes());
    let memory = options.input.memory.or_else(available_memory);
    let (reading, listener) = Bar::reading(processes.rank() == 0);
    let reader = options.mask.iter().fold(options.input.reader(options.color_by.as_ref()), Reader::mask);
    let reader = reader.allow_missing(options.missing.is_some_and(|way| way != Missing::Error));
    let reader = reader.stream(stream).share(processes.rank(), processes.count());
    let source = processes.settle(reader.progress(listener).open(&options.file))?;
    let single = options.precision.map_or(source.scalar_type().is_single(), |precision| precision == Precision::Single);
    let scalar = ScalarType::new(source.scalar_type().is_complex(), single);
    with_scalar!(scalar, fit(source, Job { options, method, memory, cluster, started, reading, quiet: stream }))
}

fn fit<T: Scalar>(source: Source, job: Job<'_>) -> Result<Outcome> {
    let Job { options, method, memory, cluster, started, reading, quiet } = job;
    let processes = cluster.processes();
    let (first, data) = (processes.rank() == 0, processes.settle(source.read::<T>())?);
    drop(reading);
    let (place, columns) = (output::Place::of(data.shape().0, processes)?, data.shape().1);
    let used_columns = data.mask().map_or(columns, |mask| mask.iter().filter(|&&is_used| is_used).count());
    let rank = options.rank.unwrap_or(USUAL_RANK.min(place.rows).min(used_columns));
    if first && !quiet {
        data.notes().iter().for_each(|note| terminal::say("note", &wording::with_flags(note)));
        if options.rank.is_none() && options.variance.is_none() {
            let which = if rank < place.rows.min(used_columns) { "the first" } else { "all" };
            terminal::say("note", &format!("taking {which} {rank} components: choose with -k or --variance"));
        }
    }
    if let Some(drawn) = options.plot.iter().flatten().find(|&&drawn| drawn >= rank && options.variance.is_none()) {
        return Err(Error::Parameter(format!("--plot asks for component {}, but there are {rank}", drawn + 1)));
    }
    let pca = with_weights(builder(options, &data, method, rank, memory), options, place, &data)?;
    let color_by = options.color_by.as_ref().map(|name| label_column(&data, name)).transpose()?;
    let (matrix, read, solving) = (cluster.join(&data)?, started.elapsed(), Instant::now());
    let (bar, callback) = Bar::solving(first);
    let fitted = pca.progress(callback).fit_transform(&matrix);
    let outcome =
        fitted.as_ref().map_or_else(|shortfall| Outcome::NotConverged(shortfall.to_string()), |_| Outcome::Done);
    let refuses_missing = missing_way(options, &data) == Missing::Error;
    let (mut model, scores) =
        fitted.or_partial().map_err(|error| faults::about(&options.file, error, refuses_missing))?;
    let seconds = Seconds { read: read.as_secs_f64(), solve: solving.elapsed().as_secs_f64() };
    drop(bar);
    if let Some(names) = data.column_names() {
        model = model.with_column_names(names.to_vec())?;
    }
    if let Some(alleles) = data.alleles() {
        model = model.with_alleles(alleles)?;
    }
    let mut warnings = wording::warnings(&model, data.warnings());
    if let Some(folder) = &options.out {
        let drawn = options.plot.filter(|drawn| drawn.iter().all(|&component| component < model.rank()));
        if drawn != options.plot {
            warnings.push(format!(
                "--plot asks for more than the {} components found, so the first are drawn",
                model.rank()
            ));
        }
        let kept = output::Kept::of(&model, &matrix, place)?;
        let scores = output::Scores { values: scores.view(), labels: data.labels(), kept: &kept };
        let wishes = output::Wishes {
            color_by,
            drawn: drawn.unwrap_or([0, 1]),
            completed: options.completed,
            grid: data.grid(),
        };
        processes.settle(output::save(folder, &model, &matrix, scores, wishes))?;
    }
    if first {
        let text = match options.json {
            true => report::json(&model, place.rows, seconds, &warnings),
            false => report::table(&model, place.rows, seconds, options.tolerance),
        };
        warnings.iter().for_each(|warning| terminal::say("warning", warning));
        terminal::print(text.as_bytes())?;
    }
    Ok(outcome)
}

fn with_weights<T: Scalar>(mut pca: Pca, options: &Fit, place: output::Place<'_>, data: &Data<T>) -> Result<Pca> {
    let (output::Place { rows, processes, .. }, columns) = (place, data.shape().1);
    if let Some(path) = &options.weights {
        let weights = processes.settle(weights::read(path, "row", rows, processes))?;
        pca = if options.relative_weights { pca.relative_weights(weights) } else { pca.weights(weights) };
    }
    let read = |path: &PathBuf| processes.settle(weights::read(path, "column", columns, Processes::default()));
    let mut column_weights = options.column_weights.as_ref().map(read).transpose()?;
    if let Some(mask) = data.mask() {
        let weights = column_weights.get_or_insert_with(|| vec![1.0; columns]);
        weights.iter_mut().zip(mask).filter(|(_, is_used)| !**is_used).for_each(|(weight, _)| *weight = 0.0);
    }
    Ok(column_weights.into_iter().fold(pca, Pca::column_weights))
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
