"""A model as a table, as plots and as one page, which a notebook shows."""

import html
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pca_core import _native
from pca_core._cells import is_anndata
from pca_core._fields import is_data_array, sample_dimension


@dataclass(frozen=True)
class Plot:
    """A plot as SVG."""

    svg: str = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a file."""
        Path(path).write_text(self.svg, encoding="utf-8")

    def _repr_svg_(self) -> str:
        return self.svg


@dataclass(frozen=True, repr=False)
class Summary:
    """What `summary` returns. It prints as its `table`, a notebook shows its `html`, and `plots` has each by name."""

    table: str
    plots: dict[str, Plot]
    html: str

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page to a file, which needs no other."""
        Path(path).write_text(self.html, encoding="utf-8")

    def __repr__(self) -> str:
        return self.table

    def _repr_html_(self) -> str:
        """In a frame, as the page has its own styles and its own rule against scripts."""
        style = "width: 100%; height: 80vh; border: 0; resize: vertical"
        return (
            f'<iframe title="Principal components" sandbox style="{style}" srcdoc="{html.escape(self.html)}"></iframe>'
        )


def index_of(X: Any) -> Any:
    """The names of the rows, as a pandas index, if they have any."""
    if is_data_array(X):
        return X.indexes.get(sample_dimension(X))
    return X.obs_names if is_anndata(X) else X.index if hasattr(X, "iat") else None


def grid_of(X: Any, matrix: Any) -> list[tuple[str, list[float]]]:
    """The name and the coordinates of each axis of a field, but for that of its samples."""
    if not is_data_array(X):
        return matrix.axes if isinstance(matrix, _native.File) else []
    axes = [X[dim] for dim in X.dims if dim != sample_dimension(X)]
    return [(str(axis.name), list(axis.values if axis.dtype.kind in "iuf" else range(axis.size))) for axis in axes]


def rows_in_words(X: Any, matrix: Any, color_by: Any) -> tuple[str | None, Callable[[int], list[str]]]:
    """The title of the legend, and a function from a row's place to its name, its group and its date."""
    names, dates = index_of(X), None
    legend = str(getattr(color_by, "name", None) or "group")
    if isinstance(matrix, _native.File):
        labels, dates = matrix.label_names, matrix.dates()
        others = [column for column, name in enumerate(labels) if not (isinstance(color_by, str) and name == color_by)]
        names = dates or (matrix.labels(others[0]) if others else None)
        if isinstance(color_by, str) and color_by in labels:
            legend, color_by = color_by, matrix.labels(labels.index(color_by))
    elif names is not None and hasattr(names, "strftime"):
        dates = names
    if isinstance(color_by, str):
        columns = X.obs if is_anndata(X) else X.coords if is_data_array(X) else X if hasattr(X, "iat") else {}
        if color_by not in columns:
            raise ValueError(f"color_by={color_by!r} is no column of these rows: give a value for each row")
        legend, color_by = color_by, columns[color_by]
    groups = None if color_by is None else np.asarray(color_by, dtype=object)
    if groups is not None and groups.shape != (matrix.shape[0],):
        raise ValueError(f"color_by has the shape {groups.shape}, but there are {matrix.shape[0]} rows")

    def texts(row: int) -> list[str]:
        return ["" if column is None else _in_words(column[row]) for column in (names, groups, dates)]

    return None if groups is None else legend, texts


def _in_words(value: Any) -> str:
    """Nothing for what is missing, and a date without its midnight."""
    text = str(value).encode(errors="replace").decode()
    if isinstance(value, str):
        return text
    return "" if text in ("None", "nan", "NaT", "<NA>") else text.removesuffix(" 00:00:00")
