"""The truncated SVD of a matrix that is not centred."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import decomposition

from pca_core import _native
from pca_core._fitted import CONSTRAINTS, Fitted, attributes_of
from pca_core._input import Array, MatrixLike, borrowable, checked_weights, counted_rows, is_single, warn_of
from pca_core._options import Options, seed_of, threads_for


class TruncatedSVD(Fitted, decomposition.TruncatedSVD):  # type: ignore[misc]
    """Truncated SVD with scikit-learn's interface, and an error bound for each value.

    Whatever `n_iter` is, it runs until it meets the tolerance. `tol`, `memory`, `n_jobs`, `residuals_`,
    `error_bounds_` and `report_` are as in `PCA`, and all else as in `sklearn.decomposition.TruncatedSVD`.
    """

    _parameter_constraints: dict[str, Any] = {**decomposition.TruncatedSVD._parameter_constraints, **CONSTRAINTS}

    def __init__(
        self,
        n_components: int = 2,
        *,
        algorithm: str = "randomized",
        n_iter: int = 5,
        n_oversamples: int = 10,
        power_iteration_normalizer: str = "auto",
        random_state: int | np.random.RandomState | None = None,
        tol: float = 0.0,
        memory: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.algorithm = algorithm
        self.n_iter = n_iter
        self.n_oversamples = n_oversamples
        self.power_iteration_normalizer = power_iteration_normalizer
        self.random_state = random_state
        self.tol = tol
        self.memory = memory
        self.n_jobs = n_jobs

    def fit(self, X: MatrixLike, y: object = None, sample_weight: ArrayLike | None = None) -> TruncatedSVD:
        """Find the components. Weights count rows: 2 is the same as a repeated row."""
        self._fit_rows(X, sample_weight)
        return self

    def fit_transform(self, X: MatrixLike, y: object = None, sample_weight: ArrayLike | None = None) -> Array:
        """Find the components, and return the scores of the same rows."""
        return self._fit_rows(X, sample_weight)

    def transform(self, X: MatrixLike) -> Array:
        """The scores of these rows."""
        return self._scores(X)

    def inverse_transform(self, X: MatrixLike) -> Array:
        """The rows that these scores stand for."""
        return self._reconstruction(X)

    def _fit_rows(self, X: MatrixLike, sample_weight: ArrayLike | None) -> Array:
        self._validate_params()
        matrix = self._read(X, "error", least_columns=2)
        if self.n_components > matrix.shape[1]:
            raise ValueError(f"n_components({self.n_components}) must be <= n_features({matrix.shape[1]}).")
        weights = checked_weights(sample_weight, matrix.shape[0])
        counted_rows(matrix.shape[0], weights)
        options = Options(
            rank=min(self.n_components, matrix.shape[0]),
            single=is_single(matrix),
            center=False,
            seed=seed_of(self.random_state),
            memory=self.memory,
        )
        options.choose_solver(self.algorithm, self.tol, matrix.shape)

        self._model, scores = self._solve(matrix, options, weights, 0, with_scores=True)
        attributes = attributes_of(self._model)
        for name in ("components_", "singular_values_", "residuals_", "error_bounds_", "report_"):
            setattr(self, name, attributes[name])

        rows = len(scores) if weights is None else float(weights.sum())

        # As in scikit-learn, these variances are about the means, and divide by the number of rows.
        def variances(of: Any) -> Array:
            deviations = _native.column_deviations(borrowable(of), weights, options.single, threads_for(self.n_jobs))
            return np.asarray(np.square(deviations) * (rows - 1 if rows > 1 else 1) / rows)

        explained, total = variances(scores), variances(matrix).sum()
        self.explained_variance_ = explained.astype(scores.dtype)
        self.explained_variance_ratio_ = (explained / (total or 1)).astype(scores.dtype)
        warn_of(self.report_.warnings)
        return scores
