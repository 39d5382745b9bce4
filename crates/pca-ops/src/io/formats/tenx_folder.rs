//! The folder that Cell Ranger writes: `matrix.mtx`, `barcodes.tsv`, and `features.tsv` or the older `genes.tsv`.
//! Each may be gzipped, and all may have a prefix, as at GEO.

use std::path::{Path, PathBuf};

use super::market::Market;
use super::opened::{Opened, Request};
use super::sidecar::for_each_line;
use super::signatures::{tenx_matrices, tenx_prefix};
use super::tenx_features::{Names, check};
use crate::base::{Result, ScalarType};
use crate::io::contents::Contents;
use crate::io::disk::Disk;
use crate::io::input::Input;
use crate::io::loaded::Plan;
use crate::io::text::Text;

/// What Cell Ranger ATAC has in place of features.
const PEAKS: &str = "peaks.bed";

struct Folder {
    matrix: Market,
    names: Names,
    request: Request,
}

fn prefix(matrix: &Path) -> String {
    tenx_prefix(matrix).unwrap_or_default()
}

pub fn open(folder: &Path, _: Option<Disk>, request: Request) -> Result<Box<dyn Opened>> {
    check(&request)?;
    let mut matrices = tenx_matrices(folder);
    // A file that has been unpacked beside its archive is the same matrix.
    matrices.dedup_by_key(|matrix| prefix(matrix));
    let sample = |matrix: &PathBuf| prefix(matrix).trim_end_matches(['_', '-', '.']).to_string();
    let named = request
        .array
        .as_ref()
        .and_then(|name| matrices.iter().find(|matrix| sample(matrix) == *name || prefix(matrix) == *name));
    let choice_needed =
        || request.choice_needed(&Vec::from_iter(matrices.iter().map(|matrix| (sample(matrix), Vec::new()))));
    let path = named.or(matrices.first().filter(|_| matrices.len() == 1)).ok_or_else(choice_needed)?;
    let beside = |names: &[&str]| {
        let paths =
            names.iter().flat_map(|name| ["", ".gz"].map(|end| folder.join(format!("{}{name}{end}", prefix(path)))));
        let absent = || request.fault(format!("it has no {}{} beside its matrix", prefix(path), names.join(" or ")));
        paths.into_iter().find(|path| path.is_file()).ok_or_else(absent)
    };
    let names = read_names(&beside(&["barcodes.tsv"])?, &beside(&["features.tsv", "genes.tsv", PEAKS])?)?;
    if named.is_none() && request.array.as_ref().is_some_and(|kind| !names.has_type(kind)) {
        return Err(choice_needed());
    }
    let matrix = Market::open(Text::new(Input::open(path, path, request.listener.clone())?, path, None)?)?;
    let (features, cells) = matrix.shape();
    names.check((cells, features), &request)?;
    if matrix.scalar_type().is_complex() {
        return Err(request.fault("its matrix is complex, and cannot be counts"));
    }
    Ok(Box::new(Folder { matrix, names, request }))
}

/// A feature's line has its ID, its name and its type, or only the first of those.
fn read_names(barcodes: &Path, features: &Path) -> Result<Names> {
    let mut names = Names { barcodes: Vec::new(), features: Vec::new(), types: None };
    let mut types = Vec::new();
    for_each_line(barcodes, |line| {
        names.barcodes.push(line.split('\t').next().unwrap_or(line).into());
        Ok(())
    })?;
    let is_of_peaks = features.to_string_lossy().trim_end_matches(".gz").ends_with(PEAKS);
    for_each_line(features, |line| {
        if is_of_peaks {
            let cells: Vec<&str> = line.split('\t').collect();
            match cells[..] {
                _ if line.starts_with('#') => {}
                [chromosome, start, end, ..] => names.features.push(format!("{chromosome}:{start}-{end}")),
                _ => return Err("a peak has a chromosome, a start and an end".into()),
            }
            return Ok(());
        }
        let mut cells = line.split('\t').skip(1);
        names.features.push(cells.next().unwrap_or(line).into());
        types.extend(cells.next().map(String::from));
        match types.len() {
            count if count == 0 || count == names.features.len() => Ok(()),
            _ => Err("some features have a type in their third column, and others have none".into()),
        }
    })?;
    Ok(Names { types: Some(types).filter(|types| !types.is_empty()), ..names })
}

impl Opened for Folder {
    fn scalar_type(&self) -> ScalarType {
        ScalarType::F64
    }

    fn read(mut self: Box<Self>, scalar: ScalarType, plan: Plan) -> Result<Contents> {
        self.request.plan = plan;
        let Self { matrix, names, request } = *self;
        let by_cells = Plan { transpose: true, ..request.plan };
        let allow_missing = request.table.allow_missing;
        let loaded = match scalar.is_single() {
            true => matrix.read::<f32>(by_cells, allow_missing)?,
            false => matrix.read::<f64>(by_cells, allow_missing)?,
        };
        names.attach(loaded, &request)
    }
}
