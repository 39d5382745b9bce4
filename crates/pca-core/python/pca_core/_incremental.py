"""PCA of rows that come a batch at a time."""

from __future__ import annotations

import json
from copy import deepcopy
from dataclasses import dataclass, field, replace
from numbers import Integral
from threading import RLock
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike
from sklearn import decomposition
from sklearn.exceptions import NotFittedError
from sklearn.utils._param_validation import Interval, RealNotInt, StrOptions
from sklearn.utils.validation import check_is_fitted

from pca_core import _native
from pca_core._files import Path
from pca_core._fitted import attributes_of, used_columns
from pca_core._input import Array, MatrixLike, check_some_weight, checked_weights, counted_rows, warn_of
from pca_core._interpretation import Interpreted
from pca_core._likelihood import ScaledCovariance
from pca_core._options import as_json, options_of
from pca_core._parameters import described
from pca_core._routes import added
from pca_core._threads import threads_for

# The attributes that need a model, which is found only when one of them is asked for.
OF_THE_MODEL = frozenset(
    "_model components_ n_components_ mean_ var_ scale_ singular_values_ explained_variance_ "
    "explained_variance_ratio_ noise_variance_ residuals_ error_bounds_ report_".split()
)
# Kept beside the estimators, as a lock cannot be pickled or copied.
LOCKS: WeakKeyDictionary[IncrementalPCA, RLock] = WeakKeyDictionary()


@dataclass
class Progress:
    sums: _native.Incremental
    # The number of components, or 0 if the rows decide it.
    rank: int
    # The attributes of the model of so many rows.
    rows: int = 0
    attributes: dict[str, Any] = field(default_factory=dict)


