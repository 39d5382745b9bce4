//! `scree.svg` and `scores.svg`. plotters escapes the text.

use std::collections::BTreeMap;
use std::ops::Range;

use pca_core::{Error, Result};
use plotters::coord::Shift;
use plotters::prelude::*;
use serde::{Deserialize, Serialize};

use crate::terminal::printable;

/// About 100 bytes each, so that a plot stays well under 2 MB.
pub const MOST_POINTS: usize = 12_000;

/// Paul Tol's muted scheme, which colour-blind readers can tell apart, and one more.
const COLOURS: [u32; 10] =
    [0x332288, 0xcc6677, 0x117733, 0xddcc77, 0x88ccee, 0x882255, 0x44aa99, 0x999933, 0xaa4499, 0xee7733];
const OTHER: RGBColor = RGBColor(0xbb, 0xbb, 0xbb);
const FONT: &str = "sans-serif";

#[derive(Serialize, Deserialize)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    pub label: String,
}

type Drawn = std::result::Result<(), DrawingAreaErrorKind<std::io::Error>>;

fn colour(number: usize) -> RGBColor {
    COLOURS.get(number).map(|code| code.to_be_bytes()).map_or(OTHER, |[_, red, green, blue]| RGBColor(red, green, blue))
}

fn svg(width: u32, draw: impl FnOnce(&DrawingArea<SVGBackend<'_>, Shift>) -> Drawn) -> Result<String> {
    let mut text = String::new();
    let area = SVGBackend::with_string(&mut text, (width, 600)).into_drawing_area();
    let drawn = area.fill(&WHITE).and_then(|()| draw(&area)).and_then(|()| area.present());
    drop(area);
    drawn.map(|()| text).map_err(|cause| Error::Data(format!("cannot draw a plot: {cause}")))
}

fn tick(value: &f64) -> String {
    // Adding zero turns -0 into 0.
    ((value * 1e6).round() / 1e6 + 0.0).to_string()
}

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

/// An axis in units of a power of ten, so that no magnitude is too much for the ticks.
struct Scale {
    unit: f64,
    range: Range<f64>,
    title: String,
}

impl Scale {
    fn new(values: impl Iterator<Item = f64> + Clone, title: String) -> Self {
        let greatest = values.clone().fold(0.0, |greatest: f64, value| greatest.max(value.abs()));
        let power =
            if greatest < 1e-300 || (1e-2..1e5).contains(&greatest) { 0 } else { greatest.log10().floor() as i32 };
        let unit = 10_f64.powi(power);
        let (low, high) =
            values.fold((0.0_f64, 0.0_f64), |(low, high), value| (low.min(value / unit), high.max(value / unit)));
        let margin = if high - low > 1e-3 { 0.05 * (high - low) } else { 1.0 };
        Self {
            unit,
            range: low - margin..high + margin,
            title: if power == 0 { title } else { format!("{title}, × 1e{power}") },
        }
    }
}

/// The first two scores of each point, or the only one against the row's number.
pub fn scatter(points: &[Point], ratios: &[f64], rows: usize, legend: Option<&str>, complex: bool) -> Result<String> {
    let part = if complex { ", real part" } else { "" };
    let title = |j: usize| {
        ratios.get(j).map_or("Row".into(), |ratio| format!("PC{}{part} ({:.1}% of the variance)", j + 1, 100.0 * ratio))
    };
    let (x, y) = (
        Scale::new(points.iter().map(|point| point.x), title(0)),
        Scale::new(points.iter().map(|point| point.y), title(1)),
    );
    let groups = commonest_labels(points);
    let group = |point: &Point| {
        groups.iter().take(COLOURS.len()).position(|label| *label == point.label).unwrap_or(COLOURS.len())
    };
    let caption = if points.len() < rows {
        format!("Scores of {} of the {rows} rows", points.len())
    } else {
        format!("Scores of {rows} rows")
    };
    svg(if legend.is_some() { 1040 } else { 800 }, |area| {
        let (left, right) = area.split_horizontally(800);
        let mut chart = ChartBuilder::on(&left);
        chart.caption(caption, (FONT, 24)).margin(20).x_label_area_size(50).y_label_area_size(75);
        let mut chart = chart.build_cartesian_2d(x.range, y.range)?;
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(x.title).y_desc(y.title).x_label_formatter(&tick).y_label_formatter(&tick);
        mesh.light_line_style(TRANSPARENT).bold_line_style(BLACK.mix(0.1)).label_style((FONT, 17)).draw()?;
        let (radius, opacity) = if points.len() > 2000 { (2, 0.5) } else { (4, 0.8) };
        let dot = |point: &Point| {
            Circle::new((point.x / x.unit, point.y / y.unit), radius, colour(group(point)).mix(opacity).filled())
        };
        chart.draw_series(points.iter().map(dot))?;
        let Some(legend) = legend else { return Ok(()) };
        right.draw(&Text::new(shortened(legend), (0, 60), (FONT, 19)))?;
        for (number, label) in groups.iter().enumerate().take(COLOURS.len() + 1) {
            let (top, rest) = (92 + 24 * number as i32, groups.len() - number);
            let name = if number == COLOURS.len() && rest > 1 { format!("{rest} others") } else { shortened(label) };
            right.draw(&Circle::new((6, top + 5), 5, colour(number).filled()))?;
            right.draw(&Text::new(name, (20, top), (FONT, 17)))?;
        }
        Ok(())
    })
}

/// The labels that get a colour, in alphabetical order, and then the rest.
fn commonest_labels(points: &[Point]) -> Vec<&str> {
    let mut counts = BTreeMap::<&str, usize>::new();
    points.iter().for_each(|point| *counts.entry(&point.label).or_default() += 1);
    let mut labels: Vec<&str> = counts.keys().copied().collect();
    labels.sort_by_key(|label| std::cmp::Reverse(counts[label]));
    labels[..COLOURS.len().min(counts.len())].sort_unstable();
    labels
}

fn shortened(name: &str) -> String {
    let name = printable(name);
    match name.chars().count() {
        0 => "(none)".into(),
        1..=28 => name,
        _ => name.chars().take(27).chain(['…']).collect(),
    }
}
