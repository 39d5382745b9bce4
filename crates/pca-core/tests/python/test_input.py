"""Every way of holding a matrix, and models that pass between Python and the command."""

import tracemalloc

import ml_dtypes
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from pca_core import PCA, IncrementalPCA, PCAWarning, TruncatedSVD

COUNTS = np.random.default_rng(0).poisson(np.linspace(0.2, 9, 100), (6000, 100))
TYPES = [*"?bBhHiIlLefd", ml_dtypes.bfloat16]
LAYOUTS = {
    "by columns": np.asfortranarray,
    "reversed": lambda a: a[::-1, ::-1],
    "strided": lambda a: a[::2, 1::3],
    "repeated": lambda a: np.broadcast_to(a[:, :1], a.shape),
}


def assert_fits(matrix, dense, borrowed=True):
    PCA(1).fit(dense[:9])
    tracemalloc.start()
    ours = PCA(2).fit(matrix)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    truth = np.linalg.svd(dense - dense.mean(axis=0), compute_uv=False)[:2]
    assert (np.abs(ours.singular_values_ - truth) <= ours.error_bounds_ + 1e-13 * truth[0]).all()
    assert_allclose(ours.singular_values_, truth, atol=1e-4 * truth[0])
    assert peak < 100_000 or not borrowed


@pytest.mark.parametrize("dtype", TYPES)
def test_every_stored_type_is_borrowed(dtype):
    stored = COUNTS.astype(dtype)
    assert_fits(stored, stored.astype(float))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", "Bfd")
def test_every_layout_is_borrowed(layout, dtype):
    stored = LAYOUTS[layout](COUNTS.astype(dtype))
    assert_fits(stored, stored.astype(float))


def test_what_cannot_be_borrowed_is_converted():
    packed = np.zeros(COUNTS.shape, [("tag", "u1"), ("value", "f8")])
    packed["value"] = COUNTS
    for matrix in (COUNTS.astype(">f8"), COUNTS.astype(np.longdouble), COUNTS.astype(object), packed["value"]):
        assert_fits(matrix, COUNTS.astype(float), borrowed=False)


def test_a_read_only_memory_map_is_borrowed(tmp_path):
    np.save(tmp_path / "a.npy", COUNTS.astype(np.int16))
    assert_fits(np.load(tmp_path / "a.npy", mmap_mode="r"), COUNTS.astype(float))


@pytest.mark.parametrize("compress", [sp.csr_array, sp.csc_matrix])
@pytest.mark.parametrize("index_type", [np.int32, np.int64])
def test_sparse_matrices_are_borrowed_with_unsorted_and_repeated_entries(compress, index_type):
    matrix = compress(COUNTS.astype(np.float32))
    matrix.indices[:3] = matrix.indices[[2, 0, 0]]
    matrix.indices, matrix.indptr = matrix.indices.astype(index_type), matrix.indptr.astype(index_type)
    assert_fits(matrix, matrix.toarray().astype(float))


@pytest.mark.parametrize(("part", "place", "value"), [("indices", 5, 100), ("indices", 5, -1), ("indptr", 3, 10**8)])
def test_a_damaged_sparse_matrix_is_refused(part, place, value):
    matrix = sp.csr_array(COUNTS)
    getattr(matrix, part)[place] = value
    with pytest.raises(ValueError, match="do not fit"):
        PCA(2).fit(matrix)


@pytest.mark.parametrize("estimator", [PCA(2), TruncatedSVD(2), IncrementalPCA(2)])
def test_a_path_is_the_table_in_it(table, tmp_path, estimator):
    frame = pd.DataFrame(table).add_prefix("x")
    frame.to_csv(tmp_path / "a.csv", index=False)
    frame[frame.columns[::-1]].to_parquet(tmp_path / "reversed.parquet")
    scores = estimator.fit_transform(frame)
    assert_allclose(estimator.fit_transform(tmp_path / "a.csv"), scores, atol=1e-8)
    assert list(estimator.feature_names_in_) == list(frame)
    assert_allclose(estimator.transform(str(tmp_path / "reversed.parquet")), scores, atol=1e-8)
    with pytest.raises(FileNotFoundError):
        estimator.fit(tmp_path / "none.csv")


def test_models_pass_between_python_and_the_command(tmp_path, command):
    np.save(rows := tmp_path / "a.npy", COUNTS)
    command("fit", rows, "-k3", "--normalize-rows=100", "--log1p", "--whiten", "--out", tmp_path / "theirs")
    assert_allclose(PCA.load(tmp_path / "theirs").transform(COUNTS), np.load(tmp_path / "theirs/scores.npy"), atol=1e-3)
    ours = PCA(3, scale=True).fit(COUNTS)
    ours.save(tmp_path / "ours")
    command("transform", tmp_path / "ours", rows, "--out", tmp_path / "scores.npy")
    assert_allclose(np.load(tmp_path / "scores.npy"), ours.transform(COUNTS), atol=1e-10)


def test_an_incremental_fit_passes_between_python_and_the_command(table, tmp_path, command):
    IncrementalPCA(3).fit(table[:100]).save(model := tmp_path / "model")
    np.save(tmp_path / "more.npy", table[100:200])
    command("update", model, tmp_path / "more.npy")
    resumed = IncrementalPCA.load(model).partial_fit(table[200:])
    assert_allclose(resumed.singular_values_, np.linalg.svd(table - table.mean(axis=0), compute_uv=False)[:3])


def test_integers_that_lose_digits_in_a_mixed_frame_are_warned_of():
    frame = pd.DataFrame({"time": 1_700_000_000_000_000_000 + COUNTS[:, 99], "size": COUNTS[:, 98] / 2})
    with pytest.warns(PCAWarning, match="column 'time' has integers beyond"):
        IncrementalPCA(2).fit(frame)


def test_any_byte_but_zero_is_true():
    bits = COUNTS > 3
    assert_fits((bits * np.uint8(255)).view(bool), bits.astype(float), borrowed=False)


def test_a_cell_that_is_stored_twice_is_one_gap_or_one_truth():
    model = PCA(2, missing="mean").fit(COUNTS)
    for values in ([np.nan, np.nan, 1.0], [True, True, True]):
        twice = sp.csr_array((values, [5, 5, 9], [0, 3]), (1, 100))
        assert_allclose(model.transform(twice), model.transform(twice.toarray()))
