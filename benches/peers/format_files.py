"""Simulated data in each optional format, written by that format's own library when first needed."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import anndata
import h5py
import netCDF4
import numcodecs
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.sparse as sp
import xarray
import zarr
from numpy.typing import NDArray
from safetensors.numpy import save_file


def genotypes(path: Path, samples: int, variants: int) -> None:
    """Five populations at an F_ST of 0.01 by Balding and Nichols' model, with 2% of the calls missing.

    So four components stand out, and the others lie at the edge of the noise.
    """
    rng, concentration, batch = np.random.default_rng(0), 99, 500
    with path.open("wb") as file:
        file.write(b"\x6c\x1b\x01")
        for _ in range(variants // batch):
            ancestral = rng.uniform(0.05, 0.5, (batch, 1))
            rates = rng.beta(concentration * ancestral, concentration * (1 - ancestral), (batch, 5))
            own = (rates * 65536).astype(np.uint16)[:, np.arange(samples) % 5]
            first, second, gap = rng.integers(0, 65536, (3, batch, samples), dtype=np.uint16)
            codes = np.array([3, 2, 0], np.uint8)[(first < own).view(np.uint8) + (second < own)]
            codes[gap < 0.02 * 65536] = 1
            (codes[:, 0::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6).tofile(file)
    path.with_suffix(".fam").write_text("".join(f"F{i} P{i} 0 0 1 -9\n" for i in range(samples)))
    path.with_suffix(".bim").write_text("".join(f"1\trs{j}\t0\t{j + 1}\tA\tG\n" for j in range(variants)))


def raw_counts() -> sp.csr_matrix:
    """100,000 cells of 30 types × 20,000 genes, with 20 continuous programs and about 1,200 genes in each cell."""
    rng, genes, batch = np.random.default_rng(0), 20_000, 1_000
    base = rng.normal(-4.1, 1.8, genes)
    types = (base + rng.normal(0, 1.2, (30, genes)) * (rng.random((30, genes)) < 0.08)).astype(np.float32)
    programs = (rng.normal(0, 0.5, (20, genes)) * (rng.random((20, genes)) < 0.03)).astype(np.float32)
    batches = []
    for _ in range(100):
        logs = types[rng.integers(0, 30, batch)] + rng.standard_normal((batch, 20), np.float32) @ programs
        batches.append(sp.csr_matrix(rng.poisson(np.exp(logs) * rng.lognormal(0, 0.4, (batch, 1))), dtype=np.float32))
    return sp.vstack(batches, format="csr")


def h5ad(path: Path) -> None:
    counts = raw_counts()
    mean = np.asarray(counts.mean(axis=0)).ravel()
    dispersion = (np.asarray(counts.power(2).mean(axis=0)).ravel() - mean**2) / np.maximum(mean, 1e-9)
    # As for Seurat's variable genes, each is compared with those of about its own mean.
    rank = pd.Series(dispersion).groupby(pd.qcut(mean, 20, labels=False)).rank(pct=True)
    genes = pd.DataFrame({"variable": rank > 0.9}).rename(index="gene{}".format)
    anndata.AnnData(counts, pd.DataFrame(index=[f"cell{i}" for i in range(100_000)]), genes).write_h5ad(path)


def tenx(path: Path) -> None:
    cells = anndata.read_h5ad(path_of(path.parent, "cells.h5ad"))
    parts = {"data": cells.X.data.astype(np.int32), "indices": cells.X.indices, "indptr": cells.X.indptr}
    names = {"barcodes": np.array(cells.obs_names, "S"), "features/name": np.array(cells.var_names, "S")}
    with h5py.File(path, "w") as file:
        for name, values in (parts | names | {"shape": cells.shape[::-1]}).items():
            file[f"matrix/{name}"] = values


def dense() -> NDArray[np.float32]:
    """400,000 × 512, with falling variances."""
    rows = np.random.default_rng(0).standard_normal((400_000, 512), np.float32)
    rows /= np.arange(1, 513, dtype=np.float32)
    return rows


def hdf5(path: Path, **storage: object) -> None:
    with h5py.File(path, "w") as file:
        file.create_dataset("x", data=dense(), **storage)


def rounded_hdf5(path: Path, **storage: object) -> None:
    """Values of three digits, which compress."""
    with h5py.File(path, "w") as file:
        file.create_dataset("x", data=np.round(dense()[:100_000], 3), **storage)


def netcdf(path: Path) -> None:
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        for name, size in {"time": None, "lat": 32, "lon": 64}.items():
            file.createDimension(name, size)
        file.createVariable("sst", "f4", ("time", "lat", "lon"))[:] = dense().reshape(-1, 32, 64) / np.arange(1, 65)


def table(path: Path, compression: str) -> None:
    columns = {f"c{j}": column for j, column in enumerate(dense().T)}
    pq.write_table(pa.table(columns), path, compression=compression, row_group_size=100_000)


def lists(path: Path) -> None:
    embeddings = pa.FixedSizeListArray.from_arrays(dense().ravel(), 512)
    pq.write_table(pa.table({"embedding": embeddings}), path, row_group_size=50_000)


def zarr_array(path: Path, **storage: object) -> None:
    zarr.create_array(path, data=dense(), overwrite=True, **storage)  # type: ignore[arg-type, unused-ignore]


def zarr_field(path: Path) -> None:
    """A year of days in each chunk, as xarray writes it by default."""
    values = np.round(dense().reshape(-1, 160, 320) + 280, 2)
    field = xarray.Dataset({"x": (("time", "lat", "lon"), values)})
    field.to_zarr(path, mode="w", zarr_format=2, encoding={"x": {"chunks": (365, 160, 320)}})


def zarr_cells(path: Path) -> None:
    anndata.read_h5ad(path_of(path.parent, "cells.h5ad")).write_zarr(path)


FILES: dict[str, Callable[[Path], None]] = {
    "few.bed": partial(genotypes, samples=500, variants=300_000),
    "many.bed": partial(genotypes, samples=20_000, variants=50_000),
    "wide.bed": partial(genotypes, samples=20_000, variants=300_000),
    "cells.h5ad": h5ad,
    "cells-10x.h5": tenx,
    "plain.h5": hdf5,
    "chunked.h5": partial(hdf5, chunks=True),
    "gzip.h5": partial(hdf5, compression="gzip", shuffle=True),
    "lzf.h5": partial(rounded_hdf5, compression="lzf"),
    "field.nc": netcdf,
    "blosc.zarr": partial(zarr_array, zarr_format=2, compressors=numcodecs.Blosc()),
    "zstd.zarr": zarr_array,
    "shards.zarr": partial(zarr_array, chunks=(1_000, 128), shards=(50_000, 512)),
    "field.zarr": zarr_field,
    "cells.zarr": zarr_cells,
    "table.parquet": partial(table, compression="snappy"),
    "zstd.parquet": partial(table, compression="zstd"),
    "lists.parquet": lists,
    "model.safetensors": lambda path: save_file({"x": dense()}, path),
}


def path_of(folder: Path, name: str) -> Path:
    path, mark = folder / name, folder / f"{name}.done"
    if not mark.exists():
        folder.mkdir(parents=True, exist_ok=True)
        FILES[name](path)
        mark.touch()
    return path
