"""A caller's matrix and weights, in a form that the native module can borrow."""

import inspect
import traceback
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from itertools import takewhile
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_array

from pca_core._files import Files, Path  # noqa: F401 (the alias below names them)
from pca_core._native import File

Array = NDArray[Any]
MatrixLike: TypeAlias = "ArrayLike | sp.sparray | sp.spmatrix | Path | Files | Iterable[Any]"

# The rows of an iterator, until it has been read.
UNKNOWN_ROWS = 2**62
INNER_MODULES = ("pca_core.", "sklearn.utils._set_output")


class PCAWarning(UserWarning):
    """A reason to doubt a result, or to look at the input again."""


class PCANote(UserWarning):
    """What a reader guessed, or left out of a file."""


class Elsewhere(ABC):
    """Rows that are not all in this process's memory."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]

    @abstractmethod
    def streamed(self) -> Any:
        """What the native module streams them from."""

    @abstractmethod
    def stacked(self, figures_of: Callable[[Any], Array]) -> Array:
        """The figures of each block of rows, one under the other."""


def warn_of(doubts: Iterable[str], category: type[Warning] = PCAWarning) -> None:
    """As from the line outside this package that called it."""
    for doubt in doubts:
        frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
        inner = takewhile(lambda frame: frame.f_globals.get("__name__", "").startswith(INNER_MODULES), frames)
        warnings.warn(doubt, category, stacklevel=1 + len(list(inner)))


def is_bfloat16(dtype: np.dtype[Any]) -> bool:
    return dtype.kind == "V" and dtype.name == "bfloat16"


def borrowable_array(a: Array) -> Array:
    """The array or a view of it, unless its bytes cannot be read in place."""
    # NumPy calls an empty array aligned wherever it lies, and one that came over a network may lie anywhere.
    is_aligned = a.size and a.flags.aligned and not any(stride % a.itemsize for stride in a.strides)
    if not (is_aligned and a.dtype.isnative):
        a = a.astype(a.dtype.newbyteorder("="))
    if a.dtype.kind == "b":
        # Any byte but zero is true, and Pillow writes 255.
        as_bytes = a.view(np.uint8)
        return as_bytes if as_bytes.max(initial=0) <= 1 else np.asarray(as_bytes != 0).view(np.uint8)
    if a.dtype == np.uint64:
        return a.view(np.int64) if a.max(initial=0) < 2**63 else a.astype(np.float64)
    if a.dtype in (np.longdouble, np.clongdouble):
        return a.astype(np.complex128 if a.dtype.kind == "c" else np.float64)
    return a


def borrowable(matrix: Any) -> Any:
    """For an array, a CSR or CSC matrix, a file, or rows that are elsewhere."""
    if isinstance(matrix, File):
        return matrix
    if isinstance(matrix, Elsewhere):
        return matrix.streamed()
    if not sp.issparse(matrix):
        return borrowable_array(matrix)
    if matrix.dtype.kind == "b" and not matrix.has_canonical_format:
        matrix = without_repeats(matrix)
    index_type = np.int32 if matrix.indptr.dtype == matrix.indices.dtype == np.int32 else np.int64
    return SimpleNamespace(
        format=matrix.format,
        shape=matrix.shape,
        indptr=np.require(matrix.indptr, index_type, ["C", "A"]),
        indices=np.require(matrix.indices, index_type, ["C", "A"]),
        data=np.ascontiguousarray(borrowable_array(matrix.data)),
    )


def without_repeats(matrix: Any) -> Any:
    """The library adds repeated entries up as numbers, which is wrong for booleans and for missing cells."""
    matrix = matrix.copy()
    matrix.sum_duplicates()
    return matrix


def with_single_gaps(matrix: Any) -> Any:
    may_repeat_one = sp.issparse(matrix) and matrix.dtype.kind == "f" and np.isnan(matrix.data.min(initial=0))
    return without_repeats(matrix) if may_repeat_one and not matrix.has_canonical_format else matrix


def is_single(matrix: Any) -> bool:
    return matrix.single if isinstance(matrix, File) else bool(matrix.dtype.kind == "f" and matrix.dtype.itemsize == 4)


def checked_weights(sample_weight: Any, rows: int) -> Array | None:
    if sample_weight is None:
        return None
    if rows == UNKNOWN_ROWS:
        if np.isscalar(sample_weight):
            raise ValueError("the rows of an iterator need a sample_weight each, and not one for all")
        rows = len(sample_weight)
    if np.isscalar(sample_weight):
        sample_weight = np.full(rows, sample_weight)
    weights: Array = check_array(
        sample_weight, ensure_2d=False, dtype=np.float64, order="C", input_name="sample_weight"
    )
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight.shape == {weights.shape}, expected {(rows,)}")
    if (weights < 0).any():
        raise ValueError("Negative values in data passed to `sample_weight`")
    return weights


def check_some_weight(weights: Array | None) -> None:
    if weights is not None and not weights.any():
        raise ValueError("sample_weight must contain at least one weight that is not zero")


def counted_rows(rows: int, weights: Array | None, relative: bool) -> int:
    """The most components that the rows allow. A weight of 2 may be a repeated row, and a small one is still a row."""
    if weights is None:
        return rows
    check_some_weight(weights)
    return int(np.count_nonzero(weights) if relative else min(np.ceil(weights).sum(), 2**62))
