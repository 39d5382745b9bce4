"""svds beside SciPy's."""

import threading

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from pca_core import svds
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, aslinearoperator


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize("convert", [np.asarray, sp.csc_array, sp.lil_matrix, aslinearoperator])
@pytest.mark.parametrize("shape", [(90, 40), (40, 90)])
def test_the_triplets_ascend(dtype, convert, shape):
    real, imaginary = np.random.default_rng(0).standard_normal((2, *shape))
    a = (real + 1j * imaginary if np.dtype(dtype).kind == "c" else real).astype(dtype)
    u, s, vh, report = svds(convert(a), 4, return_report=True)
    truth = np.linalg.svd(a.astype(complex), compute_uv=False)[3::-1]
    assert (u.dtype, s.dtype, vh.dtype) == (a.dtype, a.real.dtype, a.dtype)
    assert (np.abs(s - truth) <= report.error_bounds).all()
    assert_allclose(u.conj().T @ a @ vh.conj().T, np.diag(truth), atol=2000 * np.finfo(dtype).eps)


def test_only_the_vectors_that_are_asked_for_come_back(table):
    assert svds(table, 2, return_singular_vectors=False).shape == (2,)
    assert svds(table, 2, return_singular_vectors="u")[2] is None
    assert svds(table, 2, return_singular_vectors="vh")[0] is None


def test_callbacks_run_on_the_callers_thread_and_their_exceptions_come_back(table):
    failure, threads = KeyError("ours"), set()

    def multiply(x):
        threads.add(threading.current_thread())
        return table @ x

    def fail(_):
        raise failure

    svds(LinearOperator(table.shape, multiply, table.T.dot, dtype=float), 2)
    assert threads == {threading.current_thread()}
    with pytest.raises(KeyError) as caught:
        svds(LinearOperator(table.shape, multiply, fail, dtype=float), 2)
    assert caught.value is failure


def test_errors_are_of_scipys_kinds(table):
    for bad in ({"k": 0}, {"k": 12}, {"tol": -1}, {"which": "LA"}, {"maxiter": 0}, {"solver": "other"}):
        with pytest.raises(ValueError):
            svds(table, **{"k": 2} | bad)
    with pytest.raises(NotImplementedError, match="short side"):
        svds(sp.eye_array(20_000), 2, which="SM")
    diagonal = np.linspace(1, 2, 20_000)
    with pytest.raises(ArpackNoConvergence) as caught:
        svds(aslinearoperator(sp.diags_array(diagonal)), 2, maxiter=1)
    errors, bounds = diagonal[-2:] - np.sqrt(caught.value.eigenvalues), caught.value.report.error_bounds
    assert (errors <= bounds).all()
    assert (bounds < 0.1).all()


def test_an_operator_may_take_only_flat_vectors(table):
    mean = table.mean(axis=0)
    products = (lambda x: table @ x - mean @ x, lambda y: table.T @ y - mean * y.sum())
    centred = sp.linalg.LinearOperator(table.shape, *products, dtype=float)
    known = np.linalg.svd(table - mean, compute_uv=False)[1::-1]
    for operator, factor in ((centred, 1), (2 * centred.H, 2)):
        assert_allclose(svds(operator, 2)[1], factor * known)


def test_what_lies_under_a_mask_is_not_read(table):
    with pytest.raises(ValueError, match="masked"):
        svds(np.ma.masked_greater(table, 10), 2)


def test_the_smallest_triplets_come_by_a_direct_route(table):
    for matrix in (table, table.T, sp.csr_array(table), aslinearoperator(table)):
        u, s, vh = svds(matrix, 3, which="SM")
        assert_allclose(s, np.linalg.svd(table, compute_uv=False)[:-4:-1], 1e-8)
        assert_allclose(matrix @ vh.T, u * s, atol=1e-10)


def test_an_operator_of_single_vectors_is_asked_for_fewer():
    known, calls = 1 / np.arange(1.0, 2001), []

    def apply(x):
        calls.append(1)
        return known * x.ravel()

    _, s, _, report = svds(LinearOperator((2000, 2000), apply, apply, dtype=float), 10, tol=1e-3, return_report=True)
    assert_allclose(s[::-1], known[:10], 1e-5)
    in_blocks = svds(aslinearoperator(sp.diags_array(known)), 10, tol=1e-3, return_report=True)[3]
    assert len(calls) == report.vectors < in_blocks.vectors
