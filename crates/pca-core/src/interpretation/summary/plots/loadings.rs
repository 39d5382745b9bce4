//! `loadings`: bars for named columns, and lines for a spectrum.

use pca_ops::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::canvas::{Area, Drawn, FONT, SIZE, Scale, chart, colour, mesh, outline, svg};
use crate::interpretation::summary::findings::{Findings, largest};
use crate::interpretation::summary::text::shortened;

const MOST_BARS: usize = 24;
const MOST_STRETCHES: usize = 2000;
/// The room for the names beside the bars.
const NAMES_WIDTH: u32 = 220;

pub fn loadings(findings: &Findings<'_>) -> Result<String> {
    let positions = findings.column_names.and_then(positions);
    let columns = findings.drawn[0].1.len();
    svg(SIZE, |area| match positions {
        Some(positions) if columns > MOST_BARS / 2 => lines(area, findings, &positions, "Column's name, as a number"),
        None if columns > MOST_BARS && findings.column_names.is_none() => {
            lines(area, findings, &Vec::from_iter((1..=columns).map(|column| column as f64)), "Column")
        }
        _ => bars(area, findings),
    })
}

/// The numbers in names such as `1100.5`, `X1100` or `1100 nm`, if all are alike but for those, and in order.
fn positions(names: &[String]) -> Option<Vec<f64>> {
    let parts = |name: &String| {
        let start = name.find(|c: char| c.is_ascii_digit())?;
        let end = name.rfind(|c: char| c.is_ascii_digit())? + 1;
        let start = if name[..start] == *"-" { 0 } else { start };
        let number: f64 = name[start..end].replace(',', ".").parse().ok().filter(|number: &f64| number.abs() < 1e15)?;
        Some((format!("{} {}", &name[..start], &name[end..]), number))
    };
    let (words, numbers): (Vec<String>, Vec<f64>) = names.iter().map(parts).collect::<Option<_>>()?;
    let is_in_order = numbers.is_sorted_by(|a, b| a < b) || numbers.is_sorted_by(|a, b| a > b);
    (is_in_order && words.iter().all(|word| *word == words[0])).then_some(numbers)
}

fn lines(area: &Area<'_>, findings: &Findings<'_>, positions: &[f64], title: &str) -> Drawn {
    let y = Scale::new(findings.drawn.iter().flat_map(|(_, loadings)| loadings.iter().copied()), "Loading".into());
    let (first, last) = (positions[0], positions[positions.len() - 1]);
    let headroom = 0.2 * (y.range.end - y.range.start);
    let mut chart = chart(area, "Loadings", first.min(last)..first.max(last), y.range.start..y.range.end + headroom)?;
    mesh(&mut chart).x_desc(title).y_desc(y.title).x_labels(8).draw()?;
    let thickness = if positions.len() > 500 { 1 } else { 2 };
    for (number, (j, loadings)) in findings.drawn.iter().enumerate() {
        let line =
            outline(positions, loadings, MOST_STRETCHES).into_iter().map(|(position, end)| (position, end / y.unit));
        let style = colour(number).mix(0.85).stroke_width(thickness);
        let line = chart.draw_series(LineSeries::new(line, style))?;
        line.label(findings.component_title(*j)).legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style));
    }
    chart.configure_series_labels().position(SeriesLabelPosition::UpperLeft).label_font((FONT, 17)).draw()
}

/// A panel for each component, beside the columns' names.
fn bars(area: &Area<'_>, findings: &Findings<'_>) -> Drawn {
    let size = |column: usize| findings.drawn.iter().map(|(_, loadings)| loadings[column].abs()).fold(0.0, f64::max);
    let sizes: Vec<f64> = (0..findings.drawn[0].1.len()).map(size).collect();
    let columns = largest(&sizes, MOST_BARS);
    let caption = match sizes.len() {
        all if columns.len() < all => format!("Loadings of the {} largest of {all} columns", columns.len()),
        _ => "Loadings".into(),
    };
    let reach = 1.1 * sizes.iter().copied().fold(1e-4, f64::max);
    let panels =
        area.titled(&caption, (FONT, 24))?.margin(0, 0, NAMES_WIDTH, 10).split_evenly((1, findings.drawn.len()));
    for (number, (panel, (j, loadings))) in panels.iter().zip(&findings.drawn).enumerate() {
        let mut chart = ChartBuilder::on(panel);
        let mut chart =
            chart.margin(15).x_label_area_size(50).build_cartesian_2d(-reach..reach, -(columns.len() as f64)..0.0)?;
        mesh(&mut chart).x_desc(findings.component_title(*j)).x_labels(5).disable_y_mesh().draw()?;
        for (&column, line) in columns.iter().zip(0..) {
            let middle = -0.5 - f64::from(line);
            let bar =
                Rectangle::new([(0.0, middle - 0.35), (loadings[column], middle + 0.35)], colour(number).filled());
            chart.draw_series([bar])?;
            if number == 0 {
                let (x, y) = chart.backend_coord(&(-reach, middle));
                let style = TextStyle::from((FONT, 17)).pos(Pos::new(HPos::Right, VPos::Center));
                area.draw(&Text::new(shortened(&findings.column_name(column), 28), (x - 8, y), style))?;
            }
        }
    }
    Ok(())
}
