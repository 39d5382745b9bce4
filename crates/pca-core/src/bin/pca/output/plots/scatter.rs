//! `scores.svg`, and `biplot.svg`, which adds the columns as arrows.

use std::collections::BTreeMap;

use pca_core::Result;
use plotters::prelude::*;
use serde::{Deserialize, Serialize};

use super::canvas::{Area, COLOURS, Drawn, FONT, Scale, colour, shortened, svg, tick};
use super::components::Components;
use super::names::Names;

/// About 100 bytes each, so that a plot stays well under 2 MB.
pub const MOST_POINTS: usize = 12_000;
/// With more rows than this, names would hide the points.
pub const MOST_NAMES: usize = 60;
const MOST_ARROWS: usize = 15;
/// The least distance between the tips of two arrows, over the length of the longest.
const APART: f64 = 0.15;
const ARROW: RGBColor = RGBColor(0xb0, 0x20, 0x10);
const NAME: RGBColor = RGBColor(0x40, 0x40, 0x40);

#[derive(Serialize, Deserialize)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    pub group: String,
    pub name: Option<String>,
}

/// Two scores of each point, or the only one against the row's number.
pub fn scatter(
    points: &[Point],
    rows: usize,
    components: &Components<'_>,
    legend: Option<&str>,
    with_arrows: bool,
) -> Result<String> {
    let arrows = if with_arrows { arrows(points, components) } else { Vec::new() };
    let places = || points.iter().map(|point| [point.x, point.y]).chain(arrows.iter().map(|arrow| arrow.1));
    let title = |axis: usize| components.drawn.get(axis).map_or("Row".into(), |component| component.title.clone());
    let [x, y] = [0, 1].map(|axis| Scale::new(places().map(|place| place[axis]), title(axis)));
    let groups = commonest_groups(points);
    let group = |point: &Point| {
        groups.iter().take(COLOURS.len()).position(|group| *group == point.group).unwrap_or(COLOURS.len())
    };
    let mut caption = if points.len() < rows {
        format!("Scores of {} of the {rows} rows", points.len())
    } else {
        format!("Scores of {rows} rows")
    };
    if with_arrows {
        caption += &match components.columns() {
            columns if arrows.len() < columns => format!(", and {} of {columns} columns", arrows.len()),
            _ => ", and the columns".into(),
        };
    }
    svg(if legend.is_some() { 1040 } else { 800 }, |area| {
        let (left, right) = area.split_horizontally(800);
        let mut chart = ChartBuilder::on(&left);
        chart.caption(caption, (FONT, 24)).margin(20).x_label_area_size(50).y_label_area_size(75);
        let mut chart = chart.build_cartesian_2d(x.range, y.range)?;
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(x.title).y_desc(y.title).x_label_formatter(&tick).y_label_formatter(&tick);
        mesh.light_line_style(TRANSPARENT).bold_line_style(BLACK.mix(0.1)).label_style((FONT, 17)).draw()?;
        let (radius, opacity) = if points.len() > 2000 { (2, if with_arrows { 0.15 } else { 0.5 }) } else { (4, 0.8) };
        let dot = |point: &Point| {
            Circle::new((point.x / x.unit, point.y / y.unit), radius, colour(group(point)).mix(opacity).filled())
        };
        chart.draw_series(points.iter().map(dot))?;

        let pixel = |[across, up]: [f64; 2]| chart.backend_coord(&(across / x.unit, up / y.unit));
        let named = || points.iter().filter_map(|point| Some((point.name.as_ref()?, pixel([point.x, point.y]))));
        let (origin, tips) = (pixel([0.0; 2]), arrows.iter().map(|arrow| pixel(arrow.1)));
        let mut names = Names::new(chart.plotting_area().get_pixel_range(), named().map(|named| named.1).chain(tips));
        for &(column, tip) in &arrows {
            draw_arrow(area, origin, pixel(tip))?;
            names.write(area, &components.column_name(column), pixel(tip), tip[0] < 0.0, ARROW)?;
        }
        named().try_for_each(|(name, place)| names.write(area, name, place, false, NAME))?;
        legend.map_or(Ok(()), |legend| draw_legend(&right, legend, &groups))
    })
}

