//! `loadings.svg`: bars for named columns, and lines for a spectrum.

use pca_core::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::canvas::{Area, Drawn, FONT, Scale, colour, shortened, svg, tick};
use super::components::Components;

const MOST_BARS: usize = 24;
/// A line has at most so many stretches, each drawn by its least and its greatest value.
const MOST_STRETCHES: usize = 2000;

pub fn loadings(components: &Components<'_>) -> Result<String> {
    let positions = components.column_names.and_then(positions);
    let columns = components.columns();
    svg(1000, |area| match positions {
        Some(positions) if columns > MOST_BARS / 2 => lines(area, components, &positions, "Column's name, as a number"),
        None if columns > MOST_BARS && components.column_names.is_none() => {
            lines(area, components, &Vec::from_iter((1..=columns).map(|column| column as f64)), "Column")
        }
        _ => bars(area, components),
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

fn lines(area: &Area<'_>, components: &Components<'_>, positions: &[f64], title: &str) -> Drawn {
    let y =
        Scale::new(components.drawn.iter().flat_map(|component| component.loadings.iter().copied()), "Loading".into());
    let (first, last) = (positions[0], positions[positions.len() - 1]);
    let mut chart = ChartBuilder::on(area);
    chart.caption("Loadings", (FONT, 24)).margin(20).margin_right(40).x_label_area_size(50).y_label_area_size(75);
    let headroom = 0.2 * (y.range.end - y.range.start);
    let mut chart =
        chart.build_cartesian_2d(first.min(last)..first.max(last), y.range.start..y.range.end + headroom)?;
    let mut mesh = chart.configure_mesh();
    mesh.x_desc(title).y_desc(y.title).x_label_formatter(&tick).y_label_formatter(&tick);
    mesh.light_line_style(TRANSPARENT).bold_line_style(BLACK.mix(0.1)).label_style((FONT, 17)).draw()?;
    let step = positions.len().div_ceil(MOST_STRETCHES);
    let thickness = if positions.len() > 500 { 1 } else { 2 };
    for (number, component) in components.drawn.iter().enumerate() {
        let stretches = positions.iter().step_by(step).zip(component.loadings.chunks(step));
        let ends =
            |values: &[f64]| [f64::min, f64::max].map(|end| values.iter().copied().fold(values[0], end) / y.unit);
        let line = stretches.flat_map(|(&position, values)| ends(values).map(|end| (position, end)));
        let style = colour(number).mix(0.85).stroke_width(thickness);
        let line = chart.draw_series(LineSeries::new(line, style))?;
        line.label(&component.title).legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style));
    }
    chart.configure_series_labels().position(SeriesLabelPosition::UpperLeft).label_font((FONT, 17)).draw()
}

/// A panel for each component, beside the columns' names.
fn bars(area: &Area<'_>, components: &Components<'_>) -> Drawn {
    let size =
        |column: usize| components.drawn.iter().map(|component| component.loadings[column].abs()).fold(0.0, f64::max);
    let columns = components.largest_columns(MOST_BARS, size);
    let caption = match components.columns() {
        all if columns.len() < all => format!("Loadings of the {} largest of {all} columns", columns.len()),
        _ => "Loadings".into(),
    };
    let reach = 1.1 * columns.iter().map(|&column| size(column)).fold(1e-4, f64::max);
    let panels = area.titled(&caption, (FONT, 24))?.margin(0, 0, 250, 10).split_evenly((1, components.drawn.len()));
    for (number, (panel, component)) in panels.iter().zip(&components.drawn).enumerate() {
        let mut chart = ChartBuilder::on(panel);
        let mut chart =
            chart.margin(15).x_label_area_size(50).build_cartesian_2d(-reach..reach, -(columns.len() as f64)..0.0)?;
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(&component.title).x_labels(7).x_label_formatter(&tick).disable_y_mesh();
        mesh.light_line_style(TRANSPARENT).bold_line_style(BLACK.mix(0.1)).label_style((FONT, 17)).draw()?;
        for (&column, line) in columns.iter().zip(0..) {
            let middle = -0.5 - f64::from(line);
            let bar = Rectangle::new(
                [(0.0, middle - 0.35), (component.loadings[column], middle + 0.35)],
                colour(number).filled(),
            );
            chart.draw_series([bar])?;
            if number == 0 {
                let (x, y) = chart.backend_coord(&(-reach, middle));
                let style = TextStyle::from((FONT, 17)).pos(Pos::new(HPos::Right, VPos::Center));
                area.draw(&Text::new(shortened(&components.column_name(column), 28), (x - 8, y), style))?;
            }
        }
    }
    Ok(())
}
