//! The plots, as SVG. plotters escapes the text.

mod canvas;
mod colouring;
mod loadings;
mod maps;
mod names;
mod outliers;
mod scatter;
mod scree;
mod series;

use pca_ops::Result;
use pca_ops::internal::split;

use super::findings::Findings;

/// The points of a plot on a page, which has three such.
const POINTS_ON_A_PAGE: usize = 4000;

#[derive(Clone, Copy, PartialEq)]
pub enum Medium {
    Files,
    /// It shows a field's maps in place of its biplot and its loadings.
    Page,
}

pub fn all(findings: &Findings<'_>, medium: Medium) -> Result<Vec<(&'static str, String)>> {
    let is_a_field = !findings.patterns.is_empty();
    let has_maps_instead = is_a_field && medium == Medium::Page;
    let shows_columns = !has_maps_instead && !findings.drawn.is_empty();
    let most = if medium == Medium::Page { POINTS_ON_A_PAGE } else { usize::MAX };
    let points = findings.rows.map_or(Vec::new(), |rows| rows.sample(most));
    let rows = findings.rows.filter(|_| !points.is_empty() && !findings.drawn.is_empty());
    let has_statistics = points.first().is_some_and(|point| point.statistics.is_some());
    let draw = |name: &'static str| {
        let svg = match (name, rows) {
            ("scree", _) => scree::scree(findings),
            ("maps", _) if is_a_field => maps::maps(findings),
            ("series", Some(rows)) if is_a_field => series::series(findings, &rows.points),
            ("scores", Some(rows)) => scatter::scatter(findings, rows, &points, false),
            ("biplot", Some(rows)) if shows_columns && findings.drawn.len() > 1 => {
                scatter::scatter(findings, rows, &points, true)
            }
            ("loadings", _) if shows_columns => loadings::loadings(findings),
            ("outliers", Some(rows)) if has_statistics => outliers::outliers(findings, rows, &points),
            _ => return None,
        };
        Some(svg.map(|svg| (name, svg)))
    };
    let names = ["scree", "maps", "series", "scores", "biplot", "loadings", "outliers"];
    split::map_each(names, draw).into_iter().flatten().collect()
}
