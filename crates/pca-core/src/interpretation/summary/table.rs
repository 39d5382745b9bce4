//! The findings as plain text.

use std::fmt::Write;

use super::findings::{Findings, Line};
use super::steps::OVERLAP;
use super::text::{beside, figure, shortened};
use crate::interpretation::rotation::Rotated;

/// The columns and the components of a rotation that are printed, and the letters of a name.
const ROTATED: (usize, usize) = (40, 10);
const LONGEST_NAME: usize = 28;

/// It ends with the outcome, and without a line break.
pub fn table(findings: &Findings<'_>) -> String {
    let has_thresholds = findings.lines[0].threshold.is_some();
    let mut text = format!("{}\n\n{:>6} {:>15}  {:>11}", findings.headline(), "", "singular value", "error bound");
    if has_thresholds {
        let _ = write!(text, " {:>11}", "threshold");
    }
    let _ = writeln!(
        text,
        " {:>15} {:>8} {:>11} {:>9} {:>16}",
        "variance", "share", "cumulative", "residual", "sampling error"
    );
    for shown in findings.shown_lines() {
        let _ = match shown {
            Some((j, line)) => writeln!(text, "{}", of_component(findings, j, line)),
            None => writeln!(text, "{:>6} {} more", "…", findings.hidden_lines()),
        };
    }
    let has_overlaps = findings.lines.iter().any(|line| line.overlaps_the_next);
    let notes = [
        findings.doubt().map(|doubt| format!("? {doubt}")),
        has_overlaps.then(|| format!("~ the variance {OVERLAP}")),
        findings.rule().map(|rule| format!("threshold: {rule}")),
        findings.limits_in_words().map(|limits| format!("outlier limits: {limits}")),
    ];
    let notes: String = notes.into_iter().flatten().map(|note| note + "\n").collect();
    let paragraphs =
        [Some(notes).filter(|notes| !notes.is_empty()), findings.rotated.map(|rotated| of_rotation(findings, rotated))];
    paragraphs.into_iter().flatten().fold(text, |text, paragraph| text + "\n" + &paragraph) + "\n" + &findings.outcome()
}

fn of_component(findings: &Findings<'_>, j: usize, line: &Line) -> String {
    let Line { bound, residual, .. } = line;
    let (name, value, variance) = (format!("PC{}", j + 1), figure(line.value, 7), figure(line.variance, 7));
    let doubt = if line.is_doubtful { '?' } else { ' ' };
    let threshold = line.threshold.map_or(String::new(), |threshold| format!(" {:>11}", figure(threshold, 4)));
    let (share, cumulative) = (100.0 * line.share, 100.0 * line.cumulative);
    let sampling = format!("± {}", figure(line.variance * findings.sampling_error, 2));
    let overlap = if findings.overlaps(j) { " ~" } else { "" };
    format!(
        "{name:>6} {value:>15}{doubt} {bound:>11.1e}{threshold} {variance:>15} {share:>7.2}% {cumulative:>10.2}% {residual:>9.1e} {sampling:>16}{overlap}"
    )
}

fn of_rotation(findings: &Findings<'_>, rotated: &Rotated) -> String {
    let (loadings, columns) = (rotated.loadings(), Findings::rotated_columns(rotated, ROTATED.0));
    let shown = loadings.nrows().min(ROTATED.1);
    let names: Vec<String> =
        columns.iter().map(|&column| shortened(&findings.column_name(column), LONGEST_NAME)).collect();
    let width = names.iter().map(|name| name.chars().count()).fold("variance".len(), usize::max);
    let line = |name: &str, cell: &dyn Fn(usize) -> String| {
        format!("{name:>width$}{}\n", String::from_iter((0..shown).map(|j| format!(" {:>10}", cell(j)))))
    };
    let mut text = format!("{} loadings", findings.rotation_name());
    if (columns.len(), shown) != (loadings.ncols(), loadings.nrows()) {
        let _ = write!(
            text,
            ": {} of {} columns, {shown} of {} components",
            columns.len(),
            loadings.ncols(),
            loadings.nrows()
        );
    }
    text = text + "\n" + &line("", &|j| format!("RC{}", j + 1));
    let greatest = loadings.fold(0.0, |most: f64, loading| most.max(loading.abs()));
    for (name, &column) in names.iter().zip(&columns) {
        text += &line(name, &|j| beside(loadings[[j, column]], greatest));
    }
    text + &line("variance", &|j| figure(rotated.variances()[j], 4))
}
