//! `maps`: the leading modes of a field on its grid.

use std::ops::Range;

use base64::Engine;
use pca_ops::{Error, Result};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::canvas::{Area, Drawn, FONT, INK, OTHER, SIZE, between, draw_scale, svg};
use crate::interpretation::summary::findings::Findings;
use crate::interpretation::summary::text::{figure, shortened};

/// From blue through white to red: five stops of Brewer's RdBu.
const SCALE: [u32; 5] = [0x2166ac, 0x92c5de, 0xf7f7f7, 0xf4a582, 0xb2182b];
/// The colours of a map, with white in the middle. One more marks the points that were left out.
const SHADES: u8 = 33;
/// The most pixels of a map, across and down, which is also the room that it has.
const MOST_PIXELS: [usize; 2] = [600, 300];
/// The room at the left of a map, above it and below it.
const MARGINS: [i32; 3] = [90, 40, 50];
const TICKS: usize = 5;

/// An axis of the grid, with the step between its places among the columns.
struct Side<'a> {
    name: &'a str,
    coordinates: &'a [f64],
    step: usize,
    is_reversed: bool,
}

impl Side<'_> {
    fn is_named(&self, names: &[&str]) -> bool {
        names.iter().any(|name| self.name.to_lowercase().trim_start_matches("nav_").starts_with(name))
    }

    /// The place at a `share` of the way from the left or the top.
    fn place(&self, share: f64) -> usize {
        let length = self.coordinates.len();
        let place = ((share * length as f64) as usize).min(length - 1);
        if self.is_reversed { length - 1 - place } else { place }
    }
}

