"""The shared library on one process, through ctypes, beside LAPACK."""

import ctypes as c
import itertools
import os
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

PREFIX = Path(os.environ["PCA_PREFIX"])
LIBRARY = c.CDLL(str(PREFIX / "lib/libpca_core.so"))
LIBRARY.pca_message.restype = c.c_char_p
SCALARS = {np.dtype(name): code for code, name in enumerate("fdFD", 1)}
NOT_CONVERGED, USAGE, DATA, TOO_LARGE, IO, CALLBACK = range(1, 7)
PRODUCT = c.CFUNCTYPE(c.c_int, c.c_void_p, c.c_int64, c.c_void_p, c.c_void_p)


def structure(ints, sizes, pointers):
    kinds = ((ints, c.c_int), (sizes, c.c_int64), (pointers, c.c_void_p))
    return type(
        "Structure", (c.Structure,), {"_fields_": [(name, kind) for names, kind in kinds for name in names.split()]}
    )


Array = structure("scalar order", "rows columns leading", "data")
Csr = structure("scalar index_bytes base", "rows columns", "starts indices values")


class StatusError(Exception):
    pass


def call(name, *arguments):
    def passed(value):
        if isinstance(value, c.Structure):
            return c.byref(value)
        return value.encode() if isinstance(value, str) else c.c_int64(value) if isinstance(value, int) else value

    if status := getattr(LIBRARY, f"pca_{name}")(*map(passed, arguments)):
        raise StatusError(status, LIBRARY.pca_message().decode())


def make(name, *arguments):
    call(name, *arguments, c.byref(handle := c.c_void_p()))
    return handle


def refusal(function, *arguments):
    with pytest.raises(StatusError) as caught:
        function(*arguments)
    return caught.value.args


def array(a):
    by_rows = a.strides[1] == a.itemsize
    return Array(
        SCALARS[a.dtype], 101 if by_rows else 102, *a.shape, a.strides[not by_rows] // a.itemsize, a.ctypes.data
    )


def options(**given):
    handle = make("options_new")
    for name, value in given.items():
        if isinstance(value, np.ndarray):
            call("options_set_values", handle, name, len(value), value.ctypes)
        else:
            call("options_set", handle, name, str(value))
    return handle


def get(result, name, dtype="D", order="C"):
    call("result_shape", result, name, c.byref(rows := c.c_int64()), c.byref(columns := c.c_int64()))
    padded = np.full((rows.value + 2, columns.value + 2), 77, dtype, order)
    call("result_copy", result, name, array(inner := padded[1:-1, 1:-1]))
    assert np.sum(padded == 77) == padded.size - inner.size
    return inner


def drawn(dtype, shape=(60, 25)):
    parts = np.random.default_rng(0).standard_normal((2, *shape)) * 0.7 ** np.arange(shape[1])
    return (parts[0] + 1j * parts[1] if np.dtype(dtype).kind == "c" else parts[0]).astype(dtype)


def product(a):
    def multiply(_, vectors, x, y):
        def block(address, length):
            return np.frombuffer((c.c_char * (vectors * length * a.itemsize)).from_address(address), a.dtype).reshape(
                vectors, length
            )

        block(y, a.shape[0])[:] = block(x, a.shape[1]) @ a.T
        return 0

    return PRODUCT(multiply)


def every_form(a):
    for order in "CF":
        (padded := np.full((70, 30), np.nan, a.dtype, order))[:60, :25] = a
        yield make("matrix_dense", array(padded[:60, :25]))
    rows = sp.csr_array(a)
    for index, base, step in itertools.product((np.int32, np.int64), (0, 1), (1, -1)):
        order = np.arange(rows.nnz).reshape(a.shape)[:, ::step].ravel()
        parts = ((rows.indptr + base).astype(index), (rows.indices[order] + base).astype(index), rows.data[order])
        yield make(
            "matrix_csr",
            Csr(SCALARS[a.dtype], parts[0].itemsize, base, *a.shape, *(part.ctypes.data for part in parts)),
        )
    products = product(a), product(a.conj().T)
    yield make("matrix_callbacks", SCALARS[a.dtype], *a.shape, *products, None)


@pytest.mark.parametrize("dtype", "fdFD")
def test_every_form_of_a_matrix_matches_lapack(dtype):
    a, slack = drawn(dtype), 1e-4 if dtype in "fF" else 1e-9
    wide = a.astype("D")
    for matrix in every_form(a):
        svd = make("svd", options(rank=3, tolerance=slack / 10), matrix)
        values = get(svd, "singular_values", "d")[0]
        assert (np.abs(values - np.linalg.svd(wide)[1][:3]) <= get(svd, "error_bounds", "d") + 1e-13).all()
        assert_allclose(wide @ get(svd, "v", order="F"), get(svd, "u") * values, atol=slack)
        model, centred = make("fit", options(rank=3, tolerance=slack / 10), matrix), wide - wide.mean(axis=0)
        assert_allclose(get(model, "singular_values")[0], np.linalg.svd(centred)[1][:3], slack)
        assert_allclose(get(model, "scores"), centred @ get(model, "components").conj().T, atol=slack)