/// The columns that the two components explain most, and the tips of their arrows. An arrow is the column's
/// loadings times the components' deviations, on one scale that suits the points.
fn arrows(points: &[Point], components: &Components<'_>) -> Vec<(usize, [f64; 2])> {
    let tip = |column: usize| {
        [0, 1].map(|axis| components.drawn[axis].loadings[column] * components.drawn[axis].share.sqrt())
    };
    let length = |[x, y]: [f64; 2]| x.hypot(y);
    let mut by_length: Vec<usize> = (0..components.columns()).filter(|&column| length(tip(column)) > 0.0).collect();
    // The bits of lengths are in their order.
    by_length.sort_by_cached_key(|&column| std::cmp::Reverse(length(tip(column)).to_bits()));
    // Of many columns, one whose arrow would lie on another's gives way, as neighbours in a spectrum would.
    let least_distance = if by_length.len() > MOST_ARROWS { APART * length(tip(by_length[0])) } else { 0.0 };
    let mut columns: Vec<usize> = Vec::new();
    for column in by_length {
        let is_apart =
            |&other: &usize| length([0, 1].map(|axis| tip(column)[axis] - tip(other)[axis])) >= least_distance;
        if columns.len() < MOST_ARROWS && length(tip(column)) >= least_distance && columns.iter().all(is_apart) {
            columns.push(column);
        }
    }
    let room = |axis: usize| {
        let reach = points.iter().map(|point| [point.x, point.y][axis].abs()).fold(0.0, f64::max);
        reach / columns.iter().map(|&column| tip(column)[axis].abs()).fold(0.0, f64::max)
    };
    let factor = 0.8 * [room(0), room(1)].into_iter().filter(|room| room.is_normal()).reduce(f64::min).unwrap_or(1.0);
    columns.iter().map(|&column| (column, tip(column).map(|part| factor * part))).collect()
}

fn draw_arrow(area: &Area<'_>, from: (i32, i32), tip: (i32, i32)) -> Drawn {
    let angle = f64::from(from.1 - tip.1).atan2(f64::from(from.0 - tip.0));
    let barb = |turn: f64| {
        (tip.0 + (10.0 * (angle + turn).cos()).round() as i32, tip.1 + (10.0 * (angle + turn).sin()).round() as i32)
    };
    area.draw(&PathElement::new([from, tip], ARROW.mix(0.8)))?;
    area.draw(&Polygon::new([barb(-0.35), tip, barb(0.35)], ARROW.filled()))
}

fn draw_legend(area: &Area<'_>, title: &str, groups: &[&str]) -> Drawn {
    const LONGEST: usize = 26;
    area.draw(&Text::new(shortened(title, LONGEST), (0, 60), (FONT, 19)))?;
    for (number, group) in groups.iter().enumerate().take(COLOURS.len() + 1) {
        let (top, rest) = (92 + 24 * number as i32, groups.len() - number);
        let name =
            if number == COLOURS.len() && rest > 1 { format!("{rest} others") } else { shortened(group, LONGEST) };
        area.draw(&Circle::new((6, top + 5), 5, colour(number).filled()))?;
        area.draw(&Text::new(name, (20, top), (FONT, 17)))?;
    }
    Ok(())
}

/// The groups that get a colour, in alphabetical order, and then the rest.
fn commonest_groups(points: &[Point]) -> Vec<&str> {
    let mut counts = BTreeMap::<&str, usize>::new();
    points.iter().for_each(|point| *counts.entry(&point.group).or_default() += 1);
    let mut labels: Vec<&str> = counts.keys().copied().collect();
    labels.sort_by_key(|label| std::cmp::Reverse(counts[label]));
    labels[..COLOURS.len().min(counts.len())].sort_unstable();
    labels
}
