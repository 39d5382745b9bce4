"""What the three estimators share: reading their input, their attributes, and using a model."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Bunch
from sklearn.utils.validation import check_array, check_is_fitted

from pca_core import _native, _routes
from pca_core._edits import as_shell, model_in_use, own_model
from pca_core._files import Files, Path, is_file, read
from pca_core._input import Array, MatrixLike, PCANote, is_single, warn_of
from pca_core._options import Options, bytes_of, parameters_of
from pca_core._parameters import defaults
from pca_core._progress import progress_bar
from pca_core._sources import checked
from pca_core._threads import threads_for

# A note that only lists the columns. The command prints it, but a clean file is no cause for a warning.
ALL_IS_USED = re.compile(r"columns used: [^;]*|using \d+ numeric columns|using the array [^;]*")
# The parameters that tell what a model does to the data.
OF_THE_PREPARATION = ("normalize_rows", "log1p", "center", "column_weights")


def attributes_of(model: _native.Model) -> dict[str, Any]:
    """scikit-learn's attributes of a PCA, and ours."""
    fields, components = model.fields(), model.components
    dtype, report = components.dtype, fields["report"]
    values = fields["singular_values"].astype(dtype)
    return {
        "components_": components,
        "n_components_": len(components),
        "n_samples_": round(fields["degrees_of_freedom"]) + 1,
        "mean_": fields["mean"].astype(dtype),
        "scale_": fields["scale"],
        "singular_values_": values,
        "explained_variance_": fields["explained_variance"].astype(dtype),
        "explained_variance_ratio_": fields["explained_variance_ratio"].astype(dtype),
        "noise_variance_": dtype.type(fields["noise_variance"]),
        "residuals_": report.pop("residuals"),
        "error_bounds_": report.pop("error_bounds") + np.abs(values - fields["singular_values"]),
        "report_": Bunch(**report),
    }


def used_columns(matrix: Any, options: Options) -> int:
    """Those that have weight, and are within a file's mask."""
    is_used = np.asarray(options.get("column_weights", 1.0)) != 0
    if isinstance(matrix, _native.File) and matrix.mask is not None:
        is_used = is_used & np.array(matrix.mask)
    return max(1, int(is_used.sum())) if is_used.ndim else int(matrix.shape[1])


