//! `scree`

use pca_ops::Result;
use plotters::prelude::*;

use super::canvas::{FONT, INK, OTHER, RED_INK, SIZE, chart, colour, mesh, svg, tick};
use crate::interpretation::summary::findings::Findings;
use crate::interpretation::summary::text::counted;

const MOST_BARS: usize = 400;
/// With more bars than this, whiskers would hide them.
const MOST_WHISKERS: usize = 60;

/// Each component's share of the variance as a bar, with its sampling error and any threshold.
pub fn scree(findings: &Findings<'_>) -> Result<String> {
    let (lines, error) = (&findings.lines, findings.sampling_error);
    let share_of = |value: f64| if findings.norm > 0.0 { 100.0 * (value / findings.norm).powi(2) } else { 0.0 };
    let next = findings.next.map(|both| both.map(share_of));
    let shares: Vec<f64> = lines.iter().map(|line| 100.0 * line.share).collect();
    let thresholds: Vec<f64> =
        lines.iter().filter_map(|line| line.threshold.map(share_of)).chain(next.map(|next| next[1])).collect();
    let (rank, bars) = (shares.len(), shares.len() + usize::from(next.is_some()));
    let top = thresholds.iter().copied().fold(shares[0] * (1.0 + error), f64::max).clamp(1e-3, 1e3);
    let caption =
        format!("Variance explained: {:.1}% by {}", 100.0 * lines[rank - 1].cumulative, counted(rank, "component"));
    svg(SIZE, |area| {
        let mut chart = chart(area, &caption, 0.4..bars as f64 + 0.6, 0.0..1.2 * top)?;
        let whole = |value: &f64| if (value - value.round()).abs() < 1e-6 { tick(value) } else { String::new() };
        let share = |value: &f64| if *value > 100.0 { String::new() } else { tick(value) };
        let mut axes = mesh(&mut chart);
        axes.x_desc("Component").y_desc("Variance explained (%)").x_label_formatter(&whole).y_label_formatter(&share);
        axes.x_labels((bars + 1).min(12)).disable_x_mesh().draw()?;

        let step = rank.div_ceil(MOST_BARS);
        let bar = |j: usize, share: f64, colour: RGBColor| {
            Rectangle::new([(j as f64 + 0.6, 0.0), ((j + step).min(bars) as f64 + 0.4, share)], colour.filled())
        };
        let key = |colour: RGBColor| move |(x, y)| Rectangle::new([(x, y - 5), (x + 18, y + 5)], colour.filled());
        let kept = chart.draw_series((0..rank).step_by(step).map(|j| bar(j, shares[j], colour(4))))?;
        if let Some([share, _]) = next {
            kept.label("kept").legend(key(colour(4)));
            chart.draw_series([bar(rank, share, OTHER)])?.label("the next").legend(key(OTHER));
        }
        let whisker = |j: usize| {
            let ends = [(1.0 - error).max(0.0), 1.0 + error].map(|factor| (j as f64 + 1.0, shares[j] * factor));
            PathElement::new(ends, INK.stroke_width(2))
        };
        chart.draw_series((0..if rank <= MOST_WHISKERS { rank } else { 0 }).map(whisker))?;
        if !thresholds.is_empty() {
            let level = |(j, &share): (usize, &f64)| [0.5, 1.5].map(|side| (j as f64 + side, share.min(1.2 * top)));
            let line =
                LineSeries::new(thresholds.iter().enumerate().step_by(step).flat_map(level), RED_INK.stroke_width(2));
            let key = |(x, y)| PathElement::new([(x, y), (x + 18, y)], RED_INK.stroke_width(2));
            chart.draw_series(line)?.label("threshold").legend(key);
            chart.configure_series_labels().position(SeriesLabelPosition::UpperRight).label_font((FONT, 17)).draw()?;
        }
        Ok(())
    })
}
