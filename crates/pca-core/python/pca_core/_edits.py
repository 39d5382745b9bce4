"""The native model that an estimator's attributes describe, which a caller may have changed."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from pca_core import _native
from pca_core._threads import threads_for

# A sparse query with fewer entries than this share of the columns is checked only against those that it meets.
FEW_ENTRIES = 1 / 64


def own_model(estimator: Any) -> _native.Model | None:
    """The one that was fitted or loaded. A pickle leaves it to be put together at its first use."""
    if (shell := vars(estimator).get("_shell")) is not None:
        single, json, components = shell
        estimator._model = _native.Model(single, json, _in_precision(components, single))
        vars(estimator).pop("_shell", None)
    return getattr(estimator, "_model", None)


def as_shell(state: dict[str, Any]) -> dict[str, Any]:
    """An estimator's state for a pickle, which then holds the components only once."""
    state = {name: value for name, value in state.items() if name != "_edited"}
    model, components = state.get("_model"), state.get("components_", ())
    if model is not None and np.shape(components) == model.shape:
        state["_shell"] = (state.pop("_model").single, model.shell(), components)
    return state


def model_in_use(estimator: Any, rows: Any = None, *, with_variances: bool = False) -> _native.Model:
    """For these `rows`, or for any. Edited variances count where the scores depend on them, or they are asked for."""
    model = own_model(estimator)
    is_query = sp.issparse(rows) and rows.format == "csr" and rows.nnz < FEW_ENTRIES * rows.shape[1]
    columns = rows.indices[: rows.nnz].clip(0).tolist() if is_query else None
    for known in (model, vars(estimator).get("_edited")):
        if known is not None and not any(_edits(estimator, known, with_variances).values()):
            has_components = not len(estimator.components_) or known.has_components(estimator.components_, columns)
            if has_components and known.whiten == bool(estimator.whiten):
                return known

    edits: dict[str, Any] = _edits(estimator, model, with_variances) | {"whiten": bool(estimator.whiten)}
    components = _in_precision(estimator.components_, model is not None and model.single)
    threads = threads_for(estimator.n_jobs)
    if model is None:
        return _native.Model.from_parts(components, edits, threads)
    estimator._edited = edited = model.edited(components, edits, threads)
    return edited


def _edits(estimator: Any, model: _native.Model | None, with_variances: bool) -> dict[str, list[float] | None]:
    """Each attribute but the components, or None where it is the model's."""
    edits: dict[str, list[float] | None] = {"mean": None, "scale": None, "variances": None}
    mean, scale = getattr(estimator, "mean_", None), getattr(estimator, "scale_", None)
    if mean is not None and (model is None or not model.has_mean(mean)):
        edits["mean"] = np.ravel(mean).tolist()
    if (model is None and scale is not None) or (model is not None and not model.has_scale(scale)):
        edits["scale"] = np.broadcast_to(1.0 if scale is None else scale, np.shape(estimator.components_)[1]).tolist()
    if estimator.whiten or with_variances or getattr(estimator, "missing", None) == "iterate":
        edits["variances"] = estimator._edited_variances(model)
    return edits


def _in_precision(components: Any, single: bool) -> Any:
    return np.require(components, np.float32 if single else np.float64, ["A"])
