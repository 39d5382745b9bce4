//! The files that go beside a saved model. They import nothing of the subcommands.

mod figures;
mod plink;
mod plots;
mod rows;
mod scores;
mod sheet;

use ndarray::Axis;
use pca_core::io::{Labels, npy_entries, npy_header};
use pca_core::{PcaModel, Processes, Result, Scalar, Staging};
use rayon::prelude::*;

use figures::PIECE;
pub use figures::{Figures, Spool};
use plots::Components;
pub use rows::{Kept, Place, Put, dropped_rows};
pub use scores::Scores;
use sheet::Sheet;
pub use sheet::components;

use crate::interrupt;

/// Takes a file's name, and what gives its bytes.
type Write<'a> = &'a mut dyn FnMut(&str, &dyn Fn(Put<'_>) -> Result<()>) -> Result<()>;

/// What is known of each of this process's rows.
pub struct RowFigures<'a, T> {
    pub scores: Figures<T>,
    pub outliers: Option<Figures<f64>>,
    pub completed: Option<Figures<T>>,
    pub kept: Kept<'a>,
    pub labels: &'a Labels,
    /// A column of labels.
    pub color_by: Option<usize>,
}

pub struct Files<'a, T: Scalar> {
    pub model: &'a PcaModel<T>,
    /// None if the rows are gone.
    pub rows: Option<RowFigures<'a, T>>,
    /// The components on the two axes.
    pub drawn: [usize; 2],
    /// The shape that the columns had in the file.
    pub grid: Option<&'a [usize]>,
}

impl<T: Scalar> Files<'_, T> {
    /// The first process calls `save`, with what writes these files. The others go through the same
    /// steps to hand it their rows.
    pub fn save(
        &self,
        processes: Processes<'_>,
        save: impl FnOnce(&dyn Fn(&mut Staging) -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        processes.settle(match processes.rank() {
            0 => interrupt::writing(|| save(&|stage| self.write_to(stage))),
            _ => self.each(&mut |_, contents| contents(&mut |_| Ok(()))),
        })
    }

    pub fn write_to(&self, stage: &mut Staging) -> Result<()> {
        self.each(&mut |name, contents| {
            stage.write(name, |put| contents(&mut |bytes| interrupt::check().and_then(|()| put(bytes))))
        })
    }

    /// Only those that need no component, for a model that has just this process's columns.
    pub fn write_of_rows_to(&self, stage: &mut Staging) -> Result<()> {
        let write: Write<'_> = &mut |name, contents| stage.write(name, contents);
        if let Some(RowFigures { scores, kept, labels, .. }) = &self.rows {
            let scores = Scores { values: scores, labels, kept };
            write("scores.npy", &|put| scores.write_npy(put))?;
            if !labels.names().is_empty() {
                write("scores.csv", &|put| scores.write_csv(&components(self.model.rank()), put))?;
            }
        }
        self.write_scree(write)
    }

    fn write_scree(&self, write: Write<'_>) -> Result<()> {
        write("scree.svg", &|put| put(plots::scree(&self.model.explained_variance_ratio().to_vec())?.as_bytes()))
    }

    fn each(&self, write: Write<'_>) -> Result<()> {
        let model = self.model;
        let axes = Components::of(self.model, self.drawn);
        let has_labels = self.rows.as_ref().is_some_and(|rows| !rows.labels.names().is_empty());
        let has_names = has_labels || model.column_names().is_some();
        if let Some(rows) = &self.rows {
            self.each_of_rows(rows, has_names, write)?;
        }
        if has_names {
            write("loadings.csv", &|put| write_loadings(model, put))?;
        }
        if let Some(grid) = self.grid {
            write("components_grid.npy", &|put| write_on_grid(model, grid, put))?;
        }
        self.write_scree(write)?;
        write("loadings.svg", &|put| put(plots::loadings(&axes)?.as_bytes()))
    }

    fn each_of_rows(&self, rows: &RowFigures<'_, T>, has_names: bool, write: Write<'_>) -> Result<()> {
        let (model, RowFigures { kept, labels, color_by, .. }) = (self.model, rows);
        let scores = Scores { values: &rows.scores, labels, kept };
        let outliers = rows.outliers.as_ref().map(|values| Scores { values, labels, kept });
        write("scores.npy", &|put| scores.write_npy(put))?;
        outliers.iter().try_for_each(|outliers| write("outliers.npy", &|put| outliers.write_npy(put)))?;
        if kept.are_numbered() {
            write("rows.npy", &|put| kept.write_npy(put))?;
        }
        if let Some(completed) = &rows.completed {
            write("completed.npy", &|put| kept.data.write_npy(completed, put))?;
        }
        if has_names {
            write("scores.csv", &|put| scores.write_csv(&components(model.rank()), put))?;
            let names = ["T2", "squared_distance"].map(String::from);
            outliers.iter().try_for_each(|outliers| write("outliers.csv", &|put| outliers.write_csv(&names, put)))?;
        }
        if model.alleles().is_some() {
            write("pca.eigenvec", &|put| plink::write_eigenvectors(model, scores, put))?;
            write("pca.eigenval", &|put| put(plink::eigenvalues(model).as_bytes()))?;
        }

        let points = scores.sample(self.drawn, *color_by)?;
        let axes = Components::of(model, self.drawn);
        let legend = color_by.map(|column| labels.names()[column].as_str());
        let scatter = |with_arrows| plots::scatter(&points, kept.scores.rows, &axes, legend, with_arrows);
        write("scores.svg", &|put| put(scatter(false)?.as_bytes()))?;
        if model.rank() > 1 {
            write("biplot.svg", &|put| put(scatter(true)?.as_bytes()))?;
        }
        Ok(())
    }
}

/// A line for each column of the data, with its entry in each component.
fn write_loadings<T: Scalar>(model: &PcaModel<T>, put: Put<'_>) -> Result<()> {
    let mut head = Sheet::new();
    head.header::<T>(&["column".into()], &components(model.rank()));
    put(&head.finish())?;
    let columns = model.components().ncols();
    let width = PIECE.div_ceil(model.rank());
    let lines = |&first: &usize| {
        let mut sheet = Sheet::new();
        for j in first..columns.min(first + width) {
            sheet.row(
                &[model.column_names().map_or((j + 1).to_string(), |names| names[j].clone())],
                model.components().column(j),
            );
        }
        sheet.finish()
    };
    let firsts: Vec<usize> = (0..columns).step_by(width).collect();
    firsts
        .chunks(rayon::current_num_threads())
        .try_for_each(|firsts| firsts.par_iter().map(lines).collect::<Vec<_>>().iter().try_for_each(|piece| put(piece)))
}

fn write_on_grid<T: Scalar>(model: &PcaModel<T>, grid: &[usize], put: Put<'_>) -> Result<()> {
    put(&npy_header::<T>(&[&[model.rank()], grid].concat()))?;
    model.components().axis_chunks_iter(Axis(0), 1).try_for_each(|component| put(&npy_entries(component)))
}
