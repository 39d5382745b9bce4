"""Living in a Python process: threads, signals and forks."""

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
from pca_core import PCA, svds

ROWS = np.random.default_rng(0).standard_normal((9000, 60))


def values(_=None):
    return PCA(3, n_jobs=2).fit(ROWS).singular_values_


def python(code):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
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
