"""SciPy's svds."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, aslinearoperator
from sklearn.utils import Bunch

from pca_core import _native
from pca_core._batches import Batches
from pca_core._input import Array, Elsewhere, borrowable, borrowable_array, is_bfloat16, warn_of
from pca_core._options import as_json, seed_of, tight_tolerance
from pca_core._sources import as_source
from pca_core._threads import threads_for

# One of ARPACK's iterations takes about so many products.
PASSES_PER_ITERATION = 20
# The limits of finding all triplets: about a minute, and a few GB.
LONGEST_DIRECT_SIDE = 5000
MOST_DIRECT_ENTRIES = 2**27


def svds(
    A: Any,
    k: int = 6,
    ncv: int | None = None,
    tol: float = 0,
    which: str = "LM",
    v0: Any = None,
    maxiter: int | None = None,
    return_singular_vectors: bool | str = True,
    solver: str = "arpack",
    rng: Any = None,
    options: dict[str, Any] | None = None,
    *,
    random_state: Any = None,
    n_jobs: int | None = None,
    return_report: bool = False,
) -> Any:
    """The `k` largest singular triplets as `u, s, vh`, in ascending order, like `scipy.sparse.linalg.svds`.

    `A` is an array, a sparse matrix or a `LinearOperator`, real or complex. `tol` is the relative residual
    to reach, and 0 is close to machine precision. `ncv`, `v0`, `solver` and `options` change nothing.
    With `which="SM"` all triplets are found, and the smallest returned. An operator without its own `matmat` is
    taken to pay for each vector, so it is asked for as few as will do.
    With `return_report`, a last result holds the `residuals`, the `error_bounds` and what `PCA.report_` does.
    If `maxiter` runs out, that is the `report` of the `ArpackNoConvergence`.
    """
    is_stored = not hasattr(A, "matvec")
    matrix = _stored(A) if is_stored else aslinearoperator(A)
    _check(matrix, k, tol, str(which).upper(), maxiter, return_singular_vectors, str(solver).lower())
    dtype = _arithmetic_type(matrix.dtype)
    single = dtype in (np.float32, np.complex64)
    settings: dict[str, Any] = {
        "rank": int(k),
        "tolerance": float(tol) or tight_tolerance(single),
        "max_passes": None if maxiter is None else PASSES_PER_ITERATION * int(maxiter),
        "seed": seed_of(random_state if rng is None else rng),
    }
    wants_smallest = str(which).upper() == "SM"
    if wants_smallest:
        _check_direct(matrix.shape)
        settings |= {"rank": min(matrix.shape), "method": "exact", "max_passes": None}
    if is_stored:
        subject = borrowable(matrix)
    else:
        takes_blocks = _takes_blocks(matrix)
        one_by_one = (_one_by_one(matrix.matvec), _one_by_one(matrix.rmatvec))
        products = (matrix.matmat, matrix.rmatmat) if takes_blocks else one_by_one
        subject = (tuple(matrix.shape), *(_product(multiply, dtype) for multiply in products), not takes_blocks)
    u, values, v, report, shortfall = _native.svd(
        subject, as_json(settings), single, dtype.kind == "c", threads_for(n_jobs)
    )
    if wants_smallest:
        last = slice(-int(k), None)
        u, values, v = u[:, last], values[last], v[:, last]
        report |= {name: report[name][last] for name in ("residuals", "error_bounds")}
    s = values[::-1].astype(u.real.dtype)
    report["residuals"] = report["residuals"][::-1]
    report["error_bounds"] = report["error_bounds"][::-1] + np.abs(s - values[::-1])
    if shortfall is not None:
        error = ArpackNoConvergence(shortfall, np.square(values[::-1]), v[:, ::-1])
        error.report = Bunch(**report)
        raise error
    warn_of(report["warnings"])

    if not return_singular_vectors:
        return (s, Bunch(**report)) if return_report else s
    left = None if return_singular_vectors == "vh" else u[:, ::-1].copy("K")
    right = None if return_singular_vectors == "u" else np.conj(v[:, ::-1].T)
    return (left, s, right, Bunch(**report)) if return_report else (left, s, right)


def _stored(A: Any) -> Any:
    if sp.issparse(A):
        return A if A.format in ("csr", "csc") else A.tocsr()
    if np.ma.is_masked(A):
        raise ValueError("`A` has masked entries, which have no value: fill them, or use TruncatedSVD with `missing`.")
    source = A if isinstance(A, np.ndarray) else as_source(A, None)
    if isinstance(source, Batches):
        raise TypeError("`A` is read several times, so it cannot be an iterator: use TruncatedSVD.")
    return source if isinstance(source, Elsewhere) or sp.issparse(source) else np.atleast_2d(np.asarray(source))


def _check(matrix: Any, k: int, tol: float, which: str, maxiter: int | None, vectors: bool | str, solver: str) -> None:
    most = min(matrix.shape) - (solver != "propack")
    faults = {
        "solver must be one of 'arpack', 'lobpcg' and 'propack'.": solver not in ("arpack", "lobpcg", "propack"),
        "`A` must have two dimensions.": len(matrix.shape) != 2,
        "`A` must be of numeric data type.": matrix.dtype.kind not in "biufc" and not is_bfloat16(matrix.dtype),
        "`A` must not be empty.": 0 in matrix.shape,
        "`k` must be an integer satisfying `0 < k < min(A.shape)`.": int(k) != k or not 0 < k <= most,
        "`tol` must be a non-negative floating point value.": not 0 <= tol < np.inf,
        "`which` must be 'LM' or 'SM'.": which not in ("LM", "SM"),
        "`maxiter` must be a positive integer.": maxiter is not None and (int(maxiter) != maxiter or maxiter <= 0),
        "`return_singular_vectors` must be True, False, 'u' or 'vh'.": vectors not in (True, False, "u", "vh"),
    }
    for message, applies in faults.items():
        if applies:
            raise ValueError(message)


def _check_direct(shape: tuple[int, int]) -> None:
    if min(shape) > LONGEST_DIRECT_SIDE or shape[0] * shape[1] > MOST_DIRECT_ENTRIES:
        raise NotImplementedError(
            f"which='SM' finds all singular triplets, which takes a short side of at most {LONGEST_DIRECT_SIDE} and at "
            f"most {MOST_DIRECT_ENTRIES} entries, zeros included; for the shape {tuple(shape)}, use SciPy's svds"
        )


def _arithmetic_type(stored: np.dtype[Any]) -> np.dtype[Any]:
    if stored.kind == "c":
        return np.dtype(np.complex64 if stored.itemsize == 8 else np.complex128)
    return np.dtype(np.float32 if stored.kind == "f" and stored.itemsize == 4 else np.float64)


def _takes_blocks(operator: Any) -> bool:
    """Whether its maker gave it a product with blocks. SciPy's hands out n x 1 columns, but ARPACK flat ones."""
    if not type(operator).__module__.startswith("scipy."):
        return type(operator)._matmat is not LinearOperator._matmat
    if type(operator).__name__ == "_CustomLinearOperator":
        return getattr(operator, "_CustomLinearOperator__matmat_impl", None) is not None
    return all(_takes_blocks(part) for part in getattr(operator, "args", ()) if isinstance(part, LinearOperator))


def _one_by_one(multiply: Callable[[Array], Any]) -> Callable[[Array], Array]:
    return lambda block: np.column_stack(
        [np.array(multiply(vector)).ravel() for vector in np.array(block.T, order="C")]
    )


def _product(multiply: Callable[[Array], Any], dtype: np.dtype[Any]) -> Callable[[Array], Array]:
    def product(block: Array) -> Array:
        result = np.asarray(multiply(block)).astype(dtype, casting="same_kind", copy=False)
        if not np.isfinite(result).all():
            raise ValueError("the operator returned NaN or infinity")
        return borrowable_array(result)

    return product
