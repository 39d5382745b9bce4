//! The `pca-bench` command.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, value_parser};
use pca_bench::{Algorithm, Experiment, Failure, Results, TestMatrix, figures, paper_rows, read_deltas, timing};
use pca_core::{Method, TruncatedSvd};

const EXAMPLES: &str = "\
Examples:
  pca-bench tables --check > tables.csv
  pca-bench tables --table 1 --max-m 8192
  pca-bench sweep --method five-step,blanczos --m 4096 -i 0,1,2 --sigma 1e-3,1e-9
  pca-bench figures --tables tables.csv --out figures";

/// The experiments of Rokhlin, Szlam and Tygert, on one core
#[derive(Parser)]
#[command(name = "pca-bench", version, after_help = EXAMPLES)]
enum Command {
    /// Reproduce Tables 1 to 6, as CSV
    Tables {
        /// Only this table; may be repeated
        #[arg(long, value_name = "N", value_delimiter = ',', value_parser = value_parser!(u8).range(1..=6))]
        table: Vec<u8>,
        /// Only the rows with m up to this
        #[arg(long, value_name = "M")]
        max_m: Option<usize>,
        /// Exit with 1 if a delta leaves its band around the paper's
        #[arg(long)]
        check: bool,
        #[command(flatten)]
        trials: Trials,
        /// The seed of the random numbers
        #[arg(long, value_name = "S", default_value_t = 0)]
        seed: u64,
    },
    /// Run every combination of some parameters on the test matrix, as CSV
    Sweep(Sweep),
    /// Draw Figure 1, and our deltas beside the paper's
    Figures {
        /// The CSV of `pca-bench tables`; without it only Figure 1 is drawn
        #[arg(long, value_name = "FILE")]
        tables: Option<PathBuf>,
        /// The folder for figure1.svg and deltas.svg
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
    },
    /// Decompose the test matrix, and print the singular values beside the known ones
    Demo,
}

#[derive(Args)]
struct Trials {
    /// The trials per row: their mean time and worst delta are printed
    #[arg(long, value_name = "T", default_value_t = 3, value_parser = value_parser!(u16).range(1..))]
    trials: u16,
}

/// Each option takes a list with commas.
#[derive(Args)]
struct Sweep {
    /// The methods
    #[arg(long, value_delimiter = ',', default_value = "five-step", value_parser = algorithm())]
    method: Vec<Algorithm>,
    /// The rows: powers of two
    #[arg(short, long, value_delimiter = ',', default_value = "8192")]
    m: Vec<usize>,
    /// The ranks
    #[arg(short, long, value_delimiter = ',', default_value = "10")]
    k: Vec<usize>,
    /// The random vectors of the paper's methods [default: k + 2]
    #[arg(short, long, value_delimiter = ',')]
    l: Vec<usize>,
    /// The iterations of the paper's methods
    #[arg(short, long, value_delimiter = ',', default_value = "1")]
    i: Vec<usize>,
    /// The singular value number k + 1
    #[arg(long, value_delimiter = ',', default_value = "1e-3")]
    sigma: Vec<f64>,
    /// The tolerances of auto, lanczos and exact
    #[arg(long, value_delimiter = ',', default_value = "1e-2")]
    tolerance: Vec<f64>,
    #[command(flatten)]
    trials: Trials,
    /// The seeds of the random numbers
    #[arg(long, value_name = "S", value_delimiter = ',', default_value = "0")]
    seed: Vec<u64>,
}

fn algorithm() -> impl TypedValueParser<Value = Algorithm> {
    let names = || Method::NAMES.iter().copied().chain([Experiment::PIVOTED_QR]);
    PossibleValuesParser::new(names()).map(move |name| names().find(|known| *known == name).unwrap_or_default())
}

fn say(message: &str) {
    let _ = writeln!(io::stderr(), "{message}");
}

fn main() -> ExitCode {
    let command = Command::parse();
    timing::use_one_core();
    let result = match command {
        Command::Tables { table, max_m, check, trials, seed } => {
            tables(&table, max_m.unwrap_or(usize::MAX), check, &trials, seed)
        }
        Command::Sweep(options) => sweep(&options),
        Command::Figures { tables, out } => draw(tables.as_deref(), &out),
        Command::Demo => demo(),
    };
    let Err(error) = result else { return ExitCode::SUCCESS };
    if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    say(&format!("error: {error}"));
    ExitCode::from(match error.downcast_ref() {
        Some(pca_core::Error::Parameter(_) | pca_core::Error::Rank { .. }) => 2,
        Some(pca_core::Error::NotConverged(_)) => 3,
        None if error.is::<NotConverged>() => 3,
        _ => 1,
    })
}

fn tables(tables: &[u8], max_m: usize, check: bool, trials: &Trials, seed: u64) -> Result<(), Failure> {
    let mut rows = paper_rows();
    rows.retain(|row| (tables.is_empty() || tables.contains(&row.table)) && row.experiment.m <= max_m);
    if rows.is_empty() {
        return Err(pca_core::Error::Parameter(format!("no row of these tables has m up to {max_m}")).into());
    }
    say(&timing::machine());
    let (mut results, mut misses) = (Results::new(io::stdout(), false)?, 0);
    for (number, row) in rows.iter().enumerate() {
        say(&format!("[{}/{}] table {}: {}", number + 1, rows.len(), row.table, row.name()));
        let (outcome, band) = (row.experiment.run(trials.trials.into(), seed)?, row.band());
        results.add(&row.experiment, Some(row), seed, outcome)?;
        if !band.contains(&outcome.delta) {
            misses += 1;
            say(&format!(
                "  delta {:.3e} is outside its band, {:.3e} to {:.3e}",
                outcome.delta,
                band.start(),
                band.end()
            ));
        }
    }
    if check && misses > 0 {
        Err(format!("{misses} of {} deltas are outside their bands", rows.len()).into())
    } else {
        Ok(())
    }
}

