"""Living in a Python process: threads, signals and forks."""

import copy
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal
from pca_core import PCA, IncrementalPCA, svds

ROWS = np.random.default_rng(0).standard_normal((9000, 60))


def values(_=None):
    return PCA(3, n_jobs=2).fit(ROWS).singular_values_


def python(code, **variables):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"} | variables
    return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True, timeout=120).split()


def test_any_thread_or_process_gets_the_same_bits():
    ours = values()
    with ThreadPoolExecutor(3) as threads, multiprocessing.get_context("fork").Pool(2) as forks:
        found = [*threads.map(values, range(6)), *forks.map_async(values, range(2)).get(120)]
    found += joblib.Parallel(2)(joblib.delayed(PCA(3).fit)(ROWS) for _ in range(1))[0].singular_values_[None].tolist()
    assert_array_equal(found, [ours] * 9)


@pytest.fixture
def ctrl_c_raises():
    """A shell's background job starts with the signal ignored, and Python leaves it so."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


def test_ctrl_c_from_another_python_thread_stops_a_fit(ctrl_c_raises):
    """The timer's thread can only run if the GIL is free, and the fit would take hours."""
    crowded = sp.diags_array(np.linspace(1, 2, 300_000)).tocsr()
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        svds(crowded, 30, maxiter=10**6)
    assert values().shape == (3,)


def test_limits_bound_our_threads_and_we_leave_numpys_alone():
    printed = python("""
import pathlib, numpy, sklearn.decomposition, threadpoolctl
blas = lambda: [library["num_threads"] for library in threadpoolctl.threadpool_info() if library["user_api"] == "blas"]
ours = lambda: sum(name.read_text().startswith("pca-") for name in pathlib.Path("/proc/self/task").glob("*/comm"))
before = blas()
import pca_core
with threadpoolctl.threadpool_limits(1):
    pca_core.PCA().fit(numpy.eye(9))
print(ours(), blas() == before)
pca_core.PCA(n_jobs=3).fit(numpy.eye(9))
print(ours() <= 4, blas() == before, "/libopenblas" in pathlib.Path("/proc/self/maps").read_text())
""")
    assert printed == ["1", "True", "True", "True", "False"]


def test_an_operator_may_call_us():
    printed = python("""
import numpy as np, pca_core, scipy.sparse.linalg
model = pca_core.TruncatedSVD(5, n_jobs=1).fit(np.random.default_rng(0).random((60, 24)))
products = (lambda x: model.transform(x[None]), lambda y: model.inverse_transform(y[None]))
print(*pca_core.svds(scipy.sparse.linalg.LinearOperator((5, 24), *products, dtype=float), 2, n_jobs=1)[1].round(9))
""")
    assert printed == ["1.0", "1.0"]


def test_callers_do_not_wait_for_each_other():
    """Neither's first product returns until the other's has begun."""
    both = threading.Barrier(2, timeout=60)

    def fit(_):
        waits = iter([both.wait])

        def multiply(x):
            next(waits, int)()
            return ROWS @ x

        operator = sp.linalg.LinearOperator(ROWS.shape, multiply, lambda y: ROWS.T @ y, dtype=float)
        return svds(operator, 1, n_jobs=1)[1]

    with ThreadPoolExecutor(2) as threads:
        assert_array_equal(*threads.map(fit, range(2)))


def test_bound_openmp_threads_do_not_pin_ours():
    code = """
import os, pathlib, numpy, sklearn.decomposition, pca_core
pca_core.PCA(n_jobs=2).fit(numpy.eye(9))
names = pathlib.Path("/proc/self/task").glob("*/comm")
ours = [name.parent.name for name in names if name.read_text().startswith("pca-")]
print(*(len(os.sched_getaffinity(int(task))) for task in ours))
"""
    assert python(code, OMP_PROC_BIND="true") == [str(len(os.sched_getaffinity(0)))] * 2


def test_first_batches_from_several_threads_all_count():
    model = IncrementalPCA(3)
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(model.partial_fit, [ROWS] * 4))
    assert model.n_samples_seen_ == 4 * len(ROWS)


def test_ctrl_c_takes_the_batch_out_again(ctrl_c_raises):
    """The batch would take hours."""
    model = IncrementalPCA(3).fit(ROWS)
    before = model.singular_values_
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        model.partial_fit(np.broadcast_to(ROWS[0], (10**10, 60)))
    assert model.n_samples_seen_ == len(ROWS)
    np.testing.assert_allclose(model.partial_fit(ROWS).singular_values_, np.sqrt(2) * before)


def test_copies_can_be_taken_while_rows_are_added():
    model = IncrementalPCA(3).partial_fit(ROWS)
    with ThreadPoolExecutor(2) as threads:
        calls = [threads.submit(*call) for call in [(model.partial_fit, ROWS), (copy.deepcopy, model)] * 10]
    assert all(call.result().n_samples_seen_ % len(ROWS) == 0 for call in calls)
    assert model.n_samples_seen_ == 11 * len(ROWS)