/// The sides that run across and down, and the others. North is up, and the first row of an image is.
fn sides(grid: &[(String, Vec<f64>)]) -> ([Side<'_>; 2], Vec<Side<'_>>) {
    let step = |axis: usize| grid[axis + 1..].iter().map(|(_, coordinates)| coordinates.len()).product();
    let mut all: Vec<Side<'_>> = grid
        .iter()
        .enumerate()
        .map(|(axis, (name, coordinates))| Side { name, coordinates, step: step(axis), is_reversed: false })
        .collect();
    let (eastward, northward): (&[&str], &[&str]) = (&["lon", "rlon", "x"], &["lat", "rlat", "y"]);
    all.sort_by_key(|side| {
        (side.is_named(eastward) || side.is_named(northward), side.coordinates.len(), usize::MAX - side.step)
    });
    let mut two = all.split_off(all.len() - 2);
    two.sort_by_key(|side| (!side.is_named(eastward), side.is_named(northward), side.step));
    let [across, mut down]: [Side<'_>; 2] =
        two.try_into().unwrap_or_else(|_| unreachable!("a grid has two axes or more"));
    let rises = down.coordinates.first() < down.coordinates.last();
    down.is_reversed = rises && down.is_named(northward);
    ([across, down], all)
}

pub fn maps(findings: &Findings<'_>) -> Result<String> {
    let ([across, down], others) = sides(findings.grid);
    let lengths = [across.coordinates.len(), down.coordinates.len()];
    let aspect = (lengths[0] as f64 / lengths[1] as f64).clamp(0.5, 4.0);
    let height = (MOST_PIXELS[0] as f64 / aspect).min(MOST_PIXELS[1] as f64) as i32;
    let (width, panel) = ((f64::from(height) * aspect) as i32, height + MARGINS[1] + MARGINS[2]);
    let indent = MARGINS[0] + (MOST_PIXELS[0] as i32 - width) / 2;
    let frame =
        |j: usize| (indent..indent + width, j as i32 * panel + MARGINS[1]..j as i32 * panel + MARGINS[1] + height);

    let mut images = String::new();
    let mut captions = Vec::new();
    for (j, pattern) in findings.patterns.iter().enumerate() {
        // Of a grid with more axes, the slice through the greatest value.
        let sizes = pattern.iter().map(|value| if value.is_finite() { value.abs() } else { 0.0 });
        let (peak, reach) = sizes.enumerate().fold((0, 0.0), |most, next| if next.1 > most.1 { next } else { most });
        let slice = others.iter().map(|side| (side, peak / side.step % side.coordinates.len()));
        let origin: usize = slice.clone().map(|(side, place)| place * side.step).sum();
        let at = slice.map(|(side, place)| format!(", {} {}", name_of(side), coordinate(side.coordinates[place])));
        captions.push((shortened(&(findings.component_title(j) + &String::from_iter(at)), 64), reach));
        let value = |x: f64, y: f64| {
            pattern[origin + across.place(x) * across.step + down.place(y) * down.step] / reach.max(f64::MIN_POSITIVE)
        };
        let png = raster([0, 1].map(|axis| lengths[axis].min(MOST_PIXELS[axis])), &value)?;
        images += &format!(
            r#"<image x="{indent}" y="{}" width="{width}" height="{height}" preserveAspectRatio="none" style="image-rendering:pixelated" href="data:image/png;base64,{}"/>"#,
            frame(j).1.start,
            base64::engine::general_purpose::STANDARD.encode(png)
        );
    }
    let drawn = svg((SIZE.0, (panel * captions.len() as i32) as u32), |area| {
        captions
            .iter()
            .enumerate()
            .try_for_each(|(j, (caption, reach))| draw_frame(area, frame(j), [&across, &down], caption, *reach))
    })?;
    Ok(format!("{}{images}</svg>\n", drawn.trim_end().trim_end_matches("</svg>")))
}

fn name_of(side: &Side<'_>) -> String {
    if side.name.is_empty() { "place".into() } else { shortened(side.name, 20) }
}

fn coordinate(value: f64) -> String {
    let text = figure(value, 4);
    if text.contains('.') && !text.contains('e') {
        text.trim_end_matches('0').trim_end_matches('.').into()
    } else {
        text
    }
}

fn draw_frame(
    area: &Area<'_>,
    (x, y): (Range<i32>, Range<i32>),
    [across, down]: [&Side<'_>; 2],
    caption: &str,
    reach: f64,
) -> Drawn {
    let write = |text: String, place: (i32, i32), size: i32, anchor: (HPos, VPos)| {
        area.draw(&Text::new(text, place, TextStyle::from((FONT, size)).pos(Pos::new(anchor.0, anchor.1))))
    };
    let middle = ((x.start + x.end) / 2, (y.start + y.end) / 2);
    area.draw(&Rectangle::new([(x.start - 1, y.start - 1), (x.end + 1, y.end + 1)], INK))?;
    write(caption.into(), (middle.0, y.start - 10), 22, (HPos::Center, VPos::Bottom))?;
    let ticks = |side: &Side<'_>, pixels: &Range<i32>| {
        let (length, count) = (side.coordinates.len(), TICKS.min(side.coordinates.len()).min(1 + pixels.len() / 60));
        let shares = (0..count).map(move |n| ((n * (length - 1) / (count - 1).max(1)) as f64 + 0.5) / length as f64);
        let tick = |share: f64| {
            (pixels.start + (share * pixels.len() as f64) as i32, coordinate(side.coordinates[side.place(share)]))
        };
        Vec::from_iter(shares.map(tick))
    };
    for (pixel, text) in ticks(across, &x) {
        write(text, (pixel, y.end + 6), 17, (HPos::Center, VPos::Top))?;
    }
    for (pixel, text) in ticks(down, &y) {
        write(text, (x.start - 6, pixel), 17, (HPos::Right, VPos::Center))?;
    }
    write(name_of(across), (middle.0, y.end + 24), 17, (HPos::Center, VPos::Top))?;
    let upright = TextStyle::from((FONT, 17).into_font().transform(FontTransform::Rotate270))
        .pos(Pos::new(HPos::Center, VPos::Center));
    area.draw(&Text::new(name_of(down), (x.start - 70, middle.1), upright))?;
    draw_scale(area, &SCALE, (x.end + 12, y.start, y.len() as i32), [-reach, reach])
}

/// A PNG of a `value` from −1 to 1, by the share of the way across and down.
fn raster([width, height]: [usize; 2], value: &dyn Fn(f64, f64) -> f64) -> Result<Vec<u8>> {
    let last = f64::from(SHADES - 1);
    let shade = |pixel: usize| match value(
        ((pixel % width) as f64 + 0.5) / width as f64,
        ((pixel / width) as f64 + 0.5) / height as f64,
    ) {
        value if value.is_finite() => ((value + 1.0) / 2.0 * last).round() as u8,
        _ => SHADES,
    };
    let colours = (0..SHADES).map(|shade| between(&SCALE, f64::from(shade) / last)).chain([OTHER]);
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, height as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(Vec::from_iter(colours.flat_map(|RGBColor(red, green, blue)| [red, green, blue])));
    let written = encoder.write_header().and_then(|mut writer| {
        writer.write_image_data(&Vec::from_iter((0..width * height).map(shade)))?;
        writer.finish()
    });
    written.map_err(|cause| Error::Data(format!("cannot draw a map: {cause}")))?;
    Ok(bytes)
}
