//! What all plots share: colours, the page, and the scales of axes.

use std::ops::Range;

use pca_core::{Error, Result};
use plotters::coord::Shift;
use plotters::prelude::*;

use crate::terminal::printable;

/// Paul Tol's muted scheme, which colour-blind readers can tell apart, and one more.
pub const COLOURS: [u32; 10] =
    [0x332288, 0xcc6677, 0x117733, 0xddcc77, 0x88ccee, 0x882255, 0x44aa99, 0x999933, 0xaa4499, 0xee7733];
const OTHER: RGBColor = RGBColor(0xbb, 0xbb, 0xbb);
pub const FONT: &str = "sans-serif";

pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type Drawn = std::result::Result<(), DrawingAreaErrorKind<std::io::Error>>;

pub fn colour(number: usize) -> RGBColor {
    COLOURS.get(number).map(|code| code.to_be_bytes()).map_or(OTHER, |[_, red, green, blue]| RGBColor(red, green, blue))
}

pub fn svg(width: u32, draw: impl FnOnce(&Area<'_>) -> Drawn) -> Result<String> {
    let mut text = String::new();
    let area = SVGBackend::with_string(&mut text, (width, 600)).into_drawing_area();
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

pub fn shortened(name: &str, longest: usize) -> String {
    let name = printable(name);
    match name.chars().count() {
        0 => "(none)".into(),
        length if length <= longest => name,
        // Long names often differ only at their ends.
        length => {
            let start = name.chars().take(longest - 1 - longest / 3);
            let end = name.chars().skip(length - longest / 3);
            start.chain(['…']).chain(end).collect()
        }
    }
}
