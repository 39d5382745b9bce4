//! HDF5, and the formats that are built on it: NetCDF-4, AnnData's h5ad, loom, and the `.h5` of 10x Genomics.
//! It imports `arrays`, `cells` and `codecs`, and is the only folder that calls the hdf5-reader crate.

mod chunks;
mod file;
mod filters;
mod library;
mod links;
mod loom;
#[cfg(feature = "tenx")]
mod tenx;
mod types;

use std::path::Path;
use std::sync::Arc;

use super::arrays::{self, Tree};
use super::opened::{Choice, Opened, Request};
use crate::base::Result;
use crate::io::disk::Disk;
use file::File;

pub fn open(_: &Path, disk: Option<Disk>, request: Request) -> Result<Box<dyn Opened>> {
    let file = Arc::new(File::open(disk.expect("only a folder has no bytes"), &request.name)?);
    if <dyn Tree>::is_anndata(&*file)? {
        #[cfg(feature = "h5ad")]
        return super::cells::anndata::open(file, request);
        #[cfg(not(feature = "h5ad"))]
        return Err(super::opened::left_out(&request.name, "an h5ad file", "h5ad"));
    }
    let matrices = tenx_groups(&file, &request)?;
    if !matrices.is_empty() {
        #[cfg(feature = "tenx")]
        return tenx::open(file, &matrices, request);
        #[cfg(not(feature = "tenx"))]
        return Err(super::opened::left_out(&request.name, "a matrix from 10x Genomics", "tenx"));
    }
    request.allow("an HDF5 or NetCDF file", &[Choice::Array, Choice::Mask, Choice::Labels, Choice::Samples])?;
    match loom::find(&*file, &request)? {
        Some(matrix) => loom::open(file, matrix, request),
        None => arrays::open(file, request),
    }
}

/// `matrix`, or in old files a group for each genome.
fn tenx_groups(file: &File, request: &Request) -> Result<Vec<String>> {
    let mut found = Vec::new();
    // Listing is spared where one dataset of a large file is asked for.
    if request.array.as_ref().map(|name| file.dataset(name)).transpose()?.flatten().is_none() {
        for group in file.members("")?.0 {
            if file.dataset(&format!("{group}/barcodes"))?.is_some()
                && file.dataset(&format!("{group}/indptr"))?.is_some()
            {
                found.push(group);
            }
        }
    }
    Ok(found)
}
