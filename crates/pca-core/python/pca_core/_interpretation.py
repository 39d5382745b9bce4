"""What a fitted estimator's components mean."""

import json
import os
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from sklearn.utils import Bunch

from pca_core import _native
from pca_core._fitted import Fitted
from pca_core._input import Array, MatrixLike, borrowable, warn_of
from pca_core._summary import Plot, Summary, grid_of, index_of, rows_in_words
from pca_core._threads import threads_for

KINDS = ("scaled", "unit", "rotated", "correlations", "squared_cosines", "contributions")
STATISTICS = ["T2", "squared_distance"]
WITHOUT_A_LIMIT = {
    "t_squared": "the model was fitted to too few rows for a limit of T², so that raises no alarm",
    "squared_distance": "the model keeps all components, or nearly, so the distance means nothing and raises no alarm",
}
# Kept beside the estimators, so that a rotation is found once, and reading an attribute changes none of them.
MEANINGS: "WeakKeyDictionary[Interpreted, _native.Meaning]" = WeakKeyDictionary()


class Interpreted(Fitted):
    """A mixin. Each figure follows the attributes as they are now."""

    @property
    def sampling_errors_(self) -> Array:
        """One standard error of each component's variance, by North's rule."""
        return np.asarray(self._meaning().fields()["sampling_errors"])

    @property
    def overlaps_(self) -> Array:
        """Whether each variance and the next are within their sampling errors of each other."""
        return np.array(self._meaning().fields()["overlaps"])

    @property
    def thresholds_(self) -> Array | None:
        """What `choose` held each singular value against."""
        thresholds: Array | None = self._meaning().fields()["thresholds"]
        return thresholds

    @property
    def outlier_limits_(self) -> Bunch | None:
        """The `t_squared` and the `squared_distance` that a new ordinary row stays under, at the `confidence`."""
        limits = self._meaning().fields()["limits"]
        return limits and Bunch(**dict(zip(("confidence", "t_squared", "squared_distance"), limits, strict=True)))

    @property
    def rotation_(self) -> Bunch | None:
        """After `rotate`: the `loadings`, k × columns, their `variances`, and their scores' `correlations`."""
        return self._rotation() if json.loads(self._meaning().model.options())["rotate"] else None

    def rotated_scores(self, X: MatrixLike) -> Array:
        """The scores of these rows on the rotated components, with unit variance."""
        return self._rotated(self._scores(X))

    def _rotated(self, scores: Array) -> Array:
        meaning = self._meaning()
        dropped = np.isnan(scores).all(axis=1, keepdims=True)
        rotated = meaning.rotated_scores(np.where(dropped, 0, scores).astype(float), threads_for(self.n_jobs))
        return np.where(dropped, np.nan, rotated).astype(scores.dtype)

    def loadings(self, kind: str = "scaled") -> Any:
        """A pandas frame with a row for each column of the data, and a column for each component.

        "scaled" is each component times its deviation, "unit" is `components_`, and "rotated" is what `rotate` makes of
        the first. "correlations", "squared_cosines" and "contributions" are as in FactoMineR.
        """
        import pandas as pd

        meaning = self._meaning()
        table: Array | None
        if kind not in KINDS:
            raise ValueError(f"kind must be one of {', '.join(map(repr, KINDS))}, not {kind!r}")
        if kind == "unit":
            table = meaning.model.components
        elif kind == "scaled":
            table = meaning.model.components * np.sqrt(meaning.model.fields()["explained_variance"])[:, None]
        else:
            table = self._rotation().loadings if kind == "rotated" else meaning.of_columns(kind)
        if table is None:
            raise ValueError("the columns' own variances are not known to a model that is edited or of an old release")
        prefix = "RC" if kind == "rotated" else "PC"
        return pd.DataFrame(table.T, self._names(), [f"{prefix}{j + 1}" for j in range(len(table))])

    def alarms(self, X: MatrixLike) -> Any:
        """A pandas frame of the rows that are beyond an outlier limit, the oddest first.

        It has both statistics, and for each that is beyond its limit the columns that contribute most.
        """
        import pandas as pd

        meaning, (_, matrix) = self._meaning(), self._model_and_rows(X, with_variances=True)
        names = self._names() or [f"x{column}" for column in range(meaning.model.shape[1])]
        alarms = meaning.alarms(borrowable(matrix), names, threads_for(self.n_jobs))
        limits = self.outlier_limits_ or {}
        warn_of(doubt for name, doubt in WITHOUT_A_LIMIT.items() if limits[name] is None)
        rows, index = [row for row, _, _ in alarms], index_of(X)
        headings = [*STATISTICS, *(f"{name}_columns" for name in STATISTICS)]
        frame = pd.DataFrame([[*figures, *causes] for _, figures, causes in alarms], columns=headings)
        return frame.astype(dict.fromkeys(STATISTICS, float)).set_axis(rows if index is None else index[rows])

    def summary(
        self,
        X: "MatrixLike | None" = None,
        *,
        color_by: Any = None,
        components: tuple[int, int] = (1, 2),
        title: str | None = None,
    ) -> Summary:
        """The table, the plots and the page that the command writes. With rows `X`, it shows those too.

        `color_by` is a value for each row, or the name of a column. The two `components` on the axes count from 1.
        """
        meaning = self._meaning()
        rank = meaning.model.shape[0]
        drawn = [int(j) - 1 for j in components]
        if len(drawn) != 2 or drawn[0] == drawn[1] or not all(0 <= j < max(rank, 2) for j in drawn):
            raise ValueError(f"components must be two different numbers from 1 to {rank}, not {components!r}")
        if X is None and color_by is not None:
            raise ValueError("color_by needs the rows: call summary(X, color_by=...)")
        matrix = None if X is None else self._model_and_rows(X, with_variances=True)[1]
        rows = None if matrix is None else borrowable(matrix)
        legend, texts = rows_in_words(X, matrix, color_by)
        reading = []
        if isinstance(matrix, _native.File):
            reading = [", ".join(map(os.path.basename, getattr(X, "paths", [X]))), *matrix.notes]
        grid = grid_of(X, matrix)
        how = {"title": title, "drawn": drawn, "legend": legend, "texts": texts, "reading": reading, "grid": grid}
        table, plots, page = meaning.summary(rows, how, threads_for(self.n_jobs))
        return Summary(table, {name: Plot(svg) for name, svg in plots}, page)

    def _meaning(self) -> _native.Meaning:
        model = self._needing_components(self._model_in_use(with_variances=True))
        if self not in MEANINGS or MEANINGS[self].model is not model:
            MEANINGS[self] = _native.Meaning(model)
        return MEANINGS[self]

    def _rotation(self) -> Bunch:
        rotation = self._meaning().rotation(threads_for(self.n_jobs))
        warn_of(filter(None, [rotation.pop("doubt")]))
        return Bunch(**rotation)
