"""An xarray field as rows: which of its axes holds the samples, and whether its grid is that of a model."""

from collections.abc import Hashable
from math import ceil, prod
from typing import Any

import numpy as np

from pca_core._input import Array

# The name of each axis but that of the samples, its size, and its coordinates if it has any.
Grid = list[tuple[Hashable, int, Array | None]]


def is_data_array(X: object) -> bool:
    return all(hasattr(type(X), name) for name in ("dims", "coords", "variable"))


def sample_dimension(field: Any) -> Hashable:
    """As in a file, the first, or the time of a field of three or more axes."""
    dated = [dim for dim in field.dims if hasattr(field.indexes.get(dim), "strftime")]
    times = ["time"] if "time" in field.dims else dated
    dim: Hashable = times[0] if field.ndim > 2 and len(times) == 1 else field.dims[0]
    return dim


def is_on_disk(field: Any) -> bool:
    """Asking such a field for its data would load it."""
    return field.chunks is None and not getattr(field.variable, "_in_memory", True)


def rows_of(variable: Any, samples: list[Hashable]) -> Any:
    """The data of a variable that is in memory or on dask, with all its `samples` along the first axis."""
    data = variable.transpose(*samples, ...).data
    return data.reshape((prod(data.shape[: len(samples)]), *data.shape[len(samples) :])) if len(samples) > 1 else data


class FieldOnDisk:
    """It is sliced before it is transposed, as xarray would keep an index for each entry of a transposed one."""

    def __init__(self, field: Any, samples: list[Hashable]) -> None:
        self.variable, self.samples = field.variable, samples
        # The rows for each place along the first of the samples' dimensions.
        self.inner = prod(field.sizes[dim] for dim in samples[1:])
        others = [size for dim, size in field.sizes.items() if dim not in samples]
        self.shape = (field.sizes[samples[0]] * self.inner, *others)
        self.chunks = (field.encoding.get("preferred_chunks", {}).get(samples[0], 1) * self.inner,)

    def __getitem__(self, rows: slice) -> Any:
        first = rows.start // self.inner
        part = self.variable.isel({self.samples[0]: slice(first, ceil(rows.stop / self.inner))}).compute()
        return rows_of(part, self.samples)[rows.start - first * self.inner : rows.stop - first * self.inner]


def grid_of_field(field: Any) -> Grid:
    others = [dim for dim in field.dims if dim != sample_dimension(field)]
    return [(dim, field.sizes[dim], field[dim].values if dim in field.indexes else None) for dim in others]


def check_grid(grid: Grid, fitted: Grid) -> None:
    """Columns count by their places, so a grid in another order would give wrong scores."""
    names, fitted_names = ([name for name, _, _ in each] for each in (grid, fitted))
    sizes, fitted_sizes = ([size for _, size, _ in each] for each in (grid, fitted))
    if len(grid) != len(fitted):
        return
    if sizes != fitted_sizes or (names != fitted_names and set(names) == set(fitted_names)):
        shapes = [dict(zip(*each, strict=True)) for each in ((names, sizes), (fitted_names, fitted_sizes))]
        raise ValueError(f"the field's grid is {shapes[0]}, but the model was fitted to {shapes[1]}, in that order")
    for (name, _, values), (_, _, fitted_values) in zip(grid, fitted, strict=True):
        if values is not None and fitted_values is not None and not _are_alike(values, fitted_values):
            raise ValueError(f"the coordinate {name!r} is not the one that was fitted: sort or reindex the field")


def _are_alike(values: Array, others: Array) -> bool:
    """One file may have in single precision what another has in double."""
    if values.dtype.kind == "f" and others.dtype.kind == "f":
        return np.array_equal(values.astype(np.float32), others.astype(np.float32), equal_nan=True)
    return np.array_equal(values, others)