impl Sweep {
    /// The values of l, i and the tolerance that mean something to a method.
    fn settings(&self, algorithm: Algorithm, rank: usize) -> Vec<(Option<usize>, Option<usize>, Option<f64>)> {
        match algorithm.parse().ok() {
            None => vec![(None, None, None)],
            Some(Method::Auto | Method::Lanczos | Method::Exact) => {
                self.tolerance.iter().map(|&tolerance| (None, None, Some(tolerance))).collect()
            }
            Some(_) => {
                let samples = if self.l.is_empty() { vec![rank.saturating_add(2)] } else { self.l.clone() };
                samples.into_iter().flat_map(|l| self.i.iter().map(move |&i| (Some(l), Some(i), None))).collect()
            }
        }
    }

    fn experiments(&self) -> Vec<Experiment> {
        let mut all = Vec::new();
        for &algorithm in &self.method {
            for (&m, &rank) in self.m.iter().flat_map(|m| self.k.iter().map(move |k| (m, k))) {
                for (samples, iterations, tolerance) in self.settings(algorithm, rank) {
                    let with_floor = |&floor| Experiment { algorithm, m, rank, samples, iterations, tolerance, floor };
                    all.extend(self.sigma.iter().map(with_floor));
                }
            }
        }
        all
    }
}

/// The options that would run it alone.
fn as_options(experiment: &Experiment) -> String {
    let Experiment { algorithm, m, rank, samples, iterations, tolerance, floor } = *experiment;
    let mut words = vec![format!("--method {algorithm} -m {m} -k {rank} --sigma {floor:e}")];
    words.extend(samples.map(|samples| format!("-l {samples}")));
    words.extend(iterations.map(|iterations| format!("-i {iterations}")));
    words.extend(tolerance.map(|tolerance| format!("--tolerance {tolerance:e}")));
    words.join(" ")
}

#[derive(Debug)]
struct NotConverged(usize);

impl std::fmt::Display for NotConverged {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} of the rows have not converged", self.0)
    }
}

impl std::error::Error for NotConverged {}

fn sweep(options: &Sweep) -> Result<(), Failure> {
    let mut valid = Vec::new();
    let mut refusals = Vec::new();
    for experiment in options.experiments() {
        match experiment.check() {
            Ok(()) => valid.push(experiment),
            Err(error) => refusals.push((experiment, error)),
        }
    }
    let last = refusals.pop_if(|_| valid.is_empty());
    for (experiment, error) in refusals {
        say(&format!("note: skipping {}: {error}", as_options(&experiment)));
    }
    if let Some((_, error)) = last {
        return Err(error.into());
    }
    say(&timing::machine());
    let (mut results, mut unconverged) = (Results::new(io::stdout(), true)?, 0);
    for experiment in &valid {
        for &seed in &options.seed {
            let outcome = experiment.run(options.trials.trials.into(), seed)?;
            unconverged += usize::from(outcome.work.is_some_and(|work| work.converged == Some(false)));
            results.add(experiment, None, seed, outcome)?;
        }
    }
    if unconverged > 0 { Err(NotConverged(unconverged).into()) } else { Ok(()) }
}

fn draw(tables: Option<&Path>, out: &Path) -> Result<(), Failure> {
    let mut files = vec![("figure1.svg", figures::spectrum()?)];
    if let Some(path) = tables {
        files.push(("deltas.svg", figures::comparison(&read_deltas(path)?)?));
    }
    std::fs::create_dir_all(out).map_err(pca_core::Error::io(out))?;
    for (name, svg) in files {
        std::fs::write(out.join(name), svg).map_err(pca_core::Error::io(&out.join(name)))?;
    }
    Ok(())
}

fn demo() -> Result<(), Failure> {
    let (m, rank, tolerance) = (4096, 10, 1e-6);
    let (matrix, start, mut out) = (TestMatrix::new(m, rank, 1e-3)?, std::time::Instant::now(), io::stdout());
    let svd = TruncatedSvd::new(rank).tolerance(tolerance).fit(&matrix)?;
    let (seconds, report) = (start.elapsed().as_secs_f64(), svd.report());
    writeln!(out, "The paper's test matrix, {m} × {}, to a tolerance of {tolerance:e}\n", 2 * m)?;
    writeln!(out, "{:>3} {:>16} {:>16} {:>11} {:>9}", "j", "found", "known", "difference", "residual")?;
    for (j, (found, residual)) in (1..).zip(svd.singular_values().iter().zip(report.residuals())) {
        let known = matrix.singular_value(j);
        writeln!(out, "{j:>3} {found:>16.13} {known:>16.13} {:>11.1e} {residual:>9.1e}", (found - known).abs())?;
    }
    Ok(writeln!(
        out,
        "\n{}: {} passes in {seconds:.2} s, {} kernels",
        report.method(),
        report.passes(),
        pca_core::kernel()
    )?)
}
