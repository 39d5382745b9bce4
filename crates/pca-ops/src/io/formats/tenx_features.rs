//! What the two forms of 10x Genomics' matrices share: cells are the samples, and one type of feature is kept.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::opened::{Choice, Request};
use crate::base::{Error, Result};
use crate::io::contents::Contents;
use crate::io::labels::Labels;
use crate::io::loaded::{Loaded, select_columns};
use crate::io::text::quoted;

const GENES: &str = "Gene Expression";
const BARCODE: &str = "barcode";

pub fn check(request: &Request) -> Result<()> {
    request.allow("a matrix from 10x Genomics", &[Choice::Array, Choice::Labels])?;
    let fault = match request.table.labels.iter().find(|name| *name != BARCODE) {
        _ if request.plan.transpose => "its cells are the samples already, and it cannot be transposed".into(),
        Some(name) => format!("it has no labels but {BARCODE:?}, and so no {}", quoted(name)),
        None => return Ok(()),
    };
    Err(Error::Parameter(format!("{}: {fault}", request.name.display())))
}

pub struct Names {
    pub barcodes: Vec<String>,
    pub features: Vec<String>,
    /// Old files have none, and only genes.
    pub types: Option<Vec<String>>,
}

impl Names {
    /// Checks them against a matrix of cells × features.
    pub fn check(&self, (cells, features): (usize, usize), request: &Request) -> Result<()> {
        let found = (self.barcodes.len(), self.features.len());
        if found == (cells, features) && self.types.as_ref().is_none_or(|types| types.len() == features) {
            return Ok(());
        }
        Err(request.fault(format!(
            "the matrix has {features} features and {cells} cells, but there are names of {} and barcodes of {}",
            found.1, found.0
        )))
    }

    /// Whether some features are of this type.
    pub fn has_type(&self, kind: &str) -> bool {
        self.types.iter().flatten().any(|own| own == kind)
    }

    /// Names this process's cells, and keeps the features of one type: the one that is asked for, or genes, or the commonest.
    pub fn attach(self, mut loaded: Loaded, request: &Request) -> Result<Contents> {
        let asked = request.array.as_deref().filter(|kind| self.has_type(kind));
        let Self { barcodes, mut features, types } = self;
        let types = types.unwrap_or_default();
        let mut counts = BTreeMap::<&str, usize>::new();
        types.iter().for_each(|kind| *counts.entry(kind).or_default() += 1);
        let usual = counts.iter().max_by_key(|&(&kind, &count)| (kind == GENES, count)).map(|(&kind, _)| kind);
        let used = asked.or(usual).unwrap_or(GENES);
        counts.remove(used);
        let mut notes = Vec::new();
        if !counts.is_empty() {
            let others =
                counts.into_iter().take(8).map(|(kind, count)| format!("{count} of the type {}", quoted(kind)));
            let others = others.collect::<Vec<_>>().join(", ");
            let kept: Vec<usize> = (0..types.len()).filter(|&feature| types[feature] == used).collect();
            let what = if used == GENES {
                "gene expression features".into()
            } else {
                format!("features of the type {}", quoted(used))
            };
            notes.push(format!(
                "using the {} {what}, and leaving out {others}: Reader::array chooses a type",
                kept.len()
            ));
            features = kept.iter().map(|&feature| std::mem::take(&mut features[feature])).collect();
            loaded = select_columns(loaded, kept, request.plan)?;
        }
        let own = barcodes[request.plan.rows(barcodes.len())].to_vec();
        let labels = Labels::of_columns(vec![BARCODE.into()], &[own])?;
        let contents =
            Contents { column_names: Some(made_unique(features)), labels, notes, ..Contents::unnamed(loaded) };
        contents.matching(&request.table, request.plan, &request.name)
    }
}

/// Several genes can have one symbol. The later ones get `-1`, `-2` and so on, as in scanpy.
fn made_unique(mut names: Vec<String>) -> Vec<String> {
    let mut taken: HashSet<String> = names.iter().cloned().collect();
    let mut last_numbers = HashMap::<String, usize>::new();
    for name in &mut names {
        let Some(number) = last_numbers.get_mut(name) else {
            last_numbers.insert(name.clone(), 0);
            continue;
        };
        *number += 1;
        while !taken.insert(format!("{name}-{number}")) {
            *number += 1;
        }
        *name = format!("{name}-{number}");
    }
    names
}
