"""Matrices that are sliced, come in batches, or belong to another library. Each must give what an array gives."""

import subprocess
import sys
from itertools import pairwise

import anndata
import h5py
import netCDF4
import numpy as np
import pandas as pd
import polars
import pytest
import scipy.sparse as sp
import xarray
import zarr
from numpy.testing import assert_allclose
from pca_core import PCA, IncrementalPCA, TruncatedSVD, svds

pytestmark = pytest.mark.filterwarnings("ignore::pca_core.PCAWarning")
ESTIMATORS = [PCA, IncrementalPCA, TruncatedSVD]
RANDOM = np.random.default_rng(0)
COUNTS = RANDOM.poisson(RANDOM.lognormal(-1, 1, (6, 24))[RANDOM.integers(0, 6, 9000)]).astype(float)


class Lazy:
    def __init__(self, rows, fails_from=None):
        self.rows, self.shape, self.fails_from = rows, rows.shape, fails_from

    def __getitem__(self, rows):
        if self.fails_from is not None and rows.start >= self.fails_from:
            raise KeyboardInterrupt
        return self.rows[rows]


class Tensor:
    def __init__(self, array):
        self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, array.__dlpack_device__


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    home = tmp_path_factory.mktemp("stores")
    anndata.AnnData(sp.csr_matrix(COUNTS)).write_h5ad(home / "cells.h5ad")
    field = xarray.DataArray(COUNTS.T.reshape(4, 6, -1), dims=("lat", "lon", "time"), name="f")
    field.transpose("time", ...).to_netcdf(home / "field.nc")
    with h5py.File(home / "data.h5", "w") as file, netCDF4.Dataset(home / "field.nc") as netcdf:
        yield {
            "h5py": file.create_dataset("a", data=COUNTS.astype(">i2"), chunks=(70, 5), compression="gzip"),
            "zarr": zarr.create_array(home / "a.zarr", data=COUNTS.reshape(-1, 4, 6), chunks=(900, 2, 6)),
            "netcdf": netcdf["f"],
            "backed": anndata.read_h5ad(home / "cells.h5ad", backed="r").X,
            "lazy sparse": Lazy(sp.csr_array(COUNTS)),
            "field": field,
            "field on disk": xarray.open_dataarray(home / "field.nc"),
            "three axes": COUNTS.reshape(-1, 4, 6),
            "tensor": Tensor(COUNTS),
        }


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("options", [{}, {"scale": True, "log1p": True, "confidence": 0.9}])
def test_each_store_gives_what_an_array_does(stores, estimator, options):
    known = estimator(4, tol=1e-10, **options).fit(COUNTS)
    for name, store in stores.items():
        found = estimator(4, tol=1e-10, memory="3M", **options)
        assert_allclose(found.fit_transform(store), known.transform(COUNTS), atol=1e-7, err_msg=name)
        assert_allclose(found.outlier_statistics(store), known.outlier_statistics(COUNTS), 1e-6, err_msg=name)


def test_svds_and_the_likelihood_take_a_store_too(stores):
    assert_allclose(svds(stores["h5py"], 3)[1][::-1], np.linalg.svd(COUNTS, compute_uv=False)[:3])
    model = PCA(3, memory="3M").fit(COUNTS)
    assert_allclose(model.score_samples(stores["zarr"]), model.score_samples(COUNTS))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_dataset_is_never_loaded(estimator, tmp_path, peak_of):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file["a"] = np.tile(COUNTS, (25, 4))
        assert peak_of(lambda: estimator(2).fit(file["a"])) < file["a"].nbytes / 2


def test_a_field_on_disk_is_streamed_whatever_axis_its_time_is(tmp_path, peak_of):
    rows = np.tile(COUNTS, (5, 2))
    xarray.DataArray(rows.T.reshape(6, 8, -1), dims=("y", "x", "time"), name="f").to_netcdf(tmp_path / "field.nc")
    model = PCA(2, memory="8M")
    with xarray.open_dataarray(tmp_path / "field.nc") as field:
        assert peak_of(lambda: model.fit(field)) < rows.nbytes / 2
    assert_allclose(model.singular_values_, PCA(2).fit(rows).singular_values_, 1e-7)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix])
@pytest.mark.parametrize(
    "chosen",
    [np.s_[10:-10], np.s_[::-2, 3:40], (np.arange(45_000) % 3 > 0, np.arange(48) % 5 > 0), np.s_[[7, 3, 3, 9, 1]]],
    ids=["run", "backward", "masks", "repeats"],
)
def test_a_view_of_backed_cells_is_streamed(form, chosen, tmp_path):
    cells = anndata.AnnData(form(np.tile(COUNTS, (5, 2))))
    cells.write_h5ad(tmp_path / "cells.h5ad")
    view = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")[chosen]
    known = PCA(2, tol=1e-10).fit_transform(cells[chosen].X)
    assert_allclose(PCA(2, tol=1e-10, memory="8M").fit_transform(view), known, atol=1e-6)


