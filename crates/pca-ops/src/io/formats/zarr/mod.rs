//! A local Zarr store of version 2 or 3, as zarr, xarray and anndata write it.
//! It imports `arrays`, `cells` and `codecs`, and no other format.

mod chunks;
mod codec;
mod doubts;
mod folder;
mod metadata;
mod store;
mod values;

use std::path::Path;
use std::sync::Arc;

use super::arrays::{self, Tree};
use super::cells::anndata;
use super::opened::{Choice, Opened, Request};
use crate::base::Result;
use crate::io::disk::Disk;
use doubts::WithDoubts;
use folder::Folder;
use store::Store;

pub fn open(path: &Path, _: Option<Disk>, request: Request) -> Result<Box<dyn Opened>> {
    let store = Arc::new(Store::new(Folder::open(path, &request.name)?));
    let tree: Arc<dyn Tree> = store.clone();
    let opened = if tree.is_anndata()? {
        anndata::open(tree, request)?
    } else {
        request.allow("a Zarr store", &[Choice::Array, Choice::Mask, Choice::Labels, Choice::Samples])?;
        arrays::open(tree, request)?
    };
    Ok(Box::new(WithDoubts(opened, store)))
}
