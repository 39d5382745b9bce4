//! The table of the formats that each have a cargo feature.

use std::path::Path;

use super::opened::{Opened, Request, left_out};
use super::signatures::{
    Candidate, is_classic_netcdf, is_hdf5, is_parquet, is_plink, is_safetensors, is_tenx_folder, is_zarr,
};
use crate::base::Result;
use crate::io::disk::Disk;

/// Opens a folder from its path, and a file from its bytes.
type Open = fn(&Path, Option<Disk>, Request) -> Result<Box<dyn Opened>>;

pub struct Format {
    what: &'static str,
    feature: &'static str,
    claims: fn(&Candidate<'_>) -> bool,
    /// `None` if the feature is off.
    open: Option<Open>,
}

macro_rules! format_of {
    ($what:literal, $feature:literal, $claims:expr, $open:path) => {
        Format {
            what: $what,
            feature: $feature,
            claims: $claims,
            #[cfg(feature = $feature)]
            open: Some($open),
            #[cfg(not(feature = $feature))]
            open: None,
        }
    };
}

const FORMATS: [Format; 7] = [
    format_of!("a Zarr store", "zarr", is_zarr, super::zarr::open),
    format_of!("a folder from 10x Genomics", "tenx", is_tenx_folder, super::tenx_folder::open),
    format_of!("an HDF5 file", "hdf5", is_hdf5, super::hdf5::open),
    format_of!("a NetCDF file", "netcdf", is_classic_netcdf, super::netcdf::open),
    format_of!("a Parquet file", "parquet", is_parquet, super::parquet::open),
    format_of!("a safetensors file", "safetensors", is_safetensors, super::safetensors::open),
    format_of!("a PLINK file", "plink", is_plink, super::plink::open),
];

impl Format {
    pub fn of(candidate: &Candidate<'_>) -> Option<&'static Self> {
        FORMATS.iter().find(|format| (format.claims)(candidate))
    }

    pub fn of_folder(candidate: &Candidate<'_>) -> Option<&'static Self> {
        if candidate.path.is_dir() { Self::of(candidate) } else { None }
    }

    /// `disk` gives the file's bytes, which for a pipe means copying them.
    pub fn open(
        &self,
        path: &Path,
        disk: impl FnOnce() -> Result<Option<Disk>>,
        request: Request,
    ) -> Result<Box<dyn Opened>> {
        let features = match self.feature {
            "hdf5" => features_by_name(path),
            feature => feature,
        };
        let open = self.open.ok_or_else(|| left_out(&request.name, self.what, features))?;
        open(path, disk()?, request)
    }
}

/// What an HDF5 file holds cannot be told without reading it.
fn features_by_name(path: &Path) -> &'static str {
    match path.extension().and_then(|extension| extension.to_str()) {
        Some("h5ad") => "h5ad",
        Some("nc" | "nc4") => "netcdf",
        _ => "hdf5 (or h5ad, tenx or netcdf, for such a file)",
    }
}
