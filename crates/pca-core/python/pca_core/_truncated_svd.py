"""The truncated SVD of a matrix that is not centred."""

from __future__ import annotations

import json
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import decomposition
from sklearn.utils._param_validation import Interval, RealNotInt

from pca_core import _native
from pca_core._files import Path
from pca_core._fitted import attributes_of
from pca_core._input import Array, MatrixLike, check_some_weight, checked_weights, warn_of
from pca_core._interpretation import Interpreted
from pca_core._options import choose_solver, options_of
from pca_core._parameters import described
from pca_core._threads import threads_for

OF_THE_MODEL = "components_ singular_values_ scale_ residuals_ error_bounds_ report_".split()


@described
class TruncatedSVD(Interpreted, decomposition.TruncatedSVD):  # type: ignore[misc]
    """Truncated SVD with scikit-learn's interface, and an error bound for each value.

    It takes the same input as `PCA`. Whatever `n_iter` is, it runs until it meets the tolerance.
    """

    _parameter_constraints: dict[str, Any] = decomposition.TruncatedSVD._parameter_constraints | {
        "n_components": [Interval(Integral, 1, None, closed="left"), Interval(RealNotInt, 0, 1, closed="neither")],
    }

    def __init__(
        self,
        n_components: int | float = 2,
        *,
        algorithm: str = "randomized",
        n_iter: int = 5,
        n_oversamples: int = 10,
        power_iteration_normalizer: str = "auto",
        random_state: int | np.random.RandomState | None = None,
        tol: float = 0.0,
        scale: bool = False,
        whiten: bool = False,
        missing: str = "error",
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

    def fit(self, X: MatrixLike, y: object = None, sample_weight: ArrayLike | None = None) -> TruncatedSVD:
        """Find the components. Unless they are relative, weights count rows: 2 is a repeated row."""
        self._fit_rows(X, sample_weight, with_scores=False)
        return self

    def fit_transform(self, X: MatrixLike, y: object = None, sample_weight: ArrayLike | None = None) -> Array:
        """Find the components, and return the scores of the same rows."""
        return self._fit_rows(X, sample_weight, with_scores=True)

    def transform(self, X: MatrixLike) -> Array:
        """The scores of these rows."""
        return self._scores(X)

    def inverse_transform(self, X: MatrixLike) -> Array:
        """The rows that these scores stand for."""
        return self._reconstruction(X)

    @classmethod
    def load(cls, folder: Path) -> TruncatedSVD:
        """Open a model of real data that `save`, `pca fit --no-center --out` or Rust wrote.

        Its explained variances are NaN for a fit on MPI ranks, for a sketch, or before format version 3.
        """
        model = _native.Model.load(folder, threads_for(None))
        if json.loads(model.options())["center"]:
            raise ValueError(f"the model in {folder} is centred: open it with PCA.load")
        this: TruncatedSVD = cls._like(model, model.options(), model.shape[0])
        this._describe(model)
        return this

    def _fit_rows(self, X: MatrixLike, sample_weight: ArrayLike | None, with_scores: bool) -> Array:
        self._validate_params()
        with self._unchanged_on_failure():
            scores = self._find_model(X, sample_weight, with_scores)
        warn_of(self.report_.warnings)
        return scores

    def _find_model(self, X: MatrixLike, sample_weight: ArrayLike | None, with_scores: bool) -> Array:
        matrix, single = self._read_first(X, least_columns=2)
        (rows, columns), size = matrix.shape, self.n_components
        if size > columns:
            raise ValueError(f"n_components({size}) must be <= n_features({columns}).")
        weights = checked_weights(sample_weight, rows)
        check_some_weight(weights)
        options = options_of(self, matrix) | {"center": False}
        options |= {"rank": min(size, rows)} if isinstance(size, Integral) else {"fraction": size}
        choose_solver(options, self.algorithm, matrix.shape, single)
        job = {"single": single, "least_rank": 0, "with_scores": with_scores, "about_means": True}
        model, scores = self._solve(matrix, weights, options, **job)
        self._describe(model)
        return scores

    def _edited_variances(self, model: _native.Model | None) -> list[float] | None:
        """The model's variances are about zero, and so follow the singular values."""
        values = np.asarray(getattr(self, "singular_values_", []))[: len(self.components_)]
        if model is None or not len(values) or model.has_singular_values(values):
            return None
        return list((np.square(values, dtype=float) / model.fields()["degrees_of_freedom"]).tolist())

    def _describe(self, model: _native.Model) -> None:
        attributes = attributes_of(model)
        self._set_model(model, {name: attributes[name] for name in OF_THE_MODEL})
        # As in scikit-learn, these variances are about the means, and divide by the number of rows.
        explained, total = model.fields()["about_means"] or (np.full(model.shape[0], np.nan), np.nan)
        self.explained_variance_ = explained.astype(self.components_.dtype)
        self.explained_variance_ratio_ = (explained / (total or 1)).astype(self.components_.dtype)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "error"
        return tags
