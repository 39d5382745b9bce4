//! The rows of Tables 1 to 6, with the times and errors that Rokhlin, Szlam and Tygert report, and
//! the band in which our δ must lie.

use std::ops::RangeInclusive;

use crate::{Algorithm, Experiment};

/// One row of one table.
#[derive(Clone, Copy, Debug)]
pub struct PaperRow {
    /// From 1 to 6.
    pub table: u8,
    /// What was run.
    pub experiment: Experiment,
    /// The paper's t.
    pub seconds: f64,
    /// The paper's δ.
    pub delta: f64,
}

/// All 37 rows, in the paper's order.
pub fn paper_rows() -> Vec<PaperRow> {
    let mut rows = Vec::new();
    let mut add = |table, algorithm: Algorithm, m: usize, iterations: Option<usize>, floor, (seconds, delta)| {
        let experiment =
            Experiment { algorithm, m, rank: 10, samples: iterations.map(|_| 12), iterations, tolerance: None, floor };
        rows.push(PaperRow { table, experiment, seconds, delta });
    };
    let first = [(0.013, 0.0011), (0.056, 0.0013), (0.25, 0.0018), (1.2, 0.0024), (7.5, 0.0037), (36.0, 0.0039)];
    let second = [(0.014, 0.012), (0.047, 0.027), (0.22, 0.039), (1.0, 0.053), (6.0, 0.110), (29.0, 0.220)];
    for (table, iterations, figures) in [(1, 1, first), (2, 0, second)] {
        (0..6).for_each(|j| add(table, "five-step", 512 << (2 * j), Some(iterations), 1e-3, figures[j]));
    }
    let third =
        [(29.0, 0.862), (31.0, 0.091), (36.0, 0.037), (38.0, 0.025), (43.0, 0.022), (45.0, 0.015), (49.0, 0.010)];
    (0..7).for_each(|j| add(3, ["five-step", "modified"][j % 2], 1 << 19, Some(j.div_ceil(2)), 1e-2, third[j]));
    let floors = [1e-3, 1e-5, 1e-7, 1e-9, 1e-11, 1e-13, 1e-15];
    let fourth = [3.9e-3, 1.0e-4, 2.5e-6, 9.0e-7, 5.5e-8, 5.1e-9, 1.0e-6];
    let fifth = [3.5e-3, 1.5e-5, 2.4e-6, 1.1e-7, 1.9e-9, 2.5e-11, 5.3e-12];
    for (table, algorithm, seconds, deltas) in [(4, "five-step", 17.0, fourth), (5, "blanczos", 31.0, fifth)] {
        (0..7).for_each(|j| add(table, algorithm, 1 << 18, Some(1), floors[j], (seconds, deltas[j])));
    }
    let sixth = [(0.06, 0.0047), (0.29, 0.0065), (1.1, 0.0092), (4.3, 0.0131)];
    (0..4).for_each(|j| add(6, Experiment::PIVOTED_QR, 512 << j, None, 1e-3, sixth[j]));
    rows
}

impl PaperRow {
    /// Where δ must lie. The widths come from the spread of an independent NumPy program over seeds.
    pub fn band(&self) -> RangeInclusive<f64> {
        let floor = self.experiment.floor;
        let (low, high) = match self.table {
            6 => (0.98, 1.02),
            // Round-off decides these rows, and ours may be smaller.
            4 | 5 if floor < 1e-3 => (0.0, 10.0),
            _ => (1.0 / 3.0, 3.0),
        };
        (low * self.delta).max(0.9 * floor)..=high * self.delta
    }

    /// A short name, unique within its table.
    pub fn name(&self) -> String {
        let Experiment { algorithm, m, iterations, floor, .. } = self.experiment;
        format!("{algorithm} m={m}{} sigma={floor:e}", iterations.map_or(String::new(), |i| format!(" i={i}")))
    }
}
