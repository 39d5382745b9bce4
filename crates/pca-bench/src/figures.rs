//! The paper's Figure 1, and our errors beside the paper's.

use plotters::prelude::*;

use crate::{Failure, PaperRow, TestMatrix};

const OURS: RGBColor = RGBColor(0x33, 0x22, 0x88);
const PAPER: RGBColor = RGBColor(0xcc, 0x66, 0x77);
const FONT: &str = "sans-serif";

fn power(value: &f64) -> String {
    format!("{value:.0e}")
}

/// Figure 1, as SVG: the singular values of the test matrix with m = 512 and `σₖ₊₁ = 0.001`.
///
/// # Errors
/// If plotters fails.
pub fn spectrum() -> Result<String, Failure> {
    let (matrix, mut svg) = (TestMatrix::new(512, 10, 1e-3)?, String::new());
    let area = SVGBackend::with_string(&mut svg, (800, 500)).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area);
    chart.caption("Figure 1: the test matrix with m = 512 and σ₁₁ = 0.001", (FONT, 22)).margin(20);
    let mut chart =
        chart.x_label_area_size(50).y_label_area_size(70).build_cartesian_2d(-10..520, (1e-6..2.0).log_scale())?;
    let mut mesh = chart.configure_mesh();
    mesh.x_desc("j").y_desc("Singular value σⱼ").y_label_formatter(&power).label_style((FONT, 17));
    mesh.light_line_style(TRANSPARENT).bold_line_style(BLACK.mix(0.1)).draw()?;
    // The last value is zero, which a logarithmic axis has no place for.
    chart.draw_series((1..512).map(|j| Circle::new((j as i32, matrix.singular_value(j)), 2, OURS.filled())))?;
    area.present()?;
    drop((chart, area));
    Ok(svg)
}

/// A panel for each table, as SVG: our δ, the paper's, and the least possible.
///
/// # Errors
/// If plotters fails.
pub fn comparison(results: &[(PaperRow, f64)]) -> Result<String, Failure> {
    let mut svg = String::new();
    let tables: Vec<_> = results.chunk_by(|a, b| a.0.table == b.0.table).collect();
    let (down, across) = (tables.len().div_ceil(3), tables.len().min(3));
    let area = SVGBackend::with_string(&mut svg, (420 * across as u32, 360 * down as u32)).into_drawing_area();
    area.fill(&WHITE)?;
    for (number, (rows, panel)) in tables.into_iter().zip(area.split_evenly((down, across))).enumerate() {
        let table = rows[0].0.table;
        let series = |value: fn(&(PaperRow, f64)) -> f64| (0..).zip(rows.iter().map(value));
        let low = rows.iter().map(|(row, _)| row.experiment.floor).fold(1.0, f64::min) / 2.0;
        let high = rows.iter().map(|(row, ours)| ours.max(row.delta)).fold(10.0 * low, f64::max) * 2.0;
        let tick = |place: &i32| match rows.get(*place as usize).map(|(row, _)| row.experiment) {
            None => String::new(),
            Some(row) if table == 3 && row.algorithm == "modified" => format!("({})", row.iterations.unwrap_or(0)),
            Some(row) if table == 3 => row.iterations.unwrap_or(0).to_string(),
            Some(row) if table == 4 || table == 5 => power(&row.floor),
            Some(row) => row.m.to_string(),
        };
        let mut chart = ChartBuilder::on(&panel);
        chart
            .caption(format!("Table {table}: {}", rows[0].0.experiment.algorithm), (FONT, 20))
            .margin(14)
            .margin_right(26);
        let places = 0..(rows.len() as i32 - 1).max(1);
        let mut chart =
            chart.x_label_area_size(45).y_label_area_size(65).build_cartesian_2d(places, (low..high).log_scale())?;
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(["m", "m", "i (modified in brackets)", "σ₁₁", "σ₁₁", "m"][usize::from(table) - 1]).y_desc("δ");
        mesh.x_label_formatter(&tick).y_label_formatter(&power).y_labels(8).label_style((FONT, 15));
        mesh.light_line_style(TRANSPARENT).bold_line_style(BLACK.mix(0.1)).draw()?;
        let lines = [
            ("least possible", RGBColor(0x99, 0x99, 0x99), 0, series(|(row, _)| row.experiment.floor)),
            ("the paper", PAPER, 5, series(|(row, _)| row.delta)),
            ("ours", OURS, 3, series(|(_, ours)| *ours)),
        ];
        for (name, colour, size, points) in lines {
            let line = chart.draw_series(LineSeries::new(points, colour.filled().stroke_width(2)).point_size(size))?;
            line.label(name).legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], colour.stroke_width(2)));
        }
        if number == 0 {
            chart.configure_series_labels().position(SeriesLabelPosition::UpperLeft).label_font((FONT, 15)).draw()?;
        }
    }
    area.present()?;
    drop(area);
    Ok(svg)
}
