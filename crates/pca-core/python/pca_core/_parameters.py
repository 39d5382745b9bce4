"""The parameters that the estimators add to scikit-learn's: what each may be, and what it means."""

import inspect
import os
import textwrap
from numbers import Integral, Real
from typing import Any, TypeVar

from sklearn.utils._param_validation import Interval, StrOptions

from pca_core import _native

Estimator = TypeVar("Estimator", bound=type)

LARGEST = 2**64
CONSTRAINTS: dict[str, Any] = {
    "cutoff": [Interval(Real, 0, 1, closed="right"), None],
    "choose": [StrOptions({"parallel", "noise"}), None],
    "rotate": [StrOptions({"varimax", "promax"}), None],
    "confidence": [Interval(Real, 0.5, 1, closed="left"), None],
    "sketch": [Interval(Integral, 1, LARGEST, closed="left"), None],
    "normalize_rows": [Interval(Real, 0, None, closed="neither"), None],
    "log1p": ["boolean"],
    "mask": [str, "array-like", None],
    "center": ["boolean"],
    "scale": ["boolean"],
    "whiten": ["boolean"],
    "column_weights": ["array-like", str, os.PathLike, None],
    "relative_weights": ["boolean"],
    "missing": [StrOptions({"error", "drop-rows", "drop-columns", "mean", "iterate"})],
    "tol": [Interval(Real, 0, None, closed="left")],
    "random_state": ["random_state"],
    "method": [StrOptions(set(_native.METHODS)), None],
    "iterations": [Interval(Integral, 0, LARGEST, closed="left"), None],
    "oversample": [Interval(Integral, 0, LARGEST, closed="left"), None],
    "variates": [StrOptions({"gaussian", "uniform"}), None],
    "max_passes": [Interval(Integral, 1, LARGEST, closed="left"), None],
    "precision": [StrOptions({"single", "double"}), None],
    "memory": [Interval(Integral, 1, LARGEST, closed="left"), str, None],
    "n_jobs": [Integral, None],
    "verbose": ["verbose"],
}

UNUSED = "Accepted for scikit-learn's sake. It changes nothing."
# The type and the meaning of each.
MEANINGS = {
    "n_components": (
        "int or float",
        "How many components, or the share of the variance that they must explain. For PCA, None is all, and "
        '"mle" is Minka\'s choice. For IncrementalPCA, None is all that the first batch has.',
    ),
    "cutoff": (
        "float",
        "Keep the components whose singular values are at least this share of the first. An integer `n_components` "
        "is then the most.",
    ),
    "choose": (
        '{"parallel", "noise"}',
        "Keep the components that stand above the noise, by Horn's parallel analysis or by Gavish and Donoho's "
        "threshold. An integer `n_components` is then the most.",
    ),
    "rotate": (
        '{"varimax", "promax"}',
        "The rotation of `rotation_`, `rotated_scores` and the summary. It changes no other result.",
    ),
    "confidence": (
        "float",
        "Find `outlier_limits_`, which this share of new ordinary rows stays under. That takes another pass.",
    ),
    "sketch": ("int", "Keep a sketch of this many directions, even where there is room to be exact."),
    "normalize_rows": ("float", "First scale each row so that it adds up to this."),
    "log1p": ("bool", "Then take ln(1 + x) of each entry. A sparse matrix stays sparse."),
    "mask": (
        "array of bool, or str",
        "Then use only the columns that this marks. For a file it may be a name, as in `read`.",
    ),
    "center": ("bool", "Whether to subtract each column's mean."),
    "scale": ("bool", "Whether to divide each column by its standard deviation."),
    "whiten": ("bool", "Whether the scores get unit variance."),
    "column_weights": (
        "array of shape (n_features,) or path",
        "What each column's variance is multiplied by, such as its area. For a file: also an array in the shape of its"
        " grid, or another file, which is matched by names and coordinates.",
    ),
    "relative_weights": (
        "bool",
        "Whether `sample_weight` holds shares, on any scale. Otherwise a weight of 2 is a repeated row.",
    ),
    "missing": (
        '{"error", "drop-rows", "drop-columns", "mean", "iterate"}',
        "What to do about NaN. A dropped row's scores are NaN. IncrementalPCA takes only the first three. "
        'For genotypes in a PLINK file, "error" means "mean".',
    ),
    "tol": (
        "float",
        'The relative residual to reach. 0 means 1e-4 for the solvers "auto" and "randomized", and close to machine '
        "precision for the others and for small matrices.",
    ),
    "svd_solver": (
        '{"auto", "full", "covariance_eigh", "arpack", "randomized"}',
        '"full" and "covariance_eigh" are the method "exact", "arpack" is "lanczos", and the others are "auto".',
    ),
    "algorithm": ('{"arpack", "randomized"}', '"arpack" is the method "lanczos", and "randomized" is "auto".'),
    "method": (", ".join(f'"{name}"' for name in _native.METHODS), "The solver, by the command's name for it."),
    "iterations": ("int", "The paper's i, for its methods; by default 2."),
    "oversample": ("int", "The paper's l - k; by default 12, or k for six steps if that is more."),
    "variates": ('{"gaussian", "uniform"}', "The distribution of the paper's random entries."),
    "max_passes": (
        "int",
        "Give up after so many passes over the matrix; by default 2000, or never for the paper's methods.",
    ),
    "random_state": ("int or RandomState", "The seed of the random vectors. None is 0, so results repeat."),
    "precision": (
        '{"single", "double"}',
        "That of the arithmetic; by default single for float32 data, and else double.",
    ),
    "memory": (
        "int or str",
        'A budget for the matrix, or a file\'s buffers, and the solver: bytes, or a size such as "2G".',
    ),
    "n_jobs": ("int", "The number of threads: by default as many as NumPy's BLAS has, and with -1 one per core."),
    "verbose": ("bool", "Whether to draw a progress bar on standard error."),
    "batch_size": ("int", UNUSED),
    "copy": ("bool", UNUSED),
    "iterated_power": ('int or "auto"', UNUSED),
    "n_iter": ("int", UNUSED),
    "n_oversamples": ("int", UNUSED),
    "power_iteration_normalizer": ("str", UNUSED),
}

ATTRIBUTES = """Attributes
----------
scale_ : ndarray of shape (n_features,) or None
    What each column is divided by.
residuals_ : ndarray of shape (n_components,)
    The norm of `X.T @ u - s * v` for each component of the standardized matrix.
error_bounds_ : ndarray of shape (n_components,)
    How far each singular value may be from the true one.
report_ : Bunch
    The method, whether it converged, its passes and stages, the warnings and the number of missing cells.

The others are scikit-learn's.
"""


def defaults(estimator: type) -> dict[str, Any]:
    return {name: parameter.default for name, parameter in inspect.signature(estimator).parameters.items()}


def described(estimator: Estimator) -> Estimator:
    """Gives each parameter of an estimator's class its constraint, and its entry in the docstring."""
    entries = []
    for name, default in defaults(estimator).items():
        kind, meaning = MEANINGS[name]
        entries += [f"{name} : {kind}, default={default!r}", textwrap.indent(textwrap.fill(meaning, 100), "    ")]
    summary = inspect.cleandoc(estimator.__doc__ or "")
    estimator.__doc__ = "\n".join([summary, "", "Parameters", "----------", *entries, "", ATTRIBUTES])
    ours = {name: CONSTRAINTS[name] for name in defaults(estimator).keys() & CONSTRAINTS.keys()}
    estimator._parameter_constraints = ours | estimator._parameter_constraints  # type: ignore[attr-defined]
    return estimator
