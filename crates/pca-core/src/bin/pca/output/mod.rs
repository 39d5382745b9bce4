//! The files that go beside a saved model.

mod plink;
mod plots;
mod rows;
mod scores;
mod sheet;

use std::path::Path;

use ndarray::Axis;
use pca_core::io::{npy_entries, npy_header};
use pca_core::{Operator, PcaModel, Result, Scalar};

use plots::Components;
use rows::PIECE;
pub use rows::{Kept, Place, Put};
pub use scores::Scores;
use sheet::Sheet;
pub use sheet::components;

use crate::interrupt;

/// Gives a file's bytes.
type Contents<'a> = &'a dyn Fn(Put<'_>) -> Result<()>;

pub struct Wishes<'a> {
    /// A column of labels.
    pub color_by: Option<usize>,
    /// The components on the two axes.
    pub drawn: [usize; 2],
    pub completed: bool,
    /// The shape that the columns had in the file.
    pub grid: Option<&'a [usize]>,
}

/// The first process writes; the others go through the same steps to hand it their rows.
pub fn save<T: Scalar>(
    folder: &Path,
    model: &PcaModel<T>,
    matrix: &dyn Operator<Scalar = T>,
    scores: Scores<'_, T>,
    Wishes { color_by, drawn, completed, grid }: Wishes<'_>,
) -> Result<()> {
    let (outliers, kept) = (model.outlier_statistics(matrix)?, scores.kept);
    let outliers = Scores { values: outliers.view(), labels: scores.labels, kept };
    let completed = completed.then(|| model.complete(matrix)).transpose()?;
    let (points, axes) = (scores.sample(drawn, color_by)?, Components::of(model, drawn));
    let legend = color_by.map(|column| scores.labels.names()[column].as_str());
    let files = |write: &mut dyn FnMut(&str, Contents<'_>) -> Result<()>| {
        write("scores.npy", &|put| scores.write_npy(put))?;
        write("outliers.npy", &|put| outliers.write_npy(put))?;
        if kept.are_numbered() {
            write("rows.npy", &|put| kept.write_npy(put))?;
        }
        if let Some(completed) = &completed {
            write("completed.npy", &|put| kept.data.write_npy(completed.view(), put))?;
        }
        if model.column_names().is_some() || !scores.labels.names().is_empty() {
            write("scores.csv", &|put| scores.write_csv(&components(model.rank()), put))?;
            write("outliers.csv", &|put| outliers.write_csv(&["T2".into(), "squared_distance".into()], put))?;
            write("loadings.csv", &|put| write_loadings(model, put))?;
        }
        if let Some(grid) = grid {
            write("components_grid.npy", &|put| write_on_grid(model, grid, put))?;
        }
        if model.alleles().is_some() {
            write("pca.eigenvec", &|put| plink::write_eigenvectors(model, scores, put))?;
            write("pca.eigenval", &|put| put(plink::eigenvalues(model).as_bytes()))?;
        }
        write("scree.svg", &|put| put(plots::scree(&model.explained_variance_ratio().to_vec())?.as_bytes()))?;
        write("scores.svg", &|put| put(plots::scatter(&points, kept.scores.rows, &axes, legend, false)?.as_bytes()))?;
        if model.rank() > 1 {
            write(
                "biplot.svg",
                &|put| put(plots::scatter(&points, kept.scores.rows, &axes, legend, true)?.as_bytes()),
            )?;
        }
        write("loadings.svg", &|put| put(plots::loadings(&axes)?.as_bytes()))
    };
    if kept.data.processes.rank() > 0 {
        return files(&mut |_, contents| contents(&mut |_| Ok(())));
    }
    interrupt::writing(|| {
        model.save_with(folder, |stage| {
            files(&mut |name, contents| {
                stage.write(name, |put| contents(&mut |bytes| interrupt::check().and_then(|()| put(bytes))))
            })
        })
    })
}

/// A line for each column of the data, with its entry in each component.
fn write_loadings<T: Scalar>(model: &PcaModel<T>, put: Put<'_>) -> Result<()> {
    let mut head = Sheet::new();
    head.header::<T>(&["column".into()], &components(model.rank()));
    put(&head.finish())?;
    let (columns, width) = (model.components().ncols(), PIECE.div_ceil(model.rank()));
    (0..columns).step_by(width).try_for_each(|first| {
        let mut sheet = Sheet::new();
        for j in first..columns.min(first + width) {
            sheet.row(
                &[model.column_names().map_or((j + 1).to_string(), |names| names[j].clone())],
                model.components().column(j),
            );
        }
        put(&sheet.finish())
    })
}

fn write_on_grid<T: Scalar>(model: &PcaModel<T>, grid: &[usize], put: Put<'_>) -> Result<()> {
    put(&npy_header::<T>(&[&[model.rank()], grid].concat()))?;
    model.components().axis_chunks_iter(Axis(0), 1).try_for_each(|component| put(&npy_entries(component)))
}