def test_a_field_must_be_on_the_grid_that_was_fitted():
    axes = {"lat": np.linspace(-80, 80, 4), "lon": np.arange(4) * 30.1, "valid": pd.date_range("2001", periods=50)}
    field = xarray.DataArray(COUNTS[:50, :16].T.reshape(4, 4, 50), axes)
    model = PCA(2).fit(field)
    alike = field.transpose("valid", ...).assign_coords(lon=field.lon.astype("f4")).rename(lat="latitude")
    assert_allclose(model.transform(alike), PCA(2).fit_transform(COUNTS[:50, :16]), atol=1e-9)
    with pytest.raises(ValueError, match="in that order"):
        model.transform(field.transpose("lon", "lat", "valid"))
    with pytest.raises(ValueError, match="coordinate 'lat'"):
        model.transform(field.sortby("lat", ascending=False))
    assert model.fit(COUNTS[:50, :16]).transform(field.sortby("lat", ascending=False)).shape == (50, 2)


def test_a_refusal_names_the_type_or_the_column():
    with pytest.raises(TypeError, match="Group"):
        PCA().fit(zarr.group())
    with pytest.raises(ValueError, match="column 'name' holds String"):
        PCA().fit(polars.LazyFrame({"x": [1.0, 2.0], "name": ["a", "b"]}))


def test_an_interrupted_read_leaves_the_estimator_as_it_was():
    for model in (PCA(2, memory="1M").fit(COUNTS[:50]), IncrementalPCA(2, memory="1M").fit(COUNTS[:50])):
        with pytest.raises(KeyboardInterrupt):
            getattr(model, "partial_fit", model.fit)(Lazy(COUNTS, fails_from=4000))
        assert_allclose(model.mean_, COUNTS[:50].mean(axis=0))


def batches(rows=COUNTS):
    edges = [0, 0, 1, 700, 700, 5000, len(rows)]
    return ((sp.csr_array if n % 2 else np.asarray)(rows[a:b]) for n, (a, b) in enumerate(pairwise(edges)))


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("weights", [None, np.arange(9000) % 3])
def test_batches_go_in_one_pass(estimator, weights):
    known, found = (estimator(4).fit(rows, sample_weight=weights) for rows in (COUNTS, batches()))
    assert found.report_.passes == 1
    assert_allclose(found.explained_variance_ratio_, known.explained_variance_ratio_)
    assert_allclose(found.transform(batches()), known.transform(COUNTS), atol=1e-8)


def test_a_lazy_frame_keeps_its_names(tmp_path):
    frame = pd.DataFrame(COUNTS).add_prefix("g")
    frame.to_parquet(tmp_path / "t.parquet")
    lazy = polars.scan_parquet(tmp_path / "t.parquet").filter(polars.col("g0") < 2)
    model, rows = PCA(), frame[frame.g0 < 2]
    assert_allclose(model.fit_transform(lazy), PCA().fit_transform(rows), atol=1e-8)
    with pytest.raises(ValueError, match="feature names should match"):
        model.transform(lazy.rename({"g1": "other"}))


def test_a_bad_batch_is_named_and_adds_nothing():
    model, spoilt = IncrementalPCA(2).fit(COUNTS[:10]), COUNTS.copy()
    spoilt[702, 4] = np.nan
    with pytest.raises(ValueError, match="batch that begins at row 701.*row 3, column 5"):
        model.partial_fit(batches(spoilt))
    assert model.n_samples_seen_ == 10
    with pytest.raises(TypeError, match="read only once"):
        PCA(2).fit_transform(batches())
    with pytest.raises(ValueError, match="gave no rows"):
        PCA(2).fit(iter([]))
    with pytest.raises(ValueError, match="9001 weights"):
        PCA(2).fit(batches(), sample_weight=np.ones(9001))


def test_anndata_gives_its_names():
    cells = anndata.AnnData(sp.csr_matrix(COUNTS), var=pd.DataFrame(index=[f"g{j}" for j in range(24)]))
    cells.obs["kind"] = ["<one>", "two"] * 4500
    model = PCA(3).fit(cells)
    assert model.loadings().index[5] == "g5" and "&lt;one&gt;" in model.summary(cells, color_by="kind").html
    with pytest.raises(ValueError, match="same order"):
        model.transform(cells[:, ::-1])


@pytest.mark.parametrize(
    ("thing", "name"),
    [
        (object(), "object"),
        ({"a": COUNTS}, "dict"),
        (xarray.Dataset({"a": ("x", [1, 2])}), "Dataset"),
        (Lazy(np.zeros((3, 2)).view(type("Odd", (np.ndarray,), {"__getitem__": lambda *_: None}))), "Lazy"),
        (iter(["a.csv"]), "str"),
    ],
)
def test_what_cannot_be_taken_is_refused_by_name(thing, name):
    with pytest.raises(TypeError, match=name):
        PCA(1).fit(thing)


def test_no_other_library_is_imported():
    program = """
import sys, pca_core.scanpy, pca_core.xarray
pca_core.PCA(1).fit(iter([[[1, 2], [3, 5]]]))
assert not {"anndata", "dask", "h5py", "polars", "scanpy", "xarray", "zarr"} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", program], check=True)
