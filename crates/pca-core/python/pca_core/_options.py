"""From scikit-learn's parameters to the library's options."""

from dataclasses import dataclass
from functools import cache
from numbers import Integral
from typing import Any

import joblib
import numpy as np
from threadpoolctl import ThreadpoolController

USUAL_TOLERANCE = 1e-4
# Up to so many multiplications in a Gram matrix, all digits cost less than a millisecond.
SMALL_PROBLEM = 2e7
# The longest short side for the method "exact".
LARGEST_GRAM_SIDE = 16_384


@dataclass
class Options:
    rank: int = 1
    fraction: float | None = None
    single: bool = False
    center: bool = True
    scale: bool = False
    binomial_scale: bool = False
    whiten: bool = False
    missing: str = "error"
    method: str = "auto"
    tolerance: float = USUAL_TOLERANCE
    max_passes: int | None = None
    seed: int = 0
    memory: int | None = None

    def choose_solver(self, solver: str, tol: float, shape: tuple[int, int]) -> None:
        """For one of scikit-learn's names, where a `tol` of 0 leaves the tolerance to the solver."""
        short = min(shape)
        if solver == "arpack":
            self.method = "lanczos"
        elif solver in ("full", "covariance_eigh") and short <= LARGEST_GRAM_SIDE:
            self.method = "exact"
        is_small = short * shape[0] * shape[1] <= SMALL_PROBLEM
        if tol > 0:
            self.tolerance = tol
        elif is_small or solver not in ("auto", "randomized"):
            self.tolerance = tight_tolerance(self.single)


def tight_tolerance(single: bool) -> float:
    return 1e-6 if single else 1e-12


def seed_of(random_state: Any) -> int:
    if random_state is None:
        return 0
    if isinstance(random_state, Integral):
        return int(random_state)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    return int(random_state.randint(2**31 - 1))


@cache
def _blas_libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def threads_for(n_jobs: int | None) -> int:
    """By default as many as NumPy's BLAS has now, so that threadpoolctl's and joblib's limits hold for us too."""
    if n_jobs is None:
        counts = [library.num_threads for library in _blas_libraries()]
        return min(filter(None, counts), default=0) or int(joblib.cpu_count())
    if n_jobs == 0:
        raise ValueError("n_jobs == 0 has no meaning")
    return n_jobs if n_jobs > 0 else max(1, int(joblib.cpu_count()) + 1 + n_jobs)
