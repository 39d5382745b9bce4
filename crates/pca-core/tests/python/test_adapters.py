"""The adapters, judged by scanpy itself and by LAPACK."""

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scanpy
import scipy.sparse as sp
import xarray
from numpy.testing import assert_allclose
from pca_core import PCAWarning
from pca_core.scanpy import pca
from pca_core.xarray import eofs


@pytest.fixture
def cells():
    random = np.random.default_rng(0)
    counts = random.poisson(random.lognormal(-1.5, 1.2, (8, 150))[random.integers(0, 8, 4000)])
    genes = pd.DataFrame({"highly_variable": np.arange(150) % 3 > 0}, [f"g{j}" for j in range(150)])
    counts[:, 1] = 0
    return anndata.AnnData(sp.csr_matrix(np.log1p(counts)), var=genes, layers={"counts": counts.astype(float)})


def kept_as(form, cells, home):
    if form == "backed":
        cells.write_h5ad(home / "cells.h5ad")
        return anndata.read_h5ad(home / "cells.h5ad", backed="r")
    cells = cells.copy()
    if form == "dask":
        dense = da.from_array(cells.X.toarray(), chunks=(700, -1))
        cells.X = dense.map_blocks(sp.csr_matrix, meta=sp.csr_matrix((0, 0)))
    elif form != "csr":
        cells.X = cells.X.tocsc() if form == "csc" else cells.X.toarray()
    return cells


def assert_same_fields(found, known, key=None):
    scores, loadings, rest = (key or name for name in ("X_pca", "PCs", "pca"))
    assert_allclose(found.obsm[scores], known.obsm[scores], atol=1e-2)
    assert_allclose(found.varm[loadings], known.varm[loadings], atol=1e-3)
    assert found.obsm[scores].dtype == known.obsm[scores].dtype
    for name in ("variance", "variance_ratio"):
        assert_allclose(found.uns[rest][name], known.uns[rest][name], 1e-5)
    np.testing.assert_equal(
        {name: found.uns[rest]["params"][name] for name in known.uns[rest]["params"]}, known.uns[rest]["params"]
    )


@pytest.mark.parametrize("form", ["csr", "csc", "dense", "backed", "dask"])
@pytest.mark.parametrize(
    "arguments",
    [{}, {"mask_var": None, "dtype": "float64"}, {"zero_center": False}, {"layer": "counts", "key_added": "mine"}],
)
def test_the_fields_are_scanpys(cells, form, arguments, tmp_path):
    ours = kept_as(form, cells, tmp_path)
    assert pca(ours, 6, memory="6M", **arguments) is None
    scanpy.pp.pca(cells, 6, **arguments)
    assert_same_fields(ours, cells, arguments.get("key_added"))


@pytest.mark.filterwarnings("ignore:.*densif", "ignore:.*max_value")
@pytest.mark.parametrize("form", ["csr", "csc", "dense", "backed", "dask"])
@pytest.mark.parametrize(("zero_center", "max_value"), [(True, None), (True, 10), (True, 0.8), (False, 2)])
def test_scaling_is_scanpys(cells, form, zero_center, max_value, tmp_path):
    ours = kept_as(form, cells, tmp_path)
    pca(ours, 6, scale=True, max_value=max_value, zero_center=zero_center)
    scanpy.pp.scale(cells, zero_center=zero_center, max_value=max_value)
    scanpy.pp.pca(cells, 6, zero_center=zero_center)
    assert_same_fields(ours, cells)


def test_scanpy_goes_on_from_there(cells, tmp_path):
    result = pca(cells[:300], copy=True, scale=True)
    assert result.obsm["X_pca"].shape == (300, 50) and not cells.obsm
    scanpy.pp.neighbors(result, transformer="sklearn", method="gauss")
    assert "PC1" in scanpy.pl.pca(result, annotate_var_explained=True, show=False).get_xlabel()
    result.write_h5ad(tmp_path / "result.h5ad")


def test_a_bare_matrix_gets_its_results_back(cells):
    for found, known in zip(*(f(cells.X, 5, return_info=True) for f in (pca, scanpy.pp.pca)), strict=True):
        assert_allclose(found, known, atol=1e-2)
    with pytest.raises(ValueError, match="no column"):
        pca(cells, mask_var="other")


@pytest.mark.parametrize("index_type", [np.int32, np.int64])
def test_genes_are_chosen_from_long_unsorted_and_empty_rows(index_type):
    random = np.random.default_rng(1)
    a = random.poisson(2, (40, 9000)) * random.integers(0, 2, (40, 1)) * random.lognormal(0, 1, 9000)
    backward = sp.csr_matrix(a[:, ::-1])
    unsorted = sp.csr_array((backward.data, 8999 - backward.indices, backward.indptr), a.shape)
    unsorted.indices, unsorted.indptr = unsorted.indices.astype(index_type), unsorted.indptr.astype(index_type)
    mask = np.r_[np.ones(5000, bool), random.random(4000) < 0.2]
    _, components, _, variances = pca(unsorted, 3, mask_var=mask, return_info=True, tol=1e-10)
    _, values, vectors = np.linalg.svd((a - a.mean(axis=0))[:, mask], full_matrices=False)
    assert_allclose(variances, values[:3] ** 2 / 39)
    assert_allclose(np.abs(components), np.abs(vectors[:3]), atol=1e-8)


