//! Latent semantic analysis: the topics of a few documents, from a sparse matrix of word counts.

use std::collections::BTreeSet;

use pca_core::TruncatedSvd;
use sprs::{CsMat, TriMat};

const DOCUMENTS: [&str; 6] = [
    "ship sails ocean harbour",
    "boat sails ocean storm",
    "ship boat harbour ocean",
    "tree leaves forest",
    "forest tree moss",
    "leaves moss tree",
];

fn main() -> Result<(), pca_core::Error> {
    let words = Vec::from_iter(DOCUMENTS.iter().flat_map(|text| text.split(' ')).collect::<BTreeSet<_>>());
    let mut counts = TriMat::new((DOCUMENTS.len(), words.len()));
    for (row, text) in DOCUMENTS.iter().enumerate() {
        for word in text.split(' ') {
            counts.add_triplet(row, words.partition_point(|known| *known < word), 1.0_f64);
        }
    }
    let counts: CsMat<f64> = counts.to_csr();
    let svd = TruncatedSvd::new(2).fit(&counts)?;
    for (topic, strength) in svd.v().columns().into_iter().zip(svd.singular_values()) {
        let chief: Vec<_> =
            words.iter().zip(topic).filter(|(_, weight)| **weight > 0.2).map(|(word, _)| *word).collect();
        println!("topic of strength {strength:.2}: {}", chief.join(" "));
    }
    Ok(())
}
