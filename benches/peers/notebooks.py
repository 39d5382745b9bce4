#!/usr/bin/env python3
"""The adapters and dask, beside scanpy, dask-ml and xeofs.

Usage: notebooks.py [PART...] [--threads N]     The parts are cells, dask and field.

Prints CSV. A time is the best of two in turn, unless the first takes over a minute. An error is the greatest
relative one of a singular value.
dask has two workers of one thread each, whatever the threads are.
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import anndata
import dask.array as da
import dask_ml.decomposition
import numpy as np
import pandas as pd
import pca_core
import pca_core.scanpy
import pca_core.xarray
import scanpy
import scipy.linalg
import scipy.sparse as sp
import xarray
import xeofs
from dask.distributed import Client, wait
from figures import show
from threadpoolctl import threadpool_limits
from workloads import Array

RNG = np.random.default_rng(0)
Fit = Callable[[], Array]


def error_of(values: Array, exact: Array) -> float:
    return float(np.abs(np.asarray(values, float) / exact - 1).max())


def race(case: str, exact: Array, ours: Fit, **peers: Fit) -> None:
    """Each fit returns its singular values."""
    best: dict[str, tuple[float, float]] = {}
    for name, fit in 2 * [("ours", ours), *peers.items()]:
        if name in best and best[name][0] > 60:
            continue
        start = time.perf_counter()
        values = fit()
        best[name] = min(best.get(name, (np.inf, 0.0)), (time.perf_counter() - start, error_of(values, exact)))
    for name, (seconds, error) in best.items():
        show(f"{case}: {name}", seconds=seconds, error=error, times_ours=seconds / best["ours"][0])


def leading_values(a: Array | sp.csr_matrix, count: int) -> Array:
    """Of the centred matrix, by LAPACK in double precision."""
    if isinstance(a, sp.csr_matrix):
        a = a.astype(float)
        mean = np.asarray(a.mean(axis=0)).ravel()
        gram = (a.T @ a).toarray() - a.shape[0] * np.outer(mean, mean)
    else:
        a = a - a.mean(axis=0, dtype=float)
        gram = a.T @ a if a.shape[0] >= a.shape[1] else a @ a.T
    squares: Array = scipy.linalg.eigvalsh(gram, subset_by_index=(len(gram) - count, len(gram) - 1))
    return np.sqrt(squares[::-1])


def made_cells(count: int = 100_000, genes: int = 20_000, kinds: int = 30) -> anndata.AnnData:
    """Logarithms of normalized counts, with about 1,000 genes in a cell. Every tenth gene differs among the kinds."""
    is_variable = np.arange(genes) % 10 == 0
    rates = RNG.lognormal(-4, 1.5, genes) * np.where(is_variable, RNG.lognormal(0, 1, (kinds, genes)), 1)
    depths = RNG.lognormal(0, 0.3, (count, 1))
    blocks = [
        sp.csr_matrix(RNG.poisson(rates[RNG.integers(0, kinds, len(some))] * some)) for some in np.split(depths, 100)
    ]
    names = pd.DataFrame({"highly_variable": is_variable}, [f"g{gene}" for gene in range(genes)])
    table = anndata.AnnData(sp.vstack(blocks, format="csr", dtype=np.float32), var=names)
    scanpy.pp.normalize_total(table, target_sum=1e4)
    scanpy.pp.log1p(table)
    return table


def cells() -> None:
    table = made_cells()
    exact = leading_values(table.X[:, table.var.highly_variable.to_numpy()], 50)

    def values(pca: Callable[..., None], opened: Callable[[], anndata.AnnData], **arguments: object) -> Array:
        pca(cells := opened(), 50, **arguments)
        return np.asarray(np.sqrt(cells.uns["pca"]["variance"].astype(float) * (cells.n_obs - 1)))

    ours, theirs = partial(values, pca_core.scanpy.pca), partial(values, scanpy.pp.pca)
    race(
        "cells in memory",
        exact,
        partial(ours, lambda: table),
        scanpy=partial(theirs, lambda: table),
        covariance_eigh=partial(theirs, lambda: table, svd_solver="covariance_eigh"),
    )
    with tempfile.TemporaryDirectory() as scratch:
        table.write_h5ad(path := Path(scratch) / "cells.h5ad")
        backed = partial(anndata.read_h5ad, path, backed="r")
        race(
            "cells backed",
            exact,
            partial(ours, backed),
            scanpy_chunked=partial(theirs, backed, chunked=True, chunk_size=10_000),
            scanpy_loaded=partial(theirs, partial(anndata.read_h5ad, path)),
        )


def on_workers(shape: tuple[int, int], rank: int) -> None:
    random, rows = da.random.default_rng(0), shape[0] // 8
    loadings = RNG.standard_normal((100, shape[1])) / np.arange(1, 101)[:, None]
    a = random.standard_normal((shape[0], 100), chunks=(rows, -1)) @ loadings
    a = (a + 0.1 * random.standard_normal(shape, chunks=(rows, -1))).persist()
    wait(a)
    exact = leading_values(a.compute(), rank)

    def values(estimator: pca_core.PCA | dask_ml.decomposition.PCA) -> Array:
        return np.asarray(estimator.fit(a).singular_values_)

    def randomized(iterations: int) -> Fit:
        return partial(
            values, dask_ml.decomposition.PCA(rank, svd_solver="randomized", iterated_power=iterations, random_state=0)
        )

    def ours(tolerance: float) -> Fit:
        return partial(values, pca_core.PCA(rank, tol=tolerance))

    # Each side gets its cheapest setting that gives six digits.
    tolerance = next(each for each in (1e-1, 1e-2, 1e-3, 1e-4) if error_of(ours(each)(), exact) <= 1e-6)
    iterations = next((count for count in range(30) if error_of(randomized(count)(), exact) <= 1e-6), 30)
    peers: dict[str, Fit] = {
        "ours_default": ours(0.0),
        "dask_ml_default": partial(values, dask_ml.decomposition.PCA(rank)),
        f"dask_ml_{iterations}_iterations": randomized(iterations),
    }
    if shape[0] > shape[1]:
        peers["dask_ml_full"] = partial(values, dask_ml.decomposition.PCA(rank, svd_solver="full"))
    race(f"dask {shape[0]}x{shape[1]} k={rank}", exact, ours(tolerance), **peers)


def dask() -> None:
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        on_workers((400_000, 300), 10)
        on_workers((4000, 30_000), 10)


def field() -> None:
    """Red modes over noise, in kelvins, with 29% of land."""
    latitude, longitude = np.linspace(-89.5, 89.5, 180), np.arange(360.0)
    scores = (RNG.standard_normal((5000, 200)) / np.arange(1, 201) ** 0.7).astype(np.float32)
    values = scores @ RNG.standard_normal((200, 180 * 360), np.float32)
    values += 0.3 * RNG.standard_normal(values.shape, np.float32) + 285
    is_land = (np.sin(np.radians(3 * latitude))[:, None] * np.cos(np.radians(2 * longitude)) > 0.28).ravel()
    roots = np.repeat(np.sqrt(np.cos(np.radians(latitude))), 360)
    exact = leading_values(values[:, ~is_land] * roots[~is_land], 20)
    values[:, is_land] = np.nan
    axes = {"time": pd.date_range("2001", periods=5000), "lat": latitude, "lon": longitude}
    sea = xarray.DataArray(values.reshape(5000, 180, 360), axes)
    race(
        "field 5000x180x360 k=20",
        exact,
        lambda: pca_core.xarray.eofs(sea, 20, "time", coslat=True).singular_value.values,
        xeofs=lambda: xeofs.single.EOF(20, use_coslat=True).fit(sea, "time").singular_values().values,
    )


if __name__ == "__main__":
    parts = {"cells": cells, "dask": dask, "field": field}
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--threads", type=int, default=1)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(given.threads):
        for part in given.parts or parts:
            parts[part]()