def test_lazy_cells_and_a_fault_among_the_chosen_genes(cells, tmp_path):
    cells.write_zarr(tmp_path / "cells.zarr")
    lazy = anndata.experimental.read_lazy(tmp_path / "cells.zarr")
    pca(lazy, 6)
    scanpy.pp.pca(cells, 6)
    assert_same_fields(lazy, cells)
    cells.X = cells.X.toarray()
    cells.X[5, 31] = np.nan
    with pytest.raises(ValueError, match="row 6, column 32"):
        pca(cells, 6, scale=True)


@pytest.fixture
def field():
    random = np.random.default_rng(0)
    values = 280 + (random.standard_normal((60, 8)) * 0.6 ** np.arange(8)) @ random.standard_normal((8, 70))
    values = values.reshape(60, 7, 10)
    values[:, 5:, :3] = np.nan
    axes = {"time": pd.date_range("2001", periods=60), "lat": np.linspace(0, 90, 7, dtype="f4"), "lon": np.arange(10)}
    return xarray.DataArray(values, axes).assign_coords(month=("time", np.arange(60) % 12), level=500)


@pytest.mark.filterwarnings("error::pca_core.PCAWarning")
@pytest.mark.parametrize("order", [("time", "lat", "lon"), ("lon", "time", "lat"), ("lat", "lon", "time")])
@pytest.mark.parametrize("chunks", [None, {"time": 13}, {"lat": 3, "lon": 4}])
def test_eofs_are_those_of_the_weighted_sea(field, order, chunks, tmp_path):
    given = field.transpose(*order)
    modes = eofs(given if chunks is None else given.chunk(chunks), 8, "time", True, rotate="varimax")
    weighted = (field - field.mean("time")) * np.sqrt(np.cos(np.radians(field.lat.astype(float))))
    exact = np.linalg.svd(weighted.fillna(0).values.reshape(60, -1), compute_uv=False)
    assert_allclose(modes.explained_variance, exact[:8] ** 2 / 59)
    assert_allclose(modes.sampling_error, modes.explained_variance * np.sqrt(2 / 60))
    for scores, patterns in [(modes.scores, modes.components), (modes.rotated_scores, modes.rotated_loadings)]:
        xarray.testing.assert_allclose(scores.dot(patterns, "mode").transpose(*field.dims), weighted, atol=1e-8)
    modes.to_netcdf(tmp_path / "modes.nc")
    xarray.testing.assert_identical(xarray.load_dataset(tmp_path / "modes.nc"), modes)


def test_several_sample_dimensions_and_weights_of_ones_own(field):
    members = xarray.concat([field, field], "member").transpose("lat", "member", "lon", "time")
    modes = eofs(members, 2, ["member", "time"], weights=np.cos(np.radians(field.lat)))
    assert_allclose(modes.scores.isel(member=1), eofs(field, 2, coslat=True).scores, atol=1e-5)
    with pytest.raises(ValueError, match="align"):
        eofs(field, 2, weights=field.lat[::-1])
    with pytest.raises(ValueError, match="latitude"):
        eofs(field.rename(lat="y"), 2, coslat=True)


def test_a_point_with_a_gap_is_left_out_with_a_warning(field):
    field[3, 1, 1] = np.nan
    with pytest.warns(PCAWarning, match="1 points lack"):
        assert eofs(field, 2).components[:, 1, 1].isnull().all()
    assert eofs(field, 2, missing="mean").components.isnull().sum() == 2 * 6


def test_stacked_points_can_be_written_and_a_point_without_weight_is_nan(field, tmp_path):
    weights = xarray.ones_like(field.isel(time=0, drop=True)).where(field.lon > 0).stack(point=["lat", "lon"])
    modes = eofs(field.stack(point=["lat", "lon"]), 2, weights=weights, confidence=0.9)
    modes.to_netcdf(tmp_path / "modes.nc")
    written = xarray.load_dataset(tmp_path / "modes.nc")
    assert written.outlier_t_squared > 0
    assert (written.components.isnull() == ((written.lon == 0) | ((written.lat > 70) & (written.lon < 3)))).all()


def test_several_sample_dimensions_on_disk(field, tmp_path):
    members = xarray.concat([field + j for j in range(40)], "member").transpose("lat", "member", "lon", "time")
    members.rename("f").to_netcdf(tmp_path / "members.nc")
    with xarray.open_dataarray(tmp_path / "members.nc") as lazy:
        found = eofs(lazy, 2, ["member", "time"], memory="1M", tol=1e-10)
    assert_allclose(found.scores, eofs(members, 2, ["member", "time"], tol=1e-10).scores, atol=1e-6)
