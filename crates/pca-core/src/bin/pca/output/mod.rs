//! The files that go beside a saved model.

mod plots;
mod scores;
mod sheet;

use std::path::Path;

use pca_core::{PcaModel, Result, Scalar};

pub use scores::{Place, Put, Scores};
use sheet::Sheet;

use crate::interrupt;

/// Gives a file's bytes.
type Contents<'a> = &'a dyn Fn(Put<'_>) -> Result<()>;

/// The first process writes; the others go through the same steps to hand it their rows.
pub fn save<T: Scalar>(
    folder: &Path,
    model: &PcaModel<T>,
    scores: Scores<'_, T>,
    color_by: Option<usize>,
) -> Result<()> {
    let files = |write: &mut dyn FnMut(&str, Contents<'_>) -> Result<()>| {
        write("scores.npy", &|put| scores.write_npy(put))?;
        if model.column_names().is_some() || !scores.labels.names().is_empty() {
            write("scores.csv", &|put| scores.write_csv(put))?;
            write("loadings.csv", &|put| put(&loadings(model)))?;
        }
        let ratios = model.explained_variance_ratio().to_vec();
        write("scree.svg", &|put| put(plots::scree(&ratios)?.as_bytes()))?;
        write("scores.svg", &|put| {
            let points = scores.sample(color_by)?;
            let legend = color_by.map(|column| scores.labels.names()[column].as_str());
            put(plots::scatter(&points, &ratios, scores.place.rows, legend, T::TYPE.is_complex())?.as_bytes())
        })
    };
    if scores.place.processes.rank() > 0 {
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
fn loadings<T: Scalar>(model: &PcaModel<T>) -> Vec<u8> {
    let mut sheet = Sheet::new();
    sheet.header::<T>(&["column".into()], model.rank());
    for (j, entries) in model.components().columns().into_iter().enumerate() {
        sheet.row(&[model.column_names().map_or((j + 1).to_string(), |names| names[j].clone())], entries);
    }
    sheet.finish()
}
