"""PCA of all rows at once."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import decomposition
from sklearn.utils._param_validation import StrOptions

from pca_core import _native
from pca_core._fitted import CONSTRAINTS, Fitted, ScaledCovariance, attributes_of
from pca_core._input import Array, MatrixLike, Path, checked_weights, counted_rows, is_single, warn_of
from pca_core._minka import most_likely_rank
from pca_core._options import Options, seed_of, threads_for

PER_COMPONENT = "components_ singular_values_ explained_variance_ explained_variance_ratio_ residuals_ error_bounds_"


class PCA(Fitted, ScaledCovariance, decomposition.PCA):  # type: ignore[misc]
    """Principal component analysis with scikit-learn's interface, and an error bound for each value.

    `X` may be an array of any real type, a sparse matrix, a data frame or the path of a file. Parameters
    and attributes that are not listed here are those of `sklearn.decomposition.PCA`.

    Parameters
    ----------
    tol : float, default=0.0
        The relative residual to reach. 0 means 1e-4 for the solvers "auto" and "randomized", and close to
        machine precision for the others and for small matrices.
    scale : bool, default=False
        Whether to divide each column by its standard deviation.
    missing : {"error", "drop-rows", "drop-columns", "mean", "iterate"}, default="error"
        What to do about NaN. A dropped row's scores are NaN.
    memory : int, default=None
        A budget in bytes for the matrix, or a file's buffers, and the solver's vectors.
    n_jobs : int, default=None
        The number of threads: by default as many as NumPy's BLAS has, and with -1 one per core.

    Attributes
    ----------
    scale_ : ndarray of shape (n_features,) or None
        What each column is divided by.
    residuals_ : ndarray of shape (n_components,)
        The norm of `X.T @ u - s * v` for each component of the standardized matrix.
    error_bounds_ : ndarray of shape (n_components,)
        How far each singular value may be from the true one.
    report_ : Bunch
        The method, whether it converged, its passes and stages, the warnings and the number of missing cells.
    """

    _parameter_constraints: dict[str, Any] = {
        **decomposition.PCA._parameter_constraints,
        **CONSTRAINTS,
        "scale": ["boolean"],
        "missing": [StrOptions({"error", "drop-rows", "drop-columns", "mean", "iterate"})],
    }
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
        memory: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.copy = copy
        self.whiten = whiten
        self.svd_solver = svd_solver
        self.tol = tol
        self.iterated_power = iterated_power
        self.n_oversamples = n_oversamples
        self.power_iteration_normalizer = power_iteration_normalizer
        self.random_state = random_state
        self.scale = scale
        self.missing = missing
        self.memory = memory
        self.n_jobs = n_jobs

    def fit(self, X: MatrixLike, y: object = None, sample_weight: ArrayLike | None = None) -> PCA:
        """Find the components. Weights count rows: 2 is the same as a repeated row."""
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
        """The log-likelihood of each row under probabilistic PCA."""
        if not self._model_in_use().is_plain:
            raise ValueError("a model that normalizes rows or weights columns has no likelihood")
        likelihoods: Array = super().score_samples(X)
        return likelihoods

    @classmethod
    def load(cls, folder: Path) -> PCA:
        """Open a model of real data that `save`, `pca fit --out` or Rust wrote."""
        model = _native.Model.load(folder, threads_for(None))
        fields = model.fields()
        this = cls(len(model.components), whiten=model.whiten, scale=fields["scale"] is not None, missing=model.missing)
        this._set_columns(len(model.mean), fields["names"], fields["alleles"])
        this.__dict__.update(attributes_of(model), _model=model)
        return this

    def _fit_rows(self, X: MatrixLike, sample_weight: ArrayLike | None, with_scores: bool) -> Array:
        self._validate_params()
        matrix = self._read(X, self.missing, least_rows=2)
        weights = checked_weights(sample_weight, matrix.shape[0])
        rows, columns = counted_rows(matrix.shape[0], weights), matrix.shape[1]
        options = self._options(matrix)
        least_rank = 0
        if self.n_components is None or self.n_components == "mle":
            if self.n_components == "mle" and rows < columns:
                raise ValueError("n_components='mle' is only supported if n_samples >= n_features")
            least_rank = min(rows, columns)
            options.rank = min(least_rank, matrix.shape[0])

        model, scores = self._solve(matrix, options, weights, least_rank, with_scores)
        if self.n_components == "mle":
            model = model.truncate(most_likely_rank(model.fields()["explained_variance"], rows))
        self.__dict__.update(attributes_of(model), _model=model)
        if self.n_components == 0:
            self._keep_no_components(min(rows, columns))
        warn_of(self.report_.warnings)
        return scores

    def _options(self, matrix: Any) -> Options:
        options = Options(
            single=is_single(matrix),
            scale=bool(self.scale),
            binomial_scale=self._alleles is not None and not self.scale,
            whiten=bool(self.whiten),
            missing=self.missing,
            seed=seed_of(self.random_state),
            memory=self.memory,
        )
        size: Any = self.n_components
        if isinstance(size, Integral):
            if int(size) > min(matrix.shape):
                raise ValueError(
                    f"n_components={size} must be between 0 and min(n_samples, n_features)={min(matrix.shape)}"
                )
            options.rank = max(1, int(size))
        elif size not in (None, "mle"):
            options.fraction = float(size)
        options.choose_solver(self.svd_solver, self.tol, matrix.shape)
        return options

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
