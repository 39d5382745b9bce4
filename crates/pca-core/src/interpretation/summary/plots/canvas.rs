//! What all plots share: colours, the page, and the scales of axes.

use std::ops::Range;

use pca_ops::{Error, Result};
use plotters::chart::MeshStyle;
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use crate::interpretation::summary::text::figure;

/// Paul Tol's muted scheme, which colour-blind readers can tell apart, and one more.
pub const COLOURS: [u32; 10] =
    [0x332288, 0xcc6677, 0x117733, 0xddcc77, 0x88ccee, 0x882255, 0x44aa99, 0x999933, 0xaa4499, 0xee7733];
pub const OTHER: RGBColor = RGBColor(0xbb, 0xbb, 0xbb);
pub const FONT: &str = "sans-serif";
pub const INK: RGBColor = RGBColor(0x40, 0x40, 0x40);
pub const RED_INK: RGBColor = RGBColor(0xb0, 0x20, 0x10);
/// The width and the height of most plots.
pub const SIZE: (u32, u32) = (800, 600);

pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
pub type Drawn<R = ()> = std::result::Result<R, DrawingAreaErrorKind<std::io::Error>>;

pub fn colour(number: usize) -> RGBColor {
    COLOURS.get(number).map_or(OTHER, |&code| of_code(code))
}

fn of_code(code: u32) -> RGBColor {
    let [_, red, green, blue] = code.to_be_bytes();
    RGBColor(red, green, blue)
}

/// The colour at a `share` of the way along evenly spaced `stops`.
pub fn between(stops: &[u32], share: f64) -> RGBColor {
    let place = share.clamp(0.0, 1.0) * (stops.len() - 1) as f64;
    let first = (place as usize).min(stops.len() - 2);
    let [from, to] = [first, first + 1].map(|stop| of_code(stops[stop]));
    let mixed =
        |from: u8, to: u8| (f64::from(from) + (f64::from(to) - f64::from(from)) * (place - first as f64)).round() as u8;
    RGBColor(mixed(from.0, to.0), mixed(from.1, to.1), mixed(from.2, to.2))
}

/// A scale of colours within these pixels, from its `low` end at the bottom to its `high` one, with their figures.
pub fn draw_scale(
    area: &Area<'_>,
    stops: &[u32],
    (left, top, height): (i32, i32, i32),
    [low, high]: [f64; 2],
) -> Drawn {
    const BANDS: i32 = 32;
    for band in 0..BANDS {
        let corners = [(left, top + height * band / BANDS), (left + 16, top + height * (band + 1) / BANDS + 1)];
        area.draw(&Rectangle::new(corners, between(stops, 1.0 - (f64::from(band) + 0.5) / f64::from(BANDS)).filled()))?;
    }
    // Enough digits to tell the ends apart.
    let digits = (3.0 + (low.abs().max(high.abs()) / (high - low)).log10()).clamp(3.0, 9.0) as usize;
    [(high, 0), (low / 2.0 + high / 2.0, 1), (low, 2)].into_iter().try_for_each(|(value, half)| {
        let text = figure(value, if low == high { 3 } else { digits });
        area.draw(&Text::new(text, (left + 22, top + height * half / 2 - 6), (FONT, 17)))
    })
}

/// Axes with a caption above them, and room for their ticks and titles.
pub fn chart<'a, 'b>(area: &'a Area<'b>, caption: &str, x: Range<f64>, y: Range<f64>) -> Drawn<Chart<'a, 'b>> {
    let mut builder = ChartBuilder::on(area);
    builder
        .caption(caption, (FONT, 24))
        .margin(20)
        .margin_right(30)
        .x_label_area_size(50)
        .y_label_area_size(75)
        .build_cartesian_2d(x, y)
}

/// A faint grid with plain numbers, which is still to be drawn.
pub fn mesh<'c, 'a, 'b>(
    chart: &'c mut Chart<'a, 'b>,
) -> MeshStyle<'a, 'c, RangedCoordf64, RangedCoordf64, SVGBackend<'b>> {
    let mut mesh = chart.configure_mesh();
    mesh.x_label_formatter(&tick).y_label_formatter(&tick);
    mesh.light_line_style(TRANSPARENT).bold_line_style(BLACK.mix(0.1)).label_style((FONT, 17));
    mesh
}

/// A line through `values` in at most so many stretches, each drawn by its least and its greatest.
pub fn outline(positions: &[f64], values: &[f64], stretches: usize) -> Vec<(f64, f64)> {
    let step = positions.len().div_ceil(stretches);
    let ends = |values: &[f64]| [f64::min, f64::max].map(|end| values.iter().copied().fold(values[0], end));
    let stretches = positions.iter().step_by(step).zip(values.chunks(step));
    let mut line: Vec<_> = stretches.flat_map(|(&position, values)| ends(values).map(|end| (position, end))).collect();
    line.dedup();
    line
}

pub fn svg(size: (u32, u32), draw: impl FnOnce(&Area<'_>) -> Drawn) -> Result<String> {
    let mut text = String::new();
    let area = SVGBackend::with_string(&mut text, size).into_drawing_area();
    let drawn = area.fill(&WHITE).and_then(|()| draw(&area)).and_then(|()| area.present());
    drop(area);
    drawn.map(|()| text).map_err(|cause| Error::Data(format!("cannot draw a plot: {cause}")))
}

pub fn tick(value: &f64) -> String {
    // Adding zero turns -0 into 0.
    ((value * 1e6).round() / 1e6 + 0.0).to_string()
}

/// An axis in units of a power of ten, so that no magnitude is too much for the ticks.
pub struct Scale {
    pub unit: f64,
    pub range: Range<f64>,
    pub title: String,
}

impl Scale {
    pub fn new(values: impl Iterator<Item = f64> + Clone, title: String) -> Self {
        let values = values.filter(|value| value.is_finite());
        let greatest = values.clone().fold(0.0, |greatest: f64, value| greatest.max(value.abs()));
        let power =
            if greatest < 1e-300 || (1e-2..1e5).contains(&greatest) { 0 } else { greatest.log10().floor() as i32 };
        let unit = 10_f64.powi(power);
        let (low, high) =
            values.fold((0.0_f64, 0.0_f64), |(low, high), value| (low.min(value / unit), high.max(value / unit)));
        let margin = if high - low > 1e-3 { 0.08 * (high - low) } else { 1.0 };
        Self {
            unit,
            range: low - margin..high + margin,
            title: if power == 0 { title } else { format!("{title}, × 1e{power}") },
        }
    }
}
