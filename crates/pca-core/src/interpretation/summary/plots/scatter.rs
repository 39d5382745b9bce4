//! `scores`, and `biplot`, which adds the columns as arrows.

use pca_ops::Result;
use plotters::prelude::*;

use super::canvas::{Area, Drawn, INK, RED_INK, SIZE, Scale, chart, mesh, svg};
use super::colouring::Colouring;
use super::names::Names;
use crate::interpretation::summary::findings::{Findings, largest};
use crate::interpretation::summary::rows::{Point, ShownRows};

const MOST_ARROWS: usize = 15;
const LEGEND_WIDTH: u32 = 200;
/// More points than this are drawn small and faint.
pub const CROWD: usize = 2000;

/// Two scores of each point, or the only one against the row's number.
pub fn scatter(findings: &Findings<'_>, rows: &ShownRows, points: &[&Point], with_arrows: bool) -> Result<String> {
    let arrows = if with_arrows { arrows(findings, points) } else { Vec::new() };
    let places = || points.iter().map(|point| point.place).chain(arrows.iter().map(|arrow| arrow.1));
    let title = |axis: usize| findings.drawn.get(axis).map_or("Row".into(), |&(j, _)| findings.component_title(j));
    let [x, y] = [0, 1].map(|axis| Scale::new(places().map(|place| place[axis]), title(axis)));
    let colouring = Colouring::of(points);
    let mut caption = format!("Scores of {}", which_rows(rows, points));
    if with_arrows {
        caption += &match findings.drawn[0].1.len() {
            columns if arrows.len() < columns => format!(", and {} of {columns} columns", arrows.len()),
            _ => ", and the columns".into(),
        };
    }
    svg((SIZE.0 + rows.legend.as_ref().map_or(0, |_| LEGEND_WIDTH), SIZE.1), |area| {
        let (left, right) = area.split_horizontally(SIZE.0);
        let mut chart = chart(&left, &caption, x.range, y.range)?;
        mesh(&mut chart).x_desc(x.title).y_desc(y.title).draw()?;
        let (radius, opacity) = if points.len() > CROWD { (2, if with_arrows { 0.25 } else { 0.6 }) } else { (4, 0.8) };
        let in_units = |[across, up]: [f64; 2]| (across / x.unit, up / y.unit);
        let dot =
            |point: &&Point| Circle::new(in_units(point.place), radius, colouring.colour(point).mix(opacity).filled());
        chart.draw_series(points.iter().map(dot))?;

        let pixel = |place: [f64; 2]| chart.backend_coord(&in_units(place));
        let named = || points.iter().filter(|_| rows.are_named()).map(|point| (&point.name, pixel(point.place)));
        let (origin, tips) = (pixel([0.0; 2]), arrows.iter().map(|arrow| pixel(arrow.1)));
        let mut names = Names::new(chart.plotting_area().get_pixel_range(), named().map(|named| named.1).chain(tips));
        arrows.iter().try_for_each(|&(_, tip)| draw_arrow(area, origin, pixel(tip)))?;
        for &(column, tip) in &arrows {
            names.write(area, &findings.column_name(column), pixel(tip), tip[0] < 0.0, RED_INK)?;
        }
        named().try_for_each(|(name, place)| names.write(area, name, place, false, INK))?;
        rows.legend.as_ref().map_or(Ok(()), |legend| colouring.draw_legend(&right, legend))
    })
}

/// Such as `178 rows` or `4000 of the 70000 rows`.
pub fn which_rows(rows: &ShownRows, points: &[&Point]) -> String {
    match points.len() {
        drawn if drawn < rows.count => format!("{drawn} of the {} rows", rows.count),
        drawn => format!("{drawn} rows"),
    }
}

/// The columns with the longest arrows, the longest first, and their tips. An arrow is the column's loadings times the
/// components' deviations, on one scale that suits the points.
fn arrows(findings: &Findings<'_>, points: &[&Point]) -> Vec<(usize, [f64; 2])> {
    let tip = |column: usize| {
        [0, 1].map(|axis| &findings.drawn[axis]).map(|(j, loadings)| loadings[column] * findings.lines[*j].share.sqrt())
    };
    let lengths: Vec<f64> = (0..findings.drawn[0].1.len()).map(tip).map(|[x, y]| x.hypot(y)).collect();
    let mut columns = largest(&lengths, MOST_ARROWS);
    columns.retain(|&column| lengths[column] > 0.0);
    columns.sort_by(|&i, &j| lengths[j].total_cmp(&lengths[i]));
    let room = |axis: usize| {
        let reach = points.iter().map(|point| point.place[axis].abs()).fold(0.0, f64::max);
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
    area.draw(&PathElement::new([from, tip], RED_INK.mix(0.8)))?;
    area.draw(&Polygon::new([barb(-0.35), tip, barb(0.35)], RED_INK.filled()))
}
