"""PCA of rows that come a batch at a time."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import decomposition
from sklearn.exceptions import NotFittedError
from sklearn.utils._param_validation import StrOptions
from sklearn.utils.validation import check_is_fitted

from pca_core import _native
from pca_core._fitted import CONSTRAINTS, Fitted, ScaledCovariance, attributes_of
from pca_core._input import Array, MatrixLike, Path, borrowable, checked_weights, counted_rows, is_single, warn_of
from pca_core._options import Options, threads_for

# The attributes that need a model, which is found only when one of them is asked for.
OF_THE_MODEL = frozenset(
    "_model components_ n_components_ mean_ var_ scale_ singular_values_ explained_variance_ "
    "explained_variance_ratio_ noise_variance_ residuals_ error_bounds_ report_".split()
)
# The entries that `fit` hands over at a time. Ctrl-C is seen between batches.
BATCH_ENTRIES = 1 << 24


@dataclass
class Progress:
    sums: _native.Incremental
    rank: int
    # The attributes of the model of so many rows.
    rows: int = 0
    attributes: dict[str, Any] = field(default_factory=dict)


class IncrementalPCA(Fitted, ScaledCovariance, decomposition.IncrementalPCA):  # type: ignore[misc]
    """Incremental PCA with scikit-learn's interface, which is exact where that is affordable.

    While five Gram matrices of the columns fit `memory` (4 GiB by default), the result is that of `PCA` on all
    rows. Beyond that it is a sketch, and `error_bounds_` says how far off it may be. `batch_size` changes nothing.
    `scale`, `n_jobs` and the further attributes are as in `PCA`. `missing` cannot be "mean" or "iterate".
    """

    _parameter_constraints: dict[str, Any] = {
        **decomposition.IncrementalPCA._parameter_constraints,
        **CONSTRAINTS,
        "scale": ["boolean"],
        "missing": [StrOptions({"error", "drop-rows", "drop-columns"})],
    }
    mean_: Array
    var_: Array
    n_components_: int

    def __init__(
        self,
        n_components: int | None = None,
        *,
        whiten: bool = False,
        copy: bool = True,
        batch_size: int | None = None,
        scale: bool = False,
        missing: str = "error",
        memory: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.whiten = whiten
        self.copy = copy
        self.batch_size = batch_size
        self.scale = scale
        self.missing = missing
        self.memory = memory
        self.n_jobs = n_jobs

    def fit(self, X: MatrixLike, y: object = None, sample_weight: ArrayLike | None = None) -> IncrementalPCA:
        """Forget all earlier rows, and find the components of these."""
        self._validate_params()
        self.__dict__.pop("_progress", None)
        matrix = self._read(X, self.missing, least_rows=2)
        (rows, columns), weights = matrix.shape, checked_weights(sample_weight, matrix.shape[0])
        if self.n_components is not None and rows < self.n_components <= columns:
            raise ValueError(f"n_components={self.n_components} must be less or equal to the number of samples {rows}")
        progress = self._begin(matrix, weights)
        height = max(1, BATCH_ENTRIES // columns) if isinstance(matrix, np.ndarray) else rows
        for top in range(0, max(rows, 1), max(height, 1)):
            part = slice(top, top + height)
            batch = borrowable(matrix if height >= rows else matrix[part])
            progress.sums.add(batch, None if weights is None else weights[part], threads_for(self.n_jobs))
        self.batch_size_ = self.batch_size or 5 * columns
        self._advance(progress)
        self._attributes()
        return self

    def partial_fit(
        self, X: MatrixLike, y: object = None, check_input: bool = True, sample_weight: ArrayLike | None = None
    ) -> IncrementalPCA:
        """Add any number of rows, dense or sparse. After an error none of them has been added."""
        progress: Progress | None = self.__dict__.get("_progress")
        if progress is None:
            self._validate_params()
        elif self.n_components not in (None, progress.rank):
            raise ValueError(
                f"n_components has changed from {progress.rank} to {self.n_components} since the first batch"
            )
        matrix = self._read(X, self.missing, single=None if progress is None else progress.sums.single)
        weights = checked_weights(sample_weight, matrix.shape[0])
        progress = progress or self._begin(matrix, weights)
        progress.sums.add(borrowable(matrix), weights, threads_for(self.n_jobs))
        return self._advance(progress)

    def merge(self, other: IncrementalPCA) -> IncrementalPCA:
        """Add the rows that `other` has seen. Both must have the same parameters and columns."""
        check_is_fitted(self)
        check_is_fitted(other)
        if other._progress is self._progress:
            raise ValueError("a model cannot be merged with itself")
        self._progress.sums.merge(other._progress.sums, threads_for(self.n_jobs))
        return self._advance(self._progress)

    def transform(self, X: MatrixLike) -> Array:
        """The scores of these rows."""
        return self._scores(X)

    def inverse_transform(self, X: MatrixLike) -> Array:
        """The rows that these scores stand for, in the data's own units."""
        return self._reconstruction(X)

    def save(self, folder: Path) -> None:
        """Write the model and its sums to a folder, for `load`, `pca update` and `pca merge`."""
        check_is_fitted(self)
        self._progress.sums.save(folder, threads_for(self.n_jobs))

    @classmethod
    def load(cls, folder: Path) -> IncrementalPCA:
        """Resume a fit that `save`, `pca fit --method incremental --out` or Rust wrote."""
        sums = _native.Incremental.load(folder, threads_for(None))
        model, _ = sums.model(0, threads_for(None))
        fields = model.fields()
        this = cls(whiten=model.whiten, scale=fields["scale"] is not None, missing=model.missing)
        this._set_columns(len(model.mean), fields["names"], None)
        return this._advance(Progress(sums, rank=0))

    def _begin(self, matrix: Any, weights: Array | None) -> Progress:
        rows, columns = counted_rows(matrix.shape[0], weights), matrix.shape[1]
        rank = self.n_components or min(rows, columns)
        if rank > columns:
            raise ValueError(f"n_components={rank} invalid for n_features={columns}")
        options = Options(
            rank=rank,
            single=is_single(matrix),
            scale=bool(self.scale),
            binomial_scale=self._alleles is not None,
            whiten=bool(self.whiten),
            missing=self.missing,
            memory=self.memory,
        )
        return Progress(_native.Incremental.begin(options, self._names()), rank)

    def _advance(self, progress: Progress) -> IncrementalPCA:
        for name in OF_THE_MODEL:
            self.__dict__.pop(name, None)
        self._progress = progress
        return self

    def _attributes(self) -> dict[str, Any]:
        progress = self._progress
        if progress.rows != progress.sums.rows:
            model, deviations = progress.sums.model(progress.rank, threads_for(self.n_jobs))
            freedom = model.fields()["degrees_of_freedom"]
            variances = np.square(deviations) * freedom / (freedom + 1)
            progress.attributes = attributes_of(model) | {"_model": model, "var_": variances}
            progress.rows = progress.sums.rows
            warn_of(progress.attributes["report_"].warnings)
        return progress.attributes

    def __getattr__(self, name: str) -> Any:
        if "_progress" in self.__dict__:
            if name == "n_samples_seen_":
                return self._progress.sums.rows
            if name in OF_THE_MODEL and self._progress.sums.rows > 1:
                return self._attributes()[name]
            if name in OF_THE_MODEL:
                raise NotFittedError("a model needs more than 1 sample")
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __dir__(self) -> list[str]:
        has_model = "_progress" in self.__dict__ and self.n_samples_seen_ > 1
        return [*super().__dir__(), *((*OF_THE_MODEL, "n_samples_seen_") if has_model else ())]

    def __copy__(self) -> IncrementalPCA:
        """A shallow copy would share the sums, which `partial_fit` changes in place."""
        return deepcopy(self)

    def __sklearn_is_fitted__(self) -> bool:
        return "_progress" in self.__dict__

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "error"
        return tags
