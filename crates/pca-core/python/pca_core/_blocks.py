"""Some rows of any library's array, as NumPy's or SciPy's."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import prod
from typing import Any

import numpy as np
import scipy.sparse as sp

from pca_core._input import Array, is_bfloat16, with_single_gaps

Change = Callable[[Any], Any]


def type_name(X: object) -> str:
    return f"{type(X).__module__}.{type(X).__qualname__}".removeprefix("builtins.")


def flattened(a: Any) -> Any:
    """With a column for each point of its further axes."""
    return a.reshape((a.shape[0], prod(a.shape[1:]))) if a.ndim > 2 else a


def unmasked(a: "np.ma.MaskedArray[Any, Any]") -> Array:
    return np.ma.filled(a.astype(np.result_type(a.dtype, np.float32)), np.nan)


def from_tensor(tensor: Any) -> Array:
    """Borrowed through DLPack. One that NumPy cannot borrow is left to its own library to convert, or to refuse."""
    tensor = tensor.detach() if hasattr(tensor, "detach") else tensor
    try:
        return np.from_dlpack(tensor)
    except (BufferError, RuntimeError, TypeError, ValueError):
        lacks_its_type = str(tensor.dtype if hasattr(tensor, "dtype") else "") == "torch.bfloat16"
        return np.asarray(tensor.float() if lacks_its_type else tensor)


def as_block(rows: Any, changes: tuple[Change, ...] = ()) -> Any:
    """A real array of two axes, or CSR or CSC, after these `changes`."""
    if hasattr(rows, "__dask_graph__"):
        rows = rows.compute()
    if hasattr(rows, "to_scipy_sparse"):
        rows = flattened(rows).to_scipy_sparse()
    if sp.issparse(rows):
        block = with_single_gaps(rows if rows.format in ("csr", "csc") else rows.tocsr())
    elif isinstance(rows, np.ma.MaskedArray):
        block = flattened(unmasked(rows))
    elif hasattr(rows, "__array__"):
        block = flattened(from_tensor(rows) if hasattr(rows, "detach") else np.asarray(rows))
    else:
        raise TypeError(f"its rows are a {type_name(rows)}, and no array")
    if block.dtype.kind == "c":
        raise ValueError("Complex data not supported")
    if block.dtype.kind not in "biufO" and not is_bfloat16(block.dtype):
        raise ValueError(f"the entries must be numbers, and these have the type {block.dtype}")
    block = _as_doubles(block) if block.dtype.kind == "O" else block
    for change in changes:
        block = change(block)
    return block


def _as_doubles(objects: Array) -> Array:
    """A frame of pandas' nullable types has its NA among them."""
    pandas = sys.modules.get("pandas")
    return (objects if pandas is None else np.where(pandas.isna(objects), np.nan, objects)).astype(np.float64)


def bytes_in(block: Any) -> int:
    return int(block.data.nbytes + block.indices.nbytes + block.indptr.nbytes if sp.issparse(block) else block.nbytes)


@contextmanager
def counting_from(first: int, part: str) -> Iterator[None]:
    """An error names a row by its place in a `part` of the matrix, and must say where that is."""
    try:
        yield
    except ValueError as error:
        if type(error) is not ValueError or first == 0:
            raise
        raise ValueError(f"in the {part} that begins at row {first + 1}: {error}") from error
