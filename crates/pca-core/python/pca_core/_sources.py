"""Telling what a caller's matrix is, without importing its library, and checking its columns."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Set
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils.validation import check_array, validate_data

from pca_core._batches import Batches, is_lazy_frame
from pca_core._blocks import as_block, bytes_in, flattened, from_tensor, type_name, unmasked
from pca_core._cells import is_anndata, matrix_of
from pca_core._chunks import Chunks
from pca_core._fields import (
    FieldOnDisk,
    check_grid,
    grid_of_field,
    is_data_array,
    is_on_disk,
    rows_of,
    sample_dimension,
)
from pca_core._input import Elsewhere, PCANote, is_bfloat16, warn_of, with_single_gaps
from pca_core._options import bytes_of
from pca_core._sliced import Sliced

TAKEN = (
    "an array, a sparse matrix, a data frame, a tensor, an AnnData, a DataArray, a dask array, anything with a shape "
    "that can be sliced by rows, an iterator of batches, or a path"
)


def of_field(field: Any, samples: list[Hashable], memory: int | None) -> Any:
    """The rows of a DataArray."""
    if is_on_disk(field) and field.ndim > 1 and field.size:
        return _sliced(FieldOnDisk(field, samples), memory)
    return as_source(rows_of(field.variable, samples), memory)


def as_source(X: Any, memory: int | None) -> Any:
    """Rows that are `Elsewhere`, or something that scikit-learn can make an array of."""
    if isinstance(X, np.ma.MaskedArray):
        return flattened(unmasked(X) if np.ma.is_masked(X) else X.data)
    if isinstance(X, np.ndarray):
        return flattened(X)
    if isinstance(X, Elsewhere | Sequence) or sp.issparse(X) or X is None or np.isscalar(X):
        return X
    if isinstance(X, Mapping | Set):
        raise _refusal(X, "give one of its arrays")
    if is_anndata(X):
        return as_source(matrix_of(X), memory)
    if is_data_array(X):
        return of_field(X, [sample_dimension(X)], memory) if X.ndim else X.values
    if is_lazy_frame(X) or isinstance(X, Iterator):
        return Batches(X)
    if hasattr(type(X), "to_dask_array"):
        X = X.to_dask_array(lengths=True)
    shape = getattr(X, "shape", None)
    has_rows = isinstance(shape, tuple) and len(shape) > 1 and 0 not in shape
    if hasattr(X, "__dask_graph__"):
        if not hasattr(type(X), "numblocks"):
            raise _refusal(X, "make a dask array of it")
        return Chunks(X, memory) if has_rows else X
    if any(hasattr(type(X), name) for name in ("iloc", "columns", "column_names")):
        _check_schema(X)
        return X
    if hasattr(type(X), "keys") and shape is None:
        raise _refusal(X, "give one of its arrays")
    if hasattr(X, "to_scipy_sparse") and has_rows:
        return as_block(X)
    if hasattr(X, "__dlpack__"):
        return flattened(from_tensor(X))
    if has_rows and hasattr(X, "__getitem__"):
        return _sliced(X, memory)
    if _is_array_like(X):
        return X
    if isinstance(X, Iterable) and not hasattr(X, "__getitem__"):
        return Batches(X)
    raise _refusal(X, f"give {TAKEN}")


def _refusal(X: object, advice: str) -> TypeError:
    return TypeError(f"a {type_name(X)} cannot be taken as a matrix: {advice}")


def _check_schema(frame: Any) -> None:
    """A frame of polars becomes an array of objects, which no longer tells the column at fault."""
    schema = frame.schema if hasattr(type(frame), "get_column") else {}
    for name, kind in schema.items():
        if not kind.is_numeric() and str(kind) not in ("Boolean", "Null"):
            raise ValueError(f"column {name!r} holds {kind}, and no numbers: drop it")


def _is_array_like(X: Any) -> bool:
    """NumPy takes anything with a length for a sequence, and may go on for minutes into items that are no rows."""
    if any(hasattr(X, name) for name in ("__array__", "__array_interface__", "__array_struct__")):
        return True
    try:
        return not len(X) or isinstance(X[0], Sequence) or hasattr(X[0], "__array__")
    except (TypeError, LookupError):
        return False


def _sliced(X: Any, memory: int | None) -> Any:
    """In memory, if it is a single block."""
    if getattr(X, "format", None) == "csc" and hasattr(X, "to_memory"):
        return _loaded_columns(X, memory)
    try:
        sliced = Sliced(X, memory)
    except (TypeError, LookupError, NotImplementedError) as error:
        if hasattr(X, "__array__"):
            return X
        raise _refusal(X, str(error)) from error
    return sliced.block(0) if len(sliced.edges) == 2 else sliced


def _loaded_columns(X: Any, memory: int | None) -> Any:
    """Each slice of the rows of a backed CSC matrix would read all of it."""
    entries = X.group["data"].shape[0]
    if memory is not None and entries * (X.dtype.itemsize + X.group["indices"].dtype.itemsize) > memory:
        raise MemoryError("a backed CSC matrix cannot be streamed by rows, and does not fit the memory: save it as CSR")
    matrix = X.to_memory()
    warn_of(
        [f"a backed CSC matrix cannot be streamed by rows, so its {bytes_in(matrix) >> 20} MB were loaded"], PCANote
    )
    return matrix


def _column_names(X: Any) -> Any:
    """Those that scikit-learn would not find, if they tell the columns apart."""
    is_dask_frame = hasattr(type(X), "to_dask_array")
    names = X.var_names if is_anndata(X) else X.columns if is_dask_frame and X.ndim == 2 else None
    return names if names is not None and names.is_unique else None


def rounded_columns(frame: Any) -> list[str]:
    """A doubt for each column of integers in a pandas frame that loses digits as the frame becomes one array."""
    if not hasattr(frame, "iloc") or frame.ndim != 2 or all(dtype == np.int64 for dtype in frame.dtypes):
        return []
    integers = [frame.iloc[:, j] for j, dtype in enumerate(frame.dtypes) if dtype.kind in "iu" and dtype.itemsize == 8]
    return [
        f"column {column.name!r} has integers beyond 2**53, which are rounded to doubles, and the error bounds are "
        "for those: subtract an offset first"
        for column in integers
        if (column.abs() > 2**53).any()
    ]


def checked(
    estimator: Any, X: Any, *, reset: bool, allow_missing: bool, least_rows: int = 1, least_columns: int = 1
) -> Any:
    """scikit-learn's checks and feature names, without its copy or its search for NaN, which the fit makes anyway."""
    is_usual = type(X) in (np.ndarray, sp.csr_array, sp.csr_matrix) and X.ndim == 2 and X.dtype.char in "fd"
    is_a_query = is_usual and not reset and X.shape[0] > 0 and "feature_names_in_" not in vars(estimator)
    if not (is_a_query and X.shape[1] == getattr(estimator, "n_features_in_", None)):
        source = as_source(X, bytes_of(estimator.memory))
        if isinstance(source, Batches):
            each = partial(checked, estimator, allow_missing=allow_missing, least_columns=least_columns)
            return source.open(lambda batch, is_first: each(batch, reset=reset and is_first))
        _keep_or_check_grid(estimator, X, reset)
        X = _validated(estimator, source, _column_names(X), reset, (least_rows, least_columns))
    return with_single_gaps(X) if allow_missing else X


