"""PCA of all rows at once."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import decomposition

from pca_core import _native
from pca_core._files import Path
from pca_core._fitted import attributes_of, used_columns
from pca_core._input import UNKNOWN_ROWS, Array, MatrixLike, checked_weights, counted_rows, warn_of
from pca_core._interpretation import Interpreted
from pca_core._likelihood import ScaledCovariance, log_likelihoods
from pca_core._minka import most_likely_rank
from pca_core._options import Options, choose_solver, options_of
from pca_core._parameters import described
from pca_core._threads import threads_for

PER_COMPONENT = "components_ singular_values_ explained_variance_ explained_variance_ratio_ residuals_ error_bounds_"


@described
class PCA(Interpreted, ScaledCovariance, decomposition.PCA):  # type: ignore[misc]
    """Principal component analysis with scikit-learn's interface, and an error bound for each value.

    `X` may be an array or a tensor of any real type, a sparse matrix, a data frame, an AnnData, a DataArray,
    a dask array, anything that can be sliced by rows, an iterator of batches, a path, or what `read` returns.
    """

    confidence: float | None
    mean_: Array
    n_components_: int
    n_samples_: int

    def __init__(
        self,
        n_components: int | float | str | None = None,
        *,
        copy: bool = True,
        whiten: bool = False,
        svd_solver: str = "auto",
        tol: float = 0.0,
        iterated_power: int | str = "auto",
        n_oversamples: int = 10,
        power_iteration_normalizer: str = "auto",
        random_state: int | np.random.RandomState | None = None,
        scale: bool = False,
        missing: str = "error",
        center: bool = True,
        cutoff: float | None = None,
        choose: str | None = None,
        rotate: str | None = None,
        confidence: float | None = None,
        normalize_rows: float | None = None,
        log1p: bool = False,
        mask: ArrayLike | str | None = None,
        column_weights: ArrayLike | Path | None = None,
        relative_weights: bool = False,
        precision: str | None = None,
        method: str | None = None,
        iterations: int | None = None,
        oversample: int | None = None,
        variates: str | None = None,
        max_passes: int | None = None,
        verbose: bool = False,
        memory: int | str | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self._keep(locals())

    def fit(self, X: MatrixLike, y: object = None, sample_weight: ArrayLike | None = None) -> PCA:
        """Find the components. Unless they are relative, weights count rows: 2 is a repeated row."""
        self._fit_rows(X, sample_weight, with_scores=False)
        return self

    def fit_transform(self, X: MatrixLike, y: object = None, sample_weight: ArrayLike | None = None) -> Array:
        """Find the components, and return the scores of the same rows."""
        scores = self._fit_rows(X, sample_weight, with_scores=True)
        return scores[:, : self.n_components_]

    def transform(self, X: MatrixLike) -> Array:
        """The scores of these rows."""
        return self._scores(X)

    def inverse_transform(self, X: MatrixLike) -> Array:
        """The rows that these scores stand for, in the data's own units."""
        return self._reconstruction(X)

    def score_samples(self, X: MatrixLike) -> Array:
        """The log-likelihood of each row's cells under probabilistic PCA. A row that is dropped has NaN."""
        return log_likelihoods(self, X)

    def score(self, X: MatrixLike, y: object = None) -> float:
        """The mean log-likelihood of the rows that are not dropped."""
        return float(np.nanmean(self.score_samples(X)))

    @classmethod
    def load(cls, folder: Path) -> PCA:
        """Open a model of real data that `save`, `pca fit --out` or Rust wrote, with its parameters."""
        model = _native.Model.load(folder, threads_for(None))
        this: PCA = cls._like(model, model.options(), model.shape[0])
        this._set_model(model, attributes_of(model))
        return this

    def _fit_rows(self, X: MatrixLike, sample_weight: ArrayLike | None, with_scores: bool) -> Array:
        self._validate_params()
        with self._unchanged_on_failure():
            scores = self._find_model(X, sample_weight, with_scores)
        warn_of(self.report_.warnings)
        return scores

    def _find_model(self, X: MatrixLike, sample_weight: ArrayLike | None, with_scores: bool) -> Array:
        matrix, single = self._read_first(X, least_rows=2)
        weights = checked_weights(sample_weight, matrix.shape[0])
        options = options_of(self, matrix) | self._size(matrix.shape)
        choose_solver(options, self.svd_solver, matrix.shape, single)
        rows, columns = counted_rows(matrix.shape[0], weights, self.relative_weights), used_columns(matrix, options)
        least_rank = 0
        if self._finds_its_rank() and self.n_components == "mle":
            raise ValueError("n_components='mle', cutoff and choose each find the number of components: give one")
        if not self._finds_its_rank() and (self.n_components is None or self.n_components == "mle"):
            if self.n_components == "mle" and rows < columns:
                raise ValueError("n_components='mle' is only supported if n_samples >= n_features")
            least_rank = min(rows, columns)
            options["rank"] = min(least_rank, matrix.shape[0])

        job = {"single": single, "least_rank": least_rank, "with_scores": with_scores}
        model, scores = self._solve(matrix, weights, options, **job)
        if model.column_weights is not None:
            columns = int(np.count_nonzero(model.column_weights))
        if self.n_components == "mle":
            fields = model.fields()
            counted = round(fields["degrees_of_freedom"]) + 1
            model = model.truncate(most_likely_rank(fields["explained_variance"][:columns], counted))
            if self.confidence is not None and matrix.shape[0] == UNKNOWN_ROWS:
                raise ValueError("n_components='mle' with a confidence takes two fits, and batches are read once")
            if self.confidence is not None:
                # The limits are those of the components that are kept.
                options["rank"], job["least_rank"] = model.shape[0], 0
                model, scores = self._solve(matrix, weights, options, **job)
        self._set_model(model, attributes_of(model))
        if self.n_components == 0:
            self._keep_no_components(min(self.n_samples_, columns))
        return scores

    def _size(self, shape: tuple[int, int]) -> Options:
        size: Any = self.n_components
        if not isinstance(size, Integral):
            return {} if size in (None, "mle") else {"fraction": float(size)}
        if int(size) > min(shape):
            raise ValueError(f"n_components={size} must be between 0 and min(n_samples, n_features)={min(shape)}")
        return {"rank": max(1, int(size))}

    def _keep_no_components(self, short_side: int) -> None:
        """The native model has one, which only serves for the means."""
        self.noise_variance_ = self._model.fields()["total_variance"] / short_side
        self.n_components_ = 0
        self.__dict__.update({name: getattr(self, name)[:0] for name in PER_COMPONENT.split()})

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.array_api_support = False
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing != "error"
        return tags