def test_a_model_is_saved_opened_and_used(tmp_path):
    a, weights = drawn("d"), np.arange(1.0, 61)
    matrix = make("matrix_dense", array(a))
    fitted = make("fit", options(rank=25, weights=weights, scale=True, memory="1G", missing="drop-rows"), matrix)
    assert_allclose(get(fitted, "mean")[0], np.average(a, 0, weights))
    call("result_save", fitted, str(tmp_path / "model"))
    model, scores, rebuilt = make("result_load", str(tmp_path / "model")), np.empty((60, 25)), np.empty((60, 25))
    call("result_transform", model, matrix, array(scores))
    assert_allclose(scores, get(fitted, "scores"), atol=1e-10)
    call("result_inverse_transform", model, array(scores), array(rebuilt))
    assert_allclose(rebuilt, a, atol=1e-10)
    assert refusal(make, "result_load", str(tmp_path / "none"))[0] == IO


def test_a_pod_goes_on_from_its_checkpoint(tmp_path):
    a = drawn("f")
    first, later = (make("pod_new", options(rank=4, center=False), 1, 25) for _ in range(2))
    call("pod_add", first, array(a[:20]), None)
    call("pod_checkpoint", first, str(tmp_path))
    call("pod_restore", later, str(tmp_path))
    assert refusal(call, "pod_add", later, array(np.vstack([a, a[:1] * np.nan])), None)[0] == DATA
    call("pod_snapshots", later, c.byref(count := c.c_int64()))
    call("pod_add", later, array(a[count.value :]), None)
    assert_allclose(get(make("pod_modes", later), "singular_values")[0], np.linalg.svd(a)[1][:4], 1e-5)
    assert refusal(call, "pod_add", later, array(drawn("d")), None) == (
        USAGE,
        "the array must be of PCA_F32, not PCA_F64",
    )


def test_a_result_that_has_not_converged_is_given_with_its_status():
    apply, result = product(np.diag(np.linspace(2, 1, 500))), c.c_void_p()
    matrix = make("matrix_callbacks", 2, 500, 500, apply, apply, None)
    limited = options(rank=2, max_vectors=40, paid_by_the_vector=True)
    assert refusal(call, "svd", limited, matrix, c.byref(result))[0] == NOT_CONVERGED
    assert 0 < 2 - get(result, "singular_values", "d")[0, 0] <= get(result, "error_bounds", "d")[0, 0]


def test_null_for_every_argument_is_an_error():
    declared = re.findall(r"(?m)^(int|void) pca_(\w+)\(([^)]*\*[^)]*)\)", (PREFIX / "include/pca.h").read_text())
    assert len(declared) > 30
    for kind, name, arguments in declared:
        status = getattr(LIBRARY, f"pca_{name}")(*[None] * (arguments.count(",") + 1))
        assert kind == "void" or status == USAGE, name


def test_bad_sizes_and_indices_are_errors():
    a = drawn("d")
    for field, value in [
        ("rows", -1),
        ("columns", 2**62),
        ("rows", 2**62),
        ("leading", 24),
        ("order", 0),
        ("scalar", 9),
        ("data", None),
        ("data", a.ctypes.data + 1),
    ]:
        setattr(described := array(a), field, value)
        assert refusal(make, "matrix_dense", described)[0] == USAGE
    for starts, indices in [([1, 1, 2], [0, 0]), ([0, 2, 1], [0, 0]), ([0, 1, 2], [0, 3]), ([0, 1, 2], [-1, 0])]:
        parts = np.array(starts), np.array(indices), np.ones(2)
        assert refusal(make, "matrix_csr", Csr(2, 8, 0, 2, 3, *(part.ctypes.data for part in parts)))[0] == USAGE
    assert refusal(make, "fit", options(), make("matrix_dense", array(a[:0])))[0] == DATA
    assert refusal(make, "pod_new", options(), 2, 2**60)[0] == TOO_LARGE
    failing = PRODUCT(lambda *_: 3)
    assert refusal(make, "svd", options(), make("matrix_callbacks", 2, 9, 9, failing, failing, None))[0] == CALLBACK
    assert (
        refusal(make, "svd", options(), make("matrix_callbacks", 2, 2**60, 9, failing, failing, None))[0] == TOO_LARGE
    )
    result = make("svd", options(rank=2), make("matrix_dense", array(a)))
    assert refusal(call, "result_copy", result, "u", array(a)) == (USAGE, '"u" is 60 × 2, but the array is 60 × 25')
    assert "singular_values" in refusal(get, result, "components")[1]


def test_options_are_checked_by_name():
    for name, value in [
        ("rank", -1),
        ("rank", 1.5),
        ("center", 3),
        ("method", "fast"),
        ("cutoff", "nan"),
        ("which", "some"),
        ("size", 1),
    ]:
        status, message = refusal(call, "options_set", options(), name, str(value))
        assert status == USAGE
        assert name in message
    matrix = make("matrix_dense", array(a := drawn("d")))
    assert refusal(make, "svd", options(center=True), matrix) == (USAGE, "pca_svd does not take the option center")
    a[3, 4] = np.nan
    assert "row 4, column 5" in refusal(make, "fit", options(), matrix)[1]
