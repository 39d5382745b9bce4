//! The `.h5` file that Cell Ranger writes: features × cells, compressed by cells.

use std::sync::Arc;

use crate::base::{Result, ScalarType};
use crate::io::contents::Contents;
use crate::io::formats::arrays::Tree;
use crate::io::formats::cells::Compressed;
use crate::io::formats::opened::{Opened, Request};
use crate::io::formats::tenx_features::{Names, check};
use crate::io::loaded::Plan;

const TYPES: &str = "features/feature_type";

struct Tenx {
    file: Arc<dyn Tree>,
    /// Cells × features.
    matrix: Compressed,
    request: Request,
}

/// `groups` are those that hold a matrix.
pub fn open(file: Arc<dyn Tree>, groups: &[String], request: Request) -> Result<Box<dyn Opened>> {
    check(&request)?;
    let matrix_in = |group: &String| {
        let sides = file.texts(&file.needed(&format!("{group}/shape"))?)?;
        let shape: Vec<f64> = sides.iter().rev().map(|side| side.parse().unwrap_or(f64::NAN)).collect();
        Compressed::open(&file, group, &shape, true)
    };
    let mut matrices: Vec<Compressed> = groups.iter().map(matrix_in).collect::<Result<_>>()?;
    let chosen = match &request.array {
        Some(name) => {
            let types = file.array(&format!("{}/{TYPES}", groups[0]))?.map(|array| file.texts(&array)).transpose()?;
            let is_a_type = types.is_some_and(|types| types.contains(name));
            groups.iter().position(|group| group == name.trim_matches('/')).or(is_a_type.then_some(0))
        }
        None => (groups.len() == 1).then_some(0),
    };
    let Some(chosen) = chosen else {
        let listed = matrices.into_iter().map(|matrix| (matrix.name, vec![matrix.shape.0, matrix.shape.1]));
        return Err(request.choice_needed(&Vec::from_iter(listed)));
    };
    Ok(Box::new(Tenx { matrix: matrices.swap_remove(chosen), file, request }))
}

impl Opened for Tenx {
    fn scalar_type(&self) -> ScalarType {
        self.matrix.dtype.scalar_type()
    }

    fn read(mut self: Box<Self>, scalar: ScalarType, plan: Plan) -> Result<Contents> {
        self.request.plan = plan;
        let Self { file, matrix, request } = &*self;
        let path = |name: &str| format!("{}/{name}", matrix.name);
        let texts = |name: &str| file.array(&path(name))?.map(|array| file.texts(&array)).transpose();
        let needed = |name: &str| file.texts(&file.needed(&path(name))?);
        let features = texts("gene_names")?.map_or_else(|| needed("features/name"), Ok)?;
        let names = Names { barcodes: needed("barcodes")?, features, types: texts(TYPES)? };
        names.check(matrix.shape, request)?;
        names.attach(matrix.read(file, request, scalar)?, request)
    }
}
