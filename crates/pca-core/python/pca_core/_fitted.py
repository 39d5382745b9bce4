"""What the three estimators share: reading their input, their attributes, and using a model."""

import os
import warnings
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Bunch
from sklearn.utils._param_validation import Interval
from sklearn.utils.validation import check_array, check_is_fitted

from pca_core import _native
from pca_core._input import Array, Path, borrowable, checked, is_single, warn_of
from pca_core._options import Options, threads_for

CONSTRAINTS: dict[str, Any] = {"n_jobs": [Integral, None], "memory": [Interval(Integral, 1, None, closed="left"), None]}


def attributes_of(model: _native.Model) -> dict[str, Any]:
    """scikit-learn's attributes of a PCA, and ours."""
    fields, components = model.fields(), model.components
    dtype, (rank, columns), report = components.dtype, components.shape, fields["report"]
    rows = round(fields["degrees_of_freedom"]) + 1
    others = min(rows, columns) - rank
    share_left = 1 - fields["explained_variance_ratio"].sum()
    unexplained = share_left * fields["total_variance"] if share_left > 0 else 0.0
    values = fields["singular_values"].astype(dtype)
    return {
        "components_": components,
        "n_components_": rank,
        "n_samples_": rows,
        "mean_": model.mean.astype(dtype),
        "scale_": fields["scale"],
        "singular_values_": values,
        "explained_variance_": fields["explained_variance"].astype(dtype),
        "explained_variance_ratio_": fields["explained_variance_ratio"].astype(dtype),
        "noise_variance_": dtype.type(unexplained / others if others > 0 else 0),
        "residuals_": report.pop("residuals"),
        "error_bounds_": report.pop("error_bounds") + np.abs(values - fields["singular_values"]),
        "report_": Bunch(**report),
    }


class Fitted:
    """A mixin. The native model does the work, unless a caller has changed the attributes that describe it."""

    n_jobs: int | None
    memory: int | None
    n_features_in_: int
    components_: Array
    singular_values_: Array
    explained_variance_: Array
    explained_variance_ratio_: Array
    residuals_: Array
    error_bounds_: Array
    report_: Bunch
    _model: _native.Model

    @classmethod
    @cache
    def _get_param_names(cls) -> list[str]:
        """scikit-learn inspects the signature anew for each fit, which takes as long as a small fit does."""
        return list(super()._get_param_names())  # type: ignore[misc]

    def _names(self) -> list[str] | None:
        return list(self.feature_names_in_) if hasattr(self, "feature_names_in_") else None

    def _set_columns(self, count: int, names: list[str] | None, alleles: str | None) -> None:
        self.n_features_in_, self._alleles = count, alleles
        vars(self).pop("feature_names_in_", None)
        if names is not None:
            self.feature_names_in_: Array = np.array(names, dtype=object)

    def _read(self, X: Any, missing: str, *, single: bool | None = None, **least: int) -> Any:
        """The rows of a new fit, or with the precision of a model more rows for that one."""
        is_new = single is None
        if not isinstance(X, str | os.PathLike):
            if is_new:
                self._alleles = None
            return checked(self, X, reset=is_new, **least)
        reading = {
            "single": single,
            "allow_missing": missing != "error",
            "matching": [] if is_new else self._names() or [],
            "alleles": None if is_new else getattr(self, "_alleles", None),
            "memory": self.memory,
        }
        file = _native.File(X, reading, threads_for(self.n_jobs))
        warn_of(file.warnings)
        if is_new:
            self._set_columns(file.shape[1], file.names, file.alleles)
        return file

    def _solve(
        self, matrix: Any, options: Options, weights: Array | None, least_rank: int, with_scores: bool
    ) -> tuple[_native.Model, Array]:
        threads = threads_for(self.n_jobs)
        model, scores, shortfall = _native.fit(borrowable(matrix), options, weights, least_rank, with_scores, threads)
        if shortfall is not None:
            warnings.warn(shortfall, ConvergenceWarning, stacklevel=4)
        return model, np.empty((0, 0)) if scores is None else scores

    def _model_in_use(self) -> _native.Model:
        check_is_fitted(self)
        model: _native.Model | None = getattr(self, "_model", None)
        components = np.asarray(self.components_)
        mean = getattr(self, "mean_", np.zeros(components.shape[1]))
        whiten = bool(getattr(self, "whiten", False))
        if model is not None:
            own = model.components
            has_our_components = len(components) == 0 or np.array_equal(components, own)
            if has_our_components and np.array_equal(mean, model.mean.astype(own.dtype)) and whiten == model.whiten:
                return model
            if not model.is_plain or model.missing != "error":
                raise ValueError("the attributes were changed, but the model does more than they describe: fit again")
        rank, scale = len(components), getattr(self, "scale_", None)
        return _native.Model.from_parts(
            components.astype(np.float64),
            list(self.explained_variance_[:rank]) if whiten else [1.0] * rank,
            list(mean),
            [1.0] * len(mean) if scale is None else list(scale),
            whiten,
            threads_for(self.n_jobs),
        )

    def _result_type(self, is_input_single: bool) -> type:
        return np.float32 if is_input_single and self.components_.dtype == np.float32 else np.float64

    def _scores(self, X: Any) -> Array:
        model = self._model_in_use()
        matrix = self._read(X, model.missing, single=model.single)
        scores = model.transform(borrowable(matrix), threads_for(self.n_jobs))[:, : len(self.components_)]
        return scores.astype(self._result_type(is_single(matrix)), copy=False)

    def _reconstruction(self, X: Any) -> Array:
        model = self._model_in_use()
        given = check_array(X, input_name="X", dtype=[np.float64, np.float32], ensure_min_features=0)
        scores = given if len(self.components_) else np.zeros((len(given), 1))
        scores = np.require(scores, np.float32 if model.single else np.float64, ["C", "A"])
        rows = model.inverse_transform(scores, threads_for(self.n_jobs))
        return rows.astype(self._result_type(is_single(given)), copy=False)

    def save(self, folder: Path) -> None:
        """Write the model to a folder, which `pca transform`, Rust and `PCA.load` can open."""
        model = self._model_in_use()
        if not len(self.components_):
            raise ValueError("a model without components cannot be saved")
        model.save(folder, self._names(), getattr(self, "_alleles", None), threads_for(self.n_jobs))


class ScaledCovariance:
    """A mixin that gives scikit-learn's probabilistic PCA in the data's own units, when the columns were scaled."""

    scale_: Array | None
    noise_variance_: float

    def _scale_products(self) -> Array | float:
        scale = getattr(self, "scale_", None)
        return 1.0 if scale is None else np.outer(scale, scale)

    def get_covariance(self) -> Array:
        """The covariance of the data under the model."""
        covariance: Array = super().get_covariance()  # type: ignore[misc]
        covariance *= self._scale_products()
        return covariance

    def get_precision(self) -> Array:
        """The inverse of that covariance."""
        precision: Array = super().get_precision()  # type: ignore[misc]
        # Without noise, scikit-learn inverts get_covariance, which is in the data's units already.
        if self.noise_variance_ != 0:
            precision /= self._scale_products()
        return precision
