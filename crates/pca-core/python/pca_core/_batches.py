"""Rows that come a batch at a time, from an iterator or a lazy frame."""

import os
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from pca_core._blocks import counting_from, type_name
from pca_core._input import UNKNOWN_ROWS, Array, Elsewhere


class Batches(Elsewhere):
    """Once they are opened, the first batch tells the columns and the type."""

    def __init__(self, source: Iterable[Any]) -> None:
        self.source = source
        self.can_repeat = not isinstance(source, Iterator)

    def open(self, checked: Callable[[Any, bool], Any]) -> "Batches":
        """`checked` makes a matrix of a batch, and is told whether that is the first."""
        self.checked = checked
        batches = self._batches()
        first = next(batches, None)
        if first is None:
            cause = "" if self.can_repeat else ": an iterator can be read only once"
            raise ValueError(f"the {type_name(self.source)} gave no rows{cause}")
        self.shape, self.dtype = (UNKNOWN_ROWS, first[1].shape[1]), first[1].dtype
        self.unread: Iterator[tuple[int, Any]] | None = chain([first], batches)
        return self

    def for_each(self, use: Callable[[slice, Any], None]) -> int:
        """Gives `use` each batch with its rows, and returns their number."""
        batches, self.unread, end = self.unread or self._batches(), None, 0
        for first, batch in batches:
            with counting_from(first, "batch"):
                use(slice(first, end := first + batch.shape[0]), batch)
        return end

    def streamed(self) -> Any:
        raise TypeError(f"this takes several passes, and a {type_name(self.source)} is read in one: collect its rows")

    def stacked(self, figures_of: Callable[[Any], Array]) -> Array:
        figures: list[Array] = []
        self.for_each(lambda _, batch: figures.append(figures_of(batch)))
        return np.concatenate(figures)

    def _batches(self) -> Iterator[tuple[int, Any]]:
        source: Any = self.source
        rows = 0
        for batch in _batches_of_a_lazy_frame(source) if is_lazy_frame(source) else source:
            if isinstance(batch, str | bytes | os.PathLike):
                advice = "give a file's path, or several to pca_core.read"
                raise TypeError(f"the {type_name(source)} gives a {type_name(batch)}, and no batch of rows: {advice}")
            if (getattr(batch, "shape", None) or [None])[0] == 0 or (isinstance(batch, list) and not batch):
                continue
            with counting_from(rows, "batch"):
                matrix = self.checked(batch, not hasattr(self, "shape"))
            if isinstance(matrix, Batches):
                raise TypeError(f"the {type_name(source)} gives a {type_name(batch)}, and no batch of rows: chain them")
            yield rows, matrix
            rows += matrix.shape[0]


def is_lazy_frame(X: object) -> bool:
    return hasattr(type(X), "sink_parquet") and hasattr(type(X), "collect")


def _batches_of_a_lazy_frame(frame: Any) -> Iterable[Any]:
    """Early releases of polars can only collect all rows."""
    batches: Iterable[Any] = frame.collect_batches() if hasattr(frame, "collect_batches") else [frame.collect()]
    return batches
