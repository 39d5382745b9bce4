"""From an estimator's parameters to the library's options, and back."""

import json
import os
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils.validation import check_array

from pca_core import _native
from pca_core._threads import threads_for

Options = dict[str, Any]

DEFAULTS: Options = json.loads(_native.DEFAULT_OPTIONS)
# The options that other parameters set. Every other is a parameter of its own name.
DERIVED = {"rank", "max_rank", "fraction", "binomial_scale", "tolerance", "seed"}
# Up to so many multiplications in a Gram matrix, all digits cost less than a millisecond.
SMALL_PROBLEM = 2e7
# The longest short side for the method "exact".
LARGEST_GRAM_SIDE = 16_384


def options_of(estimator: Any, matrix: Any) -> Options:
    """All but the number of components and what `choose_solver` sets."""
    given = {name: getattr(estimator, name, None) for name in DEFAULTS.keys() - DERIVED}
    given |= {"memory": bytes_of(estimator.memory), "column_weights": _column_weights(estimator, matrix)}
    given |= {"seed": seed_of(estimator.random_state), "tolerance": estimator.tol or None}
    if estimator._finds_its_rank() and isinstance(estimator.n_components, Integral):
        given["max_rank"] = int(estimator.n_components)
    return {name: value for name, value in given.items() if value is not None}


def parameters_of(options: Options, rank: int) -> dict[str, Any]:
    """The parameters of a fit that had these options, and found so many components."""
    parameters = {name: options[name] for name in options.keys() - DERIVED}
    weights, fraction, tolerance = options["column_weights"], options["fraction"], options["tolerance"]
    size = rank if fraction in (None, 1) else fraction
    return parameters | {
        "n_components": options["max_rank"] if options["cutoff"] or options["choose"] else size,
        "column_weights": None if weights is None else np.array(weights),
        "method": None if options["method"] == DEFAULTS["method"] else options["method"],
        "random_state": options["seed"] or None,
        "tol": 0.0 if tolerance == DEFAULTS["tolerance"] else tolerance or float(np.finfo(float).tiny),
    }


def as_json(options: Options) -> str:
    return json.dumps(options, default=lambda value: value.tolist())


def choose_solver(options: Options, solver: str, shape: tuple[int, int], single: bool) -> None:
    """By one of scikit-learn's names, where the method and the tolerance are left open."""
    short = min(shape)
    if solver == "arpack":
        options.setdefault("method", "lanczos")
    elif solver in ("full", "covariance_eigh") and short <= LARGEST_GRAM_SIDE:
        options.setdefault("method", "exact")
    wants_all_digits = short * shape[0] * shape[1] <= SMALL_PROBLEM or solver not in ("auto", "randomized")
    # The tolerance also ends the iteration on missing cells, in which each digit is dear.
    if wants_all_digits and options.get("missing") != "iterate":
        options.setdefault("tolerance", tight_tolerance(single))


def tight_tolerance(single: bool) -> float:
    return 1e-6 if single else 1e-12


def bytes_of(memory: int | str | None) -> int | None:
    return _native.parse_size(memory) if isinstance(memory, str) else memory


def seed_of(random_state: Any) -> int:
    if random_state is None:
        return 0
    if isinstance(random_state, Integral):
        return int(random_state)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    return int(random_state.randint(2**31 - 1))


def _for_each_column(given: Any, name: str, matrix: Any) -> Any:
    """An array as a vector. It may have the shape of a file's grid."""
    grid = tuple(matrix.grid or ()) if isinstance(matrix, _native.File) else ()
    if len(getattr(given, "dims", ())) > 1:
        raise ValueError(f"{name} has named dimensions, which are matched only in a file: save it, or give its values")
    factors = check_array(given, ensure_2d=False, allow_nd=True, dtype=np.float64, input_name=name)
    if factors.shape not in ((matrix.shape[1],), grid):
        in_grid = f", in a grid of {grid}" if grid else ""
        raise ValueError(f"{name} has the shape {factors.shape}, but there are {matrix.shape[1]} columns{in_grid}")
    return factors.ravel()


def _column_weights(estimator: Any, matrix: Any) -> Any:
    """With zeros outside a mask that is an array."""
    weights = None
    for name in ("column_weights", "mask"):
        given = getattr(estimator, name)
        if name == "column_weights" and isinstance(given, str | os.PathLike):
            if not isinstance(matrix, _native.File):
                raise ValueError("column_weights can be a path only when the data is a file: give an array")
            given = matrix.column_weights(given, threads_for(estimator.n_jobs))
        if given is None or isinstance(given, str):
            continue
        factors = _for_each_column(given, name, matrix)
        if name == "mask" and not np.isin(factors, (0, 1)).all():
            raise ValueError("mask must hold True and False, or 1 and 0")
        if name == "mask" and not factors.any():
            raise ValueError("mask marks no column")
        weights = factors if weights is None else weights * factors
    return weights
