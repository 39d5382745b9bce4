//! A loom file: `matrix` is genes × cells, and the groups `row_attrs` and `col_attrs` describe those.

use std::sync::Arc;

use crate::base::{Result, ScalarType};
use crate::io::contents::{Contents, Remedy};
use crate::io::formats::arrays::{Array, Tree, find_axis, flags, matrix_shape, read_dense};
use crate::io::formats::opened::{Opened, Request};
use crate::io::labels::Labels;
use crate::io::loaded::Plan;
use crate::io::text::quoted;

/// For each axis, its group, and the names that loompy and anndata give to its index.
const AXES: [(&str, [&str; 2]); 2] = [("row_attrs", ["Gene", "var_names"]), ("col_attrs", ["CellID", "obs_names"])];
const CELLS: usize = 1;

struct Loom {
    file: Arc<dyn Tree>,
    matrix: Array,
    /// The axis of the samples.
    samples: usize,
    request: Request,
}

/// The matrix or the layer that is asked for, if this is a loom file and has it.
pub fn find(file: &dyn Tree, request: &Request) -> Result<Option<Array>> {
    if file.group(AXES[0].0)?.is_none() || file.group(AXES[1].0)?.is_none() {
        return Ok(None);
    }
    let name = request.array.as_deref().unwrap_or("matrix").trim_matches('/');
    let path = if name == "matrix" || name.starts_with("layers/") { name.into() } else { format!("layers/{name}") };
    Ok(file.array(&path)?.filter(|array| array.dtype.is_some() && array.shape.len() == 2))
}

/// The file's columns are the samples, which is also what transposing asks for.
pub fn open(file: Arc<dyn Tree>, matrix: Array, request: Request) -> Result<Box<dyn Opened>> {
    let samples = request.samples.as_ref().map_or(Ok(CELLS), |asked| find_axis(&matrix, asked, &request))?;
    Ok(Box::new(Loom { file, matrix, samples, request }))
}

impl Loom {
    /// An attribute with a value for each place along an `axis`, by its own name or by its path.
    fn attribute(&self, axis: usize, name: &str) -> Result<Option<Vec<String>>> {
        let found = self
            .file
            .array(&format!("{}/{name}", AXES[axis].0))?
            .map_or_else(|| self.file.array(name), |own| Ok(Some(own)))?;
        found.filter(|array| array.shape == [self.matrix.shape[axis]]).map(|array| self.file.texts(&array)).transpose()
    }

    fn needed(&self, axis: usize, name: &str) -> Result<Vec<String>> {
        let absent = || {
            self.file.fault(AXES[axis].0, format!("it has no {} of {} values", quoted(name), self.matrix.shape[axis]))
        };
        self.attribute(axis, name)?.ok_or_else(absent)
    }

    fn index(&self, axis: usize) -> Result<Option<(String, Vec<String>)>> {
        let named = |name: &&str| self.attribute(axis, name).map(|texts| Some((name.to_string(), texts?))).transpose();
        AXES[axis].1.iter().find_map(named).transpose()
    }

    fn labels(&self, plan: Plan) -> Result<Labels> {
        let own = if plan.labels { plan.rows(self.matrix.shape[self.samples]) } else { 0..0 };
        let mut all = Vec::from_iter(self.index(self.samples)?);
        for name in &self.request.table.labels {
            if all.iter().all(|(known, _)| known != name) {
                all.push((name.clone(), self.needed(self.samples, name)?));
            }
        }
        let (names, columns): (_, Vec<_>) =
            all.into_iter().map(|(name, texts)| (name, texts[own.clone()].to_vec())).unzip();
        Labels::of_columns(names, &columns)
    }
}

impl Opened for Loom {
    fn scalar_type(&self) -> ScalarType {
        self.matrix.dtype.map_or(ScalarType::F64, |dtype| dtype.scalar_type())
    }

    fn read(self: Box<Self>, scalar: ScalarType, plan: Plan) -> Result<Contents> {
        let Self { file, matrix, samples, .. } = &*self;
        let request = Request { plan: Plan { transpose: *samples == CELLS, ..plan }, ..self.request.clone() };
        let features = 1 - samples;
        let mask =
            request.mask.as_ref().map(|name| flags(&self.needed(features, name)?, name, &request)).transpose()?;
        let mut contents = read_dense(&**file, (matrix, &[0, 1]), &request, scalar)?;
        if *samples == CELLS {
            let (genes, cells) = matrix_shape(&matrix.shape);
            let name = quoted(&matrix.name);
            contents.notes.push(format!("using the array {name} ({genes} × {cells}), whose columns are the cells"));
        }
        let column_names = self.index(features)?.map(|(_, names)| names);
        let labels = self.labels(plan)?;
        Contents { column_names, labels, mask, remedy: Some(Remedy::Mask), ..contents }.matching(
            &request.table,
            plan,
            &request.name,
        )
    }
}
