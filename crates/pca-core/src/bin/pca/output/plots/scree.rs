//! `scree.svg`

use pca_core::Result;
use plotters::prelude::*;

use super::canvas::{FONT, colour, svg, tick};

/// Each component's share of the variance as a bar, and their running sum as a line.
pub fn scree(ratios: &[f64]) -> Result<String> {
    let sums = ratios.iter().scan(0.0, |sum, ratio| Some(100.0 * std::mem::replace(sum, *sum + ratio) + 100.0 * ratio));
    let (sums, rank): (Vec<(f64, f64)>, _) = ((1..).map(f64::from).zip(sums).collect(), ratios.len());
    svg(800, |area| {
        let mut chart = ChartBuilder::on(area)
            .caption(format!("Variance explained: {:.1}% by {rank} components", sums[rank - 1].1), (FONT, 24))
            .margin(20)
            .x_label_area_size(50)
            .y_label_area_size(65)
            .build_cartesian_2d(0.4..rank as f64 + 0.6, 0.0..1.2 * sums[rank - 1].1.max(1e-3))?;
        let whole = |value: &f64| if (value - value.round()).abs() < 1e-6 { tick(value) } else { String::new() };
        let share = |value: &f64| if *value > 100.0 { String::new() } else { tick(value) };
        let mut mesh = chart.configure_mesh();
        mesh.x_desc("Component")
            .y_desc("Variance explained (%)")
            .x_label_formatter(&whole)
            .y_label_formatter(&share)
            .x_labels((rank + 1).min(12));
        mesh.disable_x_mesh()
            .light_line_style(TRANSPARENT)
            .bold_line_style(BLACK.mix(0.1))
            .label_style((FONT, 17))
            .draw()?;
        let step = rank.div_ceil(2000);
        let bar = |(&(x, _), ratio): (&(f64, f64), &f64)| {
            Rectangle::new([(x - 0.4, 0.0), (x - 0.6 + step as f64, 100.0 * ratio)], colour(0).filled())
        };
        let bars = chart.draw_series(sums.iter().zip(ratios).step_by(step).map(bar))?;
        bars.label("each").legend(|(x, y)| Rectangle::new([(x, y - 5), (x + 18, y + 5)], colour(0).filled()));
        let line = LineSeries::new(sums.iter().copied().step_by(step), colour(1).filled().stroke_width(2))
            .point_size(if rank > 60 { 0 } else { 3 });
        let line = chart.draw_series(line)?;
        line.label("cumulative").legend(|(x, y)| PathElement::new([(x, y), (x + 18, y)], colour(1).stroke_width(2)));
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::UpperLeft)
            .background_style(WHITE)
            .label_font((FONT, 17))
            .draw()
    })
}
