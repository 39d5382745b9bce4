"""dask arrays, on threads and on a cluster of processes, judged by LAPACK and by the same fit in memory."""

import os
import pickle
import signal

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from dask.distributed import Client
from numpy.testing import assert_allclose
from pca_core import PCA, IncrementalPCA, PCANote, TruncatedSVD
from pca_core._chunks import Chunks

pytestmark = pytest.mark.filterwarnings("ignore::pca_core.PCAWarning")
TALL, WIDE = (900, 30), (90, 400)


def counts(shape):
    random = np.random.default_rng(0)
    return random.poisson(random.lognormal(-1, 1, (7, shape[1]))[random.integers(0, 7, shape[0])]).astype(float)


def chunked(a, form="dense"):
    """With empty chunks and a single row among them."""
    rows = (0, 1, len(a) // 3, 0, len(a) - 1 - len(a) // 3, 0)
    array = da.from_array(a, chunks=(len(a) // 4, 13) if form == "tiles" else (rows, -1))
    return array.map_blocks(sp.csr_matrix, meta=sp.csr_matrix((0, 0), dtype=a.dtype)) if form == "sparse" else array


def assert_within_the_bounds(model, a):
    exact = np.linalg.svd(a - a.mean(axis=0), compute_uv=False)[: model.n_components_]
    assert (np.abs(model.singular_values_ - exact) <= model.error_bounds_ + 1e-13 * exact[0]).all()
    assert model.n_samples_ == len(a) and (model.error_bounds_ < 1e-3 * exact).all()


@pytest.mark.parametrize("shape", [TALL, WIDE])
@pytest.mark.parametrize("form", ["dense", "sparse", "tiles"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scale": True, "whiten": True, "normalize_rows": 100, "log1p": True},
        {"center": False, "n_components": 0.6},
        {"n_components": None, "cutoff": 0.5, "relative_weights": True},
        {"n_components": None, "choose": "noise"},
        {"missing": "drop-rows"},
        {"missing": "drop-columns", "scale": True},
        {"missing": "drop-columns", "center": False},
        {"missing": "mean", "relative_weights": True},
    ],
    ids=str,
)
def test_the_result_is_that_in_memory(shape, form, options):
    a = counts(shape)
    if "missing" in options:
        a[:, 3], a[[5, 70], [8, 9]] = np.nan, np.nan
    weights = np.arange(len(a)) % 4 if "relative_weights" in options else None
    known, found = (PCA(**{"n_components": 4} | options) for _ in range(2))
    scores = found.fit_transform(chunked(a, form), sample_weight=weights)
    assert_allclose(scores, known.fit_transform(a, sample_weight=weights), atol=1e-8)
    assert_allclose(found.explained_variance_ratio_, known.explained_variance_ratio_)
    assert_allclose(found.outlier_statistics(chunked(a, form)), known.outlier_statistics(a), atol=1e-7)
    assert (found.report_.warnings, found.report_.missing) == (known.report_.warnings, known.report_.missing)


@pytest.mark.parametrize("shape", [TALL, WIDE])
@pytest.mark.parametrize("estimator", [IncrementalPCA, TruncatedSVD])
def test_the_other_estimators(shape, estimator):
    known, found = (estimator(4).fit(rows) for rows in (counts(shape), chunked(counts(shape), "sparse")))
    assert_allclose(found.components_, known.components_, atol=1e-8)
    assert_allclose(found.explained_variance_ratio_, known.explained_variance_ratio_)


@pytest.mark.parametrize("options", [{"missing": "iterate"}, {"choose": "parallel"}, {"confidence": 0.9}])
def test_what_needs_the_entries_is_streamed_and_says_so(options):
    with pytest.warns(PCANote, match="brings the chunks"):
        found = PCA(3, **options).fit(chunked(counts(TALL)))
    assert_allclose(found.singular_values_, PCA(3, **options).fit(counts(TALL)).singular_values_, 1e-6)


@pytest.mark.parametrize("shape", [TALL, WIDE])
@pytest.mark.parametrize(("dtype", "offset"), [(np.float32, 280), (np.float64, 1e12), (np.int16, 0)])
def test_the_bounds_hold_far_from_zero(shape, dtype, offset):
    a = (counts(shape) + offset).astype(dtype)
    model = PCA(4).fit(chunked(a))
    assert_within_the_bounds(model, a.astype(float) - offset)
    assert model.components_.dtype == PCA(4).fit(a).components_.dtype


def test_small_values_are_not_lost_in_the_sums():
    left, right = (np.linalg.qr(np.random.default_rng(0).standard_normal((n, 10)))[0] for n in (500, 10))
    a = left * 0.1 ** np.arange(10) @ right
    assert_within_the_bounds(PCA(10).fit(chunked(a)), a)


@pytest.mark.parametrize("shape", [TALL, WIDE])
def test_a_missing_cell_is_located(shape):
    a = counts(shape)
    a[3, 7] = np.nan
    with pytest.raises(ValueError, match="chunk that begins at row 2.*row 3, column 8"):
        PCA(2).fit(chunked(a))


def test_chunks_of_unknown_size():
    rows = da.from_array(a := counts(TALL), chunks=(100, -1))
    assert_within_the_bounds(PCA(3).fit(rows[rows[:, 0] == 0]), a[a[:, 0] == 0])


@pytest.fixture(scope="module")
def cluster():
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        yield client


@pytest.mark.parametrize("shape", [(60_000, 100), (800, 8000)])
def test_the_rows_stay_on_the_workers(cluster, shape, peak_of):
    noise = da.random.default_rng(0).standard_normal(shape, chunks=(shape[0] // 4, -1))
    a = noise * (1 + 200 * 0.5 ** np.arange(shape[1]))
    model = PCA(3)
    assert peak_of(lambda: model.fit(a)) < a.nbytes / 3
    assert_within_the_bounds(model, a.compute())


@pytest.mark.parametrize(("shape", "form"), [(TALL, "dense"), (WIDE, "dense"), (WIDE, "sparse")])
def test_a_worker_that_dies_in_a_pass_loses_no_row(cluster, shape, form, tmp_path, monkeypatch):
    """It dies in the last chunk of the sums, or of the third pass, when it holds chunks and results."""
    run, passes = Chunks._run, []

    def run_with_a_death(self, work, *arguments):
        passes.append(work)
        is_fatal = len(passes) == (1 if shape == TALL else 3)

        def dying(block, *given):
            if is_fatal and block.shape[0] > shape[0] / 2 and not (tmp_path / "died").exists():
                (tmp_path / "died").touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return work(block, *given)

        return run(self, dying, *arguments)

    cluster.wait_for_workers(2)
    monkeypatch.setattr(Chunks, "_run", run_with_a_death)
    assert_within_the_bounds(PCA(4).fit(chunked(counts(shape), form)), counts(shape))
    assert (tmp_path / "died").exists()


def test_a_gap_in_a_row_without_weight_drops_its_column_as_in_memory():
    a, weights = counts(TALL), np.r_[0, np.ones(TALL[0] - 1)]
    a[0, 3] = np.nan
    found, known = (PCA(3, missing="drop-columns").fit(rows, sample_weight=weights) for rows in (chunked(a), a))
    assert_allclose(found.singular_values_, known.singular_values_, 1e-7)
    assert not found.components_[:, 3].any()


@pytest.mark.parametrize("unit", [1e-170, 1e140])
def test_entries_whose_squares_leave_the_range_go_by_products(unit):
    found, known = PCA(3).fit(chunked(counts(TALL) * unit)), PCA(3).fit(counts(TALL))
    assert_allclose(found.singular_values_ / unit, known.singular_values_, 1e-7)


def test_tiles_of_a_format_that_cannot_be_sliced():
    tiles = chunked(counts(TALL), "tiles").map_blocks(sp.coo_matrix, meta=sp.coo_matrix((0, 0)))
    assert_within_the_bounds(PCA(3).fit(tiles), counts(TALL))


def test_the_na_of_a_frame_is_a_missing_cell():
    frame = pd.DataFrame({"a": [1, 2, None, 4, 7], "b": [2, 1, 5, 3, 9]}, dtype="Int64")
    model = PCA(1, missing="drop-rows").fit(dd.from_pandas(frame, 2))
    assert_allclose(model.singular_values_, PCA(1).fit(frame.dropna()).singular_values_)
    with pytest.raises(TypeError, match="Delayed"):
        PCA(1).fit(dask.delayed(frame))


def test_large_chunks_in_the_workers_memory_keep_the_bounds(cluster):
    """They get narrow blocks, and no measuring pass."""
    random = np.random.default_rng(0)
    levels = (random.integers(0, 2, (8, 300_000)) * 2 ** np.arange(8)[:, None] // 2).astype(np.uint8)
    kinds = random.integers(0, 2, (240, 8), np.uint8)
    cluster.wait_for_workers(2)
    model = PCA(4).fit(da.from_array(kinds, (60, -1)).map_blocks(np.dot, levels, chunks=(60, 300_000), dtype="u1"))
    exact = np.linalg.svd((kinds - kinds.mean(axis=0)) @ np.linalg.qr(levels.T.astype(float))[1].T, compute_uv=False)
    assert (np.abs(model.singular_values_ - exact[:4]) <= model.error_bounds_ + 1e-13 * exact[0]).all()
    assert dict(model.report_.stages)["measure"] == 0


def test_arrays_may_arrive_at_any_address(monkeypatch):
    """They are views of the bytes that were received."""

    def moved(a):
        if not isinstance(a, np.ndarray):
            return a
        return np.ndarray(a.shape, a.dtype, bytearray(b"?" + a.tobytes()), offset=1)

    def run_with_moved_arrays(self, work, *arguments):
        return run(self, lambda *given: tuple(map(moved, work(*map(moved, given)))), *arguments)

    run = Chunks._run
    monkeypatch.setattr(Chunks, "_run", run_with_moved_arrays)
    for shape in (TALL, WIDE):
        with dask.config.set(scheduler="sync"):
            model = PCA(3).fit(chunked(counts(shape)), sample_weight=np.ones(shape[0]))
        assert_within_the_bounds(model, counts(shape))


def test_a_pickle_may_arrive_at_any_address():
    buffers = []
    model = PCA(3).fit(counts(WIDE))
    for sent in (model, model._model):
        buffers.clear()
        text = pickle.dumps(sent, 5, buffer_callback=buffers.append)
        received = pickle.loads(text, buffers=[memoryview(b"?" + bytes(each.raw()))[1:] for each in buffers])
        scores = received.transform(counts(WIDE), *([] if sent is model else [1]))
        assert_allclose(scores, model.transform(counts(WIDE)))
