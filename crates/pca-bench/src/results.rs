//! The CSV of results.

use std::io::{self, Write};
use std::path::Path;

use crate::{Experiment, Failure, Outcome, PaperRow, paper_rows};

const COLUMNS: [&str; 10] =
    ["table", "method", "m", "n", "i", "sigma_k1", "paper_seconds", "paper_delta", "seconds", "delta"];
/// What the paper holds fixed and a sweep may vary, and the work that it took.
const SWEEP_COLUMNS: [&str; 7] = ["k", "l", "tolerance", "seed", "passes", "vectors", "converged"];

/// Writes each row as soon as it is known.
pub struct Results<W> {
    out: W,
    sweep: bool,
}

fn cell(value: Option<impl ToString>) -> String {
    value.map_or(String::new(), |value| value.to_string())
}

/// The cells that tell a row from the others.
fn key(experiment: &Experiment, table: Option<u8>) -> [String; 6] {
    let Experiment { algorithm, m, iterations, floor, .. } = *experiment;
    [cell(table), algorithm.into(), m.to_string(), (2 * m).to_string(), cell(iterations), format!("{floor:e}")]
}

impl<W: Write> Results<W> {
    /// Writes the header.
    ///
    /// # Errors
    /// Those of `out`.
    pub fn new(mut out: W, sweep: bool) -> io::Result<Self> {
        writeln!(out, "{}", [&COLUMNS[..], if sweep { &SWEEP_COLUMNS } else { &[] }].concat().join(","))?;
        Ok(Self { out, sweep })
    }

    /// Writes a row. No cell can need quotes.
    ///
    /// # Errors
    /// Those of `out`.
    pub fn add(
        &mut self,
        experiment: &Experiment,
        paper: Option<&PaperRow>,
        seed: u64,
        outcome: Outcome,
    ) -> io::Result<()> {
        let mut cells = key(experiment, paper.map(|row| row.table)).to_vec();
        let published = |delta: f64| if experiment.m == 1 << 18 { format!("{delta:.1e}") } else { delta.to_string() };
        cells.extend([cell(paper.map(|row| row.seconds)), cell(paper.map(|row| published(row.delta)))]);
        cells.extend([format!("{:.6}", outcome.seconds), format!("{:.4e}", outcome.delta)]);
        if self.sweep {
            cells.extend([
                experiment.rank.to_string(),
                cell(experiment.samples),
                cell(experiment.tolerance),
                seed.to_string(),
            ]);
            let work = outcome.work;
            cells.extend([cell(work.map(|work| work.passes)), cell(work.map(|work| work.vectors))]);
            cells.push(cell(work.and_then(|work| work.converged)));
        }
        writeln!(self.out, "{}", cells.join(","))?;
        self.out.flush()
    }
}

/// The paper's rows that a CSV of `pca-bench tables` holds, each with our δ.
///
/// # Errors
/// If the file cannot be read, or a line is not such a row.
pub fn read_deltas(path: &Path) -> Result<Vec<(PaperRow, f64)>, Failure> {
    let (rows, named) = (paper_rows(), |cause: &dyn std::fmt::Display| format!("{}: {cause}", path.display()));
    let mut found = Vec::new();
    for (record, line) in csv::Reader::from_path(path).map_err(|cause| named(&cause))?.records().zip(2..) {
        let record = record.map_err(|cause| named(&cause))?;
        let row = rows.iter().find(|row| record.iter().take(6).eq(&key(&row.experiment, Some(row.table))));
        let delta = record.get(9).and_then(|delta| delta.parse().ok()).filter(|delta| (1e-30..1e3).contains(delta));
        found.push(
            row.copied().zip(delta).ok_or_else(|| named(&format!("line {line} is not a row of `pca-bench tables`")))?,
        );
    }
    if found.is_empty() { Err(named(&"it has no rows").into()) } else { Ok(found) }
}