class Fitted:
    """A mixin. A native model does the work."""

    choose: str | None
    cutoff: float | None
    mask: Any
    missing: str
    precision: str | None
    relative_weights: bool
    memory: int | str | None
    n_jobs: int | None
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

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Makes each argument of `__init__` an attribute."""
        vars(self).update({name: value for name, value in arguments.items() if name not in ("self", "__class__")})

    @classmethod
    def _like(cls, model: _native.Model, options: str, rank: int) -> Any:
        """An estimator with the columns of a saved model, and with the parameters for these options."""
        parameters, fields = parameters_of(json.loads(options), rank), model.fields()
        this = cls(**{name: parameters[name] for name in parameters.keys() & defaults(cls).keys()})
        this._set_columns(model.shape[1], fields["names"], fields["alleles"])
        return this

    def _finds_its_rank(self) -> bool:
        """Whether `n_components` is only the most."""
        return self.cutoff is not None or self.choose is not None

    def _names(self) -> list[str] | None:
        return list(self.feature_names_in_) if hasattr(self, "feature_names_in_") else None

    def _set_columns(self, count: int, names: list[str] | None, alleles: str | None) -> None:
        self.n_features_in_, self._alleles = count, alleles
        for name in ("feature_names_in_", "_grid"):
            vars(self).pop(name, None)
        if names is not None:
            self.feature_names_in_: Array = np.array(names, dtype=object)

    def _set_model(self, model: _native.Model, attributes: dict[str, Any]) -> None:
        for name in ("_shell", "_edited"):
            vars(self).pop(name, None)
        vars(self).update(attributes, _model=model)

    @contextmanager
    def _unchanged_on_failure(self) -> Iterator[None]:
        """A fit names its columns first, and the earlier model must not be left with those."""
        earlier = dict(vars(self))
        try:
            yield
        except BaseException:
            vars(self).clear()
            vars(self).update(earlier)
            raise

    def _edited_variances(self, model: _native.Model | None) -> list[float] | None:
        variances = np.asarray(getattr(self, "explained_variance_", []))[: len(self.components_)]
        is_edited = len(variances) and (model is None or not model.has_variances(variances))
        return list(variances.tolist()) if is_edited else None

    def _read_first(self, X: Any, **least: int) -> tuple[Any, bool]:
        """The rows of a new fit, and whether it is in single precision."""
        single = None if self.precision is None else self.precision == "single"
        mask = {"mask": self.mask} if isinstance(self.mask, str) else {}
        if is_file(X):
            matrix = self._open(X, single=single, allow_missing=self.missing != "error", **mask)
            self._set_columns(matrix.shape[1], matrix.names, matrix.alleles)
        elif mask:
            raise ValueError(f"mask={self.mask!r} names something in a file: for this input, give an array of booleans")
        else:
            self._alleles = None
            matrix = checked(self, X, reset=True, allow_missing=self.missing != "error", **least)
        return matrix, is_single(matrix) if single is None else single

    def _read_more(self, X: Any, single: bool, allow_missing: bool, model: _native.Model | None = None) -> Any:
        """More rows, of the columns that were fitted. A file may lack those that a `model` does not need."""
        if is_file(X):
            columns = {"matching": self._names() or [], "alleles": getattr(self, "_alleles", None), "mask": None}
            needed = [] if model is None else model.needed_columns
            return self._open(X, single=single, allow_missing=allow_missing, needed=needed, **columns)
        return checked(self, X, reset=False, allow_missing=allow_missing)

    def _open(self, X: Path | Files, **more: Any) -> _native.File:
        files = X if isinstance(X, Files) else read(X)
        reading: dict[str, Any] = {
            "matching": [],
            "alleles": None,
            "needed": [],
            "memory": bytes_of(self.memory),
            **files.flags,
            **more,
        }
        with progress_bar(bool(getattr(self, "verbose", False))) as bar:
            file = _native.File(files.paths, reading, bar, threads_for(self.n_jobs))
        warn_of((note for note in file.notes if not ALL_IS_USED.fullmatch(note)), PCANote)
        warn_of(file.warnings)
        return file

    def _solve(self, matrix: Any, weights: Array | None, options: Options, **job: Any) -> tuple[_native.Model, Array]:
        job |= {"names": self._names(), "alleles": self._alleles}
        with progress_bar(bool(getattr(self, "verbose", False))) as bar:
            model, scores, shortfall = _routes.fit(matrix, weights, options, job, bar, threads_for(self.n_jobs))
        warn_of([] if shortfall is None else [shortfall], ConvergenceWarning)
        return model, np.empty((0, 0)) if scores is None else scores

    def _model_in_use(self, rows: Any = None, *, with_variances: bool = False) -> _native.Model:
        if not hasattr(self, "components_"):
            check_is_fitted(self)
        return model_in_use(self, rows, with_variances=with_variances)

    def _model_and_rows(self, X: Any, *, with_variances: bool = False) -> tuple[_native.Model, Any]:
        model = self._model_in_use(None if with_variances else X, with_variances=with_variances)
        return model, self._read_more(X, model.single, model.allows_missing, model)

    def _in_result_type(self, result: Array, given: Any, model: _native.Model) -> Array:
        is_model_single = model.single or getattr(self.components_, "dtype", None) == np.float32
        return result.astype(np.float32 if is_model_single and is_single(given) else np.float64, copy=False)

    def _scores(self, X: Any) -> Array:
        model, matrix = self._model_and_rows(X)
        scores = _routes.figures(model, "transform", matrix, threads_for(self.n_jobs))
        return self._in_result_type(scores[:, : len(self.components_)], matrix, model)

    def _reconstruction(self, X: Any) -> Array:
        model = self._model_in_use()
        given: Array = X
        if not (type(X) is np.ndarray and X.ndim == 2 and len(X) and X.dtype.char in "fd"):
            types = [np.float64, np.float32]
            given = check_array(X, input_name="X", dtype=types, ensure_min_features=0, ensure_all_finite=False)
        scores = given if len(self.components_) else np.zeros((len(given), 1))
        dropped = np.asarray(np.isnan(scores).all(axis=1)) if model.drops_rows else None
        if dropped is not None:
            scores = np.where(dropped[:, None], 0, scores)
        scores = np.require(scores, np.float32 if model.single else np.float64, ["C", "A"])
        rows = model.inverse_transform(scores, threads_for(self.n_jobs))
        if dropped is not None:
            rows[dropped] = np.nan
        return self._in_result_type(rows, given, model)

    def outlier_statistics(self, X: MatrixLike) -> Array:
        """For each row, Hotelling's T² within the model and the squared distance from it, in standardized units."""
        model, matrix = self._model_and_rows(X, with_variances=True)
        return _routes.figures(self._needing_components(model), "outlier_statistics", matrix, threads_for(self.n_jobs))

    def complete(self, X: MatrixLike) -> Array:
        """A dense copy of these rows, after any normalization, with their missing cells filled as `missing` says."""
        model, matrix = self._model_and_rows(X, with_variances=True)
        completed = _routes.figures(model, "complete", matrix, threads_for(self.n_jobs))
        return self._in_result_type(completed, matrix, model)

    def save(self, folder: Path) -> None:
        """Write the model to a folder, which `pca transform`, Rust and `load` can open."""
        model = self._needing_components(self._model_in_use(with_variances=True))
        model.save(folder, self._names(), threads_for(self.n_jobs))

    def _needing_components(self, model: _native.Model) -> _native.Model:
        if not len(self.components_):
            raise ValueError("a model without components cannot be saved or interpreted, and has no outliers")
        return model

    def __getstate__(self) -> dict[str, Any]:
        return as_shell(super().__getstate__())  # type: ignore[arg-type]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of an earlier release lacks the later parameters."""
        super().__setstate__(state)  # type: ignore[misc]
        if "choose" in state:
            return
        model = own_model(self) if "_model" in state else None
        fitted = {} if model is None else parameters_of(json.loads(model.options()), model.shape[0])
        ours = next(base for base in type(self).__mro__ if base.__module__.startswith("pca_core."))
        for name, default in defaults(ours).items():
            vars(self).setdefault(name, fitted.get(name, default) if name in OF_THE_PREPARATION else default)