@described
class IncrementalPCA(Interpreted, ScaledCovariance, decomposition.IncrementalPCA):  # type: ignore[misc]
    """Incremental PCA with scikit-learn's interface, which is exact where that is affordable.

    While five Gram matrices of the columns fit `memory` (4 GiB by default), the result is that of `PCA` on all
    rows. Beyond that it is a sketch, and `error_bounds_` says how far off it may be.
    Several threads may add rows to one estimator, and take turns.
    """

    _parameter_constraints: dict[str, Any] = decomposition.IncrementalPCA._parameter_constraints | {
        "n_components": [
            Interval(Integral, 1, None, closed="left"),
            Interval(RealNotInt, 0, 1, closed="neither"),
            None,
        ],
        "missing": [StrOptions({"error", "drop-rows", "drop-columns"})],
    }
    whiten: bool
    mean_: Array
    var_: Array
    n_components_: int

    def __init__(
        self,
        n_components: int | float | None = None,
        *,
        whiten: bool = False,
        copy: bool = True,
        batch_size: int | None = None,
        scale: bool = False,
        missing: str = "error",
        center: bool = True,
        cutoff: float | None = None,
        choose: str | None = None,
        rotate: str | None = None,
        confidence: float | None = None,
        sketch: int | None = None,
        normalize_rows: float | None = None,
        log1p: bool = False,
        mask: ArrayLike | str | None = None,
        column_weights: ArrayLike | Path | None = None,
        relative_weights: bool = False,
        precision: str | None = None,
        tol: float = 0.0,
        random_state: int | np.random.RandomState | None = None,
        memory: int | str | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self._keep(locals())

    def fit(self, X: MatrixLike, y: object = None, sample_weight: ArrayLike | None = None) -> IncrementalPCA:
        """Forget all earlier rows, and find the components of these."""
        self._validate_params()
        with self._lock(), self._unchanged_on_failure():
            matrix, single = self._read_first(X, least_rows=2)
            rows, columns = matrix.shape
            if self.n_components is not None and rows < self.n_components <= columns:
                raise ValueError(
                    f"n_components={self.n_components} must be less or equal to the number of samples {rows}"
                )
            self._begin(matrix, single, checked_weights(sample_weight, rows))
            self.batch_size_ = self.batch_size or 5 * columns
            self._attributes()
        return self

    def partial_fit(
        self, X: MatrixLike, y: object = None, check_input: bool = True, sample_weight: ArrayLike | None = None
    ) -> IncrementalPCA:
        """Add any number of rows, dense or sparse. After an error or Ctrl-C none of them has been added."""
        with self._lock():
            progress: Progress | None = self.__dict__.get("_progress")
            if progress is None:
                self._validate_params()
                matrix, single = self._read_first(X)
                self._begin(matrix, single, checked_weights(sample_weight, matrix.shape[0]))
                return self
            has_fixed_rank = isinstance(self.n_components, Integral) and not self._finds_its_rank()
            if has_fixed_rank and self.n_components != progress.rank:
                raise ValueError(
                    f"n_components has changed from {progress.rank} to {self.n_components} since the first batch"
                )
            matrix = self._read_more(X, progress.sums.single, self.missing != "error")
            weights = checked_weights(sample_weight, matrix.shape[0])
            progress.sums = added(progress.sums, matrix, weights, threads_for(self.n_jobs))
            self._forget()
        return self

    def merge(self, other: IncrementalPCA) -> IncrementalPCA:
        """Add the rows that `other` has seen. Both must have the same parameters and columns."""
        check_is_fitted(self)
        check_is_fitted(other)
        if other._progress is self._progress:
            raise ValueError("a model cannot be merged with itself")
        # In one order, so that two threads that merge each other's estimators do not wait for ever.
        first, second = sorted((self, other), key=id)
        with first._lock(), second._lock():
            self._progress.sums.merge(other._progress.sums, threads_for(self.n_jobs))
            self._forget()
        return self

    def transform(self, X: MatrixLike) -> Array:
        """The scores of these rows."""
        with self._lock():
            return self._scores(X)

    def inverse_transform(self, X: MatrixLike) -> Array:
        """The rows that these scores stand for, in the data's own units."""
        with self._lock():
            return self._reconstruction(X)

    def save(self, folder: Path) -> None:
        """Write the model and its sums to a folder, for `load`, `pca update` and `pca merge`."""
        with self._lock():
            model = self._model_in_use(with_variances=True)
            self._progress.sums.save(folder, model, threads_for(self.n_jobs))

    @classmethod
    def load(cls, folder: Path) -> IncrementalPCA:
        """Resume a fit that `save`, `pca fit --method incremental --out` or Rust wrote, with its parameters."""
        sums, model = _native.Incremental.load(folder, threads_for(None)), _native.Model.load(folder, threads_for(None))
        options = json.loads(sums.options())
        this: IncrementalPCA = cls._like(model, sums.options(), options["rank"])
        if options["fraction"] == 1:
            this.n_components = None
        this._progress = Progress(sums, rank=0 if options["fraction"] or this._finds_its_rank() else options["rank"])
        this.whiten = model.whiten
        this._describe(model)
        return this

    def _lock(self) -> RLock:
        return LOCKS.setdefault(self, RLock())

    def _begin(self, matrix: Any, single: bool, weights: Array | None) -> None:
        options, size = options_of(self, matrix), self.n_components
        rank = 0
        if size is None:
            rank = min(counted_rows(matrix.shape[0], weights, self.relative_weights), used_columns(matrix, options))
        elif isinstance(size, Integral):
            check_some_weight(weights)
            rank = int(size)
        if rank > matrix.shape[1]:
            raise ValueError(f"n_components={rank} invalid for n_features={matrix.shape[1]}")
        if self._finds_its_rank() and (size is None or rank):
            rank = 0
        else:
            options |= {"rank": rank} if rank else {"fraction": size}
        file = matrix if isinstance(matrix, _native.File) else None
        sums = _native.Incremental.begin(file, as_json(options), single, self._names())
        sums = added(sums, matrix, weights, threads_for(self.n_jobs))
        self._forget()
        self._progress = Progress(sums, rank)

    def _forget(self) -> None:
        """Drops the attributes that a caller has set, which described the earlier rows."""
        for name in (*OF_THE_MODEL, "_edited"):
            self.__dict__.pop(name, None)

    def _describe(self, model: _native.Model) -> None:
        progress = self._progress
        variances = np.array(progress.sums.column_variances(threads_for(self.n_jobs)))
        progress.attributes = attributes_of(model) | {"_model": model, "var_": variances}
        progress.rows = progress.sums.rows

    def _attributes(self) -> dict[str, Any]:
        progress = self._progress
        if progress.rows != progress.sums.rows:
            self._describe(progress.sums.model(progress.rank, threads_for(self.n_jobs)))
            warn_of(progress.attributes["report_"].warnings)
        return progress.attributes

    def __getattr__(self, name: str) -> Any:
        if "_progress" in self.__dict__ and (name in OF_THE_MODEL or name == "n_samples_seen_"):
            with self._lock():
                if name == "n_samples_seen_":
                    return self._progress.sums.rows
                if self._progress.sums.rows <= 1:
                    raise NotFittedError("a model needs more than 1 sample")
                return self._attributes()[name]
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __dir__(self) -> list[str]:
        has_model = "_progress" in self.__dict__ and self.n_samples_seen_ > 1
        return [*super().__dir__(), *((*OF_THE_MODEL, "n_samples_seen_") if has_model else ())]

    def __getstate__(self) -> dict[str, Any]:
        """With a copy of the sums, to which another thread may be about to add."""
        with self._lock():
            state = super().__getstate__()
            if "_progress" in state:
                state["_progress"] = replace(self._progress, sums=self._progress.sums.copy())
        return state

    def __copy__(self) -> IncrementalPCA:
        """A shallow copy would share the sums, which `partial_fit` changes in place."""
        return deepcopy(self)

    def __sklearn_is_fitted__(self) -> bool:
        return "_progress" in self.__dict__

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "error"
        return tags