def _keep_or_check_grid(estimator: Any, X: Any, reset: bool) -> None:
    if reset:
        vars(estimator).pop("_grid", None)
    if is_data_array(X) and X.ndim > 1:
        if reset:
            estimator._grid = grid_of_field(X)
        elif "_grid" in vars(estimator):
            check_grid(grid_of_field(X), estimator._grid)


def _validated(estimator: Any, X: Any, names: Any, reset: bool, least: tuple[int, int]) -> Any:
    rules = {"ensure_all_finite": False, "ensure_min_samples": least[0], "ensure_min_features": least[1]}
    is_matrix = type(X) in (np.ndarray, np.memmap) and X.ndim == 2 and (X.dtype.kind in "biuf" or is_bfloat16(X.dtype))
    if isinstance(X, Elsewhere) or is_matrix:
        if X.shape[0] < least[0] or X.shape[1] < least[1]:
            check_array(np.empty(X.shape), estimator=estimator, **rules)
        matrix = X
    elif names is None:
        warn_of(rounded_columns(X))
        return validate_data(estimator, X, reset=reset, accept_sparse=("csr", "csc"), **rules)
    else:
        matrix = check_array(X, accept_sparse=("csr", "csc"), estimator=estimator, **rules)
    header: Any = np.empty((0, matrix.shape[1]))
    if names is not None:
        import pandas as pd

        header = pd.DataFrame(header, columns=names)
    validate_data(estimator, header, reset=reset, skip_check_array=True)
    return matrix
