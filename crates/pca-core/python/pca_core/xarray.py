"""The empirical orthogonal functions of an xarray field."""

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np

from pca_core._blocks import type_name
from pca_core._fields import is_data_array
from pca_core._input import Array, PCAWarning, warn_of
from pca_core._options import bytes_of
from pca_core._pca import PCA
from pca_core._sources import of_field

__all__ = ["eofs"]

MODE = "mode"
LATITUDE_NAMES = ("lat", "latitude", "lats", "nav_lat", "tlat", "xlat")
LATITUDE_UNITS = ("degrees_north", "degree_north", "degrees_n", "degree_n", "degreesn", "degreen")
DROPPED_COLUMNS = "zero loadings"


def eofs(
    field: Any,
    k: int | float | None = None,
    dim: Hashable | list[Hashable] = "time",
    coslat: bool = False,
    *,
    weights: Any = None,
    **parameters: Any,
) -> Any:
    """The `k` leading modes of a DataArray in memory, on disk or on dask. Its samples lie along `dim`, or several.

    `coslat` multiplies each point's variance by the cosine of its latitude, and `weights`, a DataArray on some of the
    other dimensions, by those. Other `parameters` are those of `PCA`, such as `scale`, `choose` and `rotate`. Unless
    `missing` says otherwise, a point that ever lacks a value is left out, and so is one whose weight is NaN.

    Returns a Dataset of `components`, which are orthonormal in the weighted field and NaN where a point was left out,
    `scores`, `explained_variance`, `explained_variance_ratio`, its `sampling_error` by North's rule, whether it
    `overlaps` the next, and the `singular_value` with its `error_bound`. `rotate` adds `rotated_loadings`,
    `rotated_scores` and `rotated_variance`, and `confidence` the outlier limits as attributes.
    """
    if not is_data_array(field):
        raise TypeError(f"field must be a DataArray, such as one variable of a Dataset, and not a {type_name(field)}")
    import xarray as xr

    samples = list(dim) if isinstance(dim, list | tuple) else [dim]
    _check_dimensions(field, samples, parameters)
    grid = field.isel(dict.fromkeys(samples, 0), drop=True)
    given = _column_weights(grid, coslat, weights)
    lacks_a_weight = False if given is None else np.isnan(given)
    factors = None if given is None else np.where(lacks_a_weight, 0, given)

    parameters.setdefault("missing", "drop-columns")
    model = PCA(k, column_weights=factors, **parameters).set_output(transform="default")
    source = of_field(field, samples, bytes_of(model.memory))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*{DROPPED_COLUMNS}", PCAWarning)
        scores = model.fit_transform(source)
    land, gappy = _left_out(model, factors)
    doubts = [doubt for doubt in model.report_.warnings if DROPPED_COLUMNS not in doubt]
    if gappy.any():
        doubts.append(f"{gappy.sum()} points lack some of their values, and were left out: missing='mean' keeps them")
        warn_of(doubts[-1:])

    def on_the_grid(table: Array) -> tuple[Any, Array]:
        return (MODE, *grid.dims), np.where(land | gappy | lacks_a_weight, np.nan, table).reshape(-1, *grid.shape)

    def by_sample(table: Array) -> tuple[Any, Array]:
        return (*samples, MODE), table.reshape(*(field.sizes[name] for name in samples), -1)

    variables = {
        "components": on_the_grid(model.components_),
        "scores": by_sample(scores),
        "explained_variance": (MODE, model.explained_variance_),
        "explained_variance_ratio": (MODE, model.explained_variance_ratio_),
        "sampling_error": (MODE, model.sampling_errors_),
        "overlaps": (MODE, model.overlaps_),
        "singular_value": (MODE, model.singular_values_),
        "error_bound": (MODE, model.error_bounds_),
    }
    if model.thresholds_ is not None:
        variables["threshold"] = (MODE, model.thresholds_)
    if (rotation := model.rotation_) is not None:
        variables["rotated_loadings"] = on_the_grid(rotation.loadings.astype(scores.dtype))
        variables["rotated_scores"] = by_sample(model._rotated(scores))
        variables["rotated_variance"] = (MODE, rotation.variances)
    attributes = {"method": model.report_.method, "warnings": "\n".join(doubts)}
    limits = model.outlier_limits_ or {}
    attributes |= {f"outlier_{name}": limit for name, limit in limits.items() if limit is not None}
    modes = xr.Dataset(variables, field.coords, attributes).assign_coords({MODE: np.arange(1, model.n_components_ + 1)})
    # NetCDF has no MultiIndex. Its levels stay, as plain coordinates.
    return modes.reset_index([dim for dim in field.dims if getattr(field.indexes.get(dim), "nlevels", 1) > 1])


def _check_dimensions(field: Any, samples: list[Hashable], parameters: dict[str, Any]) -> None:
    if not samples or not set(samples) < set(field.dims) or len(set(samples)) < len(samples):
        raise ValueError(f"dim must be some, but not all, of the field's dimensions {field.dims}, and not {samples}")
    if MODE in field.dims or MODE in field.coords:
        raise ValueError(f"the result has a dimension {MODE!r}, so the field must have none of that name: rename it")
    if 0 in field.shape:
        raise ValueError(f"the field is empty: its sizes are {dict(field.sizes)}")
    if "column_weights" in parameters or "mask" in parameters:
        raise TypeError("in place of mask and column_weights, give weights: a DataArray with a factor for each point")


def _latitude(grid: Any) -> Any:
    def is_marked(coordinate: Any) -> bool:
        units = str(coordinate.attrs.get("units")).lower()
        return coordinate.attrs.get("standard_name") == "latitude" or units in LATITUDE_UNITS

    coordinates = list(grid.coords.values())
    named = [coordinate for coordinate in coordinates if str(coordinate.name).lower() in LATITUDE_NAMES]
    found = list(filter(is_marked, coordinates)) or named
    if len(found) != 1:
        names = [coordinate.name for coordinate in found or coordinates]
        raise ValueError(f"coslat needs one coordinate that is the latitude, and the points have {names}: give weights")
    if "rad" in str(found[0].attrs.get("units")) or (abs(found[0]) > 90.001).any():
        raise ValueError(f"the latitude {found[0].name!r} is not in degrees from -90 to 90: give weights")
    return found[0].astype(float)


def _column_weights(grid: Any, coslat: bool, weights: Any) -> Array | None:
    """One for each point, which may be NaN."""
    import xarray as xr

    factors = [np.cos(np.radians(_latitude(grid))).clip(min=0)] if coslat else []
    if weights is not None:
        if not is_data_array(weights) or not set(weights.dims) <= set(grid.dims):
            raise ValueError(f"weights must be a DataArray on some of the dimensions {grid.dims}")
        factors.append(xr.align(weights, grid, join="exact", copy=False)[0])
    on_all_points = [factor.variable.set_dims(dict(grid.sizes)).values.astype(float).ravel() for factor in factors]
    product: Array = np.prod(on_all_points, axis=0)
    return product if factors else None


def _left_out(model: PCA, factors: Array | None) -> tuple[Array, Array]:
    """The points that never have a value, and those that were dropped for lacking some."""
    land = np.isnan(model.inverse_transform(np.zeros((1, model.n_components_)))[0])
    used = model._model.column_weights
    is_dropped = False if used is None else (used == 0) & (True if factors is None else factors > 0)
    return land, is_dropped & ~land
