"""scikit-learn's probabilistic PCA, for columns that were scaled or left out, and for rows with gaps."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_array, check_is_fitted

from pca_core._edits import own_model
from pca_core._files import is_file
from pca_core._input import Array, Elsewhere
from pca_core._sources import checked


class ScaledCovariance:
    """A mixin that gives the model's covariance in the data's own units."""

    noise_variance_: float

    def _unit_products(self) -> Array | float:
        units, weights = getattr(self, "scale_", None), _column_weights(self)
        if weights is not None:
            units = (1.0 if units is None else units) / np.sqrt(np.where(weights > 0, weights, 1.0))
        return 1.0 if units is None else np.outer(units, units)

    def get_covariance(self) -> Array:
        """The covariance of the data under the model."""
        covariance: Array = super().get_covariance()  # type: ignore[misc]
        covariance *= self._unit_products()
        return covariance

    def get_precision(self) -> Array:
        """The inverse of that covariance."""
        precision: Array = super().get_precision()  # type: ignore[misc]
        # Without noise, scikit-learn inverts get_covariance, which is in the data's units already.
        if self.noise_variance_ != 0:
            precision /= self._unit_products()
        return precision


def _column_weights(estimator: Any) -> Array | None:
    model = own_model(estimator)
    return None if model is None else model.column_weights


def log_likelihoods(estimator: Any, X: Any) -> Array:
    """Of the cells that each row has, among the columns that the model uses."""
    check_is_fitted(estimator)
    model = own_model(estimator)
    if model is not None and model.normalizes:
        raise ValueError("a model with normalize_rows or log1p has no likelihood")
    if is_file(X):
        raise TypeError("the likelihood is of rows in memory, and not of a file")
    return _of_source(estimator, checked(estimator, X, reset=False, allow_missing=False))


def _of_source(estimator: Any, source: Any) -> Array:
    """A batch may itself be elsewhere."""
    if isinstance(source, Elsewhere):
        return source.stacked(partial(_of_source, estimator))
    return _of_rows(estimator, source)


def _of_rows(estimator: Any, X: Any) -> Array:
    model, weights = own_model(estimator), _column_weights(estimator)
    finite = "allow-nan" if model is not None and model.allows_missing else True
    rows = check_array(X, dtype=[np.float64, np.float32], ensure_all_finite=finite, input_name="X", estimator=estimator)
    rows = rows - estimator.mean_
    if weights is None or weights.all():
        precision = estimator.get_precision()
    else:
        used = weights > 0
        rows, precision = rows[:, used], np.linalg.inv(estimator.get_covariance()[np.ix_(used, used)])

    gaps = np.isnan(rows)
    rows[gaps] = 0
    images = rows @ precision
    sign, log_determinant = np.linalg.slogdet(precision)
    twice = (
        -(rows * images).sum(axis=1) + (log_determinant if sign > 0 else -np.inf) - rows.shape[1] * np.log(2 * np.pi)
    )
    for row in np.flatnonzero(gaps.any(axis=1)):
        # The Schur complement of this block is the precision of the other cells.
        block, image = precision[np.ix_(gaps[row], gaps[row])], images[row, gaps[row]]
        twice[row] += image @ np.linalg.solve(block, image) - np.linalg.slogdet(block / (2 * np.pi))[1]
    if model is not None and model.drops_rows:
        twice[gaps.any(axis=1)] = np.nan
    return np.asarray(twice / 2, rows.dtype)
