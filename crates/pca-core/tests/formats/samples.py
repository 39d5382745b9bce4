"""A small file of each kind. `samples.py FOLDER` writes them as seeds for scripts/fuzz."""

import sys
from pathlib import Path

import anndata
import h5py
import pandas as pd
import scipy.sparse as sp
import xarray
from safetensors.numpy import save_file
from support import counts, decaying

A = decaying(12, 6)
FIELD = xarray.Dataset({"sst": (("time", "lat", "lon"), A.reshape(12, 2, 3))}, {"lat": [1.0, 2.0]})


def write_hdf5(path, libver, **storage):
    with h5py.File(path, "w", libver=libver) as file:
        file.create_dataset("run/x", data=A, chunks=(5, 4), **storage)


def write_h5ad(path):
    anndata.AnnData(sp.csr_matrix(counts(12, 6)), pd.DataFrame(index=[*"abcdefghijkl"])).write_h5ad(path)


WRITERS = {
    "old.h5": lambda path: write_hdf5(path, "earliest", compression="lzf", shuffle=True),
    "new.h5": lambda path: write_hdf5(path, "latest", compression="gzip"),
    "cells.h5ad": write_h5ad,
    "classic.nc": lambda path: FIELD.to_netcdf(path, format="NETCDF3_64BIT", unlimited_dims=["time"]),
    "four.nc": FIELD.to_netcdf,
    "table.parquet": lambda path: pd.DataFrame(A[:, :2], [*"abcdefghijkl"], [*"xy"]).to_parquet(path),
    "lists.parquet": lambda path: pd.DataFrame({"e": list(A)}).to_parquet(path, compression=None),
    "model.safetensors": lambda path: save_file({"x": A[:3]}, path),
}
PARSERS = {".h5": "hdf5", ".h5ad": "hdf5", ".nc": "netcdf", ".parquet": "parquet", ".safetensors": "safetensors"}

if __name__ == "__main__":
    for name, write in WRITERS.items():
        (folder := Path(sys.argv[1], PARSERS[Path(name).suffix])).mkdir(parents=True, exist_ok=True)
        write(str(folder / name))
