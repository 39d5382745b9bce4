//! The files with figures for each column.

use ndarray::{ArrayView2, Axis};
use pca_core::io::{npy_entries, npy_header};
use pca_core::{Result, Scalar, Summary};
use rayon::prelude::*;

use super::figures::PIECE;
use super::rows::{Put, Write};
use super::sheet::{Sheet, components, rotated_components};

/// Nobody reads tables of more columns than this, and writing them would take longer than the fit.
const MOST_DESCRIBED: usize = 10_000;

pub fn each<T: Scalar>(summary: &Summary<'_, T>, has_names: bool, write: Write<'_>) -> Result<()> {
    let model = summary.model();
    let (rank, columns) = model.components().dim();
    let (names, headings) = (model.column_names(), &components(rank));
    if has_names {
        write("loadings.csv", &|put| write_csv(model.components(), names, headings, put))?;
    }
    if !summary.grid.is_empty() {
        let sides = Vec::from_iter(summary.grid.iter().map(|(_, coordinates)| coordinates.len()));
        write("components_grid.npy", &|put| write_npy(model.components(), &sides, put))?;
    }
    let correlations = model.correlations();
    correlations.iter().try_for_each(|all| write("correlations.npy", &|put| write_npy(all.view(), &[columns], put)))?;
    if has_names && columns <= MOST_DESCRIBED {
        correlations
            .iter()
            .try_for_each(|all| write("correlations.csv", &|put| write_csv(all.view(), names, headings, put)))?;
        for (name, all) in
            [("squared_cosines.csv", model.squared_cosines()), ("contributions.csv", Some(model.contributions()))]
        {
            all.iter().try_for_each(|all| write(name, &|put| write_csv(all.view(), names, headings, put)))?;
        }
    }
    let Some(rotated) = summary.rotated() else { return Ok(()) };
    write("rotated_loadings.npy", &|put| write_npy(rotated.loadings(), &[columns], put))?;
    if has_names {
        write("rotated_loadings.csv", &|put| write_csv(rotated.loadings(), names, &rotated_components(rank), put))?;
    }
    Ok(())
}

/// A line for each column of `figures`, with its name or else its number.
fn write_csv<T: Scalar>(
    figures: ArrayView2<'_, T>,
    names: Option<&[String]>,
    headings: &[String],
    put: Put<'_>,
) -> Result<()> {
    let mut head = Sheet::new();
    head.header::<T>(&["column".into()], headings);
    put(&head.finish())?;
    let (columns, width) = (figures.ncols(), PIECE.div_ceil(figures.nrows()));
    let lines = |&first: &usize| {
        let mut sheet = Sheet::new();
        for j in first..columns.min(first + width) {
            sheet.row(&[names.map_or((j + 1).to_string(), |names| names[j].clone())], figures.column(j));
        }
        sheet.finish()
    };
    let firsts: Vec<usize> = (0..columns).step_by(width).collect();
    firsts
        .chunks(rayon::current_num_threads())
        .try_for_each(|firsts| firsts.par_iter().map(lines).collect::<Vec<_>>().iter().try_for_each(|piece| put(piece)))
}

/// With each row of `figures` in the shape of these `sides`.
fn write_npy<T: Scalar>(figures: ArrayView2<'_, T>, sides: &[usize], put: Put<'_>) -> Result<()> {
    put(&npy_header::<T>(&[&[figures.nrows()], sides].concat()))?;
    figures.axis_chunks_iter(Axis(0), 1).try_for_each(|row| put(&npy_entries(row)))
}
