"""How many threads a call takes, and on which cores."""

import ctypes
import os
from functools import cache
from typing import Any

import joblib
from threadpoolctl import ThreadpoolController

from pca_core import _native


@cache
def _libraries(api: str) -> list[Any]:
    return list(ThreadpoolController().select(user_api=api).lib_controllers)


@cache
def _blas_libraries() -> list[Any]:
    """NumPy's own BLAS, or else all. One that was built without threads says nothing of what the user wants."""
    threaded = [it for it in _libraries("blas") if getattr(it, "threading_layer", "") not in ("disabled", "sequential")]
    return [
        library for library in threaded if os.path.basename(os.path.dirname(library.filepath)) == "numpy.libs"
    ] or threaded


def _places(runtime: Any) -> set[int]:
    """The cores that an OpenMP runtime binds its threads to. There are none unless the environment asks for that."""
    cores: set[int] = set()
    for place in range(runtime.omp_get_num_places() if hasattr(runtime, "omp_get_num_places") else 0):
        numbers = (ctypes.c_int * runtime.omp_get_place_num_procs(place))()
        runtime.omp_get_place_proc_ids(place, numbers)
        cores.update(numbers)
    return cores


@cache
def _bound_cores() -> int:
    """OMP_PROC_BIND pins the main thread to one core, which ours would inherit. They get all of OpenMP's places."""
    is_asked_for = any(name in os.environ for name in ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY"))
    cores = {core for library in _libraries("openmp") for core in _places(library.dynlib)} if is_asked_for else set()
    if cores:
        _native.use_cores(sorted(cores))
    return len(cores)


def threads_for(n_jobs: int | None) -> int:
    """By default as many as NumPy's BLAS has now, so that threadpoolctl's and joblib's limits hold for us too."""
    bound_cores = _bound_cores()
    if n_jobs is None:
        count: int = max((library.num_threads or 0 for library in _blas_libraries() or _libraries("openmp")), default=0)
        return count or bound_cores or int(joblib.cpu_count())
    if n_jobs == 0:
        raise ValueError("n_jobs == 0 has no meaning")
    return n_jobs if n_jobs > 0 else max(1, (bound_cores or int(joblib.cpu_count())) + 1 + n_jobs)
