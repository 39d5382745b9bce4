//! `outliers`: T² against the squared distance, with their limits.

use pca_ops::Result;
use plotters::prelude::*;

use super::canvas::{INK, RED_INK, SIZE, Scale, chart, colour, mesh, svg};
use super::names::Names;
use super::scatter::{CROWD, which_rows};
use crate::interpretation::summary::findings::Findings;
use crate::interpretation::summary::rows::{Point, ShownRows};
use crate::interpretation::summary::text::percent;

/// Where the distance means nothing, the row's number takes its place.
pub fn outliers(findings: &Findings<'_>, rows: &ShownRows, points: &[&Point]) -> Result<String> {
    let has_distance = findings.has_distance();
    let place = |row: usize, [t_squared, distance]: [f64; 2]| {
        [t_squared, if has_distance { distance } else { (row + 1) as f64 }]
    };
    let ordinary = points.iter().filter_map(|point| Some((point.row, point.statistics?)));
    let unsampled = rows.oddest.iter().filter(|(odd, _)| points.iter().all(|point| point.row != odd.row));
    let dots: Vec<(usize, [f64; 2])> = ordinary.chain(unsampled.map(|(odd, _)| (odd.row, odd.statistics))).collect();
    let limits = findings.limits.map_or([None; 2], |limits| [limits.t_squared, limits.squared_distance]);
    let titles =
        ["T²: how far out within the model", if has_distance { "Squared distance from the model" } else { "Row" }];
    let [x, y] = [0, 1].map(|axis| {
        Scale::new(
            dots.iter().map(|&(row, statistics)| place(row, statistics)[axis]).chain(limits[axis]),
            titles[axis].into(),
        )
    });
    let mut caption = format!("Outlier statistics of {}", which_rows(rows, points));
    if let Some(limits) = findings.limits.filter(|limits| limits.t_squared.is_some()) {
        caption += &format!(", with limits at {}", percent(limits.confidence));
    }
    svg(SIZE, |area| {
        let (right, top) = (x.range.end, y.range.end);
        let mut chart = chart(area, &caption, 0.0..right, 0.0..top)?;
        mesh(&mut chart).x_desc(x.title).y_desc(y.title).draw()?;
        let in_units = |row: usize, statistics: [f64; 2]| {
            let [across, up] = place(row, statistics);
            (across / x.unit, up / y.unit)
        };
        let (radius, opacity) = if dots.len() > CROWD { (2, 0.5) } else { (4, 0.7) };
        let dot = |&(row, statistics): &(usize, [f64; 2])| {
            let is_beyond = findings.limits.is_some_and(|limits| limits.are_exceeded_by(statistics).contains(&true));
            Circle::new(
                in_units(row, statistics),
                radius,
                if is_beyond { RED_INK } else { colour(0) }.mix(opacity).filled(),
            )
        };
        chart.draw_series(dots.iter().map(dot))?;
        let upright = limits[0].map(|limit| [(limit / x.unit, 0.0), (limit / x.unit, top)]);
        let level = limits[1].map(|limit| [(0.0, limit / y.unit), (right, limit / y.unit)]);
        chart.draw_series(
            [upright, level].into_iter().flatten().map(|ends| PathElement::new(ends, RED_INK.stroke_width(2))),
        )?;

        let named =
            || rows.oddest.iter().map(|(odd, name)| (name, chart.backend_coord(&in_units(odd.row, odd.statistics))));
        let mut names = Names::new(chart.plotting_area().get_pixel_range(), named().map(|(_, pixel)| pixel));
        named().try_for_each(|(name, pixel)| names.write(area, name, pixel, false, INK))
    })
}
