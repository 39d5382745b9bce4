//! The work and the span of fits, stage by stage: `cargo bench --bench parallelism --features files [-- JOB...]`.
//!
//! The work is the time on one thread, and the span that on any number. Their ratio is the most threads that a fit
//! could keep busy. It needs only one core, and knows nothing of memory bandwidth or of waking a thread.
//! A job is `FILE:K[:uncentred][:MEGABYTES]`. Without any, it runs a few kinds of matrix that it makes. Prints CSV.

use std::time::Duration;

use pca_bench::synthetic::{factors_under_noise, slowly_decaying, word_counts};
use pca_bench::{Failure, timing};
use pca_core::io::Reader;
use pca_core::{IncrementalPca, Operator, Pca, Scalar, ScalarType};
use pca_ops::internal::span::{self, Lap};

/// An interruption of any one piece lengthens the span, so each lap's least is taken.
const RUNS: usize = 3;

fn total<'a>(name: &str, laps: impl Iterator<Item = &'a Lap> + Clone) -> Lap {
    let sum = |part: fn(&Lap) -> Duration| laps.clone().map(part).sum();
    Lap { name: name.into(), work: sum(|lap| lap.work), span: sum(|lap| lap.span) }
}

fn print(job: &str, Lap { name, work, span }: &Lap) {
    println!("{job},{name},{:.4},{:.4},{:.1}", work.as_secs_f64(), span.as_secs_f64(), work.div_duration_f64(*span));
}

/// The laps of each name together, in the order in which they first came.
fn laps_of(run: &dyn Fn() -> pca_core::Result<()>) -> Result<Vec<Lap>, Failure> {
    let mut least: Vec<Lap> = Vec::new();
    for _ in 0..RUNS {
        let (result, mut laps) = span::measure(run);
        result?;
        for (lap, earlier) in laps.iter_mut().zip(&least) {
            (lap.work, lap.span) = (lap.work.min(earlier.work), lap.span.min(earlier.span));
        }
        least = laps;
    }
    let is_first = |&(place, lap): &(usize, &Lap)| least[..place].iter().all(|earlier| earlier.name != lap.name);
    let merged = |(_, first): (_, &Lap)| total(&first.name, least.iter().filter(|lap| lap.name == first.name));
    Ok(least.iter().enumerate().filter(is_first).map(merged).collect())
}

fn report(job: &str, run: &dyn Fn() -> pca_core::Result<()>) -> Result<(), Failure> {
    let laps = laps_of(run)?;
    laps.iter().filter(|lap| lap.name != "start").for_each(|lap| print(job, lap));
    print(job, &total("solve", laps.iter()));
    Ok(())
}

fn fit<T: Scalar>(job: &str, pca: &Pca, a: &impl Operator<Scalar = T>) -> Result<(), Failure> {
    report(job, &|| pca.fit_transform(a).map(drop))
}

fn of_file(job: &str) -> Result<(), Failure> {
    let [path, rank, options @ ..] = &Vec::from_iter(job.split(':'))[..] else {
        return Err(format!("a job is FILE:K[:uncentred][:MEGABYTES], not {job}").into());
    };
    let (mut pca, mut reader) = (Pca::new(rank.parse()?), Reader::new());
    for &option in options {
        if option == "uncentred" {
            pca = pca.center(false);
        } else {
            let bytes = option.parse::<usize>()? << 20;
            (pca, reader) = (pca.memory(bytes), reader.memory(bytes));
        }
    }
    let name = job.rsplit('/').next().unwrap_or(job);
    match reader.open(path)?.scalar_type() {
        ScalarType::F32 => read_and_fit::<f32>(name, &pca, &reader, path),
        _ => read_and_fit::<f64>(name, &pca, &reader, path),
    }
}

fn read_and_fit<T: Scalar>(job: &str, pca: &Pca, reader: &Reader, path: &str) -> Result<(), Failure> {
    print(job, &total("read", laps_of(&|| reader.read::<T>(path).map(drop))?.iter()));
    fit(job, pca, &reader.read::<T>(path)?)
}

fn made_up() -> Result<(), Failure> {
    let near_square = slowly_decaying::<f64>(4000, 1500)?;
    fit("near-square k=400", &Pca::new(400), &near_square)?;
    fit("near-square k=1500", &Pca::new(1500), &near_square)?;
    fit("wide f32 k=100", &Pca::new(100), &slowly_decaying::<f32>(1000, 30_000)?)?;
    fit("noise floor k=30", &Pca::new(30), &factors_under_noise(10_000, 4000, 8, 5.0)?)?;
    for per_row in [10, 40, 400] {
        fit(&format!("sparse {per_row} a row k=30"), &Pca::new(30), &word_counts::<f64>(50_000, 10_000, per_row))?;
    }
    for (job, rows, columns) in [("incremental exact", 30_000, 800), ("incremental sketch", 1000, 30_000)] {
        let a = slowly_decaying::<f64>(rows, columns)?;
        report(job, &|| {
            let mut state = IncrementalPca::<f64>::new(Pca::new(50))?;
            span::begin_lap("incremental");
            state.add(&a)?;
            span::begin_lap("factor");
            state.model().map(drop)
        })?;
    }
    Ok(())
}

fn main() -> Result<(), Failure> {
    timing::use_one_core();
    println!("# {}\njob,stage,work_seconds,span_seconds,parallelism", timing::machine());
    let jobs: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    if jobs.is_empty() { made_up() } else { jobs.iter().try_for_each(|job| of_file(job)) }
}
