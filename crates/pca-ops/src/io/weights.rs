//! A file with a weight for each column of a matrix.

use std::collections::HashSet;
use std::path::Path;

use super::contents::Contents;
use super::data::Data;
use super::formats::Request;
use super::grid::{Axis, places_on, sides};
use super::names::match_names;
use super::reader::Reader;
use super::source::Source;
use super::text::quoted;
use crate::base::{Error, Result, Scalar};
use crate::prepared::statistics::clear_round_off;
use crate::prepared::tiles::to_dense;
use crate::traits::Operator;

impl<T: Scalar> Data<T> {
    /// Reads a weight for each column from another file, for `Pca::column_weights`. It is one column or one row, or
    /// has the shape of the [grid](Self::grid). Where both files have names or coordinates, they are matched by
    /// those: an array along `lat` alone then holds for every `lon`, and its missing values count as 0.
    ///
    /// # Errors
    /// Those of [`Reader::read`], and [`Error::Format`] if they do not fit the columns, or one is negative or not finite.
    pub fn read_column_weights(&self, path: impl AsRef<Path>) -> Result<Vec<f64>> {
        let path = path.as_ref();
        let own = &self.contents;
        let grid = if own.axes.is_empty() { vec![Axis::unnamed(self.shape().1)] } else { own.axes.clone() };
        let request = Request { grid: Some(grid.clone()), ..Reader::new().request() };
        let file = Source::open(&[path], request)?.read::<f64>()?;
        let (rows, columns) = file.shape();
        let places = match places_by_name(own, &file.contents, path)? {
            Some(places) => places,
            None if rows.min(columns) > 1 && own.grid.is_none() => Vec::new(),
            None => places_on(&grid, &[Axis::unnamed(rows), Axis::unnamed(columns)]).unwrap_or_default(),
        };
        if places.is_empty() {
            let grid = own.grid.as_ref().map_or(String::new(), |grid| format!(", or a grid of {}", sides(grid)));
            let count = self.shape().1;
            let cause = format!(
                "it holds {rows} × {columns} weights, but one column of {count} is needed{grid}, a weight per column"
            );
            return Err(Error::format(path, cause));
        }
        let values = to_dense(&file, (rows, columns))?;
        let mut weights: Vec<f64> =
            places.into_iter().map(|place| values[[place / columns, place % columns]]).collect();
        clear_round_off(&mut weights);
        match (1..).zip(&weights).find(|(_, weight)| !(0.0..f64::INFINITY).contains(*weight)) {
            Some((number, weight)) => Err(Error::format(
                path,
                format!("the weight of column {number} is {weight}: weights must be finite and not negative"),
            )),
            None => Ok(weights),
        }
    }
}

/// The names of a row of weights are its header, and those of a column its first labels. They count if they are all
/// there, or if one is that is no mere number.
fn places_by_name(data: &Contents, weights: &Contents, path: &Path) -> Result<Option<Vec<usize>>> {
    let names = match weights.loaded.shape() {
        (2.., 1) => weights
            .labels
            .rows()
            .filter_map(|row| row.map(|row| row.into_iter().next()).transpose())
            .collect::<Result<_>>()?,
        (1, _) => weights.column_names.clone().unwrap_or_default(),
        _ => Vec::new(),
    };
    let Some(wanted) = &data.column_names else { return Ok(None) };
    let offered: HashSet<&String> = names.iter().collect();
    let is_telling = |name: &String| offered.contains(name) && name.parse::<f64>().is_err();
    match wanted.iter().find(|name| !offered.contains(name)) {
        Some(lacking) if wanted.iter().any(is_telling) => {
            Err(Error::format(path, format!("it has weights by name, and none for the column {}", quoted(lacking))))
        }
        Some(_) => Ok(None),
        None => match_names(wanted, &names, names.len()).map(Some).map_err(|cause| Error::format(path, cause)),
    }
}
