//! Tables 1 to 6 under criterion: `cargo bench`, or `cargo bench -- table1` for one.
//!
//! Criterion times ten or more trials of each row. The comparison takes the first three, as the
//! paper does, so its δ is that of `pca-bench tables`.

use std::path::Path;
use std::time::Duration;

use criterion::{Criterion, SamplingMode};
use pca_bench::{Failure, Outcome, PaperRow, Results, figures, paper_rows, timing};

const TRIALS: usize = 3;

fn measure(criterion: &mut Criterion) -> Vec<(PaperRow, Outcome)> {
    let mut results = Vec::new();
    for rows in paper_rows().chunk_by(|a, b| a.table == b.table) {
        let mut group = criterion.benchmark_group(format!("table{}", rows[0].table));
        group.sampling_mode(SamplingMode::Flat).sample_size(10).warm_up_time(Duration::from_millis(1));
        for row in rows {
            let mut trials: Vec<Outcome> = Vec::new();
            group.measurement_time(Duration::from_secs(1)).bench_function(row.name(), |bencher| {
                bencher.iter_custom(|count| {
                    let mut trial = || {
                        trials.push(row.experiment.trial(0, trials.len()).expect("the paper's parameters are valid"));
                        Duration::from_secs_f64(trials[trials.len() - 1].seconds)
                    };
                    (0..count).map(|_| trial()).sum()
                });
            });
            results.extend(trials.get(..TRIALS).map(|trials| (*row, Outcome::of_trials(trials))));
        }
    }
    results
}

fn main() -> Result<(), Failure> {
    timing::use_one_core();
    let results = measure(&mut Criterion::default().configure_from_args());
    if results.is_empty() {
        return Ok(());
    }
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("paper");
    std::fs::create_dir_all(&folder)?;
    let mut csv = Results::new(std::fs::File::create(folder.join("tables.csv"))?, false)?;
    println!("\n{}\n", timing::machine());
    println!("table {:<40} {:>9} {:>9} {:>11} {:>9}  band", "row", "paper s", "our s", "paper delta", "our delta");
    for (row, outcome) in &results {
        csv.add(&row.experiment, Some(row), 0, *outcome)?;
        let (PaperRow { table, seconds, delta, .. }, verdict) =
            (row, if row.band().contains(&outcome.delta) { "in" } else { "OUT" });
        println!(
            "{table:>5} {:<40} {seconds:>9} {:>9.4} {delta:>11.2e} {:>9.2e}  {verdict}",
            row.name(),
            outcome.seconds,
            outcome.delta
        );
    }
    let deltas: Vec<_> = results.iter().map(|(row, outcome)| (*row, outcome.delta)).collect();
    std::fs::write(folder.join("deltas.svg"), figures::comparison(&deltas)?)?;
    std::fs::write(folder.join("figure1.svg"), figures::spectrum()?)?;
    println!("\nThe CSV and the figures are in {}", folder.display());
    Ok(())
}
